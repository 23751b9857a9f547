"""A generator whose output goes straight to a scope's CH1, so that each can be checked by the other."""

import asyncio
from dataclasses import dataclass, replace

import numpy as np

from benderlab.drivers.conformance.rules import require
from benderlab.drivers.roles import Burst, ChannelSetup, Generator, Scope, ScopeSetup, Waveform

BURST = Burst(frequency_hz=5e3, amplitude_vpp=1.0)
_PAUSE_S = 0.3


@dataclass(frozen=True)
class LoopBack:
    generator: Generator
    scope: Scope
    sync_input: str | None
    time_scale: float

    def setup(self, *, range_v: float = 0.8, averages: int = 1) -> ScopeSetup:
        """A record of about six cycles of `BURST`."""
        channels = {1: ChannelSetup(range_v=range_v)}
        if self.sync_input and self.sync_input.startswith("CH"):
            channels[int(self.sync_input[2:])] = ChannelSetup(range_v=4.0)
        return ScopeSetup(
            channels=channels,
            duration_s=1e-3,
            start_s=-2e-4,
            averages=averages,
            trigger_source=self.sync_input or "CH1",
            trigger_level_v=1.0 if self.sync_input else 0.05,
        )

    async def start(self, burst: Burst, setup: ScopeSetup) -> ScopeSetup:
        await self.generator.set_burst(burst)
        await self.generator.output_on()
        setup = await self.scope.configure(setup)
        await self.scope.arm()
        return setup

    async def fire(self) -> None:
        await self.scope.wait_ready()
        await self.generator.trigger()
        await self.pause()

    async def pause(self) -> None:
        await asyncio.sleep(max(_PAUSE_S / self.time_scale, 0.005))

    async def record(self, burst: Burst = BURST, *, range_v: float = 0.8) -> Waveform:
        await self.start(replace(burst, period_s=None), self.setup(range_v=range_v))
        await self.fire()
        await self.scope.wait_done(1e-3)
        return await self.scope.read(1)


def require_burst(waveform: Waveform, burst: Burst) -> None:
    """Its size, sign, start, frequency and cycles. Where a square rests between bursts is left open."""
    turns = waveform.times_s * burst.frequency_hz
    inside = (turns >= 0) & (turns < burst.cycles)
    ideal = np.sin(2 * np.pi * turns) * inside
    compared = np.ones_like(inside)
    if burst.shape == "square":
        ideal, compared = np.sign(ideal), np.abs(ideal) > 0.3
    error_v = np.abs(waveform.volts - ideal * burst.amplitude_vpp / 2)[compared]
    worst_v = float(np.quantile(error_v, 0.99))
    require(worst_v < 0.1 * burst.amplitude_vpp, f"CH1 is {worst_v:.2g} V away from {burst}")
