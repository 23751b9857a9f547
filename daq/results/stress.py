"""Decide when two effective stresses count as the same."""

import math
from collections.abc import Iterable

# Gmax goes roughly as the root of stress, so 2 % of stress is 1 % of Gmax: less than a measurement's
# own error, and far less than a step between stages. Below 25 kPa the pressure controller's default
# tolerance, 0.5 kPa, is the larger, and readings of one stage can differ by that much.
_RELATIVE, _ABSOLUTE_PA = 0.02, 500.0


def same_stress(first_pa: float | None, second_pa: float | None) -> bool:
    """Whether both stresses are known, and agree within 2 % or 0.5 kPa."""
    if first_pa is None or second_pa is None:
        return False
    return math.isclose(first_pa, second_pa, rel_tol=_RELATIVE, abs_tol=_ABSOLUTE_PA)


def stage_stresses(stresses_pa: Iterable[float | None]) -> list[float | None]:
    """Replace each stress by the first reading of the same stress, so that a stage has one value."""
    known: list[float | None] = []
    stages: list[float | None] = []
    for stress_pa in stresses_pa:
        stage_pa = next((pa for pa in (*stages[-1:], *known) if same_stress(pa, stress_pa)), stress_pa)
        if stage_pa not in known:
            known.append(stage_pa)
        stages.append(stage_pa)
    return stages
