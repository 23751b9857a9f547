"""Any VISA resource, with the traps of pyvisa-py's sockets and USB worked around."""

import re
import select
import socket
import threading
import time
from contextlib import suppress
from typing import Any

from benderlab.drivers.errors import DriverConfigError
from benderlab.drivers.links.port import SLICE_S

_CHUNK_BYTES = 20480
_MANAGER_LOCK = threading.Lock()  # pyvisa builds its shared resource manager without one

# USBTMC 1.0, section 4.2.1
_CLASS_REQUEST_IN, _INITIATE_CLEAR, _CHECK_CLEAR_STATUS, _STATUS_PENDING = 0xA1, 5, 6, 2


class _RpcSocket(socket.socket):
    """Reports a closed VXI-11 connection. pyvisa-py would spin on it for 11 s, and delay the safe state."""

    def recv(self, size: int, flags: int = 0, /) -> bytes:
        if not (data := super().recv(size, flags)):
            raise ConnectionResetError("the instrument closed the connection")
        return data


class VisaPort:
    def __init__(self, resource: str, *, visa_library: str = "") -> None:
        self.name = self.bus = resource.strip()
        if not self.name:
            raise DriverConfigError("No VISA resource is given. Name one, such as GPIB0::10::INSTR.")
        self._is_socket = self.name.upper().endswith("::SOCKET")
        self._is_stream = self._is_socket or self.name.upper().startswith("ASRL")
        # Only pyvisa-py takes a port after the host, as a tunnel to a VXI-11 instrument needs.
        names_port = re.match(r"TCPIP\d*::[^:]+,\d+::", self.name, re.IGNORECASE)
        self._library = visa_library or ("@py" if self._is_socket or names_port else "")
        self.ended = False
        self._resource: Any = None
        _check_syntax(self.name)

    def open(self, timeout_s: float) -> None:
        import pyvisa

        with _MANAGER_LOCK:
            manager = pyvisa.ResourceManager(self._library)
        self._resource = manager.open_resource(self.name, open_timeout=round(timeout_s * 1000))
        if self._is_stream:
            self._resource.read_termination = "\n"
        if self._is_socket:
            self._resource.set_visa_attribute(pyvisa.constants.VI_ATTR_SUPPRESS_END_EN, False)
        if connection := self._socket():
            # Nagle's algorithm adds 40 ms to each query that follows a write, and pyvisa-py
            # rejects the VISA attribute that turns it off.
            connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        rpc_client = self._backend_interface()
        if isinstance(getattr(rpc_client, "sock", None), socket.socket):
            rpc_client.sock = _RpcSocket(fileno=rpc_client.sock.detach())

    def close(self) -> None:
        resource, self._resource = self._resource, None
        if resource is not None:
            resource.close()

    def clear(self) -> None:
        if self._is_socket:
            return  # A new connection is clean, and pyvisa-py's clear() never ends on a closed one.
        from pyvisa.errors import VisaIOError

        interface = self._backend_interface()
        if hasattr(interface, "usb_dev"):
            with suppress(OSError):  # If it is dead as well, the query that follows will say so.
                _clear_usbtmc(interface)
        else:
            with suppress(VisaIOError, NotImplementedError):
                self._resource.clear()

    def write(self, data: bytes, timeout_s: float) -> None:
        self._resource.timeout = timeout_s * 1000
        self._resource.write_raw(data)

    def read(self, timeout_s: float) -> bytes:
        from pyvisa.constants import StatusCode
        from pyvisa.errors import VisaIOError

        resource = self._resource
        # A message-based bus cannot be polled: giving up on a read aborts the transfer.
        resource.timeout = max(1.0, 1000 * (SLICE_S if self._is_stream else timeout_s))
        # A serial read that times out loses what it had, so ask only for what is there.
        is_serial = self._is_stream and not self._is_socket
        count = max(1, resource.bytes_in_buffer) if is_serial else _CHUNK_BYTES
        self.ended = False
        try:
            with resource.ignore_warning(StatusCode.success_max_count_read):
                data, status = resource.visalib.read(resource.session, count)
            self.ended = not self._is_stream and status == StatusCode.success
            return bytes(data)
        except VisaIOError as error:
            if error.error_code != StatusCode.error_timeout:
                raise
        self._check_peer()
        return b""

    def _check_peer(self) -> None:
        """pyvisa-py reports a closed socket as a timeout, after spinning for the whole of it."""
        connection = self._socket()
        if not connection or not select.select([connection], [], [], 0)[0]:
            return
        if not connection.recv(1, socket.MSG_PEEK):
            raise ConnectionResetError("the instrument closed the connection")

    def _backend_interface(self) -> Any:
        session = getattr(self._resource.visalib, "sessions", {}).get(self._resource.session)
        return getattr(session, "interface", None)

    def _socket(self) -> socket.socket | None:
        interface = self._backend_interface()
        return interface if isinstance(interface, socket.socket) else None


def _check_syntax(resource: str) -> None:
    from pyvisa import rname

    if "::" not in resource and resource.isidentifier():
        return  # An alias, which a vendor VISA resolves.
    try:
        port = getattr(rname.parse_resource_name(resource), "port", "1")
        if not 0 < int(port) < 65536:
            raise ValueError(port)
    except ValueError:
        raise DriverConfigError(
            f"{resource!r} is not a VISA resource. Use a form such as TCPIP0::192.168.1.20::5025::SOCKET, "
            "GPIB0::10::INSTR or USB0::0x0699::0x03A4::C012345::INSTR."
        ) from None


def _clear_usbtmc(interface: Any) -> None:
    """The device clear that pyvisa-py lacks for USB. Nothing else frees a hung TDS."""
    device, index = interface.usb_dev, interface.usb_intf.index
    device.ctrl_transfer(_CLASS_REQUEST_IN, _INITIATE_CLEAR, 0, index, 1, timeout=2000)
    for _ in range(40):
        status, has_data = device.ctrl_transfer(
            _CLASS_REQUEST_IN, _CHECK_CLEAR_STATUS, 0, index, 2, timeout=2000
        )
        if status != _STATUS_PENDING:
            break
        if has_data & 1:
            interface.usb_recv_ep.read(_CHUNK_BYTES, 2000)
        time.sleep(SLICE_S)
    device.clear_halt(interface.usb_send_ep)
