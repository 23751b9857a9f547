"""The evidence for one pick, as the page draws it."""

import asyncio
from typing import Any

import numpy as np

from benderlab.analysis.plain import plain
from benderlab.analysis.types import FloatArray
from benderlab.daq.config.kinds import KINDS
from benderlab.daq.outputs.evidence import magnified_onset, pooled_response
from benderlab.daq.procedures.bender.analysis import StoredArrival, load_arrival
from benderlab.db.results import load_result
from benderlab.db.store import Store


async def evidence_view(store: Store, measurement_id: str) -> dict[str, Any]:
    """Return the magnified onset and the pooled response. Each is None where there is none to show."""
    result = await load_result(store, measurement_id)
    view: dict[str, Any] = {"result_id": result.result_id, "magnified": None, "pooled": None}
    if not KINDS[result.kind].picked:
        return view
    stored = await load_arrival(store, result)
    return view | (await asyncio.to_thread(_panels, stored) if stored.records else {})


def _panels(stored: StoredArrival) -> dict[str, Any]:
    panels = {}
    if onset := magnified_onset(stored.records, stored.arrival, stored.delay_s):
        records = [record._asdict() | {"values": _short(record.values)} for record in onset.records]
        panels["magnified"] = {"time_us": _short(1e6 * onset.time_s), "records": plain(records)}
        if pooled := pooled_response(stored.records, stored.arrival, stored.delay_s):
            lines = {name: _short(getattr(pooled, name)) for name in ("response", "fitted", "probability")}
            panels["pooled"] = lines | {"time_us": _short(1e6 * pooled.time_s)}
    return panels


def _short(values: FloatArray) -> Any:
    return plain(np.round(values, 3).tolist())
