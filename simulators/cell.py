"""The confining pressure, and how the soil follows it. Pressures are gauge, in Pa."""

from __future__ import annotations

import math
from collections import deque
from dataclasses import dataclass

from benderlab.simulators.faults import Faults

FULL_SCALE_PA = 2000e3
GAUGE, ABSOLUTE = "20.00barg", "21.00bara"
_FASTEST_PA_S = 100e3
_SETTLING_S = 0.7
_OVERSHOOT = 0.04  # of the step, when the controller is allowed to
_DRAINING_S = 600.0  # a leaking cell with the controller off
# A tenth of a change in log stress reaches the stiffness only by creep.
_CREEP_SHARE, _CREEP_S = 0.1, 300.0


@dataclass
class Controller:
    """The pressure controller's settings, as from the factory."""

    set_point_pa: float = 0.0
    controlling: bool = False
    linear: bool = False
    slew_pa_s: float = 10e3
    overshoot: bool = True
    band_percent: float = 0.01
    dwell_s: float = 2.0
    vent: int = 0  # 0 idle, 1 venting, 2 finished
    unit: str = "MBAR"
    control_range: str = GAUGE
    reading_range: str = GAUGE
    tare_pa: float = 0.0
    tared: bool = False


class Cell:
    def __init__(self, pressure_pa: float, back_pressure_pa: float, faults: Faults) -> None:
        self.controller = Controller()
        self.pressure_pa = pressure_pa
        self.back_pressure_pa = back_pressure_pa
        self.crept_to_pa = self.least_effective_pa = self.effective_pa
        self.history = deque([(0.0, pressure_pa)], maxlen=2000)
        self.set_points: deque[float] = deque(maxlen=2000)
        self.time_s = 0.0
        self._faults = faults
        self._in_band_s = 0.0
        self._beyond_pa: float | None = None  # the crest of an overshoot that is still to come

    @property
    def effective_pa(self) -> float:
        return self.pressure_pa - self.back_pressure_pa

    @property
    def felt_pa(self) -> float:
        """The stress whose final stiffness the soil has reached so far."""
        now, before = max(self.effective_pa, 1.0), max(self.crept_to_pa, 1.0)
        return now * math.pow(before / now, _CREEP_SHARE)

    @property
    def settled(self) -> bool:
        return self._in_band_s >= self.controller.dwell_s

    def begin_move(self) -> None:
        """The set point has changed, or control has come on."""
        self._faults.review_conditions("pressure")
        fault = self._faults.engaged("overshoot")
        excess = fault.amount if fault else _OVERSHOOT * self.controller.overshoot
        target = self.controller.set_point_pa
        self._beyond_pa = max(0.0, target + excess * (target - self.pressure_pa)) if excess else None
        if self.time_s > self.history[-1][0]:
            self.history.append((self.time_s, self.pressure_pa))
        self._in_band_s = 0.0

    def force(self, pressure_pa: float) -> None:
        self.pressure_pa = pressure_pa
        self._in_band_s = 0.0
        self._record()

    def set_back_pressure(self, pressure_pa: float) -> None:
        self.back_pressure_pa = pressure_pa
        self._record()

    def advance(self, now_s: float) -> None:
        while self.time_s < now_s:
            left = now_s - self.time_s
            step = self._move(left)
            self.time_s = now_s if step >= left else self.time_s + step
            self.crept_to_pa += (self.effective_pa - self.crept_to_pa) * -math.expm1(-step / _CREEP_S)
            self._record()

    def _move(self, left_s: float) -> float:
        """Follow one leg of the way, a ramp or the final approach, and return the time that it took."""
        controller, leak = self.controller, self._faults.engaged("leak")
        rate = min(controller.slew_pa_s, _FASTEST_PA_S) if controller.linear else _FASTEST_PA_S
        if controller.vent == 1:
            step = self._ramp(0.0, rate, left_s)
            controller.vent = 2 if self.pressure_pa == 0 else 1
            return step
        if not controller.controlling or rate == 0:
            return self._approach(0.0, _DRAINING_S if leak else math.inf, left_s)
        if self._beyond_pa is not None:
            step = self._ramp(self._beyond_pa, rate, left_s)
            self._beyond_pa = None if self.pressure_pa == self._beyond_pa else self._beyond_pa
            return step
        target = max(0.0, controller.set_point_pa - (leak.amount if leak else 0.0))
        slow = self._faults.engaged("slow_settle")
        settling_s = max(slow.amount, _SETTLING_S) if slow else _SETTLING_S
        gap = target - self.pressure_pa
        if abs(gap) > rate * settling_s + 1e-3:
            return self._ramp(target - math.copysign(rate * settling_s, gap), rate, left_s)
        return self._approach(target, settling_s, left_s)

    def _ramp(self, target_pa: float, rate: float, left_s: float) -> float:
        gap = target_pa - self.pressure_pa
        self._in_band_s = 0.0
        if abs(gap) > rate * left_s:
            self.pressure_pa += math.copysign(rate * left_s, gap)
            return left_s
        self.pressure_pa = target_pa
        return abs(gap) / rate if gap else 0.0

    def _approach(self, target_pa: float, settling_s: float, left_s: float) -> float:
        gap = self.pressure_pa - target_pa
        if abs(gap) > 1.0:
            left_s = min(left_s, settling_s / 2)  # short enough to time the entry into the band
        band = self.controller.band_percent / 100 * FULL_SCALE_PA
        was_inside = abs(self.pressure_pa - self.controller.set_point_pa) <= band
        self.pressure_pa = target_pa + gap * math.exp(-left_s / settling_s)
        inside = abs(self.pressure_pa - self.controller.set_point_pa) <= band
        self._in_band_s = self._in_band_s + left_s if inside and was_inside else 0.0
        return left_s

    def _record(self) -> None:
        self.least_effective_pa = min(self.least_effective_pa, self.effective_pa)
        if abs(self.pressure_pa - self.history[-1][1]) >= 1.0:
            self.history.append((self.time_s, self.pressure_pa))
