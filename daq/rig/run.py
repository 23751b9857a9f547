"""A run in progress: what a procedure needs to measure, store and report."""

import asyncio
from collections.abc import AsyncIterator, Awaitable, Callable, Mapping
from contextlib import asynccontextmanager, suppress
from dataclasses import replace
from typing import Any

from benderlab.analysis.errors import InputError
from benderlab.analysis.specimen import Direction, SpecimenState
from benderlab.daq.common.errors import RigError
from benderlab.daq.common.tasks import finish
from benderlab.daq.config.kinds import KINDS
from benderlab.daq.config.specimen import SpecimenConfig
from benderlab.daq.results.recording import record_result
from benderlab.daq.results.specimen_check import ask_or_warn, specimen_questions
from benderlab.daq.rig.connection import Progress, Rig
from benderlab.daq.rig.measured import use_measured
from benderlab.daq.rig.stress_guard import StressGuard
from benderlab.db import calibrations, captures, events, measurements, runs
from benderlab.db.errors import StorageError
from benderlab.db.kinds import KindName
from benderlab.db.results import Analysis, Result
from benderlab.db.store import Store, Transaction


class Run:
    """Get one from `begin_run`."""

    def __init__(
        self, rig: Rig, store: Store, stored: runs.StoredRun, specimen: SpecimenConfig | None
    ) -> None:
        self.rig = rig
        self.store = store
        self.stored = stored
        self.id = stored.id
        self.specimen = specimen
        self._state = specimen.state() if specimen else None
        self.stress_guard = StressGuard(self)
        self.cancelled_status: runs.RunStatus = "interrupted"
        """Set to `aborted` before cancelling on a person's order."""

    @property
    def state(self) -> SpecimenState:
        if self._state is None:
            raise InputError("A measurement needs a specimen file.")
        return self._state

    @state.setter
    def state(self, state: SpecimenState) -> None:
        self._state = state

    async def read_stress(self) -> None:
        """Take the effective stress from the pressure controller, where the rig has one."""
        if self.rig.pressure is None:
            return
        cell_pa = (await self.rig.pressure.read()).pressure_pa
        stress_pa = cell_pa - self.state.back_pressure_pa
        if stress_pa < -1e3:  # beyond a transducer's zero error
            raise RigError(
                f"The cell is at {cell_pa / 1e3:.1f} kPa, below the back pressure of "
                f"{self.state.back_pressure_pa / 1e3:g}. Check both, and back_pressure_kpa in the files."
            )
        self.state = self.state.with_cell_stress(max(stress_pa, 0.0))

    def pair_state(self, direction: Direction) -> SpecimenState:
        """The specimen's state, with the path between this pair of elements."""
        if direction == "vh":
            return self.state
        assert self.specimen is not None
        return self.rig.config.pairs[direction].state(self.state, direction, self.specimen.diameter_mm / 1e3)

    async def begin_measurement(
        self,
        kind: KindName,
        settings: Mapping[str, Any],
        *,
        sequence_step: int | None = None,
        part: int = 0,
        direction: Direction = "vh",
    ) -> measurements.Measurement:
        await self.read_stress()
        if KINDS[kind].has_levels:
            self._require_confinement()
        measurement = await measurements.add_measurement(
            self.store,
            self.stored,
            kind,
            self.pair_state(direction),
            settings=settings,
            sequence_step=sequence_step,
            part=part,
        )
        await self.stress_guard.begin(measurement)
        return measurement

    def _require_confinement(self) -> None:
        """Asked before each strain level, since a leak may begin in the middle of a curve."""
        config, stress_kpa = self.rig.config, (self.state.cell_stress_pa or 0.0) / 1e3
        if self.rig.pressure is None or config.pressure is None:
            return
        floor_kpa = config.limits.min_effective_stress_kpa
        if stress_kpa < floor_kpa - config.pressure.leak_kpa:
            raise RigError(
                f"The effective stress is {stress_kpa:.1f} kPa, below limits.min_effective_stress_kpa "
                f"({floor_kpa:g}), so the specimen is not shaken. Raise the cell pressure."
            )

    async def add_capture(
        self, measurement: measurements.Measurement | None, capture: captures.Capture
    ) -> captures.Capture:
        """Commit a raw record, and return it with its id. A calibration's has no measurement."""
        owner = measurement.id if measurement else None
        capture_id = await finish(
            captures.add_capture(self.store, capture, run_id=self.id, measurement_id=owner)
        )
        stored = replace(capture, id=capture_id)
        self.rig.notify(stored)
        return stored

    async def add_result(
        self,
        measurement: measurements.Measurement,
        analysis: Analysis,
        *,
        before: Callable[[Transaction], Awaitable[object]] | None = None,
    ) -> Result:
        """Commit a result. `before` writes first, in the same transaction."""

        async def commit() -> Result:
            async with self.store.transaction() as transaction:
                if before:
                    await before(transaction)
                return await record_result(transaction, measurement, analysis)

        await self.stress_guard.end(measurement)
        result = await finish(commit())
        self.rig.notify(result)
        return result

    async def calibration(self, kind: str) -> calibrations.Calibration | None:
        return await calibrations.latest_calibration(
            self.store, rig=self.stored.rig, kind=kind, simulated=self.stored.simulated
        )

    async def add_calibration(self, kind: str, constants: Mapping[str, Any]) -> calibrations.Calibration:
        return await calibrations.add_calibration(self.store, self.stored, kind, constants)

    def progress(self, label: str, done: float = 0, total: float | None = None) -> None:
        self.rig.notify(Progress(label, done, total))

    async def log(self, level: events.Level, code: str, message: str, **detail: Any) -> None:
        entry = events.LogEntry(
            rig=self.stored.rig, run_id=self.id, level=level, code=code, message=message, detail=detail
        )
        try:  # listeners come first, so that an alarm about a full disk still gets out
            self.rig.notify(entry)
        finally:
            await finish(events.add_log_entry(self.store, entry))


