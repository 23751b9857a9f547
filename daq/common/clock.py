"""Time as the rig sees it, which on simulators may run fast."""

import asyncio
import time
from dataclasses import dataclass


@dataclass(frozen=True)
class Clock:
    speed: float = 1.0

    def now_s(self) -> float:
        """Monotonic, from an arbitrary start."""
        return time.monotonic() * self.speed

    async def sleep(self, seconds: float) -> None:
        await asyncio.sleep(seconds / self.speed)
