"""Modulus and damping curves of sand reinforced with vinyl strip and cement: Kim (2021).

Contents and strains are fractions. The paper takes percent in eq. 2 and 3, but fractions in eq. 5.
"""

from typing import NamedTuple

from numpy.typing import ArrayLike

from benderlab.analysis.equations.checks import finite, not_negative, positive, require
from benderlab.analysis.types import FloatArray

ATMOSPHERE_PA = 101.3e3
REFERENCE_STRAIN = (0.024, 1.962, 0.116, 0.966, 0.032)
CURVATURE = (0.058, 3.149, 1.006, 0.549)
G0 = (62, 0.104, 0.007, 2.378, 17.379, 0.736)
MAX_DAMPING = (0.235, 3.601, 0.507, 0.086, 0.004, 2.951, 0.482)
MIN_DAMPING = (0.003, 0.086, 0.14, 0.076, 0.358, 0.138, -0.038)


class ReinforcedCurve(NamedTuple):
    g0_pa: FloatArray
    modulus_ratio: FloatArray
    damping: FloatArray
    reference_strain: FloatArray
    curvature: FloatArray
    min_damping: FloatArray
    max_damping: FloatArray


@finite
def vinyl_cement(
    cement: ArrayLike, vinyl: ArrayLike, stress_pa: ArrayLike, strain: ArrayLike
) -> ReinforcedCurve:
    """G0, G/G0 and the damping ratio at a shear strain (eq. 1 to 5)."""
    cement, vinyl = not_negative("cement", cement), not_negative("vinyl", vinyl)
    stress_pa, strain = positive("stress_pa", stress_pa), not_negative("strain", strain)
    reference_strain, curvature = _shape(100 * cement, 100 * vinyl)
    modulus_ratio = 1 / (1 + (strain / reference_strain) ** curvature)
    low, high = _min_damping(cement, vinyl, stress_pa), _max_damping(cement, vinyl, stress_pa)
    require(
        high > low,
        "at a stress of {} kPa Dmax falls below Dmin; the equation was made for 15 to 60 kPa",
        stress_pa / 1e3,
    )
    damping = (high - low) * (1 - modulus_ratio) + low
    g0_pa = 1e6 * _g0_mpa(100 * cement, 100 * vinyl, stress_pa / 1e3)
    return ReinforcedCurve(g0_pa, modulus_ratio, damping, reference_strain, curvature, low, high)


def _shape(cement_pct: FloatArray, vinyl_pct: FloatArray) -> tuple[FloatArray, FloatArray]:
    a, b, c, d, e = REFERENCE_STRAIN
    reference_pct = a * cement_pct**b + c * vinyl_pct**d + e
    a, b, c, d = CURVATURE
    curvature = a * (cement_pct - b) * (vinyl_pct - c) + d
    require(
        curvature > 0,
        "{} % cement with {} % vinyl gives a curve that rises with strain; the equation was made for "
        "up to 2 % and 0.4 %",
        cement_pct,
        vinyl_pct,
    )
    return reference_pct / 100, curvature


def _g0_mpa(cement_pct: FloatArray, vinyl_pct: FloatArray, stress_kpa: FloatArray) -> FloatArray:
    a, b, c, d, e, f = G0
    return a * stress_kpa**b / (c * vinyl_pct + d) + e * cement_pct**f


def _max_damping(cement: FloatArray, vinyl: FloatArray, stress_pa: FloatArray) -> FloatArray:
    a, b, c, d, e, f, g = MAX_DAMPING
    reinforcement = b * cement**c + d * vinyl**e
    denominator = f * (stress_pa / ATMOSPHERE_PA) ** g - reinforcement
    # Just above the pole the denominator is positive, but Dmax is still beyond critical damping.
    require(
        denominator > a,
        "a stress of {} kPa is below or too near the pole of Dmax, which for this mix lies at {} kPa; "
        "the equation was made for 15 to 60 kPa",
        stress_pa / 1e3,
        ATMOSPHERE_PA / 1e3 * (reinforcement / f) ** (1 / g),
    )
    return a / denominator


def _min_damping(cement: FloatArray, vinyl: FloatArray, stress_pa: FloatArray) -> FloatArray:
    a, b, c, d, e, f, g = MIN_DAMPING
    denominator = -b * cement**c + d * vinyl**e + f * (stress_pa / ATMOSPHERE_PA) ** g
    require(denominator > a, "a stress of {} kPa is past the pole of Dmin for this mix", stress_pa / 1e3)
    return a / denominator
