"""What the records of one specimen state say about the onset, before any polarity or grade is chosen."""

from collections.abc import Sequence
from dataclasses import dataclass

from benderlab.analysis.bender.onset_probability import OnsetProbability, onset_probability
from benderlab.analysis.bender.preprocess import Preprocessed, preprocess
from benderlab.analysis.bender.traces import ReceiverTrace, prepare
from benderlab.analysis.bender.types import BenderRecord
from benderlab.analysis.types import FloatArray


@dataclass(frozen=True, kw_only=True)
class OnsetEvidence:
    """The cleaned records, and the probability of each onset."""

    length_m: float
    traces: list[ReceiverTrace]
    """One for each record, on a travel-time axis, with drift and cross-talk still in it."""
    prepared: Preprocessed
    onset: OnsetProbability | None
    """None if no wave stands out."""

    @property
    def waves(self) -> list[FloatArray]:
        """Each trace's values without drift and cross-talk."""
        return self.prepared.waves

    @property
    def signal_to_noise(self) -> float:
        """Height of the pooled wave, in deviations of the noise."""
        return self.prepared.detection.signal_to_noise


def onset_evidence(
    records: Sequence[BenderRecord], *, length_m: float, delay_s: float = 0.0
) -> OnsetEvidence:
    """Clean and pool the records, and weigh every onset for both polarities. This is the costly step."""
    traces = [prepare(record, delay_s) for record in records]
    prepared = preprocess(traces, length_m)
    onset = onset_probability(prepared, length_m)
    return OnsetEvidence(length_m=length_m, traces=traces, prepared=prepared, onset=onset)
