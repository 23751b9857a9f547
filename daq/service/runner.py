"""Holds the rig, and runs the first sequence of the queue unless that is held for a person."""

import asyncio
import logging
from collections.abc import AsyncIterator, Iterator
from contextlib import AsyncExitStack, ExitStack, asynccontextmanager, contextmanager, suppress
from dataclasses import asdict
from datetime import datetime
from typing import TYPE_CHECKING, Any

from sqlalchemy import exists, select

from benderlab.analysis.errors import InputError
from benderlab.daq.common.background import wait_at_most
from benderlab.daq.common.errors import RigError
from benderlab.daq.common.tasks import finish
from benderlab.daq.config.rig import RigConfig
from benderlab.daq.config.specimen import SpecimenConfig
from benderlab.daq.rig.back_pressure import last_known_back_pressure_pa
from benderlab.daq.rig.bench import Bench
from benderlab.daq.rig.connection import Rig, claim_rig, connected
from benderlab.daq.sequence import Control, Outcome, Sequence, find_unfinished, run_sequence, stored_sequence
from benderlab.daq.sequence.events import Paused, PressureSample, RunStarted, StepEnded
from benderlab.daq.service.commands import UnfinishedError
from benderlab.daq.service.live import Live
from benderlab.daq.service.project import Project
from benderlab.daq.service.restart import Choice, begins_anew
from benderlab.db import runs
from benderlab.db.errors import StorageError
from benderlab.db.events import Level, LogEntry, add_log_entry
from benderlab.db.queue import Hold, QueueEntry, load_queue, save_queue
from benderlab.db.store import Store
from benderlab.db.tables import core
from benderlab.drivers import InstrumentError

if TYPE_CHECKING:
    from benderlab.daq.rig.simulation import SimulatedRig

logger = logging.getLogger(__name__)

RECONNECT_S = 5.0
IDLE_PRESSURE_S = 2.0
MOST_FRUITLESS_STARTS = 3
_USED_MEANWHILE = "The rig was used while the service was down. Check the specimen."
_EXPECTED = (InputError, RigError, StorageError, InstrumentError)


