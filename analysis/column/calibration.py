"""The drive's inertia and damping, from a metal bar with and without added inertia."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from benderlab.analysis.errors import InputError

_MIN_FREQUENCY_DROP = 0.02
_MAX_MISFIT = 0.01
_ADDED_INERTIA_SD = 0.005
"""How well a machined mass's inertia is taken to be known. No fit can do better."""


@dataclass(frozen=True, kw_only=True)
class BarResonance:
    added_inertia_kg_m2: float
    frequency_hz: float
    frequency_sd: float
    """As a fraction."""
    damping: float


@dataclass(frozen=True, kw_only=True)
class DriveCalibration:
    inertia_kg_m2: float
    """Of everything that moved in the run with nothing added."""
    inertia_sd: float
    """As a fraction."""
    damping_nm_s_per_rad: float
    bar_stiffness_nm_rad: float


def calibrate_drive(runs: Sequence[BarResonance], *, bar_damping: float = 0.0) -> DriveCalibration:
    """1/ω² = (I0 + ΔI)/k is a line in ΔI. Through two runs it gives I0 = ΔI f2²/(f1² − f2²)."""
    runs = sorted(runs, key=lambda run: run.added_inertia_kg_m2)
    added, frequency, frequency_sd, damping = np.array(
        [(run.added_inertia_kg_m2, run.frequency_hz, run.frequency_sd, run.damping) for run in runs]
    ).T
    if frequency[-1] > (1 - _MIN_FREQUENCY_DROP) * frequency[0]:
        raise InputError(
            f"The added inertia moved the resonance only from {frequency[0]:.2f} to {frequency[-1]:.2f} Hz. "
            "Check that the mass was fitted, or use a larger one."
        )
    omega = 2 * np.pi * frequency
    weights = omega**2 / (2 * np.maximum(frequency_sd, 1e-5))
    line, covariance = np.polyfit(added, 1 / omega**2, 1, w=weights, cov="unscaled")
    misfit = np.polyval(line, added) * omega**2 - 1
    if np.abs(misfit).max() > _MAX_MISFIT or line[1] <= 0:
        listed = ", ".join(f"{hz:.2f}" for hz in frequency)
        raise InputError(
            f"The resonances ({listed} Hz) do not fit one drive inertia. "
            "Check each added inertia, and that the masses and the bar are bolted tight."
        )
    inertia = float(line[1] / line[0])
    gradient = np.array([-1 / line[0], 1 / line[1]])
    scatter = float(np.sum((misfit * weights / omega**2) ** 2)) / max(len(runs) - 2, 1)
    viscous = 2 * (damping - bar_damping) * (inertia + added) * omega
    return DriveCalibration(
        inertia_kg_m2=inertia,
        inertia_sd=math.sqrt(gradient @ covariance @ gradient * max(scatter, 1) + _ADDED_INERTIA_SD**2),
        damping_nm_s_per_rad=max(float(viscous.mean()), 0.0),
        bar_stiffness_nm_rad=float(1 / line[0]),
    )
