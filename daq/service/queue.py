"""The service's queue of sequences, and its recovery after a restart."""

from contextlib import suppress

from benderlab.daq.service.live import Live
from benderlab.daq.service.restart import Choice
from benderlab.db import runs
from benderlab.db.errors import StorageError
from benderlab.db.queue import Hold, QueueEntry, load_queue, save_queue
from benderlab.db.store import Store

MOST_FRUITLESS_STARTS = 3
_USED_MEANWHILE = "The rig was used while the service was down. Check the specimen."


class SequenceQueue:
    """The sequences to run. The first is running, is about to, or is held for a person."""

    def __init__(self, store: Store, live: Live) -> None:
        self.entries: list[QueueEntry] = []
        self.restore_pressure = False
        """Whether a person allowed the next start, and only that, to ramp back to the run's pressure."""
        self.choices: dict[str, Choice] = {}
        """By entry. They are not stored: after a restart of the service a person must choose again."""
        self._store = store
        self._live = live

    @property
    def first(self) -> QueueEntry | None:
        return self.entries[0] if self.entries else None

    async def recover(self) -> str | None:
        """Load the stored queue, and hold it unless it may go on without a person. Return any alarm."""
        store, rig, alarm = self._store, self._live.rig, None
        self.entries += await load_queue(store, rig)
        if (entry := self.first) is None:
            return None
        if entry.run_id is None:
            if (
                entry.hold is None
                and not entry.starts
                and await runs.used_since(store, rig, entry.after_run_id)
            ):
                self.hold("paused", _USED_MEANWHILE)
            return None
        run = await runs.load_run(store, entry.run_id)
        self._live.set(run={"id": run.id, "name": run.name})
        if run.status in ("complete", "aborted"):
            self.drop(entry, aborted=run.status == "aborted")
        elif run.status == "failed" and entry.hold is None:
            self.hold("failed", run.message or "The run failed.")
        elif entry.starts >= MOST_FRUITLESS_STARTS and entry.hold is None:
            alarm = f"The process died {entry.starts} times in one step of {entry.sequence}."
            self.hold("failed", alarm)
        if self.first and self.first.hold is None and await runs.last_run_id(store, run.rig) != run.id:
            self.hold("paused", _USED_MEANWHILE)
        return alarm

    async def save(self, *added: QueueEntry) -> None:
        """Store the queue, with these entries at its end. They join it only once they are stored."""
        for entry in added:
            entry.after_run_id = await runs.last_run_id(self._store, self._live.rig)
        await save_queue(self._store, self._live.rig, [*self.entries, *added])
        self.entries += added

    def hold(self, hold: Hold | None, message: str | None = None) -> None:
        """Make the first entry wait for a person or, with None, let it run."""
        if self.first:
            self.first.hold, self.first.message = hold, message

    def drop(self, entry: QueueEntry, *, aborted: bool = False) -> None:
        """Remove an entry. If it was first, and held or aborted, the next one is held."""
        was_first = entry is self.first
        self.entries.remove(entry)
        self.choices.pop(entry.id, None)
        if not was_first:
            return
        self._live.set(run=None, step=None)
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
                await runs.set_run_status(self._store, entry.run_id, "aborted", entry.message)
