"""Finds, in the first lines of a trace file, where the samples are and what is said about them."""

import re
from collections import Counter
from dataclasses import dataclass

from benderlab.analysis.errors import InputError
from benderlab.analysis.files import cells
from benderlab.analysis.files.headings import ColumnHeading, parse_heading, parse_unit

HEAD_LINES = 600

_SAMPLE_ROWS = 40
_SHORTEST_RUN = 3
_SIDE_SETTINGS_ROWS = 25
_RIGOL_KEYS = ("start", "increment")
_SETTING = re.compile(
    r"record length|sample (interval|rate)|(vertical|horizontal) \w+|\w+ (number|version)|model|"
    r"probe atten\w*|pt fmt|point format|waveform type"
)

Settings = dict[str, str]
Rows = list[list[str]]


@dataclass(frozen=True, kw_only=True)
class Layout:
    delimiter: str
    mark: cells.DecimalMark | None
    """None while no cell has shown it."""
    start: int
    """Index of the first line of samples."""
    columns: tuple[int, ...]
    headings: tuple[ColumnHeading, ...]
    """One for each of `columns`."""
    settings: Settings
    """Keys in lower case."""
    side_settings: dict[int, Settings]
    """Tektronix puts settings beside each pair of time and volts. The key is the time's column."""
    unread: tuple[str, ...]
    """Headings with no numbers under them."""


def find_layout(lines: list[str], name: str) -> Layout:
    declared = cells.declared_delimiter(lines[0])
    sample = [line for line in lines if any(map(str.isdigit, line[:1000]))][-_SAMPLE_ROWS:]
    delimiter = declared or cells.find_delimiter(sample)
    rows = [cells.split(line, delimiter) for line in lines]
    side = _side_settings(rows)
    columns = tuple(c for time in side for c in (time, time + 1)) or _numeric_columns(sample, delimiter)
    if not columns:
        raise InputError(
            f"{name} holds no columns of numbers in its first {HEAD_LINES} lines. "
            "Give a CSV, TSV, xlsx or ISF file with a time column and a column for each channel."
        )
    start = _first_sample_row(rows, columns)
    above = [_heading_cells(line, delimiter, columns) for line in lines[:start] if re.search(r"\w", line)]
    if len(above) > 1 and _is_damaged_sample(above[-1], above[-2], columns):
        raise InputError(
            f"{name}, line {start} or just above: the first sample's time, {above[-1][columns[0]][:40]!r}, "
            "is not a number. Correct or delete that row."
        )
    names, units = _heading_rows(above, columns)
    if delimiter == "," and not side and 1 < len(names) <= columns[-1] and len(columns) > len(names) + 1:
        raise InputError(
            f"{name}, line {start + 1}: there are {len(columns)} numbers under {len(names)} headings. "
            "If commas are decimal marks too, save the file with semicolons or with decimal points."
        )
    return Layout(
        delimiter=delimiter,
        mark=_decimal_mark([cell(row, c) for row in rows[start:][:_SAMPLE_ROWS] for c in columns], delimiter),
        start=start,
        columns=columns,
        headings=tuple(_heading(cell(names, c), cell(units, c)) for c in columns),
        settings=_settings(rows[: start + _SIDE_SETTINGS_ROWS], start, columns) | _time_base(above),
        side_settings=side,
        unread=() if side else _unread(names, columns),
    )


def cell(row: list[str], column: int) -> str:
    return row[column] if column < len(row) else ""


def _key(text: str) -> str:
    return " ".join(text.replace("_", " ").casefold().split())


def _side_settings(rows: Rows) -> dict[int, Settings]:
    side: dict[int, Settings] = {}
    for top, row in enumerate(rows):
        blocks = [
            at
            for at, text in enumerate(row)
            if _key(text) in ("record length", "sample interval")
            and [cells.is_number(cell(row, at + i)) for i in range(2, 6)] == [False, True, True, False]
        ]
        beside = rows[top : top + 2 * _SIDE_SETTINGS_ROWS]
        for at in blocks:
            side.setdefault(at + 3, {_key(cell(r, at)): cell(r, at + 1) for r in beside})
    return dict(sorted(side.items()))


def _numeric_columns(sample: list[str], delimiter: str) -> tuple[int, ...]:
    patterns = Counter(
        tuple(at for at, text in enumerate(cells.split(line, delimiter)) if cells.is_number(text))
        for line in reversed(sample)
    )
    return max(patterns, key=lambda pattern: patterns[pattern] * len(pattern), default=())


