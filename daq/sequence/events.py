"""What a running sequence tells the rig's listeners."""

from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class RunStarted:
    run_id: str
    name: str
    total: int
    first_step: int
    resumed: bool


@dataclass(frozen=True, kw_only=True)
class StepStarted:
    run_id: str
    number: int
    total: int
    kind: str
    description: str
    duration_s: float
    remaining_s: float
    """Estimated, for this step and all after it."""


@dataclass(frozen=True, kw_only=True)
class StepEnded:
    """Sent once the step is committed."""

    run_id: str
    number: int
    total: int
    kind: str
    description: str


@dataclass(frozen=True, kw_only=True)
class PressureSample:
    cell_pressure_pa: float
    effective_stress_pa: float
    target_pa: float | None
    """The cell pressure that the sequence has asked for, if it has."""


@dataclass(frozen=True, kw_only=True)
class Paused:
    """A pause has taken effect, or has ended."""

    run_id: str
    paused: bool
