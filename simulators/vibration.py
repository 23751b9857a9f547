"""Build-up, steady state and free decay of the nonlinear column.

Time is cut into short pieces. In each the column is linear, with the stiffness and loop area that belong to
its amplitude then, so its motion is a forced part plus a decaying part, in closed form. Twist and its rate
carry over from piece to piece, less what a free decay loses by stiffening. Only the fundamental is followed.
"""

from __future__ import annotations

import cmath
import math
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from benderlab.simulators import analog
from benderlab.simulators.column import Column
from benderlab.simulators.waves import Floats, Wave

MEMORY_S = 10.0  # the bar, which rings longest, takes under a second to fall by 1/e
_MOST_PIECES = 20_000  # for one burst
_STILL_RAD = 1e-11


class Push(NamedTuple):
    """One burst at the coils."""

    wave: Wave
    start_s: float
    duration_s: float
    torque_per_v: float


class _Piece(NamedTuple):
    """Twist = Re(forced exp(i omega t) + free exp(pole t)), with t from `start_s`."""

    start_s: float
    omega: float
    forced: complex
    pole: complex
    free: complex

    def parts(self, t: float) -> tuple[complex, complex]:
        return self.forced * cmath.exp(1j * self.omega * t), self.free * cmath.exp(self.pole * t)


@dataclass(frozen=True)
class Vibration:
    pieces: np.ndarray[tuple[int, int], np.dtype[np.complex128]]
    peak_twist: float

    def motion(self, t: Floats, derivative: int = 0, chain: analog.Chain = ()) -> Floats:
        """Twist, or with `derivative` 2 its acceleration, as seen through a filter."""
        index = np.searchsorted(self.pieces[:, 0].real, t, side="right") - 1
        start, omega, forced, pole, free = self.pieces[np.maximum(index, 0)].T
        age = np.maximum(t - start.real, 0.0)
        total = np.zeros_like(t)
        for size, s in ((forced, 1j * omega), (free, pole)):
            total += (size * s**derivative * analog.response(chain, s) * np.exp(s * age)).real
        return np.where(index >= 0, total, 0.0)


class _Integrator:
    def __init__(self, column: Column) -> None:
        self.column = column
        self.pieces: list[_Piece] = []
        self.twist = self.rate = self.amplitude = self.peak = 0.0
        self.stiffness = column.cyclic_stiffness(0.0)

    def run(self, start_s: float, end_s: float, push: Push | None) -> None:
        period = 1 / self.column.natural_hz
        now, step = start_s, period / 4
        sweeping = push is not None and push.wave.sweep is not None
        shortest = max(period / 4, (end_s - start_s) / _MOST_PIECES if sweeping else 0.0)
        longest = shortest if sweeping else 4 * period
        last = len(self.pieces) + _MOST_PIECES
        while now < end_s:
            step = min(max(step, shortest), longest, end_s - now)
            before = self.column.cyclic_stiffness(self.amplitude)
            omega, torque = _forcing(push, now, step)
            halfway = abs(sum(self._piece(now, before, omega, torque).parts(step / 2)))
            if push is None:
                halfway *= self._unload(halfway)
            self.stiffness = self.column.cyclic_stiffness(halfway)
            piece = self._piece(now, self.stiffness, omega, torque)
            settled = abs(piece.free) < max(1e-5 * abs(piece.forced), _STILL_RAD) and not sweeping
            if settled or len(self.pieces) >= last:
                step = end_s - now
            self._keep(piece, step)
            now = end_s if step == end_s - now else now + step
            change = abs(self.column.cyclic_stiffness(self.amplitude) / before - 1)
            step *= 2 if change < 2e-4 else 0.5 if change > 1e-3 else 1

    def _unload(self, amplitude: float) -> float:
        """Take out what a ringing Masing soil loses by stiffening, and return the factor on its motion.

        Each swing starts from the torque at which the last one ended, so a gain in stiffness k lowers the
        twist as 1/k. A linear spring that is stiffened loses only the fourth root of that.
        """
        factor = 1.0
        for _ in range(4):  # the smaller twist is stiffer again
            factor = abs(self.stiffness / self.column.cyclic_stiffness(factor * amplitude)) ** 0.75
        self.twist, self.rate = factor * self.twist, factor * self.rate
        return factor

    def _piece(self, now: float, stiffness: complex, omega: float, torque: complex) -> _Piece:
        forced = torque / self.column.impedance(stiffness, omega) if torque else 0j
        pole = self.column.pole(stiffness)
        twist, rate = self.twist - forced.real, self.rate + omega * forced.imag
        return _Piece(now, omega, forced, pole, complex(twist, (pole.real * twist - rate) / pole.imag))

    def _keep(self, piece: _Piece, step: float) -> None:
        self.pieces.append(piece)
        if step == math.inf:
            return
        forced, free = piece.parts(step)
        self.twist = (forced + free).real
        self.rate = (1j * piece.omega * forced + piece.pole * free).real
        self.amplitude = abs(forced + free)
        self.peak = max(self.peak, self.amplitude)


def _forcing(push: Push | None, now: float, step: float) -> tuple[float, complex]:
    """Angular frequency over the next step, and the torque's phasor at its start."""
    if push is None:
        return 1.0, 0j
    wave, age = push.wave, now - push.start_s
    if wave.sweep is None:
        frequency, turns = wave.frequency_hz, wave.frequency_hz * age + wave.phase_deg / 360
    else:
        turns, later = wave.turns(np.array([age, age + step])).tolist()
        frequency = max((later - turns) / step, 1e-6)
    return 2 * math.pi * frequency, push.torque_per_v * wave.fundamental * cmath.exp(2j * math.pi * turns)


@lru_cache(maxsize=8)
def vibrate(column: Column, pushes: tuple[Push, ...]) -> Vibration:
    """The answer to one or more bursts, in order of time, from rest."""
    integrator = _Integrator(column)
    for push, next_s in zip(pushes, [*(push.start_s for push in pushes[1:]), math.inf], strict=True):
        end_s = min(push.start_s + push.duration_s, next_s)
        integrator.run(push.start_s, end_s, push)
        integrator.run(end_s, next_s, None)
    return Vibration(np.array(integrator.pieces, dtype=complex), integrator.peak)
