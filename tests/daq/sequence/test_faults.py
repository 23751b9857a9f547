"""Leaks, lost links and restarts in mid-run."""

import asyncio

import pytest

from benderlab.daq.common.errors import RigError
from benderlab.daq.sequence import (
    Ask,
    Control,
    Pressure,
    Resonant,
    StepStarted,
    Wait,
    pacing,
    run_sequence,
)
from benderlab.db.events import LogEntry, list_log
from tests.daq.sequence.support import BENDER, sequence, until

TO_100, TO_200 = Pressure(effective_stress_kpa=100), Pressure(effective_stress_kpa=200)
FOR_EVER = Wait(hours=5000)
PATIENT = {"pressure": {"timeout_s": 86_400}}


@pytest.fixture(autouse=True)
def quick_retries(monkeypatch):
    monkeypatch.setattr(pacing, "_FIRST_BACKOFF_S", 0.005)
    monkeypatch.setattr(pacing, "_LONGEST_BACKOFF_S", 0.02)


def unplug(lab, instrument):
    lab.sim.inject("refuse_connection", instrument, times=None)
    lab.sim.inject("drop_link", instrument, times=None)


@pytest.mark.parametrize(("fault", "amount"), [("leak", 20e3), ("slow_settle", 1e6)])
async def test_a_pressure_that_does_not_settle_stops_the_run(lab, fault, amount):
    lab.sim.inject(fault, amount=amount)
    with pytest.raises(RigError, match="has not settled at 100"):
        await lab.run(sequence(TO_100, BENDER))
    assert lab.logged("alarm") == ["not_settling", "run_failed"]
    assert lab.results == []


async def test_an_overshoot_raises_an_alarm(lab):
    lab.sim.inject("overshoot", amount=100)
    lab.tables = PATIENT
    steps = sequence(Pressure(effective_stress_kpa=30, rate_kpa_s=0.01), FOR_EVER)
    await lab.abort_at(steps, LogEntry, level="alarm")
    assert lab.logged("alarm") == ["overshoot"]


async def test_a_lasting_leak_ends_a_wait(lab):
    lab.when(StepStarted, lambda: lab.sim.inject("leak"), number=2)
    with pytest.raises(RigError, match=r"at 80\.0 kPa instead of 100\.0, and has been wrong for 10 min"):
        await lab.run(sequence(TO_100, FOR_EVER, TO_200))
    assert lab.logged("alarm") == ["leak", "run_failed"]
    assert max(lab.sim.pressure_set_points) == pytest.approx(100e3)


@pytest.mark.slow
async def test_a_leak_is_seen_during_a_prompt_and_holds_a_measurement_back(lab):
    async def operator(request):
        lab.sim.inject("leak")
        await until(lambda: lab.logged("alarm"))
        asyncio.get_running_loop().call_later(0.3, lab.sim.clear_faults)
        return ""

    lab.tables, lab._answer = PATIENT, operator
    await lab.run(sequence(TO_100, Ask(message="x"), BENDER))
    assert lab.logged("alarm") == ["leak"]
    assert lab.results[0].effective_stress_pa == pytest.approx(100e3, abs=2e3)


async def test_a_restarted_controller_gets_its_set_point_back(lab):
    control = Control()
    lab.when(StepStarted, lambda: lab.sim.inject("power_cycle", "pressure"), number=2)
    lab.when(LogEntry, control.abort, code="control_restored")
    await lab.run(sequence(TO_100, FOR_EVER), control=control)
    assert lab.logged("alarm") == ["control_lost"]
    assert lab.sim.pressure_set_points[:2] == pytest.approx([100e3, 100e3])


async def test_a_ramp_survives_a_restart_of_the_controller(lab):
    async def set_and_restart(*arguments, **options):
        bench.rig.pressure.set_pressure = set_pressure
        set_point_pa = await set_pressure(*arguments, **options)
        lab.sim.inject("power_cycle", "pressure", on="SENS")
        return set_point_pa

    async with lab.bench() as bench:
        set_pressure, bench.rig.pressure.set_pressure = bench.rig.pressure.set_pressure, set_and_restart
        await run_sequence(bench, sequence(TO_100))
    assert lab.logged("warning") == ["retry"]
    assert lab.sim.cell_pressure_pa == pytest.approx(100e3, abs=500)


