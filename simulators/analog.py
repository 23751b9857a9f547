"""The filter-amplifier's response."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from benderlab.simulators.soil import Complexes
from benderlab.simulators.specimen import require_positive

CLIPPING_V = 4.5
AC_COUPLING_HZ = 0.2

_BUTTERWORTH = np.poly(np.exp(1j * np.pi * np.array([5, 7, 9, 11]) / 8)).real
# Scaled to share the Butterworth's asymptotes ("phase-normalised"), which puts -7.6 dB at the cut-off.
_BESSEL = np.array([1, 10, 45, 105, 105]) / 105 ** (np.arange(5) / 4)


@dataclass(frozen=True)
class Stage:
    """One four-pole channel."""

    kind: Literal["low", "high", "reject", "bypass"] = "bypass"
    cutoff_hz: float = 100e3
    bessel: bool = False
    gain_db: float = 0.0
    ac_coupled: bool = False
    upper_hz: float = 100e3  # where a band-reject pair passes again

    def response(self, s: Complexes) -> Complexes:
        poles = _BESSEL if self.bessel else _BUTTERWORTH
        x = s / (2 * math.pi * self.cutoff_hz)
        if self.kind == "bypass":
            shape = np.ones_like(s)
        elif self.kind == "high":
            shape = x**4 / np.polyval(poles[::-1], x)
        else:
            shape = 1 / np.polyval(poles, x)
        if self.kind == "reject":
            shape = shape + Stage("high", self.upper_hz, self.bessel).response(s)
        if self.ac_coupled:
            shape = shape * s / (s + 2 * math.pi * AC_COUPLING_HZ)
        return np.asarray(shape * 10 ** (self.gain_db / 20))

    @property
    def delay_s(self) -> float:
        """Group delay in a low-pass channel's pass band."""
        poles = _BESSEL if self.bessel else _BUTTERWORTH
        return float(poles[3]) / (2 * math.pi * self.cutoff_hz) if self.kind == "low" else 0.0


Chain = tuple[Stage, ...]


def response(chain: Chain, s: Complexes) -> Complexes:
    total = np.ones_like(s)
    for stage in chain:
        total = total * stage.response(s)
    return total


def response_at(chain: Chain, frequency_hz: float) -> complex:
    return complex(response(chain, np.array([2j * math.pi * frequency_hz]))[0])


@dataclass(frozen=True, kw_only=True)
class FrontPanel:
    """A filter-amplifier with no remote control, and how its knobs stand. Four poles to each slope."""

    low_pass_hz: float | None = None
    high_pass_hz: float | None = None
    gain_db: float = 0.0
    bessel: bool = False
    accelerometer_low_pass_hz: float | None = None
    accelerometer_gain_db: float = 0.0

    def __post_init__(self) -> None:
        require_positive(
            low_pass_hz=self.low_pass_hz,
            high_pass_hz=self.high_pass_hz,
            accelerometer_low_pass_hz=self.accelerometer_low_pass_hz,
        )

    def chains(self) -> tuple[Chain, Chain]:
        """The receiver's stages, and the accelerometer's."""
        receiver = [Stage(gain_db=self.gain_db)]
        accelerometer = [Stage(gain_db=self.accelerometer_gain_db)]
        if self.high_pass_hz:
            receiver.append(Stage("high", self.high_pass_hz, self.bessel))
        if self.low_pass_hz:
            receiver.append(Stage("low", self.low_pass_hz, self.bessel))
        if self.accelerometer_low_pass_hz:
            accelerometer.append(Stage("low", self.accelerometer_low_pass_hz, self.bessel))
        return tuple(receiver), tuple(accelerometer)
