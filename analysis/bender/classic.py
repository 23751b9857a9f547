"""The classic picks of one record. Each is a travel time: from the burst's start, less the delay.

Points A to D are those of Yoo & Park (2015), Fig. 3.
"""

import numpy as np

from benderlab.analysis.bender.traces import ReceiverTrace, smoothed
from benderlab.analysis.types import FloatArray

CLASSIC_METHODS = (
    "first_deflection",
    "first_bump",
    "zero_after_bump",
    "first_peak",
    "start_to_start",
    "peak_to_peak",
    "cross_correlation",
    "cross_spectrum",
    "aic",
)
# The share of the largest lobe that makes a peak major. Forerunners are far larger near the source.
_MAJOR_PEAK, _MAJOR_PEAK_NEAR_SOURCE = 0.2, 0.4
_VISIBLE = 0.03


def classic_picks(
    trace: ReceiverTrace, *, sign: int, period_s: float, after_s: float, near_source: bool
) -> dict[str, float | None]:
    """Every pick later than `after_s`, for a wave of about `period_s` whose first motion is `sign`."""
    picks: dict[str, float | None] = dict.fromkeys(CLASSIC_METHODS)
    time = trace.time_s
    first = int(np.searchsorted(time, after_s))
    if time.size - first < 8:
        return picks
    raw = sign * trace.values
    width = period_s / 30 / trace.dt_s
    wave = smoothed(raw, width)[first:]
    noise = trace.noise / np.sqrt(max(1.0, 3.5 * width))
    major = _MAJOR_PEAK_NEAR_SOURCE if near_source else _MAJOR_PEAK
    for name, index in _landmarks(wave, raw[first:], noise, major).items():
        picks[name] = float(time[first] + index * trace.dt_s)
    if trace.burst and trace.frequency_hz:
        if picks["first_peak"] is not None and trace.burst.shape == "sine":
            picks["peak_to_peak"] = picks["first_peak"] - 0.25 / trace.frequency_hz
        gated = np.where(time >= after_s, raw, 0.0)
        picks["cross_correlation"] = _cross_correlation(trace, gated)
        picks["cross_spectrum"] = _cross_spectrum(trace, gated, trace.frequency_hz)
    return {name: float(pick) if pick is not None and pick > 0 else None for name, pick in picks.items()}


def vertex(x: FloatArray, index: int) -> float:
    """Position of an extreme between samples, by a parabola through its neighbours."""
    if not 0 < index < x.size - 1:
        return float(index)
    left, middle, right = x[index - 1 : index + 2]
    bend = left - 2 * middle + right
    return index + (float(np.clip(0.5 * (left - right) / bend, -1, 1)) if bend else 0.0)


def _landmarks(wave: FloatArray, raw: FloatArray, noise: float, major: float) -> dict[str, float]:
    """Points on the waveform, in samples."""
    level = max(major * float(np.abs(wave).max()), 4 * noise)
    rises = np.flatnonzero((wave[1:] > level) & (wave[:-1] <= level)) + 1
    if not rises.size:
        return {}
    rise = int(rises[0])
    falls = np.flatnonzero(wave[rise:] < np.maximum.accumulate(wave[rise:]) - max(0.3 * level, 3 * noise))
    if not falls.size:
        return {}
    peak = rise + int(np.argmax(wave[rise : rise + falls[0]]))
    start = _foot(wave, peak)
    points = {"first_peak": vertex(wave, peak), "start_to_start": start}
    points |= _bump(wave, peak, start, max(_VISIBLE * float(np.abs(wave).max()), 3 * noise))
    if peak >= 8:
        points["aic"] = _aic(raw[: peak + 1])
    return points


def _foot(wave: FloatArray, peak: int) -> float:
    """Where a lobe leaves the baseline: the line through its 40 % and 10 % points, taken to zero."""
    low, high = _last_rise(wave, peak, 0.1 * wave[peak]), _last_rise(wave, peak, 0.4 * wave[peak])
    return max(0.0, low - min((high - low) / 3, peak - high))


def _last_rise(wave: FloatArray, before: int, level: float) -> float:
    below = np.flatnonzero(wave[:before] <= level)
    if not below.size:
        return 0.0
    index = int(below[-1])
    if wave[index + 1] <= level:
        return float(index + 1)
    return index + float((level - wave[index]) / (wave[index + 1] - wave[index]))


def _bump(wave: FloatArray, peak: int, start: float, visible: float) -> dict[str, float]:
    """A, B and C. Without a near-field bump they merge at the onset."""
    zero = _last_rise(wave, peak, 0.0)
    begin = int(_last_rise(-wave, int(zero), 0.0))
    trough = begin + int(np.argmin(wave[begin : int(zero) + 1]))
    if wave[trough] > -visible or start - zero > peak - start:
        return dict.fromkeys(("first_deflection", "first_bump", "zero_after_bump"), start)
    return {
        "first_deflection": _foot(-wave, trough),
        "first_bump": min(vertex(wave, trough), zero),
        "zero_after_bump": zero,
    }


def _aic(x: FloatArray) -> float:
    """Maeda's (1985) Akaike criterion: the split into two parts of most different variance."""
    count = np.arange(1, x.size + 1)

    def log_variance(y: FloatArray) -> FloatArray:
        variance = np.cumsum(y**2) / count - (np.cumsum(y) / count) ** 2
        return np.asarray(count * np.log(np.maximum(variance, 1e-6 * x.var() + 1e-30)))

    criterion = log_variance(x)[:-1] + log_variance(x[::-1])[::-1][1:]
    return 2.0 + int(np.argmin(criterion[2:-2]))


def _cross_correlation(trace: ReceiverTrace, wave: FloatArray) -> float | None:
    """Lag of the largest peak of the correlation with the drive."""
    drive = trace.drive(np.arange(0, trace.drive_s + trace.dt_s, trace.dt_s))[: wave.size]
    correlation = np.correlate(np.pad(wave, (0, drive.size - 1)), drive, mode="valid")
    best = int(np.argmax(correlation))
    return trace.start_s + vertex(correlation, best) * trace.dt_s if correlation[best] > 0 else None


def _cross_spectrum(trace: ReceiverTrace, wave: FloatArray, frequency_hz: float) -> float | None:
    """Group delay: the slope of the unwrapped cross-spectrum phase over the drive's main lobe."""
    size = 4 << wave.size.bit_length()
    frequency = np.fft.rfftfreq(size, trace.dt_s)
    drive = trace.drive(np.arange(wave.size, dtype=float) * trace.dt_s)
    cross = np.fft.rfft(wave, size) * np.conj(np.fft.rfft(drive, size))
    band = np.abs(frequency / frequency_hz - 1) <= 0.5 / max(1.0, trace.drive_s * frequency_hz)
    if band.sum() < 3 or not np.abs(cross[band]).min() > 0:
        return None
    slope = np.polyfit(frequency[band], np.unwrap(np.angle(cross[band])), 1, w=np.abs(cross[band]) ** 0.5)[0]
    time = trace.start_s - float(slope) / (2 * np.pi)
    return time if time < trace.end_s else None
