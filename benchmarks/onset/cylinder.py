"""Elastic waves in a cylinder between fixed caps, from sideways forces on its axis.

Such a force moves the soil as (U cos θ, -V sin θ, W cos θ), so the problem is two-dimensional. It is solved
by Galerkin's method, with polynomials across and sines along the axis. Lengths are in tip-to-tip lengths,
and times in the shear wave's travel time along the axis.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import legendre
from scipy.linalg import block_diag, eigh, expm

STEP = 0.005
_SHORTEST_WAVE = 1 / 30
# The last sines fade out: a series cut off sharply leaves a false pulse at time zero.
_FADED = 0.25


@dataclass(frozen=True, kw_only=True)
class Cylinder:
    diameter: float
    protrusion: float
    """Of each element, from its cap."""
    poisson: float
    rigid_wall: bool
    blade_width: float
    blade_depth: float = 0.0
    """A force is spread over a Gaussian of these deviations, across and along the axis."""
    wall_loss: float = 0.0
    """Drag on a free wall, as from a membrane and cell water, over the soil's shear impedance."""
    water: float = 0.0
    """What pore water adds to the bulk modulus, over the shear modulus."""
    ghh_over_gvh: float = 1.0
    mh_over_mv: float = 1.0
    """Of the skeleton's constrained moduli."""
    oblique: float = 0.0
    """Thomsen's (1986) sigma: above zero, shear waves are faster on a slant than along the axis."""
    stiffer_at_wall: float = 0.0
    """The share by which the moduli at the wall exceed those on the axis."""


def impulse_responses(cylinder: Cylinder, count: int, places: Sequence[float] = (1.0,)) -> np.ndarray:
    """Displacement by time, receiving place and sending place. A place is a share of the protrusion.

    Times are STEP apart. The result is multiplied by 4 pi, so that the direct wave alone has unit area.
    """
    height = 1 + 2 * cylinder.protrusion
    orders = np.arange(1, int(2 * height / _SHORTEST_WAVE) + 1)
    wavenumbers = np.pi * orders / height
    m, n = np.meshgrid(orders, orders, indexing="ij")
    slope = np.where((m + n) % 2, 4 * m * n / height / np.where(m == n, 1, n**2 - m**2), 0)
    across, coupled, along, wall, blade, flat = _radial_operators(cylinder)
    fade = np.sin(np.pi / 2 * np.clip((1 - orders / (orders[-1] + 1)) / _FADED, 0, 1))
    spread = np.sqrt(2 / height) * fade * np.exp(-0.5 * (wavenumbers * cylinder.blade_depth) ** 2)
    depths = cylinder.protrusion * np.array(places)[:, None]
    sender, receiver = (spread * np.sin(wavenumbers * z) for z in (depths, height - depths))

    fastest = np.sqrt(across.max() + np.linalg.norm(along, 2) * wavenumbers[-1] ** 2)
    substeps = max(3, int(STEP * fastest / 1.6) + 1)
    dt = STEP / substeps
    drag = wall @ wall.T
    slowed = (expm(-dt * cylinder.wall_loss * np.pi * cylinder.diameter / 2 * drag) - np.eye(3)) @ (
        np.linalg.pinv(drag)
    )
    # Single precision is ample, and twice as fast. Columns are by sending place, then by order.
    across, coupled, along, wall, slowed, slope, squares = (
        x.astype(np.float32)
        for x in (across, coupled, along, wall, slowed, slope, np.tile(wavenumbers**2, len(places)))
    )
    velocity = np.outer(blade, sender).astype(np.float32)
    u, force, samples = np.zeros_like(velocity), np.zeros_like(velocity), []
    level, upright = slice(flat), slice(flat, None)
    for _ in range(count):
        samples.append(receiver @ (blade.astype(np.float32) @ u).reshape(len(places), -1).T)
        for _ in range(substeps):
            u += dt * velocity
            sloped, bent = (u.reshape(-1, orders.size) @ slope).reshape(u.shape), u * squares
            for own, other in ((level, upright), (upright, level)):
                force[own] = along[own, own] @ bent[own] + coupled[own, other] @ sloped[other]
            velocity -= dt * (force + across[:, None] * u)
            velocity += wall.T @ (slowed @ (wall @ velocity))
    return 4 * np.pi * np.array(samples)


