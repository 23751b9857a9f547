"""How many shots and frequencies `stacks = "auto"` takes."""

import math
from collections.abc import Sequence

import numpy as np

from benderlab.daq.config.bender import DEFAULT_STACKS
from benderlab.db.captures import Capture
from benderlab.db.results import Findings

_COUNTS = (16, 32, 64, DEFAULT_STACKS)  # Fewer than 16 shots would not cancel the hum.
_CLEAR_SIGNAL = 30.0  # Peak over noise: three times what the picker calls a low signal.
_SAME_ANSWER = 0.03
_AS_NARROW = 1.2


def shot_signal_to_noise(capture: Capture) -> float:
    """The wave's peak over the noise in one shot, worked out from a stack."""
    trace, burst = capture.traces["receiver"], capture.settings["generator"]
    cycles = (trace.times_s - capture.detail.get("drive_start_s", 0.0)) * burst["frequency_hz"]
    before, after = cycles < -0.1, cycles > burst["cycles"] + 0.2
    if before.sum() < 20 or not after.any():
        return 0.0
    quiet_v = trace.volts[before]
    noise_v = max(float(quiet_v.std()), 0.3 * trace.scale_v if trace.samples.dtype.kind == "i" else 1e-9)
    return float(np.abs(trace.volts[after] - quiet_v.mean()).max()) / noise_v / math.sqrt(capture.stacks or 1)


def enough_shots(signal_to_noise: float, average_counts: Sequence[int]) -> int:
    """The scope's smallest average that gives a clear signal, from the ratio in one shot."""
    clear = (n for n in _COUNTS if n in average_counts and signal_to_noise * math.sqrt(n) >= _CLEAR_SIGNAL)
    return next(clear, DEFAULT_STACKS)


def widest_first(frequencies_hz: Sequence[float], first_hz: float) -> list[float]:
    """The frequencies in an order where each is the least like those before it."""
    order_hz = [first_hz]
    while rest_hz := [hz for hz in frequencies_hz if hz not in order_hz]:
        order_hz.append(max(rest_hz, key=lambda hz: min(abs(math.log(hz / other)) for other in order_hz)))
    return order_hz


def doubtful_width(answer: Findings) -> float | None:
    """The width of a doubtful answer's interval, as a share of its speed. None for another grade."""
    speed_m_s, interval_m_s = answer.speed_m_s, answer.speed_interval_m_s
    if answer.grade != "doubtful" or speed_m_s is None or interval_m_s is None:
        return None
    return (interval_m_s[1] - interval_m_s[0]) / speed_m_s


def is_settled(before: Findings, now: Findings, full_width: float | None) -> bool:
    """Whether more frequencies would add little, given the answers before and after the last record.

    `full_width` is the `doubtful_width` that all the plan's frequencies last gave on this specimen.
    """
    if not (before.speed_m_s and now.speed_m_s) or abs(now.speed_m_s / before.speed_m_s - 1) > _SAME_ANSWER:
        return False
    width = doubtful_width(now)
    return width is None or (full_width is not None and width <= _AS_NARROW * full_width)
