"""Reduce a trace, or a long test, to what the page can show."""

import math
from collections.abc import Sequence
from itertools import groupby
from typing import Any

import numpy as np

from benderlab.daq.common.decimation import decimate, evenly_spaced
from benderlab.daq.results.stress import stage_keys
from benderlab.db.captures import Trace
from benderlab.db.results import Result


def drawn_trace(trace: Trace, *, zero_s: float = 0.0, until_s: float = math.inf, most: int) -> dict[str, Any]:
    """Encode a trace for the page: volts about the resting level, against time from `zero_s`."""
    t0_s, dt_s, volts = trace.t0_s - zero_s, trace.dt_s, trace.volts
    volts = volts - np.median(volts)
    volts = volts[: int(np.clip((until_s - t0_s) / dt_s + 2, 2, len(volts)))]
    volts, t0_s, dt_s = decimate(volts, t0_s, dt_s, most)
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
    stages = groupby(zip(results, stage_keys(results), strict=True), key=lambda pair: pair[1])
    ends = [r for _, stage in stages for r in {(r.kind, r.direction): r for r, _ in stage}.values()]
    chosen = {result.id for result in evenly_spaced(ends, most)}
    others = [result for result in results if result.id not in chosen]
    chosen |= {result.id for result in evenly_spaced(others, most - len(chosen))}
    return [result for result in results if result.id in chosen]
