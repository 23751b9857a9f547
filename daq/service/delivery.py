"""Takes what a rig commits to the broker and to the shared database, beside the test and never in its way."""

import asyncio
import logging
import time
from collections.abc import AsyncIterator, Iterator
from contextlib import asynccontextmanager, contextmanager, suppress
from typing import TypeVar

from benderlab.daq.common.background import Sender, holding, stop, store_lock, wait_at_most
from benderlab.daq.common.tasks import finish
from benderlab.daq.config.rig import RigConfig
from benderlab.daq.config.specimen import SpecimenConfig
from benderlab.daq.rig.connection import Rig
from benderlab.daq.service.live import Live
from benderlab.daq.service.mqtt.client import tls_context
from benderlab.daq.service.mqtt.link import BrokerLink, CommandHandler
from benderlab.daq.service.mqtt.session import probe
from benderlab.db.engine import database_url, describe
from benderlab.db.errors import StorageError
from benderlab.db.events import Level, LogEntry, add_log_entry
from benderlab.db.mirror import Mirror, count_changes
from benderlab.db.store import Store

logger = logging.getLogger(__name__)
T = TypeVar("T")

FLUSH_S = 5.0
COPY_INTERVAL_S = 1.0
IDLE_CHECK_S = 30.0
"""How soon an idle rig notices that the shared database is down, or was restored."""
BATCH_WAIT_S = 120.0


class SharedCopy(Sender):
    key = "database"

    def __init__(self, url: str, rig: str, store: Store) -> None:
        super().__init__(store)
        self._rig = rig
        self.destination = f"the database {describe(database_url(url))}"
        self._url = url
        self._lock = store_lock(store, "copy")

    async def owed(self) -> int:
        return await count_changes(self.store)

    async def session(self) -> None:
        shared = Store(self._url)
        try:
            async with self._in_time():
                await shared.migrate()
            await self._copy(Mirror(self.store, shared))
        finally:
            await shared.engine.dispose()

    async def _copy(self, mirror: Mirror) -> None:
        checked_s = -IDLE_CHECK_S
        while True:
            last_round = self._closing.is_set()
            more = last_round or time.monotonic() - checked_s >= IDLE_CHECK_S or await mirror.has_work()
            while more:
                copied = mirror.copied
                async with holding(self._lock), self._in_time():
                    more = await mirror.copy_batch()
                self.sent += mirror.copied - copied
                checked_s = time.monotonic()
                if mirror.found_other_history:
                    mirror.found_other_history = False
                    await self._warn_of_other_history()
                    more = True
                await self._report(connected=True, problem=await self._refusals(mirror))
            if last_round:
                return
            await wait_at_most(self._closing, COPY_INTERVAL_S)

    async def _warn_of_other_history(self) -> None:
        message = (
            f"This store was copied, or restored from a backup: {self.destination} also holds what was "
            "stored in the other file. It keeps the data of both."
        )
        logger.warning("%s", message)
        entry = LogEntry(rig=self._rig, level="warning", code="store_copied", message=message)
        await finish(add_log_entry(self.store, entry))

    async def _refusals(self, mirror: Mirror) -> str | None:
        if mirror.first_refusal is not None and not await self.owed():  # `sync` has brought them there
            mirror.first_refusal = None
        if mirror.first_refusal is None:
            return None
        return (
            f"Some rows were refused by {self.destination} ({mirror.first_refusal}). They are safe in the "
            "rig's store. Check the constraints that were added there, and run `benderlab sync`."
        )

    @asynccontextmanager
    async def _in_time(self) -> AsyncIterator[None]:
        try:
            async with asyncio.timeout(BATCH_WAIT_S):
                yield
        except TimeoutError:
            raise StorageError(f"No answer came from {self.destination}. Check it and the network.") from None


