"""Averaging of repeated traces, leaving out those that a knock or a lost trigger spoiled."""

import numpy as np
from numpy.typing import ArrayLike

from benderlab.analysis.bender.types import Stack
from benderlab.analysis.errors import InputError
from benderlab.analysis.types import FloatArray

# A block with twice the usual scatter adds more noise to the mean than it takes away.
_REJECT_RATIO = 2.0


def stack_blocks(blocks: ArrayLike) -> Stack:
    """Mean of the rows of `blocks`, which are single shots or equal sub-stacks on one time base.

    A row is rejected if it is not finite or, among three or more, lies far from the median trace.
    """
    try:
        rows = np.asarray(blocks, dtype=float)
    except (TypeError, ValueError):
        raise InputError("The blocks differ in length or are not numbers: use one time base.") from None
    if rows.ndim != 2 or rows.size == 0:
        raise InputError(f"Blocks must be a table with one trace in each row, not of shape {rows.shape}.")
    keep = np.isfinite(rows).all(axis=1)
    if not keep.any():
        raise InputError("Every block holds missing or infinite values: acquire them again.")
    if keep.sum() >= 3:
        keep[keep] = _typical(rows[keep])
    good = rows[keep]
    noise = None
    if len(good) > 1:
        centred = good - good.mean(axis=1, keepdims=True)
        noise = float(np.sqrt(centred.var(axis=0, ddof=1).mean() / len(good)))
    return Stack(good.mean(axis=0), noise, tuple(int(i) for i in np.flatnonzero(~keep)))


def _typical(rows: FloatArray) -> np.ndarray:
    """Which rows scatter about the median trace as most do. An offset or a slow drift is no fault."""
    residual = rows - np.median(rows, axis=0)
    if rows.shape[1] > 8:
        # Mains hum is a different slow curve in every shot, and averages out only if all are kept.
        trend, _ = np.linalg.qr(np.vander(np.linspace(-1, 1, rows.shape[1]), 4))
        residual -= residual @ trend @ trend.T
    scatter = np.sqrt(np.mean(residual**2, axis=1))
    usual = np.median(scatter)
    steps = np.abs(np.diff(rows[0]))
    quantum = steps[steps > 0].min() if steps.any() else 0.0
    limit = max(
        _REJECT_RATIO * usual,
        usual + 6 * 1.4826 * np.median(np.abs(scatter - usual)),
        min(0.5 * quantum, 0.01 * np.ptp(rows[0])),
        1e-9 * np.median(np.abs(rows).max(axis=1)),
    )
    return np.asarray(scatter <= limit)
