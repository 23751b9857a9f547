"""Checks a rig from its links to its database, and names what is wrong."""

from benderlab.daq.procedures.doctor.examine import examine
from benderlab.daq.procedures.doctor.finding import Finding

__all__ = ["Finding", "examine"]
