"""Reads the numbers of a trace file block by block, in time and memory that grow with its size alone."""

import io
import math
import re
from array import array
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from itertools import islice
from pathlib import Path

import numpy as np

from benderlab.analysis.errors import InputError
from benderlab.analysis.files import cells
from benderlab.analysis.files.cells import cell
from benderlab.analysis.files.headings import SECONDS, VOLTS, parse_unit
from benderlab.analysis.files.layout import HEAD_LINES, Layout
from benderlab.analysis.files.makers import several_records
from benderlab.analysis.files.text import AnyPath, detect_encoding, unreadable
from benderlab.analysis.files.types import POINT_LIMIT, check_points
from benderlab.analysis.files.workbook import workbook_rows
from benderlab.analysis.types import FloatArray

BLOCK_CHARACTERS = 1 << 18

_LONGEST_LINE = 20_000
_MISSING = {"", "nan", "na", "n/a", "#n/a", "null", "-"}
_OFF_SCALE = 1e30  # scopes write 9.9e37 for a sample beyond the screen
_NOT_MEASURED = 9.91e37
_LINES_TO_LEARN_A_FORMAT = 500


def text_blocks(path: AnyPath, encoding: str | None) -> Iterator[str]:
    """Whole lines of the file. Only the last block can lack a final line feed."""
    try:
        with Path(path).open("rb") as raw:
            # A wrong guess garbles only the channels' names, so a trace is not refused for it.
            start = raw.read(BLOCK_CHARACTERS)
            codec = detect_encoding(start, encoding) or "cp1252"
            if start.startswith(b"#BeginHeader") and not encoding and "単位".encode("cp932") in start:
                codec = "cp932"  # Keyence's header, in Japanese
            raw.seek(0)
            with io.TextIOWrapper(raw, encoding=codec, errors="replace") as file:
                while block := file.read(BLOCK_CHARACTERS):
                    rest = file.readline(_LONGEST_LINE)
                    block = (block + rest).lstrip("\ufeff").removesuffix("\x1a")
                    if "\x00" in block or len(rest) == _LONGEST_LINE:
                        raise InputError(
                            f"{path} is binary, damaged or truncated, or not one sample to a line. "
                            "Save the trace again as CSV."
                        )
                    yield block
    except OSError as error:
        raise unreadable(path, error) from error
    except UnicodeError as error:
        raise InputError(f"{path} is not {encoding} text. Give another --encoding, or none.") from error


def workbook_blocks(path: AnyPath, sheet: str | None) -> Iterator[str]:
    rows = workbook_rows(path, sheet)
    while batch := list(islice(rows, 4 * HEAD_LINES)):
        yield "".join("\t".join(row) + "\n" for row in batch)


def refuse_too_many_lines(path: AnyPath, layout: Layout) -> None:
    """Counting lines takes a small part of the time that parsing them would."""
    lines, previous = -layout.start, b"\n"
    with Path(path).open("rb") as file:
        while block := file.read(1 << 20):
            block = previous + block.replace(b"\x00", b"")
            codes, previous = np.frombuffer(block, np.uint8), block[-1:]
            ends = (codes == ord("\n")) | (codes == ord("\r"))
            lines += int(np.count_nonzero(ends[1:] & ~ends[:-1]))  # blank lines do not count
            if lines > POINT_LIMIT:
                break
    check_points(str(path), lines + (previous not in b"\r\n"), len(layout.columns))


