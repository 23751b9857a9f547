"""Strength of a cemented sand, and the predicted curves of a reinforced one."""

from dataclasses import replace

import numpy as np

from benderlab.analysis.equations.catalogue import BUILT_IN_NAMES, EQUATIONS
from benderlab.analysis.equations.evaluation import evaluate
from benderlab.analysis.equations.sand import relative_density
from benderlab.daq.results.derived.inputs import ELASTIC_STRAIN, Evidence, OtherMaterialError, apply
from benderlab.db.equations import Derivation

_REINFORCED = EQUATIONS["vinyl-cement"]
_CURVE_STRAINS_PCT = np.geomspace(*_REINFORCED.valid["strain_pct"], 31)
_TESTED_DENSITIES = (0.3, 0.5)
_G0_TOLERANCE = 0.3


def cemented_strength(evidence: Evidence) -> Derivation:
    """Derive the strength of a cemented sand."""
    material = evidence.material
    if material.ucs_kpa is None or material.friction_angle_deg is None:
        raise OtherMaterialError("it is for cemented sand, and [material] gives no ucs_kpa")
    inputs: dict[str, float | str] = {
        "friction_angle_deg": material.friction_angle_deg,
        "ucs_kpa": material.ucs_kpa,
        "stress_kpa": evidence.stress_kpa(),
    }
    if material.bond_break_kpa is not None:
        inputs["bond_break_kpa"] = material.bond_break_kpa
    notes = ["these follow from the specimen file and the stress, not from Vs"]
    warnings = ["the equation was not made for sand with vinyl strip"] if material.vinyl_pct else []
    return apply(evidence, "cemented-strength", inputs, warnings=warnings, notes=notes)


def reinforced_curves(evidence: Evidence) -> Derivation:
    """Predict the modulus and damping curves of a reinforced sand."""
    material = evidence.material
    if material.cement_pct is None or material.vinyl_pct is None:
        raise OtherMaterialError("it is for reinforced sand, and [material] gives no vinyl_pct")
    inputs: dict[str, float | str] = {
        "cement_pct": material.cement_pct,
        "vinyl_pct": material.vinyl_pct,
        "stress_kpa": evidence.stress_kpa(),
    }
    curve = evaluate(_REINFORCED, {**inputs, "strain_pct": _CURVE_STRAINS_PCT}).outputs
    derived = apply(
        evidence,
        _REINFORCED.name,
        inputs | {"strain_pct": 100 * evidence.strain or float(_CURVE_STRAINS_PCT[0])},
        warnings=_material_doubts(evidence, float(curve["g0_mpa"])),
        notes=["predicted for a weathered granite sand at 40 % relative density, cured for 28 days"],
    )
    at_a_strain = () if evidence.strain else ("modulus_ratio", "damping")  # a bender test measures neither
    return replace(
        derived,
        values={key: value for key, value in derived.values.items() if key not in at_a_strain},
        curve={
            "shear_strain": (_CURVE_STRAINS_PCT / 100).tolist(),
            "modulus_ratio": curve["modulus_ratio"].tolist(),
            "damping": curve["damping"].tolist(),
        },
    )


def _material_doubts(evidence: Evidence, predicted_g0_mpa: float) -> list[str]:
    material, void_ratio, doubts = evidence.material, evidence.state.void_ratio, []
    if material.sand in BUILT_IN_NAMES:
        doubts.append(f"the equation was made for a well-graded weathered granite sand, not {material.sand}")
    if material.e_max is not None and material.e_min is not None and void_ratio is not None:
        density = float(relative_density(void_ratio, material.e_max, material.e_min))
        if not _TESTED_DENSITIES[0] <= density <= _TESTED_DENSITIES[1]:
            doubts.append(f"the equation was made for a relative density of 0.4, not {density:.2f}")
    measured_mpa = evidence.result.density_kg_m3 * evidence.vs_m_s() ** 2 / 1e6
    if evidence.strain <= ELASTIC_STRAIN and abs(measured_mpa / predicted_g0_mpa - 1) > _G0_TOLERANCE:
        doubts.append(f"the measured Gmax, {measured_mpa:.0f} MPa, is far from the predicted G0")
    return doubts
