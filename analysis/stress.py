"""Effective stresses: when two count as the same, and whether a stage is on loading or unloading."""

import math
from collections.abc import Hashable, Sequence
from itertools import groupby
from typing import Literal, NamedTuple

Branch = Literal["loading", "unloading", "reloading"]

# Gmax goes roughly as the root of stress, so 2 % of stress is 1 % of Gmax: less than a measurement's
# own error, and far less than a step between stages. Below 25 kPa the pressure controller's default
# tolerance, 0.5 kPa, is the larger, and readings of one stage can differ by that much.
_RELATIVE, _ABSOLUTE_PA = 0.02, 500.0


def same_stress(first_pa: float | None, second_pa: float | None) -> bool:
    """Whether both stresses are known, and agree within 2 % or 0.5 kPa."""
    if first_pa is None or second_pa is None:
        return False
    return math.isclose(first_pa, second_pa, rel_tol=_RELATIVE, abs_tol=_ABSOLUTE_PA)


def mean_stress(sigma_v_pa: float, sigma_h_pa: float) -> float:
    """The mean of one vertical and two equal horizontal stresses."""
    return (sigma_v_pa + 2 * sigma_h_pa) / 3


class Loading(NamedTuple):
    """A place in a specimen's history of mean effective stress. `Loading()` is the start."""

    branch: Branch = "loading"
    stress_pa: float | None = None
    peak_pa: float | None = None
    """The greatest stress so far."""

    def then(self, stress_pa: float | None) -> "Loading":
        """The next place. At its greatest stress so far, a specimen is on `loading`."""
        if stress_pa is None:
            return self
        peak_pa = max(stress_pa, self.peak_pa or 0.0)
        if same_stress(stress_pa, peak_pa):
            return Loading("loading", stress_pa, peak_pa)
        if self.branch == "loading" or self.stress_pa is None:
            return Loading("unloading", stress_pa, peak_pa)
        if same_stress(stress_pa, self.stress_pa):
            return Loading(self.branch, stress_pa, peak_pa)
        return Loading("reloading" if stress_pa > self.stress_pa else "unloading", stress_pa, peak_pa)


def follow_loading(stresses_pa: Sequence[float | None]) -> list[Loading]:
    """The place of each stress of a history."""
    place = Loading()
    return [place := place.then(stress_pa) for stress_pa in stresses_pa]


def follow_series(stresses_pa: Sequence[float | None], series: Sequence[Hashable]) -> list[Loading]:
    """The same for a table of several series, such as S and P waves.

    They may be listed stage by stage, or each series whole. Then the longest gives the history.
    """
    blocks = [[stresses_pa[i] for i in rows] for _, rows in groupby(range(len(series)), series.__getitem__)]
    if len(blocks) != len(set(series)):
        return follow_loading(stresses_pa)
    history = follow_loading(max(blocks, key=len, default=[]))
    if all(len(block) == 1 for block in blocks):
        history = follow_loading(stresses_pa)
    return [place for block in blocks for place in _found_in(history, block) or follow_loading(block)]


def _found_in(history: list[Loading], stresses_pa: list[float | None]) -> list[Loading] | None:
    remaining, found = iter(history), []
    for stress_pa in stresses_pa:
        place = next((each for each in remaining if same_stress(each.stress_pa, stress_pa)), None)
        if place is None:
            return None
        found.append(place)
    return found
