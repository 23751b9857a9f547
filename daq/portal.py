"""Runs coroutines for blocking code. The loop has its own thread, since a notebook's is already busy."""

import asyncio
import signal
import sys
import threading
from collections.abc import Coroutine, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from typing import Any, TypeVar

from benderlab.daq.tasks import new_loop

T = TypeVar("T")
_WAKE_S = 0.1  # Windows delivers Ctrl-C only between waits


@cache
def _loop() -> asyncio.AbstractEventLoop:
    loop = new_loop()
    threading.Thread(target=loop.run_forever, name="benderlab", daemon=True).start()
    return loop


def call(work: Coroutine[Any, Any, T]) -> T:
    """Wait for the result. On Ctrl-C or SIGTERM, cancel the work and wait for its clean-up first."""
    loop, ended = _loop(), threading.Event()
    started: list[asyncio.Task[T]] = []

    def start() -> None:
        started.append(loop.create_task(work))
        started[0].add_done_callback(lambda _: ended.set())

    with _sigterm_as_exit():
        loop.call_soon_threadsafe(start)
        try:
            _wait(ended)
        except (KeyboardInterrupt, SystemExit):
            loop.call_soon_threadsafe(lambda: started[0].cancel())
            while not ended.is_set():
                with suppress(KeyboardInterrupt, SystemExit):
                    _wait(ended)
            raise
    return started[0].result()


def _wait(ended: threading.Event) -> None:
    while not ended.wait(_WAKE_S):
        pass


@contextmanager
def _sigterm_as_exit() -> Iterator[None]:
    """By default SIGTERM ends Python with no clean-up. A program's own handler is left alone."""
    ours = (
        threading.current_thread() is threading.main_thread()
        and signal.getsignal(signal.SIGTERM) == signal.SIG_DFL
    )
    if ours:
        signal.signal(signal.SIGTERM, lambda number, _frame: sys.exit(128 + number))
    try:
        yield
    finally:
        if ours:
            signal.signal(signal.SIGTERM, signal.SIG_DFL)
