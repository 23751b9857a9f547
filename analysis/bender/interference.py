"""Cross-talk, hum and drift: what a receiver shows besides the wave."""

import numpy as np

from benderlab.analysis.bender.traces import ReceiverTrace, smoothed
from benderlab.analysis.types import FloatArray

_HUM_HZ = 180.0
_TAILS = (0.02, 0.06, 0.2, 0.7, 3.0)


def drift_basis(time_s: FloatArray, frequency_hz: float) -> FloatArray:
    """Polynomials that follow offset and mains hum, but are too stiff to follow a wave of this frequency."""
    turns = np.pi * (time_s[-1] - time_s[0]) * min(_HUM_HZ, frequency_hz / 10)
    degree = min(2 + int(turns + 0.5), 40, time_s.size // 8)
    return np.asarray(np.polynomial.legendre.legvander(np.linspace(-1, 1, time_s.size), degree), dtype=float)


def leak_basis(drive: FloatArray, period: float) -> FloatArray:
    """The drive as stray capacitance and the filter pass it: at once, slightly shifted, or with a tail."""
    slope = np.gradient(drive)
    bend = np.gradient(slope)
    columns = [drive, slope, bend, np.gradient(bend)]
    lag = np.arange(drive.size)
    spectrum = np.fft.rfft(drive, 2 * drive.size)
    for tail in _TAILS:
        decay = np.exp(-lag / (tail * period))
        columns.append(
            np.fft.irfft(spectrum * np.fft.rfft(decay / decay.sum(), 2 * drive.size))[: drive.size]
        )
    return np.column_stack(columns)


def separate(trace: ReceiverTrace, period_s: float) -> tuple[FloatArray, FloatArray]:
    """The trace without drift and cross-talk, and the cross-talk alone.

    Each stretch counts by how quiet it is, so a wave that overlaps the drive is not fitted away.
    """
    time, period = trace.time_s, period_s / trace.dt_s
    basis = drift_basis(time, 1 / period_s)
    drifts = basis.shape[1]
    if trace.burst:
        drive = smoothed(trace.drive(time), max(0.7, period / 60))
        basis = np.hstack([basis, leak_basis(drive, period)])
    basis = basis / np.maximum(np.linalg.norm(basis, axis=0), 1e-30)
    trusted = np.where(trace.cut_off, 1e-9, 1.0)
    weight = trusted
    for _ in range(4):
        gram = basis.T @ (basis * weight[:, None])
        ridge = 1e-9 * np.diag(gram).max() * np.eye(len(gram))
        amounts = np.linalg.solve(gram + ridge, basis.T @ (weight * trace.values))
        wave = trace.values - basis @ amounts
        power = smoothed(wave**2, min(period / 4, time.size / 40))
        weight = trusted / (power + np.quantile(power, 0.3) + 1e-8)
    leak = basis[:, drifts:] @ amounts[drifts:]
    return np.where(trace.cut_off & (np.abs(leak) > 0.5), 0.0, wave), leak
