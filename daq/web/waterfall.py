"""One received trace for each of a specimen's bender measurements, on a common axis of travel time."""

import math
import statistics
from collections.abc import Mapping, Sequence
from typing import Any

from sqlalchemy import select

from benderlab.daq.web.thinning import drawn_trace, representative
from benderlab.db.captures import load_captures_by_id
from benderlab.db.results import Result
from benderlab.db.store import Store
from benderlab.db.tables.core import results

MOST_ROWS = 24
_POINTS = 1500
_WINDOW = 2.0
"""Times the longest travel time."""


async def waterfall(store: Store, benders: Sequence[Result]) -> list[dict[str, Any]]:
    shown = representative(benders, MOST_ROWS)
    query = select(results.c.id, results.c.detail).where(results.c.id.in_([r.result_id for r in shown]))
    details = {row["id"]: row["detail"] for row in await store.rows(query)}
    records = {r.id: found for r in shown if (found := details[r.result_id].get("records"))}
    chosen = _alike_records(records)
    captures = await load_captures_by_id(store, list(chosen.values()))
    until_s = _WINDOW * max((r.travel_time_s for r in shown if r.travel_time_s), default=math.inf)
    rows = []
    for result in shown:
        # A shared database may hold a result a moment before its traces.
        capture = captures.get(chosen.get(result.id, ""))
        if capture is None or "receiver" not in capture.traces:
            continue
        record = records[result.id][capture.id]
        zero_s = record["burst_start_s"] + details[result.result_id]["total_delay_s"]
        trace = drawn_trace(capture.traces["receiver"], zero_s=zero_s, until_s=until_s, most=_POINTS)
        rows.append(
            {
                "id": result.id,
                "travel_time_s": result.travel_time_s,
                "frequency_hz": record["frequency_hz"],
                "receiver": trace,
            }
        )
    return rows


def _alike_records(records: Mapping[str, Mapping[str, Any]]) -> dict[str, str]:
    """Of each measurement, the record nearest one common drive frequency: lobes then match row to row."""
    frequencies_hz = [r["frequency_hz"] or 0.0 for each in records.values() for r in each.values()]
    common_hz = statistics.median(frequencies_hz or [0.0])
    return {
        measurement_id: min((abs((r["frequency_hz"] or 0.0) - common_hz), key) for key, r in each.items())[1]
        for measurement_id, each in records.items()
    }
