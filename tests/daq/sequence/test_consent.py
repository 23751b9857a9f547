"""A new run does not unload a specimen unasked, and a resumed one keeps its settings and its place."""

from functools import partial

import pytest

from benderlab.analysis.errors import InputError
from benderlab.daq.sequence import Pressure, Resonant, StepEnded, StepStarted, Wait, run_sequence
from benderlab.db.calibrations import add_calibration
from benderlab.db.results import Result
from benderlab.db.runs import list_runs
from tests.daq.sequence.support import sequence
from tests.db.test_order import set_clock_back

pytestmark = pytest.mark.slow

STAGES = sequence(Pressure(effective_stress_kpa=50), Wait(seconds=1), Pressure(effective_stress_kpa=100))


async def test_a_resume_that_finds_no_run_does_not_unload(lab):
    await lab.run(STAGES, resume=True)
    lost = lab.folder / "elsewhere"
    lost.mkdir()
    lab.folder, set_points = lost, list(lab.sim.pressure_set_points)
    with pytest.raises(InputError, match=r"no run to resume.*from 100 to 50 kPa"):
        await lab.run(STAGES, resume=True)
    assert list(lab.sim.pressure_set_points) == set_points
    assert (await lab.run(STAGES, restart=True)).status == "complete"


async def test_a_person_at_the_terminal_is_asked_before_unloading(lab):
    questions, answers = [], [False, True]

    async def confirm(text):
        questions.append(text)
        return answers.pop(0)

    async with lab.bench() as bench:
        run = partial(run_sequence, bench, STAGES, confirm_unloading=confirm)
        await run()
        with pytest.raises(InputError, match="Nothing was moved"):
            await run()
        assert (len(await list_runs(bench.store)), round(lab.sim.cell_pressure_pa / 1e3)) == (1, 100)
        assert (await run()).status == "complete"
        await run(restart=True)
    assert questions == ["test would unload the specimen, by taking the cell from 100 to 50 kPa."] * 2


async def test_a_column_test_ends_with_the_settings_and_calibration_that_it_began_with(lab):
    steps = sequence(Resonant(repeat_smallest=False))
    lab.tables = began_with = {"resonant": {"strains_pct": [0.0001, 0.001]}}
    await lab.abort_at(steps, Result, part=0)
    edits = {
        r"column.drive_inertia_kg_m2 was 0.003\.": {"column": {"drive_inertia_kg_m2": 0.0036}},
        r"column.accelerometer_v_per_m_s2 was 0.05": {"column": {"accelerometer_v_per_m_s2": 0.1}},
        r"resonant.strains_pct was \[0.0001, 0.001\]": {"resonant": {"strains_pct": [0.0001]}},
    }
    for cause, edit in edits.items():
        lab.tables = began_with | edit
        with pytest.raises(InputError, match=cause):
            await lab.run(steps, resume=True)
    lab.tables = began_with | {"column": {"displacement_v_per_mm": 20}, "bender": {"stacks": 16}}
    async with lab.bench() as bench:
        constants = {"drive_inertia_kg_m2": 0.0036, "drive_inertia_sd": 0.0, "torque_nm_per_v": 0.3}
        constants["drive_damping_nm_s_per_rad"] = 0.012
        await add_calibration(bench.store, (await list_runs(bench.store))[0], "column", constants)
    await lab.run(steps, resume=True)
    first, second = lab.results
    assert second.calibration_id is None
    assert second.vs_m_s == pytest.approx(first.vs_m_s, rel=0.03)


async def test_a_run_is_resumed_although_the_clock_was_set_back(lab, monkeypatch):
    await lab.run(STAGES)
    set_clock_back(monkeypatch)
    stopped = await lab.abort_at(STAGES, StepEnded, number=1)
    with pytest.raises(InputError, match="stopped at step"):
        await lab.run(STAGES)
    outcome = await lab.run(STAGES, resume=True)
    assert (outcome.run_id, outcome.resumed, outcome.status) == (stopped.run_id, True, "complete")
    assert lab.seen(StepStarted)[-1].number == 3
