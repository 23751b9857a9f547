"""Unattended sequences of pressures, waits and measurements, which can be resumed after any fault."""

from benderlab.daq.sequence.check import check_sequence
from benderlab.daq.sequence.control import Control
from benderlab.daq.sequence.events import Paused, PressureSample, RunStarted, StepEnded, StepStarted
from benderlab.daq.sequence.file import load_sequence
from benderlab.daq.sequence.history import find_unfinished, stored_sequence
from benderlab.daq.sequence.plan import Plan, PlannedStep
from benderlab.daq.sequence.runner import Outcome, run_sequence
from benderlab.daq.sequence.steps import (
    Ask,
    BackPressure,
    Bender,
    BenderP,
    Load,
    Pressure,
    Repeat,
    Resonant,
    Sequence,
    Stages,
    Torsional,
    Update,
    Vent,
    Wait,
    WaitForPressure,
    WaitForVs,
)

__all__ = [
    "Ask",
    "BackPressure",
    "Bender",
    "BenderP",
    "Control",
    "Load",
    "Outcome",
    "Paused",
    "Plan",
    "PlannedStep",
    "Pressure",
    "PressureSample",
    "Repeat",
    "Resonant",
    "RunStarted",
    "Sequence",
    "Stages",
    "StepEnded",
    "StepStarted",
    "Torsional",
    "Update",
    "Vent",
    "Wait",
    "WaitForPressure",
    "WaitForVs",
    "check_sequence",
    "find_unfinished",
    "load_sequence",
    "run_sequence",
    "stored_sequence",
]
