"""Imports a whole test from a stage sheet: first the checks, then the work."""

from benderlab.daq.procedures.stages.checking import CheckedSheet, CheckedStage, check_stages
from benderlab.daq.procedures.stages.storing import import_stages

__all__ = ["CheckedSheet", "CheckedStage", "check_stages", "import_stages"]
