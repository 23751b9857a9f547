"""Bursts that go from a generator straight to one input of the scope, and through the filter to another."""

import math
from collections.abc import Awaitable, Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import TypeVar

import numpy as np

from benderlab.analysis.loopback import sine_phasor
from benderlab.daq.common.clock import Clock
from benderlab.daq.common.tasks import finish
from benderlab.daq.config.kinds import KINDS
from benderlab.daq.procedures.commission.outcome import Commissioning
from benderlab.daq.rig.connection import Rig
from benderlab.daq.rig.scope_inputs import read_traces, scope_setup
from benderlab.daq.rig.triggers import wiring_for
from benderlab.db.captures import Trace
from benderlab.db.kinds import KindName
from benderlab.drivers import Burst, Generator, NoTriggerError, Scope, ScopeSetup, TransientError
from benderlab.drivers.roles import scope_specs

T = TypeVar("T")

_GENTLE_VPP = 0.2  # harmless to elements and coils, should they still be connected
_LEAST_CYCLES = 20
_MOST_RANGES, _LEAST_FILL = 5, 0.12
_SPARE_TRIGGERS = 3


@dataclass(frozen=True)
class Sine:
    """The steady part of a long burst. Phasors are peak volts, by signal."""

    burst: Burst
    phasors: dict[str, complex]
    error_v: float
    range_v: float
    """These two are of the direct signal."""


