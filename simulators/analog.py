"""The filter-amplifier's response."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, lru_cache
from typing import Literal

import numpy as np

from benderlab.simulators.soil import Complexes
from benderlab.simulators.specimen import require_positive
from benderlab.simulators.waves import Floats

CLIPPING_V = 4.5
AC_COUPLING_HZ = 0.2


@cache
def _denominator(poles: int, bessel: bool) -> Floats:
    """Of a low-pass filter with its cut-off at 1, highest power first."""
    if not bessel:
        return np.asarray(np.poly(1j * np.exp(1j * np.pi * (np.arange(poles) + 0.5) / poles)).real)
    terms = np.array(
        [math.comb(poles + k, 2 * k) * math.prod(range(1, 2 * k, 2)) for k in range(poles + 1)], float
    )
    # Scaled to share the Butterworth's asymptotes ("phase-normalised"): four poles give -7.6 dB at cut-off.
    return np.asarray(terms / terms[-1] ** (np.arange(poles + 1) / poles))


@dataclass(frozen=True)
class Stage:
    """One channel."""

    kind: Literal["low", "high", "reject", "bypass"] = "bypass"
    cutoff_hz: float = 100e3
    bessel: bool = False
    gain_db: float = 0.0
    ac_coupled: bool = False
    upper_hz: float = 100e3  # where a band-reject pair passes again
    poles: int = 4
    latency_s: float = 0.0

    def response(self, s: Complexes) -> Complexes:
        terms = _denominator(self.poles, self.bessel)
        x = s / (2 * math.pi * self.cutoff_hz)
        if self.kind == "bypass":
            shape = np.ones_like(s)
        elif self.kind == "high":
            shape = x**self.poles / np.polyval(terms[::-1], x)
        else:
            shape = 1 / np.polyval(terms, x)
        if self.kind == "reject":
            shape = shape + Stage("high", self.upper_hz, self.bessel).response(s)
        if self.ac_coupled:
            shape = shape * s / (s + 2 * math.pi * AC_COUPLING_HZ)
        return np.asarray(shape * 10 ** (self.gain_db / 20) * np.exp(-s * self.latency_s))

    @property
    def delay_s(self) -> float:
        """Group delay in a low-pass channel's pass band."""
        terms = _denominator(self.poles, self.bessel)
        return self.latency_s + float(terms[-2]) / (2 * math.pi * self.cutoff_hz) * (self.kind == "low")


Chain = tuple[Stage, ...]


def response(chain: Chain, s: Complexes) -> Complexes:
    total = np.ones_like(s)
    for stage in chain:
        total = total * stage.response(s)
    return total


@lru_cache(maxsize=64)
def response_at(chain: Chain, frequency_hz: float) -> complex:
    return complex(response(chain, np.array([2j * math.pi * frequency_hz]))[0])


def filtered(chain: Chain, source: Callable[[Floats], Floats], t: Floats) -> Floats:
    """A signal after the chain, at evenly spaced times. It is followed from one record's length earlier."""
    count, step_s = len(t), t[1] - t[0]
    index = np.arange(4 * count)
    decay = 2.0 / count  # for each sample, so that nothing wraps round the transform
    window = np.exp(-decay * index)
    s = decay / step_s + 2j * np.pi * np.fft.rfftfreq(len(index), step_s)
    spectrum = np.fft.rfft(source(t[0] + step_s * (index - count)) * window) * response(chain, s)
    return np.asarray(np.fft.irfft(spectrum) / window)[count : 2 * count]


@dataclass(frozen=True, kw_only=True)
class FrontPanel:
    """A filter-amplifier with no remote control, and how its knobs stand."""

    low_pass_hz: float | None = None
    high_pass_hz: float | None = None
    gain_db: float = 0.0
    bessel: bool = False
    poles: int = 4
    accelerometer_low_pass_hz: float | None = None
    accelerometer_gain_db: float = 0.0
    accelerometer_bessel: bool = False
    accelerometer_poles: int = 4

    def __post_init__(self) -> None:
        require_positive(
            poles=self.poles,
            accelerometer_poles=self.accelerometer_poles,
            low_pass_hz=self.low_pass_hz,
            high_pass_hz=self.high_pass_hz,
            accelerometer_low_pass_hz=self.accelerometer_low_pass_hz,
        )

    def chains(self) -> tuple[Chain, Chain]:
        """The receiver's stages, and the accelerometer's."""
        receiver = [Stage(gain_db=self.gain_db)]
        accelerometer = [Stage(gain_db=self.accelerometer_gain_db)]
        if self.high_pass_hz:
            receiver.append(Stage("high", self.high_pass_hz, self.bessel, poles=self.poles))
        if self.low_pass_hz:
            receiver.append(Stage("low", self.low_pass_hz, self.bessel, poles=self.poles))
        if self.accelerometer_low_pass_hz:
            low = Stage("low", self.accelerometer_low_pass_hz, self.accelerometer_bessel)
            accelerometer.append(replace(low, poles=self.accelerometer_poles))
        return tuple(receiver), tuple(accelerometer)
