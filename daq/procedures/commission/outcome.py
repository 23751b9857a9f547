"""What commissioning found."""

import time
from collections import defaultdict
from collections.abc import Awaitable
from dataclasses import dataclass, field
from typing import Any, TypeVar

from benderlab.daq.procedures.doctor.finding import Finding, Status
from benderlab.daq.rig.measured import MeasuredPath
from benderlab.db.kinds import KindName
from benderlab.drivers.roles import FilterSettings, SignalPath

T = TypeVar("T")


@dataclass(frozen=True)
class Check(Finding):
    """A finding, with the figures behind it."""

    measured: dict[str, Any] = field(default_factory=dict)


@dataclass
class Commissioning:
    """Filled in as the checks go, so that an interrupted run still has a report."""

    tests: list[KindName]
    """Those whose cables are checked."""
    checks: list[Check] = field(default_factory=list)
    paths: dict[SignalPath, MeasuredPath] = field(default_factory=dict)
    reported: FilterSettings = field(default_factory=FilterSettings)
    """A setting of the receiver's filter, as its driver reported it."""
    floors_vpp: dict[str, float | None] = field(default_factory=dict)
    """By the generator's identity. None if it goes as low as its driver says."""
    durations_s: dict[tuple[str, str], list[float]] = field(default_factory=lambda: defaultdict(list))
    """By instrument and operation."""

    @property
    def failed(self) -> list[str]:
        return [check.check for check in self.checks if check.status == "failed"]

    def add(
        self, check: str, status: Status, message: str, problem: str | None = None, **measured: Any
    ) -> None:
        self.checks.append(Check(check, status, message, problem, measured))

    def add_finding(self, finding: Finding) -> None:
        self.add(finding.check, finding.status, finding.message, finding.problem)

    async def timed(self, instrument: str, operation: str, work: Awaitable[T]) -> T:
        began_at = time.monotonic()
        result = await work
        self.durations_s[instrument, operation].append(time.monotonic() - began_at)
        return result
