"""Inputs as people type them: ``key=value`` words, and the rows of a table."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from benderlab.analysis.equations.declaration import Coefficients, Equation
from benderlab.analysis.equations.evaluation import check_keys, evaluate, suggestion
from benderlab.analysis.errors import InputError
from benderlab.analysis.files import cells
from benderlab.analysis.files.table import DataTable, Row, column_key

MOST_ROWS = 100_000
Values = dict[str, float | str]


def parse_words(equation: Equation, words: Sequence[str]) -> Values:
    """The inputs may still be incomplete."""
    texts: dict[str, str] = {}
    for word in words:
        key, equals, text = (part.strip() for part in word.partition("="))
        if not (key and equals and text):
            raise InputError(f"{word!r} is not an input. Write key=value, with no spaces round the sign.")
        if key.lower() in texts:
            raise InputError(f"{key} is given twice. Keep one.")
        texts[key.lower()] = text
    check_keys(equation, [*texts, *(each.key for each in equation.inputs)])
    is_text = {each.key: each.text for each in equation.inputs}
    return {key: text if is_text[key] else _number(key, text) for key, text in texts.items()}


def _number(key: str, text: str) -> float:
    point, comma = cells.parse_number(text, "."), cells.parse_number(text, ",")
    if "," in text and point is not None and comma is not None:
        raise InputError(f"{key}={text} may mean {point:g} or {comma:g}. Write it without the comma.")
    value = comma if point is None else point
    if value is None or not math.isfinite(value):
        raise InputError(f"{key} must be a number alone, in the unit that the key names, not {text!r}.")
    return value


def find_column(table: DataTable, key: str) -> int | None:
    """``Strain (%)`` is the column of ``strain_pct``."""
    aliases = [key.removesuffix("pct") + "percent", f"{key}_percent"] if key.endswith("_pct") else []
    return table.find(key, *aliases)


@dataclass(frozen=True)
class Sheet:
    """An equation over a table. A row that cannot be answered has an ``error`` and no outputs."""

    table: DataTable
    columns: dict[str, int]
    answers: list[dict[str, Any]]
    """For each row: ``line``, ``inputs``, then the outputs, ``intervals``, ``warnings`` and ``error``."""
    remarks: list[str]


def evaluate_table(
    equation: Equation, table: DataTable, common: Values, sands: Sequence[Coefficients]
) -> Sheet:
    """``common`` holds the inputs that are the same in every row."""
    if len(table.rows) > MOST_ROWS:
        raise InputError(f"{table.name} has {len(table.rows)} rows, and the limit is {MOST_ROWS}. Split it.")
    found = {each.key: find_column(table, each.key) for each in equation.inputs}
    columns = {key: index for key, index in found.items() if index is not None}
    for key in columns.keys() & common.keys():
        raise InputError(f"{key} is both on the command line and in {table.name}. Keep one.")
    missing = [each.key for each in equation.inputs if not each.optional and each.key not in columns | common]
    if missing:
        raise InputError(
            f"{table.name} has no column {', '.join(missing)}. Add it, give {missing[0]}=VALUE, "
            f"or rename one of: {', '.join(table.header)}."
        )
    if not columns:
        raise InputError(f"No column of {table.name} is an input of {equation.name}: {', '.join(found)}.")
    unfilled = [key for key in found if key not in columns | common]
    remarks = [
        f"the column {title!r} is not an input, and was not used.{hint}"
        for index, title in enumerate(table.header)
        if index not in columns.values() and (hint := suggestion(column_key(title), unfilled))
    ]
    answers = [_answer(equation, table, row, columns, common, sands) for row in table.rows]
    return Sheet(table, columns, answers, remarks)


def _answer(
    equation: Equation,
    table: DataTable,
    row: Row,
    columns: Mapping[str, int],
    common: Values,
    sands: Sequence[Coefficients],
) -> dict[str, Any]:
    inputs = dict(common)
    start = {"line": row.line, "inputs": inputs}
    try:
        for each in equation.inputs:
            if each.key in columns and (row.cells[columns[each.key]] or not each.optional):
                index = columns[each.key]
                inputs[each.key] = row.cells[index] if each.text else table.number(row, index)
        return start | evaluate(equation, inputs, sands).as_dict() | {"error": None}
    except InputError as refusal:
        error = str(refusal).removeprefix(f"{table.name}, line {row.line}, ")
        return (
            start
            | dict.fromkeys(each.key for each in equation.outputs)
            | {
                "intervals": {},
                "warnings": [],
                "error": error,
            }
        )


def as_rows(equation: Equation, sheet: Sheet) -> tuple[list[str], list[list[object]]]:
    """The user's columns, followed by the outputs with their bounds, the warnings and the error."""
    bounded = {key for answer in sheet.answers for key in answer["intervals"]}
    taken = {column_key(title) for title in sheet.table.header}
    added: list[tuple[str, str, int | None]] = []
    for key in (each.key for each in equation.outputs):
        added.append((key, key, None))
        if key in bounded:
            added += [(f"low_{key}", key, 0), (f"high_{key}", key, 1)]
    titles = [*(title for title, _, _ in added), "warnings", "error"]
    header = [*sheet.table.header, *(f"calculated_{title}" if title in taken else title for title in titles)]
    keys = {index: key for key, index in sheet.columns.items()}
    rows = []
    for row, answer in zip(sheet.table.rows, sheet.answers, strict=True):
        # Inputs are written as they were understood, so that one file has one decimal mark.
        given = [answer["inputs"].get(keys.get(index), cell) for index, cell in enumerate(row.cells)]
        outputs = [
            answer.get(key) if side is None else answer["intervals"].get(key, (None, None))[side]
            for _, key, side in added
        ]
        rounded = [float(f"{value:.8g}") if isinstance(value, float) else value for value in outputs]
        rows.append([*given, *rounded, "; ".join(answer["warnings"]), answer["error"]])
    return header, rows
