"""A layered soil column on rock, and the densities that may be assumed below the water table."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from benderlab.analysis.density import GRAVITY_M_S2, WATER_DENSITY_KG_M3
from benderlab.analysis.site.curves import SoilCurves

DensityCase = Literal["saturated", "dry", "submerged"]
DENSITY_CASES: tuple[DensityCase, ...] = ("saturated", "dry", "submerged")
HIGHEST_FREQUENCY_HZ = 50
SLICES_PER_WAVELENGTH = 5
MOST_SLICES = 150


@dataclass(frozen=True, kw_only=True)
class Stratum:
    """Soil that lies wholly above or wholly below the water table."""

    top_m: float
    thickness_m: float
    density_kg_m3: float
    """As it lies: saturated below the water table."""
    dry_density_kg_m3: float
    under_water: bool

    def density(self, case: DensityCase) -> float:
        if not self.under_water or case == "saturated":
            return self.density_kg_m3
        return self.dry_density_kg_m3 if case == "dry" else self.density_kg_m3 - WATER_DENSITY_KG_M3


@dataclass(frozen=True, kw_only=True)
class Layer:
    name: str
    strata: tuple[Stratum, ...]
    """Two where the water table crosses the layer."""
    vs_m_s: float
    curves: SoilCurves


@dataclass(frozen=True, kw_only=True)
class Rock:
    vs_m_s: float
    density_kg_m3: float
    damping: float


@dataclass(frozen=True, kw_only=True)
class Slice:
    layer: Layer
    stratum: Stratum
    top_m: float
    thickness_m: float


def vertical_stress_pa(strata: Sequence[Stratum], depth_m: float) -> float:
    """Effective stress, whichever density the dynamic analysis assumes."""
    return GRAVITY_M_S2 * sum(
        each.density("submerged") * min(max(depth_m - each.top_m, 0), each.thickness_m) for each in strata
    )


def slices(layers: Sequence[Layer]) -> list[Slice]:
    """Thin enough to follow the strain at 50 Hz, unless that would take too many."""
    parts = [(layer, stratum) for layer in layers for stratum in layer.strata]
    wanted = [
        SLICES_PER_WAVELENGTH * HIGHEST_FREQUENCY_HZ * s.thickness_m / layer.vs_m_s for layer, s in parts
    ]
    counts = [math.ceil(count * min(1, MOST_SLICES / sum(wanted))) for count in wanted]
    return [
        Slice(
            layer=layer,
            stratum=s,
            top_m=s.top_m + i * s.thickness_m / count,
            thickness_m=s.thickness_m / count,
        )
        for (layer, s), count in zip(parts, counts, strict=True)
        for i in range(count)
    ]
