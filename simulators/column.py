"""The specimen, or a metal bar, as a torsional spring that carries the drive."""

from __future__ import annotations

import cmath
import math
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from benderlab.simulators.soil import Soil
from benderlab.simulators.waves import Floats


@dataclass(frozen=True)
class DriveSystem:
    """What a rig file needs to know about the simulated amplifier, coils and sensors."""

    resonant_gain: float = 0.5  # coil volts per generator volt
    torsional_gain: float = 2.0
    monitor_v_per_coil_v: float = 1.0
    torque_n_m_per_monitor_v: float = 0.3
    accelerometer_v_per_m_s2: float = 0.05
    accelerometer_radius_m: float = 0.05
    displacement_v_per_m: float = 40e3
    displacement_radius_m: float = 0.03
    inertia_kg_m2: float = 3e-3
    damping_n_m_s: float = 0.012
    bar_stiffness_n_m: float = 923.0  # aluminium, 15 x 140 mm
    bar_inertia_kg_m2: float = 1.9e-6
    bar_damping: float = 5e-5


DRIVE = DriveSystem()

# Tables run over the strain at the specimen's edge, in reference strains.
_FIRST_DECADE, _LAST_DECADE, _PER_DECADE = -7, 3, 40
EDGE_STRAINS = np.logspace(_FIRST_DECADE, _LAST_DECADE, (_LAST_DECADE - _FIRST_DECADE) * _PER_DECADE + 1)


class Backbone(NamedTuple):
    secant: Floats  # torque over twist, relative to small strain
    cyclic: list[complex]  # the same for the first harmonic of a Masing loop; imaginary part: its area


def _gauss(points: int, end: float) -> tuple[Floats, Floats]:
    nodes, weights = np.polynomial.legendre.leggauss(points)
    return (nodes + 1) * end / 2, weights * end / 2


@lru_cache(maxsize=4)
def backbone(curvature: float) -> Backbone:
    """Integrate the modified hyperbola's stress over the radius, then round a Masing loop."""
    radius, radius_weight = _gauss(20, 1.0)
    angle, angle_weight = _gauss(32, math.pi)

    def secant(edge: Floats) -> Floats:
        return np.asarray(1 / (1 + (edge[..., None] * radius) ** curvature) @ (4 * radius**3 * radius_weight))

    # Unloading from the tip of the loop, with twist = cos(angle): the backbone, doubled in both axes.
    travel = (1 - np.cos(angle)) / 2
    torque = secant(EDGE_STRAINS)[:, None] - 2 * travel * secant(EDGE_STRAINS[:, None] * travel)
    cyclic = 2 / math.pi * torque @ (np.exp(-1j * angle) * angle_weight)
    return Backbone(secant(EDGE_STRAINS), cyclic.tolist())


@dataclass(frozen=True)
class Column:
    stiffness_n_m: float  # per radian, at small strain
    inertia_kg_m2: float  # its own
    top_inertia_kg_m2: float
    damping: float
    reference_twist: float = math.inf  # where the edge reaches the reference strain
    curvature: float = 1.0
    strain_per_twist: float = 0.0  # at the edge

    @classmethod
    def of(cls, soil: Soil) -> Column:
        polar_moment = math.pi * soil.diameter_m**4 / 32
        strain_per_twist = soil.diameter_m / 2 / soil.height_m
        return cls(
            stiffness_n_m=soil.gmax_pa * polar_moment / soil.height_m,
            inertia_kg_m2=soil.density_kg_m3 * polar_moment * soil.height_m,
            top_inertia_kg_m2=DRIVE.inertia_kg_m2,
            damping=soil.damping,
            reference_twist=soil.reference_strain / strain_per_twist,
            curvature=soil.traits.curvature,
            strain_per_twist=strain_per_twist,
        )

    @classmethod
    def bar(cls, added_inertia_kg_m2: float) -> Column:
        top = DRIVE.inertia_kg_m2 + added_inertia_kg_m2
        return cls(DRIVE.bar_stiffness_n_m, DRIVE.bar_inertia_kg_m2, top, DRIVE.bar_damping)

    @cached_property
    def beta(self) -> float:
        """The first root of beta tan beta = own inertia / top inertia."""
        low, high = 0.0, math.pi / 2
        for _ in range(55):
            middle = (low + high) / 2
            if middle * math.tan(middle) < self.inertia_kg_m2 / self.top_inertia_kg_m2:
                low = middle
            else:
                high = middle
        return high

    @cached_property
    def modal_inertia_kg_m2(self) -> float:
        sine, cosine = math.sin(self.beta), math.cos(self.beta)
        share = (self.beta - sine * cosine) / (2 * self.beta * sine**2)
        return self.top_inertia_kg_m2 + share * self.inertia_kg_m2

    @property
    def natural_hz(self) -> float:
        return self.beta * math.sqrt(self.stiffness_n_m / self.inertia_kg_m2) / (2 * math.pi)

    def cyclic_stiffness(self, amplitude: float) -> complex:
        """Complex stiffness in steady cycles of this twist."""
        edge = amplitude / self.reference_twist
        ratio = 1 + 0j
        if edge > EDGE_STRAINS[0]:
            table = backbone(self.curvature).cyclic
            place = min((math.log10(edge) - _FIRST_DECADE) * _PER_DECADE, len(table) - 1.001)
            below = int(place)
            ratio = table[below] + (place - below) * (table[below + 1] - table[below])
        return self.stiffness_n_m * (ratio + 2j * self.damping * ratio.real)

    def impedance(self, stiffness: complex, omega: float) -> complex:
        """Torque over twist at the top of a fixed-free rod, in steady vibration."""
        beta = omega * cmath.sqrt(self.inertia_kg_m2 / stiffness)
        drive = -self.top_inertia_kg_m2 * omega**2 + 1j * DRIVE.damping_n_m_s * omega
        return stiffness * beta / cmath.tan(beta) + drive

    def pole(self, stiffness: complex) -> complex:
        """Free vibration goes as exp(pole t)."""
        own = 1j * self.beta * cmath.sqrt(stiffness / self.inertia_kg_m2)
        return own - DRIVE.damping_n_m_s / (2 * self.modal_inertia_kg_m2)
