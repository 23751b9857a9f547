"""Finds, in the first lines of a trace file, where the samples are and what is said about them."""

import re
from collections import Counter
from dataclasses import dataclass, field, replace

from benderlab.analysis.errors import InputError
from benderlab.analysis.files import cells
from benderlab.analysis.files.cells import cell as cell
from benderlab.analysis.files.headings import SECONDS, ColumnHeading, parse_heading, parse_unit
from benderlab.analysis.files.makers import FileHead, find_maker
from benderlab.analysis.files.stated import Stated, stated_time_base

HEAD_LINES = 600

_SAMPLE_ROWS = 40
_SHORTEST_RUN = 3
_SIDE_SETTINGS_ROWS = 25
_NO_UNIT = "-–—/()[] "
_RIGOL_KEYS = ("start", "increment")
_SETTING = re.compile(
    r"record length|sample (interval|rate)|(vertical|horizontal) \w+|\w+ (number|version)|model|"
    r"(sampling|time) (period|interval|step|rate|frequency)|delta [tx]|"
    r"probe atten\w*|pt fmt|point format|waveform type"
)

Settings = dict[str, str]
Rows = list[list[str]]


@dataclass(frozen=True, kw_only=True)
class Layout:
    """Where a file's samples are, and what it says about them."""

    delimiter: str = ","
    mark: cells.DecimalMark | None = None
    """None while no cell has shown it."""
    start: int = 0
    """Index of the first line of samples."""
    columns: tuple[int, ...]
    headings: tuple[ColumnHeading, ...]
    """One for each of `columns`."""
    settings: Settings = field(default_factory=dict)
    """Keys in lower case."""
    side_settings: dict[int, Settings] = field(default_factory=dict)
    """Tektronix puts settings beside each pair of time and volts. The key is the time's column."""
    unread: tuple[str, ...] = ()
    """Headings with no numbers under them."""
    cell_units: dict[int, str] = field(default_factory=dict)
    """The columns whose cells carry their own unit, with the unit to which they are converted."""
    stated: Stated = field(default_factory=Stated)


def find_layout(lines: list[str], name: str) -> Layout:
    """The layout of a file that starts with these lines."""
    maker, delimiter, first = find_maker(lines)
    sample = [line for line in lines[first:] if any(map(str.isdigit, line[:1000]))][-_SAMPLE_ROWS:]
    delimiter = cells.declared_delimiter(lines[0]) or delimiter or cells.find_delimiter(sample)
    rows = [cells.split(line, delimiter) for line in lines]
    side = _side_settings(rows)
    columns = tuple(c for time in side for c in (time, time + 1)) or _numeric_columns(sample, delimiter)
    if not columns:
        raise InputError(
            f"{name} holds no columns of numbers in its first {HEAD_LINES} lines. "
            "Give a trace file with a time column and a column for each channel."
        )
    start = first + _first_sample_row(rows[first:], columns)
    stated = stated_time_base(lines[:start])
    if maker:
        own = maker.read(FileHead(name, [row for row in rows[:start] if any(row)], rows[start:], columns))
        stated = replace(own, step_s=own.step_s or stated.step_s)
    layout = Layout(
        delimiter=delimiter,
        mark=_decimal_mark([cell(row, c) for row in rows[start:][:_SAMPLE_ROWS] for c in columns], delimiter),
        start=start,
        columns=columns,
        headings=stated.headings or (),
        side_settings=side,
        stated=stated,
    )
    return _with_cell_units(layout if layout.headings else _with_headings(layout, lines, rows, name), rows)


def _with_headings(layout: Layout, lines: list[str], rows: Rows, name: str) -> Layout:
    """Add the names, units and settings of a file whose maker is not known."""
    delimiter, start, columns, side = layout.delimiter, layout.start, layout.columns, layout.side_settings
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
    headings = [_heading(cell(names, c), cell(units, c)) for c in columns]
    # Siglent names the channels in a row of settings, and heads each column only `Volt` or `Value`.
    sources = next((row for row in above if _key(cell(row, columns[0])) == "source"), [])
    for at, column in enumerate(columns):
        if at and not side and not headings[at].name:
            headings[at] = headings[at]._replace(name=cell(sources, column))
    return replace(
        layout,
        headings=tuple(headings),
        settings=_settings(rows[: start + _SIDE_SETTINGS_ROWS], start, columns) | _time_base(above),
        unread=() if side else _unread(names, columns),
    )


def _with_cell_units(layout: Layout, rows: Rows) -> Layout:
    """Where cells carry units, as in `3 mV`, they are converted to the heading's unit, or else to s or V."""
    headings, units = list(layout.headings), {}
    for at, column in enumerate(layout.columns):
        found = [cells.split_unit(cell(row, column))[1] for row in rows[layout.start :][:_SAMPLE_ROWS]]
        if 2 * sum(map(bool, found)) > len(found):
            usual = "s" if parse_unit(max(found)) in SECONDS else "V"
            units[column] = headings[at].unit or usual
            headings[at] = headings[at]._replace(unit=units[column])
    return replace(layout, headings=tuple(headings), cell_units=units)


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
        tuple(at for at, text in enumerate(cells.split(line, delimiter)) if cells.is_sample(text))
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
        if cells.is_sample(found[0]) and (run or len(row) > columns[-1]):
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
    if any(cells.is_sample(text) and not re.fullmatch(r"[1-8]", text) for text in found):
        return [], units
    return above[-1], units


def _is_unit_row(found: list[str]) -> bool:
    known = [
        bool(parse_unit(text) or re.fullmatch(r"[(\[].*[)\]]", text))
        for text in found
        if text.strip(_NO_UNIT)
    ]
    return all(known) or _key(found[0]) in ("second", "sequence") or sum(known) > len(known) / 2


def _heading(name: str, unit: str) -> ColumnHeading:
    heading = parse_heading(re.sub(r"(?<=^CH\d)_Voltage(?=\s*\()", "", name))
    if _key(unit) == "sequence":
        return ColumnHeading("sequence")
    below = parse_heading(unit if unit.strip(_NO_UNIT) else "")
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
    proven = cells.proven_marks(cells.split_unit(text)[0] for text in texts)
    if len(proven) == 1:
        return proven.pop()
    return "." if delimiter == "," and not proven else None
