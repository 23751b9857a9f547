"""Commands from a terminal on the rig's computer.

They pass through the rig's store. So they need no broker and no open port, and whoever may write to the
store may give them.
"""

import asyncio
import time
import zlib
from collections.abc import Awaitable, Callable
from contextlib import suppress
from typing import Any

from filelock import FileLock, Timeout

from benderlab.daq.common.background import store_lock
from benderlab.daq.common.errors import RigError
from benderlab.daq.common.tasks import finish
from benderlab.db import queue
from benderlab.db.errors import StorageError
from benderlab.db.store import Store

POLL_S = 0.25
REPLY_WAIT_S = 30.0


async def answer_requests(
    store: Store, rig: str, handle: Callable[[dict[str, Any]], Awaitable[dict[str, Any]]]
) -> None:
    """Answer terminals' requests with `handle`, until cancelled."""
    handled = 0
    while True:
        with suppress(StorageError):
            for position, request in await queue.open_requests(store, rig, after=handled):
                handled = position
                await queue.set_reply(store, position, await handle(request))
        await asyncio.sleep(POLL_S)


def service_lock(store: Store, rig: str) -> FileLock:
    """Return the lock that is held while the rig's service takes requests."""
    return store_lock(store, f"service-{zlib.crc32(rig.encode()):08x}")


def service_is_running(store: Store, rig: str) -> bool:
    """Whether the rig's service takes requests."""
    try:
        with service_lock(store, rig).acquire(blocking=False):
            return False
    except Timeout:
        return True


async def ask_service(store: Store, rig: str, request: dict[str, Any]) -> dict[str, Any]:
    """Send a request to the rig's service, and wait for the reply."""
    if not service_is_running(store, rig):
        raise RigError(f"No service is running for {rig}. Start one with `benderlab serve`.")
    deadline_s = time.monotonic() + REPLY_WAIT_S
    position = await queue.add_request(store, rig, request, valid_s=REPLY_WAIT_S - 5)
    try:
        while time.monotonic() < deadline_s:
            await asyncio.sleep(0.05)
            if (reply := await queue.load_reply(store, position)) is not None:
                return reply
    finally:
        await finish(queue.drop_request(store, position))
    raise RigError(f"The service of {rig} did not answer within {REPLY_WAIT_S:g} s. Look at its log.")
