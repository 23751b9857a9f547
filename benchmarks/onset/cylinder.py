"""Elastic waves in a cylinder between fixed caps, from a sideways force on its axis.

Such a force moves the soil as (U cos θ, -V sin θ, W cos θ), so the problem is two-dimensional. It is solved
by Galerkin's method, with polynomials across and sines along the axis. Lengths are in tip-to-tip lengths,
and times in the shear wave's travel time.

Cutting the series off leaves a false pulse at time zero, like a wave through the frame. It is usually under
1 % of the shear wave, and reaches 13 % where an element is very short.
"""

from dataclasses import dataclass

import numpy as np
from numpy.polynomial import legendre
from scipy.linalg import block_diag, eigh, expm

STEP = 0.005
_SHORTEST_WAVE = 1 / 26


@dataclass(frozen=True, kw_only=True)
class Cylinder:
    diameter: float
    protrusion: float
    """Of each element, from its cap."""
    poisson: float
    rigid_wall: bool
    blade_width: float
    blade_depth: float
    """An element pushes and senses over a Gaussian of these deviations, across and along the axis."""
    wall_loss: float = 0.0
    """Drag on a free wall, as from a membrane and cell water, over the soil's shear impedance."""


def impulse_response(cylinder: Cylinder, count: int) -> np.ndarray:
    """The receiver's displacement every STEP, times 4 pi: the direct wave alone would have unit area."""
    height = 1 + 2 * cylinder.protrusion
    orders = np.arange(1, int(2 * height / _SHORTEST_WAVE) + 1)
    wavenumbers = np.pi * orders / height
    m, n = np.meshgrid(orders, orders, indexing="ij")
    sine_by_slope = np.where((m + n) % 2, 4 * m * n / height / np.where(m == n, 1, m**2 - n**2), 0)
    across, coupled, along, drag, blade = _radial_operators(cylinder)

    def element(place: float) -> np.ndarray:
        spread = np.exp(-0.5 * (wavenumbers * cylinder.blade_depth) ** 2)
        return np.outer(blade, np.sqrt(2 / height) * np.sin(wavenumbers * place) * spread)

    def stiffness(u: np.ndarray) -> np.ndarray:
        bending = coupled @ u @ sine_by_slope.T + coupled.T @ u @ sine_by_slope
        return across[:, None] * u + along @ u * wavenumbers**2 + bending

    tip = cylinder.protrusion
    fastest = np.sqrt(across.max()) + np.sqrt(np.linalg.norm(along, 2)) * wavenumbers[-1]
    substeps = max(4, int(STEP * fastest / 1.9) + 1)
    slowed = expm(-STEP / substeps * drag)
    velocity, receiver = element(tip), element(height - tip)
    u, samples = np.zeros_like(velocity), []
    for _ in range(count):
        samples.append(np.vdot(receiver, u))
        for _ in range(substeps):
            u += STEP / substeps * velocity
            velocity = slowed @ (velocity - STEP / substeps * stiffness(u))
    return 4 * np.pi * np.array(samples)


def _radial_operators(cylinder: Cylinder) -> tuple[np.ndarray, ...]:
    """In the cross-section's own modes: their stiffness, the terms in d/dz and its square, drag and blade."""
    radius = cylinder.diameter / 2
    count = int(4.5 * radius / _SHORTEST_WAVE) + 10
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
    # Strains rr, θθ, zz, rz, rθ and θz: the part with no derivative along the axis, and the part with one.
    plain = np.array([a_r + b_r, 2 * b / r, none, w_r, b_r - a_r - 2 * b / r, -w / r])
    sloped = np.array([none, none, w, a + b, none, b - a])
    lame = 2 * cylinder.poisson / (1 - 2 * cylinder.poisson)
    elasticity = block_diag(lame + 2 * np.eye(3), np.eye(3))

    def energy(left: np.ndarray, right: np.ndarray) -> np.ndarray:
        stress = np.tensordot(elasticity, right * area, 1)
        return left.reshape(-1, 3 * count).T @ stress.reshape(-1, 3 * count)

    mass = sum(part.T @ (area * part) for part in (a + b, a - b, w))
    squares, modes = eigh(energy(plain, plain), mass)
    # The highest modes carry nothing, yet would dictate the time step.
    kept = squares < (lame + 2) * (4 * np.pi / _SHORTEST_WAVE) ** 2
    modes = modes[:, kept]
    spread = area * np.exp(-0.5 * (r / cylinder.blade_width) ** 2)
    blade = (spread * a).sum(axis=0) / spread.sum() @ modes
    wall = np.array([(a + b)[-1], (a - b)[-1], w[-1]]) @ modes
    coupled, along = (modes.T @ energy(strain, sloped) @ modes for strain in (plain, sloped))
    return squares[kept], coupled, along, cylinder.wall_loss * np.pi * radius * wall.T @ wall, blade
