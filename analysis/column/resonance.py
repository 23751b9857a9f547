"""Natural frequency and damping from steady states.

Near its first mode the column is one oscillator, whose dynamic stiffness is
inertia × (ωn² − ω² + i × loss), where loss = 2 D ωn². That is a straight line in ω², so two points
locate the resonance, and once the line's slope is known a single point does. A nonlinear specimen
obeys the same equation, with ωn and the loss that belong to its amplitude.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from benderlab.analysis.column.decay import Decay, fit_decay
from benderlab.analysis.column.records import BurstRecord, Sensors, SteadyState, steady_state
from benderlab.analysis.column.sweep import HalfPower, half_power

PHASE_SD_RAD = 0.02
"""What remains unknown of the phase after the filter and the coils have been allowed for."""


@dataclass(frozen=True, kw_only=True)
class Oscillator:
    """The column at one amplitude. `omega2` and `loss` are in rad²/s²; `loss` includes the drive's."""

    twist_rad: float
    omega2: float
    loss: float

    @property
    def frequency_hz(self) -> float:
        return math.sqrt(max(self.omega2, 0)) / (2 * math.pi)

    @property
    def damping(self) -> float:
        return self.loss / (2 * self.omega2)


@dataclass(frozen=True, kw_only=True)
class Chain:
    """The slope of the line as the sensors show it, so that their errors cancel in frequency and damping."""

    inertia_kg_m2: float
    """Negative if a sensor is wired in reverse."""
    lag_s: float = 0.0
    """Time constant of a first-order lag, such as the coils' inductance makes."""
    error: float = 0.0
    """Standard error of the slope, as a fraction."""

    def factor(self, frequency_hz: float) -> complex:
        return self.inertia_kg_m2 * complex(1, 2 * math.pi * frequency_hz * self.lag_s)

    def oscillator(self, point: SteadyState) -> Oscillator:
        line = point.stiffness / self.factor(point.frequency_hz)
        return Oscillator(twist_rad=point.twist_rad, omega2=point.omega2 + line.real, loss=line.imag)

    def torque_nm(self, oscillator: Oscillator, frequency_hz: float) -> float:
        """The torque that holds the oscillator at its amplitude."""
        line = complex(oscillator.omega2 - (2 * math.pi * frequency_hz) ** 2, oscillator.loss)
        return abs(self.factor(frequency_hz) * line) * oscillator.twist_rad


def through(first: SteadyState, second: SteadyState) -> tuple[Chain, Oscillator]:
    """The line through two small-strain points. It is accurate when they flank the resonance."""
    slope = (first.stiffness - second.stiffness) / (second.omega2 - first.omega2)
    line = first.stiffness / slope
    oscillator = Oscillator(
        twist_rad=(first.twist_rad + second.twist_rad) / 2, omega2=first.omega2 + line.real, loss=line.imag
    )
    tangent = slope.imag / slope.real
    noise = math.hypot(first.error * abs(first.stiffness), second.error * abs(second.stiffness))
    chain = Chain(inertia_kg_m2=slope.real, error=noise / abs(first.stiffness - second.stiffness))
    # Viscous loss tilts the line by as much as the damping ratio, so a smaller tilt shows no lag.
    if abs(tangent) < PHASE_SD_RAD + abs(oscillator.damping) + 3 * chain.error:
        return chain, oscillator
    chain = replace(chain, lag_s=tangent / math.sqrt((first.omega2 + second.omega2) / 2))
    below, above = chain.oscillator(first), chain.oscillator(second)
    return chain, Oscillator(
        twist_rad=oscillator.twist_rad,
        omega2=(below.omega2 + above.omega2) / 2,
        loss=(below.loss + above.loss) / 2,
    )


@dataclass(frozen=True, kw_only=True)
class Resonance:
    """One strain level. Every damping here includes the drive's."""

    oscillator: Oscillator
    point: SteadyState
    frequency_sd: float
    """As a fraction."""
    half_power: HalfPower | None
    decay: Decay | None

    @property
    def detuning_rad(self) -> float:
        """How far the phase was from a quarter of a turn."""
        return detuning_rad(self.oscillator, self.point)


def detuning_rad(oscillator: Oscillator, point: SteadyState) -> float:
    return math.atan2(point.omega2 - oscillator.omega2, oscillator.loss)


def analyse_resonance(
    peak: BurstRecord, flanks: Sequence[BurstRecord], sensors: Sensors, chain: Chain
) -> Resonance:
    """`peak` was driven near resonance, and `flanks` with the same torque near the half-power points."""
    point = steady_state(peak, sensors)
    oscillator = chain.oscillator(point)
    sides = [steady_state(record, sensors) for record in flanks]
    size = math.hypot(oscillator.omega2 - point.omega2, oscillator.loss)
    width = None
    if oscillator.loss > 0 and oscillator.omega2 > 0:
        width = half_power(
            np.array([side.frequency_hz for side in sides]),
            np.array([abs(chain.factor(side.frequency_hz) / side.stiffness) for side in sides]),
            peak_hz=oscillator.frequency_hz,
            peak=1 / oscillator.loss,
        )
    return Resonance(
        oscillator=oscillator,
        point=point,
        frequency_sd=size * math.hypot(point.error, PHASE_SD_RAD) / (2 * point.omega2),
        half_power=width,
        decay=fit_decay(peak, sensors),
    )
