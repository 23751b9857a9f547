"""Work that goes on beside a test, and must neither hold it up nor outlive it."""

import asyncio
import random
from abc import ABC, abstractmethod
from collections.abc import AsyncIterator, Awaitable, Callable, Coroutine
from contextlib import asynccontextmanager, suppress
from typing import Any

from filelock import FileLock, Timeout

from benderlab.daq.common.tasks import finish
from benderlab.db.store import Store

FIRST_RETRY_S = 0.25
LONGEST_RETRY_S = 10.0
_RECANCEL_S = 1.5


async def stop(*tasks: asyncio.Task[Any]) -> None:
    """Cancel until they end: a library may swallow one cancellation, or wait on a dead peer to clean up."""
    while running := [task for task in tasks if not task.done()]:
        for task in running:
            task.cancel()
        await asyncio.wait(running, timeout=_RECANCEL_S)
    for task in tasks:
        if not task.cancelled():
            task.exception()  # marks it as seen


async def until_first(*work: Coroutine[Any, Any, None]) -> None:
    """Run together until one ends or fails, and then stop the others."""
    tasks = [asyncio.create_task(each) for each in work]
    try:
        done, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
    finally:
        await finish(stop(*tasks))
    for task in done:
        task.result()


async def wait_at_most(event: asyncio.Event, seconds: float) -> None:
    with suppress(TimeoutError):
        async with asyncio.timeout(seconds):
            await event.wait()


def store_lock(store: Store, purpose: str) -> FileLock:
    """Between the processes that use one store. The system drops it when its holder dies."""
    return FileLock(f"{store.name}-{purpose}.lock", mode=0o666, thread_local=False)


@asynccontextmanager
async def holding(lock: FileLock) -> AsyncIterator[None]:
    while True:
        with suppress(Timeout):
            lock.acquire(blocking=False)
            break
        await asyncio.sleep(0.02)
    try:
        yield
    finally:
        lock.release()


class Sender(ABC):
    """Takes what a store owes to one destination, and tries again for as long as that fails."""

    key: str
    destination: str

    def __init__(self, store: Store) -> None:
        self.store = store
        self.sent = 0
        self.connected = False
        self.problem: str | None = None
        self.on_change: Callable[[], Awaitable[None]] | None = None
        self._closing = asyncio.Event()
        self._wake = asyncio.Event()
        self._retry_s = FIRST_RETRY_S

    @abstractmethod
    async def session(self) -> None:
        """Connect and deliver. Returns only after `close`, once nothing is owed."""

    @abstractmethod
    async def owed(self) -> int: ...

    def close(self) -> None:
        self._closing.set()
        self._wake.set()

    async def run(self) -> None:
        while True:
            last_try = self._closing.is_set()
            try:
                return await self.session()
            except Exception as error:
                await self._report(connected=False, problem=str(error) or repr(error))
            if last_try:
                return None
            # Unevenly, so that a lab's rigs do not all come back in the same instant.
            await wait_at_most(self._closing, self._retry_s * random.uniform(0.5, 1))
            self._retry_s = min(2 * self._retry_s, LONGEST_RETRY_S)

    async def _report(self, *, connected: bool, problem: str | None = None) -> None:
        if connected:
            self._retry_s = FIRST_RETRY_S
        if (connected, problem) != (self.connected, self.problem):
            self.connected, self.problem = connected, problem
            if self.on_change is not None:
                await self.on_change()
