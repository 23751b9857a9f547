"""Decide when two effective stresses count as the same."""

from collections.abc import Iterable, Sequence

from benderlab.analysis.stress import same_stress
from benderlab.db.results import Result

__all__ = ["is_anisotropic", "same_stress", "same_stress_state", "stage_keys", "stage_stresses"]


def same_stress_state(first: Result, second: Result) -> bool:
    """Whether two results have the same vertical and horizontal stress, on the same branch."""
    return first.branch == second.branch and all(map(same_stress, _stresses(first), _stresses(second)))


def is_anisotropic(result: Result) -> bool:
    """Whether a result's vertical and horizontal stresses differ."""
    return result.sigma_v_pa is not None and not same_stress(result.sigma_v_pa, result.sigma_h_pa)


def stage_keys(results: Sequence[Result]) -> list[tuple[float | None, float | None, str]]:
    """For each result, a key that is equal for those at the same stresses on the same branch."""
    vertical, horizontal = (stage_stresses(_stresses(result)[i] for result in results) for i in (0, 1))
    return list(zip(vertical, horizontal, (result.branch for result in results), strict=True))


def _stresses(result: Result) -> tuple[float | None, float | None]:
    if result.sigma_v_pa is None:
        return result.effective_stress_pa, result.effective_stress_pa
    return result.sigma_v_pa, result.sigma_h_pa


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
