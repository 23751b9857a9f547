"""The bender-element test on the rig: ranging, stacking and calibration."""

from benderlab.daq.procedures.bender.calibrate import calibrate_bender
from benderlab.daq.procedures.bender.measure import measure_bender

__all__ = ["calibrate_bender", "measure_bender"]
