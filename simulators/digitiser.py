"""From the voltages of one or many shots to the oscilloscope's 8-bit record.

Shots with the same past are synthesised once. Hum is summed shot by shot as a phasor, and noise is drawn
once and scaled, so an average of 128 costs little more than one shot.
"""

from __future__ import annotations

import math
from collections import Counter
from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from benderlab.simulators import analog, signals
from benderlab.simulators.scope_setup import Setup
from benderlab.simulators.signals import Pickup, Shot, Signal, Wiring
from benderlab.simulators.waves import Floats

Codes = NDArray[np.int64]

_NOISE_CORNER_HZ = 100e3
_HUM_HARMONICS = {1: 1.0, 3: 0.2}
_SPIKES_PER_SHOT, _SPIKE_SIZE = 2.0, 8.0
_OWN_NOISE_CODES, _OWN_NOISE_V = 0.45, 1e-4
_AC_COUPLING_HZ = 10.0


@dataclass(frozen=True, eq=False)
class Record:
    setup: Setup
    shots: tuple[Shot, ...]
    wiring: Wiring
    seed: tuple[int, ...]
    mains_hz: float
    interference: float = 0.0  # a burst of noise, as a multiple of the usual
    coarse_gain: float = 1.0  # of the ranges from 0.5 V a division up, which pass an attenuator
    overloaded: set[Signal] = field(default_factory=set, init=False)  # at the filter's output
    _codes: dict[int, Codes] = field(default_factory=dict, init=False)

    @property
    def steps(self) -> int:
        """Of `codes`, to one code of the converter."""
        return self.setup.screen.average_steps if len(self.shots) > 1 else 1

    def codes(self, number: int) -> Codes:
        if number not in self._codes:
            self._codes[number] = _Trace(self, number).codes()
        return self._codes[number]


