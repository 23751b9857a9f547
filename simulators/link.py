"""One client's conversation with one instrument, and all that can go wrong on the way."""

from __future__ import annotations

import re
from collections.abc import Callable

from benderlab.simulators import scpi
from benderlab.simulators.faults import KINDS, REPLY_ENDINGS, Fault
from benderlab.simulators.instrument import Instrument

Send = Callable[[bytes], object]

_ACTIONS = [name for name, kind in KINDS.items() if kind.occasion == "action"]
_BLOCK = re.compile(rb",\s*#([1-9])")
_LONGEST_MESSAGE = 2_000_000
_SLOW_PIECES = 10


class LinkDropped(Exception):
    pass


class Link:
    def __init__(self, instrument: Instrument, send: Send) -> None:
        self.instrument, self._send = instrument, send
        self._power_cycles = instrument.power_cycles
        self._buffer = self._held_back = b""
        self._line_end = re.compile(b"[" + instrument.line_ends + b"]")
        self._replied = False

    def feed(self, data: bytes) -> None:
        """Serve a stream, on which nothing can address a talker: every reply is sent at once."""
        self._buffer += data
        with self.instrument.turn:
            while (message := self._next_message()) is not None:
                if not message.strip() and self.instrument.role != "filter":
                    continue
                reply = self.deliver(message)
                if self.instrument.role == "filter" and not self.instrument.hung:
                    reply = self.instrument.talk()
                if reply is not None and self.instrument.stall(self.delay_s(message)):
                    self.answer(message, reply)

    def _next_message(self) -> str | None:
        buffer = self._buffer
        end = self._line_end.search(buffer)
        if end and (block := _BLOCK.search(buffer, 0, end.start())):
            size = buffer[block.end() : block.end() + int(block[1])]
            end = self._line_end.search(
                buffer, block.end() + len(size) + (int(size) if size.isdigit() else 0)
            )
        if end is None:
            self._buffer = b"" if len(buffer) > _LONGEST_MESSAGE else buffer
            return None
        both = buffer[end.start() : end.start() + 2] == b"\r\n"
        self._buffer = buffer[end.end() + both :]
        if self.instrument.role == "pressure" and end.start():
            self.instrument.ending = b"\r" if end[0] == b"\r" and not both else b"\n"
        return buffer[: end.start()].decode("latin-1")

    def deliver(self, message: str) -> str | None:
        instrument = self.instrument
        for name in _ACTIONS:
            if fault := self._strikes(name, message):
                with instrument.bench.now():
                    instrument.suffer(fault)
        if self._power_cycles != instrument.power_cycles or self._strikes("drop_link", message):
            self._power_cycles = instrument.power_cycles
            raise LinkDropped
        instrument.messages.append(message[:200].rstrip("\r"))
        faults = instrument.bench.faults
        for limit in faults.named("hang_on_long_message", instrument.role):
            instrument.hung |= len(scpi.split(message, ";")) >= limit.amount and limit.falls_due(message)
        if instrument.hung:
            return None
        rejections = instrument.rejections
        reply = instrument.execute(message)
        if instrument.rejections > rejections and self._strikes("hang_on_bad_command", message):
            instrument.hung = True
        if "*RST" in message.upper() and (fault := self._strikes("busy_after_reset", message)):
            instrument.stall(fault.amount)
        return None if instrument.hung else reply

    def delay_s(self, message: str) -> float:
        """How late the reply to this message is, on the wall clock."""
        return fault.amount if (fault := self._strikes("late_reply", message)) else 0.0

    def answer(self, message: str, reply: str) -> None:
        instrument = self.instrument
        if self._strikes("no_reply", message) or self._strikes("drop_readback", message):
            return
        if not self._replied and self._strikes("stall_after_first_reply", message):
            instrument.hung = True
        self._replied = True
        data = reply.encode("latin-1")
        if self._strikes("garbled_reply", message):
            data = _garbled(data)
        fault = self._strikes("reply_ending", message)
        data += REPLY_ENDINGS[fault.setting] if fault else instrument.ending
        if self._strikes("extra_line", message) or self._strikes("srq", message):
            data = (b":SRQ 192" + instrument.ending if instrument.role == "pressure" else data) + data
        self._transmit(message, data)

    def _transmit(self, message: str, data: bytes) -> None:
        # Faults of long transfers wait for a long reply, unless they were aimed at some message.
        def strikes(name: str) -> Fault | None:
            faults = self.instrument.bench.faults.named(name, self.instrument.role)
            aimed = self.instrument.role != "scope" or len(data) > 500 or any(fault.on for fault in faults)
            return self._strikes(name, message) if aimed else None

        held_back, self._held_back = self._held_back, b""
        if strikes("stall_mid_block"):
            data, self._held_back = data[: len(data) // 2], data[len(data) // 2 :]
        data = held_back + data
        if (fault := strikes("slow_transfer")) is None:
            self._send(data)
            return
        size = len(data) // _SLOW_PIECES + 1
        for start in range(0, len(data), size):
            if not self.instrument.stall(fault.amount / _SLOW_PIECES):
                return
            self._send(data[start : start + size])

    def discard(self) -> None:
        self._buffer = self._held_back = b""
        self._replied = False

    def _strikes(self, name: str, message: str) -> Fault | None:
        return self.instrument.bench.faults.take(name, self.instrument.role, message)


def _garbled(data: bytes) -> bytes:
    """Line noise over the start of a reply, and over its middle."""
    spoilt = bytearray(data)
    for place in (0, 1, len(data) // 2):
        spoilt[place : place + 1] = b"\xfe"
    return bytes(spoilt)
