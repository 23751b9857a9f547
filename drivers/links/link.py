"""Whole exchanges with one instrument, on a worker thread, each with a timeout."""

import asyncio
import logging
import math
import re
import threading
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import TypeVar
from weakref import WeakValueDictionary

from benderlab.drivers.errors import (
    DriverConfigError,
    InstrumentError,
    InstrumentTimeoutError,
    LinkError,
    ReplyError,
    SettingError,
)
from benderlab.drivers.links.port import Port
from benderlab.drivers.links.transcript import new_track

T = TypeVar("T")
wire = logging.getLogger("benderlab.wire")

REPLY_TIMEOUT_S = 5.0
"""Silence that ends an exchange. The slowest single step reported for these instruments takes 1.5 s."""
_TRANSFER_TIMEOUTS = 6  # A reply that keeps trickling in may take this many timeouts in all.
_STUCK_WORKER_S = 60.0  # Allowance for a backend that overruns its own timeout, or for a busy bus.
_CANCEL_GRACE_S = 0.5  # Lets commands already sent finish, so that they cannot overtake the next ones.
_QUIET_S = 0.3  # Ends a reply that has no terminator.
_MAX_REPLY_BYTES = 1 << 20
_LINE = re.compile(rb"[\r\n]*([^\r\n]+)[\r\n]")
_BLOCK_START = re.compile(rb"\s*(?::?[A-Za-z]+ )?#([1-9])")

_workers: WeakValueDictionary[str, ThreadPoolExecutor] = WeakValueDictionary()
_workers_lock = threading.Lock()


