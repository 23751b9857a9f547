"""Going on after an interruption."""

import asyncio
from datetime import timedelta

import pytest

from benderlab.analysis.errors import InputError
from benderlab.daq.common.errors import RigError
from benderlab.daq.rig.connection import Progress, Rig
from benderlab.daq.sequence import (
    Ask,
    Pressure,
    Repeat,
    Resonant,
    Stages,
    StepEnded,
    StepStarted,
    Update,
    Vent,
    Wait,
    find_unfinished,
    stored_sequence,
)
from benderlab.db.results import Result, load_parameters
from benderlab.db.runs import load_run
from benderlab.db.steps import list_steps
from benderlab.db.tables.steps import steps as steps_table
from tests.daq.sequence.support import BENDER, sequence
from tests.support import specimen_config

STAGES = sequence(Stages(effective_stresses_kpa=[50, 100, 200], steps=[Wait(minutes=1)]))


async def stop_at_100(lab):
    outcome = await lab.abort_at(STAGES, StepStarted, number=4)
    lab.events.clear()
    return outcome


async def turn_back_the_clock(lab, run_id, hours):
    """As if the rig had stood that long since each step began."""
    async with lab.bench() as bench:
        for step in await list_steps(bench.store, run_id):
            async with bench.store.transaction() as transaction:
                earlier = step.started_at - timedelta(hours=hours / lab.sim.speed)
                await transaction.update(steps_table, step.id, started_at=earlier)


async def test_resume_starts_a_new_test_and_leaves_a_complete_one(lab):
    first = await lab.run(STAGES, resume=True)
    assert (first.status, first.resumed, first.already_complete) == ("complete", False, False)
    again = await lab.run(STAGES, resume=True)
    assert (again.run_id, again.already_complete) == (first.run_id, True)
    assert lab.sim.pressure_set_points == pytest.approx([50e3, 100e3, 200e3])
    with pytest.raises(InputError, match="is complete, and step 1 of the sequence has changed"):
        await lab.run(sequence(Wait(minutes=1)), resume=True)


async def test_a_result_whose_step_was_not_committed_is_not_measured_again(lab):
    steps = sequence(Update(settlement_mm=1), BENDER, Update(settlement_mm=1), BENDER)
    stopped = await lab.abort_at(steps, Result)
    assert not lab.seen(StepEnded, number=2)
    assert (await lab.run(steps, resume=True)).run_id == stopped.run_id
    first, second = lab.results
    assert [(r.step, r.sequence_step) for r in lab.results] == [(1, 2), (2, 4)]
    assert [first.length_m, second.length_m] == pytest.approx([0.129, 0.128])
    async with lab.bench() as bench:
        guide = (await load_parameters(bench.store, second.result_id))["guide_vs_m_s"]
    assert guide == pytest.approx(first.vs_m_s, rel=0.002)


@pytest.mark.slow
async def test_a_column_test_goes_on_at_its_next_strain(lab):
    steps = sequence(Resonant(strains_pct=[0.0002, 0.001, 0.004], repeat_smallest=False))
    await lab.abort_at(steps, Result, part=1)
    before = [result.id for result in lab.results]
    await lab.run(steps, resume=True)
    assert [result.part for result in lab.results] == [0, 1, 2]
    assert [result.id for result in lab.results[:2]] == before


async def test_an_unfinished_run_is_never_replayed_unasked(lab):
    stopped = await stop_at_100(lab)
    with pytest.raises(InputError, match=r"stopped at step 4 of 6\. Give --resume"):
        await lab.run(STAGES)
    async with lab.bench() as bench:
        found = await find_unfinished(bench.store, rig="rig-1")
        assert await find_unfinished(bench.store, rig="rig-1", name="another") is None
    assert (found.id, stored_sequence(found)) == (stopped.run_id, STAGES)
    assert min(lab.sim.pressure_set_points[1:]) > 99e3
    assert (await lab.run(STAGES, restart=True)).run_id != stopped.run_id
    async with lab.bench() as bench:
        assert await find_unfinished(bench.store, rig="rig-1") is None


async def test_what_has_changed_is_named(lab, monkeypatch):
    await stop_at_100(lab)
    specimen, moves = lab.specimen, len(lab.sim.pressure_set_points)

    async def refused(steps, complaint):
        with pytest.raises(InputError, match=f"cannot be resumed: .*{complaint}"):
            await lab.run(steps, resume=True)
        lab.specimen, lab.tables = specimen, {}

    await refused(sequence(*STAGES.steps, Vent(below_floor=True)), "step 2 of the sequence")
    await refused(sequence(*STAGES.steps, name="renamed"), "named 'renamed'")
    for key, value in {"height_mm": 141, "back_pressure_kpa": 20, "name": "another"}.items():
        lab.specimen = specimen_config(**{key: value})
        await refused(STAGES, f"specimen file's {key}")
    lab.tables = {"name": "rig-2"}
    await refused(STAGES, "on the rig 'rig-1'")
    with monkeypatch.context() as patch:
        patch.setattr(Rig, "simulated", False)
        await refused(STAGES, "were simulated, and these are real")
    assert len(lab.sim.pressure_set_points) == moves
    lab.specimen = specimen_config(notes="The power failed on Tuesday.")
    assert (await lab.run(STAGES, resume=True)).resumed


