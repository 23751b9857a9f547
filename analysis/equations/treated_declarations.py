"""The equations for cemented and for reinforced sand."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from benderlab.analysis.equations import cemented, reinforced
from benderlab.analysis.equations.declaration import Equation, Quantity

CEMENTED_PAPER = "Lee, Choi & Lee (2008)"


def _bond_break_caution(known: Mapping[str, Any]) -> str | None:
    if "bond_break_pa" in known or np.all(known["zone"] == "cementation"):
        return None
    return (
        "beyond the cementation zone the answer rests on a bond-breaking stress fitted to two "
        "gypsum-cemented sands, and can be 30 % low for Portland cement; give bond_break_kpa if you know it"
    )


_FRICTION_ANGLE = Quantity("friction_angle_deg", "friction angle of the sand without cement")
_UCS = Quantity("ucs_kpa", "unconfined compressive strength q_u", may_be_zero=True)
_STRESS = Quantity("stress_kpa", "initial effective confining stress p", may_be_zero=True)
_QF = Quantity("qf_kpa", "deviator stress at failure")
_COHESION = Quantity("cohesion_kpa", "cohesion c")
_SLOPE = "s = sin(phi), K = 2 s/(1 - s)"
_OFFSET = (
    "The cohesion is the offset of the envelope in (sigma1 - sigma3)/2: near the Mohr-Coulomb intercept, "
    "but not equal to it."
)
_TESTED = {"friction_angle_deg": (29.0, 41.0), "ucs_kpa": (15.0, 1168.0), "stress_kpa": (0.0, 414.0)}
"""What the paper's Table 3 covers."""

EQUATIONS = (
    Equation(
        "cemented-strength",
        "Strength, cohesion and zone of cemented sand",
        f"{CEMENTED_PAPER}, eq. 1 to 7",
        (
            _SLOPE,
            f"p_BP = {cemented.BOND_BREAK_RATIO} q_u, p_SL = p_BP + q_u/K",
            "cementation, p <= p_BP: q_f = K p + q_u",
            "transition, p <= p_SL: q_f = K p_BP + q_u",
            "stress, p > p_SL: q_f = K p",
            "c = 3 (1 - s) (q_f - K p)/(2 (3 - s))",
        ),
        (
            _FRICTION_ANGLE,
            _UCS,
            _STRESS,
            Quantity("bond_break_kpa", "measured p_BP, in place of eq. 7", optional=True, may_be_zero=True),
        ),
        (
            _QF,
            _COHESION,
            Quantity("zone", "cementation, transition or stress", text=True),
            Quantity("cementation_limit_kpa", "p_BP, where the bonds start to break"),
            Quantity("transition_limit_kpa", "p_SL, where they add no more strength"),
        ),
        cemented.cemented_strength,
        {"friction_angle_deg": 35, "ucs_kpa": 545, "stress_kpa": 103},
        constants={"bond_break_ratio": cemented.BOND_BREAK_RATIO},
        valid=_TESTED,
        caution=_bond_break_caution,
        notes=(
            _OFFSET,
            "The middle line of the paper's eq. 6 is off by a factor of 2. Its last line is used.",
        ),
    ),
    Equation(
        "cemented-cohesion",
        "Cohesion of cemented sand from a measured failure",
        f"{CEMENTED_PAPER}, Table 3",
        (_SLOPE, "c = 3 (1 - s) (q_f - K p)/(2 (3 - s))"),
        (_FRICTION_ANGLE, _QF, _STRESS),
        (_COHESION,),
        cemented.measured_cohesion,
        {"friction_angle_deg": 35, "qf_kpa": 838, "stress_kpa": 103},
        notes=(_OFFSET,),
    ),
    Equation(
        "cohesion-from-ucs",
        "Rule of thumb for the cohesion of cemented sand",
        f"{CEMENTED_PAPER}, section 4.3",
        (f"c = {cemented.COHESION_RATIO} q_u",),
        (_UCS,),
        (_COHESION,),
        cemented.rule_of_thumb_cohesion,
        {"ucs_kpa": 545},
        constants={"cohesion_ratio": cemented.COHESION_RATIO},
        valid={"ucs_kpa": _TESTED["ucs_kpa"]},
        notes=("It holds in the cementation zone only. The paper's sands range from 0.22 to 0.28 q_u.",),
    ),
    Equation(
        "vinyl-cement",
        "Modulus and damping curves of sand with vinyl strip and cement",
        "Kim (2021), eq. 1 to 5",
        (
            "G/G0 = 1/(1 + (strain/strain_r)^alpha)",
            "D = (Dmax - Dmin) (1 - G/G0) + Dmin",
            "With cement C, vinyl V and strain_r in percent, stress in kPa and G0 in MPa:",
            "strain_r = {} C^{} + {} V^{} + {}".format(*reinforced.REFERENCE_STRAIN),
            "alpha = {} (C - {}) (V - {}) + {}".format(*reinforced.CURVATURE),
            "G0 = {} stress^{}/({} V + {}) + {} C^{}".format(*reinforced.G0),
            f"With C and V as fractions, and p = stress/{reinforced.ATMOSPHERE_PA / 1e3:g} kPa:",
            "Dmax = {}/(-{} C^{} - {} V^{} + {} p^{})".format(*reinforced.MAX_DAMPING),
            "Dmin = {}/(-{} C^{} + {} V^{} + {} p^{})".format(*reinforced.MIN_DAMPING),
        ),
        (
            Quantity("cement_pct", "cement content by weight", may_be_zero=True),
            Quantity("vinyl_pct", "vinyl strip content by weight", may_be_zero=True),
            Quantity("stress_kpa", "effective confining stress"),
            Quantity("strain_pct", "shear strain", may_be_zero=True),
        ),
        (
            Quantity("g0_mpa", "small-strain shear modulus"),
            Quantity("modulus_ratio", "G/G0"),
            Quantity("damping", "damping ratio, as a fraction"),
            Quantity("reference_strain_pct", "strain_r, at which G/G0 is 0.5"),
            Quantity("curvature", "alpha"),
            Quantity("min_damping", "Dmin"),
            Quantity("max_damping", "Dmax"),
        ),
        reinforced.vinyl_cement,
        {"cement_pct": 1, "vinyl_pct": 0.3, "stress_kpa": 30, "strain_pct": 0.05},
        constants={
            "strain_r": reinforced.REFERENCE_STRAIN,
            "alpha": reinforced.CURVATURE,
            "G0": reinforced.G0,
            "Dmax": reinforced.MAX_DAMPING,
            "Dmin": reinforced.MIN_DAMPING,
        },
        valid={
            "cement_pct": (0, 2),
            "vinyl_pct": (0, 0.4),
            "stress_kpa": (15, 60),
            "strain_pct": (1e-4, 0.1),
        },
        notes=(
            "Made for a well-graded weathered granite sand at 40 % relative density, cured for 28 days.",
            "Dmax has a pole, at 2.5 to 4 kPa for 2 % cement. A Dmax of 1 or more is refused.",
            "Dmin is weak: R^2 against Table 4 is 0.41. The paper's 0.685 is the squared correlation.",
        ),
    ),
)
