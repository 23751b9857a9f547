"""Stored results as files for other programs: CSV, Excel's xlsx, AGS4 and NumPy's npz."""

from collections.abc import Sequence
from pathlib import Path

from benderlab.analysis.errors import InputError
from benderlab.daq.outputs.export.ags import write_ags
from benderlab.daq.outputs.export.arrays import write_npz
from benderlab.daq.outputs.export.destination import SUFFIXES, check_destination, replacing
from benderlab.daq.outputs.export.selection import Selection
from benderlab.daq.outputs.export.table import write_table
from benderlab.daq.outputs.export.workbook import write_xlsx
from benderlab.db.store import Store

_WRITERS = {"csv": write_table, "xlsx": write_xlsx, "ags4": write_ags, "npz": write_npz}


async def write_export(
    store: Store, selections: Sequence[Selection], format: str | None, path: Path
) -> list[str]:
    """Write one file, and return remarks for the user. With no format, the name's ending decides."""
    format = format or SUFFIXES.get(path.suffix.lower())
    if format not in _WRITERS:
        raise InputError("Give the format: csv, xlsx, ags4 or npz.")
    await check_destination(store, selections, path, format)
    with replacing(path) as draft:
        return await _WRITERS[format](store, selections, draft)
