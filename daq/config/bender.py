"""The rig file's `[bender]` and `[bender_p]` tables. A step or an option may override each key."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, ValidationError, field_validator, model_validator

from benderlab.daq.config.base import Section

DEFAULT_STACKS, _MOST_STACKS = 128, 4096

Stacking = Literal["scope", "blocks", "host"]
DriveShape = Literal["sine", "square"]
FrequencyKhz = Annotated[float, Field(ge=0.1, le=200)]


class BenderSettings(Section):
    """What is None is found by the measurement itself."""

    direction: Literal["vh", "hv", "hh"] = "vh"
    """The pair of elements: the main one, or one of the rig file's `[pairs]`."""
    stacks: Annotated[int, Field(ge=1, le=_MOST_STACKS)] | Literal["auto"] = DEFAULT_STACKS
    """`auto` takes only as many shots and frequencies as narrow the answer."""
    stacking: Stacking = "scope"
    frequencies_khz: tuple[FrequencyKhz, ...] | None = Field(None, min_length=1, max_length=12)
    amplitude_vpp: float | None = Field(None, ge=0.02, le=20)
    """Default: the rig's limit for the elements."""
    shape: DriveShape = "sine"
    cycles: int = Field(1, ge=1, le=10)
    """In each burst."""
    vs_guess_m_s: float | None = Field(None, ge=10, le=5000)
    ring_down_ms: float = Field(20.0, ge=1, le=2000)
    """The least time between bursts. It grows if the specimen is seen to ring for longer."""
    lowpass_khz: float | None = Field(None, ge=1, le=2000)
    highpass_hz: float | None = Field(None, ge=3, le=10_000)
    extra_captures: int = Field(3, ge=0, le=12)
    """How many more records a doubtful answer may call for."""

    @property
    def most_stacks(self) -> int:
        """The most shots that a planned record can have."""
        return DEFAULT_STACKS if self.stacks == "auto" else self.stacks

    @field_validator("stacks", mode="wrap")
    @classmethod
    def _one_complaint(cls, value: object, validate: Any) -> object:
        try:
            return validate(value)
        except ValidationError:
            raise ValueError(f'should be a whole number from 1 to {_MOST_STACKS}, or "auto"') from None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.stacks == "auto" and self.stacking != "scope":
            raise ValueError(f'stacking = "{self.stacking}" needs a number of stacks, not "auto"')
        frequencies_khz = self.frequencies_khz or ()
        if self.lowpass_khz and self.lowpass_khz <= max((*frequencies_khz, (self.highpass_hz or 0) / 1e3)):
            raise ValueError("lowpass_khz must be above highpass_hz and every one of frequencies_khz")
        if self.highpass_hz and any(self.highpass_hz >= 1e3 * khz for khz in frequencies_khz):
            raise ValueError("highpass_hz must be below every one of frequencies_khz")
        return self
