"""The equivalent-linear response of a soil column to a rock-outcrop motion.

pyStrata propagates the waves. The iteration is ours, because its own stops silently at its limit, and
judges convergence by a signed change.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from benderlab.analysis.errors import InputError
from benderlab.analysis.site import strata
from benderlab.analysis.site.motions import Record, Scenario
from benderlab.analysis.site.profile import DENSITY_CASES, DensityCase, Layer, Rock, Slice, slices
from benderlab.analysis.types import FloatArray

PERIODS_S = np.geomspace(0.01, 10, 91)
FREQUENCIES_HZ = np.geomspace(0.05, 50, 1400)
OSCILLATOR_DAMPING = 0.05
TOLERANCE = 0.001
RELIABLE_STRAIN = 0.01


@dataclass(frozen=True, kw_only=True, eq=False)
class Response:
    """For one assumed density. Spectra are at `PERIODS_S`, and amplification at `FREQUENCIES_HZ`."""

    surface_pga_g: float
    spectrum_g: FloatArray
    amplification: FloatArray
    resonance_hz: float | None
    """The first peak of the amplification, with the soil as the shaking has softened it."""
    surface_acceleration_g: FloatArray | None
    """None under random vibration theory, which has no time series."""
    depth_m: FloatArray
    """The middle of each slice, where the arrays below hold."""
    peak_strain: FloatArray
    modulus_ratio: FloatArray
    damping: FloatArray
    iterations: int
    converged: bool
    last_change: float


@dataclass(frozen=True, kw_only=True, eq=False)
class SiteResponse:
    rock_pga_g: float
    rock_spectrum_g: FloatArray
    dt_s: float | None
    cases: dict[DensityCase, Response]
    """Only ``saturated`` where no soil lies below the water table."""
    warnings: list[str]
    simulated: bool


class _Waves:
    """pyStrata's solution for one elastic profile."""

    def __init__(self, motion: Any, profile: Any) -> None:
        self.motion, self.profile = motion, profile
        self.rock = self._location(len(profile) - 1, "outcrop", 0)
        self.calculator = strata.pystrata().propagation.LinearElasticCalculator()
        self.calculator(motion, profile, self.rock)

    def _location(self, index: int, field: str, depth_within_m: float) -> Any:
        return strata.pystrata().site.Location(index, self.profile[index], field, depth_within_m)

    def to_surface(self) -> Any:
        return self.calculator.calc_accel_tf(self.rock, self._location(0, "outcrop", 0))

    def peak_strains(self) -> FloatArray:
        middles = (
            self._location(i, "within", layer.thickness / 2) for i, layer in enumerate(self.profile[:-1])
        )
        return np.array(
            [self.motion.calc_peak(self.calculator.calc_strain_tf(self.rock, at)) for at in middles]
        )


def site_response(
    layers: Sequence[Layer],
    rock: Rock,
    source: Record | Scenario,
    *,
    pga_g: float | None = None,
    strain_ratio: float = 0.65,
    max_iterations: int = 50,
) -> SiteResponse:
    """Vs and the curves are the same in every case, as in Kim, Lee & Youn (2022). The density differs."""
    motion, column = strata.input_motion(source, pga_g), slices(layers)
    wet = any(each.stratum.under_water for each in column)
    cases = {
        case: _respond(column, rock, case, motion, strain_ratio, max_iterations)
        for case in (DENSITY_CASES if wet else DENSITY_CASES[:1])
    }
    warnings = [f"{layer.name}: {warning}" for layer in layers for warning in layer.curves.warnings]
    warnings += [
        f"the {case} case did not converge in {max_iterations} iterations: its properties still changed "
        f"by {response.last_change:.1%}. Do not use it; raise max_iterations"
        for case, response in cases.items()
        if not response.converged
    ]
    peak_strain = np.max([response.peak_strain for response in cases.values()], axis=0)
    return SiteResponse(
        rock_pga_g=float(motion.calc_peak()),
        rock_spectrum_g=motion.calc_osc_accels(1 / PERIODS_S, OSCILLATOR_DAMPING),
        dt_s=getattr(motion, "time_step", None),
        cases=cases,
        warnings=warnings + _strain_warnings(layers, column, peak_strain, strain_ratio),
        simulated=any(layer.curves.simulated for layer in layers),
    )


def _respond(
    column: Sequence[Slice],
    rock: Rock,
    case: DensityCase,
    motion: Any,
    strain_ratio: float,
    max_iterations: int,
) -> Response:
    properties = [each.layer.curves.at(0) for each in column]
    for iteration in range(1, max_iterations + 1):
        with np.errstate(all="ignore"):
            waves = _Waves(motion, strata.elastic_profile(column, rock, case, properties))
            peak_strain = waves.peak_strains()
        if not np.all(np.isfinite(peak_strain)):
            raise InputError(
                "This column is too deep, soft or damped to solve. Check its layers and the motion."
            )
        reached = [
            each.layer.curves.at(strain_ratio * peak) for each, peak in zip(column, peak_strain, strict=True)
        ]
        change = float(np.max(np.abs(np.subtract(reached, properties)) / np.maximum(reached, 1e-6)))
        if change < TOLERANCE or iteration == max_iterations:
            break
        properties = reached

    to_surface = waves.to_surface()
    flat = strata.pystrata().motion.RvtMotion(FREQUENCIES_HZ, np.ones_like(FREQUENCIES_HZ), 1.0)
    amplification = np.abs(_Waves(flat, waves.profile).to_surface())
    modulus_ratio, damping = np.array(properties).T
    return Response(
        surface_pga_g=float(motion.calc_peak(to_surface)),
        spectrum_g=motion.calc_osc_accels(1 / PERIODS_S, OSCILLATOR_DAMPING, to_surface),
        amplification=amplification,
        resonance_hz=_first_peak_hz(amplification),
        surface_acceleration_g=motion.calc_time_series(to_surface) if hasattr(motion, "time_step") else None,
        depth_m=np.array([each.top_m + each.thickness_m / 2 for each in column]),
        peak_strain=peak_strain,
        modulus_ratio=modulus_ratio,
        damping=damping,
        iterations=iteration,
        converged=change < TOLERANCE,
        last_change=change,
    )


def _first_peak_hz(amplification: FloatArray) -> float | None:
    middle = amplification[1:-1]
    peaks = np.flatnonzero((middle > amplification[:-2]) & (middle >= amplification[2:]) & (middle > 1.01))
    return float(FREQUENCIES_HZ[peaks[0] + 1]) if peaks.size else None


def _strain_warnings(
    layers: Sequence[Layer], column: Sequence[Slice], peak_strain: FloatArray, strain_ratio: float
) -> list[str]:
    warnings = []
    for layer in layers:
        effective = strain_ratio * peak_strain[[each.layer is layer for each in column]].max()
        if effective > layer.curves.supported_strain:
            warnings.append(
                f"{layer.name} reaches an effective strain of {100 * effective:.2g} %, and above "
                f"{100 * layer.curves.supported_strain:.2g} % its curves are {layer.curves.beyond}"
            )
    if peak_strain.max() > RELIABLE_STRAIN:
        warnings.append(
            f"the peak strain is {100 * peak_strain.max():.2g} %; above {100 * RELIABLE_STRAIN:g} % an "
            "equivalent-linear analysis is unreliable, so use a nonlinear one"
        )
    return warnings