def senders(
    config: RigConfig, store: Store, live: Live | None = None, on_command: CommandHandler | None = None
) -> list[Sender]:
    """One for each destination that the rig file names."""
    found: list[Sender] = []
    if config.mqtt is not None:
        if config.mqtt.tls:
            tls_context(config.mqtt)  # a wrong path is bad input, not an outage
        found.append(BrokerLink(config.mqtt, config.name, store, live, on_command))
    if config.database.shared_url is not None:
        found.append(SharedCopy(config.database.shared_url, config.name, store))
    return found if store.is_sqlite else []


@asynccontextmanager
async def deliver(
    config: RigConfig, store: Store, live: Live | None = None, on_command: CommandHandler | None = None
) -> AsyncIterator[None]:
    """Deliver in the background. At the end, wait up to `FLUSH_S` for what is owed; the rest keeps."""
    chosen = senders(config, store, live, on_command)
    for sender in chosen:
        _Outages(sender, config.name, live)
    tasks = [asyncio.create_task(sender.run()) for sender in chosen]
    try:
        yield
    finally:
        if chosen:
            await finish(_flush(chosen, tasks))


async def _flush(chosen: list[Sender], tasks: list[asyncio.Task[None]]) -> None:
    for sender in chosen:
        sender.close()
    await asyncio.wait(tasks, timeout=FLUSH_S)
    await stop(*tasks)
    for sender in chosen:
        with suppress(StorageError):
            if await sender.owed():
                logger.warning(
                    "Some data has not reached %s. It is kept for the next run, or for `benderlab sync`.",
                    sender.destination,
                )


class _Outages:
    """Logs the start and the end of each outage, however many attempts lie between."""

    def __init__(self, sender: Sender, rig: str, live: Live | None) -> None:
        self._sender, self._rig, self._live = sender, rig, live
        self._down = False
        sender.on_change = self._changed
        self._show()

    def _show(self) -> None:
        if self._live is not None:
            health = {"connected": self._sender.connected, "problem": self._sender.problem}
            self._live.set(delivery=self._live["delivery"] | {self._sender.key: health})

    async def _changed(self) -> None:
        self._show()
        sender, was_down = self._sender, self._down
        self._down = sender.problem is not None
        if self._down and not was_down:
            await self._log("warning", "down", f"{sender.problem} Measuring goes on, and nothing is lost.")
        elif was_down and not self._down:
            await self._log("info", "back", f"Delivery to {sender.destination} has resumed.")

    async def _log(self, level: Level, change: str, message: str) -> None:
        logger.log(logging.INFO if level == "info" else logging.WARNING, "%s", message)
        entry = LogEntry(rig=self._rig, level=level, code=f"{self._sender.key}_{change}", message=message)
        with suppress(StorageError):
            await finish(add_log_entry(self._sender.store, entry))


@contextmanager
def listening(listeners: list[T], listener: T) -> Iterator[None]:
    listeners.append(listener)
    try:
        yield
    finally:
        listeners.remove(listener)


@asynccontextmanager
async def deliver_from_rig(rig: Rig, store: Store, specimen: SpecimenConfig | None) -> AsyncIterator[None]:
    """For a command that owns the rig: the monitors also see its status and progress."""
    live = Live(
        rig.config.name, state="running", simulated=rig.simulated, specimen=specimen and specimen.name
    )
    with listening(rig.listeners, live.hear), listening(store.on_publish, live.hear_commit):
        async with deliver(rig.config, store, live):
            yield


async def check_broker(config: RigConfig) -> str:
    """Describes the rig file's broker, or raises a RigError."""
    if config.mqtt is None:
        return "none is named"
    await probe(config.mqtt, config.name)
    return config.mqtt.address + (" with TLS" if config.mqtt.tls else "")


async def check_shared(config: RigConfig) -> str:
    """Describes the rig file's shared database, or raises a StorageError."""
    if config.database.shared_url is None:
        return "none is named"
    shared = Store(config.database.shared_url)
    try:
        await shared.migrate()
    finally:
        await shared.engine.dispose()
    return shared.name
