"""Earthquake motions: PEER AT2, USGS SMC and plain tables, or a scenario for random vibration theory."""

import math
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import numpy as np

from benderlab.analysis.errors import InputError
from benderlab.analysis.files.table import DataTable, column_key, read_table
from benderlab.analysis.files.text import TEXT_LIMIT_BYTES, check_size, read_text
from benderlab.analysis.files.workbook import is_workbook, workbook_rows
from benderlab.analysis.types import FloatArray

STANDARD_GRAVITY_M_S2 = 9.80665
Unit = Literal["g", "m/s2", "cm/s2"]
LONGEST_S = 1200
GREATEST_PEAK_G = 5
_IN_G: dict[Unit, float] = {
    "g": 1.0,
    "m/s2": 1 / STANDARD_GRAVITY_M_S2,
    "cm/s2": 0.01 / STANDARD_GRAVITY_M_S2,
}
# Longest first, since one ending contains another.
_UNIT_ENDINGS: dict[str, Unit] = {
    "_cm_s2": "cm/s2",
    "_m_s2": "m/s2",
    "_cm_s_2": "cm/s2",
    "_m_s_2": "m/s2",
    "_gal": "cm/s2",
    "_g": "g",
}
_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[EeDd][-+]?\d+)?"
_AT2_SIZES = (
    re.compile(rf"NPTS\s*=\s*(\d+)[\s,]*DT\s*=\s*({_NUMBER})", re.IGNORECASE),
    re.compile(rf"^\s*(\d+)[\s,]+({_NUMBER})[\s,]+NPTS", re.IGNORECASE),
)
_COUNT_AND_STEP = re.compile(r"\s*(\d+)(?:\s*[,;]\s*|\s+)(\d*[.,]\d+(?:[EeDd][-+]?\d+)?|\d[Ee]-\d+)[\s,;]*")
_SMC_TEXT_LINES, _SMC_INTEGER_LINES, _SMC_REAL_LINES = 11, 6, 10
_LEAST_SAMPLES = 16


@dataclass(frozen=True, kw_only=True, eq=False)
class Record:
    """Acceleration of outcropping rock."""

    name: str
    dt_s: float
    acceleration_g: FloatArray


@dataclass(frozen=True, kw_only=True)
class Scenario:
    """A point source, in western or in central and eastern North America."""

    magnitude: float
    distance_km: float
    region: Literal["wna", "cena"] = "wna"


def read_motion(path: Path, *, unit: Unit | None = None, dt_s: float | None = None) -> Record:
    """The format is told from the content. ``unit`` and ``dt_s`` are for a table that does not state them."""
    if check_size(path, TEXT_LIMIT_BYTES) and is_workbook(path):
        lines = [" ".join(row) for row in workbook_rows(path)]
    else:
        lines = read_text(path, lenient=True).replace('"', "").strip("\n").split("\n")
    header = next((i for i, line in enumerate(lines[:20]) if _at2_size(line)), None)
    if header is not None:
        stated_unit, stated_dt_s, values = _read_at2(str(path), lines, header)
    elif path.suffix.lower() == ".smc" or (lines and re.match(r"\s*\d \w+ ACCELEROGRAM", lines[0])):
        stated_unit, stated_dt_s, values = _read_smc(str(path), lines)
    elif path.suffix.lower() == ".at2":
        raise InputError(f"{path} has no line with NPTS and DT, so it is not a PEER AT2 file.")
    elif counted := _read_counted(str(path), lines):
        stated_unit, stated_dt_s, values = counted
    else:
        stated_unit, stated_dt_s, values = _read_columns(read_table(path))
    if unit and stated_unit and unit != stated_unit:
        raise InputError(f"{path} is in {stated_unit}, not {unit}. Remove `unit`.")
    if dt_s and stated_dt_s and not math.isclose(dt_s, stated_dt_s, rel_tol=0.01):
        raise InputError(f"{path} has a time step of {stated_dt_s:g} s, not {dt_s:g}. Remove `time_step_s`.")
    unit, dt_s = stated_unit or unit, stated_dt_s or dt_s
    if unit is None:
        raise InputError(
            f'{path} does not state its unit. Give unit = "g", "m/s2" or "cm/s2" under [motion].'
        )
    if dt_s is None:
        raise InputError(f"{path} has no time step. Give time_step_s under [motion].")
    return _checked(Record(name=path.name, dt_s=dt_s, acceleration_g=values * _IN_G[unit]))


