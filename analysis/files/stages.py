"""Reads a stage sheet: a table with a row for each stage of a test, which names the stage's trace files."""

import math
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path
from typing import Literal, TypeVar

from benderlab.analysis.errors import InputError
from benderlab.analysis.files.dates import parse_times
from benderlab.analysis.files.folders import entries, find_paths, is_record_folder, trace_files
from benderlab.analysis.files.record import RecordOptions, SavedRecord, read_sources
from benderlab.analysis.files.sources import RECORD_LIMIT, group_records
from benderlab.analysis.files.stage_columns import KINDS, StageColumn, find_columns, is_files_heading
from benderlab.analysis.files.table import DataTable, Row, column_key, read_keyed_table
from benderlab.analysis.files.text import AnyPath, check_size
from benderlab.analysis.files.types import ReadOptions
from benderlab.analysis.specimen import Direction

STAGE_LIMIT = 1000
SHEET_LIMIT_BYTES = 5_000_000

Wave = Literal["s", "p"]

_WAVES: dict[str, Wave] = {"s": "s", "shear": "s", "vs": "s", "p": "p", "compression": "p", "vp": "p"}
_DIRECTIONS: dict[str, Direction] = {"vh": "vh", "hv": "hv", "hh": "hh"}
_EMPTY = ("", "-", "–", "—", "n/a", "na")
_WITH_UNIT = re.compile(r"(.*\d)\s*([^\W\d][\w/²³^]*)")
_Choice = TypeVar("_Choice")


@dataclass(frozen=True, kw_only=True)
class StageRow:
    """One stage, in SI units. What the sheet does not say is None."""

    row: int
    """As a spreadsheet numbers it."""
    where: str
    """The sheet and the row, to start a message with."""
    files: str
    """The cell as typed."""
    sources: tuple[tuple[Path, ...], ...]
    """The files of each record."""
    stress_pa: float | None = None
    """Mean effective stress: as given, or (vertical + 2 horizontal) / 3."""
    sigma_v_pa: float | None = None
    sigma_h_pa: float | None = None
    """Both are None, or neither."""
    length_m: float | None = None
    settlement_m: float | None = None
    """Since the start; positive when the specimen shortens."""
    drained_m3: float | None = None
    """Since the start; positive when water leaves."""
    wave: Wave | None = None
    direction: Direction | None = None
    time: datetime | None = None
    """In UTC."""
    frequencies_hz: tuple[float, ...] = ()
    label: str = ""
    note: str = ""


@dataclass(frozen=True, kw_only=True)
class StageSheet:
    """The stages in the order of the test, and what the user should be told about the reading."""

    path: Path
    rows: tuple[StageRow, ...]
    notes: tuple[str, ...]


def read_stages(path: AnyPath, *, encoding: str | None = None, sheet: str | None = None) -> StageSheet:
    """Read a CSV or xlsx stage sheet and find each row's files. `InputError` names a bad row."""
    path = Path(path)
    check_size(path, SHEET_LIMIT_BYTES)
    table = read_keyed_table(path, is_files_heading, encoding=encoding, sheet=sheet)
    if table is None:
        raise InputError(
            f"{path} has no column headed files, so it is not a stage sheet. "
            "Add one that names each stage's file, folder or wildcard."
        )
    if len(table.rows) > STAGE_LIMIT:
        raise InputError(
            f"{path} has {len(table.rows):,} stages, over the limit of {STAGE_LIMIT:,}. Split it."
        )
    columns, notes = find_columns(table.header, str(path))
    cells = [_RowCells(table, columns, row) for row in table.rows]
    utc = any("utc" in columns[kind].title.casefold() for kind in ("date", "time") if kind in columns)
    moments = {each.where: each.moment for each in cells if each.moment}
    times = parse_times(moments, utc=utc)
    if times != parse_times(moments, utc=True):
        notes.append(
            "The times are taken as this computer's local time. If not, add their offset, as +09:00."
        )
    rows = [_stage(each, path, times.get(each.where)) for each in cells]
    _refuse_gaps(rows)
    _refuse_repeats(rows)
    _refuse_time_going_back(rows)
    if 0 < len(blank := [str(row.row) for row in rows if row.length_m is None]) < len(rows):
        notes.append(f"No length is given in row {', '.join(blank)}; it is not taken from the row above.")
    return StageSheet(path=path, rows=tuple(rows), notes=tuple(notes))


