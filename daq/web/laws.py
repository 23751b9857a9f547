"""The lines that the page draws beside measurements: fitted laws of stress, and published curves."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from benderlab.analysis.column.published import darendeli, seed_idriss_sand
from benderlab.analysis.equations.fitting import fit_power
from benderlab.analysis.equations.sand import PowerLaw
from benderlab.analysis.errors import InputError
from benderlab.analysis.plain import plain
from benderlab.daq.config.material import Material
from benderlab.daq.results.stress import stage_keys
from benderlab.db.results import Result

_FITTED = ("vs_m_s", "gmax_pa", "vp_m_s", "constrained_modulus_pa")
_STRAINS = np.geomspace(1e-6, 1e-2, 61)


def stress_laws(small_strain: Sequence[Result]) -> list[dict[str, Any]]:
    """Fit a power of stress to each series: its last good result at each stage of first loading."""
    series: dict[tuple[str, str], dict[object, Result]] = defaultdict(dict)
    for result, stage in zip(small_strain, stage_keys(small_strain), strict=True):
        if result.branch == "loading" and result.grade == "good" and result.effective_stress_pa:
            series[result.kind, result.direction][stage] = result
    laws = []
    for (kind, direction), stages in series.items():
        for key in _FITTED:
            points = [(r.effective_stress_pa, getattr(r, key)) for r in stages.values() if getattr(r, key)]
            with suppress(InputError):  # too few stresses
                stresses_pa, values = np.array(points, dtype=float).reshape(-1, 2).T
                law = fit_power(stresses_pa, values).law
                assert isinstance(law, PowerLaw)
                laws.append(
                    {"kind": kind, "direction": direction, "key": key}
                    | {"at_1_kpa": law.alpha_m_s, "exponent": law.beta}
                    | {"range_pa": (stresses_pa.min(), stresses_pa.max())}
                )
    return list(plain(laws))


def published_curves(
    description: Mapping[str, Any], stress_pa: float | None, plasticity_index: float | None
) -> dict[str, Any]:
    """The curves that apply to a specimen: none for a treated soil, and Seed & Idriss only for a sand.

    The specimen file has no plasticity index, so for other soils a person gives it.
    """
    material = Material.model_validate(description.get("material") or {})
    is_sand = material.sand is not None or material.e_max is not None
    index, curves = 0.0 if is_sand else plasticity_index, {}
    if material.clean and index is not None and stress_pa:
        name = f"Darendeli (2001), PI {index:g}, {stress_pa / 1e3:.0f} kPa"
        curves[name] = darendeli(_STRAINS, stress_pa, plasticity_index=index)
    if material.clean and is_sand:
        curves["Seed & Idriss (1970), mean for sand"] = seed_idriss_sand()
    return {
        "curves": [plain({"name": name, **each._asdict()}) for name, each in curves.items()],
        "needs_plasticity": material.clean and not is_sand,
    }
