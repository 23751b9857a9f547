"""Arrival times of shear and P waves from bender-element records."""

from benderlab.analysis.bender.burst import find_burst
from benderlab.analysis.bender.contact import measure_delay
from benderlab.analysis.bender.explanation import PickExplanation, explain_pick
from benderlab.analysis.bender.flags import FLAGS
from benderlab.analysis.bender.intervals import gmax_interval
from benderlab.analysis.bender.p_wave import pick_p_arrival
from benderlab.analysis.bender.picker import METHODS, pick_arrival
from benderlab.analysis.bender.series.picker import pick_series
from benderlab.analysis.bender.series.result import Change, Series, StageArrival, Waterfall
from benderlab.analysis.bender.series.stage import PreparedStage, Stage, prepare_stage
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
    Wave,
)

__all__ = [
    "FLAGS",
    "METHODS",
    "Arrival",
    "BenderRecord",
    "Burst",
    "Candidate",
    "Change",
    "PickExplanation",
    "Polarity",
    "PreparedStage",
    "RecordPicks",
    "Series",
    "Stack",
    "Stage",
    "StageArrival",
    "SystemDelay",
    "Waterfall",
    "Wave",
    "explain_pick",
    "find_burst",
    "gmax_interval",
    "measure_delay",
    "pick_arrival",
    "pick_p_arrival",
    "pick_series",
    "prepare_stage",
    "stack_blocks",
]
