"""The table of stages that a person checks on the page. It is saved as an ordinary stage sheet."""

import csv
import io
import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Annotated, Any

from pydantic import Field

from benderlab.analysis.errors import InputError
from benderlab.analysis.files.cells import is_number
from benderlab.analysis.files.folders import entries, has_samples
from benderlab.analysis.files.stage_columns import KINDS, find_columns, is_files_heading
from benderlab.analysis.files.stage_draft import draft_stages, write_draft
from benderlab.analysis.files.stages import SHEET_LIMIT_BYTES, STAGE_LIMIT, StageSheet, read_stages
from benderlab.analysis.files.table import DataTable, read_keyed_table, write_csv
from benderlab.daq.config.base import Section
from benderlab.daq.web.forms import typed_number
from benderlab.daq.web.project.names import require_inside

SAVED_SHEET = "stages-checked.csv"
"""The page's own sheet. A sheet that came with the folder is never changed."""
_TITLES = {
    "files": "Files",
    "stress": "Stress (kPa)",
    "wave": "Wave",
    "direction": "Direction",
    "length": "Tip to tip (mm)",
    "settlement": "Settlement (mm)",
    "drained": "Drained (cm³)",
    "sigma_v": "Vertical stress (kPa)",
    "sigma_h": "Horizontal stress (kPa)",
    "frequency": "Frequency (kHz)",
    "time": "Time",
}
_MOST_TRIED = 200
_NUMBER = re.compile(r"\d+(?:[.,]\d+)+")
_ROOTED = re.compile(r"""(^|[;|,\s])["']*[/\\]|:""")
_UPWARDS = re.compile(r"\.[. ]*\.(?!\w)")


class StageTable(Section):
    """The cells as typed. `sheet` is the sheet that they came from, if any."""

    sheet: str | None
    header: Annotated[list[str], Field(max_length=100)]
    rows: Annotated[list[list[str]], Field(min_length=1, max_length=STAGE_LIMIT)]


def open_table(folder: Path, sheet: str | None) -> dict[str, Any]:
    """The table of this sheet. With None it is the folder's first sheet, and with "" a draft from names."""
    sheets = _sheets(folder)
    chosen = next(iter(sheets), "") if sheet is None else sheet
    found = {"sheets": list(sheets), "sheet": chosen or None, "problem": None}
    try:
        header, rows, notes = _from_sheet(_sheet_path(sheets, chosen)) if chosen else _drafted(folder)
        kinds = {column.at: kind for kind, column in find_columns(header, chosen)[0].items()}
    except InputError as error:
        return found | {"problem": str(error)}
    columns = [{"title": title, "kind": kinds.get(at)} for at, title in enumerate(header)]
    for column in columns:
        if column["kind"] in _TITLES and column["title"] == KINDS[column["kind"]].usual:
            column["title"] = _TITLES[column["kind"]]
    columns += [
        {"title": title, "kind": kind} for kind, title in _TITLES.items() if kind not in kinds.values()
    ]
    padded = [[*row, *[""] * (len(columns) - len(row))] for row in rows]
    return found | {"columns": columns, "rows": padded, "notes": notes}


def save_table(folder: Path, table: StageTable) -> StageSheet:
    """Write the table beside the sheet that it came from, and read it as the command does."""
    home = _sheet_path(_sheets(folder), table.sheet).parent if table.sheet else folder
    if any(len(row) != len(table.header) for row in table.rows):
        raise InputError("Every row needs a cell for each column.")
    cells = [[" ".join(c.replace("\n", "; ").split("\r")).strip() for c in row] for row in table.rows]
    used = [
        at for at, title in enumerate(table.header) if is_files_heading(title) or any(r[at] for r in cells)
    ]
    header, rows = [table.header[at] for at in used], [[row[at] for at in used] for row in cells]
    for number, row in enumerate(rows, 2):
        # Every cell, since the reader decides for itself which row is the header.
        for title, cell in zip(header, row, strict=True):
            if is_files_heading(title):
                _refuse_leaving(cell, f"Row {number}", may_go_up=home != folder)
            if is_files_heading(cell):
                raise InputError(f"Row {number}: {cell!r} reads as a heading. For a folder, write {cell}/.")
    write_csv(home / SAVED_SHEET, header, _with_points(header, rows, typed_number))
    sheet = read_stages(home / SAVED_SHEET)
    for path in (path for row in sheet.rows for source in row.sources for path in source):
        require_inside(folder, path)
    return sheet


