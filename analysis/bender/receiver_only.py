"""Stands in for the drive where neither a transmitter trace nor a frequency is given."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from benderlab.analysis.bender.burst import drive_shape
from benderlab.analysis.bender.interference import separate
from benderlab.analysis.bender.traces import ReceiverTrace, band_noise, resampled, smoothed
from benderlab.analysis.bender.types import Burst
from benderlab.analysis.types import FloatArray

_CELLS = 600
# Elements ring a little above the frequency that they are usually driven at.
_DRIVE_OVER_WAVE = 0.8


def separate_blind(trace: ReceiverTrace) -> tuple[FloatArray, FloatArray]:
    """As `separate`, with the drive read from its own cross-talk where that shows."""
    frequency = _leak_frequency(trace)
    if frequency is None:
        return separate(trace, 1 / dominant_frequency(trace.values, trace))
    return separate(replace(trace, burst=_sine(frequency)), 1 / frequency, guessed=True)


def merged(traces: Sequence[ReceiverTrace], waves: Sequence[FloatArray]) -> ReceiverTrace:
    """The mean of the waves, as if one sine had driven it: whatever their drives, they share their onset."""
    base = max(traces, key=lambda trace: trace.end_s)
    total, cut_off, weights = np.zeros_like(base.values), np.zeros_like(base.cut_off), 1e-300
    for trace, wave in zip(traces, waves, strict=True):
        # The clearest records count most: they are those driven near the elements' resonance.
        height = np.abs(wave).max() + 1e-12
        clarity = height / np.hypot(trace.noise * np.sqrt(trace.dt_s / base.dt_s), 0.002)
        total += clarity**4 / height * np.interp(base.time_s, trace.time_s, wave, left=0, right=0)
        weights += clarity**4 / height
        cut_off |= np.interp(base.time_s, trace.time_s, trace.cut_off, left=0, right=0) > 0
    total /= weights
    burst = _sine(_DRIVE_OVER_WAVE * dominant_frequency(total, base))
    return replace(base, values=total, noise=band_noise(total), burst=burst, cut_off=cut_off)


def leak_end_s(trace: ReceiverTrace, wave: FloatArray, leak: FloatArray) -> float:
    """A guessed drive leaves some of strong cross-talk behind, which must not pass for a wave."""
    height = np.abs(leak)
    if height.max() <= np.abs(smoothed(wave, 2)).max():
        return 0.0
    return 1.2 * float(trace.time_s[height > 0.2 * height.max()][-1])


def dominant_frequency(wave: FloatArray, trace: ReceiverTrace) -> float:
    """Where the power per octave peaks, between two cycles in the record and six samples in a cycle."""
    part = wave[trace.time_s > 0]
    part = part - np.linspace(part[:8].mean(), part[-8:].mean(), part.size)
    size = 4 * part.size
    frequency = np.fft.rfftfreq(size, trace.dt_s)
    power = smoothed(np.abs(np.fft.rfft(part, size)) ** 2, 6)
    power = np.maximum(power - 4 * np.median(power[: size // 5]), 0) * frequency
    band = slice(8, max(9, size // 6))
    return float(frequency[band][np.argmax(power[band])])


def _sine(frequency_hz: float) -> Burst:
    return Burst(start_s=0.0, frequency_hz=frequency_hz, cycles=1.0, amplitude=1.0, sign=1)


def _leak_frequency(trace: ReceiverTrace) -> float | None:
    """The frequency of a single sine at time zero that explains the start of the trace, if one does."""
    step = max(trace.end_s / _CELLS, trace.dt_s)
    count = int(trace.end_s / step)
    if count < 40:
        return None
    values = resampled(trace, trace.values, 0, count, step)
    noise = band_noise(values)
    periods = np.geomspace(8, count / 2, 50)
    for _ in range(2):
        shares = np.array([_explained(values, period, noise) for period in periods])
        best = float(periods[np.argmax(shares)])
        periods = best * np.linspace(0.92, 1.08, 21)
    return 1 / (best * step) if shares.max() > 0.6 else None


def _explained(values: FloatArray, period: float, noise: float) -> float:
    part = values[: int(1.25 * period) + 2]
    time = np.arange(part.size, dtype=float)
    drive = drive_shape(_sine(1 / period), time)
    tail = np.convolve(drive, np.exp(-4 * time / period))[: part.size]
    basis = np.column_stack([drive, tail, np.gradient(drive)])
    part, basis = part - part.mean(), basis - basis.mean(axis=0)
    fit = basis @ np.linalg.solve(basis.T @ basis, basis.T @ part)
    energy = float(part @ part)
    return (float(fit @ fit) - 25 * noise**2) / max(energy - 0.7 * part.size * noise**2, 0.3 * energy, 1e-30)
