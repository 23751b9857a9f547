"""The rig file's `[pairs.hv]` and `[pairs.hh]` tables: elements in the side of the specimen."""

from dataclasses import replace
from typing import Literal, Self

from pydantic import Field, model_validator

from benderlab.analysis.errors import InputError
from benderlab.analysis.specimen import Direction, SpecimenState
from benderlab.daq.config.base import NotNegative, Positive, Section
from benderlab.daq.config.instruments import Channel


class PairConfig(Section):
    """One pair. Channels that it does not name are those of the main pair."""

    transmitter: Channel | None = None
    receiver: Channel | None = None
    protrusion_mm: NotNegative | None = None
    """How far each element reaches into the specimen."""
    tip_to_tip_mm: Positive | None = None
    """As the specimen was mounted."""
    delay_us: float | None = Field(None, ge=-100, le=1000)
    polarity: Literal["normal", "reversed", "unknown"] = "unknown"
    """These two serve until the pair is calibrated."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.protrusion_mm is None) == (self.tip_to_tip_mm is None):
            raise ValueError("give either protrusion_mm or tip_to_tip_mm")
        return self

    def state(self, now: SpecimenState, direction: Direction, mounted_diameter_m: float) -> SpecimenState:
        """The specimen with this pair's path, which follows the diameter."""
        if self.tip_to_tip_mm is None:
            inside_m = 2e-3 * (self.protrusion_mm or 0.0)
        else:
            inside_m = mounted_diameter_m - self.tip_to_tip_mm / 1e3
        if not 0 <= inside_m < now.diameter_m:
            raise InputError(
                f"The elements of [pairs.{direction}] do not fit a specimen {now.diameter_m * 1e3:.1f} mm "
                "across. Check its protrusion_mm or tip_to_tip_mm in the rig file."
            )
        return replace(now, direction=direction, length_m=now.diameter_m - inside_m)
