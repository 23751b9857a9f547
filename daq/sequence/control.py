"""Pausing and aborting a running sequence."""

import asyncio
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress


class Control:
    """For one run. Call its methods in the thread of the event loop."""

    def __init__(self) -> None:
        self._pause_asked = asyncio.Event()
        self._released = asyncio.Event()
        self._released.set()
        self._aborted = False
        self._on_abort: Callable[[], None] | None = None

    @property
    def paused(self) -> bool:
        """Whether a pause has been asked for. A `Paused` event tells when it takes effect."""
        return self._pause_asked.is_set()

    @property
    def aborted(self) -> bool:
        return self._aborted

    def pause(self) -> None:
        """Stop a ramp or a wait at once, with the pressure held. A measurement finishes first."""
        self._released.clear()
        self._pause_asked.set()

    def resume(self) -> None:
        self._pause_asked.clear()
        self._released.set()

    def abort(self) -> None:
        """End the run now, in the safe state."""
        if not self._aborted:
            self._aborted = True
            if self._on_abort is not None:
                self._on_abort()

    async def sleep(self, real_s: float) -> None:
        """Returns early if a pause is asked for."""
        with suppress(TimeoutError):
            async with asyncio.timeout(real_s):
                await self._pause_asked.wait()

    async def released(self) -> None:
        await self._released.wait()

    @contextmanager
    def on_abort(self, action: Callable[[], None]) -> Iterator[None]:
        self._on_abort = action
        try:
            if self._aborted:
                action()
            yield
        finally:
            self._on_abort = None
