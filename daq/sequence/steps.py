"""The steps that a sequence is made of. Each class is a `[[steps]]` table, and `do` is its name there."""

from itertools import pairwise
from pathlib import Path
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import BaseModel, BeforeValidator, Field, InstanceOf, model_validator

from benderlab.daq.config.base import Name, NotNegative, Positive, Section
from benderlab.daq.config.bender import BenderSettings
from benderlab.daq.config.column import ResonantSettings, TorsionalSettings
from benderlab.daq.config.kinds import BENDER, BENDER_P, RESONANT, TORSIONAL
from benderlab.db.kinds import KindName

MOST_STEPS = 50_000
"""After repeats are written out."""
LONGEST_S = 366 * 86_400
"""Of one wait or schedule."""

Hours = Annotated[float, Field(gt=0, le=LONGEST_S / 3600)]
Minutes = Annotated[float, Field(gt=0, le=LONGEST_S / 60)]
Rate = Annotated[float, Field(ge=0.001)]
K0 = Annotated[float, Field(gt=0, le=10)]
SizeKey = Literal["height_mm", "settlement_mm", "volume_cm3", "drained_cm3"]


class Step(BaseModel):
    do: ClassVar[str]
    test: ClassVar[KindName | None] = None
    """The kind of measurement that it makes."""

    def given(self) -> dict[str, Any]:
        """The keys that were set, without any inner steps."""
        return self.model_dump(mode="json", exclude_unset=True, exclude_none=True, exclude={"steps"})

    def as_table(self) -> dict[str, Any]:
        inner = {"steps": [step.as_table() for step in self.steps]} if isinstance(self, Group) else {}
        return {"do": self.do, **self.given(), **inner}


Steps = Annotated[tuple[InstanceOf[Step], ...], Field(min_length=1)]


class Pressure(Step, Section):
    """Ramp to a confining pressure, and wait until it has settled."""

    do = "pressure"
    effective_stress_kpa: NotNegative | None = None
    cell_pressure_kpa: NotNegative | None = None
    rate_kpa_s: Rate | None = None
    """Default: the rig's limit."""

    @model_validator(mode="after")
    def _check_one(self) -> Self:
        if (self.effective_stress_kpa is None) == (self.cell_pressure_kpa is None):
            raise ValueError("give either effective_stress_kpa or cell_pressure_kpa")
        return self


class Load(Step, Section):
    """Have the operator load the specimen vertically. The stresses are effective.

    With neither `sigma_h_kpa` nor `k0`, the horizontal stress stays as it is.
    """

    do = "load"
    sigma_v_kpa: NotNegative | None = None
    sigma_h_kpa: NotNegative | None = None
    k0: K0 | None = None
    deviator_kpa: float | None = None
    """Vertical less horizontal stress."""

    @property
    def horizontal_kpa(self) -> float | None:
        """The horizontal stress that the step gives, if any."""
        return self.sigma_h_kpa if self.k0 is None else self.k0 * (self.sigma_v_kpa or 0.0)

    @model_validator(mode="after")
    def _check_keys(self) -> Self:
        horizontals = 2 - [self.sigma_h_kpa, self.k0].count(None)
        if (self.sigma_v_kpa is None) == (self.deviator_kpa is None) or horizontals > (
            self.deviator_kpa is None
        ):
            raise ValueError(
                "give sigma_v_kpa, with sigma_h_kpa or k0 if that changes too; or deviator_kpa alone"
            )
        return self


class BackPressure(Step, Section):
    """Have the operator change the back pressure, while the cell pressure is held."""

    do = "back_pressure"
    back_pressure_kpa: NotNegative


class Vent(Step, Section):
    """Release the cell pressure."""

    do = "vent"
    rate_kpa_s: Rate | None = None
    below_floor: bool = False
    """Consent to leave less on the specimen than the rig's floor of effective stress."""


class Wait(Step, Section):
    """The three are added up."""

    do = "wait"
    seconds: NotNegative = 0
    minutes: NotNegative = 0
    hours: NotNegative = 0

    @property
    def duration_s(self) -> float:
        return self.seconds + 60 * self.minutes + 3600 * self.hours

    @model_validator(mode="after")
    def _check_length(self) -> Self:
        if not self.model_fields_set:
            raise ValueError("give seconds, minutes or hours")
        if self.duration_s > LONGEST_S:
            raise ValueError("a wait may last a year at most")
        return self


class WaitUntil(Step):
    max_hours: Hours = 24
    on_timeout: Literal["stop", "continue"] = "stop"


class WaitForVs(WaitUntil, BenderSettings):
    """Measure with the benders until the last `readings` lie within `change_pct` of each other."""

    do = "wait_for_vs"
    test: ClassVar[KindName] = BENDER.name
    every_minutes: Minutes = 10
    change_pct: float = Field(0.5, gt=0, le=50)
    readings: int = Field(3, ge=2, le=100)

    @model_validator(mode="after")
    def _check_time(self) -> Self:
        if (self.readings - 1) * self.every_minutes > 60 * self.max_hours:
            raise ValueError("max_hours is too short for that many readings")
        return self


class WaitForPressure(WaitUntil, Section):
    """Wait until the cell pressure has stayed within `change_kpa` for `minutes`."""

    do = "wait_for_pressure"
    change_kpa: Positive = 0.5
    minutes: Minutes = 5

    @model_validator(mode="after")
    def _check_time(self) -> Self:
        if self.minutes >= 60 * self.max_hours:
            raise ValueError("max_hours must be longer than minutes")
        return self


