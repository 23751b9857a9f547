"""What a trace file's header states about its samples, and the time step in a header of any make."""

import re
from collections.abc import Iterable
from dataclasses import dataclass

from benderlab.analysis.files import cells
from benderlab.analysis.files.headings import SECONDS, ColumnHeading, parse_unit

_VALUE = (
    r"\s*(?:[(\[](?P<before>[^)\]]*)[)\]])?"
    r"""(?:[\s"':=]*(?P<comma>,)[\s,]*|[\s"':=;,]+)(?:ch?\d:\s*)?"""
    r"(?P<value>[-+]?[\d.]+(?(comma)|(?:,\d+)?)(?:e[-+]?\d+)?)"
    r""" *(?P<after>[^\s\d,;"]*)"""
)
_KEY = r"""(?:^[\s#;%"]*|[,;\t]\s*)"""
_STEP = re.compile(
    _KEY
    + r"(?:(?:sampl(?:e|ing)|time)[ _]?(?:interval|period|step)|delta[ _]?[tx]|dt|[tx][ _]?inc(?:rement)?"
    r"|サンプリング周期)" + _VALUE
)
_RATE = re.compile(_KEY + r"(?:sampl(?:e|ing)[ _]?(?:rate|frequency)|fs)" + _VALUE)
_START = re.compile(_KEY + r"t0" + _VALUE)
_PER_SECOND = re.compile(r"([kmg]?)(?:hz|sa?/s|sps|samples/s)")
_LONGEST_BARE_STEP_S = 1e-3


@dataclass(frozen=True, kw_only=True)
class Stated:
    """What a header says. None where it is silent."""

    form: str | None = None
    headings: tuple[ColumnHeading, ...] | None = None
    """One for each column of numbers."""
    scales: tuple[float, ...] | None = None
    """For each column, the factor that turns its numbers into its heading's unit."""
    step_s: float | None = None
    start_s: float | None = None
    points: float | None = None
    time_counts_down: bool = False
    segment_mark: str | None = None
    """Text that starts a further record in the same file."""
    end_mark: str | None = None
    """Text that starts a footer with numbers in it."""
    notes: tuple[str, ...] = ()


def header_number(text: str) -> float | None:
    """A number in a header, with either decimal mark."""
    value = cells.parse_number(text, ".")
    return cells.parse_number(text, ",") if value is None else value


def stated_time_base(lines: Iterable[str]) -> Stated:
    """From lines such as `Time interval :,4.00uS`, `# Sample rate: 250 kHz` or `t0 = -2e-4`."""
    lines = [line[:1000].casefold() for line in lines]
    steps = (_step(found) for line in lines for found in _STEP.finditer(line))
    rates = (_step_of_rate(found) for line in lines for found in _RATE.finditer(line))
    starts = (_start(found) for line in lines for found in _START.finditer(line))
    return Stated(step_s=next(filter(None, (*steps, *rates)), None), start_s=next(filter(None, starts), None))


def _value_and_unit(found: re.Match[str]) -> tuple[float, str]:
    text = found["value"]
    if "." in text:  # the comma then separates two cells
        text = text.partition(",")[0]
    return header_number(text) or 0.0, found["before"] or found["after"]


def _step(found: re.Match[str]) -> float | None:
    value, unit = _value_and_unit(found)
    # A bare 4 is more likely microseconds than seconds, so it is not used.
    scale = SECONDS.get(parse_unit(unit) or "", 0.0) if unit else float(value <= _LONGEST_BARE_STEP_S)
    return float(f"{value * scale:.14e}") if value > 0 else None


def _step_of_rate(found: re.Match[str]) -> float | None:
    value, unit = _value_and_unit(found)
    if prefix := _PER_SECOND.fullmatch(unit):
        value *= {"": 1.0, "k": 1e3, "m": 1e6, "g": 1e9}[prefix[1]]
    elif unit or value < 10 / _LONGEST_BARE_STEP_S:
        return None
    return 1 / value if value > 0 else None


def _start(found: re.Match[str]) -> float | None:
    value, unit = _value_and_unit(found)
    return value * SECONDS.get(parse_unit(unit or "s") or "", 0.0) if value < 0 else None
