"""A Prologix GPIB-ETHERNET adapter. Behind it an instrument speaks only when it is addressed to talk."""

from __future__ import annotations

import re
from collections.abc import Mapping

from benderlab.simulators.bus import BusDevice
from benderlab.simulators.instrument import Instrument
from benderlab.simulators.link import LinkDropped, Send

ADDRESSES = {"generator": 10, "filter": 5}
_LINE = re.compile(rb"((?:\x1b.|[^\x1b\r\n])*)[\r\n]", re.DOTALL)
_ESCAPED = re.compile(rb"\x1b(.)", re.DOTALL)
_LONGEST_WAIT_MS = 3000
_DEFAULTS = {
    "mode": 1,
    "addr": 5,
    "auto": 0,
    "read_tmo_ms": 500,
    "eos": 0,
    "eoi": 1,
    "eot_enable": 0,
    "eot_char": 10,
}


class Prologix:
    def __init__(self, instruments: Mapping[int, Instrument], send: Send) -> None:
        for instrument in instruments.values():
            if instrument.bench.faults.take("refuse_connection", instrument.role):
                raise LinkDropped
            instrument.clears += 1  # the adapter stops waiting; a hung instrument still needs ++clr
        self._send = send
        self._devices = {address: BusDevice(instrument) for address, instrument in instruments.items()}
        self._options = dict(_DEFAULTS)
        self._buffer = b""

    def feed(self, data: bytes) -> None:
        self._buffer += data
        while line := _LINE.match(self._buffer):
            self._buffer = self._buffer[line.end() :]
            if line[1].startswith(b"++"):
                self._obey(*line[1][2:].decode("latin-1").split() or [""])
            elif line[1]:
                self._write(_ESCAPED.sub(rb"\1", line[1]).decode("latin-1"))
                if self._options["auto"]:
                    self._read()

    def _obey(self, name: str, *arguments: str) -> None:
        device = self._devices.get(self._options["addr"])
        if name in self._options and not arguments:
            self._say(self._options[name])
        elif name in self._options and arguments[0].isdecimal():
            self._options[name] = int(arguments[0])
        elif name == "ver":
            self._say("Prologix GPIB-ETHERNET Controller version 01.06.06.00")
        elif name == "read":
            self._read()
        elif name == "trg":
            self._write("*TRG")
        elif name == "clr" and device:
            device.clear()
        elif name == "spoll" and device:
            self._say(device.instrument.status_byte)
        elif name not in ("clr", "spoll", "ifc", "loc", "llo", "savecfg"):
            self._say("Unrecognized command")

    def _write(self, message: str) -> None:
        if device := self._devices.get(self._options["addr"]):
            device.write(message)

    def _read(self) -> None:
        device = self._devices.get(self._options["addr"])
        if device and (reply := device.read(min(self._options["read_tmo_ms"], _LONGEST_WAIT_MS) / 1e3)):
            is_marked = self._options["eot_enable"] and device.sends_end
            self._send(reply + (bytes([self._options["eot_char"] % 256]) if is_marked else b""))

    def _say(self, value: object) -> None:
        self._send(f"{value}\r\n".encode("ascii"))
