"""Keeps a closed or stalled terminal from stopping a test."""

import asyncio
import io
import os
import sys
import threading
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import TextIO

MOST_WAITING_CHARACTERS = 1_000_000
_LAST_WORDS_S = 2.0
_GAP = "\n[The output was stalled, and some of it is left out. Warnings and results are in the database.]\n"


class _BackgroundOutput(io.TextIOBase):
    """Takes text at once, and passes it on from a thread of its own."""

    def __init__(self, stream: TextIO) -> None:
        self._stream = stream
        self._is_terminal = stream.isatty()
        self._waiting: deque[str] = deque()
        self._size = 0
        self._dropped = self._ending = False
        self._changed = threading.Condition()
        self._thread = threading.Thread(target=self._pass_on, name="benderlab-output", daemon=True)
        self._thread.start()

    @property
    def encoding(self) -> str:  # type: ignore[override]
        return self._stream.encoding

    def isatty(self) -> bool:
        return self._is_terminal

    def fileno(self) -> int:
        return self._stream.fileno()

    def write(self, text: str) -> int:
        if self._ending:  # from someone who kept this object, such as a logging handler
            with suppress(OSError, ValueError):
                self._stream.write(text)
                self._stream.flush()
            return len(text)
        with self._changed:
            self._waiting.append(text)
            self._size += len(text)
            while self._size > MOST_WAITING_CHARACTERS:
                self._size -= len(self._waiting.popleft())
                self._dropped = True
            self._changed.notify()
        return len(text)

    def finish(self, wait_s: float | None) -> None:
        """Wait until all is written. If the time runs out, discard all further output."""
        with self._changed:
            self._ending = True
            self._changed.notify()
        self._thread.join(wait_s)
        if self._thread.is_alive():
            discard(self._stream)

    def _take(self) -> str:
        with self._changed:
            self._changed.wait_for(lambda: self._size or self._ending)
            text = _GAP * self._dropped + "".join(self._waiting)
            self._waiting.clear()
            self._size, self._dropped = 0, False
            return text

    def _pass_on(self) -> None:
        # A file object of its own: Python could not exit while this thread held the lock of sys.stderr.
        options = {"encoding": self.encoding, "errors": "backslashreplace", "closefd": False}
        with suppress(OSError), open(self.fileno(), "w", **options) as file:  # type: ignore[call-overload]  # noqa: PTH123
            while text := self._take():
                try:
                    file.write(text)
                    file.flush()
                except BlockingIOError:
                    self._dropped = True
                except OSError:
                    discard(self._stream)


def discard(stream: TextIO) -> None:
    """Send all that is written to this standard stream nowhere, from now on."""
    with suppress(OSError, ValueError), open(os.devnull, "wb") as nowhere:  # noqa: PTH123
        os.dup2(nowhere.fileno(), stream.fileno())


@contextmanager
def unblocked_stderr() -> Iterator[None]:
    """Within this block, writing to standard error neither waits nor fails.

    Its end waits for the reader, but only briefly if the program is being stopped.
    """
    for name in ("stdout", "stderr"):
        if getattr(sys, name) is None:  # closed before the start, or pythonw on Windows
            setattr(sys, name, open(os.devnull, "w", encoding="utf-8"))  # noqa: PTH123, SIM115
    stream: TextIO = sys.stderr
    if sys.stderr is not sys.__stderr__:  # a notebook's, or unblocked already
        yield
        return
    output, wait_s = _BackgroundOutput(stream), None
    sys.stderr = output
    try:
        yield
    except BaseException as error:
        stopped = isinstance(error, KeyboardInterrupt | asyncio.CancelledError) or hasattr(error, "exit_code")
        wait_s = _LAST_WORDS_S if stopped else None
        raise
    finally:
        sys.stderr = stream
        output.finish(wait_s)
