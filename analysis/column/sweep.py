"""The peak of a resonance curve and its half-power width, from amplitudes alone."""

import math
from dataclasses import dataclass

import numpy as np

from benderlab.analysis.errors import InputError
from benderlab.analysis.types import FloatArray

MAX_SKEW = 0.15


@dataclass(frozen=True, kw_only=True)
class HalfPower:
    """`damping` includes the drive's."""

    damping: float
    low_hz: float
    high_hz: float
    skew: float
    """Zero for a linear specimen. Positive when the peak leans to low frequencies, as softening makes it."""

    @property
    def skewed(self) -> bool:
        return abs(self.skew) > MAX_SKEW


def half_power(
    frequency_hz: FloatArray, twist: FloatArray, *, peak_hz: float, peak: float
) -> HalfPower | None:
    """The width at 1/√2 of the peak, for twist at one torque. None unless both flanks come near that."""
    # For a linear oscillator this is proportional to f² − fpeak², and is 1 at half power.
    detuning = np.sqrt(np.maximum((peak / twist) ** 2 - 1, 0))
    offset = frequency_hz**2 - peak_hz**2
    edges = []
    for side in (offset < 0, offset > 0):
        if not np.any(detuning[side] > 0.7):
            return None
        flank = side & (detuning > 0.3)
        distance = (np.log(detuning[flank]) / 0.25) ** 2
        edges.append(
            float(np.average(offset[flank] / detuning[flank], weights=np.exp(distance.min() - distance)))
        )
    below, above = edges
    if peak_hz**2 + below <= 0:
        return None
    low_hz, high_hz = math.sqrt(peak_hz**2 + below), math.sqrt(peak_hz**2 + above)
    return HalfPower(
        damping=(high_hz - low_hz) / (2 * peak_hz),
        low_hz=low_hz,
        high_hz=high_hz,
        skew=(above + below) / (above - below),
    )


@dataclass(frozen=True, kw_only=True)
class SweepFit:
    frequency_hz: float
    """The undamped natural frequency, which is slightly above the peak of the twist."""
    peak_hz: float
    peak: float
    half_power: HalfPower | None
    flags: tuple[str, ...]


def fit_sweep(frequency_hz: FloatArray, twist: FloatArray) -> SweepFit:
    """Find the resonance in a sweep of twist amplitude, in any unit, at constant torque."""
    if len(np.unique(frequency_hz)) < 5:
        raise InputError("A sweep needs at least 5 different frequencies.")
    if np.any(frequency_hz <= 0) or np.any(twist <= 0):
        raise InputError("A sweep's frequencies and amplitudes must be above zero (and not in decibels).")
    frequency_hz, repeats = np.unique(frequency_hz, return_inverse=True)
    twist = np.bincount(repeats, twist) / np.bincount(repeats)
    top = int(np.argmax(twist))
    if top in (0, len(twist) - 1) or twist[top] < 1.1 * max(twist[:top].min(), twist[top:].min()):
        raise InputError(
            f"The sweep from {frequency_hz[0]:g} to {frequency_hz[-1]:g} Hz has no peak inside it. "
            "Sweep a wider band."
        )
    peak_hz, peak = _peak(frequency_hz, twist, top)
    width = half_power(frequency_hz, twist, peak_hz=peak_hz, peak=peak)
    checks = {
        "coarse_sweep": np.sum(twist > peak / math.sqrt(2)) < 3,
        "no_half_power": width is None,
        "skewed_peak": width is not None and width.skewed,
    }
    damping = 0.0 if width is None or width.skewed else min(width.damping, 0.5)
    return SweepFit(
        frequency_hz=peak_hz / math.sqrt(1 - 2 * damping**2),
        peak_hz=peak_hz,
        peak=peak,
        half_power=width,
        flags=tuple(flag for flag, raised in checks.items() if raised),
    )


def _peak(frequency_hz: FloatArray, twist: FloatArray, top: int) -> tuple[float, float]:
    """For a linear oscillator, 1/twist² is a parabola in f², so the peak may lie between two points."""
    near = (twist > 0.85 * twist[top]) | (np.abs(np.arange(len(twist)) - top) <= 1)
    x, y = (frequency_hz[near] / frequency_hz[top]) ** 2 - 1, (twist[top] / twist[near]) ** 2
    curvature, slope, level = np.polyfit(x, y, 2, w=1 / y)
    vertex = -slope / (2 * curvature) if curvature > 0 else math.inf
    least = level + slope * vertex / 2 if curvature > 0 else 0.0
    # Beside a jump the parabola is no guide: on a fine sweep it would rise well above every point.
    if not x[0] < vertex < x[-1] or least <= (0.9 if near.sum() > 3 else 0.01):
        return float(frequency_hz[top]), float(twist[top])
    return float(frequency_hz[top] * math.sqrt(1 + vertex)), float(twist[top] / math.sqrt(least))
