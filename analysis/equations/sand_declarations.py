"""The clean-sand equations, and the coefficients that Yoo & Park (2015) publish for them."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from benderlab.analysis.equations import sand
from benderlab.analysis.equations.declaration import Bounds, Coefficients, Equation, Law, Quantity
from benderlab.analysis.equations.sand import PowerLaw, StrengthLaw, StrengthPowerLaw, VsLaw
from benderlab.analysis.types import Interval

PAPER = "Yoo & Park (2015)"
SPREAD_PER_MEAN_ERROR = 1.96 * math.sqrt(math.pi / 2)
"""The paper gives mean absolute errors. This takes one to a 95 % half-width, for normal errors."""


def _published(name: str, law: Law, equation: int, mean_error: float, **valid: Interval) -> Coefficients:
    ranges = {"stress_kpa": (50.0, 300.0), **valid}
    spread = SPREAD_PER_MEAN_ERROR * mean_error
    return Coefficients(name, law, f"{PAPER}, eq. {equation}", ranges, mean_error, spread)


# The void ratios are those of the tested relative densities, 90 and 30 %. The friction angles span what
# eq. 6, 7, 10 and 11 give for the tested states, widened by their scatter.
BUILT_IN_SANDS = (
    _published("ottawa", VsLaw(280, 130, 0.26, 0.742, 0.502), 6, 0.034, void_ratio=(0.526, 0.67)),
    _published("jumunjin", VsLaw(300, 110, 0.25, 0.98, 0.605), 7, 0.026, void_ratio=(0.6425, 0.8675)),
    _published("ottawa", StrengthPowerLaw(137.54, 0.46), 8, 3.2, friction_angle_deg=(27, 41)),
    _published("jumunjin", StrengthPowerLaw(142.71, 0.47), 9, 2.8, friction_angle_deg=(31, 44)),
    _published("ottawa", StrengthLaw(236.5, -0.57), 10, 0.8, friction_angle_deg=(27, 41)),
    _published("jumunjin", StrengthLaw(222.1, -0.57), 11, 0.9, friction_angle_deg=(31, 44)),
)


def _vs_scatter(known: Mapping[str, Any], law: Law, spread: float) -> Bounds:
    return {"vs_m_s": (known["vs_m_s"] * max(1 - spread, 0), known["vs_m_s"] * (1 + spread))}


def _packing_scatter(known: Mapping[str, Any], law: Law, spread: float) -> Bounds:
    assert isinstance(law, VsLaw)
    void_ratio = known["void_ratio"]
    reach = spread * abs(law.m1 / law.m2 - void_ratio)
    low, high = np.maximum(void_ratio - reach, 0), void_ratio + reach
    bounds = {"void_ratio": (low, high)}
    if law.e_max is not None and law.e_min is not None:
        loosest, densest = (sand.relative_density(each, law.e_max, law.e_min) for each in (high, low))
        bounds["relative_density"] = (loosest, densest)
    return bounds


def _strength_scatter(known: Mapping[str, Any], law: Law, spread: float) -> Bounds:
    angle, stress_pa = known["friction_angle_deg"], known["stress_pa"]
    low, high = np.maximum(angle - spread, 0), np.minimum(angle + spread, np.maximum(angle, 89))
    return {
        "friction_angle_deg": (low, high),
        "sigma1f_pa": (sand.failure_stress(low, stress_pa), sand.failure_stress(high, stress_pa)),
    }


def _packing_caution(known: Mapping[str, Any]) -> str | None:
    density = known["relative_density"]
    if density is not None and np.any((density < -1e-9) | (density > 1 + 1e-9)):
        return "relative_density is outside 0 to 1: the sand would be looser than e_max or denser than e_min"
    return None


def _angle_caution(known: Mapping[str, Any]) -> str | None:
    if np.any(known["friction_angle_deg"] > 70):
        return "friction_angle_deg is above 70, which only a strongly bonded soil gives: check the units"
    return None


FORMS = {
    "vs": "Vs = (m1 - m2 e) (stress/pa)^n",
    "power": "Vs = alpha (stress/1 kPa)^beta",
    "strength": "Gmax/sigma1f = a (stress/pa)^b",
}
SAND = Quantity("sand", "ottawa, jumunjin, or a name from `benderlab fit`", text=True)
STRESS = Quantity("stress_kpa", "effective confining stress")
VOID_RATIO = Quantity("void_ratio", "void ratio")
VS = Quantity("vs_m_s", "shear-wave velocity")
GMAX = Quantity("gmax_mpa", "small-strain shear modulus")
SIGMA1F = Quantity("sigma1f_kpa", "effective axial stress at failure")
FRICTION_ANGLE = Quantity("friction_angle_deg", "secant friction angle, with no cohesion")
RELATIVE_DENSITY = Quantity("relative_density", "relative density, as a fraction")
_PAPERS_GMAX = Quantity("gmax_mpa", "saturated density times the saturated bender Vs squared")
_MOHR_CIRCLE = "sin(phi) = (sigma1f - stress)/(sigma1f + stress)"
_SATURATED = (
    "The built-in sands describe the Vs of a saturated bender test. "
    "Convert a dry or resonant-column Vs with `saturated-bender-vs`."
)
_UNCORRECTED = (
    "The paper makes no Biot correction, so the built-in sands take the saturated density times Vs squared. "
    "A Biot-corrected Gmax lowers the friction angle by 2 to 3 degrees; `saturated-bender-vs` converts it."
)

EQUATIONS = (
    Equation(
        "sand-vs",
        "Vs of clean sand from void ratio and stress",
        f"{PAPER}, eq. 6, 7",
        (FORMS["vs"],),
        (SAND, VOID_RATIO, STRESS),
        (VS,),
        sand.sand_vs,
        {"sand": "ottawa", "void_ratio": 0.598, "stress_kpa": 100},
        constants={"pa_kpa": sand.ATMOSPHERE_PA / 1e3},
        law=VsLaw,
        scatter=_vs_scatter,
        notes=(_SATURATED,),
    ),
    Equation(
        "sand-void-ratio",
        "Void ratio and relative density of clean sand from Vs",
        f"{PAPER}, eq. 6, 7 inverted",
        ("e = (m1 - Vs/(stress/pa)^n)/m2", "Dr = (e_max - e)/(e_max - e_min)"),
        (
            SAND,
            VS,
            STRESS,
            Quantity("e_max", "maximum void ratio, in place of the sand's", optional=True),
            Quantity("e_min", "minimum void ratio, in place of the sand's", optional=True),
        ),
        (VOID_RATIO, RELATIVE_DENSITY),
        sand.sand_void_ratio,
        {"sand": "ottawa", "vs_m_s": 202.26, "stress_kpa": 100},
        constants={"pa_kpa": sand.ATMOSPHERE_PA / 1e3},
        law=VsLaw,
        scatter=_packing_scatter,
        caution=_packing_caution,
        notes=(
            _SATURATED,
            "Vs depends little on void ratio: Ottawa sand's mean error of 3.4 % in Vs is 22 points of "
            "relative density. Read the interval before the value.",
        ),
    ),
    Equation(
        "sand-strength",
        "Failure stress and friction angle of clean sand from Gmax and stress",
        f"{PAPER}, eq. 10, 11",
        (FORMS["strength"], _MOHR_CIRCLE),
        (SAND, _PAPERS_GMAX, STRESS),
        (SIGMA1F, FRICTION_ANGLE),
        sand.sand_strength,
        {"sand": "ottawa", "gmax_mpa": 83.1, "stress_kpa": 100},
        constants={"pa_kpa": sand.ATMOSPHERE_PA / 1e3},
        law=StrengthLaw,
        scatter=_strength_scatter,
        notes=(_UNCORRECTED, "The strength is that of drained triaxial compression from an isotropic state."),
    ),
    Equation(
        "sand-strength-power",
        "Failure stress of clean sand from Gmax alone",
        f"{PAPER}, eq. 8, 9",
        ("Gmax = a_mpa sigma1f^b, both in MPa", _MOHR_CIRCLE),
        (SAND, _PAPERS_GMAX, STRESS),
        (SIGMA1F, FRICTION_ANGLE),
        sand.sand_strength_power,
        {"sand": "ottawa", "gmax_mpa": 83.1, "stress_kpa": 100},
        law=StrengthPowerLaw,
        scatter=_strength_scatter,
        notes=(_UNCORRECTED, "Its error is three to four times that of `sand-strength`."),
    ),
    Equation(
        "sharma-strength",
        "Failure stress from a constant Gmax/sigma1f",
        f"Sharma et al. (2011), as eq. 4 of {PAPER}",
        ("Gmax/sigma1f = ratio", _MOHR_CIRCLE),
        (GMAX, STRESS, Quantity("ratio", f"Gmax/sigma1f; {sand.SHARMA_RATIO:g} if left out", optional=True)),
        (SIGMA1F, FRICTION_ANGLE),
        sand.sharma_strength,
        {"gmax_mpa": 95, "stress_kpa": 100},
        constants={"ratio": sand.SHARMA_RATIO},
        caution=_angle_caution,
        notes=("The default ratio is for cemented silty sand. A constant ratio predicts clean sand poorly.",),
    ),
    Equation(
        "friction-angle",
        "Friction angle from a triaxial failure",
        "Mohr-Coulomb criterion",
        (_MOHR_CIRCLE,),
        (SIGMA1F, STRESS),
        (FRICTION_ANGLE,),
        sand.friction_angle,
        {"sigma1f_kpa": 300, "stress_kpa": 100},
    ),
    Equation(
        "power-vs",
        "Vs as a power of stress",
        f"{PAPER}, eq. 2",
        (FORMS["power"],),
        (
            STRESS,
            Quantity("sand", "a name from `benderlab fit power`", optional=True, text=True),
            Quantity("alpha_m_s", "Vs at 1 kPa, where no sand is named", optional=True),
            Quantity("beta", "stress exponent, where no sand is named", optional=True, may_be_zero=True),
        ),
        (VS,),
        sand.power_vs,
        {"alpha_m_s": 60, "beta": 0.25, "stress_kpa": 100},
        law=PowerLaw,
        scatter=_vs_scatter,
    ),
    Equation(
        "hardin-vs",
        "Gmax and Vs with Hardin's void functions",
        f"Hardin & Drnevich (1972), as eq. 2 of {PAPER}",
        (
            "F(e) = (limit - e)^2/(1 + e)",
            "Gmax = A F(e) (stress/1 kPa)^(2 beta)",
            "Vs = alpha (stress/1 kPa)^beta, with alpha = sqrt(A F(e)/density)",
        ),
        (
            Quantity("grains", "round or angular", text=True),
            Quantity("coefficient_kpa", "the soil's constant A"),
            VOID_RATIO,
            Quantity("density_kg_m3", "density that moves with the wave"),
            STRESS,
            Quantity("beta", "stress exponent of Vs; 0.25 if left out", optional=True, may_be_zero=True),
        ),
        (Quantity("void_function", "F(e)"), GMAX, Quantity("alpha_m_s", "Vs at 1 kPa"), VS),
        sand.hardin_vs,
        {
            "grains": "round",
            "coefficient_kpa": 6900,
            "void_ratio": 0.6,
            "density_kg_m3": 1656,
            "stress_kpa": 100,
        },
        constants={"limit": sand.HARDIN_VOID_LIMITS},
        notes=("Yoo & Park put F(e) on Vs. It belongs to Gmax, so Vs goes with the root of F(e)/density.",),
    ),
    Equation(
        "cha-cho-void-ratio",
        "Void ratio from Vs, between the loosest and densest states",
        f"Cha & Cho (2007), as eq. 3 of {PAPER}",
        ("e = e_max - (e_max - e_min) (Vs - Vs_loosest)/(Vs_densest - Vs_loosest)",),
        (
            VS,
            Quantity("vs_loosest_m_s", "Vs at e_max, under the same stress"),
            Quantity("vs_densest_m_s", "Vs at e_min, under the same stress"),
            Quantity("e_max", "maximum void ratio"),
            Quantity("e_min", "minimum void ratio"),
        ),
        (VOID_RATIO, RELATIVE_DENSITY),
        sand.cha_cho_void_ratio,
        {"vs_m_s": 200, "vs_loosest_m_s": 180, "vs_densest_m_s": 220, "e_max": 0.742, "e_min": 0.502},
        caution=_packing_caution,
    ),
)
