"""Trace files that are tables: CSV from any scope, TSV, aligned text and xlsx."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benderlab.analysis.errors import InputError
from benderlab.analysis.files.columns import Columns, refuse_other_kinds, setting_number
from benderlab.analysis.files.layout import HEAD_LINES, Layout, find_layout
from benderlab.analysis.files.samples import Samples, refuse_too_many_lines, text_blocks, workbook_blocks
from benderlab.analysis.files.types import POINT_LIMIT, ReadOptions, TraceFile, check_points
from benderlab.analysis.types import FloatArray

_FEWEST_POINTS = 3
_MOST_BLANK_EDGE = 0.02  # Keysight scopes leave the first and last few cells empty
_WIDEST_LINE = 20_000


def read_delimited(path: Path, options: ReadOptions, *, workbook: bool) -> TraceFile:
    name = str(path)
    blocks = workbook_blocks(path, options.sheet) if workbook else text_blocks(path, options.encoding)
    head = next(blocks, "")
    layout = _layout(head, name)
    refuse_other_kinds(layout, name)
    declared = _declared_points(layout)
    check_points(name, declared)
    if not workbook and path.stat().st_size > 2 * POINT_LIMIT:
        refuse_too_many_lines(path, layout)
    samples = _read_samples(name, layout, head, blocks)
    values = samples.finish()
    if len(values) < declared:
        raise InputError(
            f"{name} is truncated: it has {len(values):,} of the {declared:,.0f} points that it declares. "
            "Save or copy it again; if you shortened it on purpose, correct the length in its header."
        )
    first, last = _filled_rows(values, samples)
    columns = Columns(
        name, layout, values[first:last], lambda row: f"{name}, line {samples.line_of(first + row)}", options
    )
    columns.notes.extend(samples.notes)
    return columns.to_traces("xlsx" if workbook else _form(layout))


def _layout(head: str, name: str) -> Layout:
    if not head.strip():
        raise InputError(f"{name} is empty. Save or copy it again.")
    lines = head.split("\n", HEAD_LINES)[:HEAD_LINES]
    if max(map(len, lines)) > _WIDEST_LINE:
        raise InputError(
            f"{name} has a line of over {_WIDEST_LINE:,} characters. Put one sample on each line."
        )
    return find_layout(lines, name)


def _declared_points(layout: Layout) -> float:
    every = (layout.settings, *layout.side_settings.values())
    return layout.stated.points or max(setting_number(settings, "record length") or 0 for settings in every)


def _read_samples(name: str, layout: Layout, head: str, blocks: Iterator[str]) -> Samples:
    samples = Samples(name, layout)
    samples.add("".join(head.split("\n", layout.start)[layout.start :]))
    for block in blocks:
        samples.add(block)
    return samples


def _filled_rows(values: FloatArray, samples: Samples) -> tuple[int, int]:
    """The rows that are left after dropping a few with empty cells from either end."""
    blank = np.asarray(np.isnan(values).any(axis=1))
    if len(values) - np.count_nonzero(blank) < _FEWEST_POINTS:
        raise InputError(f"{samples.name} holds fewer than {_FEWEST_POINTS} samples. Save the whole trace.")
    first, last = int(blank.argmin()), len(blank) - int(blank[::-1].argmin())
    dropped = len(blank) - (last - first)
    if blank[first:last].any() or dropped > max(2, _MOST_BLANK_EDGE * len(blank)):
        row = first + int(blank[first:last].argmax()) if blank[first:last].any() else int(blank.argmax())
        raise InputError(
            f"{samples.name}, line {samples.line_of(row)}: a value is missing, "
            "which leaves a gap in the trace. "
            "Save the whole record again."
        )
    if dropped:
        samples.notes.append(f"Left out {dropped} row(s) with empty cells at the ends of the record.")
    return first, last


def _form(layout: Layout) -> str:
    if layout.stated.form:
        return layout.stated.form
    if layout.side_settings:
        return "Tektronix CSV"
    if "increment" in layout.settings:
        return "Rigol CSV"
    return "scope CSV with settings" if "record length" in layout.settings else "text table"
