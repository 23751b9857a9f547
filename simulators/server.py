"""Loopback sockets and pseudo-terminals, a thread to each connection."""

from __future__ import annotations

import os
import selectors
import socket
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Protocol

from benderlab.simulators.instrument import Instrument
from benderlab.simulators.link import Link, LinkDropped, Send

HOST = "127.0.0.1"


class Conversation(Protocol):
    def feed(self, data: bytes) -> None: ...


def open_link(instrument: Instrument, send: Send) -> Link:
    """A socket has no device clear, so a new connection stands in for one."""
    if instrument.bench.faults.take("refuse_connection", instrument.role):
        raise LinkDropped
    instrument.unblock()
    instrument.bench.clock.sleep(instrument.connect_s)
    return Link(instrument, send)


def _whenever_readable(descriptor: int, until: socket.socket) -> Iterator[None]:
    with selectors.DefaultSelector() as selector:
        selector.register(descriptor, selectors.EVENT_READ)
        selector.register(until, selectors.EVENT_READ)
        while all(key.fileobj is not until for key, _ in selector.select()):
            yield


class SocketServer:
    def __init__(self, name: str, port: int, begin: Callable[[Send], Conversation]) -> None:
        self._name, self._begin = f"simulated {name}", begin
        try:
            self._listener = socket.create_server((HOST, port))
        except OSError as error:
            reason = os.strerror(error.errno or 0)
            raise OSError(
                error.errno, f"Cannot serve the {name} on port {port} ({reason}). Choose another"
            ) from error
        self.port: int = self._listener.getsockname()[1]
        self._wake, self._waker = socket.socketpair()
        self._clients: dict[socket.socket, threading.Thread] = {}
        self._thread = threading.Thread(target=self._accept, name=self._name, daemon=True)
        self._thread.start()

    def close(self) -> None:
        self._waker.close()
        self._thread.join()
        self._listener.close()
        self._wake.close()
        for client, thread in self._clients.copy().items():
            with suppress(OSError):
                client.shutdown(socket.SHUT_RDWR)
            thread.join()

    def _accept(self) -> None:
        for _ in _whenever_readable(self._listener.fileno(), self._wake):
            with suppress(OSError):
                client, _ = self._listener.accept()
                thread = threading.Thread(target=self._serve, args=(client,), name=self._name, daemon=True)
                self._clients[client] = thread
                thread.start()

    def _serve(self, client: socket.socket) -> None:
        def send(data: bytes) -> None:
            # Commands that have already arrived are still obeyed after their sender has gone.
            with suppress(OSError):
                client.sendall(data)

        try:
            with client, suppress(OSError, LinkDropped):
                client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                conversation = self._begin(send)
                while data := client.recv(65536):
                    conversation.feed(data)
        finally:
            del self._clients[client]


class TerminalServer:
    """An instrument on a serial port of its own, which pyserial opens by `path`."""

    path: str

    def __init__(self, instrument: Instrument) -> None:
        if sys.platform == "win32":
            raise ValueError("Windows has no pseudo-terminals: use the socket:// address instead.")
        import tty

        self._instrument = instrument
        # The device end stays open here too, so that clients may come and go.
        self._master, self._device = os.openpty()
        tty.setraw(self._device)
        os.set_blocking(self._master, False)
        self.path = os.ttyname(self._device)
        self._wake, self._waker = socket.socketpair()
        self._thread = threading.Thread(target=self._serve, name="simulated serial port", daemon=True)
        self._thread.start()

    def close(self) -> None:
        self._waker.close()
        self._thread.join()
        self._wake.close()
        os.close(self._master)
        os.close(self._device)

    def _serve(self) -> None:
        link = Link(self._instrument, self._send)
        for _ in _whenever_readable(self._master, self._wake):
            try:
                link.feed(os.read(self._master, 4096))
            except (LinkDropped, BlockingIOError):
                link.discard()  # a serial line has no connection to lose, only characters

    def _send(self, data: bytes) -> None:
        with suppress(BlockingIOError):
            os.write(self._master, data)
