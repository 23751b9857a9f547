"""A rough look at one record, good enough to choose the next settings. It never gives a result."""

import math
from dataclasses import dataclass

import numpy as np

from benderlab.analysis.types import FloatArray
from benderlab.db.captures import Capture, Trace

_DETECTION = 5.0  # times the noise
_CROSS_TALK_TAIL = 0.04  # What filters leave of the cross-talk once the drive has ended.
_RUNG_DOWN = 200.0
_BANDWIDTH = 3.5  # times the strongest frequency


@dataclass(frozen=True, kw_only=True)
class CoarsePick:
    has_wave: bool
    arrival_s: float | None = None
    """None if there is no wave, or if it is already there when the drive ends."""
    ring_down_s: float = 0.0
    useful_hz: float = math.inf
    """The drive frequency above which the elements and the soil seem to pass little."""


def coarse_pick(capture: Capture) -> CoarsePick:
    trace = capture.traces["receiver"]
    period_s = 1 / (capture.frequency_hz or math.inf)
    delay_s = capture.detail["filter_delay_s"]
    times_s = trace.times_s - capture.detail.get("drive_start_s", 0.0)
    cycles = capture.settings.get("generator", {}).get("cycles", 1)
    before, after = times_s < -0.1 * period_s, times_s > (cycles + 0.1) * period_s + 3 * delay_s
    if before.sum() < 20 or after.sum() < 100:
        return CoarsePick(has_wave=False)
    volts = _without_hum(times_s, trace.volts, before | after)
    period = max(1, round(period_s / trace.dt_s))
    smooth_v = _running_mean(volts, max(1, period // 10))
    noise_v = _noise_v(volts[before], smooth_v[before], trace)
    size_v = np.abs(smooth_v)
    cross_talk_v = size_v[~before & ~after].max(initial=0.0)
    size_v, times_s = size_v[after], times_s[after] - delay_s
    tail = _tail_length(smooth_v[after])
    # A wave swings both ways. The tail of the cross-talk only decays.
    lesser_swing_v = min(smooth_v[after].max(), -smooth_v[after].min())
    if size_v[tail:].max() <= _DETECTION * noise_v or lesser_swing_v <= max(
        3 * noise_v, _CROSS_TALK_TAIL * cross_talk_v
    ):
        return CoarsePick(has_wave=False)
    strongest_hz = _strongest_hz(volts[after][tail:], trace.dt_s, 1 / period_s)
    onset = _onset(size_v, noise_v, tail, period, 1 / (strongest_hz * trace.dt_s))
    arrival_s = None
    if onset is not None:  # A lobe grows loud some way into its rise.
        arrival_s = max(float(times_s[onset]) - 0.2 / strongest_hz, 0.6 * float(times_s[onset]))
    return CoarsePick(
        has_wave=True,
        arrival_s=arrival_s,
        ring_down_s=_ring_down_s(times_s, smooth_v[after], noise_v),
        # A wave that comes back at a lower pitch has met the path's resonance or its damping.
        useful_hz=_BANDWIDTH * strongest_hz if strongest_hz * period_s < 0.65 else math.inf,
    )


def _without_hum(times_s: FloatArray, volts: FloatArray, usable: np.ndarray) -> FloatArray:
    trend = np.polynomial.Polynomial.fit(times_s[usable], volts[usable], 4)
    return np.asarray(volts - trend(times_s))


def _running_mean(values: FloatArray, count: int) -> FloatArray:
    return np.convolve(values, np.full(count, 1 / count), mode="same").astype(np.float64)


def _noise_v(raw_v: FloatArray, smooth_v: FloatArray, trace: Trace) -> float:
    """The noise that smoothing leaves. A short pre-trigger holds few smoothed values, so it errs high."""
    step_v = trace.scale_v if trace.samples.dtype.kind == "i" else 0.0
    return max(float(np.clip(1.5 * smooth_v.std(), 0.5 * raw_v.std(), raw_v.std())), 0.3 * step_v)


def _tail_length(volts: FloatArray) -> int:
    """Samples until what the drive left behind has fallen to a third, or changed its sign."""
    return int(np.argmax(volts * np.sign(volts[0]) <= abs(volts[0]) / 3))


def _onset(
    size_v: FloatArray, noise_v: float, tail: int, drive_period: int, wave_period: float
) -> int | None:
    """Back from the first large lobe to the last quiet stretch, which passes over a weaker P wave.

    The cross-talk's tail may be the largest thing in the record, so it is never that lobe.
    """
    peak_v = size_v[tail:].max()
    large = tail + int(np.argmax(size_v[tail:] > 0.5 * peak_v))
    loud = np.flatnonzero(size_v[: large + 1] > min(max(0.3 * peak_v, 3 * noise_v), 0.5 * peak_v))
    # A wave that is already under way is quiet too, for a moment, as it crosses zero.
    gap = 0.35 * (max(drive_period, wave_period) if loud[0] < tail else drive_period)
    after_quiet = loud[np.diff(loud, prepend=0) > gap]
    return int(after_quiet[-1]) if after_quiet.size else None


def _strongest_hz(volts: FloatArray, dt_s: float, drive_hz: float) -> float:
    points = 4 * volts.size
    frequencies_hz = np.fft.rfftfreq(points, dt_s)
    spectrum = np.abs(np.fft.rfft(volts, points)) * (frequencies_hz > 0.1 * drive_hz)
    return float(frequencies_hz[np.argmax(spectrum)]) or drive_hz


def _ring_down_s(times_s: FloatArray, volts: FloatArray, noise_v: float) -> float:
    """When the wave will have died, if it is still there at the record's end: extrapolated, so rough."""
    parts = 8
    rms_v = [float(part.std()) for part in np.array_split(volts, parts)]
    loudest = int(np.argmax(rms_v))
    if rms_v[-1] < 3 * noise_v or loudest >= parts - 2:
        return 0.0
    part_s = float(times_s[-1] - times_s[0]) / parts
    decay_per_s = max(math.log(rms_v[loudest] / rms_v[-1]), 0.2) / ((parts - 1 - loudest) * part_s)
    return float(times_s[0]) + (loudest + 1) * part_s + math.log(_RUNG_DOWN) / decay_per_s
