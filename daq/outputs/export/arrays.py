"""Every trace of the selection in NumPy's npz format, written one at a time."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any
from zipfile import ZIP_DEFLATED, ZipFile

import numpy as np
from numpy.typing import NDArray

from benderlab.daq.config.kinds import KINDS
from benderlab.daq.outputs.export.selection import Entry, Selection
from benderlab.daq.outputs.export.table import Row, header_of, result_rows
from benderlab.daq.procedures.bender.analysis import stored_detail
from benderlab.db.captures import load_captures
from benderlab.db.store import Store

_TRACE_FIELDS = (
    "key",
    "number",
    "capture",
    "purpose",
    "signal",
    "t0_s",
    "dt_s",
    "frequency_hz",
    "stacks",
    "clipped",
    "burst_start_s",
    "delay_s",
    "specimen",
)
# These keep their type even where no row has a value.
_TEXT_FIELDS = {
    "key",
    "purpose",
    "signal",
    "author",
    "reason",
    "project_id",
    "location_id",
    "sample_id",
    "drainage",
    "specimen",
}
_WHOLE_FIELDS = {"number", "capture", "step", "part"}


async def write_npz(store: Store, selections: Sequence[Selection], path: Path) -> list[str]:
    """Write the traces and results as npz, and return remarks for the user."""
    results = [row for selection in selections for row in result_rows(selection)]
    index: list[Row] = []
    with ZipFile(path, "w", ZIP_DEFLATED, compresslevel=1) as archive:
        for place, selection in enumerate(selections, 1):
            prefix = f"s{place:02}_" if len(selections) > 1 else ""
            for entry in selection.entries:
                index += await _add_traces(store, archive, entry, prefix)
        _add(archive, "traces", _records(index, _TRACE_FIELDS))
        _add(archive, "results", _records(results, header_of(results)))
        _add(archive, "simulated", np.array(any(selection.simulated for selection in selections)))
    return [] if index else ["These results came from tables, so the file holds no traces."]


async def _add_traces(store: Store, archive: ZipFile, entry: Entry, prefix: str) -> list[Row]:
    detail = await stored_detail(store, entry.result) if KINDS[entry.result.kind].picked else None
    index: list[Row] = []
    for place, capture in enumerate(await load_captures(store, entry.result.id), 1):
        picked = detail.records.get(capture.id) if detail else None
        for signal, trace in capture.traces.items():
            key = f"{prefix}m{entry.number:04}_c{place:02}_{signal}_v"
            _add(archive, key, trace.volts)
            index.append(
                {
                    "key": key,
                    "number": entry.number,
                    "capture": place,
                    "purpose": capture.purpose,
                    "signal": signal,
                    "t0_s": trace.t0_s,
                    "dt_s": trace.dt_s,
                    "frequency_hz": capture.frequency_hz,
                    "stacks": capture.stacks,
                    "clipped": None if trace.clipped is None else float(trace.clipped),
                    "burst_start_s": picked.burst_start_s if picked else None,
                    "delay_s": detail.total_delay_s if detail and picked else None,
                    "specimen": entry.result.specimen,
                }
            )
    return index


def _add(archive: ZipFile, key: str, array: NDArray[Any]) -> None:
    with archive.open(f"{key}.npy", "w") as member:
        np.save(member, array, allow_pickle=False)


def _records(rows: Sequence[Row], names: Sequence[str]) -> NDArray[Any]:
    """A structured array. A missing number is NaN, and a missing text is empty."""
    columns = {name: _column(name, [row.get(name) for row in rows]) for name in names}
    records = np.empty(len(rows), [(name, column.dtype) for name, column in columns.items()])
    for name, column in columns.items():
        records[name] = column
    return records


def _column(name: str, values: list[Any]) -> NDArray[Any]:
    if name in _TEXT_FIELDS or any(isinstance(value, str) for value in values):
        return np.array([value or "" for value in values], dtype=str)
    kind = bool if name == "simulated" else np.int64 if name in _WHOLE_FIELDS else float
    return np.array([math.nan if value is None else value for value in values], dtype=kind)