def _first_sample_row(rows: Rows, columns: tuple[int, ...]) -> int:
    """The start of the first run of rows that begin with a number. Shorter runs are part of the preamble."""
    run: list[int] = []
    for index, row in enumerate(rows):
        found = [cell(row, c) for c in columns]
        if not run and len(found) > 1 and found == [str(n) for n in range(len(found))]:
            continue  # the headings that pandas gives to an array
        if cells.is_number(found[0]) and (run or len(row) > columns[-1]):
            run.append(index)
            if len(run) == _SHORTEST_RUN:
                break
        elif run and any(found) and not any(map(cells.is_number, found)):
            run = []
    return run[0] if run else len(rows)


def _is_damaged_sample(row: list[str], previous: list[str], columns: tuple[int, ...]) -> bool:
    """Such a row would otherwise hide the heading above it, and with it the units."""
    first, *others = (cell(row, c) for c in columns)
    return (
        any(map(cells.is_number, others))
        and parse_heading(cell(previous, columns[0])).is_time
        and not re.fullmatch(r"[^\W\d][^\d#]{3,}", first)  # the name of a setting
    )


def _heading_cells(line: str, delimiter: str, columns: tuple[int, ...]) -> list[str]:
    line = re.sub(r"^\s*[#%]+ *(?=[^\s,;])", "", line)
    row = cells.split(line, delimiter)
    if delimiter == cells.WHITESPACE:
        row = re.findall(r"\S+(?:\s+[(\[][^\s()\[\]]*[)\]])?", line) if '"' not in line else row
    elif len(row) > 1:
        return row
    # A script may have written the heading with another delimiter than the numbers.
    others = [re.split(pattern, line.strip()) for pattern in (r"\s*[,;\t]\s*", r"\s{2,}", r"\s+")]
    fitting = [option for option in (row, *others) if len(option) == columns[-1] + 1]
    timed = [option for option in fitting if option is row or parse_heading(option[0]).is_time]
    return timed[0] if timed else [line]


def _heading_rows(above: Rows, columns: tuple[int, ...]) -> tuple[list[str], list[str]]:
    """The row of names and the row of units. Either may be empty."""
    above = [row for row in above if sum(bool(cell(row, c)) for c in columns) >= min(2, len(columns))]
    above = above[-2:]
    units: list[str] = []
    if above and _is_unit_row([cell(above[-1], c) for c in columns]):
        units = above.pop()
    if not above or _SETTING.fullmatch(_key(cell(above[-1], columns[0]))):
        return [], units
    # Keysight heads its channels with their numbers; any other number shows a setting.
    found = [cell(above[-1], c) for c in columns]
    if any(cells.is_number(text) and not re.fullmatch(r"[1-8]", text) for text in found):
        return [], units
    return above[-1], units


def _is_unit_row(found: list[str]) -> bool:
    known = [parse_unit(text) is not None for text in found if text]
    return all(known) or _key(found[0]) in ("second", "sequence") or sum(known) > len(known) / 2


def _heading(name: str, unit: str) -> ColumnHeading:
    heading = parse_heading(name)
    if _key(unit) == "sequence":
        return ColumnHeading("sequence")
    below = parse_heading(unit)
    return ColumnHeading(
        heading.name or ("" if _key(unit) == "value" else below.name), below.unit or heading.unit
    )


def _settings(rows: Rows, start: int, columns: tuple[int, ...]) -> Settings:
    """Pairs of key and value, above the samples or to their left."""
    return {_key(row[0]): row[1] for row in (rows if columns[0] >= 2 else rows[:start]) if len(row) > 1}


def _time_base(above: Rows) -> Settings:
    """Rigol's `Start` and `Increment`, which stand over their values."""
    if len(above) < 2:
        return {}
    return {_key(key): cell(above[-1], at) for at, key in enumerate(above[-2]) if _key(key) in _RIGOL_KEYS}


def _unread(names: list[str], columns: tuple[int, ...]) -> tuple[str, ...]:
    spare = (text for at, text in enumerate(names) if at > columns[0] and at not in columns)
    return tuple(text for text in spare if text and _key(text) not in _RIGOL_KEYS)


def _decimal_mark(texts: list[str], delimiter: str) -> cells.DecimalMark | None:
    proven = cells.proven_marks(texts)
    if len(proven) == 1:
        return proven.pop()
    return "." if delimiter == "," and not proven else None
