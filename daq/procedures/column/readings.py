"""From what one strain level measured to the result that is stored."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from benderlab.analysis.column.curves import MAX_SMALL_STRAIN, fixed_radius
from benderlab.analysis.specimen import SpecimenState
from benderlab.analysis.types import FloatArray, Interval
from benderlab.daq.procedures.column.setup import Setup, specimen_rod
from benderlab.daq.procedures.column.stored import (
    ColumnParameters,
    LoopsReading,
    ResonanceReading,
    ResonantDetail,
    TorsionalDetail,
)
from benderlab.daq.results.recording import PRESSURE_MOVED
from benderlab.db.results import Analysis, Result

PROVISIONAL, DRIVE_FLOOR, GMAX_DOUBTFUL = "provisional_strain", "drive_floor", "gmax_doubtful"
DOUBTS = frozenset(
    {
        "amplifier_mismatch",
        "sensitivity_mismatch",
        "phase_mismatch",
        "unsettled",
        "off_resonance",
        "noisy",
        "damping_disagrees",
        "no_damping",
        "drive_damping_unknown",
        "differs_from_resonant",
        "torque_unchecked",
        GMAX_DOUBTFUL,
    }
)
_MODULUS_FLOOR_SD = 0.002
"""Scatter between levels that no single record shows, such as that between the scope's ranges."""
_DAMAGE = 0.03
_MOST_UNASKED_STRAIN = 3e-6
"""For Gmax, from a level that was meant to be smaller. At 0.001 % a sand's modulus is already 4 % lower."""


@dataclass(frozen=True, kw_only=True)
class Reading:
    """`damping` is the specimen's alone."""

    frequency_hz: float
    twist_rad: float
    shear_modulus_pa: float
    modulus_sd: float
    """Random error, as a fraction."""
    scale_sd: float
    """Error that every level shares, as a fraction of the modulus."""
    damping: float
    flags: list[str]
    detail: ResonanceReading | LoopsReading
    captures: int = 0
    amplifier_gain: float = 0.0


def level_analysis(
    reading: Reading, setup: Setup, state: SpecimenState, first: Result | Analysis | None, *, repeat: bool
) -> Analysis:
    """`first` is the test's first level that has a result, unless this is the one."""
    rod, density = specimen_rod(state, reading.frequency_hz), state.density(reading.frequency_hz)
    rim_strain, modulus = rod.rim_strain(reading.twist_rad), reading.shear_modulus_pa
    radius = fixed_radius(setup.config.equivalent_radius, rim_strain)
    vs = math.sqrt(modulus / density.kg_m3)
    sd = math.hypot(reading.modulus_sd, reading.scale_sd, state.density_sd)
    gmax, gmax_interval = (first.gmax_pa, first.gmax_interval_pa) if first else (None, None)
    small_strain = _MOST_UNASKED_STRAIN if DRIVE_FLOOR in reading.flags else MAX_SMALL_STRAIN
    # A moved pressure lowers an analysis's grade only when it is stored.
    doubted = first is not None and (first.grade == "doubtful" or PRESSURE_MOVED in first.flags)
    if (first is None or repeat) and rim_strain * radius <= small_strain:
        gmax, gmax_interval, doubted = modulus, _interval(modulus, sd), False
    change = modulus / first.shear_modulus_pa - 1 if repeat and first and first.shear_modulus_pa else None
    checks = {
        "no_damping": reading.damping <= 0,
        "no_small_strain": gmax is None,
        GMAX_DOUBTFUL: doubted and gmax is not None,
        "repeat": repeat,
        "damaged": change is not None and change < -max(_DAMAGE, 4 * reading.modulus_sd),
        PROVISIONAL: setup.config.equivalent_radius == "modified" and not repeat,
    }
    flags = [*reading.flags, *raised(checks)]
    detail = (ResonantDetail if isinstance(reading.detail, ResonanceReading) else TorsionalDetail)(
        **dict(reading.detail),
        captures=reading.captures,
        amplifier_gain=reading.amplifier_gain,
        twist_rad=reading.twist_rad,
        torque_nm=rod.stiffness_nm_rad(modulus) * reading.twist_rad,
        rim_strain=rim_strain,
        modulus_sd_pa=modulus * math.hypot(reading.modulus_sd, _MODULUS_FLOOR_SD),
        req_modulus=radius,
        req_damping=radius,
        damping_strain=rim_strain * radius,
        modulus_change=change,
    )
    return Analysis(
        method=setup.kind,
        grade="doubtful" if DOUBTS.intersection(flags) else "good",
        flags=flags,
        density=density,
        vs_m_s=vs,
        vs_interval_m_s=_interval(vs, sd / 2),
        gmax_pa=gmax,
        gmax_interval_pa=gmax_interval,
        frequency_hz=reading.frequency_hz,
        shear_strain=rim_strain * radius,
        shear_modulus_pa=modulus,
        damping=reading.damping if reading.damping > 0 else None,
        calibration_id=setup.calibration_id,
        parameters=_parameters(setup),
        detail=detail.model_dump(),
    )


def failed_analysis(flag: str, setup: Setup, state: SpecimenState) -> Analysis:
    return Analysis(
        method=setup.kind,
        grade="none",
        flags=[flag],
        density=state.density(None),
        calibration_id=setup.calibration_id,
        parameters=_parameters(setup),
    )


def raised(checks: dict[str, bool]) -> list[str]:
    return [flag for flag, is_raised in checks.items() if is_raised]


def for_plotting(values: FloatArray, most: int = 500) -> list[float]:
    """Thinned and rounded. The capture has every sample."""
    return [float(f"{value:.5g}") for value in np.asarray(values)[:: math.ceil(len(values) / most)]]


def _interval(value: float, sd: float) -> Interval:
    return value * math.exp(-1.96 * sd), value * math.exp(1.96 * sd)


def _parameters(setup: Setup) -> dict[str, Any]:
    return ColumnParameters(sensors=setup.sensors, drive=setup.drive, column=setup.config).model_dump()