class Link:
    """Any failed or cancelled exchange closes the port, so a late reply cannot answer a later query."""

    def __init__(self, port: Port, *, label: str, timeout_scale: float = 1.0, ending: bytes = b"\n") -> None:
        if not 0 < timeout_scale < math.inf:
            raise DriverConfigError(f"The {label}'s timeout_scale must be above zero.")
        self.label = label
        self.where = f"{label} at {port.name}"
        self.timeout_scale = timeout_scale
        self._port, self._ending = port, ending
        with _workers_lock:
            self._worker = _workers.setdefault(port.bus, ThreadPoolExecutor(1, f"benderlab-{label}"))
        self._track = new_track(label)
        self._is_open = False
        self._buffer = bytearray()
        self._exchange = _Exchange("", 0.0)

    async def open(self, *, clear: bool) -> None:
        def reopen() -> None:
            self._close()
            wire.debug("%s opening %s", self.label, self._port.name)
            self._is_open = True
            self._port.open(self._exchange.timeout_s)
            if clear:
                self._port.clear()

        await self._run("connect", REPLY_TIMEOUT_S, reopen, needs_open=False)

    async def close(self) -> None:
        with suppress(InstrumentError):
            await self._run("close", REPLY_TIMEOUT_S, self._close, needs_open=False)

    async def write(self, message: str) -> None:
        await self._run(message, REPLY_TIMEOUT_S, lambda: self._write(message))

    async def query(
        self,
        message: str,
        *,
        timeout_s: float = REPLY_TIMEOUT_S,
        accept: Callable[[str], object] = bool,
        unterminated: bool = False,
    ) -> str:
        """Send a message and return the first line that `accept` passes."""

        def ask() -> str:
            self._write(message)
            while not accept(line := self._read_line(unterminated)):
                self._exchange.ignored = line
            return line

        return await self._run(message, timeout_s, ask)

    async def listen(self, wait_s: float) -> str | None:
        """The reply to a query that was written earlier, or None if it is still to come."""

        def wait() -> str | None:
            with suppress(InstrumentTimeoutError):
                return self._read_line(unterminated=False)
            return None

        return await self._run("listen", wait_s / self.timeout_scale, wait)

    async def query_block(self, message: str) -> bytes:
        """Send a message and return the data of the IEEE 488.2 block that answers it."""

        def ask() -> bytes:
            self._write(message)
            return self._read_block()

        return await self._run(message, REPLY_TIMEOUT_S, ask)

    async def _run(self, what: str, timeout_s: float, job: Callable[[], T], *, needs_open: bool = True) -> T:
        reply: T = await self._track(what, lambda: self._perform(what, timeout_s, job, needs_open))
        return reply

    async def _perform(self, what: str, timeout_s: float, job: Callable[[], T], needs_open: bool) -> T:
        exchange = _Exchange(what, timeout_s * self.timeout_scale)
        future = asyncio.get_running_loop().run_in_executor(
            self._worker, self._work, exchange, job, needs_open
        )
        try:
            async with asyncio.timeout(exchange.timeout_s * _TRANSFER_TIMEOUTS + _STUCK_WORKER_S):
                return await future
        except TimeoutError:
            exchange.cancel()
            raise InstrumentTimeoutError(
                f"The link to the {self.where} is stuck. Plug it in again."
            ) from None
        except asyncio.CancelledError:
            exchange.cancel()
            raise

    # Everything below runs on the worker.

    def _work(self, exchange: "_Exchange", job: Callable[[], T], needs_open: bool) -> T:
        self._exchange = exchange
        exchange.start()
        try:
            if needs_open and not self._is_open:
                raise ConnectionError("not connected")
            return job()
        except Exception as error:  # Backends raise anything from OSError to a bare Exception.
            wire.debug("%s failed: %s", self.label, error)
            self._close()
            if isinstance(error, InstrumentError):
                raise
            cause = " ".join(str(error).split()).rstrip(".") or type(error).__name__
            raise LinkError(
                f"Cannot reach the {self.where} ({cause}). Check its power, cable and address."
            ) from error

    def _close(self) -> None:
        self._buffer.clear()
        if self._is_open:
            self._is_open = False
            with suppress(Exception):
                self._port.close()

    def _write(self, message: str) -> None:
        if not (message.isascii() and message.isprintable()):
            raise SettingError(
                f"{message!r} cannot be sent to the {self.label}: it is not one line of ASCII."
            )
        self._buffer.clear()
        wire.debug("%s > %s", self.label, message[:400])
        self._port.write(message.encode("ascii") + self._ending, self._exchange.timeout_s)

    def _receive(self) -> None:
        exchange = self._exchange
        data = self._port.read(exchange.timeout_s)
        self._buffer += data
        if data:
            exchange.heard_at = time.monotonic()
        if len(self._buffer) > _MAX_REPLY_BYTES:
            raise ReplyError(f"The {self.where} sends data without end. Check its address.")
        if exchange.is_over():
            heard = exchange.ignored or self._buffer.decode("latin-1").strip()
            instead = f" (it sent only {heard[:40]!a})" if heard else ""
            raise InstrumentTimeoutError(
                f"The {self.where} did not answer {exchange.what[:40]} within {exchange.timeout_s:.3g} "
                f"s{instead}. "
                "Check its address and cable, or switch it off and on."
            )

    def _read_line(self, unterminated: bool) -> str:
        while not (match := _LINE.match(bytes(self._buffer))):
            is_quiet = time.monotonic() - self._exchange.heard_at > _QUIET_S * max(self.timeout_scale, 1)
            if self._buffer.strip() and (self._port.ended or (unterminated and is_quiet)):
                self._buffer += b"\n"
            else:
                self._receive()
        del self._buffer[: match.end()]
        line = match[1].decode("latin-1")
        wire.debug("%s < %a", self.label, line[:400])
        return line

    def _read_block(self) -> bytes:
        while not (match := _BLOCK_START.match(bytes(self._buffer[:32]))):
            if len(self._buffer) >= 32 or _LINE.match(self._buffer):
                raise self._bad_block()
            self._receive()
        start = match.end() + int(match[1])
        self._fill(start)
        if not (length := self._buffer[match.end() : start]).isdigit():
            raise self._bad_block()
        end = start + int(length)
        self._fill(end)
        if not self._port.ended:
            self._fill(end + 1)
        if self._buffer[end : end + 1] not in b"\r\n":
            raise self._bad_block()
        wire.debug("%s < block of %d bytes", self.label, end - start)
        return bytes(self._buffer[start:end])

    def _fill(self, size: int) -> None:
        while len(self._buffer) < size:
            self._receive()

    def _bad_block(self) -> ReplyError:
        return ReplyError(f"The {self.where} sent a damaged data block. Check its cable.")


class _Exchange:
    """The clock of one exchange. Only `cancel` is called from outside the worker."""

    def __init__(self, what: str, timeout_s: float) -> None:
        self.what, self.timeout_s = what, timeout_s
        self.ignored = ""
        self.heard_at = self._started_at = 0.0
        self._cancelled_at = math.inf

    def start(self) -> None:
        self.heard_at = self._started_at = time.monotonic()

    def cancel(self) -> None:
        self._cancelled_at = time.monotonic()

    def is_over(self) -> bool:
        return time.monotonic() > min(
            self.heard_at + self.timeout_s,
            self._started_at + self.timeout_s * _TRANSFER_TIMEOUTS,
            self._cancelled_at + _CANCEL_GRACE_S,
        )
