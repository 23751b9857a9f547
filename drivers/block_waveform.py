"""The ten-field preamble and the data block of Keysight and Rigol oscilloscopes."""

import math
from typing import NamedTuple

import numpy as np

from benderlab.drivers.roles import Waveform

_KEYSIGHT_WORD, _RIGOL_BYTE = 1, 0


class BlockPreamble(NamedTuple):
    """The two makers agree on the order of the fields, but not on the meaning of `y_origin`."""

    format: float
    type: float
    points: float
    shots: float
    x_step: float
    x_origin: float
    x_reference: float
    y_step: float
    y_origin: float
    y_reference: float

    @property
    def t0_s(self) -> float:
        return self.x_origin - self.x_reference * self.x_step


def parse_preamble(reply: str) -> BlockPreamble:
    """Read a `:WAVeform:PREamble?` reply. Raises ValueError if it describes no record."""
    fields = [float(field) for field in reply.split(",")]
    if len(fields) != len(BlockPreamble._fields):
        raise ValueError(f"{len(fields)} fields instead of {len(BlockPreamble._fields)}")
    preamble = BlockPreamble(*fields)
    if not all(map(math.isfinite, fields)) or min(preamble.points, preamble.x_step, preamble.y_step) <= 0:
        raise ValueError("impossible scales")
    return preamble


def decode_keysight(channel: int, preamble: BlockPreamble, data: bytes) -> Waveform:
    """From unsigned words, high byte first. `y_origin` is in volts. Raises ValueError on other data."""
    if preamble.format != _KEYSIGHT_WORD or len(data) != 2 * preamble.points:
        raise ValueError(f"{len(data)} bytes for {preamble.points:g} points")
    words = np.frombuffer(data, ">u2").astype(np.int32)
    if not words.all():
        raise ValueError("a record with holes")
    return Waveform(
        channel=channel,
        codes=(words - 0x8000).astype(np.int16),
        scale_v=preamble.y_step,
        offset_v=preamble.y_origin + (0x8000 - preamble.y_reference) * preamble.y_step,
        t0_s=preamble.t0_s,
        dt_s=preamble.x_step,
        clipped=bool(words.min() <= 0x0100 or words.max() >= 0xFF00),
        description=f"CH{channel}, {words.size} points",
    )


def decode_rigol(channel: int, preamble: BlockPreamble, data: bytes) -> Waveform:
    """From unsigned bytes. `y_origin` is in codes. Raises ValueError on other data."""
    if preamble.format != _RIGOL_BYTE or len(data) != preamble.points:
        raise ValueError(f"{len(data)} bytes for {preamble.points:g} points")
    codes = np.frombuffer(data, np.uint8).astype(np.int16)
    return Waveform(
        channel=channel,
        codes=(codes - 128).astype(np.int8),
        scale_v=preamble.y_step,
        offset_v=(128 - preamble.y_origin - preamble.y_reference) * preamble.y_step,
        t0_s=preamble.t0_s,
        dt_s=preamble.x_step,
        clipped=bool(codes.min() <= 2 or codes.max() >= 253),  # The exact rails are unverified.
        description=f"CH{channel}, {codes.size} points",
    )
