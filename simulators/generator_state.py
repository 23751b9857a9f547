"""The function generator's settings, and the rules by which one of them moves another."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from benderlab.simulators.scpi import clamp
from benderlab.simulators.waves import Sweep, Wave


class GeneratorModel(NamedTuple):
    identity: str
    least_vpp: float  # into an open circuit
    most_cycles: float
    longest_period_s: float
    decimals: int
    modern: bool
    burst_gap_s: float = 200e-9


GENERATORS = {
    "33220A": GeneratorModel(
        "Agilent Technologies,33220A,SIM0000001,2.07-2.02-22-2", 0.02, 5e4, 500, 13, False
    ),
    "33500B": GeneratorModel(
        "Agilent Technologies,33511B,SIM0000001,3.03-1.19-2.00-52-00", 0.002, 1e8, 8000, 15, True
    ),
}
MOST_VPP = 20.0
_SOURCE_OHM = 50.0
_FREQUENCY_LIMITS = {"RAMP": (1e-6, 200e3), "TRI": (1e-6, 200e3), "PULS": (5e-4, 5e6), "USER": (1e-6, 6e6)}
_SWEEP_GAP_S = 1e-3
_EXP_RISE = (2 * np.expm1(np.linspace(0, 5, 256)) / np.expm1(5) - 1).tobytes()


@dataclass
class GeneratorState:
    """Volts are kept as into an open circuit: the load setting only rescales what is shown."""

    model: GeneratorModel
    complain: Callable[[int, str], None]
    shape: str = "SIN"
    frequency_hz: float = 1e3
    open_vpp: float = 0.2
    open_offset_v: float = 0.0
    unit: str = "VPP"
    load_ohm: float = 50.0
    output: bool = False
    polarity: str = "NORM"
    sync: bool = True
    sync_polarity: str = "NORM"
    sync_mode: str = "NORM"
    output_mode: str = "NORM"
    summed: bool = False
    trigger_out: bool = False
    autorange: bool = True
    burst: bool = False
    burst_mode: str = "TRIG"
    cycles: float = 1
    period_s: float = 0.01
    phase_deg: float = 0.0
    delay_s: float = 0.0
    duty_pct: float = 50.0
    source: str = "IMM"
    slope: str = "POS"
    timer_s: float = 1.0
    sweep: bool = False
    start_hz: float = 100.0
    stop_hz: float = 1e3
    spacing: str = "LIN"
    sweep_s: float = 1.0
    byte_order: str = "NORM"
    arb_name: str = "EXP_RISE"
    table: bytes = _EXP_RISE
    sample_rate: float = 40e3
    display: bool = True
    beeper: bool = True

    @property
    def divider(self) -> float:
        return 1.0 if self.load_ohm == math.inf else self.load_ohm / (self.load_ohm + _SOURCE_OHM)

    @property
    def frequency_limits(self) -> tuple[float, float]:
        low, high = _FREQUENCY_LIMITS.get(self.shape, (1e-6, 20e6))
        if self.burst:
            low = max(low, 2.001e-3) if self.source == "IMM" else low
            high = min(high, 6e6) if self.cycles != math.inf else high
        return low, high

    def within(self, name: str, value: float, low: float, high: float) -> float:
        if not low * (1 - math.copysign(1e-9, low)) <= value <= high * (1 + 1e-9):
            self.complain(-222, f"{name}; value clipped to {'lower' if value < low else 'upper'} limit")
        return clamp(value, low, high)

    def to_unit(self, open_vpp: float) -> float:
        vpp = open_vpp * self.divider
        if self.unit == "VPP":
            return vpp
        rms = vpp / self._vpp_per_rms
        return rms if self.unit == "VRMS" else 10 * math.log10(rms**2 / self.load_ohm / 1e-3)

    def from_unit(self, value: float, unit: str) -> float:
        if unit == "DBM":
            value = math.sqrt(1e-3 * math.pow(10, min(value, 300) / 10) * self.load_ohm)
        return value * (1.0 if unit == "VPP" else self._vpp_per_rms) / self.divider

    @property
    def _vpp_per_rms(self) -> float:
        return 2 * {"SQU": 1.0, "PULS": 1.0, "RAMP": math.sqrt(3), "TRI": math.sqrt(3)}.get(
            self.shape, 2**0.5
        )

    def set_amplitude(self, open_vpp: float) -> None:
        shown = float(f"{open_vpp * self.divider:.4g}")
        self.open_vpp = self.within("amplitude", shown / self.divider, self.model.least_vpp, MOST_VPP)
        room = (MOST_VPP - self.open_vpp) / 2
        if abs(self.open_offset_v) > room + 1e-9:
            self.open_offset_v = math.copysign(room, self.open_offset_v)
            self.complain(-221, "offset changed due to amplitude")

    def set_offset(self, shown_v: float) -> None:
        room = (MOST_VPP - (0.0 if self.shape == "DC" else self.open_vpp)) / 2
        self.open_offset_v = self.within("offset", float(f"{shown_v:.4g}") / self.divider, -room, room)

    def set_period(self, period_s: float) -> None:
        self.period_s = self.within("burst period", period_s, 1e-6, self.model.longest_period_s)
        if self._bursts_overlap():
            self.period_s = min(self._shortest_period_s, self.model.longest_period_s)
            self.complain(-221 if self.model.modern else -222, "burst period limited by length of burst")

    @property
    def _shortest_period_s(self) -> float:
        return self.cycles / self.frequency_hz + self.model.burst_gap_s

    def _bursts_overlap(self) -> bool:
        timed = self.burst and self.burst_mode == "TRIG" and self.source == "IMM"
        return timed and self.cycles != math.inf and self.period_s < self._shortest_period_s

    def resolve(self) -> None:
        """Move whatever no longer fits, as the instrument does, and say so."""
        if self.unit == "DBM" and self.load_ohm == math.inf:
            self.unit = "VPP"
            self.complain(-221, "amplitude units changed to Vpp due to high-Z load")
        if self.shape == "DC" and (self.burst or self.sweep):
            self.burst = self.sweep = False
            self.complain(-221, "not able to burst or sweep dc")
        if self.burst and self.cycles == math.inf and self.source == "IMM":
            self.source = "BUS"
            self.complain(-221, "infinite burst changed trigger source to BUS")
        if self.trigger_out and self.source == "EXT":
            self.trigger_out = False
            self.complain(-221, "trigger output connector used by trigger external")
        if self.shape == "ARB":
            self.frequency_hz = self.sample_rate / (len(self.table) // 8)
        elif (allowed := clamp(self.frequency_hz, *self.frequency_limits)) != self.frequency_hz:
            self.frequency_hz = allowed
            self.complain(-221, "frequency changed for this function")
        if self._bursts_overlap():
            longest_s = self.model.longest_period_s
            if self._shortest_period_s > longest_s:
                self.cycles = max(1, math.floor((longest_s - self.model.burst_gap_s) * self.frequency_hz))
                self.complain(-221, "burst count reduced to fit entire burst")
            self.period_s = self._shortest_period_s
            self.complain(-221, "burst period increased to fit entire burst")

    def wave(self) -> Wave:
        sweep = Sweep(self.stop_hz, self.sweep_s, self.spacing == "LOG") if self.sweep else None
        return Wave(
            shape=self.shape,
            frequency_hz=self.start_hz if sweep else self.frequency_hz,
            peak_v=self.open_vpp / 2 * (1 if self.polarity == "NORM" else -1),
            offset_v=self.open_offset_v,
            cycles=self.cycles if self.burst else math.inf,
            phase_deg=self.phase_deg if self.burst else 0.0,
            table=self.table if self.shape in ("USER", "ARB") else b"",
            sweep=sweep,
            duty=self.duty_pct / 100,
        )

    def repeat_s(self) -> float | None:
        """How often the output starts by itself: 0 if it is continuous, None if it waits for a trigger."""
        if self.output_mode == "GAT":
            return None
        if not (self.burst or self.sweep):
            return 0.0
        if self.burst and self.burst_mode == "GAT":
            return None  # nothing is wired to the gate
        if self.source == "TIM":
            return max(self.timer_s, self._shortest_period_s if self.burst else self.sweep_s + _SWEEP_GAP_S)
        if self.source == "IMM":
            return self.period_s if self.burst else self.sweep_s + _SWEEP_GAP_S
        return None
