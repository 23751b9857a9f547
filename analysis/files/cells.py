"""Rows of delimited text, and the numbers in their cells."""

import csv
import math
import re
import unicodedata
from collections.abc import Iterable, Sequence
from typing import Literal

DecimalMark = Literal[".", ","]

WHITESPACE = " "
"""As a delimiter: any run of blanks."""

_DELIMITERS = ("\t", ";", ",", "|")
_SEP_LINE = re.compile(r'"?sep=(.)"?[,;\t]*\s*', re.IGNORECASE)
_PLAIN = re.compile(r"[-+]?(\d+(\.\d*)?|\.\d+)([eE][-+]?\d+)?", re.ASCII)
_GROUPED = {
    ".": re.compile(r"[-+]?[1-9]\d{0,2}([, '’]\d{3})+(\.\d+)?", re.ASCII),
    ",": re.compile(r"[-+]?[1-9]\d{0,2}([. '’]\d{3})+(,\d+)?", re.ASCII),
}
_WITH_UNIT = re.compile(r"(.*[\d.])\s?([munµμ]?[sSV])")
_OVER_RANGE = re.compile(r"([-+]?)(∞|inf(inity)?|1[.,]#inf\d*|over(flow|range)?)", re.IGNORECASE)
_WORD = re.compile(r'"[^"]*"|[-+]?[\d.][-+\d.,eE]* [munµμ]?[sV](?!\S)|\S+')
_SIGNS = str.maketrans("−–", "--", "\u200b\u200e\u200f\ufeff")


def tidy(cell: str) -> str:
    """A number's cell without padding, typographic signs or a spreadsheet's text guard."""
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell.translate(_SIGNS))
    cell = cell.strip()
    return cell[2:-1] if cell.startswith('="') and cell.endswith('"') else cell.removeprefix("'")


def parse_number(cell: str, mark: DecimalMark) -> float | None:
    """The cell's value if `mark` is the decimal mark; None if it then is no number."""
    cell = tidy(cell)
    if _GROUPED[mark].fullmatch(cell):
        cell = "".join(c for c in cell if c.isdigit() or c in "+-" + mark)
    if mark == ",":
        if "." in cell or cell.endswith(","):
            return None
        cell = cell.replace(",", ".")
    return float(cell) if _PLAIN.fullmatch(cell) else None


def is_number(cell: str) -> bool:
    return parse_number(cell, ".") is not None or parse_number(cell, ",") is not None


def split_unit(cell: str) -> tuple[str, str]:
    """`3 mV` gives `3` and `mV`. Any other cell gives itself and no unit."""
    found = _WITH_UNIT.fullmatch(cell)
    return (found[1], found[2]) if found and is_number(found[1]) else (cell, "")


def over_range(cell: str) -> float | None:
    """Plus or minus infinity, if the cell marks a sample beyond the instrument's range."""
    found = _OVER_RANGE.fullmatch(tidy(cell))
    return None if not found else -math.inf if found[1] == "-" else math.inf


def is_sample(cell: str) -> bool:
    """Whether the cell is a number, a number with a unit of time or voltage, or an over-range mark."""
    return is_number(cell) or bool(split_unit(cell)[1]) or over_range(cell) is not None


def cell(row: Sequence[str], column: int) -> str:
    """Empty beyond the row's end."""
    return row[column] if column < len(row) else ""


def proven_marks(cells: Iterable[str]) -> set[DecimalMark]:
    """The decimal marks that some cell needs: 0,5 proves the comma, while 1,234 proves nothing."""
    marks: set[DecimalMark] = set()
    for cell in cells:
        if "," in cell or ("." in cell and "." not in marks):
            point, comma = parse_number(cell, "."), parse_number(cell, ",")
            if (point is None) != (comma is None):
                marks.add("," if point is None else ".")
    return marks


def declared_delimiter(line: str) -> str | None:
    """The delimiter of Excel's `sep=;` line."""
    found = _SEP_LINE.fullmatch(line.rstrip("\n"))
    return found[1] if found else None


def split(line: str, delimiter: str) -> list[str]:
    if delimiter == WHITESPACE:
        return [cell.strip('"') for cell in _WORD.findall(line)]
    if '"' in line and len(line) < csv.field_size_limit():
        return [cell.strip() for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))]
    return [cell.strip() for cell in line.split(delimiter)]


def find_delimiter(lines: Sequence[str]) -> str:
    """The delimiter that leaves most of the text as whole numbers, so that `1,5;2,5` splits at `;`."""
    lines = [line for line in lines if line.strip()]

    def score(delimiter: str) -> tuple[int, int]:
        rows = [row for line in lines if len(row := split(line, delimiter)) > 1]
        return sum(len(cell) for row in rows for cell in row if is_sample(cell)), len(rows)

    scores = {delimiter: score(delimiter) for delimiter in _DELIMITERS}
    best = max(scores, key=scores.__getitem__)
    # Blanks also stand inside cells, so they must do far better.
    return WHITESPACE if score(WHITESPACE)[0] > 1.5 * scores[best][0] and _rare(best, lines) else best


def _rare(delimiter: str, lines: Sequence[str]) -> bool:
    """Whether most lines lack the delimiter, leaving aside commas that may be decimal marks."""
    pattern = re.compile(r"(?<!\d),|,(?!\d)" if delimiter == "," else re.escape(delimiter))
    return sum(bool(pattern.search(line)) for line in lines) < len(lines) / 2
