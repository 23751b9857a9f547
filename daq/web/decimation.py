"""As much of a trace, or of a long test, as a screen can show."""

import math
from collections.abc import Sequence
from itertools import groupby
from typing import Any, TypeVar

import numpy as np

from benderlab.db.captures import Trace
from benderlab.db.results import Result

T = TypeVar("T")
_SAME_STRESS = {"rel_tol": 0.02, "abs_tol": 500.0}


def drawn_trace(trace: Trace, *, zero_s: float = 0.0, until_s: float = math.inf, most: int) -> dict[str, Any]:
    """Volts about the resting level, against time from `zero_s`.

    A longer trace keeps the lowest and highest sample of each stretch, in their order, so no peak is lost.
    """
    t0_s, dt_s, volts = trace.t0_s - zero_s, trace.dt_s, trace.volts
    volts = volts - np.median(volts)
    volts = volts[: int(np.clip((until_s - t0_s) / dt_s + 2, 2, len(volts)))]
    if len(volts) > most:
        width = math.ceil(2 * len(volts) / most)
        stretches = np.pad(volts, (0, -len(volts) % width), mode="edge").reshape(-1, width)
        extremes = np.sort(np.stack([stretches.argmin(axis=1), stretches.argmax(axis=1)], axis=1), axis=1)
        volts = np.take_along_axis(stretches, extremes, axis=1).ravel()
        t0_s, dt_s = t0_s + (width / 4 - 0.5) * dt_s, dt_s * width / 2
    step_v = float(np.abs(volts).max()) / 9999 or 1.0
    return {
        "t0_s": t0_s,
        "dt_s": dt_s,
        "step_v": step_v,
        "steps": np.rint(volts / step_v).astype(int).tolist(),
    }


def representative(results: Sequence[Result], most: int) -> list[Result]:
    """The last measurement of each stress stage, then others evenly spread. The order is kept."""
    if len(results) <= most:
        return list(results)
    stages = groupby(zip(results, _stage_numbers(results), strict=True), key=lambda pair: pair[1])
    chosen = {result.id for result in _spread([list(stage)[-1][0] for _, stage in stages], most)}
    others = [result for result in results if result.id not in chosen]
    chosen |= {result.id for result in _spread(others, most - len(chosen))}
    return [result for result in results if result.id in chosen]


def _stage_numbers(results: Sequence[Result]) -> list[int]:
    numbers, stage, stage_pa = [], 0, math.nan
    for result in results:
        stress_pa = result.effective_stress_pa or 0.0
        if not math.isclose(stress_pa, stage_pa, **_SAME_STRESS):
            stage, stage_pa = stage + 1, stress_pa
        numbers.append(stage)
    return numbers


def _spread(items: Sequence[T], count: int) -> list[T]:
    return [items[round(place)] for place in np.linspace(0, len(items) - 1, min(count, len(items)))]
