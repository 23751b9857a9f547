"""Small tables of text and numbers, read as people save them and written as spreadsheets want them."""

import csv
import math
import re
import unicodedata
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import NamedTuple, TextIO

import numpy as np

from benderlab.analysis.errors import InputError
from benderlab.analysis.files import cells
from benderlab.analysis.files.text import TEXT_LIMIT_BYTES, AnyPath, check_size, read_text
from benderlab.analysis.files.workbook import is_workbook, workbook_rows
from benderlab.analysis.types import FloatArray

_HEADER_SEARCH_ROWS = 100
_TOTAL_LABELS = ("total", "totals", "sum", "summe", "합계")
_FORMULA_STARTS = ("=", "+", "-", "@", "＝", "＋", "－", "＠")
_UNIT_CELL = re.compile(
    r"[\[(].*[\])]|[-%]|(?i:[kmg]?(pa|hz))|[mcuµμ]?[msVg]|m/s[2²]?|k[gN]/m[3³]|deg|rad|[cm]m[3³]|m[lL]|cc"
)


class Row(NamedTuple):
    line: int
    """Line of the file, or row of the sheet, from 1."""
    cells: tuple[str, ...]
    """As many as the header has, trimmed."""


@dataclass(frozen=True, kw_only=True)
class DataTable:
    """A column is named by its index or its header, whatever the case, spaces and punctuation."""

    name: str
    header: tuple[str, ...]
    """`column 1`, `column 2` and so on where the file gives no name."""
    has_header: bool
    rows: tuple[Row, ...]
    decimal_marks: frozenset[cells.DecimalMark]
    """Those that the file may be using."""

    def find(self, *names: str) -> int | None:
        """The index of the first of these names that the table has."""
        for name in names:
            matches = [i for i, title in enumerate(self.header) if column_key(title) == column_key(name)]
            if len(matches) > 1:
                raise InputError(f"{self.name} has {len(matches)} columns named {name}. Keep one.")
            if matches:
                return matches[0]
        return None

    def index(self, column: str | int) -> int:
        index = self.find(column) if isinstance(column, str) else column
        if index is None or index >= len(self.header):
            wanted = column if isinstance(column, str) else column + 1
            raise InputError(
                f"{self.name} has no column {wanted}. Add it, or rename one of: {', '.join(self.header)}."
            )
        return index

    def texts(self, column: str | int) -> list[str]:
        index = self.index(column)
        return [row.cells[index] for row in self.rows]

    def numbers(self, column: str | int, *, allow_blank: bool = False) -> FloatArray:
        """With `allow_blank`, an empty cell gives NaN."""
        index = self.index(column)
        return np.array(
            [
                math.nan if allow_blank and not row.cells[index] else self.number(row, index)
                for row in self.rows
            ]
        )

    def number(self, row: Row, column: str | int) -> float:
        index = self.index(column)
        cell = row.cells[index]
        if column_key(self.header[index]).endswith(("percent", "pct")):
            cell = cell.removesuffix("%")
        return self.parse(cell, f"{self.name}, line {row.line}, {self.header[index]}")

    def parse(self, cell: str, where: str) -> float:
        """A cell's number, by this table's decimal mark. `where` starts the message if it has none."""
        point, comma = cells.parse_number(cell, "."), cells.parse_number(cell, ",")
        if point is not None and comma is not None and point != comma:
            if len(self.decimal_marks) != 1:
                raise InputError(
                    f"{where}: {cell} may mean {point:g} or {comma:g}. "
                    "Write it without a thousands mark, or with a fourth decimal."
                )
            return point if "." in self.decimal_marks else comma
        value = comma if point is None else point
        if value is None or not math.isfinite(value):
            found = f"{cell[:40]!r} is not a number" if cell else "the cell is empty"
            raise InputError(f"{where}: {found}. Give a number alone, in the column's unit.")
        return value


def column_key(title: str) -> str:
    """`Gmax (MPa)` and `gmax_mpa` both give `gmax_mpa`; `%` gives `percent`."""
    plain = unicodedata.normalize("NFKC", title).casefold().replace("μ", "u").replace("%", " percent ")
    return "_".join(re.findall(r"[^\W_]+", plain))


def read_table(
    path: AnyPath, *, encoding: str | None = None, sheet: str | None = None, expected: Iterable[str] = ()
) -> DataTable:
    """A CSV, TSV or xlsx table, without its title rows, blank rows, `#` comments and row of totals.

    `expected` column names find a header that the layout alone does not show.
    """
    check_size(path, TEXT_LIMIT_BYTES)
    if is_workbook(path):
        delimiter = "\t"
        rows = [Row(line, tuple(row)) for line, row in enumerate(workbook_rows(path, sheet), 1)]
    else:
        delimiter, rows = _text_rows(read_text(path, encoding=encoding), str(path))
    rows = [row for row in rows if any(row.cells) and not _is_comment(row)]
    header, body = _named_header(rows, set(map(column_key, expected)), *_split_header(rows))
    return _table(path, delimiter, header, body)


