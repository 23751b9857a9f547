"""Which density turns Vs into Gmax (Kim, Lee & Youn, 2022).

In a saturated soil the pore water moves with the grains at low frequency and lags at high
frequency, so a bender element's wave carries less mass than a resonant column's.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

from benderlab.analysis.types import Interval

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

    from benderlab.analysis.types import FloatArray

WATER_DENSITY_KG_M3 = 1000.0
GRAVITY_M_S2 = 9.81

DensityBasis = Literal["bulk", "saturated", "biot"]


@dataclass(frozen=True, kw_only=True)
class Density:
    """The density that goes into a modulus, and why."""

    kg_m3: float
    basis: DensityBasis
    reason: str
    bounds_kg_m3: Interval | None = None
    """Given when the permeability is unknown: the true value lies between them."""


def _floats(values: ArrayLike) -> FloatArray:
    import numpy as np  # Not at the top: stored results need this module, and no arrays.

    return np.asarray(values, dtype=float)


def porosity(void_ratio: ArrayLike) -> FloatArray:
    e = _floats(void_ratio)
    return e / (1 + e)


def dry_density(specific_gravity: ArrayLike, void_ratio: ArrayLike) -> FloatArray:
    return _floats(_floats(specific_gravity) * WATER_DENSITY_KG_M3 * (1 - porosity(void_ratio)))


def saturated_density(specific_gravity: ArrayLike, void_ratio: ArrayLike) -> FloatArray:
    return _floats(dry_density(specific_gravity, void_ratio) + porosity(void_ratio) * WATER_DENSITY_KG_M3)


def characteristic_frequency(void_ratio: ArrayLike, permeability_m_s: ArrayLike) -> FloatArray:
    """Biot's f_c = n g / (2 pi k), in Hz. The paper's eq. 7 prints the viscosity where g belongs."""
    return _floats(porosity(void_ratio) * GRAVITY_M_S2 / (2 * math.pi * _floats(permeability_m_s)))


def biot_density(
    specific_gravity: ArrayLike, void_ratio: ArrayLike, permeability_m_s: ArrayLike, frequency_hz: ArrayLike
) -> FloatArray:
    """Density at any frequency, from Biot's viscous coupling. It tends to the paper's eq. 8 and eq. 10."""
    n = porosity(void_ratio)
    tortuosity = (1 + n) / (2 * n)
    lag = characteristic_frequency(void_ratio, permeability_m_s) / _floats(frequency_hz)
    uncoupled = n * WATER_DENSITY_KG_M3 * tortuosity / (tortuosity**2 + lag**2)
    return _floats(saturated_density(specific_gravity, void_ratio) - uncoupled)


def high_frequency_density(specific_gravity: ArrayLike, void_ratio: ArrayLike) -> FloatArray:
    """The lightest density that a wave can see (eq. 10)."""
    return biot_density(specific_gravity, void_ratio, math.inf, 1.0)


def choose_saturated_density(
    *, specific_gravity: float, void_ratio: float, permeability_m_s: float | None, frequency_hz: float | None
) -> Density:
    """The density of a saturated specimen for a wave of this frequency."""
    saturated = float(saturated_density(specific_gravity, void_ratio))
    if permeability_m_s is None or frequency_hz is None:
        lightest = float(high_frequency_density(specific_gravity, void_ratio))
        missing = "permeability" if permeability_m_s is None else "wave's frequency"
        return Density(
            kg_m3=saturated,
            basis="saturated",
            reason=f"saturated, but the {missing} is unknown: the density that the wave sees lies between "
            f"{lightest:.0f} and {saturated:.0f} kg/m3, and the upper bound is used",
            bounds_kg_m3=(lightest, saturated),
        )
    f_c = float(characteristic_frequency(void_ratio, permeability_m_s))
    if frequency_hz < 0.1 * f_c:
        return Density(
            kg_m3=saturated,
            basis="saturated",
            reason=f"saturated, and {frequency_hz:.3g} Hz is below a tenth of Biot's characteristic "
            f"frequency ({f_c:.0f} Hz): the water moves with the grains",
        )
    return Density(
        kg_m3=float(biot_density(specific_gravity, void_ratio, permeability_m_s, frequency_hz)),
        basis="biot",
        reason=f"saturated, and at {frequency_hz:.0f} Hz against Biot's characteristic frequency of "
        f"{f_c:.0f} Hz part of the water lags the grains (saturated density {saturated:.0f} kg/m3)",
    )
