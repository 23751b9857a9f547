"""Finds values in a specimen file that are likely a slip, in a wrong unit, or left from the example."""

import difflib
import math
import tomllib
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass

from benderlab.analysis.density import WATER_DENSITY_KG_M3
from benderlab.analysis.specimen import SpecimenState
from benderlab.daq.config.specimen import SpecimenConfig
from benderlab.daq.config.starter import template

_SAND_VOID_RATIOS = (0.25, 1.5)
_SOIL_VOID_RATIOS = (0.15, 4.0)
_SOIL_DENSITIES_KG_M3 = (800, 2900)
_SPECIFIC_GRAVITIES = (2.0, 3.3)
_HIGHEST_STRESS_PA = 10e6
_SHORTEST_SHARE = 0.5  # of the height or diameter; each element stands out only a few millimetres
_SAME_MASS = 0.005
_SAME_DERIVED_MASS = 0.03  # a mass that follows from a void ratio carries its rounding


@dataclass(frozen=True)
class Question:
    """Something to check before results are stored. `key` is the specimen file's key that it is about."""

    key: str
    text: str


def value_questions(
    specimen: SpecimenConfig, states: Sequence[SpecimenState], known_sands: Collection[str]
) -> list[Question]:
    """The first unlikely value of each kind, among the states that will be stored."""
    found: dict[str, Question] = {}
    for state in states:
        for question in _state_questions(specimen, state):
            found.setdefault(question.key, question)
    sand = specimen.material.sand
    # Sands of the lab's own have limiting void ratios long before they have fitted coefficients.
    close = difflib.get_close_matches(sand or "", known_sands, 1, 0.75)
    if sand and sand not in known_sands and (close or specimen.material.e_max is None):
        advice = f"Did you mean {close[0]!r}?" if close else f"Known: {', '.join(sorted(known_sands))}."
        found["sand"] = Question(
            "sand", f"The sand {sand!r} is not known, so no equation applies to it. {advice}"
        )
    return list(found.values())


def _state_questions(specimen: SpecimenConfig, state: SpecimenState) -> Iterator[Question]:
    material, check = specimen.material, "Check the mass, the size and specific_gravity."
    low, high = _SAND_VOID_RATIOS if material.sand else _SOIL_VOID_RATIOS
    soil = "a sand" if material.sand else "most soils"
    if material.e_min is not None and material.e_max is not None:
        margin = 0.2 * (material.e_max - material.e_min)
        low, high, soil = material.e_min - margin, material.e_max + margin, "its e_min and e_max"
    lightest, heaviest = _SOIL_DENSITIES_KG_M3
    if state.void_ratio is not None and not low <= state.void_ratio <= high:
        side = "high" if state.void_ratio > high else "low"
        yield Question(
            "void_ratio", f"A void ratio of {state.void_ratio:.3g} is too {side} for {soil}. {check}"
        )
    elif not lightest <= state.bulk_density_kg_m3 <= heaviest:
        yield Question(
            "mass_g", f"A density of {state.bulk_density_kg_m3:.0f} kg/m3 is unusual for a soil. {check}"
        )
    if (gs := state.specific_gravity) and not _SPECIFIC_GRAVITIES[0] <= gs <= _SPECIFIC_GRAVITIES[1]:
        yield Question("specific_gravity", f"A specific gravity of {gs:g} is unusual for a soil. Check it.")
    stresses_pa = (state.effective_stress_pa, state.sigma_v_pa, state.sigma_h_pa)
    for key, name, pa in (
        ("effective_stress_kpa", "An effective stress", max(each or 0 for each in stresses_pa)),
        ("back_pressure_kpa", "A back pressure", state.back_pressure_pa),
    ):
        if pa >= _HIGHEST_STRESS_PA:
            yield Question(key, f"{name} of {pa / 1e3:,.0f} kPa is beyond most cells. Is it in Pa, not kPa?")
    if (length_m := state.length_m) is None:
        return
    across = state.direction != "vh"
    name, size_m = ("diameter", state.diameter_m) if across else ("height", state.height_m)
    # Elements may also be mounted on the sides of a specimen whose file names no direction.
    sideways = 0.7 * state.diameter_m <= length_m <= state.diameter_m
    if not (_SHORTEST_SHARE * size_m <= length_m <= 1.001 * size_m or sideways):
        yield Question(
            "tip_to_tip_mm",
            f"The elements' tips are {length_m * 1e3:.4g} mm apart, but the specimen's {name} is "
            f"{size_m * 1e3:.4g} mm. Check both.",
        )


def starter_question(specimen: SpecimenConfig, *, simulated: bool) -> Question | None:
    """Whether the file was made from the example specimen, and still has values that describe that one."""
    starter = SpecimenConfig.model_validate(tomllib.loads(template("specimen.toml")))
    if simulated and specimen.name == starter.name:
        return None
    kept = {
        "notes": specimen.notes == starter.notes,
        f"permeability_m_s = {starter.permeability_m_s:g}": specimen.permeability_m_s
        == starter.permeability_m_s,
        f'sand = "{starter.material.sand}"': specimen.material.sand == starter.material.sand,
        "the identifiers under [sample]": specimen.sample.project_id == starter.sample.project_id,
    }
    notes, permeability, sand, identifiers = kept.values()
    if not (identifiers or (notes and (permeability or sand))):
        return None
    return Question(
        "starter",
        f"The specimen file still has these from the example: {', '.join(k for k in kept if kept[k])}. "
        "Correct or delete them, or start an empty file with `benderlab new-specimen`.",
    )


def identity_question(specimen: SpecimenConfig, earlier: SpecimenConfig) -> Question | None:
    """Whether a name that is already stored now stands for another mass or another sample."""
    changes = [
        f"{key} {getattr(earlier.sample, key)} (now {getattr(specimen.sample, key)})"
        for key in specimen.sample.conflicts(earlier.sample)
    ]
    then, now = _dry_mass_kg(earlier), _dry_mass_kg(specimen)
    name = "dry mass"
    if then is None or now is None:
        name, then, now = "mass", earlier.state().mass_kg, specimen.state().mass_kg
    weighed = earlier.void_ratio is None and specimen.void_ratio is None
    if not math.isclose(then, now, rel_tol=_SAME_MASS if weighed else _SAME_DERIVED_MASS):
        changes.insert(0, f"a {name} of {then * 1e3:.1f} g (now {now * 1e3:.1f} g)")
    if not changes:
        return None
    return Question(
        "name",
        f"A specimen named {specimen.name!r} is already stored, with {', '.join(changes)}. "
        "If this is another specimen, give it its own name. For a mistyped size or mass, "
        "see `benderlab correct`.",
    )


def _dry_mass_kg(specimen: SpecimenConfig) -> float | None:
    state = specimen.state()
    if state.specific_gravity is None or state.void_ratio is None:
        return None if specimen.dry_mass_g is None else specimen.dry_mass_g / 1e3
    return state.specific_gravity * WATER_DENSITY_KG_M3 * state.volume_m3 / (1 + state.void_ratio)
