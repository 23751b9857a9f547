"""The waveform preamble and curve of the Tektronix TDS1000/2000 family."""

import math
import re
from dataclasses import dataclass

import numpy as np

from benderlab.drivers.roles import Waveform

_FIELD = re.compile(r'(?:"[^"]*"|[^;])+')
_HEADER = re.compile(r"^:?[A-Za-z_:]+ ")
_RAIL = 127
CODES_PER_DIVISION = 25
DIVISIONS = 10


@dataclass(frozen=True, kw_only=True)
class Preamble:
    width: int
    signed: bool
    big_endian: bool
    points: int
    description: str
    dt_s: float
    t0_s: float
    volts_per_code: float
    zero_v: float
    offset_codes: float
    unit: str

    @property
    def volts_per_division(self) -> float:
        return self.volts_per_code * CODES_PER_DIVISION * (256 if self.width == 2 else 1)


def parse_preamble(reply: str) -> Preamble:
    """Read a `WFMPre?` reply, with headers on or off. Raises ValueError if it is no usable record."""
    fields = [_HEADER.sub("", field.strip()) for field in _FIELD.findall(reply)]
    if len(fields) != 16:
        raise ValueError(f"{len(fields)} fields instead of 16")
    width, _, encoding, number_format, byte_order, points, description, point_format = fields[:8]
    dt_s, first_point, zero_s, _, volts_per_code, zero_v, offset_codes, unit = fields[8:]
    if not encoding.startswith("BIN") or point_format != "Y" or width not in ("1", "2"):
        raise ValueError("not a binary record of single samples")
    preamble = Preamble(
        width=int(width),
        signed=number_format == "RI",
        big_endian=byte_order == "MSB",
        points=int(points),
        description=description.strip('"'),
        dt_s=float(dt_s),
        t0_s=float(zero_s) - float(first_point) * float(dt_s),
        volts_per_code=float(volts_per_code),
        zero_v=float(zero_v),
        offset_codes=float(offset_codes),
        unit=unit.strip('"'),
    )
    numbers = (preamble.dt_s, preamble.t0_s, preamble.volts_per_code, preamble.zero_v, preamble.offset_codes)
    if not all(map(math.isfinite, numbers)) or preamble.dt_s <= 0 or preamble.volts_per_code <= 0:
        raise ValueError("impossible scales")
    return preamble


def decode_curve(channel: int, preamble: Preamble, data: bytes) -> Waveform:
    """Turn the bytes of `CURVe?` into signed codes with their scale. Raises ValueError on a wrong length."""
    if len(data) != preamble.points * preamble.width:
        raise ValueError(f"{len(data)} bytes for {preamble.points} points")
    layout = f"{'>' if preamble.big_endian else '<'}{'i' if preamble.signed else 'u'}{preamble.width}"
    step = 256 if preamble.width == 2 else 1
    middle = 0 if preamble.signed else 128 * step
    codes = np.frombuffer(data, dtype=layout).astype(np.int32) - middle
    return Waveform(
        channel=channel,
        codes=codes.astype(np.int16) if preamble.width == 2 else codes.astype(np.int8),
        scale_v=preamble.volts_per_code,
        offset_v=preamble.zero_v + (middle - preamble.offset_codes) * preamble.volts_per_code,
        t0_s=preamble.t0_s,
        dt_s=preamble.dt_s,
        clipped=bool(np.any(np.abs(codes) >= _RAIL * step)),
        description=preamble.description,
    )