class Bender(Step, BenderSettings):
    """Keys that are given replace those of the rig file's `[bender]`."""

    do = test = BENDER.name


class BenderP(Step, BenderSettings):
    """A P wave. Keys that are given replace those of the rig file's `[bender_p]`."""

    do = test = BENDER_P.name


class Resonant(Step, ResonantSettings):
    do = test = RESONANT.name


class Torsional(Step, TorsionalSettings):
    do = test = TORSIONAL.name


def _listed(value: object) -> object:
    return [value] if isinstance(value, str) else value


class Update(Step, Section):
    """Record a new size. `settlement_mm` and `drained_cm3` are losses since the last update."""

    do = "update"
    height_mm: Positive | None = None
    settlement_mm: float | None = None
    volume_cm3: Positive | None = None
    drained_cm3: float | None = None
    ask: Annotated[tuple[SizeKey, ...], BeforeValidator(_listed)] = ()
    """Keys whose values the operator reads off when the step comes."""

    @property
    def sizes(self) -> dict[str, float]:
        return {key: value for key, value in self.given().items() if key != "ask"}

    @model_validator(mode="after")
    def _check_keys(self) -> Self:
        named = [*self.sizes, *self.ask]
        if not named:
            raise ValueError("give height_mm, settlement_mm, volume_cm3, drained_cm3 or ask")
        for first, second in (("height_mm", "settlement_mm"), ("volume_cm3", "drained_cm3")):
            if named.count(first) + named.count(second) > 1:
                raise ValueError(f"give or ask for only one of {first} and {second}, once")
        return self


class Ask(Step, Section):
    """Wait for the operator. The answer is stored with the step."""

    do = "ask"
    message: str = Field(pattern=r"\S", max_length=1000)


class Group(Step, Section):
    steps: Steps


class Repeat(Group):
    """Run `steps` at times counted from the start of the repeat; with only `times`, back to back."""

    do = "repeat"
    times: int | None = Field(None, ge=1, le=MOST_STEPS)
    every_minutes: Minutes | None = None
    """Linear, from 0."""
    first_minutes: Minutes | None = None
    """Logarithmic: each time is `factor` times the one before."""
    factor: float = Field(2, gt=1, le=100)
    at_minutes: tuple[NotNegative, ...] | None = Field(None, min_length=1, max_length=MOST_STEPS)

    @property
    def rounds(self) -> int:
        return self.times or len(self.at_minutes or ())

    def due_s(self, index: int) -> float:
        if self.at_minutes is not None:
            return 60 * self.at_minutes[index]
        if self.first_minutes is not None:
            return 60 * self.first_minutes * self.factor**index
        return 60 * (self.every_minutes or 0) * index

    @model_validator(mode="after")
    def _check_schedule(self) -> Self:
        if [self.every_minutes, self.first_minutes, self.at_minutes].count(None) < 2:
            raise ValueError("give only one of every_minutes, first_minutes and at_minutes")
        if (self.times is None) == (self.at_minutes is None):
            raise ValueError("give either times or at_minutes")
        if "factor" in self.model_fields_set and self.first_minutes is None:
            raise ValueError("factor goes with first_minutes")
        if any(later <= earlier for earlier, later in pairwise(self.at_minutes or ())):
            raise ValueError("at_minutes must rise: each is counted from the start of the repeat")
        try:
            too_long = self.due_s(self.rounds - 1) > LONGEST_S
        except OverflowError:
            too_long = True
        if too_long:
            raise ValueError("the schedule lasts more than a year: shorten it")
        return self


class Stages(Group):
    """At each effective stress in turn, run `steps`. The stresses are isotropic, or vertical."""

    do = "stages"
    effective_stresses_kpa: tuple[NotNegative, ...] = Field((), min_length=1, max_length=1000)
    sigma_v_kpa: tuple[NotNegative, ...] = Field((), min_length=1, max_length=1000)
    k0: K0 | None = None
    rate_kpa_s: Rate | None = None

    @property
    def targets(self) -> list[Pressure | Load]:
        """The step that begins each stage."""
        ramps = [
            Pressure(effective_stress_kpa=kpa, rate_kpa_s=self.rate_kpa_s)
            for kpa in self.effective_stresses_kpa
        ]
        return [*ramps, *(Load(sigma_v_kpa=kpa, k0=self.k0) for kpa in self.sigma_v_kpa)]

    @model_validator(mode="after")
    def _check_stresses(self) -> Self:
        if bool(self.effective_stresses_kpa) == bool(self.sigma_v_kpa):
            raise ValueError("give either effective_stresses_kpa or sigma_v_kpa")
        if self.k0 is not None and not self.sigma_v_kpa:
            raise ValueError("k0 goes with sigma_v_kpa")
        return self


STEP_CLASSES: dict[str, type[Step]] = {
    step.do: step
    for step in (
        *(Pressure, Load, BackPressure, Vent, Stages, Repeat, Wait, WaitForVs, WaitForPressure),
        *(Bender, BenderP, Resonant, Torsional, Update, Ask),
    )
}


class Sequence(Section):
    name: Name
    """A resume finds its run by this name."""
    steps: Steps
    notes: str = Field("", max_length=10_000)
    retry_minutes: float = Field(120, ge=0, le=10_080)
    """How long an instrument may be out of reach before the run stops."""
    source: Path | None = None
    """The file that it was read from."""

    def as_table(self) -> dict[str, Any]:
        return self.model_dump(exclude={"steps", "source"}) | {"steps": [s.as_table() for s in self.steps]}