@asynccontextmanager
async def begin_run(
    rig: Rig,
    store: Store,
    specimen: SpecimenConfig | None,
    *,
    kind: str,
    name: str = "",
    plan: Mapping[str, Any] | None = None,
    resume: runs.StoredRun | None = None,
    state: SpecimenState | None = None,
) -> AsyncIterator[Run]:
    """Record a run. It reads as complete only if the block ends normally; any other end is made safe.

    Unlikely values in the specimen, or in `state` if the run will use that instead, are questioned first.
    """
    run: Run | None = None
    warnings: list[events.LogEntry] = []
    if specimen is not None and resume is None:
        questions = await specimen_questions(
            store, specimen, [state] if state else (), simulated=rig.simulated
        )
        warnings = await ask_or_warn(questions, rig.confirm, rig=rig.config.name)

    async def record() -> Run:
        nonlocal run
        await runs.mark_abandoned_runs(store, rig.config.name)
        if resume is not None:
            await runs.set_run_status(store, resume.id, "running")
        stored = resume or await runs.start_run(
            store,
            rig=rig.config.name,
            kind=kind,
            name=name,
            simulated=rig.simulated,
            specimen_file=specimen.model_dump(mode="json") if specimen else None,
            rig_file=rig.config.snapshot(),
            instruments=rig.identities,
            plan=plan,
        )
        run = Run(rig, store, stored, specimen)
        await use_measured(run)
        for entry in warnings:
            await run.log(entry.level, entry.code, entry.message, **entry.detail)
        return run

    try:
        # A stop that comes while the row is being written must still find the run, to end it.
        yield (begun := await finish(record()))
    except BaseException as error:
        if run is not None:
            await finish(_end_safely(run, error))
        raise
    await finish(runs.set_run_status(store, begun.id, "complete"))


async def _end_safely(run: Run, error: BaseException) -> None:
    unsafe = await run.rig.safe_state()
    stopped = isinstance(error, asyncio.CancelledError | KeyboardInterrupt)
    message = "Stopped before its end." if stopped else str(error) or type(error).__name__
    alarms = [("unsafe", problem) for problem in unsafe] + ([] if stopped else [("run_failed", message)])
    # The store may be what failed. The run then stays `running` until the next owner marks it.
    for code, text in alarms:
        with suppress(StorageError):
            await run.log("alarm", code, text)
    with suppress(StorageError):
        await runs.set_run_status(run.store, run.id, run.cancelled_status if stopped else "failed", message)
