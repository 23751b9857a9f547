"""Tektronix ISF: one or more pairs of a text preamble and a binary curve."""

import math
import re
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

import numpy as np

from benderlab.analysis.errors import InputError
from benderlab.analysis.files.columns import envelope_error, spectrum_error
from benderlab.analysis.files.headings import SECONDS, SPECTRAL, VOLTS, parse_unit
from benderlab.analysis.files.types import TraceFile, check_points

_LONGEST_PREAMBLE = 8192
_START = re.compile(rb"\s*:?(WFM(P|OUTP)\w*:|BYT_N|NR_P)", re.IGNORECASE)
_CURVE = re.compile(rb":?CURVE?\s+#([1-9])", re.IGNORECASE)
_FIELD = re.compile(r'(\w+)\s+("[^"]*"|[^;]*)')


def is_isf(start: bytes) -> bool:
    return bool(_START.match(start))


class _Preamble:
    """Fields by their short names. A scope may write `XIN` or `XINCR`."""

    def __init__(self, text: str, name: str) -> None:
        self._fields = [(key.upper(), value.strip('" ')) for key, value in _FIELD.findall(text)]
        self._name = name

    def text(self, key: str, default: str = "") -> str:
        return next((value for field, value in reversed(self._fields) if field.startswith(key)), default)

    def number(self, key: str, default: str = "") -> float:
        try:
            value = float(self.text(key, default))
        except ValueError:
            value = math.nan
        if not abs(value) < 1e30:
            raise _damaged(self._name, f"its preamble has no valid {key}")
        return value


def read_isf(path: Path) -> list[TraceFile]:
    """Each curve that is a trace. Newer scopes add an envelope of it, which is left out."""
    name = str(path)
    with path.open("rb") as file:
        traces = [
            _trace(preamble, data, name)
            for preamble, data in _curves(file, name)
            if not preamble.text("PT_F").upper().startswith("ENV")
        ]
    if not traces:
        raise envelope_error(name)
    return traces


def _curves(file: BinaryIO, name: str) -> Iterator[tuple[_Preamble, bytes]]:
    total = 0.0
    while (head := file.read(_LONGEST_PREAMBLE)).strip(b"\r\n;\x00 "):
        found = _CURVE.search(head)
        length = head[found.end() : found.end() + int(found[1])] if found else b""
        if not found or not length.isdigit():
            raise _damaged(name, "a preamble has no binary curve after it")
        preamble = _Preamble(head[: found.start()].decode("latin-1"), name)
        points = int(length) / max(preamble.number("BYT_N"), 1)
        total += points
        check_points(name, points, math.ceil(total / max(points, 1)))
        file.seek(found.end() + len(length) - len(head), 1)
        data = file.read(int(length))
        if len(data) < int(length):
            raise _damaged(name, f"it has {len(data):,} of the curve's {int(length):,} bytes")
        yield preamble, data


def _trace(preamble: _Preamble, data: bytes, name: str) -> TraceFile:
    time_unit = parse_unit(preamble.text("XUN", "s"))
    if time_unit == SPECTRAL:
        raise spectrum_error(name)
    kind = {"RI": "i", "RP": "u", "FP": "f"}.get(preamble.text("BN_F", "RI").upper())
    order = "<" if preamble.text("BYT_O").upper().startswith("LSB") else ">"
    width, step = preamble.number("BYT_N"), preamble.number("XIN")
    if kind is None or width not in ((4, 8) if kind == "f" else (1, 2, 4)) or len(data) % width:
        raise _damaged(name, "its sample format is unknown")
    if time_unit not in SECONDS or step <= 0 or len(data) < 3 * width:
        raise _damaged(name, "it has no time base")
    volts = np.frombuffer(data, f"{order}{kind}{width:.0f}").astype(float)
    if not np.isfinite(volts).all():
        raise _damaged(name, "some samples are not numbers")
    volts -= preamble.number("YOF", "0")
    volts *= preamble.number("YMU")
    volts += preamble.number("YZE", "0")
    unit = parse_unit(preamble.text("YUN", "V")) or ""
    volts *= VOLTS.get(unit, 1.0)
    return TraceFile(
        name=name,
        form="Tektronix ISF",
        dt_s=step * SECONDS[time_unit],
        t0_s=(preamble.number("XZE", "0") - preamble.number("PT_O", "0") * step) * SECONDS[time_unit],
        channels={preamble.text("WFI").split(",")[0].strip().upper() or "CH1": volts},
        notes=() if unit in VOLTS else (f"The channel is in {preamble.text('YUN')!r}, which is read as V.",),
    )


def _damaged(name: str, how: str) -> InputError:
    return InputError(f"{name} is a truncated or damaged ISF file: {how}. Save or copy it again.")