def _elasticity(cylinder: Cylinder) -> np.ndarray:
    """Of a cross-anisotropic soil, for the strains rr, θθ, zz, rz, rθ and θz."""
    c33 = 2 * (1 - cylinder.poisson) / (1 - 2 * cylinder.poisson)
    c11, c66 = c33 * cylinder.mh_over_mv, cylinder.ghh_over_gvh
    c12, c13 = c11 - 2 * c66, np.sqrt((c33 - 1) * max(c11 - 1 - 2 * cylinder.oblique, 0.5)) - 1
    c13 = min(c13, 0.95 * np.sqrt((c11 - c66) * c33))  # or the soil would be unstable
    normal = np.array([[c11, c12, c13], [c12, c11, c13], [c13, c13, c33]]) + cylinder.water
    return block_diag(normal, np.diag([1, c66, 1]))


def _radial_operators(cylinder: Cylinder) -> tuple[np.ndarray, ...]:
    """The cross-section's modes, those that move within its plane first.

    Gives their stiffness, the terms in d/dz and its square, their motion at the wall and at the blade,
    and how many move within the plane.
    """
    radius = cylinder.diameter / 2
    count = int(3.8 * radius / _SHORTEST_WAVE) + 8
    x, weights = legendre.leggauss(count + 20)
    x, weights = np.r_[x, 1.0], np.r_[weights, 0.0]  # the last point is the wall
    r = radius * (x[:, None] + 1) / 2
    area = np.pi * r * weights[:, None] * radius / 2
    value = legendre.legvander(x, count - 1)
    slope = legendre.legval(x, legendre.legder(np.eye(count))).T * 2 / radius
    if cylinder.rigid_wall:
        value, slope = value * (radius - r), slope * (radius - r) - value
    # The unknowns are A = (U + V) / 2, B = (U - V) / 2 and W. Only A may move on the axis.
    zero = np.zeros_like(value)
    a, a_r = np.hstack([value, zero, zero]), np.hstack([slope, zero, zero])
    b, b_r = np.hstack([zero, r * value, zero]), np.hstack([zero, r * slope + value, zero])
    w, w_r = np.hstack([zero, zero, r * value]), np.hstack([zero, zero, r * slope + value])
    none = np.zeros_like(a)
    # The strains' part with no derivative along the axis, and the part with one.
    plain = np.array([a_r + b_r, 2 * b / r, none, w_r, b_r - a_r - 2 * b / r, -w / r])
    sloped = np.array([none, none, w, a + b, none, b - a])
    elasticity, stiffer = _elasticity(cylinder), 1 + cylinder.stiffer_at_wall * (r / radius) ** 2

    def energy(left: np.ndarray, right: np.ndarray) -> np.ndarray:
        stress = np.tensordot(elasticity, right * area * stiffer, 1)
        return left.reshape(-1, 3 * count).T @ stress.reshape(-1, 3 * count)

    mass, stiffness = sum(part.T @ (area * part) for part in (a + b, a - b, w)), energy(plain, plain)
    solved = [eigh(stiffness[k, k], mass[k, k]) for k in (slice(2 * count), slice(2 * count, None))]
    squares, modes = np.r_[solved[0][0], solved[1][0]], block_diag(solved[0][1], solved[1][1])
    # The highest modes carry nothing, yet would dictate the time step.
    kept = squares < elasticity[0, 0] * (2.5 * np.pi / _SHORTEST_WAVE) ** 2
    modes = modes[:, kept]
    spread = area * np.exp(-0.5 * (r / cylinder.blade_width) ** 2)
    blade = (spread * a).sum(axis=0) / spread.sum() @ modes
    wall = np.array([(a + b)[-1], (a - b)[-1], w[-1]]) @ modes
    coupled, along = (modes.T @ energy(strain, sloped) @ modes for strain in (plain, sloped))
    return squares[kept], coupled - coupled.T, along, wall, blade, np.count_nonzero(kept[: 2 * count])
