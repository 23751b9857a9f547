"""What a link needs from a transport."""

from typing import Protocol

SLICE_S = 0.05
"""Longest that a stream port blocks in a read, so that a cancel is noticed."""


class Port(Protocol):
    """A blocking byte pipe. Only its worker thread calls it. Any exception counts as a lost link."""

    name: str
    bus: str
    """Ports with the same bus share one worker, so their exchanges never interleave."""
    ended: bool
    """The last read came to the end of a message, by the bus's own signal such as EOI."""

    def open(self, timeout_s: float) -> None: ...

    def close(self) -> None: ...

    def clear(self) -> None:
        """Discard what the instrument still wants to say, by a device clear where there is one."""

    def write(self, data: bytes, timeout_s: float) -> None: ...

    def read(self, timeout_s: float) -> bytes:
        """Whatever has arrived. May return nothing, and earlier than `timeout_s`."""
