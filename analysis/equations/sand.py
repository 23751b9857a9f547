"""Vs, void ratio and strength of clean sand: Yoo & Park (2015) and the relations that it reviews.

Stresses and moduli are in Pa, and every stress is effective.
"""

from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from benderlab.analysis.equations.checks import finite, numbers, positive, require
from benderlab.analysis.errors import InputError
from benderlab.analysis.types import FloatArray

ATMOSPHERE_PA = 100e3
SHARMA_RATIO = 190.0
HARDIN_VOID_LIMITS = {"round": 2.17, "angular": 2.97}


@dataclass(frozen=True)
class VsLaw:
    """Vs = (m1 - m2 e)(stress/pa)^n, in m/s."""

    m1: float
    m2: float
    n: float
    e_max: float | None = None
    e_min: float | None = None


@dataclass(frozen=True)
class PowerLaw:
    """Vs = alpha (stress/1 kPa)^beta."""

    alpha_m_s: float
    beta: float


@dataclass(frozen=True)
class StrengthLaw:
    """Gmax/sigma1f = a (stress/pa)^b."""

    a: float
    b: float


@dataclass(frozen=True)
class StrengthPowerLaw:
    """Gmax = A sigma1f^B. The paper leaves the unit unsaid; only MPa for both fits its data."""

    a_mpa: float
    b: float


class Packing(NamedTuple):
    void_ratio: FloatArray
    relative_density: FloatArray | None


class Strength(NamedTuple):
    sigma1f_pa: FloatArray
    friction_angle_deg: FloatArray


class HardinStiffness(NamedTuple):
    void_function: FloatArray
    gmax_pa: FloatArray
    alpha_m_s: FloatArray
    vs_m_s: FloatArray


@finite
def sand_vs(void_ratio: ArrayLike, stress_pa: ArrayLike, law: VsLaw) -> FloatArray:
    """Vs in m/s (eq. 6, 7)."""
    void_ratio = positive("void_ratio", void_ratio)
    at_one_atmosphere = law.m1 - law.m2 * void_ratio
    require(
        at_one_atmosphere > 0, "void_ratio {} is too high for this sand: Vs would be negative", void_ratio
    )
    return at_one_atmosphere * (positive("stress_pa", stress_pa) / ATMOSPHERE_PA) ** law.n


@finite
def sand_void_ratio(vs_m_s: ArrayLike, stress_pa: ArrayLike, law: VsLaw) -> Packing:
    """The inverse of `sand_vs`. Relative density is a fraction, and None without e_max and e_min."""
    vs_m_s = positive("vs_m_s", vs_m_s)
    void_ratio = (law.m1 - vs_m_s / (positive("stress_pa", stress_pa) / ATMOSPHERE_PA) ** law.n) / law.m2
    require(
        void_ratio > 0,
        "vs_m_s {} is too fast for this sand at this stress: the void ratio would be negative",
        vs_m_s,
    )
    if law.e_max is None and law.e_min is None:
        return Packing(void_ratio, None)
    if law.e_max is None or law.e_min is None:
        raise InputError("give both e_max and e_min, or neither")
    return Packing(void_ratio, relative_density(void_ratio, law.e_max, law.e_min))


def relative_density(void_ratio: ArrayLike, e_max: ArrayLike, e_min: ArrayLike) -> FloatArray:
    e_max, e_min = positive("e_max", e_max), positive("e_min", e_min)
    require(e_max > e_min, "e_max {} must be above e_min {}", e_max, e_min)
    return (e_max - numbers("void_ratio", void_ratio)) / (e_max - e_min)


@finite
def friction_angle(sigma1f_pa: ArrayLike, stress_pa: ArrayLike) -> FloatArray:
    """Secant friction angle in degrees, from one failure circle and no cohesion."""
    sigma1f_pa, stress_pa = positive("sigma1f_pa", sigma1f_pa), positive("stress_pa", stress_pa)
    require(
        sigma1f_pa > stress_pa,
        "the failure stress sigma1f, {} kPa, is not above the confining stress, {} kPa, "
        "so there is no friction angle; check the values and their units",
        sigma1f_pa / 1e3,
        stress_pa / 1e3,
    )
    sine = (sigma1f_pa - stress_pa) / (sigma1f_pa + stress_pa)
    return np.degrees(np.arcsin(sine))