@pytest.mark.parametrize(("found_kpa", "warnings"), [(100, []), (93, ["pressure_moved"])])
async def test_after_a_power_cut_the_present_stage_is_taken_up(lab, found_kpa, warnings):
    await stop_at_100(lab)
    lab.sim.inject("power_cycle", "pressure")
    lab.sim.set_cell_pressure(found_kpa * 1e3)
    moves = len(lab.sim.pressure_set_points)
    await lab.run(STAGES, resume=True)
    assert lab.sim.pressure_set_points[moves:] == pytest.approx([100e3, 200e3])
    assert (lab.logged("warning"), lab.logged("alarm")) == (warnings, [])


@pytest.mark.parametrize("found_kpa", [0, 85, 104])
async def test_a_cell_far_from_where_it_was_left_needs_consent(lab, found_kpa):
    await stop_at_100(lab)
    lab.sim.inject("power_cycle", "pressure")
    lab.sim.set_cell_pressure(found_kpa * 1e3)
    moves = len(lab.sim.pressure_set_points)
    with pytest.raises(RigError, match=r"the run left it at 100\. .*--restore-pressure"):
        await lab.run(STAGES, resume=True)
    assert lab.logged("alarm")[0] == "pressure_moved"
    assert lab.sim.cell_pressure_pa == found_kpa * 1e3
    await lab.run(STAGES, resume=True, restore_pressure=True)
    assert lab.sim.pressure_set_points[moves:] == pytest.approx([100e3, 200e3])


async def test_a_cancelled_ramp_is_held_and_then_finished(lab):
    steps = sequence(Pressure(effective_stress_kpa=50), Pressure(effective_stress_kpa=300, rate_kpa_s=0.002))
    running = asyncio.create_task(lab.run(steps))
    lab.when(Progress, running.cancel, total=pytest.approx(250e3, abs=1e3))
    with pytest.raises(asyncio.CancelledError):
        await running
    assert 49e3 < lab.sim.pressure_set_points[-1] < 299e3
    async with lab.bench() as bench:
        assert (await load_run(bench.store, lab.seen(StepStarted)[0].run_id)).status == "interrupted"
    lab.sim.inject("power_cycle", "pressure")
    lab.sim.set_cell_pressure(299.9e3)  # Anywhere along the ramp will do.
    await lab.run(steps, resume=True)
    assert lab.sim.pressure_set_points[3:] == pytest.approx([300e3])
    assert lab.logged("alarm") == []


async def test_time_already_waited_counts(lab):
    steps = sequence(Wait(hours=5000))
    stopped = await lab.abort_at(steps, StepStarted)
    await turn_back_the_clock(lab, stopped.run_id, 5000)
    assert (await lab.run(steps, resume=True)).status == "complete"


async def test_a_schedule_keeps_its_origin(lab):
    steps = sequence(Repeat(times=4, first_minutes=400, factor=10, steps=[Ask(message="x")]))
    stopped = await lab.abort_at(steps, StepStarted)
    await turn_back_the_clock(lab, stopped.run_id, 1000)
    running = asyncio.create_task(lab.run(steps, resume=True))
    lab.when(Progress, running.cancel, total=pytest.approx(60 * 400_000 - 3600 * 1000, rel=0.02))
    with pytest.raises(asyncio.CancelledError):
        await running
    assert len(lab.requests) == 3
    assert lab.logged("warning") == ["late"] * 3


async def test_time_at_a_lost_pressure_does_not_count(lab):
    steps = sequence(Pressure(effective_stress_kpa=100), Wait(hours=5000))
    stopped = await lab.abort_at(steps, StepStarted, number=2)
    await turn_back_the_clock(lab, stopped.run_id, 5000)
    lab.sim.inject("power_cycle", "pressure")
    lab.sim.set_cell_pressure(40e3)
    running = asyncio.create_task(lab.run(steps, resume=True, restore_pressure=True))
    lab.when(Progress, running.cancel, total=pytest.approx(5000 * 3600, rel=0.02))
    with pytest.raises(asyncio.CancelledError):
        await running


async def test_the_first_ramp_does_not_unload_a_cell_that_has_moved_since(lab):
    await lab.abort_at(STAGES, StepStarted, number=1)
    lab.sim.inject("power_cycle", "pressure")
    lab.sim.set_cell_pressure(200e3)
    with pytest.raises(RigError, match=r"at 200\.0 kPa, but the run left it at 25 to 50"):
        await lab.run(STAGES, resume=True)
    assert lab.sim.cell_pressure_pa == 200e3


@pytest.mark.parametrize(("found_kpa", "alarms"), [(25, []), (5, ["pressure_moved"])])
async def test_a_pressure_that_the_run_did_not_set_is_checked_too(lab, found_kpa, alarms):
    steps = sequence(Wait(seconds=1), Wait(seconds=1))
    await lab.abort_at(steps, StepStarted, number=2)
    lab.sim.set_cell_pressure(found_kpa * 1e3)
    await lab.run(steps, resume=True)
    assert lab.logged("alarm") == alarms
    assert not lab.sim.pressure_set_points


def test_new_notes_leave_the_simulated_cell_as_it_was(cli, project):
    (project / "sequence.toml").write_text(
        'steps = [{do = "pressure", effective_stress_kpa = 100}, {do = "ask", message = "x"}]'
    )
    assert "needs an operator" in cli("run", "sequence.toml").err
    specimen = project / "specimen.toml"
    specimen.write_text(specimen.read_text().replace("medium dense", "rather dense"))
    assert "needs an operator" in cli("run", "sequence.toml", "--resume").err
    (state,) = project.glob("*-simulated-*.json")
    state.write_text("")
    damaged = cli("run", "sequence.toml", "--resume")
    assert (damaged.status, "delete it" in damaged.err) == (2, True)
