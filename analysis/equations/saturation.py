"""What saturation does to Vs and Gmax: Kim, Lee & Youn (2022). Stresses and moduli are in Pa."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from benderlab.analysis import density
from benderlab.analysis.equations.checks import finite, positive, require
from benderlab.analysis.equations.declaration import Basis
from benderlab.analysis.equations.sand import ATMOSPHERE_PA
from benderlab.analysis.errors import InputError
from benderlab.analysis.types import FloatArray

STRESS_EXPONENT = 0.5
_WAVE_DENSITIES = {
    "saturated-bender": density.high_frequency_density,
    "saturated-column": density.saturated_density,
    "dry": density.dry_density,
}


class BiotDensity(NamedTuple):
    density_kg_m3: FloatArray
    saturated_density_kg_m3: FloatArray
    high_frequency_density_kg_m3: FloatArray
    characteristic_frequency_hz: FloatArray


class BenderEquivalent(NamedTuple):
    vs_m_s: FloatArray
    gmax_pa: FloatArray


class StiffnessAtDepth(NamedTuple):
    gmax_pa: FloatArray
    mean_stress_pa: FloatArray


class Scenarios(NamedTuple):
    ratio_submerged: FloatArray
    ratio_unchanged: FloatArray
    ratio_dry: FloatArray
    ratio_high_frequency: FloatArray
    ratio_saturated: FloatArray
    saturated_unit_weight_n_m3: FloatArray
    dry_unit_weight_n_m3: FloatArray
    submerged_unit_weight_n_m3: FloatArray


def _soil(specific_gravity: ArrayLike, void_ratio: ArrayLike) -> tuple[FloatArray, FloatArray]:
    specific_gravity = positive("specific_gravity", specific_gravity)
    require(specific_gravity > 1, "specific_gravity must be above 1, not {}", specific_gravity)
    require(specific_gravity < 25, "specific_gravity is a ratio such as 2.65, not {}", specific_gravity)
    void_ratio = positive("void_ratio", void_ratio)
    require(void_ratio < 25, "void_ratio is a ratio such as 0.69, not {}", void_ratio)
    return specific_gravity, void_ratio


def wave_density(basis: Basis, specific_gravity: ArrayLike, void_ratio: ArrayLike) -> FloatArray:
    """The density that moves with the wave in this kind of test on sand."""
    return _WAVE_DENSITIES[basis](*_soil(specific_gravity, void_ratio))


@finite
def biot_density(
    specific_gravity: ArrayLike, void_ratio: ArrayLike, permeability_m_s: ArrayLike, frequency_hz: ArrayLike
) -> BiotDensity:
    """The density that a shear wave sees in a saturated soil, and its two limits (eq. 7 to 10)."""
    soil = _soil(specific_gravity, void_ratio)
    permeability_m_s = positive("permeability_m_s", permeability_m_s)
    return BiotDensity(
        density.biot_density(*soil, permeability_m_s, positive("frequency_hz", frequency_hz)),
        density.saturated_density(*soil),
        density.high_frequency_density(*soil),
        density.characteristic_frequency(void_ratio, permeability_m_s),
    )


@finite
def gmax(vs_m_s: ArrayLike, density_kg_m3: ArrayLike) -> FloatArray:
    """Eq. 1."""
    return positive("density_kg_m3", density_kg_m3) * positive("vs_m_s", vs_m_s) ** 2


@finite
def saturated_bender_vs(
    basis: Basis, vs_m_s: ArrayLike, specific_gravity: ArrayLike, void_ratio: ArrayLike
) -> BenderEquivalent:
    """The same skeleton's Vs in a saturated bender test, and the uncorrected Gmax that Yoo & Park take."""
    if basis not in _WAVE_DENSITIES:
        raise InputError(f"basis must be one of {', '.join(_WAVE_DENSITIES)}, not {basis!r}")
    soil = _soil(specific_gravity, void_ratio)
    skeleton_pa = gmax(vs_m_s, wave_density(basis, *soil))
    converted = np.sqrt(skeleton_pa / wave_density("saturated-bender", *soil))
    return BenderEquivalent(converted, gmax(converted, density.saturated_density(*soil)))


def mean_stress(vertical_stress_pa: ArrayLike, k0: ArrayLike) -> FloatArray:
    """Eq. 4."""
    return (1 + 2 * positive("k0", k0)) / 3 * positive("vertical_stress_pa", vertical_stress_pa)


@finite
def gmax_at_depth(
    modulus_number: ArrayLike, vertical_stress_pa: ArrayLike, k0: ArrayLike = 0.5
) -> StiffnessAtDepth:
    """Eq. 3, after Hardin & Black (1968)."""
    mean_pa = mean_stress(vertical_stress_pa, k0)
    scale_pa = positive("modulus_number", modulus_number) * ATMOSPHERE_PA
    return StiffnessAtDepth(scale_pa * (mean_pa / ATMOSPHERE_PA) ** STRESS_EXPONENT, mean_pa)


@finite
def saturation_scenarios(specific_gravity: ArrayLike, void_ratio: ArrayLike) -> Scenarios:
    """Vs(saturated)/Vs(dry) at equal depth for each density of Table 1, and the three unit weights."""
    soil = _soil(specific_gravity, void_ratio)
    dry, saturated = density.dry_density(*soil), density.saturated_density(*soil)
    submerged = saturated - density.WATER_DENSITY_KG_M3
    unchanged = np.sqrt(dry * submerged)
    assumed = (submerged, unchanged, dry, density.high_frequency_density(*soil), saturated)
    ratios = [np.sqrt(unchanged / each) for each in assumed]
    return Scenarios(*ratios, *(each * density.GRAVITY_M_S2 for each in (saturated, dry, submerged)))