def _checked(record: Record) -> Record:
    count, peak_g = len(record.acceleration_g), float(np.abs(record.acceleration_g).max(initial=0))
    if count < _LEAST_SAMPLES or peak_g == 0:
        raise InputError(
            f"{record.name} holds no shaking: it has {count} samples, with a peak of {peak_g:g} g."
        )
    if not 1e-4 <= record.dt_s <= 0.1:
        raise InputError(
            f"{record.name} has a time step of {record.dt_s:g} s. It must be from 0.0001 to 0.1 s."
        )
    if count * record.dt_s > LONGEST_S:
        raise InputError(
            f"{record.name} lasts {count * record.dt_s:.0f} s. Trim it to {LONGEST_S} s or less."
        )
    if not peak_g <= GREATEST_PEAK_G:
        raise InputError(f"{record.name} peaks at {peak_g:.3g} g, which no earthquake does. Check its unit.")
    return record


def _at2_size(line: str) -> re.Match[str] | None:
    return next(filter(None, (pattern.search(line) for pattern in _AT2_SIZES)), None)


def _fortran_number(text: str) -> float:
    return float(text.lower().replace("d", "e"))


def _free_numbers(name: str, lines: list[str], first_line: int) -> list[float]:
    """Fortran's fields touch where a number is negative."""
    values: list[float] = []
    for number, line in enumerate(lines, first_line):
        fields = re.sub(r"(?<=[\d.])-", " -", line).split()
        if not all(re.fullmatch(_NUMBER, field) for field in fields):
            raise InputError(f"{name}, line {number}: {line.strip()[:40]!r} is not a row of numbers.")
        values += map(_fortran_number, fields)
    return values


def _counted(name: str, values: list[float], count: int) -> FloatArray:
    """Some files fill their last line with zeros."""
    if len(values) < count or any(values[count:]):
        raise InputError(f"{name} announces {count} samples but holds {len(values)}. Fetch the file again.")
    return np.array(values[:count])


def _read_at2(name: str, lines: list[str], header: int) -> tuple[Unit | None, float | None, FloatArray]:
    size, title = _at2_size(lines[header]), " ".join(lines[:header]).upper()
    assert size is not None
    if re.search(r"(VELOCITY|DISPLACEMENT)\s+TIME", title):
        raise InputError(
            f"{name} holds velocity or displacement. Use the record's AT2 file, of acceleration."
        )
    unit: Unit | None = "g" if re.search(r"UNITS\s+OF\s+G\b", title) else None
    values = _free_numbers(name, lines[header + 1 :], header + 2)
    return unit, _fortran_number(size[2]), _counted(name, values, int(size[1]))


def _read_smc(name: str, lines: list[str]) -> tuple[Unit | None, float | None, FloatArray]:
    if not re.match(r"\s*2\s+CORRECTED", lines[0]):
        raise InputError(
            f"{name} is not a corrected accelerogram. Use the SMC file that starts with `2 CORRECTED`."
        )
    reals_start = _SMC_TEXT_LINES + _SMC_INTEGER_LINES
    comments_start = reals_start + _SMC_REAL_LINES
    integers = _free_numbers(name, lines[_SMC_TEXT_LINES:reals_start], _SMC_TEXT_LINES + 1)
    reals = _free_numbers(name, lines[reals_start:comments_start], reals_start + 1)
    if len(integers) != 48 or len(reals) != 50 or min(integers[15:17]) < 0 or not 0 < reals[1] < 1e6:
        raise InputError(f"{name} has a damaged SMC header, or no even sampling rate. Fetch the file again.")
    data_start = comments_start + int(integers[15])
    fields = [" ".join(re.findall(".{1,10}", line)) for line in lines[data_start:]]
    values = _free_numbers(name, fields, data_start + 1)
    return "cm/s2", 1 / reals[1], _counted(name, values, int(integers[16]))


