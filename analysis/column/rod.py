"""A solid cylinder in torsion, fixed at its base, with the drive's inertia on top."""

import math
from dataclasses import dataclass

from benderlab.analysis.errors import InputError


@dataclass(frozen=True, kw_only=True)
class Rod:
    """The specimen, or a calibration bar. `mass_kg` is the mass that moves with it."""

    height_m: float
    diameter_m: float
    mass_kg: float

    def __post_init__(self) -> None:
        require_positive(height=self.height_m, diameter=self.diameter_m, mass=self.mass_kg)

    @property
    def density_kg_m3(self) -> float:
        return self.mass_kg / (math.pi * self.diameter_m**2 / 4 * self.height_m)

    @property
    def inertia_kg_m2(self) -> float:
        return self.mass_kg * self.diameter_m**2 / 8

    @property
    def polar_moment_m4(self) -> float:
        return math.pi * self.diameter_m**4 / 32

    def rim_strain(self, twist_rad: float) -> float:
        return twist_rad * self.diameter_m / 2 / self.height_m

    def twist_rad(self, rim_strain: float) -> float:
        return rim_strain * self.height_m * 2 / self.diameter_m

    def stiffness_nm_rad(self, shear_modulus_pa: float) -> float:
        return shear_modulus_pa * self.polar_moment_m4 / self.height_m

    def frequency_factor(self, drive_inertia_kg_m2: float) -> float:
        """β of the first mode: the root of β tan β = I/I0."""
        require_positive(drive_inertia=drive_inertia_kg_m2)
        ratio = self.inertia_kg_m2 / drive_inertia_kg_m2
        low, high = 0.0, min(math.sqrt(ratio), math.pi / 2)
        for _ in range(60):
            beta = (low + high) / 2
            low, high = (beta, high) if beta * math.tan(beta) < ratio else (low, beta)
        return beta

    def modal_inertia_kg_m2(self, drive_inertia_kg_m2: float) -> float:
        """The inertia of the single oscillator that stands for the first mode: about I0 + I/3."""
        beta = self.frequency_factor(drive_inertia_kg_m2)
        share = (1 - math.sin(2 * beta) / (2 * beta)) / (2 * math.sin(beta) ** 2)
        return drive_inertia_kg_m2 + share * self.inertia_kg_m2


@dataclass(frozen=True, kw_only=True)
class Drive:
    """What the drive adds to the specimen. Its damping is viscous, as that of a coil's back-EMF is."""

    inertia_kg_m2: float
    damping_nm_s_per_rad: float = 0.0
    inertia_sd: float = 0.01
    """As a fraction of the inertia."""

    def damping_ratio(self, rod: Rod, frequency_hz: float) -> float:
        inertia = rod.modal_inertia_kg_m2(self.inertia_kg_m2)
        return self.damping_nm_s_per_rad / (4 * math.pi * frequency_hz * inertia)


@dataclass(frozen=True)
class ColumnStiffness:
    vs_m_s: float
    shear_modulus_pa: float


def resonant_column(frequency_hz: float, rod: Rod, drive_inertia_kg_m2: float) -> ColumnStiffness:
    """Vs = 2π f L/β and G = ρ Vs², from the natural frequency of the fixed-free column."""
    require_positive(frequency=frequency_hz)
    vs = 2 * math.pi * frequency_hz * rod.height_m / rod.frequency_factor(drive_inertia_kg_m2)
    return ColumnStiffness(vs, rod.density_kg_m3 * vs**2)


def require_positive(**values: float) -> None:
    for name, value in values.items():
        if not 0 < value < math.inf:
            raise InputError(f"The {name.replace('_', ' ')} must be a number above zero.")
