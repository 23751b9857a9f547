"""Shear-wave arrival times from bender-element records."""

from benderlab.analysis.bender.burst import find_burst
from benderlab.analysis.bender.contact import measure_delay
from benderlab.analysis.bender.flags import FLAGS
from benderlab.analysis.bender.intervals import gmax_interval
from benderlab.analysis.bender.picker import METHODS, pick_arrival
from benderlab.analysis.bender.stacking import stack_blocks
from benderlab.analysis.bender.types import (
    Arrival,
    BenderRecord,
    Burst,
    Candidate,
    Polarity,
    RecordPicks,
    Stack,
    SystemDelay,
)

__all__ = [
    "FLAGS",
    "METHODS",
    "Arrival",
    "BenderRecord",
    "Burst",
    "Candidate",
    "Polarity",
    "RecordPicks",
    "Stack",
    "SystemDelay",
    "find_burst",
    "gmax_interval",
    "measure_delay",
    "pick_arrival",
    "stack_blocks",
]
