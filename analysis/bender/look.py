"""Cleans the records, chooses those to fit together, and surveys them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from benderlab.analysis.bender.interference import separate
from benderlab.analysis.bender.receiver_only import dominant_frequency, leak_end_s, merged, separate_blind
from benderlab.analysis.bender.survey import Survey, survey
from benderlab.analysis.bender.traces import Trace
from benderlab.analysis.types import FloatArray

FASTEST_WAVE_M_S = 4000.0


@dataclass(frozen=True, kw_only=True)
class Look:
    waves: list[FloatArray]
    """Each record without its drift and its cross-talk, which is in `leaks`."""
    leaks: list[FloatArray]
    fitted: Sequence[Trace]
    drive_known: bool
    survey: Survey


def first_look(traces: Sequence[Trace], length_m: float) -> Look:
    """Records whose drive is known are fitted together; the others serve only when there are none."""
    parts = [_separated(trace) for trace in traces]
    waves, leaks = [wave for wave, _ in parts], [leak for _, leak in parts]
    used = [(trace, *part) for trace, part in zip(traces, parts, strict=True) if trace.burst]
    drive_known, earliest_s = bool(used), length_m / FASTEST_WAVE_M_S
    if not drive_known:
        earliest_s = max(earliest_s, *map(leak_end_s, traces, waves, leaks))
        mean = merged(traces, waves)
        used = [(mean, mean.values, np.zeros_like(mean.values))]
    fitted, fitted_waves, fitted_leaks = zip(*used, strict=True)
    seen = survey(fitted, fitted_waves, fitted_leaks, earliest_s)
    return Look(waves=waves, leaks=leaks, fitted=fitted, drive_known=drive_known, survey=seen)


def _separated(trace: Trace) -> tuple[FloatArray, FloatArray]:
    if not trace.burst:
        return separate_blind(trace)
    return separate(trace, 1 / (trace.frequency_hz or dominant_frequency(trace.values, trace)))
