"""Stored results as files for other programs: CSV, AGS4 and NumPy's npz."""

from pathlib import Path

from benderlab.analysis.errors import InputError
from benderlab.daq.outputs.export.ags import write_ags
from benderlab.daq.outputs.export.arrays import write_npz
from benderlab.daq.outputs.export.destination import SUFFIXES, check_destination, replacing
from benderlab.daq.outputs.export.selection import Selection
from benderlab.daq.outputs.export.table import write_table
from benderlab.db.store import Store

_WRITERS = {"csv": write_table, "ags4": write_ags, "npz": write_npz}


async def write_export(store: Store, selection: Selection, format: str | None, path: Path) -> list[str]:
    """With no format, the name's ending decides. Returns remarks for the user."""
    format = format or SUFFIXES.get(path.suffix.lower())
    if format not in _WRITERS:
        raise InputError("Give the format: csv, ags4 or npz.")
    await check_destination(store, selection, path, format)
    with replacing(path) as draft:
        return await _WRITERS[format](store, selection, draft)
