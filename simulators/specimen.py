"""A specimen: the facts that its owner knows, and the traits that only measurement reveals."""

from __future__ import annotations

import math
import random
from dataclasses import dataclass, fields, replace
from typing import Any

WATER_KG_M3 = 1000.0
ATMOSPHERE_PA = 100e3

# Yoo & Park (2015): Vs = (m1 - m2 e)(stress / 100 kPa)^n, by bender elements in saturated sand.
_SANDS = {"ottawa": (280.0, 130.0, 0.26), "jumunjin": (300.0, 110.0, 0.25)}
_OTTAWA_VOID_RATIOS = (0.502, 0.742)


@dataclass(frozen=True)
class Traits:
    """What a specimen file does not say. Soil properties hold at the specimen's first stress."""

    stiffness_scatter: float  # Gmax over the published relation's
    damping: float
    reference_strain: float
    curvature: float
    poisson: float
    element_hz: float  # resonance of the embedded transmitter
    element_mismatch: float  # the receiver's resonance over the transmitter's
    element_damping: float
    sensitivity: float  # receiver volts per transmitter volt, 0.1 m apart in lossless soil
    electronics_delay_s: float
    wall_reflection: float  # for P waves; above 1 because a cylinder focuses them on its axis
    echo: float  # strength of the S-wave echoes from wall and caps
    water_wave: float  # relative to the S wave; only when saturated
    crosstalk: float  # receiver volts per transmitter volt
    crosstalk_decay_s: float
    noise_v: float  # rms, before the filter
    hum_v: float  # peak, before the filter
    offset_v: float
    anisotropy: float = 1.0  # Ghh over Gvh
    vs_m_s: float | None = None  # pins the bender velocity, in place of the published relation

    @classmethod
    def draw(cls, seed: int, stress_pa: float, wet: bool) -> Traits:
        rng = random.Random(f"traits {seed}")

        def spread(low: float, high: float) -> float:
            return low * math.pow(high / low, rng.random())

        def sign() -> float:
            return rng.choice((-1.0, 1.0))

        stress = stress_pa / ATMOSPHERE_PA
        return cls(
            stiffness_scatter=rng.uniform(0.96, 1.04) ** 2,
            damping=spread(0.006, 0.02) * stress**-0.15,
            reference_strain=spread(3.5e-4, 8e-4) * stress**0.35,
            curvature=rng.uniform(0.85, 1.0),
            poisson=rng.uniform(0.15, 0.32),
            element_hz=spread(4.5e3, 13e3),
            element_mismatch=spread(0.85, 1.18),
            element_damping=spread(0.12, 0.35),
            sensitivity=spread(1.5e-4, 6e-4),
            electronics_delay_s=rng.uniform(2e-6, 6e-6),
            wall_reflection=sign() * rng.uniform(0.5, 1.8),
            echo=rng.uniform(0.3, 0.9),
            water_wave=sign() * spread(0.02, 0.2),
            crosstalk=spread(1e-5, 3e-4) * (3.0 if wet else 1.0),
            crosstalk_decay_s=spread(1.5e-5, 1.5e-4),
            noise_v=spread(3e-4, 1e-3),
            hum_v=spread(5e-4, 3e-3),
            offset_v=rng.uniform(-5e-4, 5e-4),
            anisotropy=rng.uniform(1.05, 1.4),
        )


_POSITIVE_TRAITS = ("stiffness_scatter", "damping", "reference_strain", "curvature", "element_hz", "vs_m_s")