def read_stage_records(
    stage: StageRow, reading: ReadOptions | None = None, options: RecordOptions | None = None
) -> list[SavedRecord]:
    """Load one stage's records. The row's own frequencies outrank those of `options`."""
    options = options or RecordOptions()
    if stage.frequencies_hz:
        options = replace(options, frequencies_hz=stage.frequencies_hz)
    with naming_row(stage.where):
        return read_sources(stage.sources, reading or ReadOptions(), options)


@contextmanager
def naming_row(where: str) -> Iterator[None]:
    """Put a stage's `where` before any `InputError` raised inside."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{where}: {error}") from error


class _RowCells:
    """One row's cells, by the kind of their column."""

    def __init__(self, table: DataTable, columns: dict[str, StageColumn], row: Row) -> None:
        self._table, self._columns = table, columns
        self.row = row.line
        self.where = f"{table.name}, row {row.line}"
        self._cells = {kind: row.cells[column.at] for kind, column in columns.items()}
        self.moment = f"{self.text('date')} {self.text('time')}".strip()

    def text(self, kind: str) -> str:
        text = self._cells.get(kind, "")
        return "" if text.casefold() in _EMPTY else text

    def refusal(self, kind: str, cause: str) -> InputError:
        return InputError(f"{self.where}, {self._columns[kind].title}: {cause}")

    def number(self, kind: str, text: str | None = None) -> float | None:
        text = self.text(kind) if text is None else text
        if not text:
            return None
        column, units = self._columns[kind], KINDS[kind].units
        scale = column.scale if units else 1.0
        found = _WITH_UNIT.fullmatch(text)
        if units and found and (own := units.get(column_key(found[2].replace("^", "")))):
            text, scale = found[1], own
        value = self._table.parse(text, f"{self.where}, {column.title}")
        if scale is None:
            raise self.refusal(kind, f"the heading has no unit. Add it, as in {KINDS[kind].usual}.")
        return float(f"{value * scale:.14e}")

    def positive(self, kind: str, text: str | None = None, *, or_zero: bool = False) -> float | None:
        value = self.number(kind, text)
        if value is not None and (value < 0 or (value == 0 and not or_zero)):
            least = "zero or more" if or_zero else "more than zero"
            raise self.refusal(kind, f"{self.text(kind)} is not possible. Give {least}.")
        return value

    def choice(self, kind: str, known: Mapping[str, _Choice], advice: str) -> _Choice | None:
        if not (text := self.text(kind)):
            return None
        key = re.sub(r"_|wave|파", "", column_key(text))
        if key not in known:
            raise self.refusal(kind, f"{text[:40]!r} is not known. Write {advice}.")
        return known[key]


def _stage(cells: _RowCells, sheet: Path, time: datetime | None) -> StageRow:
    stress, sigma_v, sigma_h = _stresses(cells)
    frequencies = re.split(r"\s*;\s*|,\s+|(?<=\d)\s+(?=\d)", cells.text("frequency"))
    with naming_row(cells.where):
        sources = _sources(cells.text("files"), sheet)
    return StageRow(
        row=cells.row,
        where=cells.where,
        files=cells.text("files"),
        sources=sources,
        stress_pa=stress,
        sigma_v_pa=sigma_v,
        sigma_h_pa=sigma_h,
        length_m=cells.positive("length"),
        settlement_m=cells.number("settlement"),
        drained_m3=cells.number("drained"),
        wave=cells.choice("wave", _WAVES, "s or p"),
        direction=cells.choice("direction", _DIRECTIONS, "vh, hv or hh"),
        time=time,
        frequencies_hz=tuple(filter(None, (cells.positive("frequency", text) for text in frequencies))),
        label=cells.text("label"),
        note=cells.text("note"),
    )


