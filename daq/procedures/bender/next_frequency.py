"""Which further record would best settle a doubtful pick."""

import math
from collections.abc import Sequence
from dataclasses import replace

from benderlab.daq.procedures.bender.plan import LOWEST_HZ, passed_hz, record_length_s, tidy
from benderlab.daq.procedures.bender.recorder import Shot
from benderlab.db.captures import Capture
from benderlab.db.results import Analysis

_WAVELENGTHS = (2.1, 3.0, 4.4, 6.2, 8.5, 11.0)
_MORE_STACKS = 4
_MOST_STACKS = 512
_DISTINCT = math.log(1.1)


def further_shot(
    analysis: Analysis, taken: Sequence[Capture], usual: Shot, *, may_retune: bool
) -> Shot | None:
    """None if the answer stands, or if nothing is left to try."""
    frequencies_hz = [capture.frequency_hz or 0.0 for capture in taken]
    time_s = analysis.travel_time_s
    clear = sum(hz * time_s >= 2 for hz in frequencies_hz) if time_s else 0
    end_s = max(capture.traces["receiver"].times_s[-1] for capture in taken)
    cramped = time_s is not None and 1.6 * time_s > end_s
    if analysis.grade == "good" and not cramped and (clear >= 2 or not may_retune):
        return None
    shot = replace(usual, label="Gathering more evidence")
    if time_s is None or "low_signal" in analysis.flags:
        shot = replace(shot, stacks=max(usual.stacks, min(_MORE_STACKS * usual.stacks, _MOST_STACKS)))
    if time_s is not None:
        shot = replace(
            shot, duration_s=max(usual.duration_s, 0.7 * record_length_s(time_s, usual.frequency_hz))
        )
        # Above the frequencies so far there is less near field, but also less signal.
        reach = 1.0 if "low_signal" in analysis.flags else 1.5
        highest_hz = min(passed_hz(taken[0].settings["filter"]["lowpass_hz"]), reach * max(frequencies_hz))
        if may_retune and (fresh_hz := _freshest_hz(time_s, frequencies_hz, highest_hz)):
            return replace(shot, frequency_hz=fresh_hz)
    if cramped:
        return shot
    repeated_hz = {capture.frequency_hz for capture in taken if capture.detail.get("extra")}
    untried_hz = [hz for hz in sorted(frequencies_hz) if hz not in repeated_hz]
    return replace(shot, frequency_hz=untried_hz[0]) if untried_hz and shot.stacks > usual.stacks else None


def _freshest_hz(time_s: float, taken_hz: list[float], highest_hz: float) -> float | None:
    """The useful frequency that lies farthest from those already recorded."""

    def novelty(hz: float) -> float:
        return min(abs(math.log(hz / other)) for other in taken_hz)

    options_hz = [hz for count in _WAVELENGTHS if LOWEST_HZ <= (hz := tidy(count / time_s)) <= highest_hz]
    return max((hz for hz in options_hz if novelty(hz) > _DISTINCT), key=novelty, default=None)
