"""pyStrata's objects, made from ours. It is imported only when needed: it is optional, and slow to load."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from benderlab.analysis.errors import InputError
from benderlab.analysis.site.curves import STRAINS, SoilCurves
from benderlab.analysis.site.motions import STANDARD_GRAVITY_M_S2, Record, Scenario
from benderlab.analysis.site.profile import DensityCase, Rock, Slice

FINEST_STEP_S = 0.005
QUIET_TAIL_S = 40
"""Zeros after a record, so that ringing dies away before the Fourier transform wraps it round."""


def pystrata() -> Any:
    try:
        import pystrata
    except ImportError:
        raise InputError("Site response needs the `site` extra: pip install pystrata==0.5.4") from None
    return pystrata


def darendeli_curves(plasticity_index: float, ocr: float, stress_pa: float) -> SoilCurves:
    """Darendeli (2001), at 1 Hz and ten cycles."""
    soil = pystrata().site.DarendeliSoilType(
        plas_index=plasticity_index, ocr=ocr, stress_mean=stress_pa / 1e3, strains=STRAINS
    )
    return SoilCurves(
        source=f"Darendeli (2001), PI {plasticity_index:g}, OCR {ocr:g}, {stress_pa / 1e3:.3g} kPa",
        strain=STRAINS,
        modulus_ratio=soil.mod_reduc.values,
        damping=soil.damping.values,
    )


def input_motion(source: Record | Scenario, pga_g: float | None) -> Any:
    motions = pystrata().motion
    if isinstance(source, Scenario):
        motion = motions.SourceTheoryRvtMotion(source.magnitude, source.distance_km, source.region)
        motion.calc_fourier_amps()
        scale = pga_g / motion.calc_peak() if pga_g else 1.0
        return motions.RvtMotion(motion.freqs, scale * motion.fourier_amps, motion.duration)
    acceleration_g, dt_s = source.acceleration_g, source.dt_s
    if (factor := int(FINEST_STEP_S / dt_s + 1e-6)) > 1:
        from scipy.signal import resample_poly

        acceleration_g, dt_s = resample_poly(acceleration_g, 1, factor), dt_s * factor
    scale = pga_g / np.abs(acceleration_g).max() if pga_g else 1.0
    length = 2 ** math.ceil(math.log2(len(acceleration_g) + QUIET_TAIL_S / dt_s))
    return motions.TimeSeriesMotion(source.name, "", dt_s, scale * acceleration_g, fa_length=length)


def elastic_profile(
    column: Sequence[Slice], rock: Rock, case: DensityCase, properties: Sequence[tuple[float, float]]
) -> Any:
    """The column with each slice held at a G/Gmax and a damping."""
    site = pystrata().site

    def layer(density_kg_m3: float, damping: float, thickness_m: float, vs_m_s: float) -> Any:
        soil = site.SoilType("", density_kg_m3 * STANDARD_GRAVITY_M_S2 / 1e3, None, damping)
        return site.Layer(soil, thickness_m, vs_m_s)

    soils = [
        layer(each.stratum.density(case), damping, each.thickness_m, each.layer.vs_m_s * math.sqrt(ratio))
        for each, (ratio, damping) in zip(column, properties, strict=True)
    ]
    return site.Profile([*soils, layer(rock.density_kg_m3, rock.damping, 0, rock.vs_m_s)])