def _read_counted(name: str, lines: list[str]) -> tuple[Unit | None, float | None, FloatArray] | None:
    """Any titles, a line with the count and the step, then the samples alone or each after its time."""
    at = next(
        (
            i
            for i, line in enumerate(lines[:20])
            if re.fullmatch(rf"[\s,;]*({_NUMBER}[\s,;]+)*{_NUMBER}[\s,;]*", line[:60])
        ),
        None,
    )
    size = None if at is None else _COUNT_AND_STEP.fullmatch(lines[at])
    if at is None or not size:
        return None
    count, dt_s = int(size[1]), _fortran_number(size[2].replace(",", "."))
    body = lines[at + 1 :]
    decimal_commas = "," in size[2]
    rows = [re.sub("[,;]", " ", line.replace(",", ".") if decimal_commas else line) for line in body]
    first = next((row.split() for row in rows if row.strip()), [])
    # A table whose times are whole milliseconds can start with the same two numbers.
    if count < _LEAST_SAMPLES or not 0 < dt_s <= 1 or (len(first) == 2 and _is_above(first[0], count)):
        return None
    values = _free_numbers(name, rows, at + 2)
    times_s = np.array(values[::2])
    if len(first) == 2 and len(times_s) > 2 and np.all(np.diff(times_s) > 0):
        if np.any(np.abs(np.diff(times_s) - dt_s) > 0.5 * dt_s):
            raise InputError(f"{name} announces a step of {dt_s:g} s, but its times differ. Correct one.")
        values = values[1::2]
    title = column_key(" ".join(lines[:at]))
    if re.search(r"(^|_)(velocity|displacement)(_|$)", title) and "acc" not in title:
        raise InputError(f"{name} holds velocity or displacement. Give the acceleration.")
    return None, dt_s, _counted(name, values, count)


def _is_above(text: str, count: int) -> bool:
    return bool(re.fullmatch(_NUMBER, text)) and _fortran_number(text) > count


def _read_columns(table: DataTable) -> tuple[Unit | None, float | None, FloatArray]:
    keys = [column_key(title) for title in table.header]
    named = [i for i, key in enumerate(keys) if key.startswith("acc")]
    if len(named) > 1 or (not named and len(keys) > 2):
        raise InputError(
            f"{table.name} has several columns. Keep time_s and one acceleration, such as acceleration_g."
        )
    column = named[0] if named else len(keys) - 1
    if keys[column].startswith(("vel", "dis")):
        raise InputError(f"{table.name} holds velocity or displacement. Give the acceleration.")
    if keys[column].endswith("percent_g"):
        raise InputError(f"{table.name} is in percent of g. Divide it by 100, and name it acceleration_g.")
    unit = next((unit for ending, unit in _UNIT_ENDINGS.items() if keys[column].endswith(ending)), None)
    time = next((i for i, key in enumerate(keys) if key.startswith("time") or key in ("t", "t_s")), None)
    if time is None and len(keys) == 2:
        time = 1 - column
    if time is None or len(table.rows) < 2:
        return unit, None, table.numbers(column)
    times_s = table.numbers(time) * (1e-3 if keys[time].endswith("_ms") else 1)
    dt_s = float(times_s[-1] - times_s[0]) / (len(times_s) - 1)
    uneven = np.abs(np.diff(times_s) - dt_s) > 0.25 * dt_s
    if dt_s <= 0 or uneven.any():
        line = table.rows[int(np.argmax(uneven)) + 1].line
        raise InputError(
            f"{table.name}, line {line}: the times do not rise in even steps. Resample the record."
        )
    return unit, dt_s, table.numbers(column)
