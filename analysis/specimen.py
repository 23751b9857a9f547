"""A specimen's state at one moment, and how it follows a change of height or volume."""

import math
from dataclasses import dataclass, replace

from benderlab.analysis.density import WATER_DENSITY_KG_M3, Density, choose_saturated_density
from benderlab.analysis.errors import InputError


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
    back_pressure_pa: float = 0.0

    @property
    def volume_m3(self) -> float:
        return math.pi / 4 * self.diameter_m**2 * self.height_m

    @property
    def bulk_density_kg_m3(self) -> float:
        return self.mass_kg / self.volume_m3

    @property
    def cell_pressure_pa(self) -> float | None:
        return None if self.effective_stress_pa is None else self.effective_stress_pa + self.back_pressure_pa

    def tip_to_tip_m(self) -> float:
        if self.length_m is None:
            raise InputError("A bender test needs tip_to_tip_mm in the specimen file.")
        return self.length_m

    def density(self, frequency_hz: float | None) -> Density:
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
        length_m = None if self.length_m is None else self.length_m + height_m - self.height_m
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
            diameter_m=math.sqrt(4 * volume_m3 / (math.pi * height_m)),
            mass_kg=self.mass_kg + water_gained_kg,
            length_m=length_m,
            void_ratio=void_ratio,
        )
