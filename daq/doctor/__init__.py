"""Checks a rig from its links to its database, and names what is wrong."""

from benderlab.daq.doctor.examine import examine
from benderlab.daq.doctor.finding import Finding

__all__ = ["Finding", "examine"]
