"""What is stored beside a picked result."""

from datetime import datetime

from benderlab.analysis.bender.types import Candidate, Polarity
from benderlab.daq.results.stored import Part, Stored


class PickParameters(Stored):
    """Everything besides the captures and the specimen's state that decides a pick. Stored with it."""

    method: str = "combined"
    delay_s: float = 0.0
    """The rig's own. Each capture adds the delay of its filter setting."""
    delay_sd_s: float = 0.0
    polarity: Polarity = "unknown"
    guide_vs_m_s: float | None = None
    calibration_id: str | None = None
    uncalibrated: bool = False


class PickedRecord(Part):
    """What the picker read from one capture."""

    frequency_hz: float | None
    burst_start_s: float
    flags: tuple[str, ...]


class PickDetail(Stored):
    """What the picker found besides its answer."""

    total_delay_s: float
    polarity: Polarity
    candidates: tuple[Candidate, ...]
    withheld: tuple[Candidate, ...] = ()
    """Candidates that were not reported, because the rig saw no wave."""
    records: dict[str, PickedRecord]
    """By capture id."""
    in_series: bool = False
    """It was picked together with other stages."""
    carried_at: datetime | None = None
    """When a person asked that the other stages follow this pick."""
    follows_result_id: str | None = None
    """The person's decision that this pick follows."""