def read_keyed_table(
    path: AnyPath, is_key: Callable[[str], bool], *, encoding: str | None = None, sheet: str | None = None
) -> DataTable | None:
    """A table that may be mostly text, found by the heading of one column. None if no row has it."""

    def is_header(row: Sequence[str]) -> bool:
        return any(map(is_key, row))

    if is_workbook(path):
        found = workbook_rows(path, sheet, marks_table=is_header)
        delimiter, rows = "\t", [Row(line, tuple(row)) for line, row in enumerate(found, 1) if any(row)]
    else:
        text = read_text(path, encoding=encoding)
        splits = (
            (len(row), delimiter)
            for line in text.split("\n")[:_HEADER_SEARCH_ROWS]
            for delimiter in "\t;,|"
            if is_header(row := cells.split(line, delimiter))
        )
        _, delimiter = max(splits, key=lambda split: split[0], default=(0, "\t"))
        delimiter, rows = _text_rows(text, str(path), delimiter)
    rows = [row for row in rows if any(row.cells) and not _is_comment(row)]
    headers = [at for at, row in enumerate(rows[:_HEADER_SEARCH_ROWS]) if is_header(row.cells)]
    if not headers:
        return None
    at = max(headers, key=lambda at: _filled(rows[at]))
    header, body = rows[at].cells, [row for row in rows[at + 1 :] if row.cells != rows[at].cells]
    if body and all(_UNIT_CELL.fullmatch(cell) for cell in body[0].cells if cell):
        units = _take(body[0].cells, range(len(header)))
        if not any(unit.strip("-[]() ") for name, unit in zip(header, units, strict=True) if is_key(name)):
            header, body = _with_units(header, units), body[1:]
    return _table(path, delimiter, header, body)


def _table(path: AnyPath, delimiter: str, header: tuple[str, ...], body: list[Row]) -> DataTable:
    if body and column_key(next(filter(None, body[-1].cells))) in _TOTAL_LABELS:
        body.pop()
    if not body:
        raise InputError(f"{path} holds no rows of data. Give a row of column names, then the values.")
    if delimiter == "," and header:
        _check_row_lengths(str(path), header, body)
    if delimiter == cells.WHITESPACE and header:
        _check_alignment(str(path), header, body)
    used = sorted({i for row in (header, *(row.cells for row in body)) for i, cell in enumerate(row) if cell})
    proven = cells.proven_marks(cell for row in body for cell in row.cells)
    return DataTable(
        name=str(path),
        header=tuple(title or f"column {i}" for i, title in enumerate(_take(header, used), 1)),
        has_header=bool(header),
        rows=tuple(Row(row.line, _take(row.cells, used)) for row in body),
        decimal_marks=frozenset(proven or _usual_marks(delimiter, body)),
    )


def _text_rows(text: str, name: str, delimiter: str | None = None) -> tuple[str, list[Row]]:
    lines = text.split("\n")
    if declared := cells.declared_delimiter(lines[0]):
        delimiter, lines[0] = declared, ""
    elif delimiter is None:
        delimiter = cells.find_delimiter(lines[: 2 * _HEADER_SEARCH_ROWS])
    if delimiter == cells.WHITESPACE:
        return delimiter, _aligned_rows(lines)
    reader = csv.reader((line + "\n" for line in lines), delimiter=delimiter, skipinitialspace=True)
    rows: list[Row] = []
    start = 1
    try:
        for row in reader:
            if reader.line_num == len(lines) and row and row[-1].endswith("\n"):
                raise csv.Error
            rows.append(Row(start, tuple(cell.strip() for cell in row)))
            start = reader.line_num + 1
    except csv.Error as error:
        raise InputError(
            f"{name}, line {start}: a quotation mark is never closed. Close or remove it."
        ) from error
    return delimiter, rows


def _aligned_rows(lines: list[str]) -> list[Row]:
    """NumPy writes the header as the last comment before the numbers. Its `#` is no column."""
    rows: list[Row] = []
    for number, line in enumerate(lines, 1):
        if line.lstrip().startswith("#"):
            below = "".join(lines[number : number + 1]).split()
            names = _words(re.sub(r"[#,;]", " ", line))
            over_numbers = any(map(cells.is_number, below)) and not below[0].startswith("#")
            if (
                not rows
                and over_numbers
                and len(names) == len(below)
                and not any(map(cells.is_number, names))
            ):
                rows.append(Row(number, names))
        elif line.strip():
            rows.append(Row(number, _words(line)))
    return rows


def _words(line: str) -> tuple[str, ...]:
    """A unit in brackets stays with its name."""
    words: list[str] = []
    for word in cells.split(line, cells.WHITESPACE):
        if words and word.startswith(("(", "[")) and words[-1][-1:].isalnum():
            words[-1] += f" {word}"
        else:
            words.append(word)
    return tuple(words)


def _is_comment(row: Row) -> bool:
    return row.cells[0].startswith(("#", "```")) and _filled(row) == 1


def _filled(row: Row) -> int:
    return sum(map(bool, row.cells))


