"""The rig file's `[pressure]` table."""

from pathlib import Path
from typing import Annotated, Self

from pydantic import AfterValidator, Field, model_validator

from benderlab.daq.config.base import Name
from benderlab.daq.config.instruments import InstrumentConfig

OPERATOR, EXTERNAL = "operator", "external"


def _fold(model: str) -> str:
    return model.lower() if model.lower() in (OPERATOR, EXTERNAL) else model


class PressureConfig(InstrumentConfig):
    model: Annotated[Name, AfterValidator(_fold)] = "pace5000"
    tolerance_kpa: float = Field(0.5, gt=0, le=50)
    """A set point is reached once the cell has stayed this close to it for `settle_s`."""
    settle_s: float = Field(10.0, ge=0, le=3600)
    leak_kpa: float = Field(2.0, gt=0, le=200)
    """A held pressure that strays by more raises an alarm."""
    timeout_s: float = Field(600.0, ge=1, le=86_400)
    """How long a ramp may be late, or a held pressure wrong, before the run stops."""
    folder: Path = Path("pressure")
    """Where another program exchanges files with us. A relative path starts at the database's folder."""

    @property
    def has_driver(self) -> bool:
        """False where a person or another program sets the pressure."""
        return self.model not in (OPERATOR, EXTERNAL)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.leak_kpa < self.tolerance_kpa:
            raise ValueError(f"leak_kpa ({self.leak_kpa:g}) must be at least tolerance_kpa")
        return self
