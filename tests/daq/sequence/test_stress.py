"""A result whose stress did not hold is never graded good."""

import asyncio

import pytest
from sqlalchemy import text

from benderlab.daq.config.column import ResonantSettings
from benderlab.daq.procedures.bender import measure_bender
from benderlab.daq.procedures.column import measure_resonant
from benderlab.daq.review.picks import accept_pick, override_pick, reanalyse
from benderlab.daq.sequence import Bender, Pressure, run_sequence
from benderlab.db.captures import Capture
from benderlab.db.measurements import list_measurements
from benderlab.db.results import Result, list_results
from tests.daq.sequence.support import sequence, until

TO_100 = Pressure(effective_stress_kpa=100)
BENDER = Bender()
PATIENT = {"pressure": {"timeout_s": 86_400}}


def verdict(result):
    return result.grade, "pressure_moved" in result.flags


async def derived_grades(store, result):
    query = text("SELECT DISTINCT grade FROM derived_flat WHERE id = :id").bindparams(id=result.id)
    return {row["grade"] for row in await store.rows(query)}


async def test_a_leak_in_mid_measurement_outlasts_every_review(lab):
    lab.tables = PATIENT
    lab.when(Result, lambda: lab.when(Capture, lambda: lab.sim.inject("leak", amount=5e3), purpose="data"))
    async with lab.bench() as bench:
        await run_sequence(bench, sequence(TO_100, BENDER, BENDER))
        store = bench.store
        sound, spoilt = await list_results(store)
        assert (verdict(sound), verdict(spoilt)) == (("good", False), ("doubtful", True))
        assert "good" in await derived_grades(store, sound)
        assert await derived_grades(store, spoilt) == {"doubtful", "none"}
        later = [result async for result in reanalyse(store, [spoilt.id])]
        later.append(await accept_pick(store, spoilt.id, reason="The trace is clear."))
        later.append(await override_pick(store, spoilt.id, travel_time_s=spoilt.travel_time_s, reason="x"))
        assert [verdict(result) for result in later] == [("doubtful", True)] * 3
        assert later[-1].flags.count("pressure_moved") == 1
        assert "good" not in await derived_grades(store, spoilt)


@pytest.mark.parametrize("cut_short", [False, pytest.param(True, marks=pytest.mark.slow)])
async def test_a_loss_that_has_passed_by_the_end_counts_too(lab, cut_short):
    lab.tables = PATIENT
    async with lab.bench() as bench:
        read = bench.rig.scope.read

        async def read_through_a_loss(channel):
            if len(lab.seen(Capture, purpose="data")) == 2 and not lab.logged("alarm"):
                lab.sim.inject("leak")
                await until(lambda: lab.logged("alarm"))
                lab.sim.clear_faults()
                await until(lambda: "pressure_back" in lab.logged("info"))
                if cut_short:
                    running.cancel()
            return await read(channel)

        bench.rig.scope.read = read_through_a_loss
        running = asyncio.create_task(run_sequence(bench, sequence(TO_100, BENDER)))
        await asyncio.wait([running])
        if cut_short:
            (unfinished,) = await list_measurements(bench.store, unfinished=True)
            (result,) = [result async for result in reanalyse(bench.store, [unfinished.id])]
        else:
            (result,) = await list_results(bench.store)
    assert verdict(result) == ("doubtful", True)


@pytest.mark.parametrize("fault", ["loss", pytest.param("no reading", marks=pytest.mark.slow)])
async def test_a_single_test_reads_the_pressure_again_at_its_end(lab, fault):
    def strike():
        if fault == "loss":
            lab.sim.set_cell_pressure(22e3)
        else:
            lab.sim.inject("drop_link", "pressure", times=None)

    lab.when(Capture, strike, purpose="data")
    async with lab.bench() as bench, bench.single_test("bender") as run:
        assert verdict(await measure_bender(run, BENDER)) == ("doubtful", True)
    assert "result_doubted" in lab.logged("warning")


async def test_the_levels_of_a_curve_must_share_one_stress(lab):
    lab.sim.set_cell_pressure(100e3)
    lab.when(Result, lambda: lab.sim.set_cell_pressure(96e3))
    settings = ResonantSettings(strains_pct=[0.0002, 0.0005], repeat_smallest=False)
    async with lab.bench() as bench, bench.single_test("resonant") as run:
        levels = await measure_resonant(run, settings)
    assert [verdict(level) for level in levels] == [("good", False), ("doubtful", True)]
