"""What the generator puts out, and when."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Route = Literal["bender", "resonant", "torsional"]

_POINTS_PER_CYCLE = 1024


class Sweep(NamedTuple):
    stop_hz: float
    seconds: float
    logarithmic: bool


@dataclass(frozen=True)
class Wave:
    """One burst or sweep, or with endless cycles a continuous wave. Volts are into an open circuit."""

    shape: str
    frequency_hz: float
    peak_v: float
    offset_v: float = 0.0
    cycles: float = math.inf
    phase_deg: float = 0.0
    table: bytes = b""  # one cycle of an arbitrary shape, as doubles
    sweep: Sweep | None = None
    duty: float = 0.5  # of a square
    idle: float | None = None  # between bursts, from -1 to 1, on a generator that has such a setting

    @property
    def duration_s(self) -> float:
        return self.sweep.seconds if self.sweep else self.cycles / self.frequency_hz

    def distorted(self) -> Wave:
        """With a second harmonic, which stands for whatever a generator can add to its wave."""
        turns = np.arange(256) / 256
        return replace(self, table=(0.7 * self.unit(turns) + 0.3 * np.sin(4 * np.pi * turns)).tobytes())

    def turns(self, t: Floats) -> Floats:
        """Phase, in cycles."""
        start, sweep = self.frequency_hz, self.sweep
        if sweep is None or sweep.stop_hz == start:
            return start * t + self.phase_deg / 360
        if sweep.logarithmic:
            rate = math.log(sweep.stop_hz / start) / sweep.seconds
            return np.asarray(start * np.expm1(rate * t) / rate)
        return np.asarray(start * t + (sweep.stop_hz - start) * t**2 / (2 * sweep.seconds))

    def unit(self, turns: Floats) -> Floats:
        """The shape, between -1 and 1."""
        part = turns % 1.0
        if self.table:
            table = np.frombuffer(self.table)
            return np.asarray(np.interp(part, np.arange(len(table)) / len(table), table, period=1.0))
        if self.shape in ("SQU", "PULS"):
            return np.where(part < (self.duty if self.shape == "SQU" else 0.1), 1.0, -1.0)
        if self.shape == "RAMP":
            return np.asarray(2 * ((part + 0.5) % 1.0) - 1)
        if self.shape == "TRI":
            return np.asarray(1 - 4 * np.abs((part + 0.25) % 1.0 - 0.5))
        return np.sin(2 * np.pi * part) if self.shape == "SIN" else np.zeros_like(part)

    @cached_property
    def cycle(self) -> Floats:
        return self.unit(np.arange(_POINTS_PER_CYCLE) / _POINTS_PER_CYCLE)

    @cached_property
    def fundamental(self) -> complex:
        """F, such that the shape is about Re(F exp(2 pi i turns)), in volts."""
        return complex(np.fft.rfft(self.cycle)[1]) * 2 / _POINTS_PER_CYCLE * self.peak_v

    @cached_property
    def extreme_v(self) -> float:
        return float(np.abs(self.offset_v + self.peak_v * self.cycle).max())

    @cached_property
    def rest_v(self) -> float:
        """Between bursts the output waits at its starting phase. The offset is not included."""
        if self.idle is not None and self.cycles != math.inf:
            return self.peak_v * self.idle
        if self.cycles == math.inf or self.shape in ("SQU", "PULS"):
            return 0.0
        return self.peak_v * float(self.unit(np.array([self.phase_deg / 360]))[0])

    def swing(self, t: Floats) -> Floats:
        """Volts above the resting level, t seconds after the start."""
        inside = (t >= 0) & (t < self.duration_s)
        turns = self.turns(np.where(inside, t, 0.0))
        return np.where(inside, self.peak_v * self.unit(turns) - self.rest_v, 0.0)


class Drive(NamedTuple):
    """A wave repeated every `period_s` (0: once) from `start_s`, and cut off at `end_s`."""

    wave: Wave
    start_s: float
    period_s: float = 0.0
    end_s: float = math.inf

    def bursts(self, until_s: float, most: int) -> list[tuple[float, float]]:
        """Start and duration of the last `most` bursts that begin before `until_s`."""
        span = min(until_s, self.end_s) - self.start_s
        if span <= 0:
            return []
        count = math.ceil(span / self.period_s) if self.period_s else 1
        starts = (self.start_s + k * self.period_s for k in range(max(0, count - most), count))
        return [(start, min(self.wave.duration_s, self.end_s - start)) for start in starts]

    def ages(self, t: Floats, bursts_ago: int = 0) -> Floats:
        """At each t, the time since the latest burst began, or an earlier one; negative if none had."""
        age = t - self.start_s
        if not self.period_s:
            return age
        index = np.floor((np.minimum(t, self.end_s) - self.start_s) / self.period_s) - bursts_ago
        return np.where(index >= 0, age - index * self.period_s, -1.0)

    def volts(self, t: Floats) -> Floats:
        return np.where(t < self.end_s, self.wave.swing(self.ages(t)), 0.0)
