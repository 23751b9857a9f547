"""The site file: a motion, layers from the surface down, and the rock below them."""

import difflib
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from benderlab.analysis.errors import InputError
from benderlab.analysis.files.toml import read_toml
from benderlab.daq.config.base import Name, NotNegative, Positive, Section, parse

Velocity = Annotated[float, Field(ge=20, le=5000)]
UnitWeight = Annotated[float, Field(ge=8, le=35)]
DampingPct = Annotated[float, Field(ge=0.1, lt=50)]
Percent = Annotated[float, Field(ge=0, le=100)]
DEEPEST_M = 1000

# For each source of curves: the keys that it needs, and those that it may have.
_CURVE_SOURCES: tuple[tuple[set[str], set[str]], ...] = (
    ({"specimen"}, {"stress_kpa"}),
    ({"file"}, set()),
    ({"cement_pct", "vinyl_pct"}, {"stress_kpa"}),
    ({"plasticity_index"}, {"ocr", "stress_kpa"}),
    ({"damping_pct"}, set()),
)
_KNOWN_CURVES = (
    "{ plasticity_index = 0 } for Darendeli (2001), { cement_pct = 1, vinyl_pct = 0.3 } for Kim (2021), "
    '{ damping_pct = 2 } for linear elastic, { specimen = "NAME" } for a stored test, '
    'and { file = "curves.csv" } for any other'
)


class CurvesConfig(Section):
    specimen: Name | None = None
    file: Path | None = None
    cement_pct: Percent | None = None
    vinyl_pct: Percent | None = None
    plasticity_index: Annotated[float, Field(ge=0, le=200)] | None = None
    ocr: Annotated[float, Field(ge=1, le=50)] = 1.0
    damping_pct: DampingPct | None = None
    stress_kpa: Annotated[float, Field(ge=1, le=20e3)] | None = None
    """Default: the mean effective stress at the middle of the layer."""

    @model_validator(mode="before")
    @classmethod
    def _known_curves(cls, value: object) -> object:
        keys = value if isinstance(value, dict) else ()
        # A key that is only misspelt gets its own message.
        unknown = [key for key in keys if not difflib.get_close_matches(key, cls.model_fields, 1, 0.7)]
        if isinstance(value, str) or unknown:
            named = (
                " = ".join(map(str, (unknown[0], value[unknown[0]]))) if isinstance(value, dict) else value
            )
            raise ValueError(f"{str(named)[:60]!r} is not known. The curves are: {_KNOWN_CURVES}")
        return value

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if not any(needed <= self.model_fields_set <= needed | extra for needed, extra in _CURVE_SOURCES):
            raise ValueError(
                "give exactly one source: specimen, file, cement_pct with vinyl_pct, "
                "plasticity_index or damping_pct"
            )
        return self


class LayerConfig(Section):
    name: Name | None = None
    thickness_m: Annotated[float, Field(ge=0.01, le=DEEPEST_M)]
    vs_m_s: Velocity
    void_ratio: Annotated[float, Field(gt=0, le=10)] | None = None
    unit_weight_kn_m3: UnitWeight | None = None
    specific_gravity: Annotated[float, Field(ge=1.1, le=8)] = 2.65
    curves: CurvesConfig

    @model_validator(mode="after")
    def _one_weight(self) -> Self:
        if (self.void_ratio is None) == (self.unit_weight_kn_m3 is None):
            raise ValueError("give exactly one of void_ratio and unit_weight_kn_m3")
        return self


class RockConfig(Section):
    vs_m_s: Velocity
    unit_weight_kn_m3: UnitWeight = 22.0
    damping_pct: DampingPct = 1.0


class MotionConfig(Section):
    file: Path | None = None
    unit: Literal["g", "m/s2", "cm/s2"] | None = None
    time_step_s: Positive | None = None
    magnitude: Annotated[float, Field(ge=3, le=9)] | None = None
    distance_km: Annotated[float, Field(ge=0, le=1000)] | None = None
    region: Literal["wna", "cena"] = "wna"
    pga_g: Annotated[float, Field(ge=1e-6, le=3)] | None = None

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        given, scenario = self.model_fields_set - {"pga_g"}, {"magnitude", "distance_km"}
        if not ({"file"} <= given <= {"file", "unit", "time_step_s"} or scenario == given - {"region"}):
            raise ValueError("give either file, or magnitude and distance_km")
        return self


class SiteConfig(Section):
    water_table_m: NotNegative
    k0: Annotated[float, Field(ge=0.1, le=3)] = 0.5
    strain_ratio: Annotated[float, Field(ge=0.2, le=1)] = 0.65
    max_iterations: Annotated[int, Field(ge=1, le=500)] = 50
    motion: MotionConfig
    layers: Annotated[list[LayerConfig], Field(min_length=1, max_length=100)]
    rock: RockConfig

    @model_validator(mode="after")
    def _not_too_deep(self) -> Self:
        if sum(layer.thickness_m for layer in self.layers) > DEEPEST_M:
            raise ValueError(f"the layers are more than {DEEPEST_M} m thick in all")
        return self


def load_site(path: Path) -> SiteConfig:
    if not path.exists():
        raise InputError(f"There is no site file at {path}. `benderlab site init` writes one.")
    values = read_toml(path)
    # People count layers from 1, and an error from the whole model would count them from 0.
    layers = values.get("layers")
    for number, layer in enumerate(layers if isinstance(layers, list) else (), 1):
        parse(LayerConfig, layer, f"{path}, layer {number}")
    return parse(SiteConfig, values, str(path))