class Specimen:
    """A cylinder of soil, as mounted.

    Give `dry_mass_kg` or `void_ratio`; the mass wins. Further keywords pin fields of `Traits`, which
    are otherwise drawn from `seed`.
    """

    def __init__(
        self,
        *,
        height_m: float = 0.14,
        diameter_m: float = 0.07,
        tip_to_tip_m: float | None = None,
        dry_mass_kg: float | None = None,
        void_ratio: float | None = None,
        specific_gravity: float = 2.65,
        saturation: float = 0.0,
        permeability_m_s: float | None = None,
        sand: str | None = None,
        effective_stress_pa: float = 100e3,
        back_pressure_pa: float = 0.0,
        seed: int = 0,
        **traits: float,
    ) -> None:
        tip_to_tip_m = height_m - 0.01 if tip_to_tip_m is None else tip_to_tip_m
        require_positive(
            height_m=height_m,
            diameter_m=diameter_m,
            tip_to_tip_m=tip_to_tip_m,
            dry_mass_kg=dry_mass_kg,
            void_ratio=void_ratio,
            specific_gravity=specific_gravity,
            permeability_m_s=permeability_m_s,
            effective_stress_pa=effective_stress_pa,
        )
        if tip_to_tip_m > height_m:
            raise ValueError("tip_to_tip_m exceeds height_m: the elements' tips lie inside the specimen.")
        if not 0 <= saturation <= 1:
            raise ValueError(f"saturation is a fraction from 0 to 1, not {saturation}.")
        if not 0 <= back_pressure_pa < math.inf:
            raise ValueError(f"back_pressure_pa must be zero or more, not {back_pressure_pa}.")
        self.height_m = height_m
        self.diameter_m = diameter_m
        self.tip_to_tip_m = tip_to_tip_m
        self.specific_gravity = specific_gravity
        self.saturation = saturation
        self.permeability_m_s = permeability_m_s
        self.sand = sand
        self.effective_stress_pa = effective_stress_pa
        self.back_pressure_pa = back_pressure_pa
        self.seed = seed
        solid_kg = specific_gravity * WATER_KG_M3 * self.volume_m3
        self.dry_mass_kg = dry_mass_kg or solid_kg / (1 + (void_ratio or 0.65))
        if self.dry_mass_kg >= solid_kg:
            raise ValueError("The dry mass leaves no voids: check the mass, the size and specific_gravity.")
        self.traits = _pinned(Traits.draw(seed, effective_stress_pa, saturation > 0.5), traits)

    @classmethod
    def draw(cls, seed: int, **overrides: Any) -> Specimen:
        """One of Yoo & Park's 70 x 140 mm specimens of Ottawa sand, mostly saturated, at 50 to 300 kPa."""
        rng = random.Random(f"facts {seed}")
        densest, loosest = _OTTAWA_VOID_RATIOS
        facts: dict[str, Any] = {
            "sand": "ottawa",
            "void_ratio": round(loosest - rng.uniform(0.3, 0.9) * (loosest - densest), 3),
            "effective_stress_pa": 50e3 * rng.randint(1, 6),
            "permeability_m_s": round(rng.uniform(1.5e-4, 6e-4), 5),
            "saturation": rng.choice((0.0, 1.0, 1.0, 1.0)),
        } | overrides
        facts.setdefault("back_pressure_pa", 200e3 if facts["saturation"] == 1 else 0.0)
        return cls(seed=seed, **facts)

    @property
    def volume_m3(self) -> float:
        return math.pi * self.diameter_m**2 / 4 * self.height_m

    @property
    def void_ratio(self) -> float:
        return self.specific_gravity * WATER_KG_M3 * self.volume_m3 / self.dry_mass_kg - 1

    @property
    def porosity(self) -> float:
        return self.void_ratio / (1 + self.void_ratio)

    @property
    def mass_kg(self) -> float:
        return self.dry_mass_kg + self.saturation * self.porosity * self.volume_m3 * WATER_KG_M3

    @property
    def density_kg_m3(self) -> float:
        return self.mass_kg / self.volume_m3

    def resized(self, height_m: float, diameter_m: float | None = None) -> Specimen:
        """The same grains after consolidation or shear. The elements move with the caps."""
        size = {
            "height_m": height_m,
            "diameter_m": self.diameter_m if diameter_m is None else diameter_m,
            "tip_to_tip_m": self.tip_to_tip_m + (height_m - self.height_m),
        }
        arguments: dict[str, Any] = self.facts() | vars(self.traits) | size
        return Specimen(**arguments)

    def facts(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "traits"}

    def published_gmax_pa(self, stress_pa: float) -> float:
        e, stress = self.void_ratio, stress_pa / ATMOSPHERE_PA
        relation = _SANDS.get((self.sand or "").lower())
        if relation is None or e > 1.2:
            return 625 / (0.3 + 0.7 * e**2) * ATMOSPHERE_PA * math.sqrt(stress)  # Hardin (1978)
        m1, m2, exponent = relation
        # Only part of the pore water moved with the grains when the relation was measured.
        n = self.porosity
        density = self.dry_mass_kg / self.volume_m3 + n * WATER_KG_M3 * (1 - 2 * n / (1 + n))
        return density * ((m1 - m2 * e) * math.pow(stress, exponent)) ** 2

    def __repr__(self) -> str:
        return f"Specimen({', '.join(f'{name}={value!r}' for name, value in self.facts().items())})"


def require_positive(**values: float | None) -> None:
    for name, value in values.items():
        if value is not None and not 0 < value < math.inf:
            raise ValueError(f"{name} must be a positive number, not {value}.")


def _pinned(drawn: Traits, pins: dict[str, float]) -> Traits:
    known = [field.name for field in fields(Traits)]
    if unknown := sorted(set(pins) - set(known)):
        raise ValueError(f"A specimen has no {unknown[0]!r}. Its traits are: {', '.join(known)}.")
    require_positive(**{name: pins.get(name) for name in _POSITIVE_TRAITS})
    return replace(drawn, **pins)