class Samples:
    """The numeric columns of a file, with the line that each row came from."""

    def __init__(self, name: str, layout: Layout) -> None:
        self.name = name
        self.notes: list[str] = []
        self._layout = layout
        self._mark = layout.mark
        self._values = bytearray()  # grows in place, so the samples are never held twice
        self._rows = 0
        self._first_rows: list[int] = []
        self._line_numbers: list[Sequence[int]] = []
        self._next_line = layout.start + 1
        self._stray: tuple[int, str] | None = None
        self._recent: list[str] = []
        self._unfinished = False
        self._ended = False

    def add(self, block: str) -> None:
        if (mark := self._layout.stated.segment_mark) and mark in block:
            raise several_records(self.name)
        if self._ended:
            return
        if mark := self._layout.stated.end_mark:
            block, end, _ = block.partition(mark)
            self._ended = bool(end)
        lines = block.split("\n")
        self._unfinished = bool(lines[-1].strip())
        if not lines[-1]:
            lines.pop()
        numbers: Sequence[int] = range(self._next_line, self._next_line + len(lines))
        self._next_line += len(lines)
        if "" in lines:
            numbers = [number for number, line in zip(numbers, lines, strict=True) if line]
            lines = [line for line in lines if line]
        if not lines:
            return
        self._recent = (self._recent + lines[-_LINES_TO_LEARN_A_FORMAT:])[-_LINES_TO_LEARN_A_FORMAT:]
        if self._unfinished:
            self._check_last_line()
        values = self._parse_fast(block, lines)
        if values is None:
            values, numbers = self._parse_carefully(lines, numbers)
        self._first_rows.append(self._rows)
        self._line_numbers.append(numbers if isinstance(numbers, range) else array("i", numbers))
        self._values += values.tobytes()
        self._rows += len(values)
        check_points(self.name, self._rows, len(self._layout.columns))

    def finish(self) -> FloatArray:
        """Rows by columns. An empty cell is NaN, and an over-range mark is infinite."""
        values = np.frombuffer(self._values).reshape(self._rows, len(self._layout.columns))
        if self._stray:
            self.notes.append(
                f"Line {self._stray[0]} and what follows it are not samples, and were left out."
            )
        if self._unfinished and not self._stray and self._rows > 2 * len(self._layout.columns) + 16:
            # A number cut before its exponent is still a number, but a wild one.
            before, last = values[:-1, -1], values[-1, -1]
            low, high = np.fmin.reduce(before), np.fmax.reduce(before)
            if math.inf > abs(last) > 5 * max(abs(low), abs(high)) > 0:
                raise self._truncated()
        return values

    def line_of(self, row: int) -> int:
        block = bisect_right(self._first_rows, row) - 1
        return self._line_numbers[block][row - self._first_rows[block]]

    def _parse_fast(self, block: str, lines: list[str]) -> FloatArray | None:
        """NumPy's parser, for a block in which every line is alike. None for any other."""
        delimiter, columns = self._layout.delimiter, self._layout.columns
        if self._stray or self._layout.cell_units or len(cells.split(lines[0], delimiter)) <= columns[-1]:
            return None
        if delimiter == "," and block.count(",") != len(lines) * lines[-1].count(","):
            return None
        if self._mark == "," and delimiter != "," and "." not in block:
            lines = "\n".join(lines).replace(",", ".").split("\n")
        elif self._mark != "." and "." in block:
            return None
        separator = None if delimiter == cells.WHITESPACE else delimiter
        try:
            values = np.loadtxt(
                lines, delimiter=separator, usecols=columns, comments=None, quotechar='"', ndmin=2
            )
        except ValueError:
            return None
        return values if len(values) == len(lines) and np.abs(values).max() < _OFF_SCALE else None

    def _parse_carefully(self, lines: list[str], numbers: Sequence[int]) -> tuple[FloatArray, list[int]]:
        delimiter, columns = self._layout.delimiter, self._layout.columns
        rows = [cells.split(line, delimiter) for line in lines]
        marks = self._column_marks(rows)
        kept, values = [], []
        for number, row in zip(numbers, rows, strict=True):
            found = [self._sample(cell(row, c), c, marks[c], number) for c in columns]
            if found[0] is None or math.isnan(found[0]):
                if not self._stray and self._is_damaged_or_footer(row, found):
                    self._stray = (number, cell(row, columns[0]))
                continue
            if self._stray:
                raise self._not_a_number(*self._stray)
            self._check_row(row, found, number)
            kept.append(number)
            values.append(found)
        return np.array(values, dtype=float).reshape(-1, len(columns)), kept

    def _column_marks(self, rows: list[list[str]]) -> dict[int, cells.DecimalMark | None]:
        """A column's own evidence outranks the file's, since columns get pasted from elsewhere."""
        proven = {
            c: cells.proven_marks(self._bare(cell(row, c), c) for row in rows) for c in self._layout.columns
        }
        if len(overall := set().union(*proven.values())) > 1:
            self._mark = None
        elif overall and self._mark is None:
            self._mark = overall.pop()
        return {c: marks.pop() if len(marks) == 1 else self._mark for c, marks in proven.items()}

    def _is_damaged_or_footer(self, row: list[str], found: list[float | None]) -> bool:
        """Other rows are blank, comments or headings. If one replaced a sample, the time stamps show it."""
        is_heading = cell(row, 0) == "x-axis" or cell(row, 0).startswith("# ")
        return not is_heading and any(value is not None and not math.isnan(value) for value in found)

    def _check_row(self, row: list[str], found: list[float | None], line: int) -> None:
        columns = self._layout.columns
        if len(row) <= columns[-1]:
            raise InputError(
                f"{self.name}, line {line}: the row is incomplete, so the file is truncated or damaged. "
                "Save or copy it again."
            )
        if None in found:
            raise self._not_a_number(line, row[columns[found.index(None)]])
        if self._layout.delimiter == "," and cells.is_number(cell(row, columns[-1] + 1)):
            raise InputError(
                f"{self.name}, line {line}: the row has more numbers than the others. "
                "If a comma is a decimal mark there, write a point; else remove the extra cells."
            )

    def _bare(self, text: str, column: int) -> str:
        return cells.split_unit(text)[0] if column in self._layout.cell_units else text

    def _sample(self, text: str, column: int, mark: cells.DecimalMark | None, line: int) -> float | None:
        if (wanted := self._layout.cell_units.get(column)) is None:
            return self._number(text, mark, line)
        number, unit = cells.split_unit(text)
        value = self._number(number, mark, line)
        if not value or not math.isfinite(value):
            return value
        scales = SECONDS if wanted in SECONDS else VOLTS
        if (own := parse_unit(unit)) not in scales or wanted not in scales:
            raise InputError(
                f"{self.name}, line {line}: {text[:40]!r} lacks a unit like those of its column. Correct it."
            )
        return value * scales[own] / scales[wanted]

    def _number(self, text: str, mark: cells.DecimalMark | None, line: int) -> float | None:
        value = cells.parse_number(text, mark or ".")
        if value is None:
            value = cells.parse_number(text, "." if mark == "," else ",")
        elif mark is None and cells.parse_number(text, ",") not in (None, value):
            raise InputError(
                f"{self.name}, line {line}: in {text} the mark may be for decimals or for thousands. "
                "Save the file with one decimal mark and no thousands marks."
            )
        if value is None:
            return math.nan if text.casefold() in _MISSING else cells.over_range(text)
        if abs(value) == _NOT_MEASURED:
            return math.nan
        return math.copysign(math.inf, value) if abs(value) >= _OFF_SCALE else value

    def _not_a_number(self, line: int, text: str) -> InputError:
        found = f"{text[:40]!r} is not a number" if text else "the time is missing"
        return InputError(f"{self.name}, line {line}: {found}. Correct the cell, or save the trace again.")

    def _check_last_line(self) -> None:
        """A file may end without a line feed, but not in the middle of a row or of a number."""
        layout = self._layout
        *earlier, last = [cells.split(line, layout.delimiter) for line in self._recent]
        first = cell(last, layout.columns[0])
        if len(earlier) < 2 or not (cells.is_number(first) or re.fullmatch(r"[-+.,\deE]+", first)):
            return
        if len(last) < min(len(row) for row in earlier[-3:]):
            raise self._truncated()
        text = cell(last, layout.columns[-1])
        before = [cell(row, layout.columns[-1]) for row in earlier]
        if cells.over_range(text) is not None:
            return
        if all(map(cells.is_number, before[-2:])) and (not cells.is_number(text) or _is_cut(text, before)):
            raise self._truncated()

    def _truncated(self) -> InputError:
        return InputError(
            f"{self.name} is truncated: line {self._next_line - 1}, its last, is cut short. "
            "Save or copy it again, or delete that line to use the rest."
        )


def _is_cut(text: str, before: list[str]) -> bool:
    """Whether the cells before were padded to one format, which this one falls short of."""

    def tail(number: str) -> int:
        return len(number.lstrip("+-").lstrip("0123456789"))

    padded = any(re.search(r"[.,]\d+0([eE]|$)", number) for number in before)
    return padded and len(tails := set(map(tail, before))) == 1 and tail(text) < tails.pop()
