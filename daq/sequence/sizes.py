"""A specimen's new size, from what a step gives or an operator reads."""

from collections.abc import Mapping

from benderlab.analysis.errors import InputError
from benderlab.analysis.specimen import SpecimenState

_LARGEST_CHANGE = 0.3


def updated(state: SpecimenState, sizes: Mapping[str, float]) -> SpecimenState:
    """`sizes` holds the keys of an update step. A change too large to believe is refused."""
    height_mm = _new_value(sizes, state.height_m * 1e3, "height_mm", "settlement_mm")
    volume_cm3 = _new_value(sizes, state.volume_m3 * 1e6, "volume_cm3", "drained_cm3")
    return state.resized(
        height_m=None if height_mm is None else height_mm / 1e3,
        volume_m3=None if volume_cm3 is None else volume_cm3 / 1e6,
    )


def _new_value(sizes: Mapping[str, float], old: float, key: str, loss_key: str) -> float | None:
    new = old - sizes[loss_key] if loss_key in sizes else sizes.get(key)
    if new is not None and abs(new - old) > _LARGEST_CHANGE * old:
        raise InputError(
            f"{key} would go from {old:.2f} to {new:.6g}, and one update may change it by "
            f"{_LARGEST_CHANGE:.0%} at most. Check the unit."
        )
    return new