@pytest.mark.slow
async def test_a_person_who_vents_is_not_overruled(lab):
    async with lab.bench() as bench:
        running = asyncio.create_task(run_sequence(bench, sequence(TO_100, FOR_EVER)))
        await until(lambda: lab.seen(StepStarted, number=2))
        await bench.rig.pressure.vent(rate_pa_s=2e3)
        with pytest.raises(RigError, match="has been wrong for"):
            await running
    assert lab.sim.pressure_set_points == pytest.approx([100e3])
    assert "control_lost" in lab.logged("alarm")


@pytest.mark.parametrize(
    ("instrument", "step"),
    [
        ("scope", 2),
        ("pressure", 1),
        pytest.param("generator", 2, marks=pytest.mark.slow),
        pytest.param("filter", 2, marks=pytest.mark.slow),
        pytest.param("pressure", 2, marks=pytest.mark.slow),
    ],
)
async def test_a_link_that_is_down_for_long_loses_nothing(lab, instrument, step):
    def plug_in_later():
        asyncio.get_running_loop().call_later(0.5, lab.sim.clear_faults)

    lab.when(StepStarted, lambda: unplug(lab, instrument), number=step)
    lab.when(LogEntry, plug_in_later, code="link_down")
    async with lab.bench() as bench:
        outcome = await run_sequence(bench, sequence(TO_100, BENDER))
        log = [entry.code for entry in await list_log(bench.store)]
    assert (outcome.status, outcome.measurements) == ("complete", 1)
    assert log.index("retry") < log.index("link_down") < log.index("recovered")
    assert len(log) < 20
    assert not lab.sim.output_on


@pytest.mark.slow
@pytest.mark.parametrize(
    ("instrument", "on"), [("scope", "CURV"), ("generator", "OUTP"), ("filter", ""), ("pressure", "SENS")]
)
async def test_a_link_that_drops_in_mid_step_loses_nothing(lab, instrument, on):
    faults = []
    lab.when(
        StepStarted,
        lambda: faults.append(lab.sim.inject("drop_link", instrument, on=on, after=2, times=3)),
        number=2,
    )
    await lab.run(sequence(TO_100, BENDER, TO_200, BENDER))
    assert faults[0].fired == 3
    assert [(result.sequence_step, result.grade != "none") for result in lab.results] == [
        (2, True),
        (4, True),
    ]


async def test_a_link_that_stays_down_ends_in_a_run_that_can_be_resumed(lab):
    steps = sequence(TO_100, TO_200, retry_minutes=0.005)
    lab.when(StepStarted, lambda: unplug(lab, "pressure"), number=2)
    with pytest.raises(RigError, match=r"(?s)pressure controller.*Gave up after 0\.3 s"):
        await lab.run(steps)
    assert "unsafe" in lab.logged("alarm")
    lab.sim.clear_faults()
    assert (await lab.run(steps, resume=True)).status == "complete"


@pytest.mark.slow
async def test_a_step_that_always_fails_is_not_tried_for_hours(lab):
    lab.sim.inject("drop_link", "scope", on="CURV", times=None)
    with pytest.raises(RigError, match="Gave up after 8 attempts"):
        await lab.run(sequence(BENDER))
    assert not lab.sim.output_on


@pytest.mark.parametrize(
    ("left_kpa", "complaint"), [(100, "turned off at the controller"), (40, "has been wrong for")]
)
async def test_the_next_ramp_does_not_overrule_a_person(lab, left_kpa, complaint):
    async with lab.bench() as bench:

        async def stop_control(request):
            async with bench.rig.pressure._operation():
                await bench.rig.pressure._set(":OUTP:STAT", 0)
            lab.sim.set_cell_pressure(left_kpa * 1e3)
            return ""

        bench.rig.operator = stop_control
        with pytest.raises(RigError, match=complaint):
            await run_sequence(bench, sequence(TO_100, Ask(message="x"), TO_200))
    assert lab.sim.pressure_set_points == pytest.approx([100e3])


async def test_a_specimen_below_the_floor_is_not_shaken(lab):
    lab.sim.set_cell_pressure(3e3)
    with pytest.raises(RigError, match=r"3\.0 kPa, below limits\.min_effective_stress_kpa"):
        await lab.run(sequence(Resonant(strains_pct=[0.01])))
    assert lab.sim.bursts == 0
