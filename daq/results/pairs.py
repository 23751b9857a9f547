"""Values from two measurements of one state: Poisson's ratio and Young's modulus, and Ghh/Gvh.

They are worked out when read, so they follow every review, correction and withdrawal.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from benderlab.analysis import elasticity
from benderlab.analysis.elasticity import Estimate
from benderlab.analysis.types import Grade, Interval
from benderlab.daq.config.kinds import KINDS
from benderlab.daq.results.fields import Field
from benderlab.daq.results.stress import is_anisotropic, same_stress, stage_keys
from benderlab.db.results import Result, list_results
from benderlab.db.store import Store

POISSON = Field(
    "poisson_ratio", "poisson_ratio", "Poisson's ratio", "", 1, ".3f", interval="poisson_ratio_interval"
)
YOUNGS = Field(
    "youngs_modulus_pa", "youngs_modulus_mpa", "E", "MPa", 1e-6, ".1f", interval="youngs_modulus_interval_pa"
)
GHH_OVER_GVH = Field(
    "ghh_over_gvh", "ghh_over_gvh", "Ghh/Gvh", "", 1, ".2f", interval="ghh_over_gvh_interval"
)
SAME_VOID_RATIO = 0.005
# A P wave this fast, in a soil this soft in shear, travels in the pore water.
_WATER_VP_M_S, _WATER_POISSON = 1400.0, 0.45


@dataclass(frozen=True, kw_only=True)
class Elasticity:
    """A P wave with the S wave of the same state and direction, by isotropic elasticity."""

    p: Result
    s: Result
    grade: Grade
    undrained: bool
    """The pore water carries the P wave, so the values are not those of the soil's skeleton."""
    poisson_ratio: float | None = None
    poisson_ratio_interval: Interval | None = None
    youngs_modulus_pa: float | None = None
    youngs_modulus_interval_pa: Interval | None = None
    notes: tuple[str, ...] = ()


@dataclass(frozen=True, kw_only=True)
class Anisotropy:
    """Gmax of an hh wave over that of the vh wave of the same state."""

    hh: Result
    vh: Result
    grade: Grade
    ghh_over_gvh: float
    ghh_over_gvh_interval: Interval


@dataclass(frozen=True)
class Pairs:
    """By the id of the P or hh measurement."""

    elasticity: dict[str, Elasticity]
    anisotropy: dict[str, Anisotropy]

    def keys_for(self, result: Result) -> dict[str, Any]:
        """The JSON keys that a P or an hh result gains. They are null if it has no partner."""
        if _is_p(result):
            found = self.elasticity.get(result.id)
            names = (
                "poisson_ratio",
                "poisson_ratio_interval",
                "youngs_modulus_pa",
                "youngs_modulus_interval_pa",
            )
            return {name: getattr(found, name, None) for name in (*names, "undrained")} | {
                "pair_id": found and found.s.id,
                "pair_grade": found and found.grade,
                "pair_notes": found.notes if found else (),
            }
        if _is_s(result, "hh"):
            both = self.anisotropy.get(result.id)
            return {name: getattr(both, name, None) for name in ("ghh_over_gvh", "ghh_over_gvh_interval")} | {
                "pair_id": both and both.vh.id,
                "pair_grade": both and both.grade,
            }
        return {}


def find_pairs(results: Sequence[Result]) -> Pairs:
    """Pair the results, which are in the order of the test."""
    elastic = {
        p.id: _elasticity(p, s)
        for direction in {result.direction for result in results if _is_p(result)}
        for p, s in _paired([r for r in results if r.direction == direction], _is_p, _is_s)
        if p.vp_m_s and s.vs_m_s
    }
    anisotropic = {
        hh.id: _anisotropy(hh, vh)
        for hh, vh in _paired(results, lambda r: _is_s(r, "hh"), lambda r: _is_s(r, "vh"))
        if hh.gmax_pa and vh.gmax_pa
    }
    return Pairs(
        {r.id: elastic[r.id] for r in results if r.id in elastic},
        {r.id: anisotropic[r.id] for r in results if r.id in anisotropic},
    )


async def load_pairs(store: Store, results: Sequence[Result]) -> Pairs:
    """The pairs of these results, whose partners may be any of their specimens' measurements."""
    pairs = Pairs({}, {})
    ids = {result.id for result in results}
    for specimen_id in dict.fromkeys(r.specimen_id for r in results if _is_p(r) or _is_s(r, "hh")):
        found = find_pairs(await list_results(store, specimen_id=specimen_id))
        pairs.elasticity.update({key: each for key, each in found.elasticity.items() if key in ids})
        pairs.anisotropy.update({key: each for key, each in found.anisotropy.items() if key in ids})
    return pairs


