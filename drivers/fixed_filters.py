"""Filters that the computer cannot set: one set by hand, or none."""

import math
from collections.abc import Mapping
from itertools import pairwise
from typing import Any

from pydantic import TypeAdapter, ValidationError

from benderlab.drivers.errors import DriverConfigError
from benderlab.drivers.roles import FilterSettings, SignalPath


class NoFilter:
    """The sensors go straight to the scope."""

    adjustable = False
    identity = "no filter"

    def __init__(self, resource: str = "") -> None:
        self._declared: dict[str, FilterSettings] = {}

    async def connect(self) -> None:
        """There is no link."""

    async def close(self) -> None:
        """There is no link."""

    async def configure(self, path: SignalPath, wanted: FilterSettings) -> FilterSettings:
        return self._declared.get(path, FilterSettings())

    async def verify(self, path: SignalPath) -> None:
        """Nothing can be read back."""


class ManualFilter(NoFilter):
    """Reports the front-panel settings that the rig file declares. Nothing can check them."""

    identity = "filter set by hand"

    def __init__(
        self,
        resource: str = "",
        *,
        receiver: Mapping[str, Any] | None = None,
        accelerometer: Mapping[str, Any] | None = None,
    ) -> None:
        self._declared = {"receiver": _declared(receiver), "accelerometer": _declared(accelerometer)}


def _declared(values: Mapping[str, Any] | None) -> FilterSettings:
    problem = DriverConfigError(
        f"The manual filter cannot have {values}. Give lowpass_hz above highpass_hz, both above zero, "
        'gain_db, poles (1 to 16) and shape ("butterworth" or "bessel").'
    )
    try:
        settings = TypeAdapter(FilterSettings).validate_python(values or {})
    except ValidationError:
        raise problem from None
    cutoffs_hz = [hz for hz in (0, settings.highpass_hz, settings.lowpass_hz, math.inf) if hz is not None]
    rising = all(low < high for low, high in pairwise(cutoffs_hz))
    known = set(values or {}) <= set(vars(settings))
    if not (rising and known and 1 <= settings.poles <= 16 and math.isfinite(settings.gain_db)):
        raise problem
    return settings
