"""Runs a sequence on a bench: from its start, or from where its last run stopped."""

import asyncio
from dataclasses import asdict, dataclass
from functools import partial
from typing import Any

from benderlab.analysis.errors import InputError
from benderlab.daq.config.kinds import KINDS
from benderlab.daq.procedures.column.setup import column_config, declared_drive
from benderlab.daq.results.specimen_check import Confirm
from benderlab.daq.rig.back_pressure import confirm_back_pressure
from benderlab.daq.rig.bench import Bench, doubt_cables, warn_of_another_size, warn_of_another_stress
from benderlab.daq.rig.external_pressure import external_pressure
from benderlab.daq.rig.run import Run, begin_run
from benderlab.daq.sequence.cell import open_cell
from benderlab.daq.sequence.check import check_sequence
from benderlab.daq.sequence.control import Control
from benderlab.daq.sequence.events import RunStarted
from benderlab.daq.sequence.executor import StepExecutor
from benderlab.daq.sequence.history import refuse_changed_test, refuse_replay, run_to_resume
from benderlab.daq.sequence.pacing import Pacer
from benderlab.daq.sequence.plan import Plan
from benderlab.daq.sequence.steps import Sequence
from benderlab.daq.sequence.unloading import get_consent_to_unload
from benderlab.db.calibrations import latest_calibration
from benderlab.db.runs import RunStatus, StoredRun, load_run
from benderlab.db.steps import SEQUENCE, count_results, last_step


@dataclass(frozen=True, kw_only=True)
class Outcome:
    run_id: str
    name: str
    status: RunStatus
    """`complete` or `aborted`. Any other end raises."""
    resumed: bool
    already_complete: bool
    steps: int
    measurements: int
    """In the whole run, with those from before a resume."""

    def as_dict(self) -> dict[str, Any]:
        return asdict(self)


async def run_sequence(
    bench: Bench,
    sequence: Sequence,
    *,
    resume: bool = False,
    restart: bool = False,
    restore_pressure: bool = False,
    control: Control | None = None,
    confirm_unloading: Confirm | None = None,
) -> Outcome:
    """However it ends, the outputs are off and the pressure is held.

    `resume` goes on with the sequence's last run, and does nothing if that is complete. If there is none, it
    starts one, unless that would unload the specimen. `restart` begins anew in any case. `restore_pressure`
    lets a resume ramp back from a pressure that is far from where the run left it. `confirm_unloading` is
    asked before a new run unloads the specimen.
    """
    check_options(resume=resume, restart=restart, restore_pressure=restore_pressure)
    plan = check_sequence(sequence, bench.rig.config, bench.specimen)
    assert bench.specimen is not None
    earlier = None
    if resume:
        earlier = await run_to_resume(bench.store, bench.rig, sequence, bench.specimen)
    elif not restart:
        await refuse_replay(bench.store, bench.rig, sequence, bench.specimen)
    if earlier is not None and earlier.status == "complete":
        run_id = earlier.id
    else:
        await _check_drive(bench, plan)
        if earlier is not None:
            await refuse_changed_test(bench.store, bench.rig.config, plan, earlier)
        with external_pressure(bench.rig):
            if earlier is None and not restart:
                await get_consent_to_unload(bench.rig, plan, confirm_unloading, meant_to_resume=resume)
            run_id = await _run(bench, sequence, plan, earlier, control or Control(), restore_pressure)
    already_complete = earlier is not None and earlier.status == "complete"
    return Outcome(
        run_id=run_id,
        name=sequence.name,
        status=(await load_run(bench.store, run_id)).status,
        resumed=earlier is not None and not already_complete,
        already_complete=already_complete,
        steps=len(plan.steps),
        measurements=await count_results(bench.store, run_id),
    )


def check_options(*, resume: bool, restart: bool, restore_pressure: bool) -> None:
    if resume and restart:
        raise InputError("Give either --resume or --restart.")
    if restore_pressure and not resume:
        raise InputError("--restore-pressure goes with --resume.")


async def _check_drive(bench: Bench, plan: Plan) -> None:
    """A missing calibration must show now, and not after days of consolidation."""
    rig = bench.rig
    if any(KINDS[test].has_levels for test in plan.tests):
        found = await latest_calibration(
            bench.store, rig=rig.config.name, kind="column", simulated=rig.simulated
        )
        if found is None:
            declared_drive(column_config(rig.config))


async def _run(
    bench: Bench, sequence: Sequence, plan: Plan, earlier: StoredRun | None, control: Control, restore: bool
) -> str:
    stored_plan = {"sequence": sequence.as_table(), "source": sequence.source, "total": len(plan.steps)}
    recorded = begin_run(
        bench.rig,
        bench.store,
        bench.specimen,
        kind=SEQUENCE,
        name=plan.name,
        plan=stored_plan,
        resume=earlier,
    )
    work: asyncio.Task[None] | None = None
    try:
        async with recorded as run:
            pacer = Pacer(run, control, sequence.retry_minutes)
            # A task of its own, so that an abort cancels the steps and not the caller.
            work = asyncio.create_task(
                _perform(run, plan, pacer, resumed=earlier is not None, restore=restore)
            )
            with control.on_abort(partial(_abort, run, work)):
                await work
    except asyncio.CancelledError:
        caller = asyncio.current_task()
        if work is None or not control.aborted or (caller is not None and caller.cancelling()):
            raise
    return run.id


def _abort(run: Run, work: asyncio.Task[None]) -> None:
    run.cancelled_status = "aborted"
    work.cancel()


async def _perform(run: Run, plan: Plan, pacer: Pacer, *, resumed: bool, restore: bool) -> None:
    first, total = 1, len(plan.steps)
    if last := await last_step(run.store, run.id):
        first, run.state = last.number + (last.status == "done"), last.state
    run.rig.notify(RunStarted(run_id=run.id, name=plan.name, total=total, first_step=first, resumed=resumed))
    if resumed:
        # The run's own record is of its start, and the rig may have changed since.
        now = {"instruments": run.rig.identities, "rig_file": run.rig.config.snapshot()}
        await run.log("info", "resumed", f"Resumed with {first - 1} of {total} steps done.", **now)
    await confirm_back_pressure(run, from_file=last is None)
    if last is None:
        await warn_of_another_size(run)
        if next((step.cell_pressure_pa is None for step in plan.steps if step.test), False):
            await warn_of_another_stress(run)
    await doubt_cables(run, plan.hookups)
    async with open_cell(run, pacer) as cell:
        executor = StepExecutor(run, plan, pacer, cell)
        await executor.perform(first, last.state if last else None, restore_pressure=restore)
