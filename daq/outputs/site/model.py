"""From a site file to the layers, rock and motion that the analysis takes."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from benderlab.analysis import density
from benderlab.analysis.equations.saturation import mean_stress
from benderlab.analysis.errors import InputError
from benderlab.analysis.files.table import read_table
from benderlab.analysis.site import curves
from benderlab.analysis.site.motions import Record, Scenario, read_motion
from benderlab.analysis.site.profile import Layer, Rock, Stratum, vertical_stress_pa
from benderlab.analysis.site.strata import darendeli_curves
from benderlab.daq.config.site import CurvesConfig, LayerConfig, SiteConfig
from benderlab.daq.outputs.site.measured import MeasuredTest, curves_near


def _density(unit_weight_kn_m3: float) -> float:
    return 1e3 * unit_weight_kn_m3 / density.GRAVITY_M_S2


def build_rock(site: SiteConfig) -> Rock:
    """Build the rock that the site file describes."""
    rock = site.rock
    return Rock(
        vs_m_s=rock.vs_m_s, density_kg_m3=_density(rock.unit_weight_kn_m3), damping=rock.damping_pct / 100
    )


def build_motion(site: SiteConfig, folder: Path) -> Record | Scenario:
    """Build the input motion that the site file describes."""
    motion = site.motion
    if motion.file is not None:
        return read_motion(folder / motion.file, unit=motion.unit, dt_s=motion.time_step_s)
    assert motion.magnitude is not None
    return Scenario(magnitude=motion.magnitude, distance_km=motion.distance_km or 0, region=motion.region)


def build_layers(site: SiteConfig, folder: Path, tests: Mapping[str, Sequence[MeasuredTest]]) -> list[Layer]:
    """Build the soil layers. ``tests`` holds the column tests of each specimen that the file names."""
    layers: list[Layer] = []
    above: list[Stratum] = []
    top_m = 0.0
    for number, layer in enumerate(site.layers, 1):
        name = layer.name or f"layer {number}"
        try:
            strata = _strata(layer, top_m, site.water_table_m)
            above += strata
            stress_pa = float(mean_stress(vertical_stress_pa(above, top_m + layer.thickness_m / 2), site.k0))
            soil = _curves(layer.curves, stress_pa, folder, tests)
        except InputError as refusal:
            raise InputError(f"{name}: {refusal}") from None
        layers.append(Layer(name=name, strata=strata, vs_m_s=layer.vs_m_s, curves=soil))
        top_m += layer.thickness_m
    return layers


def _strata(layer: LayerConfig, top_m: float, water_table_m: float) -> tuple[Stratum, ...]:
    dry_m = min(max(water_table_m - top_m, 0), layer.thickness_m)
    parts = ((top_m, dry_m, False), (top_m + dry_m, layer.thickness_m - dry_m, True))
    return tuple(_stratum(layer, top, thickness, wet) for top, thickness, wet in parts if thickness > 1e-6)


def _stratum(layer: LayerConfig, top_m: float, thickness_m: float, under_water: bool) -> Stratum:
    gs, water = layer.specific_gravity, density.WATER_DENSITY_KG_M3
    if layer.void_ratio is not None:
        dry = float(density.dry_density(gs, layer.void_ratio))
        as_it_lies = float(density.saturated_density(gs, layer.void_ratio)) if under_water else dry
    else:
        as_it_lies = _density(layer.unit_weight_kn_m3 or 0)
        if under_water and not 1.02 * water < as_it_lies < gs * water:
            raise InputError(
                f"unit_weight_kn_m3 = {layer.unit_weight_kn_m3:g} is impossible below the water table. "
                "Give the saturated unit weight, not the submerged one, and check specific_gravity."
            )
        dry = (as_it_lies - water) * gs / (gs - 1) if under_water else as_it_lies
    return Stratum(
        top_m=top_m,
        thickness_m=thickness_m,
        density_kg_m3=as_it_lies,
        dry_density_kg_m3=dry,
        under_water=under_water,
    )


def _curves(
    config: CurvesConfig, in_situ_pa: float, folder: Path, tests: Mapping[str, Sequence[MeasuredTest]]
) -> curves.SoilCurves:
    stress_pa = in_situ_pa if config.stress_kpa is None else 1e3 * config.stress_kpa
    if config.specimen is not None:
        return curves_near(tests[config.specimen], stress_pa)
    if config.file is not None:
        return curves.tabulated_curves(read_table(folder / config.file))
    if config.cement_pct is not None and config.vinyl_pct is not None:
        return curves.reinforced_curves(config.cement_pct, config.vinyl_pct, stress_pa)
    if config.plasticity_index is not None:
        return darendeli_curves(config.plasticity_index, config.ocr, stress_pa)
    return curves.linear_curves((config.damping_pct or 0) / 100)
