"""What a checker needs to see of a pick, as arrays. The plots, the report and the page all draw these."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from benderlab.analysis.bender import Arrival, BenderRecord
from benderlab.analysis.bender.explanation import PickExplanation, explain_pick
from benderlab.analysis.bender.preprocess import preprocess
from benderlab.analysis.bender.traces import ReceiverTrace, prepare, smoothed
from benderlab.analysis.errors import InputError
from benderlab.analysis.types import FloatArray
from benderlab.daq.common.decimation import evenly_spaced

_MOST_RECORDS, _POINTS = 5, 400
# In received periods about the pick: what is shown, and the first lobe, which sets the scale.
_BEFORE, _AFTER, _FIRST_LOBE = 1.1, 0.9, 0.35
_SMOOTHING = 1 / 50
_MOST_GAIN = 200.0


class MagnifiedRecord(NamedTuple):
    """One record near the pick, without drift and cross-talk. A value of one fills its row."""

    frequency_hz: float | None
    values: FloatArray
    gain: float
    """How many times larger it is drawn than if its highest lobe filled the row."""


@dataclass(frozen=True, kw_only=True)
class MagnifiedOnset:
    """The records near the pick, lowest frequency first."""

    time_s: FloatArray
    records: list[MagnifiedRecord]


def cleaned(
    records: Sequence[BenderRecord], length_m: float, delay_s: float
) -> tuple[list[ReceiverTrace], list[FloatArray]]:
    """The records on an axis of travel time, and their values without drift and cross-talk."""
    traces = [prepare(record, delay_s) for record in records]
    return traces, preprocess(traces, length_m).waves


def pooled_response(
    records: Sequence[BenderRecord], arrival: Arrival, delay_s: float
) -> PickExplanation | None:
    """All the records as one response, with a wave fitted from the pick on. Only for a shear wave."""
    if arrival.travel_time_s is None or arrival.vs_m_s is None:
        return None
    time_s = arrival.travel_time_s
    return explain_pick(
        records,
        length_m=arrival.vs_m_s * time_s,
        travel_time_s=time_s,
        delay_s=delay_s,
        polarity=arrival.polarity,
    )


def magnified_onset(
    records: Sequence[BenderRecord], arrival: Arrival, delay_s: float
) -> MagnifiedOnset | None:
    """Each record near the pick, scaled so that the lobe after the pick can be seen. None with no pick."""
    travel_s, speed_m_s = arrival.travel_time_s, arrival.speed_m_s
    if travel_s is None or speed_m_s is None:
        return None
    try:
        traces, waves = cleaned(records, speed_m_s * travel_s, delay_s)
    except InputError:
        return None
    period_s = min(1 / (arrival.dominant_frequency_hz or 2 / travel_s), travel_s)
    time_s = np.linspace(max(travel_s - _BEFORE * period_s, 0), travel_s + _AFTER * period_s, _POINTS)
    pairs = sorted(zip(traces, waves, strict=True), key=lambda pair: pair[0].frequency_hz or 0.0)
    shown = [_magnified(*pair, time_s, travel_s, period_s) for pair in evenly_spaced(pairs, _MOST_RECORDS)]
    return MagnifiedOnset(time_s=time_s, records=shown)


def _magnified(
    trace: ReceiverTrace, wave: FloatArray, time_s: FloatArray, travel_s: float, period_s: float
) -> MagnifiedRecord:
    wave = smoothed(wave, _SMOOTHING * period_s / trace.dt_s) * (trace.burst.sign if trace.burst else 1)
    values = np.interp(time_s, trace.time_s, wave, left=np.nan, right=np.nan)
    height = float(np.abs(wave[trace.time_s > time_s[0]]).max(initial=0.0)) or 1.0
    # What lies before the pick counts too, so that an earlier lobe or the noise is never hidden.
    early = np.nan_to_num(values[time_s < travel_s + _FIRST_LOBE * period_s])
    scale = max(float(np.abs(early).max()), height / _MOST_GAIN)
    return MagnifiedRecord(trace.frequency_hz, values / scale, height / scale)