def _stresses(cells: _RowCells) -> tuple[float | None, float | None, float | None]:
    mean, vertical, horizontal = (
        cells.positive(kind, or_zero=True) for kind in ("stress", "sigma_v", "sigma_h")
    )
    if horizontal is None and vertical is not None and (k0 := cells.positive("k0")):
        horizontal = k0 * vertical
    if vertical is None and horizontal is None:
        return mean, None, None
    if vertical is None or horizontal is None:
        raise InputError(
            f"{cells.where}: the {'vertical' if vertical is None else 'horizontal'} stress is missing. "
            "Give sigma_v_kpa with sigma_h_kpa or k0; or stress_kpa alone, if the stress is isotropic."
        )
    derived = (vertical + 2 * horizontal) / 3
    if mean is not None and not math.isclose(mean, derived, rel_tol=0.01, abs_tol=500):
        raise cells.refusal(
            "stress",
            f"the vertical and horizontal stresses give a mean of {derived / 1e3:.4g} kPa, "
            f"not {mean / 1e3:.4g}. Correct one, or leave this cell empty.",
        )
    return derived, vertical, horizontal


def _sources(cell: str, sheet: Path) -> tuple[tuple[Path, ...], ...]:
    if not cell:
        raise InputError("no file is named. Give a file, a folder or a wildcard, or delete the row.")
    paths = [path for found in _named_paths(cell, sheet) for path in _records_in(found, sheet)]
    sources = group_records(paths)
    if not 0 < len(sources) <= RECORD_LIMIT:
        raise InputError(f"{cell} names {len(sources)} records. Give a stage from 1 to {RECORD_LIMIT}.")
    return tuple(map(tuple, sources))


def _named_paths(cell: str, sheet: Path) -> list[Path]:
    """A cell may list several names. A name may also hold a comma or a space, so it is tried whole first."""

    def find(separator: str) -> list[Path]:
        names = (name.strip().strip('"').removeprefix("'") for name in re.split(separator, cell))
        return [path for name in names if name for path in _matching(name, sheet)]

    for separator in (r"\n", r"[;|,\n]", r"[;|,\s]"):
        with suppress(InputError):
            return find(separator)
    return find(r"[;|\n]")


def _matching(name: str, sheet: Path) -> list[Path]:
    found = find_paths(name, sheet.parent)
    if not name.endswith("*"):
        return found
    traces = trace_files(found)
    return [path for path in found if path.is_dir() or path in traces] or found


def _records_in(path: Path, sheet: Path) -> list[Path]:
    def is_sheet(each: Path) -> bool:
        return each.resolve().with_suffix("") == sheet.resolve().with_suffix("") and each.suffix.lower() in (
            ".csv",
            ".xlsx",
            sheet.suffix.lower(),
        )

    if not path.is_dir() or is_record_folder(path):
        return [] if is_sheet(path) else [path]
    inside = [each for each in entries(path) if not is_sheet(each)]
    if found := [*trace_files(inside), *filter(is_record_folder, inside)]:
        return found
    raise InputError(f"the folder {path} holds no trace files. Name the folder that does, or the files.")


def _refuse_gaps(rows: list[StageRow]) -> None:
    """An empty cell may mean "as above", zero or "not known", and each gives another result."""
    for field, name in (
        ("stress_pa", "stress"),
        ("settlement_m", "settlement"),
        ("drained_m3", "drained volume"),
    ):
        given = [getattr(row, field) is not None for row in rows]
        if any(given):
            for row in rows[0 if field == "stress_pa" else given.index(True) :]:
                if getattr(row, field) is None:
                    raise InputError(
                        f"{row.where}: the {name} is empty, but other rows have one. "
                        "Fill it in, even if it has not changed."
                    )


def _refuse_repeats(rows: list[StageRow]) -> None:
    """One record may show both waves, but it cannot belong to two stages."""
    seen: dict[tuple[Path, Wave], int] = {}
    for row in rows:
        for path in (path for source in row.sources for path in source):
            first = seen.setdefault((path.resolve(), row.wave or "s"), row.row)
            if first != row.row:
                raise InputError(
                    f"{row.where}: {path} is also in row {first}. Give each stage its own files."
                )


def _refuse_time_going_back(rows: list[StageRow]) -> None:
    latest: dict[tuple[Wave, Direction], tuple[datetime, int]] = {}
    for row in rows:
        if row.time is not None:
            key = (row.wave or "s", row.direction or "vh")
            if key in latest and row.time < latest[key][0]:
                raise InputError(
                    f"{row.where}: its time is before that of row {latest[key][1]}. "
                    "Correct it, or put the rows in the order of the test."
                )
            latest[key] = row.time, row.row