def _is_p(result: Result) -> bool:
    return KINDS[result.kind].wave == "p"


def _is_s(result: Result, direction: str | None = None) -> bool:
    return KINDS[result.kind].wave == "s" and direction in (None, result.direction)


def _paired(
    results: Sequence[Result], leads: Callable[[Result], bool], partners: Callable[[Result], bool]
) -> Iterator[tuple[Result, Result]]:
    if not any(map(leads, results)):
        return
    states: dict[object, list[Result]] = defaultdict(list)
    for result, key in zip(results, stage_keys(results), strict=True):
        # With no stress, only a run shows that two measurements belong together.
        states[result.specimen_id, key, result.effective_stress_pa is None and result.run_id].append(result)
    for state in states.values():
        others = list(filter(partners, state))
        for run_id in dict.fromkeys(result.run_id for result in state):
            firsts = [result for result in state if result.run_id == run_id and leads(result)]
            seconds = [other for other in others if other.run_id == run_id]
            # A state that is measured several times, in both waves, pairs off in order.
            in_order = len(firsts) == len(seconds)
            for place, first in enumerate(firsts):
                if not in_order and first.effective_stress_pa is None:
                    continue
                choices = seconds[place : place + 1] if in_order else seconds or others
                if partner := _nearest(first, choices):
                    yield first, partner


def _nearest(first: Result, choices: Sequence[Result]) -> Result | None:
    def distance(other: Result) -> tuple[object, ...]:
        return abs(other.measured_at - first.measured_at), abs(other.step - first.step)

    def alike(other: Result) -> bool:
        # Two cycles can unload to one stress from different peaks.
        same_cycle = first.branch == "loading" or same_stress(first.peak_stress_pa, other.peak_stress_pa)
        return same_cycle and abs((other.void_ratio or 0) - (first.void_ratio or 0)) < SAME_VOID_RATIO

    return min(filter(alike, choices), key=distance, default=None)


def _estimate(value: float | None, interval: Interval | None) -> Estimate:
    assert value is not None
    return Estimate(value, interval or (value, value))


def _grade(*results: Result) -> Grade:
    return "good" if all(result.grade == "good" for result in results) else "doubtful"


def _elasticity(p: Result, s: Result) -> Elasticity:
    vp, vs = _estimate(p.vp_m_s, p.vp_interval_m_s), _estimate(s.vs_m_s, s.vs_interval_m_s)
    saturated = p.density_basis != "bulk"
    if vp.value / vs.value <= elasticity.LEAST_SPEED_RATIO:
        note = "Vp is too low beside Vs for any elastic soil, so one of the two picks is wrong"
        return Elasticity(p=p, s=s, grade="none", undrained=saturated, notes=(note,))
    poisson = elasticity.poisson_estimate(vp, vs)
    youngs = elasticity.youngs_estimate(vp, vs, _estimate(s.gmax_pa, s.gmax_interval_pa))
    in_water = vp.value > _WATER_VP_M_S and poisson.value > _WATER_POISSON
    doubts = {
        "Poisson's ratio may be negative, which is unlikely in a soil: check both picks": (
            poisson.interval[0] < 0
        ),
        "Vp is as high as in water, but the specimen is not given as saturated": in_water and not saturated,
        "Vp is below that of water: the specimen holds some air, or a later wave was picked": (
            saturated and vp.value < _WATER_VP_M_S
        ),
    }
    notes = [text for text, applies in doubts.items() if applies]
    grade = "doubtful" if notes else _grade(p, s)
    if is_anisotropic(p):
        notes.append("the stress is not isotropic, and the equations are for an isotropic soil")
    return Elasticity(
        p=p,
        s=s,
        grade=grade,
        undrained=saturated or in_water,
        poisson_ratio=poisson.value,
        poisson_ratio_interval=poisson.interval,
        youngs_modulus_pa=youngs.value,
        youngs_modulus_interval_pa=youngs.interval,
        notes=tuple(notes),
    )


def _anisotropy(hh: Result, vh: Result) -> Anisotropy:
    value, interval = elasticity.ratio(
        _estimate(hh.gmax_pa, hh.gmax_interval_pa), _estimate(vh.gmax_pa, vh.gmax_interval_pa)
    )
    return Anisotropy(hh=hh, vh=vh, grade=_grade(hh, vh), ghh_over_gvh=value, ghh_over_gvh_interval=interval)
