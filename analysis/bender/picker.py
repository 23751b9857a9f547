"""One answer from all the records of a specimen state."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import get_args

from benderlab.analysis.bender.checks import check_choice, check_state
from benderlab.analysis.bender.classic import CLASSIC_METHODS, classic_picks
from benderlab.analysis.bender.evidence import OnsetEvidence, onset_evidence
from benderlab.analysis.bender.intervals import vs_interval
from benderlab.analysis.bender.lobes import find_lobes
from benderlab.analysis.bender.traces import ReceiverTrace
from benderlab.analysis.bender.types import Arrival, BenderRecord, Candidate, Polarity, RecordPicks
from benderlab.analysis.bender.verdict import Verdict, judge, judge_classic, record_flags
from benderlab.analysis.errors import InputError
from benderlab.analysis.types import FloatArray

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
    """The shear wave's travel time and speed, from one or more records of one specimen state.

    `length_m` is tip to tip. `delay_s` is that of the electronics and the filter, as `measure_delay`
    gives it. `guide_vs_m_s`, the speed expected from the previous stage, only breaks a tie between lobes.
    """
    check_state(records, length_m, delay_s, (length_sd_m, delay_sd_s))
    if guide_vs_m_s is not None and not 0 < guide_vs_m_s < math.inf:
        raise InputError(f"The expected Vs must be above zero, not {guide_vs_m_s} m/s.")
    check_choice("method", method, METHODS)
    check_choice("polarity", polarity, get_args(Polarity))
    return arrival_from(
        onset_evidence(records, length_m=length_m, delay_s=delay_s),
        length_sd_m=length_sd_m,
        delay_sd_s=delay_sd_s,
        polarity=polarity,
        method=method,
        guide_vs_m_s=guide_vs_m_s,
    )


def arrival_from(
    evidence: OnsetEvidence,
    *,
    length_sd_m: float = 0.0003,
    delay_sd_s: float = 0.0,
    polarity: Polarity = "unknown",
    method: str = "combined",
    guide_vs_m_s: float | None = None,
) -> Arrival:
    """The second, quick half of `pick_arrival`: choose, grade and add the classic picks."""
    traces, prepared, length_m = evidence.traces, evidence.prepared, evidence.length_m
    guide_s = length_m / guide_vs_m_s if guide_vs_m_s else None
    verdict = judge(
        find_lobes(evidence.onset, length_m, polarity),
        traces,
        detection=prepared.detection,
        length_m=length_m,
        polarity=polarity,
        guide_s=guide_s,
    )
    picks = tuple(
        _record_picks(*parts, verdict) for parts in zip(traces, prepared.waves, prepared.leaks, strict=True)
    )
    verdict = judge_classic(verdict, picks, method, guide_s)
    arrival = Arrival(
        method=method,
        grade=verdict.grade,
        flags=verdict.flags,
        vs_m_s=None,
        travel_time_s=None,
        vs_interval_m_s=None,
        dominant_frequency_hz=None,
        polarity=verdict.polarity,
        candidates=(),
        records=picks,
    )
    if not verdict.lobes:
        return arrival
    best = verdict.lobes[0]
    return replace(
        arrival,
        vs_m_s=float(length_m / best.time_s),
        travel_time_s=best.time_s,
        vs_interval_m_s=vs_interval(
            best.time_s, verdict.interval_s, length_m=length_m, length_sd_m=length_sd_m, delay_sd_s=delay_sd_s
        ),
        dominant_frequency_hz=1 / best.period_s,
        candidates=tuple(
            Candidate(vs_m_s=float(length_m / lobe.time_s), travel_time_s=lobe.time_s, weight=lobe.weight)
            for lobe in verdict.lobes
        ),
    )


def _record_picks(trace: ReceiverTrace, wave: FloatArray, leak: FloatArray, verdict: Verdict) -> RecordPicks:
    picks: dict[str, float | None] = dict.fromkeys(CLASSIC_METHODS)
    if verdict.lobes:
        best = verdict.lobes[0]
        sign = -1 if verdict.polarity == "reversed" else 1
        picks = classic_picks(
            replace(trace, values=wave),
            sign=sign,
            period_s=best.period_s,
            after_s=best.packet_begin_s,
            near_source=best.near_source,
        )
    return RecordPicks(
        name=trace.name,
        frequency_hz=trace.frequency_hz,
        burst_start_s=trace.burst_start_s,
        picks_s=picks,
        flags=record_flags(trace, wave, leak, picks),
    )
