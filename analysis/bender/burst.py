"""Finds the drive in a transmitter trace: its start, frequency, length, sign and shape."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from benderlab.analysis.bender.types import Burst
from benderlab.analysis.types import FloatArray

_MIN_POINTS = 16
_FIT_POINTS = 4000
_LOBE_LEVEL = 0.4
_WHOLE_PULSE = 0.97  # the score above which a long pulse is taken with both its edges, not as a step


def find_burst(volts: ArrayLike, dt_s: float, t0_s: float = 0.0) -> Burst | None:
    """The sine burst, square burst or step that best explains a trace; None if it is flat or only noise."""
    trace = np.asarray(volts, dtype=float)
    if trace.ndim != 1 or trace.size < _MIN_POINTS or not (dt_s > 0 and np.isfinite(trace).all()):
        return None
    trace = _median_of_three(trace)
    if np.ptp(trace) <= 12 * np.median(np.abs(trace[3:] - 2 * trace[2:-1] + trace[1:-2])):
        return None
    # A burst rests at the median, but a step or a square wave rests where the trace begins.
    rests = [float(np.median(trace))]
    opening = float(np.median(trace[: max(5, trace.size // 200)]))
    if abs(opening - rests[0]) > 0.1 * np.ptp(trace):
        rests.append(opening)
    found = [burst for rest in rests for burst in _readings(trace - rest)]
    if not found:
        return None
    best = max(found, key=lambda burst: burst.score)
    frequency = None if best.frequency_hz is None else float(best.frequency_hz / dt_s)
    return replace(best, start_s=float(t0_s + best.start_s * dt_s), frequency_hz=frequency)


def drive_shape(burst: Burst, time_s: FloatArray) -> FloatArray:
    """The ideal drive, of unit height and with a positive first lobe, at times counted from its start."""
    if burst.frequency_hz is None:
        return (time_s >= 0).astype(float)
    phase = time_s * burst.frequency_hz
    wave = np.zeros_like(phase)
    inside = (phase >= 0) & (phase < burst.cycles)
    wave[inside] = np.sin(2 * np.pi * phase[inside])
    return wave if burst.shape == "sine" else np.sign(wave)


def _median_of_three(x: FloatArray) -> FloatArray:
    a, b, c = x[:-2], x[1:-1], x[2:]
    middle = np.maximum(np.minimum(a, b), np.minimum(np.maximum(a, b), c))
    return np.concatenate([middle[:1], middle, middle[-1:]])


def _readings(x: FloatArray) -> list[Burst]:
    """The trace read as each shape of drive, with times in samples."""
    height = float(np.abs(x).max())
    lobes = _first_train(x, _LOBE_LEVEL * height)
    (first, first_end), last_end = lobes[0], lobes[-1][1]
    sign = 1 if x[first] > 0 else -1
    x = sign * _until_repeat(x, height, last_end, last_end - first)
    cycles = len(lobes) / 2
    edge = _crossing(x, first, _LOBE_LEVEL * height)
    # A sine stays below the lobe level for this share of a cycle after each zero.
    lag = np.arcsin(_LOBE_LEVEL) / (2 * np.pi)
    period, square_period = (last_end - first) / (cycles - 2 * lag), (last_end - first) / cycles
    if last_end == x.size and len(lobes) > 1:  # the record ends within a lobe
        period = square_period = (lobes[-1][0] - first) / (cycles - 0.5)
    sine = Burst(
        start_s=edge - lag * period, frequency_hz=1 / period, cycles=cycles, amplitude=height, sign=sign
    )
    square = replace(sine, start_s=edge, frequency_hz=1 / square_period, shape="square")
    if first > 0 and (first_end == x.size or first_end - first > 0.4 * x.size):
        if last_end < x.size and (pulse := _scored(x, square)).score > _WHOLE_PULSE:
            return [pulse]
        step = replace(square, frequency_hz=None, cycles=0.0, shape="step")
        return [_scored(x[:first_end], step), _scored(x, _refined(x, sine))]
    return [_scored(x, _refined(x, sine)), _scored(x, square)]


def _first_train(x: FloatArray, level: float) -> list[tuple[int, int]]:
    """First and past-the-last sample of each alternating lobe, up to the first pause."""
    index = np.flatnonzero(np.abs(x) > level)
    turns = np.flatnonzero(np.diff(x[index] > 0)) + 1
    starts, stops = np.r_[0, turns], np.r_[turns, index.size]
    lobes: list[tuple[int, int]] = []
    for start, stop in zip(starts[:400], stops[:400], strict=True):
        run = index[start:stop]
        # A lobe's samples lie together; a far one of the same sign belongs to the next burst.
        breaks = np.flatnonzero(np.diff(run) > max(3, run.size // 2))
        begin, end = int(run[0]), int(run[breaks[0]] if breaks.size else run[-1]) + 1
        if lobes and begin - lobes[-1][1] > 2 + 1.5 * (lobes[0][1] - lobes[0][0]):
            break
        lobes.append((begin, end))
        if breaks.size:
            break
    return lobes


def _until_repeat(x: FloatArray, height: float, end: int, length: int) -> FloatArray:
    """A long record may hold the next burst, as tall as the first and after a silence."""
    quiet_from = end + length // 2
    loud = np.flatnonzero(np.abs(x[quiet_from:]) > 0.2 * height)
    if not loud.size or loud[0] < 2 * length or np.abs(x[:end]).max() < 0.9 * height:
        return x
    repeat = quiet_from + int(loud[0])
    return x[: repeat - length] if np.abs(x[repeat : repeat + 2 * length]).max() > 0.9 * height else x


def _crossing(x: FloatArray, index: int, level: float) -> float:
    if index == 0:
        return 0.0
    return float(index - (x[index] - level) / (x[index] - x[index - 1]))


def _refined(x: FloatArray, burst: Burst) -> Burst:
    """Gauss-Newton fit of a sine burst's start and frequency."""
    assert burst.frequency_hz is not None
    start, frequency = burst.start_s, burst.frequency_hz
    for _ in range(5):
        low, high = max(0, int(np.ceil(start))), min(x.size, int(start + burst.cycles / frequency) + 1)
        if high - low < 5:
            return burst
        index = np.arange(low, high, 1 + (high - low) // _FIT_POINTS)
        phase = 2 * np.pi * frequency * (index - start)
        design = np.column_stack([np.sin(phase), np.cos(phase), phase * np.cos(phase)])
        height, shift, stretch = np.linalg.lstsq(design, x[index], rcond=None)[0]
        if height <= 0 or abs(shift) > height or abs(stretch) > 0.5 * height:
            return burst
        frequency *= 1 + stretch / height
        start -= shift / height / (2 * np.pi * frequency)
    return replace(burst, start_s=float(start), frequency_hz=float(frequency))


def _scored(x: FloatArray, burst: Burst) -> Burst:
    length = x.size if burst.frequency_hz is None else burst.cycles / burst.frequency_hz
    low, high = max(0, int(burst.start_s)), min(x.size, int(burst.start_s + length) + 2)
    ideal = drive_shape(burst, np.arange(low, high, dtype=float) - burst.start_s)
    overlap, power = float(ideal @ x[low:high]), float(ideal @ ideal)
    if overlap <= 0:
        return replace(burst, score=0.0)
    # White noise is no evidence against a burst, however long the quiet part of the record is.
    noise = min(0.5 * float(np.sum(np.diff(x) ** 2)), float(x @ x) - overlap**2 / power)
    score = overlap**2 / power / max(float(x @ x) - 0.9 * noise, overlap**2 / power)
    return replace(burst, amplitude=overlap / power, score=score)
