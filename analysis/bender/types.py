"""What goes into the arrival picker and what comes out."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

from benderlab.analysis.types import FloatArray, Grade, Interval

DriveShape = Literal["sine", "square", "step"]
Wave = Literal["s", "p"]
Polarity = Literal["normal", "reversed", "unknown"]
"""`normal`: the shear wave's first motion has the sign of the drive's first lobe."""


@dataclass(frozen=True, kw_only=True)
class BenderRecord:
    """One stacked record at one drive frequency. What is None is found from the traces."""

    receiver_v: FloatArray
    dt_s: float
    t0_s: float = 0.0
    transmitter_v: FloatArray | None = None
    frequency_hz: float | None = None
    burst_start_s: float | None = None
    clipped: bool | None = None
    zero_assumed: bool = False
    """True if nothing shows when the burst started, so that time 0 only stands in for it."""
    name: str = ""


@dataclass(frozen=True, kw_only=True)
class RecordPicks:
    """The classic picks of one record."""

    name: str
    frequency_hz: float | None
    burst_start_s: float
    picks_s: dict[str, float | None]
    """Travel time by method: from the burst's start, less the delay. None where a method finds nothing."""
    flags: tuple[str, ...] = ()


@dataclass(frozen=True, kw_only=True)
class Candidate:
    """One plausible arrival."""

    vs_m_s: float
    travel_time_s: float
    weight: float


@dataclass(frozen=True, kw_only=True)
class Arrival:
    """One answer from all the records of a specimen state. With grade `none` its numbers are None."""

    method: str
    grade: Grade
    flags: tuple[str, ...]
    vs_m_s: float | None
    travel_time_s: float | None
    vs_interval_m_s: Interval | None
    """Holds the errors of the pick, the length and the delay."""
    dominant_frequency_hz: float | None
    polarity: Polarity
    candidates: tuple[Candidate, ...]
    """The answer first, then its rivals."""
    records: tuple[RecordPicks, ...]
    vp_m_s: float | None = None
    """Given for the P wave only, which has no `vs_m_s` and no candidates."""
    vp_interval_m_s: Interval | None = None

    @property
    def speed_m_s(self) -> float | None:
        """Vs, or the Vp of a P wave."""
        return self.vs_m_s or self.vp_m_s

    @property
    def speed_interval_m_s(self) -> Interval | None:
        """The interval of `speed_m_s`."""
        return self.vs_interval_m_s or self.vp_interval_m_s


@dataclass(frozen=True, kw_only=True)
class SystemDelay:
    """What the records of two elements in contact say about the rig."""

    delay_s: float
    delay_sd_s: float
    polarity: Polarity


@dataclass(frozen=True, kw_only=True)
class Burst:
    """The drive, as read from a transmitter trace."""

    start_s: float
    frequency_hz: float | None
    """None for a step."""
    cycles: float
    amplitude: float
    """Zero to peak, in the trace's unit."""
    sign: int
    """Sign of the first lobe."""
    score: float = 1.0
    """Share of the trace's energy that this burst explains: above 0.9 on a transmitter."""
    shape: DriveShape = "sine"


class Stack(NamedTuple):
    """The mean of repeated traces."""

    mean_v: FloatArray
    noise_v: float | None
    """Root-mean-square noise left in the mean; None for a single block."""
    rejected: tuple[int, ...]