class LoopBack:
    """The generator and the scope of one kind of test. Bursts are counted, unless asked to repeat."""

    def __init__(self, rig: Rig, test: KindName, outcome: Commissioning, clock: Clock) -> None:
        config, is_column = rig.config, KINDS[test].has_levels
        self.rig, self.outcome, self.clock = rig, outcome, clock
        self.prefix = "column " if is_column else ""
        """Of the names of its checks."""
        self.generator_name = "column_generator" if is_column and config.column_generator else "generator"
        self.scope_name = "column_scope" if is_column and config.column_scope else "scope"
        self.generator: Generator = rig.column_generator if is_column else rig.generator
        self.scope: Scope = rig.column_scope if is_column else rig.scope
        self.wiring = wiring_for(config, test)
        self.direct, self.filtered = KINDS[test].signals
        self.triggers_on_drive = self.wiring.trigger == self.input_of(self.direct)
        self.least_vpp, most_vpp = self.generator.amplitude_range_vpp
        self.most_vpp = min(most_vpp, config.limits.coil_vpp if is_column else config.limits.bender_vpp)
        self.gentle_vpp = min(_GENTLE_VPP, self.most_vpp, config.limits.coil_vpp, config.limits.bender_vpp)
        self.frequency_ratio = self.amplitude_ratio = 1.0
        """What the scope sees over what the generator was told, as far as it is known."""

    def input_of(self, signal: str) -> str:
        return f"CH{getattr(self.wiring, signal)}"

    def setup(self, ranges_v: dict[str, float], least_s: float, averages: int = 1) -> ScopeSetup:
        wanted = scope_setup(self.wiring, ranges_v, duration_s=least_s, averages=averages)
        channels = dict(wanted.channels)
        direct = getattr(self.wiring, self.direct)
        channels[direct] = replace(channels[direct], averaged=True)
        return self.scope.nearest(replace(wanted, channels=channels))

    def range_for(self, amplitude_vpp: float) -> float:
        return 0.52 * amplitude_vpp * self.amplitude_ratio

    async def record(
        self,
        burst: Burst,
        ranges_v: dict[str, float],
        least_s: float,
        *,
        lead: float = 0.0,
        closer: bool = True,
    ) -> tuple[Burst, dict[str, Trace], float]:
        """One burst, on ranges that suit it. Also returns the range of the direct signal.

        `lead` is the share of the record before the trigger. With `closer`, a small signal is taken again.
        """
        for _ in range(_MOST_RANGES):
            setup = self.setup(ranges_v, least_s)
            setup = replace(setup, start_s=-lead * setup.duration_s)
            applied, traces = await self.retried(partial(self._single, burst, setup, list(ranges_v)))
            used_v = {signal: setup.channels[getattr(self.wiring, signal)].range_v for signal in traces}
            ranges_v = {s: 4 * used_v[s] if traces[s].clipped else ranges_v[s] for s in traces}
            peak_v = float(np.quantile(np.abs(traces[self.direct].volts), 0.99))
            if closer and peak_v < _LEAST_FILL * used_v[self.direct]:
                ranges_v[self.direct] = 1.5 * peak_v + 0.02 * used_v[self.direct]
            if self.setup(ranges_v, least_s).channels == setup.channels:
                break
        return applied, traces, used_v[self.direct]

    def long_burst(self, frequency_hz: float, amplitude_vpp: float) -> tuple[Burst, float]:
        """A burst that fills the record, and the record's length."""
        duration_s = self.setup({self.direct: 1.0}, _LEAST_CYCLES / frequency_hz).duration_s
        cycles = math.ceil(1.05 * duration_s * frequency_hz)
        return Burst(frequency_hz=frequency_hz, amplitude_vpp=amplitude_vpp, cycles=cycles), duration_s

    async def sine(
        self, frequency_hz: float, amplitude_vpp: float, *, gain: float | None = None, range_v: float = 0.0
    ) -> Sine:
        """With the filter's expected `gain`, its output is recorded too. `range_v` is the least range."""
        ranges_v = {self.direct: range_v or self.range_for(amplitude_vpp)}
        if gain is not None:
            ranges_v[self.filtered] = 1.1 * gain * self.range_for(amplitude_vpp)
        burst, duration_s = self.long_burst(frequency_hz, amplitude_vpp)
        burst, traces, used_v = await self.record(burst, ranges_v, duration_s, closer=not range_v)
        fits = {signal: self.steady(trace, burst) for signal, trace in traces.items()}
        return Sine(burst, {signal: fit[0] for signal, fit in fits.items()}, fits[self.direct][1], used_v)

    def steady(self, trace: Trace, burst: Burst) -> tuple[complex, float]:
        """The phasor of a record's second half, when a filter has settled, and its error."""
        half = slice(len(trace.samples) // 2, None)
        return sine_phasor(trace.times_s[half], trace.volts[half], burst.frequency_hz * self.frequency_ratio)

    async def retried(self, attempt: Callable[[], Awaitable[T]]) -> T:
        """Once more after a passing fault, which is reported. The output ends up off."""
        try:
            try:
                return await attempt()
            except NoTriggerError:
                raise
            except TransientError as error:
                self.outcome.add("links", "warning", f"{error} It was tried again.", "retried")
                return await attempt()
        finally:
            await finish(self.generator.output_off())

    async def start(self, burst: Burst, setup: ScopeSetup) -> Burst:
        """Set both instruments, and arm the scope."""
        timed = self.outcome.timed
        burst = await timed(self.generator_name, "set a burst", self.generator.set_burst(burst))
        await timed(self.scope_name, "set up", self.scope.configure(setup))
        await self.generator.output_on()
        await timed(self.scope_name, "arm", self.scope.arm())
        return burst

    async def fire(self, burst: Burst, setup: ScopeSetup, count: int = 1) -> None:
        """Bursts, each once the last has ended and the scope is ready."""
        pause_s = 1.1 * max(burst.duration_s, setup.duration_s) + scope_specs(self.scope).rearm_s
        for _ in range(count):
            await self.scope.wait_ready()
            await self.outcome.timed(self.generator_name, "fire", self.generator.trigger())
            await self.clock.sleep(pause_s)

    async def finish_record(self, burst: Burst, setup: ScopeSetup, signals: list[str]) -> dict[str, Trace]:
        """A burst that comes while the scope is not ready is lost, so there are some to spare."""
        for _ in range(_SPARE_TRIGGERS):
            if await self.scope.is_done():
                break
            await self.fire(burst, setup)
        await self.scope.wait_done(setup.duration_s)
        traces: dict[str, Trace] = {}
        for signal in signals:
            reading = read_traces(self.scope, self.wiring, [signal])
            traces |= await self.outcome.timed(self.scope_name, "read a channel", reading)
        return traces

    async def _single(
        self, burst: Burst, setup: ScopeSetup, signals: list[str]
    ) -> tuple[Burst, dict[str, Trace]]:
        burst = await self.start(burst, setup)
        await self.fire(burst, setup)
        return burst, await self.finish_record(burst, setup, signals)
