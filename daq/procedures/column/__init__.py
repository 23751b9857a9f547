"""Resonant-column and torsional-shear tests, and the calibration of their drive."""

from benderlab.daq.procedures.column.calibrate import calibrate_column
from benderlab.daq.procedures.column.resonant import measure_resonant
from benderlab.daq.procedures.column.torsional import measure_torsional

__all__ = ["calibrate_column", "measure_resonant", "measure_torsional"]
