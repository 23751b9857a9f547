"""Runs a command's coroutine, so that Ctrl-C, SIGTERM and a closed console end in the safe state."""

import asyncio
import signal
from collections.abc import Coroutine, Iterator
from contextlib import contextmanager
from types import FrameType
from typing import Any, TypeVar

import typer

from benderlab.daq.cli.output import remark
from benderlab.daq.common.output import unblocked_stderr
from benderlab.daq.common.stopping import on_console_close, stop_signals
from benderlab.daq.common.tasks import new_loop

T = TypeVar("T")
_WAKE_S = 0.25


@unblocked_stderr()
def run_async(
    work: Coroutine[Any, Any, T], *, farewell: str | None = "Stopped. What was measured is stored."
) -> T:
    """Run the work. A stop signal cancels it, once; the exit status is 128 plus the signal's number."""
    received: list[int] = []
    with asyncio.Runner(loop_factory=new_loop) as runner:
        task = runner.get_loop().create_task(work)
        _keep_waking(runner.get_loop())
        with _cancelled_by_signals(task, received):
            try:
                return runner.get_loop().run_until_complete(task)
            except asyncio.CancelledError:
                if not received:
                    raise
    if farewell:
        remark(farewell)
    raise typer.Exit(128 + received[0])


def _keep_waking(loop: asyncio.AbstractEventLoop) -> None:
    """Wake the loop regularly: on Windows a signal's handler runs only after the loop's sleep."""
    loop.call_later(_WAKE_S, _keep_waking, loop)


@contextmanager
def _cancelled_by_signals(task: asyncio.Task[Any], received: list[int]) -> Iterator[None]:
    def stop(number: int, _frame: FrameType | None) -> None:
        # A second Ctrl-C must not break into the clean-up that the first one started.
        if not received:
            task.get_loop().call_soon_threadsafe(task.cancel)
        received.append(number)

    earlier = {number: signal.signal(number, stop) for number in stop_signals()}
    try:
        with on_console_close(lambda: stop(signal.SIGTERM, None)):
            yield
    finally:
        for number, handler in earlier.items():
            signal.signal(number, handler)
