"""Each kind of step, on simulators."""

import asyncio
from itertools import pairwise

import pytest

from benderlab.analysis.errors import InputError
from benderlab.daq.common.errors import RigError
from benderlab.daq.rig.connection import Progress, Prompt, Rig
from benderlab.daq.sequence import (
    Ask,
    Control,
    Paused,
    Pressure,
    PressureSample,
    Repeat,
    Resonant,
    Stages,
    StepEnded,
    StepStarted,
    Torsional,
    Update,
    Vent,
    Wait,
    WaitForPressure,
    WaitForVs,
    run_sequence,
)
from benderlab.db.results import Result, list_results, load_parameters, result_history
from benderlab.db.steps import list_steps
from tests.daq.sequence.support import BENDER, QUICK, sequence, until

TO_100 = Pressure(effective_stress_kpa=100)


@pytest.mark.parametrize("lab", [{"back_pressure_kpa": 200}], indirect=True)
async def test_stages_allow_for_back_pressure_and_guide_each_pick(lab):
    async with lab.bench() as bench:
        outcome = await run_sequence(
            bench, sequence(Stages(effective_stresses_kpa=[50, 200], steps=[BENDER]))
        )
        low, high = await list_results(bench.store)
        guides = [(await load_parameters(bench.store, r.result_id))["guide_vs_m_s"] for r in (low, high)]
        stored = await list_steps(bench.store, outcome.run_id)
        alone = (await result_history(bench.store, low.id))[0]  # before the second stage joined its series
    assert (outcome.status, outcome.steps, outcome.measurements) == ("complete", 4, 2)
    assert lab.sim.pressure_set_points == pytest.approx([250e3, 400e3])
    assert [low.effective_stress_pa, high.effective_stress_pa] == pytest.approx([50e3, 200e3], abs=500)
    assert guides == [None, pytest.approx(alone.vs_m_s * 4**0.25, rel=0.005)]
    assert [(step.number, step.status) for step in stored] == [(n, "done") for n in (1, 2, 3, 4)]
    assert [event.number for event in lab.seen(StepEnded, total=4)] == [1, 2, 3, 4]
    assert lab.seen(PressureSample, target_pa=250e3)
    assert not lab.sim.output_on


async def test_ramps_keep_to_their_rate_and_never_overshoot(lab):
    steps = [
        Pressure(effective_stress_kpa=300, rate_kpa_s=0.5),
        Pressure(effective_stress_kpa=10, rate_kpa_s=1),
    ]
    await lab.run(sequence(*steps))
    history = lab.sim.pressure_history
    rates = [(p2 - p1) / (t2 - t1) for (t1, p1), (t2, p2) in pairwise(history) if t2 > t1]
    assert max(rates) == pytest.approx(500, rel=0.02)
    assert min(rates) == pytest.approx(-1000, rel=0.02)
    assert max(pa for _, pa in history) <= 300e3 + 1
    assert lab.sim.min_effective_stress_pa >= 10e3 - 1
    assert lab.logged("alarm") == []


async def test_a_vented_cell_can_be_used_again(lab):
    await lab.run(sequence(TO_100, Vent(below_floor=True)))
    assert lab.sim.cell_pressure_pa < 500
    await lab.run(sequence(TO_100))
    assert lab.sim.cell_pressure_pa == pytest.approx(100e3, abs=500)
    assert lab.logged("alarm") + lab.logged("warning") == []
    await lab.run(sequence(Pressure(effective_stress_kpa=50)))
    assert lab.logged("warning") == ["unloading"]


async def test_updates_carry_into_length_void_ratio_and_density(lab):
    lab.answers = ["1,5", "500", "1.5", "Drain is open"]
    steps = [
        Update(settlement_mm=0.5, drained_cm3=6),
        Update(ask="settlement_mm", drained_cm3=4),
        Ask(message="Open"),
    ]
    async with lab.bench() as bench:
        outcome = await run_sequence(bench, sequence(*steps, BENDER))
        (result,), stored = await list_results(bench.store), await list_steps(bench.store, outcome.run_id)
    assert "not a number" in lab.requests[1]
    assert "Check the unit" in lab.requests[2]
    # By hand: 538.78 cm3 at the start, of which the grains fill 893.5 / 2.65.
    volume_cm3, grains_cm3 = 528.78, 337.17
    assert result.length_m == pytest.approx(0.128)
    assert result.void_ratio == pytest.approx(volume_cm3 / grains_cm3 - 1, abs=1e-4)
    assert stored[3].state.bulk_density_kg_m3 == pytest.approx(
        1e3 * (893.5 + volume_cm3 - grains_cm3) / volume_cm3, rel=1e-4
    )
    assert [step.detail for step in stored[1:3]] == [
        {"drained_cm3": 4, "settlement_mm": 1.5},
        {"answer": "Drain is open"},
    ]


