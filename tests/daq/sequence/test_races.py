"""Orders and delays that land at the worst moment. Each is placed there, and not left to chance."""

import asyncio

import pytest

from benderlab.daq.rig.connection import Progress
from benderlab.daq.sequence import (
    Control,
    Paused,
    Pressure,
    StepStarted,
    Vent,
    Wait,
    WaitForPressure,
    run_sequence,
)
from benderlab.db import runs
from benderlab.db.steps import list_steps
from tests.daq.sequence.support import sequence


@pytest.mark.parametrize("step", [Pressure(effective_stress_kpa=100), Vent(below_floor=True)])
async def test_a_pause_at_the_start_of_a_ramp_sends_nothing(lab, step):
    control, sent = Control(), []
    lab.when(StepStarted, control.pause)
    lab.when(Paused, lambda: sent.extend(lab.sim.pressure_set_points))
    lab.when(Paused, control.resume)
    assert (await lab.run(sequence(step), control=control)).status == "complete"
    assert (sent, len(lab.seen(Paused))) == ([], 2)


async def test_a_stop_while_the_run_is_being_recorded_does_not_leave_it_running(lab, monkeypatch):
    load_run = runs.load_run

    async def stopped_meanwhile(*arguments):
        running.cancel()
        return await load_run(*arguments)

    monkeypatch.setattr(runs, "load_run", stopped_meanwhile)
    async with lab.bench() as bench:
        running = asyncio.create_task(run_sequence(bench, sequence(Wait(hours=5000))))
        with pytest.raises(asyncio.CancelledError):
            await running
        assert [run.status for run in await runs.list_runs(bench.store)] == ["interrupted"]


async def test_a_late_reply_does_not_pass_for_a_steady_pressure(lab):
    async with lab.bench() as bench:
        read, readers = bench.rig.pressure.read, []
        lab.when(Progress, lambda: readers.append(asyncio.current_task()), total=300)

        async def late_read():
            reading = await read()
            if asyncio.current_task() in readers:  # the step's second reading
                readers.clear()
                lab.sim.set_cell_pressure(16e3)
                await bench.rig.clock.sleep(400)
            return reading

        bench.rig.pressure.read = late_read
        await run_sequence(bench, sequence(WaitForPressure(change_kpa=1, minutes=5)))
        (step,) = await list_steps(bench.store, lab.seen(StepStarted)[0].run_id)
    assert step.state.effective_stress_pa == pytest.approx(16e3, abs=500)
