"""Damping from the free vibration that follows a burst."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from benderlab.analysis.column.records import BurstRecord, Sensors
from benderlab.analysis.types import FloatArray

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
    since_end = record.times_s - record.end_s
    free = since_end > 3 * record.filter.delay_s
    cycles, volts = since_end[free] * record.frequency_hz, record.motion_v[free]
    if len(cycles) == 0 or cycles[-1] < MIN_CYCLES:
        return None
    rates = np.geomspace(1e-3, 3, 25)
    rate = min(rates, key=lambda rate: float(np.sum((_ringing(cycles, volts, [rate, 1, 0]) - volts) ** 2)))
    fitted = cycles <= max(MIN_CYCLES, -math.log(_FIT_DOWN_TO) / rate)
    return _fit(cycles[fitted], volts[fitted], float(rate), record, sensors)


def _fit(
    cycles: FloatArray, volts: FloatArray, rate: float, record: BurstRecord, sensors: Sensors
) -> Decay | None:
    from scipy.optimize import least_squares

    scale = float(np.std(volts)) or 1.0
    solution = least_squares(
        lambda shape: (_ringing(cycles, volts, shape) - volts) / scale,
        [rate, 1, 0],
        bounds=([1e-5, 0.5, -0.5], [6, 1.5, 1.5]),
        x_scale=[rate, rate, rate],
    )
    rate = float(solution.x[0])
    curve = _ringing(cycles, volts, solution.x)
    # Differences from one sample to the next hold the noise, but not the slow misfit of a nonlinear decay.
    noise_v = float(np.std(np.diff(volts - curve))) / math.sqrt(2)
    last_cycle = curve[(cycles > MIN_CYCLES - 1) & (cycles <= MIN_CYCLES)]
    variance = np.linalg.pinv(solution.jac.T @ solution.jac)[0, 0] * np.mean(solution.fun**2)
    # Filtered noise has fewer independent samples than the record has points.
    independent = min(1.0, 2 * (record.filter.lowpass_hz or math.inf) * float(np.diff(record.times_s[:2])[0]))
    rate_sd = math.sqrt(variance / independent)
    if np.ptp(last_cycle) / 2 <= noise_v or rate_sd > _MAX_RELATIVE_ERROR * rate or any(solution.active_mask):
        return None

    envelope = np.exp(-rate * cycles)
    level = float(np.average(envelope, weights=envelope))
    damped_omega = 2 * math.pi * float(solution.x[1] + solution.x[2] * (1 - level))
    omega = math.hypot(damped_omega, rate)
    frequency_hz = omega / (2 * math.pi) * record.frequency_hz
    _, coefficients = _linear_part(cycles, volts, solution.x)
    amplitude_v = math.hypot(*coefficients[:2]) * level / abs(complex(record.filter.response(frequency_hz)))
    return Decay(
        damping=rate / omega,
        damping_sd=rate_sd / omega,
        frequency_hz=frequency_hz,
        twist_rad=amplitude_v / sensors.motion_v_per_unit / (2 * math.pi * record.frequency_hz) ** 2,
        cycles=float(cycles[-1]),
        times_s=cycles / record.frequency_hz,
        measured_v=volts,
        fitted_v=curve,
    )


def _ringing(cycles: FloatArray, volts: FloatArray, shape: Sequence[float]) -> FloatArray:
    basis, coefficients = _linear_part(cycles, volts, shape)
    return basis @ coefficients


def _linear_part(
    cycles: FloatArray, volts: FloatArray, shape: Sequence[float]
) -> tuple[FloatArray, FloatArray]:
    """The acceleration of a twist that dies away, and whose pitch rises as the soil stiffens again.

    Time is in cycles of the drive, so `rate` is close to the logarithmic decrement.
    """
    rate, pitch, rise = shape
    envelope = np.exp(-rate * cycles)
    angle = 2 * np.pi * ((pitch + rise) * cycles - rise * (1 - envelope) / rate)
    amplitude = envelope * ((pitch + rise * (1 - envelope)) ** 2 + (rate / (2 * np.pi)) ** 2)
    basis = np.column_stack([amplitude * np.cos(angle), amplitude * np.sin(angle), np.ones_like(angle)])
    return basis, np.linalg.lstsq(basis, volts)[0].astype(np.float64)
