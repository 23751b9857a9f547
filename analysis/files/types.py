"""What a trace file holds, and what a user may say about it."""

from dataclasses import dataclass

from benderlab.analysis.errors import InputError
from benderlab.analysis.types import FloatArray

POINT_LIMIT = 10_000_000
VALUE_LIMIT = 50_000_000
"""Over all columns: the time and four channels at the point limit."""
FILE_LIMIT_BYTES = 1_500_000_000


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """What a file may leave unsaid."""

    time_unit: str | None = None
    voltage_unit: str | None = None
    sample_interval_s: float | None = None
    encoding: str | None = None
    sheet: str | None = None


@dataclass(frozen=True, kw_only=True)
class TraceFile:
    """Channels in volts on one uniform time base."""

    name: str
    form: str
    dt_s: float
    t0_s: float
    channels: dict[str, FloatArray]
    notes: tuple[str, ...] = ()
    """Everything that was assumed, repaired or left out."""
    clipped: frozenset[str] = frozenset()
    """The channels that had over-range marks."""

    @property
    def points(self) -> int:
        return len(next(iter(self.channels.values())))


def check_points(name: str, points: float, columns: int = 1) -> None:
    if points > POINT_LIMIT:
        limit = f"{POINT_LIMIT:,} points"
    elif points * columns > VALUE_LIMIT:
        limit = f"{VALUE_LIMIT:,} values in all columns"
    else:
        return
    raise InputError(f"{name} is over the limit of {limit}. Save it with a shorter record length.")


def unused_name(name: str, taken: dict[str, FloatArray]) -> str:
    names = (name, *(f"{name} #{n}" for n in range(2, len(taken) + 2)))
    return next(candidate for candidate in names if candidate not in taken)
