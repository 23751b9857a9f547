"""Numbers and lists as the report prints them."""

import math
import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from datetime import datetime
from itertools import groupby

from benderlab.analysis.types import Interval
from benderlab.daq.outputs.export.selection import Entry
from benderlab.daq.outputs.report.blocks import Cells, Column
from benderlab.daq.results import fields

NUMBER = Column("No.")
STRESS = Column(fields.STRESS.symbol, fields.STRESS.unit)
GRADE = Column("Grade", style="word")
_MOST_RANGES = 24


def fixed(value: float | None, decimals: int, scale: float = 1.0) -> str:
    """Format a number to so many decimals."""
    return "" if value is None else f"{value * scale:z.{decimals}f}".replace("-", "−")


def _decimals(value: float, figures: int) -> int:
    rounded = float(f"{value:.{figures}g}")
    return max(0, figures - 1 - math.floor(math.log10(abs(rounded)))) if rounded else 0


def significant(value: float | None, figures: int = 3, scale: float = 1.0) -> str:
    """Format a number to so many significant figures, with trailing zeros and no exponent."""
    return "" if value is None else fixed(value, _decimals(value * scale, figures), scale)


def shown(field: fields.Field, value: float | str | None) -> str:
    """Format a field's SI value to the report's precision."""
    if value is None or isinstance(value, str):
        return value or ""
    if field.report_figures:
        return significant(value, field.report_figures, field.scale)
    return format(field.scaled(value), "z" + field.precision if field.precision else "").replace("-", "−")


def cells(entry: Entry, *chosen: fields.Field, always: bool = False) -> Cells:
    """Return a result's cells for these fields. `always` keeps their columns even if they are empty."""
    return {
        Column(f.symbol or f.label[0].upper() + f.label[1:], f.unit, always=always): shown(
            f, getattr(entry.result, f.key)
        )
        for f in chosen
    }


def with_interval(entry: Entry, field: fields.Field) -> Cells:
    """Return the cells of a value and of its interval, which has the value's decimals."""
    value, interval = getattr(entry.result, field.key), getattr(entry.result, field.interval or "")
    decimals = _decimals(field.scaled(value or 0), field.report_figures or 3)
    ends = " to ".join(fixed(end, decimals, field.scale) for end in interval or ())
    return cells(entry, field, always=True) | {Column("95 % interval", field.unit): ends}


def estimate(value: float, interval: Interval, scale: float = 1.0) -> str:
    """Format a value and interval as ``23 (−36 to 84)``, to two figures of the half-width at most."""
    decimals = min(_decimals(value * scale, 3), _decimals((interval[1] - interval[0]) / 2 * scale, 2))
    return "{} ({} to {})".format(*(fixed(each, decimals, scale) for each in (value, *interval)))


def with_error(value: float, error: float, scale: float = 1.0) -> str:
    """Format a value ± its error, to the error's first figure."""
    decimals = min(_decimals(value * scale, 4), _decimals(error * scale, 1))
    return f"{fixed(value, decimals, scale)} ± {fixed(error, decimals, scale)}"


def moment(time: datetime | None) -> str:
    """Format a time to the minute."""
    return "" if time is None else f"{time:%Y-%m-%d %H:%M}"


def day_and_time(time: datetime) -> str:
    """Format a time as ``3 Apr 14:05``. A date of two numbers is read differently from country to country."""
    return f"{time.day} {time:%b %H:%M}"


def words(name: str) -> str:
    """Turn a name with underscores into words."""
    return name.replace("_", " ")


def sentence(text: str) -> str:
    """Give a text a capital letter and a full stop."""
    return text[:1].upper() + text[1:] + ("" if text.endswith((".", "!", "?")) else ".")


def stress(entry: Entry) -> str:
    """Format an entry's stress, without the unit."""
    return shown(fields.STRESS, entry.result.effective_stress_pa)


def state_cells(entries: Sequence[Entry]) -> list[Cells]:
    """Each entry's stresses, with its branch and direction if any entry has an unusual one."""
    listed = fields.listed_for([entry.result for entry in entries])
    named = [field for field in (fields.BRANCH, fields.DIRECTION) if field in listed]
    return [
        {STRESS: stress(entry), **cells(entry, fields.SIGMA_V, fields.SIGMA_H)}
        | {
            Column(field.label.capitalize(), style="word"): getattr(entry.result, field.key)
            for field in named
        }
        for entry in entries
    ]


def at_stress(entry: Entry) -> str:
    """Return `` at 100.0 kPa``, if the stress is known, with any unusual branch or direction."""
    result = entry.result
    unusual = [getattr(result, f.key) for f in fields.listed_for([result]) if f.usual]
    return (f" at {stress(entry)} kPa" if stress(entry) else "") + "".join(f", {word}" for word in unusual)


def grade(entry: Entry) -> str:
    """Return an entry's grade, and whether a person moved or accepted its pick."""
    review = {"override": ", moved", "accepted": ", accepted"}.get(entry.result.source, "")
    return entry.result.grade + review


def stiffness(entry: Entry) -> Cells:
    """Return the cells of Vs, the density and Gmax."""
    density = {
        column: text if entry.result.gmax_pa else "" for column, text in cells(entry, fields.DENSITY).items()
    }
    return with_interval(entry, fields.VS) | density | with_interval(entry, fields.GMAX)


def numbers(found: Iterable[int]) -> str:
    """Write measurement numbers as ranges, such as ``No. 1 to 4, 7``."""
    ordered = sorted(set(found))
    stretches = [
        [n for _, n in run] for _, run in groupby(enumerate(ordered), lambda pair: pair[1] - pair[0])
    ]
    shown = [f"{s[0]} to {s[-1]}" if len(s) > 2 else ", ".join(map(str, s)) for s in stretches[:_MOST_RANGES]]
    more = sum(map(len, stretches[_MOST_RANGES:]))
    return f"No. {', '.join(shown)}" + (f" and {more} more" if more else "")


def grouped(remarks: Iterable[tuple[int, str]]) -> list[str]:
    """Each remark once, with the measurements that have it. Differences in figures are ignored."""
    alike: dict[str, list[tuple[int, str]]] = defaultdict(list)
    for number, text in remarks:
        alike[re.sub(r"[\d.]+(e[-+]\d+)?", "", text)].append((number, text))
    lines = []
    for found in alike.values():
        (first, text), which = found[0], numbers(number for number, _ in found)
        example = f" (the figures are those of No. {first})" if len({text for _, text in found}) > 1 else ""
        lines.append(f"{which}: {text.removesuffix('.')}{example}.")
    return lines
