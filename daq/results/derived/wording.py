"""Reword an equation's warnings to name quantities, in place of the keys of `benderlab calc`."""

import re
from dataclasses import replace

from benderlab.analysis.equations.declaration import unit_of
from benderlab.db.equations import Derivation

QUANTITIES = {
    "stress_kpa": "effective stress",
    "stress_pa": "effective stress",
    "vs_m_s": "shear-wave velocity",
    "gmax_mpa": "small-strain modulus",
    "g0_mpa": "small-strain modulus",
    "void_ratio": "void ratio",
    "e_max": "greatest void ratio",
    "e_min": "least void ratio",
    "relative_density": "relative density",
    "specific_gravity": "specific gravity",
    "sigma1f_kpa": "axial stress at failure",
    "friction_angle_deg": "friction angle",
    "ucs_kpa": "unconfined strength",
    "bond_break_kpa": "bond-breaking stress",
    "cement_pct": "cement content",
    "vinyl_pct": "vinyl content",
    "strain_pct": "shear strain",
}
# A sand's name is a user's text, so one in quotes or at the head of its fit's warning is passed over.
_KEY = re.compile(
    rf"(?<!\w)'[^']*'|^in the fit of [^,]+,"
    rf"|(?P<weighed>weighed )?(?<![\w-])(?P<key>{'|'.join(QUANTITIES)})(?![\w-])"
    r"(?: (?P<value>-?\d[\d.]*(?:e[-+]\d+)?))?"
)


def in_words(derivation: Derivation) -> Derivation:
    """``stress_kpa 500 is outside`` becomes ``the effective stress of 500 kPa is outside``."""
    return replace(
        derivation,
        reason=derivation.reason and _KEY.sub(_spoken, derivation.reason),
        warnings=tuple(_KEY.sub(_spoken, text) for text in derivation.warnings),
    )


def _spoken(match: re.Match[str]) -> str:
    key = match["key"]
    if key is None:
        return match[0]
    name = f"{match['weighed'] or 'the '}{QUANTITIES[key]}"
    if match["value"] is None:
        return name
    value = float(match["value"])
    return f"{name} of {value:.{3 if abs(value) < 1 else 4}g} {unit_of(key)}".rstrip()