class _Trace:
    def __init__(self, record: Record, number: int) -> None:
        self.record, self.setup = record, record.setup
        self.channel = record.setup.channels[number - 1]
        self.rng = np.random.default_rng([*record.seed, number])
        self.t, self.points = self.setup.times, self.setup.screen.points
        scene = record.shots[-1].scene
        self.signal = signals.signal_on(number, record.wiring, scene.route)
        self.pickup = signals.pickup(self.signal, scene)

    def codes(self) -> Codes:
        channel, count, screen = self.channel, len(self.record.shots), self.setup.screen
        per_volt = screen.codes_per_division / channel.input_v
        per_volt *= self.record.coarse_gain if channel.input_v >= 0.5 else 1.0
        centre = screen.codes_per_division * channel.position
        sign = -1.0 if channel.inverted else 1.0
        rails = sorted(sign * (code - centre) / per_volt for code in (-128, 127))
        volts = np.zeros(self.points) if channel.coupling == "GND" else self._mean_volts(*rails)
        own_noise = math.hypot(_OWN_NOISE_CODES, _OWN_NOISE_V * per_volt) / math.sqrt(count)
        level = sign * volts * per_volt + centre
        # A converter that is driven past its range sticks there, noise or no noise.
        level += own_noise * self.rng.standard_normal(self.points) * ((level > -127.999) & (level < 126.999))
        codes = np.rint(np.clip(level, -128, 127) * self.record.steps).astype(np.int64)
        if self.setup.mode == "PEAKdetect":
            codes = np.sort(codes.reshape(-1, 2), axis=1).ravel()
        if self.setup.scanning:
            gap = int(self.rng.integers(self.points - self.points // 10))
            codes[gap : gap + self.points // 10] = -128
        return codes

    def _mean_volts(self, low_v: float, high_v: float) -> Floats:
        shots, chain = self.record.shots, self.pickup.chain
        pasts = [(shot.scene, signals.feeds_in(shot, self.signal, self.t[0], self.t[-1])) for shot in shots]
        counts = Counter(pasts)
        offset = self.pickup.offset_v * analog.response_at(chain, 0.0).real
        clean = {past: signals.volts(self.signal, *past, self.t) + offset for past in counts}
        hum_weights, hum_waves = self._hum()
        noise, spikes = self._noise()

        filter_v = analog.CLIPPING_V if chain else math.inf
        margin = np.abs(hum_waves).max(axis=1).sum() + np.abs(noise).max()
        top = max(trace.max() for trace in clean.values()) + margin
        bottom = min(trace.min() for trace in clean.values()) - margin
        if max(low_v, -filter_v) < bottom and top < min(high_v, filter_v):
            mean = sum(trace * counts[past] for past, trace in clean.items()) / len(shots)
            mean += hum_weights.mean(axis=0) @ hum_waves + noise / math.sqrt(len(shots)) + spikes
            return self._coupled(np.asarray(mean))

        # Each shot clips before it is averaged, so the mean can be distorted and still miss the rails.
        each = np.array([clean[past] for past in pasts]) + hum_weights @ hum_waves
        each += [np.roll(noise, shift) for shift in self.rng.integers(self.points, size=len(shots))]
        if np.abs(each).max() > filter_v:
            self.record.overloaded.add(self.signal)
        passed = self._coupled(np.clip(each + spikes, -filter_v, filter_v))
        return np.asarray(np.clip(passed, low_v, high_v).mean(axis=0))

    def _coupled(self, volts: Floats) -> Floats:
        """AC coupling, with the record taken as one period of a repeating signal."""
        if self.channel.coupling != "AC":
            return volts
        s = 1j * np.fft.rfftfreq(self.points, self.setup.step_s)
        return np.fft.irfft(np.fft.rfft(volts) * s / (s + _AC_COUPLING_HZ), self.points)

    def _hum(self) -> tuple[Floats, Floats]:
        """Each shot's weights on a cosine and a sine for each harmonic of the mains."""
        record = self.record
        elapsed = np.array([shot.trigger.time_s - record.shots[0].trigger.time_s for shot in record.shots])
        start = 0.0 if self.setup.trigger_source == "LINE" else self.rng.random()
        weights, waves = [], []
        for harmonic, share in _HUM_HARMONICS.items():
            frequency = harmonic * record.mains_hz
            size = share * self.pickup.hum_v * analog.response_at(self.pickup.chain, frequency)
            wave = size * np.exp(2j * np.pi * frequency * self.t)
            phase = 2 * np.pi * (harmonic * start + frequency * elapsed)
            weights += [np.cos(phase), -np.sin(phase)]
            waves += [wave.real, wave.imag]
        return np.array(weights).T, np.array(waves)

    def _noise(self) -> tuple[Floats, Floats]:
        """One shot's steady noise, and the mean of all the shots' spikes."""
        count = len(self.record.shots)
        shape = _noise_shape(self.pickup, self.setup.step_s, self.points)
        steady = self.rng.standard_normal(self.points)
        if self.record.interference:
            start = int(self.rng.integers(self.points // 2))
            steady[start : start + self.points // 2] *= self.record.interference
        places = self.rng.integers(self.points, size=self.rng.poisson(_SPIKES_PER_SHOT * count))
        sizes = self.rng.normal(0.0, _SPIKE_SIZE / count, len(places))
        spikes = np.bincount(places, sizes, minlength=self.points)
        both = np.fft.irfft(np.fft.rfft([steady, spikes]) * shape, self.points)
        return both[0], both[1]


@lru_cache(maxsize=32)
def _noise_shape(pickup: Pickup, step_s: float, points: int) -> Floats:
    """Turns white noise of unit variance into the filtered noise, with all above Nyquist folded in."""

    def density(frequency: Floats) -> Floats:
        source = (
            pickup.noise_v**2 / (np.pi / 2 * _NOISE_CORNER_HZ) / (1 + (frequency / _NOISE_CORNER_HZ) ** 2)
        )
        return np.asarray(source * np.abs(analog.response(pickup.chain, 2j * np.pi * frequency)) ** 2)

    nyquist_hz = 0.5 / step_s
    above = np.geomspace(nyquist_hz, max(2 * nyquist_hz, 100 * _NOISE_CORNER_HZ), 300)
    folded = np.trapezoid(density(above), above)
    return np.asarray(np.sqrt(density(np.fft.rfftfreq(points, step_s)) * nyquist_hz + folded))
