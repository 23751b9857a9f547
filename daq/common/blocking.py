"""Runs coroutines for blocking code. The loop has its own thread, since a notebook's is already busy."""

import asyncio
import signal
import threading
from collections.abc import Coroutine, Iterator
from contextlib import contextmanager
from functools import cache
from types import FrameType
from typing import Any, TypeVar

from benderlab.daq.common.stopping import on_console_close, stop_signals
from benderlab.daq.common.tasks import new_loop

T = TypeVar("T")
_WAKE_S = 0.1  # Windows delivers Ctrl-C only between waits


@cache
def _loop() -> asyncio.AbstractEventLoop:
    loop = new_loop()
    threading.Thread(target=loop.run_forever, name="benderlab", daemon=True).start()
    return loop


def call(work: Coroutine[Any, Any, T]) -> T:
    """Wait for the result. When told to stop, cancel the work and wait for its clean-up first."""
    loop, ended = _loop(), threading.Event()
    started: list[asyncio.Task[T]] = []

    def start() -> None:
        started.append(loop.create_task(work))
        started[0].add_done_callback(lambda _: ended.set())

    with _deferred_stops() as stops:
        loop.call_soon_threadsafe(start)
        while not stops and not ended.wait(_WAKE_S):
            pass
        if stops:
            loop.call_soon_threadsafe(lambda: started[0].cancel())
            ended.wait()
    return started[0].result()


@contextmanager
def _deferred_stops() -> Iterator[list[BaseException]]:
    """Collect what a stop signal would raise, and raise it on leaving.

    Raised at once, it could land between any two lines, and end the program with the outputs on.
    """
    stops: list[BaseException] = []
    earlier: dict[int, Any] = {}

    def defer(number: int, frame: FrameType | None) -> None:
        if not callable(earlier[number]):
            stops.append(SystemExit(128 + number))
            return
        try:
            earlier[number](number, frame)
        except BaseException as stop:
            stops.append(stop)

    try:
        for number in stop_signals():
            if (handler := signal.getsignal(number)) not in (signal.SIG_IGN, None):
                earlier[number] = handler
                signal.signal(number, defer)
        with on_console_close(lambda: stops.append(SystemExit(128 + signal.SIGTERM))):
            yield stops
    finally:
        for restored, handler in earlier.items():
            signal.signal(restored, handler)
    if stops:
        raise stops[0]
