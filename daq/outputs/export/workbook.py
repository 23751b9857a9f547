"""The results as an Excel workbook, with numbers as numbers and text as text."""

import math
import re
from collections.abc import Sequence
from datetime import datetime
from pathlib import Path
from typing import Any

from benderlab.daq.outputs.advice import without_advice
from benderlab.daq.outputs.export.selection import Selection
from benderlab.daq.outputs.export.table import Row, header_of, reading_cells, rounded, scaled, table_rows
from benderlab.daq.outputs.readings import load_readings
from benderlab.db.store import Store

# XML cannot hold the control characters, and Excel reads _x0041_ as the letter A.
_ESCAPED = re.compile(r"[\x00-\x08\x0b-\x1f\ud800-\udfff\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4}_)")
_NARROWEST, _WIDEST = 11, 40


async def write_xlsx(store: Store, selections: Sequence[Selection], path: Path) -> list[str]:
    """Write the sheets Results, Readings and Notes. One with no rows is left out."""
    from openpyxl import Workbook

    sheets = {
        "Results": [row for each in selections for row in await table_rows(store, each)],
        "Readings": [row for each in selections for row in await _reading_rows(store, each)],
        "Notes": [row for each in selections for row in _note_rows(each)],
    }
    book = Workbook(write_only=True)
    book.properties.creator = "benderlab"
    for title, rows in sheets.items():
        if rows:
            _fill(book.create_sheet(title), rows)
    book.save(path)
    return []


async def _reading_rows(store: Store, selection: Selection) -> list[Row]:
    readings = await load_readings(store, [entry.result for entry in selection.entries])
    rows: list[Row] = []
    for entry in selection.entries:
        result = entry.result
        for reading in readings.get(result.id, ()):
            row: Row = {"number": entry.number, "specimen": result.specimen, "simulated": result.simulated}
            row |= {"grade": result.grade, "travel_time_us": scaled(result.travel_time_s, 1e6)}
            row |= {"vs_m_s": result.vs_m_s, **reading_cells(reading)}
            for method, time_s in reading.times_s.items():
                row[f"{method}_m_s"] = result.length_m / time_s if result.length_m and time_s else None
            rows.append(row)
    return rows


def _note_rows(selection: Selection) -> list[Row]:
    notes = ["SIMULATED: no soil was tested."] * selection.simulated + selection.remarks()
    return [{"specimen": selection.specimen.name, "note": without_advice(note)} for note in notes]


def _fill(sheet: Any, rows: Sequence[Row]) -> None:
    from openpyxl.styles import Font
    from openpyxl.utils import get_column_letter

    header = header_of(rows)
    for place, name in enumerate(header, 1):
        longest = max(len(text) for text in (name, *(row.get(name) for row in rows)) if isinstance(text, str))
        sheet.column_dimensions[get_column_letter(place)].width = min(max(longest + 4, _NARROWEST), _WIDEST)
    sheet.freeze_panes = "C2" if len(header) > 2 else "A2"
    sheet.auto_filter.ref = f"A1:{get_column_letter(len(header))}{len(rows) + 1}"
    headings = [_cell(sheet, "", name) for name in header]
    for heading in headings:
        heading.font = Font(bold=True)
    sheet.append(headings)
    for row in rows:
        sheet.append([_cell(sheet, name, row.get(name)) for name in header])


def _cell(sheet: Any, name: str, value: str | float | None) -> Any:
    from openpyxl.cell import WriteOnlyCell

    if isinstance(value, float):
        return rounded(value) if math.isfinite(value) else None
    if not isinstance(value, str):
        return value
    if name == "measured_at_utc":
        return datetime.fromisoformat(value)
    if not value:
        return None
    cell = WriteOnlyCell(sheet, _ESCAPED.sub(lambda found: f"_x{ord(found[0]):04X}_", value))
    cell.data_type = "s"  # openpyxl takes =A1 for a formula, and #N/A for an error
    cell.quotePrefix = True  # it stays text when someone edits it
    return cell