def failure_stress(friction_angle_deg: ArrayLike, stress_pa: ArrayLike) -> FloatArray:
    """The inverse of `friction_angle`, in Pa."""
    half_angle = np.radians(45 + numbers("friction_angle_deg", friction_angle_deg) / 2)
    return np.asarray(positive("stress_pa", stress_pa) * np.tan(half_angle) ** 2)


@finite
def sand_strength(gmax_pa: ArrayLike, stress_pa: ArrayLike, law: StrengthLaw) -> Strength:
    """Eq. 10, 11. The published laws take Gmax as saturated density times the saturated bender Vs squared."""
    ratio = law.a * (positive("stress_pa", stress_pa) / ATMOSPHERE_PA) ** law.b
    sigma1f_pa = positive("gmax_pa", gmax_pa) / ratio
    return Strength(sigma1f_pa, friction_angle(sigma1f_pa, stress_pa))


@finite
def sand_strength_power(gmax_pa: ArrayLike, stress_pa: ArrayLike, law: StrengthPowerLaw) -> Strength:
    """Eq. 8, 9, with Gmax as in `sand_strength`."""
    sigma1f_pa = 1e6 * (positive("gmax_pa", gmax_pa) / 1e6 / law.a_mpa) ** (1 / law.b)
    return Strength(sigma1f_pa, friction_angle(sigma1f_pa, stress_pa))


@finite
def sharma_strength(gmax_pa: ArrayLike, stress_pa: ArrayLike, ratio: ArrayLike = SHARMA_RATIO) -> Strength:
    """A constant Gmax/sigma1f (eq. 4, after Sharma et al. 2011)."""
    sigma1f_pa = positive("gmax_pa", gmax_pa) / positive("ratio", ratio)
    return Strength(sigma1f_pa, friction_angle(sigma1f_pa, stress_pa))


@finite
def power_vs(stress_pa: ArrayLike, law: PowerLaw) -> FloatArray:
    """Vs in m/s (eq. 2)."""
    return law.alpha_m_s * (positive("stress_pa", stress_pa) / 1e3) ** law.beta


@finite
def hardin_vs(
    grains: Literal["round", "angular"],
    coefficient_pa: ArrayLike,
    void_ratio: ArrayLike,
    density_kg_m3: ArrayLike,
    stress_pa: ArrayLike,
    beta: ArrayLike = 0.25,
) -> HardinStiffness:
    """Gmax = A F(e)(stress/1 kPa)^(2 beta). The paper puts F(e) on Vs, but it belongs to the modulus."""
    if grains not in HARDIN_VOID_LIMITS:
        raise InputError(f"grains must be round or angular, not {grains!r}")
    limit = HARDIN_VOID_LIMITS[grains]
    void_ratio = positive("void_ratio", void_ratio)
    require(void_ratio < limit, f"void_ratio must be below {limit} for {grains} grains, not {{}}", void_ratio)
    void_function = (limit - void_ratio) ** 2 / (1 + void_ratio)
    at_one_kpa = positive("coefficient_pa", coefficient_pa) * void_function
    growth = (positive("stress_pa", stress_pa) / 1e3) ** numbers("beta", beta)
    alpha_m_s = np.sqrt(at_one_kpa / positive("density_kg_m3", density_kg_m3))
    return HardinStiffness(void_function, at_one_kpa * growth**2, alpha_m_s, alpha_m_s * growth)


@finite
def cha_cho_void_ratio(
    vs_m_s: ArrayLike,
    vs_loosest_m_s: ArrayLike,
    vs_densest_m_s: ArrayLike,
    e_max: ArrayLike,
    e_min: ArrayLike,
) -> Packing:
    """Void ratio, linear in Vs between the limiting states at one stress (eq. 3, after Cha & Cho 2007)."""
    vs_m_s = positive("vs_m_s", vs_m_s)
    loosest, densest = positive("vs_loosest_m_s", vs_loosest_m_s), positive("vs_densest_m_s", vs_densest_m_s)
    require(densest > loosest, "vs_densest_m_s {} must be above vs_loosest_m_s {}", densest, loosest)
    e_max, e_min = positive("e_max", e_max), positive("e_min", e_min)
    void_ratio = e_max - (e_max - e_min) * (vs_m_s - loosest) / (densest - loosest)
    require(void_ratio > 0, "vs_m_s {} is too fast for this sand: the void ratio would be negative", vs_m_s)
    return Packing(void_ratio, relative_density(void_ratio, e_max, e_min))
