"""The core channel of VXI-11, as a LAN instrument or a LAN-to-GPIB gateway serves it.

There is no port mapper, so the client names the port: `TCPIP0::127.0.0.1,PORT::INSTR` in pyvisa-py.
"""

from __future__ import annotations

import struct
import threading
import time

from benderlab.simulators.bus import BusDevice
from benderlab.simulators.instrument import Instrument
from benderlab.simulators.link import LinkDropped, Send

# VXI-11 revision 1.0, section B.6
_CREATE_LINK, _WRITE, _READ, _READ_STATUS, _TRIGGER, _CLEAR, _DESTROY_LINK = 10, 11, 12, 13, 14, 15, 23
_NOT_SUPPORTED, _TIMEOUT = 8, 15
_FLAG_END, _FLAG_TERMINATOR = 8, 128
_REASON_COUNT, _REASON_TERMINATOR, _REASON_END = 1, 2, 4
_LARGEST_WRITE = 1024
_LAST_FRAGMENT = 1 << 31


class Vxi11:
    """One client's connection. A write returns at once, and a read waits for the instrument."""

    def __init__(self, instrument: Instrument, send: Send) -> None:
        if instrument.bench.faults.take("refuse_connection", instrument.role):
            raise LinkDropped
        self._device, self._send = BusDevice(instrument), send
        self._stream = self._call = self._message = self._reply = b""
        self._worker: threading.Thread | None = None
        self._dropped = False

    def feed(self, data: bytes) -> None:
        """Take ONC RPC records (RFC 5531) off the stream, and answer each."""
        self._stream += data
        while len(self._stream) >= 4:
            (mark,) = struct.unpack_from(">I", self._stream)
            if len(self._stream) < (end := 4 + mark % _LAST_FRAGMENT):
                return
            self._call, self._stream = self._call + self._stream[4:end], self._stream[end:]
            if mark >= _LAST_FRAGMENT:
                call, self._call = self._call, b""
                reply = self._answer(call)
                self._send(_words(_LAST_FRAGMENT + len(reply)) + reply)

    def _answer(self, call: bytes) -> bytes:
        try:
            number, *_, procedure = struct.unpack_from(">6I", call)
            start = 24
            for _ in ("credentials", "verifier"):
                start += 8 + (struct.unpack_from(">I", call, start + 4)[0] + 3) // 4 * 4
            return _words(number, 1, 0, 0, 0, 0) + self._carry_out(procedure, call[start:])
        except struct.error:
            raise LinkDropped from None

    def _carry_out(self, procedure: int, arguments: bytes) -> bytes:
        if self._dropped:
            raise LinkDropped
        if procedure == _CREATE_LINK:
            return _words(0, 1, 0, _LARGEST_WRITE)
        if procedure == _WRITE:
            *_, flags, size = struct.unpack_from(">5I", arguments)
            self._message += arguments[20 : 20 + size]
            if flags & _FLAG_END:
                self._begin(self._message.decode("latin-1").removesuffix("\n").removesuffix("\r"))
            return _words(0, size)
        if procedure == _READ:
            _, most, timeout_ms, _, flags, terminator = struct.unpack_from(">6I", arguments)
            return self._read(most, timeout_ms / 1e3, terminator % 256 if flags & _FLAG_TERMINATOR else None)
        if procedure == _READ_STATUS:
            return _words(0, self._device.instrument.status_byte)
        if procedure == _TRIGGER:
            self._begin("*TRG")
        elif procedure == _CLEAR:
            self._device.instrument.unblock()
            self._is_idle_within(1.0)
            self._device.clear()
            self._message = self._reply = b""
        elif procedure != _DESTROY_LINK:
            return _words(_NOT_SUPPORTED)
        return _words(0)

    def _begin(self, message: str) -> None:
        def work(earlier: threading.Thread | None) -> None:
            if earlier:
                earlier.join()
            try:
                if not self._dropped:
                    self._device.write(message)
            except LinkDropped:
                self._dropped = True

        self._message = self._reply = b""
        self._worker = threading.Thread(target=work, args=(self._worker,), name="VXI-11", daemon=True)
        self._worker.start()

    def _is_idle_within(self, wait_s: float) -> bool:
        if self._worker:
            self._worker.join(wait_s)
        if self._dropped:
            raise LinkDropped
        return not (self._worker and self._worker.is_alive())

    def _read(self, most: int, wait_s: float, terminator: int | None) -> bytes:
        deadline = time.monotonic() + wait_s
        if not self._reply and self._is_idle_within(wait_s):
            self._reply = self._device.read(deadline - time.monotonic())
        data = self._reply[:most]
        if terminator is not None and terminator in data:
            data = data[: data.index(terminator) + 1]
        self._reply = self._reply[len(data) :]
        reason = (
            _REASON_COUNT * (len(data) == most)
            + _REASON_TERMINATOR * (bool(data) and data[-1] == terminator)
            + _REASON_END * (bool(data) and not self._reply and self._device.sends_end)
        )
        if not reason:
            self._device.instrument.stall(deadline - time.monotonic())
        return _words(0 if reason else _TIMEOUT, reason, len(data)) + data + bytes(-len(data) % 4)


def _words(*values: int) -> bytes:
    return struct.pack(f">{len(values)}I", *values)
