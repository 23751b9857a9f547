"""The specimen file."""

import math
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from benderlab.analysis.density import WATER_DENSITY_KG_M3
from benderlab.analysis.errors import InputError
from benderlab.analysis.files.toml import read_toml
from benderlab.analysis.specimen import SpecimenState
from benderlab.daq.config.base import Name, NotNegative, Positive, Section, parse
from benderlab.daq.config.material import Material
from benderlab.daq.config.sample import SampleIdentity

Millimetres = Annotated[float, Field(ge=2, le=5000)]
_LOOSEST = 20  # a void ratio that only peat nears
_DENSITY_RANGE_KG_M3 = (200, 9000)  # from peat to a steel bar


class SpecimenConfig(Section):
    """The specimen as mounted."""

    name: Name
    notes: str = Field("", max_length=10_000)
    height_mm: Millimetres
    diameter_mm: Millimetres
    tip_to_tip_mm: Millimetres | None = None
    dry_mass_g: Positive | None = None
    mass_g: Positive | None = None
    void_ratio: Annotated[float, Field(gt=0, le=_LOOSEST)] | None = None
    specific_gravity: Annotated[float, Field(gt=1, le=8)] | None = None
    water_content_pct: NotNegative | None = None
    saturated: bool = False
    permeability_m_s: Annotated[float, Field(gt=0, le=1)] | None = None
    density_basis: Literal["biot", "bulk"] = "biot"
    effective_stress_kpa: NotNegative | None = None
    back_pressure_kpa: NotNegative = 0.0
    length_uncertainty_mm: NotNegative = 0.3
    density_uncertainty_pct: Annotated[float, Field(ge=0, le=25)] = 0.5
    material: Material = Material()
    sample: SampleIdentity = SampleIdentity()

    @model_validator(mode="after")
    def _check(self) -> Self:
        if [self.dry_mass_g, self.mass_g, self.void_ratio].count(None) != 2:
            raise ValueError("give exactly one of dry_mass_g, mass_g and void_ratio")
        if self.specific_gravity is None and (self.saturated or self.void_ratio is not None):
            raise ValueError("specific_gravity is missing; a void ratio or a saturated specimen needs it")
        if self.saturated and self.water_content_pct is not None:
            raise ValueError(
                "leave out water_content_pct: a saturated specimen's follows from its void ratio"
            )
        if self.tip_to_tip_mm is not None and self.tip_to_tip_mm > max(self.height_mm, self.diameter_mm):
            raise ValueError("tip_to_tip_mm is longer than the specimen")
        self._check_state(self.state())
        return self

    def _check_state(self, state: SpecimenState) -> None:
        lightest, heaviest = _DENSITY_RANGE_KG_M3
        if state.void_ratio is not None and not 0 < state.void_ratio <= _LOOSEST:
            raise ValueError(
                f"the mass and size give a void ratio of {state.void_ratio:.3g}: "
                "check the mass (g), the size (mm) and specific_gravity"
            )
        if not lightest <= state.bulk_density_kg_m3 <= heaviest:
            raise ValueError(
                f"the mass and size give a density of {state.bulk_density_kg_m3:.4g} kg/m3: "
                "check the mass (g) and the size (mm)"
            )
        if state.void_ratio is not None and self.specific_gravity is not None:
            saturation = (self.water_content_pct or 0) / 100 * self.specific_gravity / state.void_ratio
            if saturation > 1.05:
                raise ValueError(f"water_content_pct would fill {saturation:.0%} of the voids")

    def state(self) -> SpecimenState:
        volume_m3 = math.pi / 4 * self.diameter_mm**2 * self.height_mm * 1e-9
        mass_kg, void_ratio = self._mass_and_void_ratio(volume_m3)
        return SpecimenState(
            height_m=self.height_mm / 1e3,
            diameter_m=self.diameter_mm / 1e3,
            mass_kg=mass_kg,
            length_m=None if self.tip_to_tip_mm is None else self.tip_to_tip_mm / 1e3,
            length_sd_m=self.length_uncertainty_mm / 1e3,
            density_sd=self.density_uncertainty_pct / 100,
            specific_gravity=self.specific_gravity,
            void_ratio=void_ratio,
            saturated=self.saturated,
            permeability_m_s=self.permeability_m_s,
            density_basis=self.density_basis,
            effective_stress_pa=None
            if self.effective_stress_kpa is None
            else self.effective_stress_kpa * 1e3,
            back_pressure_pa=self.back_pressure_kpa * 1e3,
        )

    def _mass_and_void_ratio(self, volume_m3: float) -> tuple[float, float | None]:
        wet_over_dry = 1 + (self.water_content_pct or 0) / 100
        gs = self.specific_gravity
        if gs is None:
            return (self.mass_g or (self.dry_mass_g or 0) * wet_over_dry) / 1e3, None
        displaced_kg = volume_m3 * WATER_DENSITY_KG_M3
        if self.mass_g is None:
            dry_kg = (
                self.dry_mass_g / 1e3 if self.dry_mass_g else gs * displaced_kg / (1 + (self.void_ratio or 0))
            )
        elif self.saturated:
            dry_kg = (self.mass_g / 1e3 - displaced_kg) * gs / (gs - 1)
        elif self.water_content_pct is None:
            return self.mass_g / 1e3, None  # how much of it is water is unknown
        else:
            dry_kg = self.mass_g / 1e3 / wet_over_dry
        if dry_kg <= 0:
            raise ValueError("mass_g is less than the same volume of water: check the mass (g) and size (mm)")
        mass_kg = dry_kg + displaced_kg - dry_kg / gs if self.saturated else dry_kg * wet_over_dry
        return mass_kg, gs * displaced_kg / dry_kg - 1


def load_specimen(path: str | Path) -> SpecimenConfig:
    if not Path(path).exists():
        raise InputError(
            f"There is no specimen file at {path}. Give --specimen, or run `benderlab init .` "
            "for an example or `benderlab new-specimen NAME` for a real one."
        )
    return parse(SpecimenConfig, read_toml(Path(path)), str(path))
