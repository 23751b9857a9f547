"""The rows of an xlsx workbook, as text."""

import warnings
import zipfile
from collections.abc import Callable, Iterator
from datetime import date, time
from itertools import islice
from pathlib import Path
from typing import Any

from benderlab.analysis.errors import InputError
from benderlab.analysis.files.cells import is_number
from benderlab.analysis.files.text import AnyPath, unreadable

UNPACKED_LIMIT_BYTES = 300_000_000

_ZIP = b"PK\x03\x04"
_OLD_OFFICE = b"\xd0\xcf\x11\xe0"
_ROWS_TO_JUDGE_A_SHEET = 200


def is_workbook(path: AnyPath) -> bool:
    """Judged by content, because files get renamed."""
    try:
        with Path(path).open("rb") as file:
            start = file.read(4)
    except OSError as error:
        raise unreadable(path, error) from error
    if start == _OLD_OFFICE:
        raise InputError(f"{path} is an old (.xls) or password-protected workbook. Save it as .xlsx or CSV.")
    return start == _ZIP


def workbook_rows(
    path: AnyPath, sheet: str | None = None, *, marks_table: Callable[[list[str]], bool] | None = None
) -> Iterator[list[str]]:
    """Every row, from row 1, of the named sheet or else of the only one that holds a table.

    A table is known by a row for which `marks_table` is true; by default, a row with two numbers.
    """
    import openpyxl

    try:
        with Path(path).open("rb") as file:
            with zipfile.ZipFile(file) as archive:
                if sum(member.file_size for member in archive.infolist()) > UNPACKED_LIMIT_BYTES:
                    limit = f"{UNPACKED_LIMIT_BYTES / 1e6:g} MB"
                    raise InputError(f"{path} unpacks to more than the limit of {limit}. Save it as CSV.")
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # about styles and extensions, which we do not read
                book = openpyxl.load_workbook(file, read_only=True, data_only=True)
            yield from _rows(_choose_sheet(book, str(path), sheet, marks_table or _has_numbers))
    except (InputError, MemoryError):
        raise
    except Exception as error:  # openpyxl lets zip, zlib, XML and key errors through
        raise InputError(
            f"{path} is not a readable xlsx workbook: it is damaged, truncated or of another kind. "
            "Save it again as .xlsx or CSV."
        ) from error


def _choose_sheet(book: Any, name: str, wanted: str | None, marks_table: Callable[[list[str]], bool]) -> Any:
    titles = ", ".join(repr(sheet.title) for sheet in book.worksheets)
    if wanted is not None:
        for sheet in book.worksheets:
            if sheet.title.casefold() == wanted.casefold():
                return sheet
        raise InputError(f"{name} has no sheet {wanted!r}. Choose from {titles}.")
    visible = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"] or book.worksheets
    tables = [
        sheet
        for sheet in visible
        if len(visible) == 1 or any(map(marks_table, islice(_rows(sheet), _ROWS_TO_JUDGE_A_SHEET)))
    ]
    if len(tables) > 1:
        raise InputError(
            f"{name} has numbers on several sheets ({titles}). Save the one you mean as a file of its own, "
            "or name it with --sheet where the command has that option."
        )
    return (tables or visible)[0]


def _has_numbers(row: list[str]) -> bool:
    return sum(map(is_number, row)) >= 2


def _rows(sheet: Any) -> Iterator[list[str]]:
    sheet.reset_dimensions()  # some writers state a wrong size, which would cut the table short
    for row in sheet.iter_rows():
        yield [_text(cell) for cell in row]


def _text(cell: Any) -> str:
    value = cell.value
    if value is None:
        return ""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, date | time):
        return value.isoformat().removesuffix("T00:00:00")
    if isinstance(value, int | float):
        if cell.has_style and cell.number_format.endswith("%"):
            return f"{value * 100:.15g}%"
        text = repr(value)
        # A fourth decimal keeps a stored 1.234 from looking like a thousands mark.
        return text + "0" if text[-4:-3] == "." and "e" not in text else text
    return " ".join(str(value).split())
