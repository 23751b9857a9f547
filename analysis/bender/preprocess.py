"""Cleans the records, chooses those to fit together, and finds the wave packets in them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from benderlab.analysis.bender.detection import Detection, detect_packets
from benderlab.analysis.bender.interference import separate
from benderlab.analysis.bender.receiver_only import dominant_frequency, leak_end_s, merged, separate_blind
from benderlab.analysis.bender.traces import ReceiverTrace
from benderlab.analysis.types import FloatArray

FASTEST_WAVE_M_S = 4000.0


@dataclass(frozen=True, kw_only=True)
class Preprocessed:
    waves: list[FloatArray]
    """Each record without its drift and its cross-talk, which is in `leaks`."""
    leaks: list[FloatArray]
    fitted: Sequence[ReceiverTrace]
    drive_known: bool
    detection: Detection


def preprocess(traces: Sequence[ReceiverTrace], length_m: float) -> Preprocessed:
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
    seen = detect_packets(fitted, fitted_waves, fitted_leaks, earliest_s)
    return Preprocessed(waves=waves, leaks=leaks, fitted=fitted, drive_known=drive_known, detection=seen)


def _separated(trace: ReceiverTrace) -> tuple[FloatArray, FloatArray]:
    if not trace.burst:
        return separate_blind(trace)
    return separate(trace, 1 / (trace.frequency_hz or dominant_frequency(trace.values, trace)))
