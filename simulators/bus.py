"""An instrument on a bus that carries whole messages, where it speaks only when it is asked to."""

from __future__ import annotations

import time

from benderlab.simulators.instrument import Instrument
from benderlab.simulators.link import Link


class BusDevice:
    """What GPIB and VXI-11 have in common."""

    def __init__(self, instrument: Instrument) -> None:
        self.instrument = instrument
        self._said = bytearray()
        self._link = Link(instrument, self._said.extend)
        self._message = ""
        self._reply: str | None = None
        self._ready_at: float | None = None

    @property
    def sends_end(self) -> bool:
        """Whether the last byte of a reply comes with EOI."""
        endings = self.instrument.bench.faults.named("reply_ending", self.instrument.role)
        return not any(fault.setting == "no_eoi" for fault in endings)

    def write(self, message: str) -> None:
        with self.instrument.turn:
            if self._reply is not None:
                self.instrument.reply_lost()
            self._message, self._reply, self._ready_at = message, None, None
            self._reply = self._link.deliver(message)

    def read(self, wait_s: float) -> bytes:
        """The reply, or nothing if it does not begin in time. A late one stays for the next read."""
        instrument = self.instrument
        if instrument.hung:
            return b""
        with instrument.turn:
            self._reply = instrument.talk() if self._reply is None else self._reply
            if self._reply is None:
                return b""
            if self._ready_at is None:
                self._ready_at = time.monotonic() + self._link.delay_s(self._message)
            left_s = self._ready_at - time.monotonic()
            if left_s > 0 and (not instrument.stall(min(left_s, wait_s)) or left_s > wait_s):
                return b""
            self._link.answer(self._message, self._reply)
            said = bytes(self._said)
            self._forget()
            return said

    def clear(self) -> None:
        self._forget()
        self._link.discard()
        self.instrument.device_clear()

    def _forget(self) -> None:
        self._said.clear()
        self._message, self._reply, self._ready_at = "", None, None
