"""Pools the records into what they say, together, about the impulse response around one packet."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from benderlab.analysis.bender.interference import drift_basis, leak_basis
from benderlab.analysis.bender.traces import ReceiverTrace, band_noise, resampled, sampled_drive
from benderlab.analysis.types import FloatArray

# No model of elements and soil is truer than this share of the wave's height, however clean the record.
_MODEL_ERROR = 0.02


@dataclass(frozen=True, kw_only=True)
class Pooled:
    """The log likelihood of an impulse response h on the grid is h·pull − h·precision·h / 2."""

    precision: FloatArray
    pull: FloatArray
    misfit: float
    """The largest share of a record's wave that the shared response leaves unexplained."""


def convolution_matrix(pulse: FloatArray) -> FloatArray:
    """Column j is the pulse, begun at sample j. The last axis is the pulse; others are a batch."""
    count = pulse.shape[-1]
    padded = np.concatenate([np.zeros((*pulse.shape[:-1], count - 1)), pulse], axis=-1)
    return np.ascontiguousarray(np.lib.stride_tricks.sliding_window_view(padded, count, axis=-1)[..., ::-1])


def pool(
    traces: Sequence[ReceiverTrace],
    gains: FloatArray,
    *,
    step_s: float,
    first: int,
    count: int,
    period_s: float,
) -> Pooled | None:
    """The likelihood of samples `first` to `count`; earlier ones, cross-talk and drift are left free.

    None if the records say nothing there, as when all of it is clipped.
    """
    parts = [_Equations.of(trace, step_s, count, first, period_s) for trace in traces]
    grams, pulls = np.array([p.gram for p in parts]), np.array([p.pull for p in parts])
    energy, rows = np.array([p.energy for p in parts]), np.array([p.rows for p in parts])
    least = np.array([p.noise for p in parts]) ** 2
    variance = least
    for _ in range(4):
        precision = np.tensordot(gains**2 / variance, grams, 1)
        pull = (gains / variance) @ pulls
        if not np.abs(pull).max() > 1e-12:
            return None
        scale = np.max(np.abs(pull) / np.maximum(np.diag(precision), 0.1 * np.diag(precision).max()))
        # Generous: a short response can be far taller than the wave that it makes.
        prior = 1 / (10 * scale) ** 2
        response = np.linalg.solve(precision + prior * np.eye(count), pull)
        overlap, power = pulls @ response, np.maximum(grams @ response @ response, 1e-30)
        gains = overlap / power
        residual = np.maximum(energy - gains * overlap, 0)
        variance = np.maximum(least, residual / np.maximum(rows - count / (len(parts) + 1), 1))
    if first:
        link = np.linalg.solve(precision[:first, :first] + prior * np.eye(first), precision[:first, first:])
        pull = pull[first:] - pull[:first] @ link
        precision = precision[first:, first:] - precision[first:, :first] @ link
    misfit = (residual - 2 * rows * least) / np.maximum(energy, 1e-30)
    return Pooled(precision=precision, pull=pull, misfit=float(misfit.max()))


@dataclass(frozen=True)
class _Equations:
    """Normal equations of one record, with its own cross-talk and drift projected out."""

    gram: FloatArray
    pull: FloatArray
    energy: float
    rows: int
    noise: float

    @classmethod
    def of(
        cls, trace: ReceiverTrace, step_s: float, count: int, wave_from: int, period_s: float
    ) -> "_Equations":
        low = max(int(np.ceil(trace.start_s / step_s + 0.5)), -count // 3)
        whole = resampled(
            trace, trace.values, low, max(0, min(3 * count, int(trace.end_s / step_s - 0.5)) - low), step_s
        )
        values = whole[: max(0, count - low)]
        if values.size < 16:
            return cls(np.zeros((count, count)), np.zeros(count), 0.0, 1, 1.0)
        lead = max(0, -low)
        drive = sampled_drive(trace, -lead, lead + count, step_s)
        kept = slice(low + lead, low + lead + values.size)
        design = convolution_matrix(drive[lead:])
        design = np.vstack([np.zeros((lead, count)), design])[kept]
        time = (low + np.arange(values.size, dtype=float)) * step_s
        free = np.hstack([drift_basis(time, 1 / period_s), leak_basis(drive, count / 3)[kept]])
        intact = resampled(trace, trace.cut_off.astype(float), low, values.size, step_s) < 0.05
        design, values, free = design * intact[:, None], values * intact, free * intact[:, None]
        axes, sizes, _ = np.linalg.svd(free, full_matrices=False)
        axes = axes[:, sizes > 1e-7 * sizes[0]]
        design, values = design - axes @ (axes.T @ design), values - axes @ (axes.T @ values)
        white = trace.noise * np.sqrt(trace.dt_s / step_s)
        height = np.abs(values[max(0, min(wave_from - low, values.size - 1)) :]).max()
        noise = np.hypot(max(band_noise(whole), white, 1e-6), _MODEL_ERROR * height)
        return cls(
            design.T @ design,
            design.T @ values,
            float(values @ values),
            int(intact.sum()) - axes.shape[1],
            float(noise),
        )
