"""RS-232, or anything else that pyserial has a URL for."""

import socket
from typing import Literal

import serial

from benderlab.drivers.errors import DriverConfigError
from benderlab.drivers.links.port import SLICE_S

Parity = Literal["none", "even", "odd"]
Handshake = Literal["none", "xonxoff", "rtscts"]


class SerialPort:
    ended = False

    def __init__(
        self, url: str, *, baud_rate: int = 9600, parity: Parity = "none", handshake: Handshake = "none"
    ) -> None:
        if not url.strip():
            raise DriverConfigError("No serial port is given. Name one, such as COM3 or /dev/ttyUSB0.")
        self.name = self.bus = url.strip()
        try:
            self._serial = serial.serial_for_url(
                self.name,
                do_not_open=True,
                baudrate=baud_rate,
                parity=parity[0].upper(),
                xonxoff=handshake == "xonxoff",
                rtscts=handshake == "rtscts",
                timeout=SLICE_S,
                exclusive=True,
            )
        except (ValueError, serial.SerialException) as error:
            raise DriverConfigError(
                f"{url!r} is not a serial port ({error}). Use COM3, /dev/ttyUSB0 or socket://host:port."
            ) from None

    def open(self, timeout_s: float) -> None:
        self._serial.write_timeout = timeout_s
        self._serial.open()
        if connection := self._socket():
            connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

    def close(self) -> None:
        if connection := self._socket():
            # pyserial's own close sleeps for 0.3 s, and leaks the socket if the peer has gone.
            connection.close()
            self._serial.is_open = False
        self._serial.close()

    def clear(self) -> None:
        if not self._socket():
            self._serial.reset_input_buffer()

    def write(self, data: bytes, timeout_s: float) -> None:
        self._serial.write(data)

    def read(self, timeout_s: float) -> bytes:
        return self._serial.read(max(1, self._serial.in_waiting))

    def _socket(self) -> socket.socket | None:
        connection = getattr(self._serial, "_socket", None)
        return connection if isinstance(connection, socket.socket) else None
