"""The resonant-column equations, declared over the functions that analyse column tests."""

from collections.abc import Callable, Mapping
from dataclasses import astuple
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from benderlab.analysis.column import models, rod
from benderlab.analysis.equations.checks import finite
from benderlab.analysis.equations.declaration import Equation, Quantity
from benderlab.analysis.equations.sand_declarations import VS
from benderlab.analysis.types import FloatArray


class _Radii(NamedTuple):
    req_damping: FloatArray
    req_modulus: FloatArray


class _Stiffness(NamedTuple):
    vs_m_s: FloatArray
    shear_modulus_pa: FloatArray


def _for_each(function: Callable[..., Any], inputs: dict[str, ArrayLike]) -> Any:
    """Apply a function of single numbers that gives a pair to every element."""
    return np.vectorize(lambda **each: astuple(function(**each)), otypes=[float, float])(**inputs)


@finite
def _equivalent_radius(model: str, **inputs: ArrayLike) -> _Radii:
    return _Radii(*_for_each(lambda **each: models.equivalent_radius(model, **each), inputs))


@finite
def _resonant_column(**inputs: ArrayLike) -> _Stiffness:
    def one(frequency_hz: float, drive_inertia_kg_m2: float, **specimen: float) -> rod.ColumnStiffness:
        return rod.resonant_column(frequency_hz, rod.Rod(**specimen), drive_inertia_kg_m2)

    return _Stiffness(*_for_each(one, inputs))


def _density_caution(known: Mapping[str, Any]) -> str | None:
    volume_m3 = np.pi / 4 * known["diameter_m"] ** 2 * known["height_m"]
    if np.any((known["mass_kg"] < 200 * volume_m3) | (known["mass_kg"] > 9000 * volume_m3)):
        return "the mass and size give a density outside 200 to 9000 kg/m3: check their units"
    return None


EQUATIONS = (
    Equation(
        "equivalent-radius",
        "Radius at which to quote the strain of a solid column",
        "Lee & Bae (2011)",
        (
            "T(theta) = 2 pi integral of tau(theta r/L) r^2 dr",
            "hyperbolic: tau = Gmax strain/(1 + strain/strain_r)",
            "modified-hyperbolic: tau = Gmax strain/(1 + (strain/strain_r)^a)",
            "ramberg-osgood: strain = (tau/Gmax) (1 + alpha |tau/(Gmax strain_r)|^(b - 1))",
            "equivalent strain = Req R theta/L",
        ),
        (
            Quantity("model", ", ".join(models.MODEL_NAMES), text=True),
            Quantity("twist_ratio", "theta/theta_r, with theta_r = strain_r L/R"),
            Quantity("a", "curvature, for modified-hyperbolic", optional=True),
            Quantity("alpha", "for ramberg-osgood", optional=True),
            Quantity("b", "for ramberg-osgood", optional=True),
        ),
        (
            Quantity("req_damping", "radius ratio at which the soil's Masing damping is the column's"),
            Quantity("req_modulus", "radius ratio at which the soil's secant modulus is the column's"),
        ),
        _equivalent_radius,
        {"model": "modified-hyperbolic", "twist_ratio": 10, "a": 0.6307},
        valid={"twist_ratio": (0.1, 10)},
        notes=("The paper reads Req from charts. `req_damping` is the one that matches its Tables 4 and 5.",),
    ),
    Equation(
        "resonant-column",
        "Vs and G from the resonance of a fixed-free column",
        "Theory of a torsional rod with an end mass",
        ("I/I0 = beta tan(beta), with I = m d^2/8", "Vs = 2 pi f L/beta", "G = rho Vs^2"),
        (
            Quantity("frequency_hz", "natural frequency f"),
            Quantity("height_mm", "specimen height L"),
            Quantity("diameter_mm", "specimen diameter d"),
            Quantity("mass_g", "specimen mass m"),
            Quantity("drive_inertia_kg_m2", "polar mass moment of inertia I0 of the drive"),
        ),
        (VS, Quantity("shear_modulus_mpa", "shear modulus")),
        _resonant_column,
        {
            "frequency_hz": 70,
            "height_mm": 100,
            "diameter_mm": 50,
            "mass_g": 400,
            "drive_inertia_kg_m2": 0.003,
        },
        caution=_density_caution,
    ),
)