def _split_header(rows: list[Row]) -> tuple[tuple[str, ...], list[Row]]:
    """The header is the widest row of text that stands right above numbers."""
    top = rows[:_HEADER_SEARCH_ROWS]
    numeric = [any(map(cells.is_number, row.cells)) for row in top]
    if not any(numeric):
        return (rows[0].cells, rows[1:]) if rows else ((), [])
    widest = max(_filled(row) for row, has_numbers in zip(top, numeric, strict=True) if has_numbers)
    above_numbers = [i for i in range(len(top) - 1) if not numeric[i] and numeric[i + 1]]

    def rank(i: int) -> tuple[int, int]:
        """Settings in pairs can look like a table of two columns; the real one follows a blank row."""
        set_apart = i == above_numbers[0] or top[i].line > top[i - 1].line + 1
        return _filled(top[i]), set_apart * sum(map(cells.is_number, top[i + 1].cells))

    at = max(above_numbers, key=rank, default=None)
    if at is None or _filled(top[at]) == 1 < widest:
        return (), rows[numeric.index(True) :]
    header = top[at].cells
    if at and not numeric[at - 1] and all(_UNIT_CELL.fullmatch(cell) for cell in header if cell):
        header = _with_units(top[at - 1].cells, header)
    return header, [row for row in rows[at + 1 :] if row.cells != header]


def _with_units(names: tuple[str, ...], units: tuple[str, ...]) -> tuple[str, ...]:
    units = _take(units, range(len(names)))
    return tuple(
        name if column_key(name).endswith(f"_{column_key(unit)}") else f"{name} {unit}".strip(" -")
        for name, unit in zip(names, units, strict=True)
    )


def _named_header(
    rows: list[Row], expected: set[str], header: tuple[str, ...], body: list[Row]
) -> tuple[tuple[str, ...], list[Row]]:
    """A first row of data with no number in it, such as a lost test, would otherwise pass for the header."""

    def known(titles: tuple[str, ...]) -> int:
        return len(expected.intersection(map(column_key, titles)))

    counts = [known(row.cells) for row in rows[:_HEADER_SEARCH_ROWS]]
    if known(header) or not any(counts):
        return header, body
    at = counts.index(max(counts))
    return rows[at].cells, rows[at + 1 :]


def _check_row_lengths(name: str, header: tuple[str, ...], body: list[Row]) -> None:
    for row in body:
        if any(map(cells.is_number, row.cells[len(header) :])):
            raise InputError(
                f"{name}, line {row.line}: there are more values than the {len(header)} column names. "
                "If a comma is a decimal mark there, write a point."
            )


def _check_alignment(name: str, header: tuple[str, ...], body: list[Row]) -> None:
    """Between blanks, an empty cell or a name with a space would move every later value a column."""
    for row in body:
        if len(row.cells) != len(header):
            raise InputError(
                f"{name}, line {row.line}: there are {len(row.cells)} values under {len(header)} names. "
                "Separate the columns with commas or tabs."
            )


def _take(row: tuple[str, ...], columns: Iterable[int]) -> tuple[str, ...]:
    return tuple(row[i] if i < len(row) else "" for i in columns)


def _usual_marks(delimiter: str, body: list[Row]) -> set[cells.DecimalMark]:
    """With no proof in the cells, a mark is trusted only beside the delimiter that goes with it."""
    usual: cells.DecimalMark = "," if delimiter == ";" else "."
    other = "." if usual == "," else ","
    doubt = any(other in cell and cells.is_number(cell) for row in body for cell in row.cells)
    return {".", ","} if doubt else {usual}


def write_csv(target: AnyPath | TextIO, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """None and NaN become empty cells. A file gets the byte-order mark by which Excel knows UTF-8."""
    if not isinstance(target, str | PathLike):
        _write_rows(target, header, rows, "\n")
        return
    path = Path(target)
    draft = path.with_name(path.name + ".part")  # a failure must not destroy an earlier file
    try:
        try:
            with draft.open("w", encoding="utf-8-sig", newline="") as file:
                _write_rows(file, header, rows, "\r\n")
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(
            f"{path} cannot be written ({error.strerror}). "
            "Check the folder, and close any program that has it open."
        ) from error


def _write_rows(file: TextIO, header: Sequence[str], rows: Iterable[Sequence[object]], ending: str) -> None:
    writer = csv.writer(file, lineterminator=ending)
    writer.writerow(map(spreadsheet_cell, header))
    writer.writerows(map(spreadsheet_cell, row) for row in rows)


def spreadsheet_cell(value: object) -> str:
    """The value as text. An apostrophe stops text from running as a formula."""
    if value is None or (isinstance(value, float | np.floating) and math.isnan(value)):
        return ""
    if isinstance(value, bool | np.bool_):
        return str(value).lower()
    text = str(value).replace("\r\n", "\n").replace("\r", "\n")
    if isinstance(value, int | float) or cells.is_number(text):
        return text
    return "'" + text if text.lstrip().startswith(_FORMULA_STARTS) else text
