"""What records of a generator, taken directly and through a filter, show about both."""

from dataclasses import dataclass
from itertools import product
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from benderlab.analysis.filters import FilterModel, FilterShape
from benderlab.analysis.types import FloatArray

Mode = Literal["lowpass", "highpass", "flat"]
ComplexArray = NDArray[np.complex128]

_SHAPES: tuple[FilterShape, ...] = ("butterworth", "bessel")
_POLES = (*range(1, 11), 12, 16)
_FLAT_ENOUGH = 0.02
_GRID, _ZOOMS = 41, 3


@dataclass(frozen=True, kw_only=True)
class BurstShape:
    cycles: float
    frequency_hz: float
    start_s: float
    rises_first: bool


def describe_burst(times_s: FloatArray, volts: FloatArray) -> BurstShape | None:
    """Count and time the half cycles of a clean sine burst that begins after the record does."""
    volts = volts - np.median(volts[: len(volts) // 20])
    excess = np.abs(volts) - np.quantile(np.abs(volts), 0.99) / 2
    high = np.flatnonzero(excess > 0)
    lobes = np.split(high, np.flatnonzero(np.diff(np.sign(volts[high]))) + 1)
    if len(lobes) < 2:
        return None
    centres_s = [np.average(times_s[lobe], weights=excess[lobe]) for lobe in lobes]
    half_period_s, first_s = np.polyfit(np.arange(len(lobes)), centres_s, 1)
    return BurstShape(
        cycles=len(lobes) / 2,
        frequency_hz=float(0.5 / half_period_s),
        start_s=float(first_s - half_period_s / 2),
        rises_first=bool(volts[high[0]] > 0),
    )


def sine_phasor(times_s: FloatArray, volts: FloatArray, frequency_hz: float) -> tuple[complex, float]:
    """The complex peak of a steady sine on a sloping baseline, and its standard error."""
    phase = 2 * np.pi * frequency_hz * times_s
    basis = np.column_stack([np.cos(phase), -np.sin(phase), np.vander(np.linspace(-1, 1, len(phase)), 2)])
    weights = np.linalg.lstsq(basis, volts, rcond=None)[0]
    return complex(*weights[:2]), float(np.std(volts - basis @ weights) * np.sqrt(2 / len(volts)))


@dataclass(frozen=True, kw_only=True)
class StageFit:
    """One filter stage, after an amplifier with a pure delay."""

    mode: Mode
    shape: FilterShape
    poles: int
    cutoff_hz: float
    gain: float
    """Negative if it inverts."""
    extra_delay_s: float
    misfit: float
    """Root-mean-square error, as a share of the largest response."""


def fit_stage(frequencies_hz: FloatArray, response: ComplexArray) -> StageFit:
    """The stage that best explains a complex response, measured on both sides of its cut-off."""
    flat = _fit(frequencies_hz, response, "flat", "butterworth", 0)
    if flat.misfit < _FLAT_ENOUGH:
        return flat
    modes: tuple[Mode, ...] = ("lowpass", "highpass")
    fits = [
        _fit(frequencies_hz, response, mode, shape, poles)
        for mode, shape, poles in product(modes, _SHAPES, _POLES)
        if poles > 1 or shape == "butterworth"  # a single pole has only one shape
    ]
    return min([flat, *fits], key=lambda fit: fit.misfit)


def _fit(f: FloatArray, response: ComplexArray, mode: Mode, shape: FilterShape, poles: int) -> StageFit:
    """Search ever finer grids of cut-off and delay. The gain that goes with each follows directly."""
    log_cutoff, log_span = np.log(f[0] * f[-1]) / 2, np.log(4 * f[-1] / f[0]) / 2
    delay_s, delay_span_s = 0.2 / f[-1], 0.25 / f[-1]
    steps = np.linspace(-1, 1, _GRID)
    for _ in range(_ZOOMS):
        logs, delays_s = log_cutoff + log_span * steps, delay_s + delay_span_s * steps
        unit = FilterModel(
            lowpass_hz=1.0 if mode == "lowpass" else None,
            highpass_hz=1.0 if mode == "highpass" else None,
            shape=shape,
            poles=max(poles, 1),
        )
        models = unit.response(f / np.exp(logs)[:, None, None]) * np.exp(-2j * np.pi * f * delays_s[:, None])
        gains = (models.conj() @ response).real / (np.abs(models) ** 2).sum(axis=-1)
        errors = np.sqrt((np.abs(gains[..., None] * models - response) ** 2).mean(axis=-1))
        row, column = np.unravel_index(errors.argmin(), errors.shape)
        log_cutoff, delay_s = logs[row], delays_s[column]
        log_span, delay_span_s = log_span / 5, delay_span_s / 3
    return StageFit(
        mode=mode,
        shape=shape,
        poles=poles,
        cutoff_hz=float(np.exp(log_cutoff)),
        gain=float(gains[row, column]),
        extra_delay_s=float(delay_s),
        misfit=float(errors[row, column] / np.abs(response).max()),
    )