class Runner:
    def __init__(
        self,
        project: Project,
        files: tuple[RigConfig, SpecimenConfig],
        store: Store,
        live: Live,
        simulation: "SimulatedRig | None",
    ) -> None:
        self.project = project
        self.config, self.specimen = files
        self.store = store
        self.live = live
        self.rig: Rig | None = None
        """Once it is connected."""
        self.queue: list[QueueEntry] = []
        self.control: Control | None = None
        """While the first entry is running."""
        self.answer: asyncio.Future[str] | None = None
        self.restore_pressure = False
        """A person's leave, for the next start alone, to ramp back to the run's pressure."""
        self.choices: dict[str, Choice] = {}
        """By entry. They are not stored: after a restart of the service a person must choose again."""
        self._simulation = simulation
        self._claim = ExitStack()
        self._claimed: Rig | None = None
        self._connection = AsyncExitStack()
        self._fault: str | None = None
        self._standing_still = False
        self._wake = asyncio.Event()
        self._saves: set[asyncio.Task[None]] = set()

    @asynccontextmanager
    async def owning(self) -> AsyncIterator[None]:
        """Take the rig, or raise at once if another process has it."""
        try:
            self._take_rig()
            await runs.mark_abandoned_runs(self.store, self.config.name)
            self.queue += await load_queue(self.store, self.config.name)
            await self._review_unfinished()
            await self.changed()
            yield
        finally:
            await finish(self.release())

    def _take_rig(self) -> Rig:
        if self._claimed is None:
            self._claimed = self._claim.enter_context(claim_rig(self.config, self.specimen, self._simulation))
            self._claimed.listeners += [self.live.hear, self._hear]
            self._claimed.operator = self._ask
        return self._claimed

    async def release(self) -> None:
        self.rig = self._claimed = None
        try:
            await self._connection.aclose()
        finally:
            self._claim.close()

    async def _review_unfinished(self) -> None:
        """Whether the run that the last process left may carry on without a person."""
        if not self.queue:
            return
        if (entry := self.queue[0]).run_id is None:
            if entry.hold is None and not entry.starts and await self._used_since(entry.queued_at):
                self.hold("paused", _USED_MEANWHILE)
            return
        run = await runs.load_run(self.store, entry.run_id)
        on_this_rig = select(core.runs.c.id).where(core.runs.c.rig == run.rig)
        latest_id = await self.store.scalar(on_this_rig.order_by(core.runs.c.started_at.desc()).limit(1))
        self.live.set(run={"id": run.id, "name": run.name})
        if run.status in ("complete", "aborted"):
            self.drop(entry, aborted=run.status == "aborted")
        elif run.status == "failed" and entry.hold is None:
            self.hold("failed", run.message or "The run failed.")
        elif entry.starts >= MOST_FRUITLESS_STARTS and entry.hold is None:
            self.hold("failed", f"The process died {entry.starts} times in one step of {entry.sequence}.")
            await self.log("alarm", "run_failed", str(entry.message))
        if self.queue and self.queue[0].hold is None and latest_id != run.id:
            self.hold("paused", _USED_MEANWHILE)

    async def _used_since(self, time: datetime) -> bool:
        """Whether a run has begun since then, other than those that the service saw to their end."""
        ours = exists().where(core.events.c.run_id == core.runs.c.id, core.events.c.code == "run_ended")
        later = (core.runs.c.rig == self.config.name, core.runs.c.started_at > time)
        return await self.store.scalar(select(core.runs.c.id).where(*later, ~ours).limit(1)) is not None

    async def run(self) -> None:
        while True:
            self._wake.clear()
            if self.rig is None:
                await self._connect()
            elif self.queue and self.queue[0].hold is None:
                await self._run_first(self.queue[0])
            else:
                await self._read_pressure(self.rig)
                await wait_at_most(self._wake, IDLE_PRESSURE_S)

    async def _connect(self) -> None:
        """After a power cut the instruments may come up long after the computer."""
        try:
            rig = self._take_rig()
            await self._connection.enter_async_context(connected(rig))
        except _EXPECTED as error:
            first, self._fault = self._fault is None, str(error)
            self.show()
            if first:
                await self.log("alarm", "link_down", f"{error} The service keeps trying.")
            await wait_at_most(self._wake, RECONNECT_S)
            with suppress(InputError, OSError):  # the address in the rig file may have been mended
                await self._follow_files()
            return
        self.rig, self._fault = rig, None
        self.live.set(simulated=rig.simulated, specimen=self.specimen.name)
        self.show()

    async def _follow_files(self) -> None:
        files = self.project.load(self.config)
        if files != (self.config, self.specimen):
            await finish(self.release())
            self.config, self.specimen = files

    async def _read_pressure(self, rig: Rig) -> None:
        if rig.pressure is None:
            return
        try:
            cell_pa = (await rig.pressure.read()).pressure_pa
            stress_pa = cell_pa - await last_known_back_pressure_pa(self.store, self.specimen, rig.simulated)
        except (InstrumentError, StorageError):
            self.live.set(pressure=None)
            return
        self.live.hear(
            PressureSample(cell_pressure_pa=cell_pa, effective_stress_pa=stress_pa, target_pa=None)
        )

    async def _run_first(self, entry: QueueEntry) -> None:
        control = Control()
        try:
            with self._controlled_by(control):
                await self._follow_files()
                outcome = await self._execute(entry, self.rig, control) if self.rig else None
            if outcome is not None:
                self.drop(entry, aborted=control.aborted)
                await self.log("info", "run_ended", f"{entry.sequence}: {outcome.status}.", outcome.run_id)
            elif control.aborted:
                await self.abandon(entry)
        except asyncio.CancelledError:
            entry.starts = 0
            raise
        except Exception as error:
            if control.aborted and entry in self.queue:  # the abort was acknowledged, so it stands
                entry.message = str(error)
                await self.abandon(entry)
            else:
                await self._failed(error)
        finally:
            await finish(self.changed())

    @contextmanager
    def _controlled_by(self, control: Control) -> Iterator[None]:
        """It ends with the run, and before anything is awaited: a later command is meant for the queue."""
        self.control = control
        self.show()
        try:
            yield
        finally:
            self.control, self._standing_still, self.restore_pressure = None, False, False
            self.live.set(progress=None)

    async def _execute(self, entry: QueueEntry, rig: Rig, control: Control) -> Outcome:
        if entry.specimen != self.specimen.name:
            raise InputError(
                f"{entry.sequence} was queued for the specimen {entry.specimen}, "
                f"but the specimen file now describes {self.specimen.name}."
            )
        restart = False
        if entry.run_id is not None:  # A run keeps its own steps, whatever has become of the file.
            sequence = stored_sequence(await runs.load_run(self.store, entry.run_id))
        else:
            sequence = self.project.sequence(entry.sequence)
            if run := await self.unfinished(sequence, entry.specimen):
                restart = await begins_anew(self.store, run, self.choices.get(entry.id))
                entry.run_id = None if restart else run.id
        entry.starts += 1
        await save_queue(self.store, self.config.name, self.queue)
        resume = entry.run_id is not None
        bench = Bench(rig, self.store, self.specimen)
        return await run_sequence(
            bench,
            sequence,
            resume=resume,
            restart=restart,
            restore_pressure=resume and self.restore_pressure,
            control=control,
        )

    async def unfinished(self, sequence: Sequence, specimen: str) -> runs.StoredRun | None:
        simulated = self.rig.simulated if self.rig else None
        return await find_unfinished(
            self.store, rig=self.config.name, name=sequence.name, specimen=specimen, simulated=simulated
        )

    async def _failed(self, error: Exception) -> None:
        if not isinstance(error, _EXPECTED):
            logger.error("The run ended with an unexpected error", exc_info=error)
        message = str(error) or repr(error)
        if isinstance(error, UnfinishedError):
            message += " Abort this start, and give it again."
        self.hold("failed", message)
        if all(alarm["message"] != message for alarm in self.live["alarms"]):  # a run reports its own
            await self.log("alarm", "run_failed", message)

    def _hear(self, event: object) -> None:
        match event:
            case RunStarted():
                self.queue[0].run_id = event.run_id
                self._save_soon()
            case StepEnded() if self.queue[0].starts:
                self.queue[0].starts = 0
                self._save_soon()
            case Paused():
                self._standing_still = event.paused
                self.show()

    def _save_soon(self) -> None:
        task = asyncio.create_task(self.changed())
        self._saves.add(task)
        task.add_done_callback(self._saves.discard)

    async def _ask(self, request: str) -> str:
        self.answer = asyncio.get_running_loop().create_future()
        try:
            await self.log("info", "prompt", f"Waiting for the operator: {request}")
            return await self.answer
        finally:
            self.answer = None

    def hold(self, hold: Hold | None, message: str | None = None) -> None:
        if self.queue:
            self.queue[0].hold, self.queue[0].message = hold, message

    def drop(self, entry: QueueEntry, *, aborted: bool = False) -> None:
        """Whatever held the first entry, or made a person abort it, holds the next one too."""
        was_first = entry is self.queue[0]
        self.queue.remove(entry)
        self.choices.pop(entry.id, None)
        if not was_first:
            return
        self.live.set(run=None, step=None)
        self.restore_pressure = False
        if aborted:
            self.hold("paused", f"{entry.sequence} was aborted.")
        elif entry.hold is not None:
            self.hold("paused", entry.message)

    async def abandon(self, entry: QueueEntry) -> None:
        """Abort an entry that is not running."""
        self.drop(entry, aborted=True)
        if entry.run_id is not None:
            with suppress(StorageError):
                await runs.set_run_status(self.store, entry.run_id, "aborted", entry.message)

    async def changed(self) -> None:
        """A full disk must not keep anyone from pausing or aborting, so a failed save is let pass."""
        self.show()
        self._wake.set()
        with suppress(StorageError):
            await save_queue(self.store, self.config.name, self.queue)

    def show(self) -> None:
        first = self.queue[0] if self.queue else None
        state: str | None
        state, message = (first.hold, first.message) if first else (None, None)
        if self.control is not None:
            state = "running" if state is None else "paused" if self._standing_still else "pausing"
        elif self.rig is None:
            state, message = "connecting", self._fault
        elif state is None:
            state = "running" if first else "idle"
        waiting = self.queue[1:] if first and (self.control or first.run_id) else self.queue
        self.live.set(state=state, message=message, queue=[_listed(entry) for entry in waiting])

    async def log(
        self, level: Level, code: str, message: str, run_id: str | None = None, **detail: Any
    ) -> None:
        run_id = run_id or (self.queue[0].run_id if self.queue else None)
        entry = LogEntry(
            rig=self.live.rig, run_id=run_id, level=level, code=code, message=message, detail=detail
        )
        self.live.hear(entry)
        with suppress(StorageError):
            await finish(add_log_entry(self.store, entry))


def _listed(entry: QueueEntry) -> dict[str, Any]:
    return {
        key: value for key, value in asdict(entry).items() if key in ("id", "sequence", "by", "queued_at")
    }
