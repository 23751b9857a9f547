"""The specimen at one moment: what waves and torque meet."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from benderlab.simulators.specimen import WATER_KG_M3, Specimen, Traits

Complexes = NDArray[np.complexfloating[Any, Any]]

# Damped waves are dispersive, so "the" velocity needs a frequency.
REFERENCE_HZ = 10e3
_GRAVITY_M_S2 = 9.81
_WATER_PA, _QUARTZ_PA = 2.2e9, 37e9  # bulk moduli
_SATURATED = 0.95
_USUAL_PERMEABILITY_M_S = 2e-4
_UNCONFINED_PA = 1e3  # self-weight and the membrane


@dataclass(frozen=True)
class Soil:
    traits: Traits
    height_m: float
    diameter_m: float
    path_m: float
    density_kg_m3: float
    porosity: float
    permeability_m_s: float | None  # None: no free water, so all of the mass moves
    gmax_pa: float
    damping: float
    reference_strain: float

    @classmethod
    def of(cls, specimen: Specimen, stress_pa: float, stiffness_factor: float = 1.0) -> Soil:
        # Rounded, so that a pressure that has all but settled gives the same soil and hits the caches.
        stress_pa = float(f"{max(stress_pa, _UNCONFINED_PA):.4g}")
        ratio = stress_pa / specimen.effective_stress_pa
        permeability = specimen.permeability_m_s or _USUAL_PERMEABILITY_M_S
        return cls(
            traits=specimen.traits,
            height_m=specimen.height_m,
            diameter_m=specimen.diameter_m,
            path_m=specimen.tip_to_tip_m,
            density_kg_m3=specimen.density_kg_m3,
            porosity=specimen.porosity,
            permeability_m_s=permeability if specimen.saturation >= _SATURATED else None,
            gmax_pa=specimen.published_gmax_pa(stress_pa) * stiffness_factor,
            damping=specimen.traits.damping * ratio**-0.15,
            reference_strain=specimen.traits.reference_strain * ratio**0.35,
        )

    def shear_wavenumber(self, s: Complexes) -> Complexes:
        """k(s), such that a wave travels as exp(-k r), for the Laplace variable s.

        Constant-Q damping after Kjartansson (1979), which is causal. Gmax holds at REFERENCE_HZ.
        """
        power = math.atan(2 * self.damping) / math.pi
        reference = 2 * math.pi * REFERENCE_HZ
        frequency = reference * (s / reference) ** (1 - power) / math.cos(math.pi * power / 2)
        return np.asarray(frequency * np.sqrt(self._moving_density(s) / self.gmax_pa))

    def across(self, path_m: float, *, horizontal_motion: bool) -> Soil:
        """The soil as elements in the side meet it. Gvh and Ghv are one modulus, and Ghh another."""
        gmax_pa = self.gmax_pa * (self.traits.anisotropy if horizontal_motion else 1.0)
        return replace(
            self, height_m=self.diameter_m, diameter_m=self.height_m, path_m=path_m, gmax_pa=gmax_pa
        )

    @property
    def vp_m_s(self) -> float:
        """Of the skeleton or, where the pores are full of water, undrained after Gassmann (1951)."""
        poisson = self.traits.poisson
        modulus_pa = self.gmax_pa * (2 - 2 * poisson) / (1 - 2 * poisson)
        if self.permeability_m_s is not None:
            modulus_pa += 1 / (self.porosity / _WATER_PA + (1 - self.porosity) / _QUARTZ_PA)
        return math.sqrt(modulus_pa / self.density_kg_m3)

    def phase_velocity(self, frequency_hz: float = REFERENCE_HZ) -> float:
        omega = 2 * math.pi * frequency_hz
        return omega / float(self.shear_wavenumber(np.array([1j * omega]))[0].imag)

    def secant_and_damping(self, strain: float) -> tuple[float, float]:
        """G/Gmax, and the small-strain damping plus that of the Masing loop, in cycles of uniform strain."""
        share = np.linspace(0.0, 1.0, 2001)
        secant = 1 / (1 + (share * abs(strain) / self.reference_strain) ** self.traits.curvature)
        work = float(np.trapezoid(share * secant, share) / secant[-1])
        return float(secant[-1]), self.damping + 2 / math.pi * (2 * work - 1)

    def _moving_density(self, s: Complexes) -> Complexes | float:
        """Biot: viscosity drags the pore water along at low frequency, and lets it lag at high."""
        if self.permeability_m_s is None:
            return self.density_kg_m3
        n = self.porosity
        tortuosity = (1 + n) / (2 * n)
        drag = n * _GRAVITY_M_S2 / self.permeability_m_s
        return np.asarray(self.density_kg_m3 - n * WATER_KG_M3 / (tortuosity + drag / s))


def stiffness_scatter(specimen: Specimen) -> float:
    """This specimen's Gmax over the published relation's."""
    if specimen.traits.vs_m_s is None:
        return specimen.traits.stiffness_scatter
    return (specimen.traits.vs_m_s / Soil.of(specimen, specimen.effective_stress_pa).phase_velocity()) ** 2
