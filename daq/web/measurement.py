"""One measurement in full: its records, its picks, what was derived from it and every revision."""

import asyncio
from typing import Any

from benderlab.analysis.plain import plain
from benderlab.daq.config.kinds import KINDS
from benderlab.daq.procedures.bender.stored import PickDetail, PickedRecord
from benderlab.daq.results.notes import grade_note
from benderlab.daq.results.pairs import load_pairs
from benderlab.daq.web.column import level_records
from benderlab.daq.web.decimation import drawn_trace
from benderlab.daq.web.derived import applicable, equations_of
from benderlab.db.captures import Capture, load_captures
from benderlab.db.equations import load_derivations
from benderlab.db.measurements import load_measurement
from benderlab.db.results import Result, load_detail, load_picks, load_result, result_history
from benderlab.db.series import count_other_stages
from benderlab.db.store import Store
from benderlab.db.withdrawals import list_withdrawals

_POINTS = 20_000
"""Any record of the rig's oscilloscope is sent whole."""


async def measurement_view(store: Store, measurement_id: str) -> dict[str, Any]:
    """Return all that the page shows of one measurement."""
    result = await load_result(store, measurement_id)
    detail = await load_detail(store, result.result_id)
    derived = applicable(await load_derivations(store, result.result_id))
    view = {
        "result": result.as_dict() | (await load_pairs(store, [result])).keys_for(result),
        "grade_note": grade_note(result.grade, result.flags),
        "withdrawals": [
            plain(vars(each))
            for each in await list_withdrawals(store, result.specimen_id)
            if each.measurement_id == result.id
        ],
        "history": [revision.as_dict() for revision in await result_history(store, result.id)],
        "derived": [each.as_dict() for each in derived],
        "equations": await equations_of(store, derived),
    }
    if KINDS[result.kind].picked:
        return view | await _bender(store, result, PickDetail.load(detail))
    last = (await load_captures(store, result.id))[-1:]
    raw = {name: drawn_trace(t, most=_POINTS) for capture in last for name, t in capture.traces.items()}
    return view | {"level": level_records(detail), "raw": raw}


async def _bender(store: Store, result: Result, detail: PickDetail) -> dict[str, Any]:
    picks_s, noted = await load_picks(store, result.result_id), detail.records
    captures = [c for c in await load_captures(store, result.id, purpose="data") if c.id in noted]
    records = [
        await asyncio.to_thread(_record, capture, noted[capture.id], detail.total_delay_s)
        | {"picks_s": plain(picks_s.get(capture.id, {}))}
        for capture in captures
    ]
    return {
        "records": sorted(records, key=lambda record: record["frequency_hz"] or 0.0),
        "candidates": detail.model_dump()["candidates"],
        "delay_s": detail.total_delay_s,
        "carried": detail.carried_at is not None,
        "other_stages": await count_other_stages(store, await load_measurement(store, result.id)),
    }


def _record(capture: Capture, noted: PickedRecord, delay_s: float) -> dict[str, Any]:
    """Encode a record's two traces, timed so that a position on the axis is a travel time."""
    start_s, transmitter = noted.burst_start_s, capture.traces.get("transmitter")
    return {
        "frequency_hz": noted.frequency_hz,
        "flags": noted.flags,
        "receiver": drawn_trace(capture.traces["receiver"], zero_s=start_s + delay_s, most=_POINTS),
        "transmitter": transmitter and drawn_trace(transmitter, zero_s=start_s, most=_POINTS),
    }
