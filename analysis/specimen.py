"""A specimen's state at one moment, and how it follows a change of height or volume."""

import math
from dataclasses import dataclass, replace
from typing import Literal

from benderlab.analysis.density import WATER_DENSITY_KG_M3, Density, choose_saturated_density
from benderlab.analysis.errors import InputError
from benderlab.analysis.stress import mean_stress

Direction = Literal["vh", "hv", "hh"]
"""A pair of elements: its shear wave's travel, then that wave's particle motion. v is vertical."""


@dataclass(frozen=True, kw_only=True)
class SpecimenState:
    """What a result depends on besides its traces. It is stored with each measurement."""

    height_m: float
    diameter_m: float
    mass_kg: float
    """Grains and pore water together."""
    length_m: float | None = None
    """Between the tips of the bender elements."""
    length_sd_m: float = 0.0
    density_sd: float = 0.0
    """As a fraction of the density."""
    specific_gravity: float | None = None
    void_ratio: float | None = None
    saturated: bool = False
    permeability_m_s: float | None = None
    effective_stress_pa: float | None = None
    """The mean. Change it by `with_stress`."""
    back_pressure_pa: float = 0.0
    sigma_v_pa: float | None = None
    sigma_h_pa: float | None = None
    """Vertical and horizontal effective stress. Both are None where only the mean was given."""
    direction: Direction = "vh"
    """The pair of elements that `length_m` belongs to."""
    density_basis: Literal["biot", "bulk"] = "biot"
    """`bulk` takes mass over volume for a saturated specimen too, as many standards do."""

    def __post_init__(self) -> None:
        if self.sigma_v_pa is None and self.sigma_h_pa is None:
            return
        if self.sigma_v_pa is None or self.sigma_h_pa is None:
            raise InputError("Give the vertical and the horizontal stress together.")
        mean_pa = mean_stress(self.sigma_v_pa, self.sigma_h_pa)
        if self.effective_stress_pa is None:
            object.__setattr__(self, "effective_stress_pa", mean_pa)
        elif not math.isclose(self.effective_stress_pa, mean_pa, abs_tol=1.0):
            raise InputError("The mean stress is not that of the vertical and horizontal stresses.")

    def with_stress(
        self,
        mean_pa: float | None = None,
        *,
        sigma_v_pa: float | None = None,
        sigma_h_pa: float | None = None,
    ) -> "SpecimenState":
        """The state at an isotropic stress, or at a vertical and a horizontal one."""
        return replace(self, effective_stress_pa=mean_pa, sigma_v_pa=sigma_v_pa, sigma_h_pa=sigma_h_pa)

    def with_cell_stress(self, stress_pa: float) -> "SpecimenState":
        """The state at another cell pressure less back pressure. An axial load stays as it is."""
        if not self.deviator_stress_pa:
            return self.with_stress(stress_pa)
        return self.with_stress(sigma_v_pa=stress_pa + self.deviator_stress_pa, sigma_h_pa=stress_pa)

    @property
    def deviator_stress_pa(self) -> float:
        """Vertical less horizontal stress."""
        return (self.sigma_v_pa or 0.0) - (self.sigma_h_pa or 0.0)

    @property
    def cell_stress_pa(self) -> float | None:
        """The horizontal effective stress, which is the one that a cell applies."""
        return self.effective_stress_pa if self.sigma_h_pa is None else self.sigma_h_pa

    @property
    def volume_m3(self) -> float:
        return math.pi / 4 * self.diameter_m**2 * self.height_m

    @property
    def bulk_density_kg_m3(self) -> float:
        return self.mass_kg / self.volume_m3

    @property
    def cell_pressure_pa(self) -> float | None:
        return None if self.cell_stress_pa is None else self.cell_stress_pa + self.back_pressure_pa

    def tip_to_tip_m(self) -> float:
        if self.length_m is None:
            raise InputError("A bender test needs tip_to_tip_mm in the specimen file.")
        return self.length_m

    def density(self, frequency_hz: float | None) -> Density:
        """The density that goes into a modulus: that of `wave_density`, unless the lab chose the bulk."""
        if self.saturated and self.density_basis == "bulk":
            reason = "saturated, and the specimen file asks for the bulk density"
            return Density(kg_m3=self.bulk_density_kg_m3, basis="bulk", reason=reason)
        return self.wave_density(frequency_hz)

    @property
    def needs_permeability(self) -> bool:
        """Whether the density depends on a permeability that was not given."""
        return self.saturated and self.permeability_m_s is None and self.density_basis == "biot"

    def both_densities(self, frequency_hz: float | None) -> tuple[float, float] | None:
        """The bulk density and Biot's, in kg/m3. None where all of the mass moves with the wave."""
        moving = self.wave_density(frequency_hz)
        return (self.bulk_density_kg_m3, moving.kg_m3) if moving.basis == "biot" else None

    def wave_density(self, frequency_hz: float | None) -> Density:
        """The density that a wave of this frequency sees."""
        if not self.saturated or self.specific_gravity is None or self.void_ratio is None:
            reason = "dry or moist: all of the mass moves with the wave"
            return Density(kg_m3=self.bulk_density_kg_m3, basis="bulk", reason=reason)
        return choose_saturated_density(
            specific_gravity=self.specific_gravity,
            void_ratio=self.void_ratio,
            permeability_m_s=self.permeability_m_s,
            frequency_hz=frequency_hz,
        )

    def resized(self, *, height_m: float | None = None, volume_m3: float | None = None) -> "SpecimenState":
        """The state after consolidation. Given only one of the two, the strain is taken as isotropic.

        The grains stay; a saturated specimen drains, and any other keeps its mass.
        """
        if height_m is None and volume_m3 is None:
            return self
        if (height_m is not None and height_m <= 0) or (volume_m3 is not None and volume_m3 <= 0):
            raise InputError("The specimen's new height and volume must be above zero.")
        if volume_m3 is None:
            volume_m3 = self.volume_m3 * ((height_m or self.height_m) / self.height_m) ** 3
        swell = volume_m3 / self.volume_m3
        height_m = height_m or self.height_m * swell ** (1 / 3)
        void_ratio = None if self.void_ratio is None else (1 + self.void_ratio) * swell - 1
        diameter_m = math.sqrt(4 * volume_m3 / (math.pi * height_m))
        growth_m = height_m - self.height_m if self.direction == "vh" else diameter_m - self.diameter_m
        length_m = None if self.length_m is None else self.length_m + growth_m
        if void_ratio is not None and void_ratio <= 0:
            raise InputError(f"A volume of {volume_m3 * 1e6:.1f} cm3 leaves no voids. Check the unit.")
        if length_m is not None and length_m <= 0:
            raise InputError(
                f"At a height of {height_m * 1e3:.1f} mm the elements would touch. Check the unit."
            )
        water_gained_kg = (volume_m3 - self.volume_m3) * WATER_DENSITY_KG_M3 if self.saturated else 0.0
        return replace(
            self,
            height_m=height_m,
            diameter_m=diameter_m,
            mass_kg=self.mass_kg + water_gained_kg,
            length_m=length_m,
            void_ratio=void_ratio,
        )
