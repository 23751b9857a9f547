"""What a report is made of. All text here is plain: the template escapes it."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass


@dataclass(frozen=True)
class Paragraph:
    text: str
    lead: str = ""


@dataclass(frozen=True)
class Subheading:
    text: str


@dataclass(frozen=True)
class Formula:
    text: str


@dataclass(frozen=True)
class Facts:
    """Labels with their values. A value that is None or empty is left out."""

    items: Mapping[str, str | None]
    columns: int = 1


@dataclass(frozen=True)
class Column:
    """A table's column. `name` may hold a subscript (``G_max``); `style` is number, word or text."""

    name: str
    unit: str = ""
    style: str = "number"
    always: bool = False
    """Shown even if no row fills it."""


@dataclass(frozen=True)
class Table:
    caption: str
    columns: Sequence[Column]
    rows: Sequence[Sequence[str]]
    notes: Sequence[str] = ()


@dataclass(frozen=True)
class Picture:
    caption: str
    source: str
    """A data URL."""
    small_print: str = ""
    tall: bool = False
    """It may take most of a printed page."""


@dataclass(frozen=True)
class Gallery:
    caption: str
    pictures: Sequence[Picture]


Block = Paragraph | Subheading | Formula | Facts | Table | Picture | Gallery
Cells = dict[Column, str]


def table(caption: str, rows: Sequence[Cells], notes: Iterable[str] = ()) -> Table:
    """Build a table, without the columns that no row fills."""
    every = dict.fromkeys(column for row in rows for column in row)
    columns = [column for column in every if column.always or any(row.get(column) for row in rows)]
    cells = [[row.get(column, "") for column in columns] for row in rows]
    return Table(caption, columns, cells, [note for note in notes if note])
