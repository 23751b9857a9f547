"""A sequence written out step by step, as it will run on one rig and specimen."""

from dataclasses import dataclass
from typing import Any

from benderlab.daq.config.kinds import Hookup
from benderlab.daq.sequence.steps import Step
from benderlab.db.kinds import KindName


@dataclass(frozen=True)
class Due:
    """Wait until `after_s` has passed since step number `anchor` first began."""

    anchor: int
    after_s: float


@dataclass(frozen=True, kw_only=True)
class PlannedStep:
    number: int
    kind: str
    description: str
    start_s: float
    duration_s: float
    """An estimate. It is the least possible where `open_ended`."""
    open_ended: bool = False
    """It waits for a person, or for something to become steady."""
    cable_change: str | None = None
    cell_pressure_pa: float | None = None
    """What the sequence holds once this step is done. None before its first set point and after a vent."""
    step: Step
    due: Due | None = None
    hookup: Hookup | None = None

    @property
    def test(self) -> KindName | None:
        return self.step.test

    def as_dict(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name not in ("step", "due", "hookup")}


@dataclass(frozen=True)
class Plan:
    name: str
    steps: tuple[PlannedStep, ...]

    @property
    def duration_s(self) -> float:
        return self.steps[-1].start_s + self.steps[-1].duration_s

    @property
    def open_ended(self) -> bool:
        return any(step.open_ended for step in self.steps)

    @property
    def tests(self) -> list[KindName]:
        """Each kind once, in the order of first use."""
        return list(dict.fromkeys(step.test for step in self.steps if step.test))

    @property
    def hookups(self) -> list[Hookup]:
        """Each way of cabling once."""
        return list(dict.fromkeys(step.hookup for step in self.steps if step.hookup))

    def as_dict(self) -> dict[str, Any]:
        return {
            "name": self.name,
            "duration_s": self.duration_s,
            "open_ended": self.open_ended,
            "steps": [step.as_dict() for step in self.steps],
        }


def spell_duration(seconds: float) -> str:
    for unit, size_s, least_s in (("d", 86_400, 172_800), ("h", 3600, 7200), ("min", 60, 60)):
        if seconds >= least_s:
            return f"{round(seconds / size_s, 1):g} {unit}"
    return f"{round(seconds, 1):g} s"
