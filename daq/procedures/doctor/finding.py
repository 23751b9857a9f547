"""The outcome of one check."""

from dataclasses import dataclass
from typing import Literal

from benderlab.daq.procedures.bender.ranging import TransmitterError
from benderlab.drivers import InstrumentError, LinkError, NoTriggerError, WrongInstrumentError

Status = Literal["ok", "warning", "failed", "skipped"]

_PROBLEMS: tuple[tuple[type[Exception], str], ...] = (
    (WrongInstrumentError, "wrong_model"),
    (NoTriggerError, "no_trigger"),
    (TransmitterError, "no_drive"),
    (LinkError, "link"),
    (InstrumentError, "instrument"),
)


@dataclass(frozen=True)
class Finding:
    check: str
    status: Status
    message: str
    problem: str | None = None
    """A fixed name for what is wrong, for scripts."""


def failure(check: str, error: Exception) -> Finding:
    problem = next((name for kind, name in _PROBLEMS if isinstance(error, kind)), "unavailable")
    return Finding(check, "failed", str(error), problem)


def skipped(check: str) -> Finding:
    return Finding(check, "skipped", "Not checked, because of the failure above.")
