"""A bender element as a cantilever plate that is tied to the soil.

The plate bends in one to three modes under an even piezoelectric moment. The soil's reaction comes from
Stokes' solution, summed over the plate and over its mirror image in the cap, so added mass, stiffness and
radiation follow from the sizes. Lengths are in protrusions, and the soil's density and Vs are one.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np

PLACES = (0.1727, 0.5, 0.8273, 1.0)
"""Gauss-Lobatto points of the blade. The soil's motion between them is taken as a polynomial."""
_ROOTS = np.array([1.8751, 4.6941, 7.8548])
_POINTS, _DISTANCES = 24, 20
_Z = (np.arange(_POINTS) + 0.5) / _POINTS


@dataclass(frozen=True, kw_only=True)
class Cantilever:
    width: float
    mass: float
    """For each unit of length."""
    in_air: float
    """The first resonance without soil, as an angular frequency."""
    damping: float
    modes: int
    slack: float
    """Compliance of disturbed soil next to the plate."""


def _shapes(z: np.ndarray) -> np.ndarray:
    """By place and mode. Each has a mean square of one."""
    x = z[:, None] * _ROOTS
    ratio = (np.cosh(_ROOTS) + np.cos(_ROOTS)) / (np.sinh(_ROOTS) + np.sin(_ROOTS))
    return np.cosh(x) - np.cos(x) - ratio * (np.sinh(x) - np.sin(x))


@cache
def _mode_tables() -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The shapes, their slopes at the tip, and each one's share of force at each of PLACES."""
    powers = np.arange(1, 5)
    between = _Z[:, None] ** powers @ np.linalg.inv(np.array(PLACES)[:, None] ** powers)
    slopes = np.diff(_shapes(np.array([0.999, 1.0])), axis=0)[0] / 0.001
    return _shapes(_Z), slopes, between.T @ _shapes(_Z) / _POINTS


def soil_compliance(width: float, modes: int, s: np.ndarray, p_over_s: float) -> np.ndarray:
    """The soil's motion in each mode's shape, for a force of each mode's shape."""
    shapes = _mode_tables()[0][:, :modes] / _POINTS
    # Sideways gaps between two points of the plate, crowded near zero where 1 / r is steep.
    edges = np.linspace(0, 1, 9) ** 2
    gaps, shares = width * (edges[1:] + edges[:-1]) / 2, np.diff(2 * edges - edges**2)
    knots = np.linspace(0.01, np.hypot(2, width) + 0.01, _DISTANCES)
    table = np.zeros((_DISTANCES, modes, modes))
    for sign in (1, -1):
        r = np.hypot(np.hypot(_Z[:, None] - sign * _Z, 0.2 / _POINTS)[..., None], gaps)
        hats = np.maximum(1 - np.abs(r[..., None] - knots) / (knots[1] - knots[0]), 0)
        pairs = (hats * (shares / r)[..., None]).sum(axis=2).transpose(2, 0, 1)
        table += sign * shapes.T @ pairs @ shapes
    a = s[:, None] * knots
    field = np.exp(-a) * (1 + 1 / a + 1 / a**2) - np.exp(-a / p_over_s) * (1 / (a * p_over_s) + 1 / a**2)
    return np.tensordot(field, table, 1) / (4 * np.pi)


def forces(blade: Cantilever, s: np.ndarray, compliance: np.ndarray) -> np.ndarray:
    """The force on the soil at each of PLACES, for one volt. By reciprocity, also the receiver's weights."""
    _, slopes, shares = _mode_tables()
    own = blade.in_air * (_ROOTS[: blade.modes] / _ROOTS[0]) ** 2
    plate = blade.mass * (own**2 + 2 * blade.damping * own * s[:, None] + s[:, None] ** 2)
    unit = np.eye(blade.modes)
    system = plate[:, :, None] * (compliance + blade.slack * unit) + unit
    drive = np.broadcast_to(slopes[: blade.modes, None], (s.size, blade.modes, 1))
    return np.linalg.solve(system, drive)[..., 0] @ shares[:, : blade.modes].T
