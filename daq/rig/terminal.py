"""A person at the terminal: shows a rig's progress, and passes on its requests."""

import asyncio
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from rich import progress
from rich.console import Console

from benderlab.daq.common.errors import RigError
from benderlab.daq.common.output import unblocked_stderr
from benderlab.daq.results.specimen_check import Confirm
from benderlab.daq.rig.connection import Progress, Rig
from benderlab.db.events import LogEntry


@contextmanager
def attend(rig: Rig, *, may_question: bool = True) -> Iterator[None]:
    """Show a rig's progress and requests on standard error, so that `--json` output stays clean."""
    with unblocked_stderr(), _attending(rig, may_question):
        yield


@contextmanager
def _attending(rig: Rig, may_question: bool) -> Iterator[None]:
    console = Console(stderr=True, markup=False, highlight=False, emoji=False, soft_wrap=True)
    bar = progress.Progress(
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.TimeElapsedColumn(),
        console=console,
        transient=True,
        disable=not console.is_terminal,
        redirect_stdout=sys.stdout.isatty(),
    )
    task = bar.add_task("Starting", total=None)

    def show(event: object) -> None:
        if isinstance(event, Progress):
            bar.update(task, description=event.label, completed=event.done, total=event.total or 1)
        # The cause of a failure is printed once, as the command's error.
        elif isinstance(event, LogEntry) and event.level != "info" and event.code != "run_failed":
            console.print(f"{event.level.capitalize()}: {event.message}")

    async def ask(request: str) -> str:
        bar.live.stop()
        try:
            _drop_typed_ahead()
            console.print(f"{request}\nThen press Enter: ", end="")
            return await _read_line(request)
        finally:
            bar.start()

    async def confirm(text: str) -> bool:
        bar.live.stop()
        try:
            return await _confirm(text)
        finally:
            bar.start()

    rig.listeners.append(show)
    rig.confirm = confirm if may_question and terminal_confirm() else None
    rig.operator = ask
    bar.start()
    try:
        yield
    finally:
        bar.live.stop()
        rig.listeners.remove(show)
        rig.operator = rig.confirm = None


def terminal_confirm() -> Confirm | None:
    """A way to ask yes or no, if a person is at the terminal. None if input or output is redirected."""
    streams = (sys.stdin, sys.stdout, sys.stderr)
    return _confirm if all(each and not each.closed and each.isatty() for each in streams) else None


async def _confirm(text: str) -> bool:
    _drop_typed_ahead()
    print(f"{text}\nGo on? [y/N] ", end="", file=sys.stderr, flush=True)
    try:
        return (await _read_line(text)).casefold() in ("y", "yes")
    except RigError:
        return False


def _drop_typed_ahead() -> None:
    """An Enter pressed hours ago must not confirm that cables were moved. Piped answers stay."""
    if sys.stdin is None or sys.stdin.closed or not sys.stdin.isatty():
        return
    if sys.platform == "win32":
        import msvcrt

        while msvcrt.kbhit():
            msvcrt.getwch()
    else:
        import termios

        with suppress(termios.error):
            termios.tcflush(sys.stdin, termios.TCIFLUSH)


async def _read_line(request: str) -> str:
    """In a daemon thread, which an interrupted command need not wait for."""
    loop = asyncio.get_running_loop()
    lines: asyncio.Queue[str] = asyncio.Queue()

    def read() -> None:
        line = ""
        with suppress(EOFError, OSError, ValueError, RuntimeError):
            line = input() + "\n"  # unlike sys.stdin, this also reaches a notebook's user
        with suppress(RuntimeError):
            loop.call_soon_threadsafe(lines.put_nowait, line)

    threading.Thread(target=read, daemon=True).start()
    if not (line := await lines.get()):
        raise RigError(f"This step needs an operator, but the input is closed: {request}")
    return line.strip()
