"""The rig file's `[picking]` table."""

from typing import Literal

from pydantic import Field, field_validator

from benderlab.daq.config.base import Section


class PickingConfig(Section):
    method: str = "combined"
    """The method whose pick is reported. All are stored."""
    delay_us: float | None = Field(None, ge=-100, le=1000)
    """The rig's delay without the filter's, for a rig that has not been calibrated."""
    polarity: Literal["normal", "reversed", "unknown"] = "unknown"

    @field_validator("method")
    @classmethod
    def _known(cls, method: str) -> str:
        if method == cls.model_fields["method"].default:
            return method  # Loading the picker would slow every command that reads the rig file.
        from benderlab.analysis.bender import METHODS

        if method not in METHODS:
            raise ValueError(f"must be one of {', '.join(METHODS)}")
        return method
