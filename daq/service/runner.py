"""Run the first sequence of the queue, unless it is held for a person, and show the state."""

import asyncio
import logging
from collections.abc import AsyncIterator, Iterator
from contextlib import asynccontextmanager, contextmanager, suppress
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

from benderlab.analysis.errors import InputError
from benderlab.daq.common.background import wait_at_most
from benderlab.daq.common.errors import RigError
from benderlab.daq.common.tasks import finish
from benderlab.daq.config.rig import RigConfig
from benderlab.daq.config.specimen import SpecimenConfig
from benderlab.daq.rig.back_pressure import last_known_back_pressure_pa
from benderlab.daq.rig.bench import Bench
from benderlab.daq.rig.connection import Rig
from benderlab.daq.sequence import Control, Outcome, Sequence, find_unfinished, run_sequence, stored_sequence
from benderlab.daq.sequence.events import Paused, PressureSample, RunStarted, StepEnded
from benderlab.daq.service.commands import UnfinishedError
from benderlab.daq.service.connection import RigConnection
from benderlab.daq.service.live import Live
from benderlab.daq.service.project import Project
from benderlab.daq.service.queue import SequenceQueue
from benderlab.daq.service.restart import begins_anew
from benderlab.daq.service.upkeep import Task
from benderlab.db import runs
from benderlab.db.errors import StorageError
from benderlab.db.events import Level, LogEntry, add_log_entry
from benderlab.db.queue import QueueEntry
from benderlab.db.store import Store
from benderlab.drivers import InstrumentError

if TYPE_CHECKING:
    from benderlab.daq.rig.simulation import SimulatedRig

logger = logging.getLogger(__name__)

RECONNECT_S = 5.0
IDLE_PRESSURE_S = 2.0
_EXPECTED = (InputError, RigError, StorageError, InstrumentError)