@pytest.mark.slow
async def test_no_round_of_a_logarithmic_repeat_comes_early(lab):
    async with lab.bench() as bench:
        outcome = await run_sequence(
            bench, sequence(Repeat(times=3, first_minutes=2, factor=3, steps=[Ask(message="x")]))
        )
        stored = await list_steps(bench.store, outcome.run_id)
    minutes = [
        (s.started_at - stored[0].started_at).total_seconds() * lab.sim.speed / 60 for s in stored[1::2]
    ]
    assert all(actual >= due for actual, due in zip(minutes, [2, 6, 18], strict=True))


@pytest.mark.slow
async def test_waiting_for_vs_stores_each_reading_and_resumes_among_them(lab):
    steps = sequence(WaitForVs(every_minutes=1, change_pct=20, readings=3, **QUICK))
    await lab.abort_at(steps, Result, part=1)
    assert len(lab.results) == 2
    await lab.run(steps, resume=True)
    assert [(result.sequence_step, result.part) for result in lab.results] == [(1, 0), (1, 1), (1, 2)]


@pytest.mark.slow
async def test_a_dead_receiver_is_never_steady(lab):
    lab.sim.inject("dead_receiver")
    keys = {"every_minutes": 1, "readings": 2, "max_hours": 0.02, **QUICK}
    with pytest.raises(RigError, match="Vs is not steady"):
        await lab.run(sequence(WaitForVs(**keys), TO_100))
    assert not lab.sim.pressure_set_points
    await lab.run(sequence(WaitForVs(on_timeout="continue", **keys), TO_100), restart=True)
    assert lab.logged("alarm") == ["not_steady", "run_failed", "not_steady"]
    assert {result.vs_m_s for result in lab.results} == {None}


async def test_waiting_for_pressure_outlasts_a_drift(lab):
    lab.when(StepStarted, lambda: lab.sim.inject("leak"))  # The sealed cell's time constant is 10 minutes.
    await lab.run(sequence(WaitForPressure(change_kpa=1, minutes=5)))
    assert lab.sim.cell_pressure_pa < 2e3
    assert lab.logged("alarm") == ["leak"]


async def test_a_missing_calibration_shows_before_the_first_ramp(lab):
    lab.tables = {"column": {"drive_inertia_kg_m2": None}}
    with pytest.raises(InputError, match="calibrate column"):
        await lab.run(sequence(TO_100, Resonant()))
    assert not lab.sim.pressure_set_points


@pytest.mark.slow
async def test_a_real_rig_asks_for_its_cables_first(lab, monkeypatch):
    monkeypatch.setattr(Rig, "simulated", False)
    to_column = (
        "Connect the generator's output to the power amplifier, and the scope's CH4 to the accelerometer."
    )
    steps = sequence(BENDER, Resonant(), Torsional())
    await lab.abort_at(steps, Prompt, attached=False, text=to_column)
    assert lab.requests == ["Connect the generator's output to the bender transmitter.", to_column]


async def test_a_pause_stops_a_ramp_where_it_is(lab):
    control = Control()
    steps = sequence(Pressure(effective_stress_kpa=300, rate_kpa_s=0.002))
    lab.when(Progress, control.pause, total=pytest.approx(275e3, abs=500))
    running = asyncio.create_task(lab.run(steps, control=control))
    await until(lambda: lab.seen(Paused, paused=True))
    held_pa = lab.sim.pressure_set_points[-1]
    await asyncio.sleep(0.3)
    assert lab.sim.cell_pressure_pa == pytest.approx(held_pa, abs=500)
    assert held_pa < 299e3
    lab.sim.set_cell_pressure(299.9e3)  # Skips most of a long ramp.
    control.resume()
    assert (await running).status == "complete"
    assert lab.sim.cell_pressure_pa == pytest.approx(300e3, abs=500)
    assert [event.paused for event in lab.seen(Paused)] == [True, False]


async def test_a_long_wait_can_be_paused_and_then_aborted(lab):
    control = Control()
    lab.when(StepStarted, lambda: asyncio.get_running_loop().call_later(0.05, control.pause), number=2)
    lab.when(Paused, control.abort)
    outcome = await lab.run(sequence(TO_100, Wait(hours=5000), Vent(below_floor=True)), control=control)
    assert outcome.status == "aborted"
    assert lab.sim.cell_pressure_pa == pytest.approx(100e3, abs=500)


async def test_an_abort_before_the_start_moves_nothing(lab):
    control = Control()
    control.abort()
    assert (await lab.run(sequence(TO_100), control=control)).status == "aborted"
    assert not lab.sim.pressure_set_points


@pytest.mark.slow
async def test_an_implausible_jump_is_flagged(lab):
    # The specimen keeps its height, so these wrong settlements make Vs seem to fall by nearly two fifths.
    wrong = Update(settlement_mm=25, drained_cm3=0)
    await lab.run(sequence(BENDER, TO_100, BENDER, wrong, wrong, BENDER, BENDER), attached=False)
    # The last shows that a jump does not become the guide.
    assert ["jump_from_guide" in result.flags for result in lab.results] == [False, False, True, True]
