"""One stage of a series, and the work on it that needs no other stage."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import get_args
from weakref import WeakKeyDictionary

import numpy as np

from benderlab.analysis.bender.checks import check_choice, check_state
from benderlab.analysis.bender.evidence import OnsetEvidence, onset_evidence
from benderlab.analysis.bender.first_break import FirstBreak, FirstBreakEvidence, first_break_evidence
from benderlab.analysis.bender.series.stretch import StageLink, StageResponse, impulse_response, measure_link
from benderlab.analysis.bender.types import BenderRecord, Wave

# The P wave is soon overtaken by larger waves, whose speeds need not change as its own does.
_PERIODS_FOLLOWED = {"s": 4.0, "p": 2.0}


@dataclass(frozen=True, kw_only=True)
class Stage:
    """The records of one specimen state. The other fields are as in `pick_arrival`."""

    records: Sequence[BenderRecord]
    length_m: float
    delay_s: float = 0.0
    length_sd_m: float = 0.0003
    delay_sd_s: float = 0.0


@dataclass(frozen=True, kw_only=True, eq=False)
class PreparedStage:
    """A stage after `prepare_stage`. Pass it to `pick_series` many times; its fields are not public."""

    wave: Wave
    length_m: float
    length_sd_m: float
    delay_sd_s: float
    evidence: OnsetEvidence | FirstBreakEvidence = field(repr=False)
    fingerprints: frozenset[bytes] = field(repr=False)
    _links: WeakKeyDictionary[StageResponse, StageLink] = field(default_factory=WeakKeyDictionary, repr=False)

    @cached_property
    def response(self) -> StageResponse | None:
        """None if no wave stands out. A stage that is picked alone never needs it."""
        if (onset := self.evidence.onset) is None:
            return None
        below = np.cumsum(onset.mass("unknown").sum(axis=0))
        return impulse_response(
            self.evidence.prepared,
            onset_s=float(np.interp(0.5, below, onset.time_s)),
            period_s=onset.period_s if isinstance(onset, FirstBreak) else onset.packets[0].period_s,
            periods=_PERIODS_FOLLOWED[self.wave],
        )

    def link_from(self, earlier: "PreparedStage") -> StageLink:
        """How an earlier stage's waveform matches this one. It is measured once."""
        assert earlier.response is not None
        assert self.response is not None
        if earlier.response not in self._links:
            self._links[earlier.response] = measure_link(earlier.response, self.response)
        return self._links[earlier.response]


def prepare_stage(stage: Stage, wave: Wave = "s") -> PreparedStage:
    """Do the costly part of picking a stage. Keep the result while a series grows, to do it only once."""
    check_choice("wave", wave, get_args(Wave))
    check_state(stage.records, stage.length_m, stage.delay_s, (stage.length_sd_m, stage.delay_sd_s))
    weigh = onset_evidence if wave == "s" else first_break_evidence
    evidence = weigh(stage.records, length_m=stage.length_m, delay_s=stage.delay_s)
    samples = (np.ascontiguousarray(record.receiver_v, dtype=float) for record in stage.records)
    return PreparedStage(
        wave=wave,
        length_m=stage.length_m,
        length_sd_m=stage.length_sd_m,
        delay_sd_s=stage.delay_sd_s,
        evidence=evidence,
        fingerprints=frozenset(hashlib.sha256(volts.data).digest() for volts in samples if np.ptp(volts)),
    )
