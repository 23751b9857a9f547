"""The P wave's travel time and speed from the records of one specimen state."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import get_args

import numpy as np

from benderlab.analysis.bender.checks import check_choice, check_state
from benderlab.analysis.bender.first_break import FirstBreakEvidence, first_break_evidence, likeliest_onset
from benderlab.analysis.bender.flags import FLAGS
from benderlab.analysis.bender.intervals import vs_interval
from benderlab.analysis.bender.onset_probability import LOG_STEP
from benderlab.analysis.bender.traces import smoothed
from benderlab.analysis.bender.types import Arrival, BenderRecord, Polarity, RecordPicks

# Where on the elements the wave begins and ends is not known better than this.
_ELEMENT_ERROR_M = 0.001
_CLEAR_SIGNAL = 10.0
# The 95 % interval of a good pick reaches no further than this to either side.
_WIDEST_GOOD = 0.06
_SURE = 0.93


def pick_p_arrival(
    records: Sequence[BenderRecord],
    *,
    length_m: float,
    delay_s: float = 0.0,
    length_sd_m: float = 0.0003,
    delay_sd_s: float = 0.0,
    polarity: Polarity = "unknown",
) -> Arrival:
    """The P wave's travel time and speed, as `vp_m_s`. The arguments are those of `pick_arrival`."""
    check_state(records, length_m, delay_s, (length_sd_m, delay_sd_s))
    check_choice("polarity", polarity, get_args(Polarity))
    evidence = first_break_evidence(records, length_m=length_m, delay_s=delay_s)
    return p_arrival_from(evidence, length_sd_m=length_sd_m, delay_sd_s=delay_sd_s, polarity=polarity)


def p_arrival_from(
    evidence: FirstBreakEvidence, *, length_sd_m: float, delay_sd_s: float, polarity: Polarity
) -> Arrival:
    """The second, quick half of `pick_p_arrival`: choose the onset and grade it."""
    traces, onset, length_m = evidence.traces, evidence.onset, evidence.length_m
    arrival = Arrival(
        method="first_break",
        grade="none",
        flags=("no_signal",),
        vs_m_s=None,
        travel_time_s=None,
        vs_interval_m_s=None,
        dominant_frequency_hz=None,
        polarity=polarity,
        candidates=(),
        records=tuple(
            RecordPicks(
                name=trace.name,
                frequency_hz=trace.frequency_hz,
                burst_start_s=trace.burst_start_s,
                picks_s={},
                flags=("clipping",) if trace.clipped else (),
            )
            for trace in traces
        ),
    )
    if onset is None:
        return arrival
    mass, log_time = onset.mass(polarity), np.log(onset.time_s)
    row = int(np.argmax(mass.sum(axis=1)))
    centre = likeliest_onset(log_time, mass[row], onset.period_s / onset.crest_s)
    time_s = math.exp(centre)
    blurred = smoothed(mass.sum(axis=0), _ELEMENT_ERROR_M / length_m / LOG_STEP)
    early_s, late_s = np.interp([0.025, 0.975], np.cumsum(blurred), onset.time_s)
    reach = max(centre - math.log(early_s), math.log(late_s) - centre)
    one_lobe = reach < max(_WIDEST_GOOD, onset.period_s / time_s / 3)
    # A record that begins after the burst must show a quiet stretch, or it may have missed the first lobe.
    begins_late = min(trace.start_s for trace in traces) > max(0.0, time_s - onset.period_s)
    doubts = {
        "ambiguous_lobe": not one_lobe or begins_late,
        "wide_interval": one_lobe and reach > _WIDEST_GOOD,
        "low_signal": evidence.signal_to_noise < _CLEAR_SIGNAL,
        "clipping": any(trace.cut_off[trace.time_s < onset.crest_s].any() for trace in traces),
        # Without the drive, cross-talk cannot be told from a first wave.
        "no_drive": not evidence.prepared.drive_known,
        "no_burst": not any(trace.start_known for trace in traces),
        "zero_assumed": any(trace.zero_assumed for trace in traces),
        "polarity_conflict": polarity != "unknown" and onset.sign_support[row] < 0.1,
    }
    notes = {
        "polarity_assumed": polarity == "unknown",
        "polarity_reversed": polarity == "unknown" and row == 1,
    }
    if polarity == "unknown" and mass[row].sum() > _SURE:
        polarity = "reversed" if row else "normal"
    interval_s = (min(float(early_s), time_s), max(float(late_s), time_s))
    return replace(
        arrival,
        grade="doubtful" if any(doubts.values()) else "good",
        flags=tuple(name for name in FLAGS if (doubts | notes).get(name)),
        vp_m_s=length_m / time_s,
        vp_interval_m_s=vs_interval(
            time_s, interval_s, length_m=length_m, length_sd_m=length_sd_m, delay_sd_s=delay_sd_s
        ),
        travel_time_s=time_s,
        dominant_frequency_hz=1 / onset.period_s,
        polarity=polarity,
    )
