"""The rig file's tables on instruments and their cables."""

from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from benderlab.daq.config.base import Name, Positive, Section
from benderlab.daq.config.kinds import KINDS

SIMULATED = "simulated"
"""As a `resource`: start a simulator inside the process."""

Channel = Annotated[int, Field(ge=1, le=4)]


def _tidy_resource(text: str) -> str:
    return SIMULATED if text.strip().lower() == SIMULATED else text.strip()


class InstrumentConfig(Section):
    model: Name
    resource: Annotated[str, AfterValidator(_tidy_resource)] = ""
    options: dict[str, Any] = Field(default_factory=dict)
    """Handed to the driver."""

    @property
    def driver_options(self) -> dict[str, Any]:
        return self.options


class GeneratorConfig(InstrumentConfig):
    model: Name = "33220a"


class ScopeConfig(InstrumentConfig):
    model: Name = "tds2000"


class FrontPanelPath(Section):
    """How a filter that is set by hand stands, for one sensor."""

    lowpass_hz: Positive | None = None
    highpass_hz: Positive | None = None
    shape: Literal["butterworth", "bessel"] = "butterworth"
    poles: int = Field(4, ge=1, le=16)
    gain_db: float = Field(0.0, ge=-40, le=100)


class FilterConfig(InstrumentConfig):
    model: Name = "3944"
    receiver: FrontPanelPath | None = None
    accelerometer: FrontPanelPath | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.model == "manual") != bool(self.receiver or self.accelerometer):
            raise ValueError(
                '[filter.receiver] and [filter.accelerometer] go with model = "manual", which needs one'
            )
        return self

    @property
    def driver_options(self) -> dict[str, Any]:
        return self.options | self.model_dump(include={"receiver", "accelerometer"}, exclude_none=True)


class Channels(Section):
    """The scope input of each signal."""

    transmitter: Channel = 1
    receiver: Channel = 2
    drive_monitor: Channel = 3
    accelerometer: Channel = 4
    displacement: Channel = 4
    trigger: Literal["EXT", "EXT5", "CH1", "CH2", "CH3", "CH4"] = "EXT"
    probes: dict[
        Literal["transmitter", "receiver", "drive_monitor", "accelerometer", "displacement"], Positive
    ] = Field(default_factory=dict)
    """Attenuation of a lead that is not a plain cable."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        for signals in (kind.signals for kind in KINDS.values()):
            if len({getattr(self, signal) for signal in signals}) == 1:
                raise ValueError(f"{' and '.join(signals)} are read together, so they need different inputs")
        return self
