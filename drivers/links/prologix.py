"""GPIB instruments behind a Prologix adapter, which several of them may share.

The `++` commands are sent here, over a plain socket or serial port. pyvisa-py's own Prologix
session gives an instrument only 50 ms to answer, less than a 33220A needs to change its function,
and never returns from a write once the adapter has closed the connection.
"""

import re
import threading
import time
from weakref import WeakValueDictionary

from benderlab.drivers.errors import DriverConfigError
from benderlab.drivers.links.port import Port
from benderlab.drivers.links.serial_port import SerialPort
from benderlab.drivers.links.visa_port import VisaPort

_ADAPTER_WAIT_S = 3.0  # The longest that an adapter can wait. After that it has to be asked again.
_ASK_AGAIN_S = 0.5  # Later still, so that a reply that came at the last moment is not asked for twice.
# Unless told not to, an adapter writes each change of address to its EEPROM, which wears out.
# It shows EOI by a line feed.
_SETUP = (
    b"++savecfg 0\n++mode 1\n++auto 0\n++read_tmo_ms %d\n++eos 3\n++eoi 1\n++eot_enable 1\n++eot_char 10\n"
)
_NEEDS_ESCAPE = re.compile(rb"[\x1b\r\n+]")


class _Adapter:
    """One connection to an adapter. Its users all run on the worker of its bus."""

    def __init__(self, port: Port) -> None:
        self.port = port
        self.is_open = False
        self.address = ""

    def send(self, address: str, data: bytes, timeout_s: float) -> None:
        if not self.is_open:
            self.port.open(timeout_s)
            self.is_open, self.address = True, ""
            self.port.clear()
            self.port.write(_SETUP % (1000 * _ADAPTER_WAIT_S), timeout_s)
        if address != self.address:
            self.port.write(f"++addr {address}\n".encode(), timeout_s)
            self.address = address
        self.port.write(data, timeout_s)

    def disconnect(self) -> None:
        self.is_open = False
        self.port.close()


_adapters: WeakValueDictionary[str, _Adapter] = WeakValueDictionary()
_adapters_lock = threading.Lock()


class PrologixPort:
    ended = False

    def __init__(self, resource: str, adapter: str) -> None:
        match = re.fullmatch(r"GPIB\d*::(\d+)(?:::(\d+))?(?:::INSTR)?", resource.strip(), re.IGNORECASE)
        if not match or any(int(number) > 30 for number in match.groups("0")):
            raise DriverConfigError(
                f"{resource!r} is not a GPIB address. Behind a Prologix adapter, write it as GPIB0::5::INSTR."
            )
        primary, secondary = match.groups()
        self._address = primary if secondary is None else f"{primary} {96 + int(secondary)}"
        port = _adapter_port(adapter.strip())
        with _adapters_lock:
            self._adapter = _adapters.setdefault(port.bus, _Adapter(port))
        self.bus = port.bus
        self.name = f"{resource.strip()} on {adapter.strip()}"
        self._ask_at = 0.0
        self._timeout_s = 1.0

    def open(self, timeout_s: float) -> None:
        self._timeout_s = timeout_s

    def close(self) -> None:
        # A late reply would reach whichever instrument reads next, so the shared connection goes
        # too. The others lose nothing: their next write opens it again.
        self._adapter.disconnect()

    def clear(self) -> None:
        self._adapter.send(self._address, b"++clr\n", self._timeout_s)

    def write(self, data: bytes, timeout_s: float) -> None:
        escaped = _NEEDS_ESCAPE.sub(lambda match: b"\x1b" + match[0], data.rstrip(b"\r\n"))
        self._adapter.send(self._address, escaped + b"\n", timeout_s)
        self._ask_at = 0.0

    def read(self, timeout_s: float) -> bytes:
        if must_ask := time.monotonic() >= self._ask_at:
            self._adapter.send(self._address, b"++read eoi\n", timeout_s)
        data = self._adapter.port.read(timeout_s)
        if must_ask or data:
            self._ask_at = time.monotonic() + _ADAPTER_WAIT_S + _ASK_AGAIN_S
        return data


def _adapter_port(adapter: str) -> Port:
    if match := re.fullmatch(r"PRLGX-TCPIP\d*::([^:]+)(?:::(\d+))?::INTFC", adapter, re.IGNORECASE):
        return VisaPort(f"TCPIP0::{match[1]}::{match[2] or 1234}::SOCKET")
    if match := re.fullmatch(r"PRLGX-ASRL\d*::(.+)::INTFC", adapter, re.IGNORECASE):
        return SerialPort(f"COM{match[1]}" if match[1].isdigit() else match[1], baud_rate=115200)
    raise DriverConfigError(
        f"{adapter!r} is not a Prologix adapter. "
        "Use PRLGX-TCPIP0::host::1234::INTFC or PRLGX-ASRL0::COM3::INTFC."
    )


def visa_port(resource: str, *, adapter: str = "", visa_library: str = "") -> Port:
    """The port for a VISA resource, reached directly or through a Prologix adapter."""
    if adapter:
        return PrologixPort(resource, adapter)
    if resource.strip().upper().startswith("PRLGX"):
        raise DriverConfigError(
            f"{resource!r} is the adapter, not the instrument. Give it as `adapter`, "
            "with a resource such as GPIB0::5::INSTR."
        )
    return VisaPort(resource, visa_library=visa_library)
