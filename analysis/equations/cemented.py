"""Strength of cemented sand: Lee, Choi & Lee (2008). Stresses are in Pa.

The friction angle is always that of the same sand without cement.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from benderlab.analysis.equations.checks import finite, not_negative, positive, require
from benderlab.analysis.types import FloatArray

BOND_BREAK_RATIO = 0.307
COHESION_RATIO = 0.265


class CementedStrength(NamedTuple):
    qf_pa: FloatArray
    cohesion_pa: FloatArray
    zone: NDArray[np.str_]
    cementation_limit_pa: FloatArray
    transition_limit_pa: FloatArray


@finite
def cemented_strength(
    friction_angle_deg: ArrayLike,
    ucs_pa: ArrayLike,
    stress_pa: ArrayLike,
    bond_break_pa: ArrayLike | None = None,
) -> CementedStrength:
    """Deviator stress at failure, cohesion and zone (eq. 1 to 7)."""
    slope, cohesion_share = _envelope(friction_angle_deg)
    ucs_pa, stress_pa = not_negative("ucs_pa", ucs_pa), not_negative("stress_pa", stress_pa)
    bonds_break = (
        BOND_BREAK_RATIO * ucs_pa if bond_break_pa is None else not_negative("bond_break_pa", bond_break_pa)
    )
    bonds_gone = bonds_break + ucs_pa / slope
    # What the bonds add to the uncemented strength: all of q_u, then less and less, then nothing.
    # This agrees with the last line of eq. 6; its middle line is off by a factor of 2.
    bonding = np.clip(ucs_pa - slope * (stress_pa - bonds_break), 0, ucs_pa)
    zone = np.where(
        stress_pa <= bonds_break, "cementation", np.where(stress_pa <= bonds_gone, "transition", "stress")
    )
    return CementedStrength(
        slope * stress_pa + bonding, cohesion_share * bonding, zone, bonds_break, bonds_gone
    )


@finite
def measured_cohesion(friction_angle_deg: ArrayLike, qf_pa: ArrayLike, stress_pa: ArrayLike) -> FloatArray:
    """Cohesion from a measured deviator stress at failure, as in Table 3."""
    slope, cohesion_share = _envelope(friction_angle_deg)
    qf_pa, uncemented_pa = positive("qf_pa", qf_pa), slope * not_negative("stress_pa", stress_pa)
    require(
        qf_pa >= uncemented_pa,
        "qf, {} kPa, is below the strength of the uncemented sand, {} kPa, so there is no cohesion",
        qf_pa / 1e3,
        uncemented_pa / 1e3,
    )
    return cohesion_share * (qf_pa - uncemented_pa)


def rule_of_thumb_cohesion(ucs_pa: ArrayLike) -> FloatArray:
    """Cohesion in the cementation zone when the friction angle is unknown."""
    return COHESION_RATIO * not_negative("ucs_pa", ucs_pa)


def _envelope(friction_angle_deg: ArrayLike) -> tuple[FloatArray, FloatArray]:
    """The slope K of q_f against confining stress, and cohesion per unit of added q_f."""
    angle = positive("friction_angle_deg", friction_angle_deg)
    require(angle < 90, "friction_angle_deg must be below 90, not {}", angle)
    sine = np.sin(np.radians(angle))
    return 2 * sine / (1 - sine), 3 * (1 - sine) / (2 * (3 - sine))
