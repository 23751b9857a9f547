"""Simulated instruments that speak the real wire protocols and share one physical specimen."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from benderlab.simulators.analog import FrontPanel
    from benderlab.simulators.column import DRIVE
    from benderlab.simulators.rig import SimulatedRig
    from benderlab.simulators.specimen import Specimen

__all__ = ["DRIVE", "FrontPanel", "SimulatedRig", "Specimen"]

# Loaded on first use: pytest imports this package for its plugin in every project on the machine.
_HOMES = {"DRIVE": "column", "FrontPanel": "analog", "SimulatedRig": "rig", "Specimen": "specimen"}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