def _refuse_leaving(cell: str, where: str, *, may_go_up: bool) -> None:
    """Checked before any name is looked up, so that not even an error can tell of other folders."""
    if _ROOTED.search(cell) or any(len(_UPWARDS.findall(n)) > may_go_up for n in re.split("[;|]", cell)):
        raise InputError(f"{where}: {cell[:80]} is outside the dropped folder. Name the files inside it.")


def _sheets(folder: Path) -> dict[str, Path]:
    """The stage sheets in the folder and in those just below it, the page's own first."""
    inside = [path for path in entries(folder) if not path.is_symlink()]
    inside += [each for path in inside if path.is_dir() for each in entries(path) if not each.is_symlink()]
    small = [
        path
        for path in inside
        if path.suffix.lower() in (".csv", ".xlsx", ".tsv", ".txt")
        and path.is_file()
        and path.stat().st_size <= SHEET_LIMIT_BYTES
    ]
    found = []
    for path in sorted(small, key=lambda path: (path.name != SAVED_SHEET, path.stat().st_size))[:_MOST_TRIED]:
        with suppress(InputError):
            named = path.suffix.lower() == ".xlsx" or "stage" in path.name.lower()
            if (named or not has_samples(path)) and read_keyed_table(path, is_files_heading):
                found.append(path)
    return {path.relative_to(folder).as_posix(): path for path in found}


def _sheet_path(sheets: dict[str, Path], name: str) -> Path:
    if name not in sheets:
        raise InputError(f"The folder has no stage sheet named {name[:60]!r}.")
    return sheets[name]


def _from_sheet(path: Path) -> tuple[list[str], list[list[str]], list[str]]:
    table = read_keyed_table(path, is_files_heading)
    assert table is not None
    if len(table.rows) > STAGE_LIMIT:
        raise InputError(f"{path.name} has {len(table.rows):,} stages, over the limit of {STAGE_LIMIT:,}.")
    rows = [["" if c == "-" else c.replace("\n", "; ") for c in row.cells] for row in table.rows]
    return list(table.header), _with_points(table.header, rows, partial(_by_sheet, table)), []


def _by_sheet(table: DataTable, text: str, where: str) -> float:
    return table.parse(text, f"{Path(table.name).name}, {where}")


def _drafted(folder: Path) -> tuple[list[str], list[list[str]], list[str]]:
    draft, text = draft_stages(folder), io.StringIO()
    write_draft(draft, text, folder=folder)
    header, *rows = csv.reader(io.StringIO(text.getvalue()))
    return header, rows, list(draft.notes)


def _with_points(
    header: Sequence[str], rows: list[list[str]], read: Callable[[str, str], float]
) -> list[list[str]]:
    """Write numbers with a decimal point, since their meaning must not depend on the other cells."""
    columns = find_columns(header, "The table")[0]
    numeric = {column.at for kind, column in columns.items() if KINDS[kind].units or kind == "k0"}

    def rewritten(cell: str, where: str) -> str:
        return _NUMBER.sub(lambda n: f"{read(n[0], where):.12g}" if is_number(n[0]) else n[0], cell)

    return [
        [
            rewritten(cell, f"Row {number}, {header[at]}") if at in numeric else cell
            for at, cell in enumerate(row)
        ]
        for number, row in enumerate(rows, 2)
    ]
