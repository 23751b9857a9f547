"""One received trace for each of a specimen's bender measurements, on a common axis of travel time."""

import math
import statistics
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from benderlab.daq.procedures.bender.stored import PickDetail, PickedRecord
from benderlab.daq.web.decimation import drawn_trace, representative
from benderlab.db.captures import Trace, load_captures_by_id
from benderlab.db.results import Result, load_details
from benderlab.db.store import Store

MOST_ROWS, MOST_ROWS_ON_REQUEST = 24, 150
_POINTS = 1500


class _Row(NamedTuple):
    result: Result
    receiver: Trace
    zero_s: float
    """Where travel time starts on the trace's own axis."""
    frequency_hz: float | None

    def worth_seeing_s(self) -> float:
        """How far to plot: past the strongest wave too, so that a pick that is far too early shows."""
        travel_s, volts = self.result.travel_time_s or 0.0, self.receiver.volts
        times_s = self.receiver.times_s - self.zero_s
        swing = np.abs(volts - np.median(volts)) * (times_s > travel_s / 2)
        return max(2 * travel_s, 1.3 * float(times_s[swing.argmax()]))


async def waterfall(store: Store, benders: Sequence[Result], most: int = MOST_ROWS) -> list[dict[str, Any]]:
    """Return one received trace for each of a sample of these results, series by series."""
    series = defaultdict(list)
    for result in benders:
        series[result.kind, result.direction].append(result)
    return [row for results in series.values() for row in await _rows(store, results, most)]


async def _rows(store: Store, benders: Sequence[Result], most: int) -> list[dict[str, Any]]:
    shown = representative(benders, most)
    stored = await load_details(store, [r.result_id for r in shown])
    details = {key: PickDetail.load(detail) for key, detail in stored.items()}
    records = {r.id: found for r in shown if (found := details[r.result_id].records)}
    chosen = _alike_records(records)
    captures = await load_captures_by_id(store, list(chosen.values()))
    rows = []
    for result in shown:
        # A shared database may hold a result a moment before its traces.
        capture = captures.get(chosen.get(result.id, ""))
        if capture is None or "receiver" not in capture.traces:
            continue
        record = records[result.id][capture.id]
        zero_s = record.burst_start_s + details[result.result_id].total_delay_s
        rows.append(_Row(result, capture.traces["receiver"], zero_s, record.frequency_hz))
    until_s = max((row.worth_seeing_s() for row in rows if row.result.travel_time_s), default=math.inf)
    return [
        {
            "id": row.result.id,
            "direction": row.result.direction,
            "travel_time_s": row.result.travel_time_s,
            "frequency_hz": row.frequency_hz,
            "receiver": drawn_trace(row.receiver, zero_s=row.zero_s, until_s=until_s, most=_POINTS),
        }
        for row in rows
    ]


def _alike_records(records: Mapping[str, Mapping[str, PickedRecord]]) -> dict[str, str]:
    """Choose each measurement's record nearest a common frequency, so that lobes match row to row."""
    frequencies_hz = [r.frequency_hz or 0.0 for each in records.values() for r in each.values()]
    common_hz = statistics.median(frequencies_hz or [0.0])
    return {
        measurement_id: min((abs((r.frequency_hz or 0.0) - common_hz), key) for key, r in each.items())[1]
        for measurement_id, each in records.items()
    }
