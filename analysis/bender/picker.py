"""One answer from all the records of a specimen state."""

import math
from collections.abc import Sequence

import numpy as np

from benderlab.analysis.bender.classic import CLASSIC_METHODS, classic_picks
from benderlab.analysis.bender.intervals import vs_interval
from benderlab.analysis.bender.traces import prepare
from benderlab.analysis.bender.types import Arrival, BenderRecord, Candidate, Polarity, RecordPicks
from benderlab.analysis.errors import InputError

METHODS = ("combined", *CLASSIC_METHODS)


def pick_arrival(
    records: Sequence[BenderRecord],
    *,
    length_m: float,
    delay_s: float = 0.0,
    length_sd_m: float = 0.0003,
    delay_sd_s: float = 0.0,
    polarity: Polarity = "unknown",
    method: str = "combined",
    guide_vs_m_s: float | None = None,
) -> Arrival:
    """The median of the classic picks."""
    if method not in METHODS or not records or not 0 < length_m < math.inf:
        raise InputError(f"Give records, a length above zero and one of the methods {', '.join(METHODS)}.")
    picks, times, frequencies = [], [], []
    for trace in (prepare(record, delay_s) for record in records):
        period = 1 / (trace.frequency_hz or 20 / trace.end_s)
        sign = -1 if polarity == "reversed" else 1
        found = classic_picks(trace, sign=sign, period_s=period, after_s=1.1 * trace.drive_s)
        picks.append(
            RecordPicks(
                name=trace.name,
                frequency_hz=trace.frequency_hz,
                burst_start_s=trace.burst_start_s,
                picks_s=found,
                flags=("clipping",) if trace.clipped else (),
            )
        )
        time = found["zero_after_bump" if method == "combined" else method]
        if time and trace.values[trace.time_s > 1.5 * trace.drive_s].std() > 1.5 * trace.noise:
            times.append(time)
            frequencies.append(1 / period)
    if not times:
        return Arrival(
            method=method,
            grade="none",
            flags=("no_signal",),
            vs_m_s=None,
            travel_time_s=None,
            vs_interval_m_s=None,
            dominant_frequency_hz=None,
            polarity=polarity,
            candidates=(),
            records=tuple(picks),
        )
    time = float(np.median(times))
    bounds = (0.97 * min(times), 1.03 * max(times))
    agree = bounds[1] < 1.15 * bounds[0]
    return Arrival(
        method=method,
        grade="good" if agree else "doubtful",
        flags=() if agree else ("methods_disagree",),
        vs_m_s=length_m / time,
        travel_time_s=time,
        vs_interval_m_s=vs_interval(
            time, bounds, length_m=length_m, length_sd_m=length_sd_m, delay_sd_s=delay_sd_s
        ),
        dominant_frequency_hz=float(np.median(frequencies)),
        polarity=polarity,
        candidates=(Candidate(vs_m_s=length_m / time, travel_time_s=time, weight=1.0),),
        records=tuple(picks),
    )
