"""Numbers and lists as the report prints them."""

import math
import re
from collections import defaultdict
from collections.abc import Iterable
from datetime import datetime
from itertools import groupby

from benderlab.analysis.types import Interval
from benderlab.daq.outputs.export.selection import Entry
from benderlab.daq.outputs.report.blocks import Cells, Column

NUMBER = Column("No.")
STRESS = Column("σ′", "kPa")
GRADE = Column("Grade", style="word")
_MOST_RANGES = 12


def fixed(value: float | None, decimals: int, scale: float = 1.0) -> str:
    return "" if value is None else f"{value * scale:z.{decimals}f}".replace("-", "−")


def _decimals(value: float, figures: int) -> int:
    rounded = float(f"{value:.{figures}g}")
    return max(0, figures - 1 - math.floor(math.log10(abs(rounded)))) if rounded else 0


def significant(value: float | None, figures: int = 3, scale: float = 1.0) -> str:
    """Never with an exponent, and with its trailing zeros."""
    return "" if value is None else fixed(value, _decimals(value * scale, figures), scale)


def bounds(value: float | None, interval: Interval | None, scale: float = 1.0) -> str:
    """To the decimals that `significant` gives the value."""
    if value is None or interval is None:
        return ""
    return " to ".join(fixed(end, _decimals(value * scale, 3), scale) for end in interval)


def estimate(value: float, interval: Interval, scale: float = 1.0) -> str:
    """Such as ``23 (−36 to 84)``: no finer than two figures of the interval's half-width."""
    decimals = min(_decimals(value * scale, 3), _decimals((interval[1] - interval[0]) / 2 * scale, 2))
    return "{} ({} to {})".format(*(fixed(each, decimals, scale) for each in (value, *interval)))


def with_error(value: float, error: float, scale: float = 1.0) -> str:
    decimals = min(_decimals(value * scale, 4), _decimals(error * scale, 1))
    return f"{fixed(value, decimals, scale)} ± {fixed(error, decimals, scale)}"


def moment(time: datetime | None) -> str:
    return "" if time is None else f"{time:%Y-%m-%d %H:%M}"


def words(name: str) -> str:
    return name.replace("_", " ")


def sentence(text: str) -> str:
    return text[:1].upper() + text[1:] + ("" if text.endswith((".", "!", "?")) else ".")


def stress(entry: Entry) -> str:
    return fixed(entry.result.effective_stress_pa, 1, 1e-3)


def at_stress(entry: Entry) -> str:
    return f" at {stress(entry)} kPa" if stress(entry) else ""


def grade(entry: Entry) -> str:
    review = {"override": ", moved", "accepted": ", accepted"}.get(entry.result.source, "")
    return entry.result.grade + review


def stiffness(entry: Entry) -> Cells:
    result = entry.result
    return {
        Column("V_s", "m/s", always=True): significant(result.vs_m_s),
        Column("95 % interval", "m/s"): bounds(result.vs_m_s, result.vs_interval_m_s),
        Column("ρ", "kg/m³"): fixed(result.gmax_pa and result.density_kg_m3, 0),
        Column("G_max", "MPa", always=True): significant(result.gmax_pa, scale=1e-6),
        Column("95 % interval", "MPa"): bounds(result.gmax_pa, result.gmax_interval_pa, 1e-6),
    }


def numbers(found: Iterable[int]) -> str:
    """Such as ``No. 1 to 4, 7``."""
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
