"""Published curves of modulus and damping against strain, to compare a test with. All are fractions."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from benderlab.analysis.types import FloatArray

_ATMOSPHERE_PA = 101_325.0
_CURVATURE = 0.919


class PublishedCurves(NamedTuple):
    shear_strain: FloatArray
    modulus_ratio: FloatArray
    damping: FloatArray


def darendeli(
    shear_strain: ArrayLike, stress_pa: float, *, plasticity_index: float = 0.0, ocr: float = 1.0
) -> PublishedCurves:
    """Darendeli (2001), at 1 Hz and ten cycles. The stress is the mean effective stress."""
    strain, atmospheres = np.asarray(shear_strain, float), stress_pa / _ATMOSPHERE_PA
    reference = (0.0352 + 0.0010 * plasticity_index * ocr**0.3246) * atmospheres**0.3483 / 100
    least_pct = (0.8005 + 0.0129 * plasticity_index * ocr**-0.1069) * atmospheres**-0.2889
    x, a = strain / reference, _CURVATURE
    ratio = 1 / (1 + x**a)
    # Masing damping of a hyperbola, and the cubic that adapts it to this curvature.
    hyperbola_pct = 100 / np.pi * (4 * (1 + x) * (x - np.log1p(x)) / x**2 - 2)
    cubic = (
        -0.0005 * a**2 + 0.0002 * a + 0.0003,
        0.0805 * a**2 - 0.0710 * a - 0.0095,
        -1.1143 * a**2 + 1.8618 * a + 0.2523,
        0.0,
    )
    scaling = 0.6329 - 0.0057 * np.log(10)
    damping_pct = least_pct + scaling * ratio**0.1 * np.polyval(cubic, hyperbola_pct)
    return PublishedCurves(strain, ratio, damping_pct / 100)


def seed_idriss_sand() -> PublishedCurves:
    """The mean curves for sand of Seed & Idriss (1970), by the points that pyStrata lists."""
    return PublishedCurves(
        np.geomspace(1e-6, 1e-2, 9),
        np.array([1.0, 0.99, 0.96, 0.88, 0.74, 0.52, 0.29, 0.15, 0.06]),
        np.array([0.57, 0.86, 1.7, 3.1, 5.5, 9.5, 15.5, 21.1, 24.6]) / 100,
    )
