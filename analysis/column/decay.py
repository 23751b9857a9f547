"""Damping from the free vibration that follows a burst."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from benderlab.analysis.column.hum import sinusoids
from benderlab.analysis.column.records import BurstRecord, Sensors
from benderlab.analysis.types import FloatArray

if TYPE_CHECKING:
    from scipy.optimize import OptimizeResult

MIN_CYCLES = 3
_FIT_DOWN_TO = 0.3
_MAX_RELATIVE_ERROR = 0.1


@dataclass(frozen=True, kw_only=True, eq=False)
class Decay:
    """`damping` includes the drive's. It belongs to `twist_rad`, the mean amplitude of the fitted cycles."""

    damping: float
    damping_sd: float
    frequency_hz: float
    twist_rad: float
    cycles: float
    times_s: FloatArray
    """From the end of the burst."""
    measured_v: FloatArray
    fitted_v: FloatArray


def fit_decay(record: BurstRecord, sensors: Sensors) -> Decay | None:
    """Fit a burst that ended near resonance. None if fewer than three cycles stand above the noise."""
    whole = _free_part(record)
    if whole is None:
        return None
    rate = whole.rough_rate()
    fitted = whole.cycles <= max(MIN_CYCLES, -math.log(_FIT_DOWN_TO) / rate)
    return _measure(
        _Ringing(whole.cycles[fitted], whole.volts[fitted], whole.hum[fitted]), rate, record, sensors
    )


def hum_after_burst(record: BurstRecord, lines_hz: list[float]) -> dict[float, complex]:
    """The phasors of these mains lines. Hum outlasts the ringing, so the two part even at one frequency."""
    whole = _free_part(record) if lines_hz else None
    if whole is None:
        return {}
    humming = replace(whole, hum=sinusoids(whole.cycles / record.frequency_hz + record.end_s, lines_hz))
    solution = humming.fit(whole.rough_rate())
    if solution.x[0] * whole.cycles[-1] < 1:  # hardly decays, and so looks like hum
        return {}
    parts = humming.coefficients(solution.x)[3:].reshape(-1, 2)
    return {line: complex(*pair) for line, pair in zip(lines_hz, parts, strict=True)}


def _free_part(record: BurstRecord) -> "_Ringing | None":
    since_end = record.times_s - record.end_s
    free = since_end > 3 * record.filter.delay_s
    cycles = since_end[free] * record.frequency_hz
    if len(cycles) == 0 or cycles[-1] < MIN_CYCLES:
        return None
    return _Ringing(cycles, record.motion_v[free], np.empty((len(cycles), 0)))


@dataclass(frozen=True, eq=False)
class _Ringing:
    """The acceleration of a twist that dies away, and whose pitch rises as the soil stiffens again.

    Time is in cycles of the drive. A shape is the rate of decay, the pitch at the start, and its rise.
    """

    cycles: FloatArray
    volts: FloatArray
    hum: FloatArray

    def basis(self, shape: Sequence[float]) -> FloatArray:
        rate, pitch, rise = shape
        envelope = np.exp(-rate * self.cycles)
        angle = 2 * np.pi * ((pitch + rise) * self.cycles - rise * (1 - envelope) / rate)
        size = envelope * ((pitch + rise * (1 - envelope)) ** 2 + (rate / (2 * np.pi)) ** 2)
        return np.column_stack([size * np.cos(angle), size * np.sin(angle), np.ones_like(angle), self.hum])

    def coefficients(self, shape: Sequence[float]) -> FloatArray:
        return np.linalg.lstsq(self.basis(shape), self.volts)[0].astype(np.float64)

    def misfit(self, shape: Sequence[float]) -> FloatArray:
        basis = self.basis(shape)
        return np.asarray(basis @ np.linalg.lstsq(basis, self.volts)[0] - self.volts)

    def rough_rate(self) -> float:
        return float(min(np.geomspace(1e-3, 3, 16), key=lambda rate: np.sum(self.misfit([rate, 1, 0]) ** 2)))

    def fit(self, rate: float) -> "OptimizeResult":
        from scipy.optimize import least_squares

        scale = float(np.std(self.volts)) or 1.0
        return least_squares(
            lambda shape: self.misfit(shape) / scale,
            [rate, 1, 0],
            bounds=([1e-5, 0.5, -0.5], [6, 1.5, 1.5]),
            x_scale=rate,
            ftol=1e-5,
        )


def _measure(ringing: _Ringing, rate: float, record: BurstRecord, sensors: Sensors) -> Decay | None:
    cycles, solution = ringing.cycles, ringing.fit(rate)
    rate, pitch, rise = map(float, solution.x)
    misfit = ringing.misfit(solution.x)
    curve = ringing.volts + misfit
    # Differences from one sample to the next hold the noise, but not the slow misfit of a nonlinear decay.
    noise_v = float(np.std(np.diff(misfit))) / math.sqrt(2)
    last_cycle = curve[(cycles > MIN_CYCLES - 1) & (cycles <= MIN_CYCLES)]
    variance = np.linalg.pinv(solution.jac.T @ solution.jac)[0, 0] * np.mean(solution.fun**2)
    # Filtered noise has fewer independent samples than the record has points.
    sample_hz = record.samples_per_cycle * record.frequency_hz
    rate_sd = math.sqrt(variance / min(1.0, 2 * (record.filter.lowpass_hz or math.inf) / sample_hz))
    if np.ptp(last_cycle) / 2 <= noise_v or rate_sd > _MAX_RELATIVE_ERROR * rate or any(solution.active_mask):
        return None

    envelope = np.exp(-rate * cycles)
    level = float(np.average(envelope, weights=envelope))
    omega = math.hypot(2 * math.pi * (pitch + rise * (1 - level)), rate)
    frequency_hz = omega / (2 * math.pi) * record.frequency_hz
    start_v = math.hypot(*ringing.coefficients(solution.x)[:2]) / abs(
        complex(record.filter.response(frequency_hz))
    )
    return Decay(
        damping=rate / omega,
        damping_sd=rate_sd / omega,
        frequency_hz=frequency_hz,
        twist_rad=level * start_v / sensors.motion_v_per_unit / (2 * math.pi * record.frequency_hz) ** 2,
        cycles=float(cycles[-1]),
        times_s=cycles / record.frequency_hz,
        measured_v=ringing.volts,
        fitted_v=curve,
    )