class Runner:
    """The service's main loop."""

    def __init__(
        self,
        project: Project,
        files: tuple[RigConfig, SpecimenConfig],
        store: Store,
        live: Live,
        simulation: "SimulatedRig | None",
    ) -> None:
        self.connection = RigConnection(project, files, simulation, self._listen_to)
        self.queue = SequenceQueue(store, live)
        self.store = store
        self.live = live
        self.control: Control | None = None
        """While the first entry is running."""
        self.answer: asyncio.Future[str] | None = None
        self.task: Task | None = None
        """The latest check or calibration."""
        self._files_changed = False
        self._fault: str | None = None
        self._standing_still = False
        self._wake = asyncio.Event()
        self._saves: set[asyncio.Task[None]] = set()

    @asynccontextmanager
    async def owning(self) -> AsyncIterator[None]:
        """Claim the rig and recover the queue. Raise at once if another process has the rig."""
        try:
            self.connection.claim()
            await runs.mark_abandoned_runs(self.store, self.live.rig)
            if alarm := await self.queue.recover():
                await self.log("alarm", "run_failed", alarm)
            await self.changed()
            yield
        finally:
            await finish(self.connection.release())

    def _listen_to(self, rig: Rig) -> None:
        rig.listeners += [self.live.hear, self._hear]
        rig.operator = self._ask

    async def run(self) -> None:
        """Connect, run sequences and, between them, read the pressure, until cancelled."""
        while True:
            self._wake.clear()
            rig, first = self.connection.rig, self.queue.first
            if task := self.open_task:
                await self._run_task(task)
            elif self._files_changed and first is None:
                self._files_changed = False
                with suppress(InputError, OSError):  # the next start says what is wrong
                    await self.connection.reload_files()
            elif rig is None:
                await self._connect()
            elif first and first.hold is None:
                await self._run_first(first)
            else:
                await self._read_pressure(rig)
                await wait_at_most(self._wake, IDLE_PRESSURE_S)

    @property
    def open_task(self) -> Task | None:
        """The check or calibration that is running, or about to."""
        return self.task if self.task and self.task.state == "running" else None

    def reload_files(self) -> None:
        """Read the rig and specimen files again, once no sequence needs the old ones."""
        self._files_changed = True
        self._wake.set()

    async def _run_task(self, task: Task) -> None:
        await task.run(self.connection, self.store)
        self.live.set(progress=None, specimen=self.connection.specimen.name)
        if self.connection.rig is not None:
            self.live.set(simulated=self.connection.rig.simulated)
        self.show()
        await self.log("info", "upkeep", f"{task.title} {task.problem or 'Done.'}")

    async def _connect(self) -> None:
        """Try to connect, and wait on failure: after a power cut the instruments may start late."""
        try:
            rig = await self.connection.connect()
        except _EXPECTED as error:
            first, self._fault = self._fault is None, str(error)
            self.show()
            if first:
                await self.log("alarm", "link_down", f"{error} The service keeps trying.")
            await wait_at_most(self._wake, RECONNECT_S)
            with suppress(InputError, OSError):  # the address in the rig file may have been mended
                await self.connection.reload_files()
            return
        self._fault = None
        self.live.set(simulated=rig.simulated, specimen=self.connection.specimen.name)
        self.show()

    async def _read_pressure(self, rig: Rig) -> None:
        if rig.pressure is None:
            return
        try:
            cell_pa = (await rig.pressure.read()).pressure_pa
            stress_pa = cell_pa - await last_known_back_pressure_pa(
                self.store, self.connection.specimen, rig.simulated
            )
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
                await self.connection.reload_files()
                rig = self.connection.rig
                outcome = await self._execute(entry, rig, control) if rig else None
            if outcome is not None:
                self.queue.drop(entry, aborted=control.aborted)
                await self.log("info", "run_ended", f"{entry.sequence}: {outcome.status}.", outcome.run_id)
            elif control.aborted:
                await self.queue.abandon(entry)
        except asyncio.CancelledError:
            entry.starts = 0
            raise
        except Exception as error:
            if control.aborted and entry in self.queue.entries:  # the abort was acknowledged, so it stands
                entry.message = str(error)
                await self.queue.abandon(entry)
            else:
                await self._failed(error)
        finally:
            await finish(self.changed())

    @contextmanager
    def _controlled_by(self, control: Control) -> Iterator[None]:
        """Send commands to this run. It ends before anything is awaited, so later ones go to the queue."""
        self.control = control
        self.show()
        try:
            yield
        finally:
            self.control, self._standing_still, self.queue.restore_pressure = None, False, False
            self.live.set(progress=None)

    async def _execute(self, entry: QueueEntry, rig: Rig, control: Control) -> Outcome:
        if entry.specimen != self.connection.specimen.name:
            raise InputError(
                f"{entry.sequence} was queued for the specimen {entry.specimen}, "
                f"but the specimen file now describes {self.connection.specimen.name}."
            )
        restart = False
        if entry.run_id is not None:  # A run keeps its own steps, whatever has become of the file.
            sequence = stored_sequence(await runs.load_run(self.store, entry.run_id))
        else:
            sequence = self.connection.project.sequence(entry.sequence)
            if run := await self.unfinished(sequence, entry.specimen):
                restart = await begins_anew(self.store, run, self.queue.choices.get(entry.id))
                entry.run_id = None if restart else run.id
        entry.starts += 1
        await self.queue.save()
        resume = entry.run_id is not None
        bench = Bench(rig, self.store, self.connection.specimen)
        return await run_sequence(
            bench,
            sequence,
            resume=resume,
            restart=restart,
            restore_pressure=resume and self.queue.restore_pressure,
            control=control,
        )

    async def unfinished(self, sequence: Sequence, specimen: str) -> runs.StoredRun | None:
        """Find the unfinished run of this sequence on this specimen."""
        simulated = rig.simulated if (rig := self.connection.rig) else None
        return await find_unfinished(
            self.store, rig=self.live.rig, name=sequence.name, specimen=specimen, simulated=simulated
        )

    async def _failed(self, error: Exception) -> None:
        if not isinstance(error, _EXPECTED):
            logger.error("The run ended with an unexpected error", exc_info=error)
        message = str(error) or repr(error)
        if isinstance(error, UnfinishedError):
            message += " Abort this start, and give it again."
        self.queue.hold("failed", message)
        if all(alarm["message"] != message for alarm in self.live["alarms"]):  # a run reports its own
            await self.log("alarm", "run_failed", message)

    def _hear(self, event: object) -> None:
        match event:
            case RunStarted():
                self.queue.entries[0].run_id = event.run_id
                self._save_soon()
            case StepEnded() if self.queue.entries[0].starts:
                self.queue.entries[0].starts = 0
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

    async def changed(self) -> None:
        """Show and save the queue. A failed save is ignored, so that a full disk cannot block an abort."""
        self.show()
        self._wake.set()
        with suppress(StorageError):
            await self.queue.save()

    def show(self) -> None:
        """Publish the state and the waiting sequences."""
        first = self.queue.first
        state: str | None
        state, message = (first.hold, first.message) if first else (None, None)
        if self.control is not None:
            state = "running" if state is None else "paused" if self._standing_still else "pausing"
        elif task := self.open_task:
            state, message = "running", task.title
        elif self.connection.rig is None:
            state, message = "connecting", self._fault
        elif state is None:
            state = "running" if first else "idle"
        waiting = self.queue.entries[1:] if first and (self.control or first.run_id) else self.queue.entries
        self.live.set(state=state, message=message, queue=[_listed(entry) for entry in waiting])

    async def log(
        self, level: Level, code: str, message: str, run_id: str | None = None, **detail: Any
    ) -> None:
        """Show a log entry, and store it if the database allows."""
        run_id = run_id or (self.queue.first.run_id if self.queue.first else None)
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
