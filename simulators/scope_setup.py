"""The oscilloscope's models and front-panel settings."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from benderlab.simulators.waves import Floats

POINTS = 2500
CODES_PER_DIVISION = 25
_AMPERES_PER_VOLT = 10.0
_WINDOW_ZOOM = 5


@dataclass(frozen=True)
class Screen:
    """The shape of a model's records. The defaults are a TDS's."""

    points: int = POINTS
    divisions: int = 10
    codes_per_division: float = CODES_PER_DIVISION  # of the 8-bit converter
    average_steps: int = 1  # parts of a code that an average keeps
    rearm_s: float = 3e-3
    scans: bool = True  # at slow time bases in AUTO


class ScopeModel(NamedTuple):
    identity: str
    channels: int
    fastest_s: float
    external_trigger: bool = True


SCOPES = {
    "TDS2014C": ScopeModel("TEKTRONIX,TDS 2014C,SIM0001,CF:91.1CT FV:v24.17", 4, 2.5e-9),
    "TDS2024B": ScopeModel("TEKTRONIX,TDS 2024B,SIM0001,CF:91.1CT FV:v22.11", 4, 2.5e-9),
    "TDS2024": ScopeModel("TEKTRONIX,TDS 2024,SIM0001,CF:91.1CT FV:v4.12 TDS2CM:CMV:v1.04", 4, 2.5e-9),
    "TDS2002C": ScopeModel("TEKTRONIX,TDS 2002C,SIM0001,CF:91.1CT FV:v24.17", 2, 5e-9),
    "TDS1002B": ScopeModel("TEKTRONIX,TDS 1002B,SIM0001,CF:91.1CT FV:v22.11", 2, 5e-9),
    "TBS1052B": ScopeModel("TEKTRONIX,TBS 1052B,SIM0001,CF:91.1CT FV:v4.06", 2, 5e-9),
    "TBS1104": ScopeModel("TEKTRONIX,TBS 1104,SIM0001,CF:91.1CT FV:v26.01", 4, 5e-9),
}


@dataclass(frozen=True)
class Channel:
    shown: bool = False
    probe: float = 10.0
    input_v: float = 0.1  # per division at the socket; the screen shows this times the probe factor
    position: float = 0.0
    coupling: str = "DC"
    inverted: bool = False
    bandwidth_limit: bool = False
    in_amperes: bool = False

    @property
    def factor(self) -> float:
        """From volts at the socket to the screen's unit. A current probe has a factor of its own."""
        return _AMPERES_PER_VOLT if self.in_amperes else self.probe


@dataclass(frozen=True)
class Setup:
    """Whatever shapes an acquisition. The defaults, and the words for all models, are a TDS's."""

    channels: tuple[Channel, ...] = (Channel(shown=True), Channel(), Channel(), Channel())
    division_s: float = 5e-4
    position_s: float = 0.0
    mode: str = "SAMple"
    averages: int = 16
    stop_after: str = "RUNSTop"
    trigger_mode: str = "AUTO"
    trigger_type: str = "EDGE"
    trigger_source: str = "CH1"
    trigger_slope: str = "RISe"
    trigger_coupling: str = "DC"
    trigger_level_v: float = 0.0
    holdoff_s: float = 5e-7
    view: str = "MAIn"
    display: str = "YT"
    autorange: bool = False
    screen: Screen = Screen()

    @property
    def span_s(self) -> float:
        return self.screen.divisions * self.division_s / (_WINDOW_ZOOM if self.view == "WINDOW" else 1)

    @property
    def first_s(self) -> float:
        return self.position_s - self.span_s / 2

    @property
    def step_s(self) -> float:
        return self.span_s / self.screen.points

    @property
    def times(self) -> Floats:
        return self.first_s + self.step_s * np.arange(self.screen.points)

    @property
    def arming_s(self) -> float:
        """Triggers are ignored for this long before each acquisition."""
        return self.screen.rearm_s + max(0.0, -self.first_s)

    @property
    def recording_s(self) -> float:
        return max(self.position_s + self.span_s / 2, self.holdoff_s)

    @property
    def shots(self) -> int:
        return self.averages if self.mode == "AVErage" and not self.scanning else 1

    @property
    def scanning(self) -> bool:
        return self.screen.scans and self.trigger_mode == "AUTO" and self.division_s >= 0.1
