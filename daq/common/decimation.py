"""Reduce a long trace or a long list to what can be shown."""

import math
from collections.abc import Sequence
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from benderlab.analysis.types import FloatArray

T = TypeVar("T")


def extreme_indices(values: FloatArray, most: int) -> NDArray[np.intp]:
    """Index the lowest and the highest sample of each block, in their order, so that no peak is lost."""
    if len(values) <= most:
        return np.arange(len(values))
    width = _block_width(values, most)
    blocks = np.pad(values, (0, -len(values) % width), mode="edge").reshape(-1, width)
    extremes = np.sort(np.stack([blocks.argmin(axis=1), blocks.argmax(axis=1)], axis=1), axis=1)
    return np.asarray(extremes + width * np.arange(len(blocks))[:, None]).ravel()


def decimate(values: FloatArray, t0_s: float, dt_s: float, most: int) -> tuple[FloatArray, float, float]:
    """Return the samples of `extreme_indices`, with the start and step of an even time axis for them."""
    if len(values) <= most:
        return values, t0_s, dt_s
    width = _block_width(values, most)
    return values[extreme_indices(values, most)], t0_s + (width / 4 - 0.5) * dt_s, dt_s * width / 2


def _block_width(values: FloatArray, most: int) -> int:
    return math.ceil(2 * len(values) / most)


def evenly_spaced(items: Sequence[T], most: int) -> list[T]:
    """Choose at most so many items, evenly spaced, with the first and the last."""
    if len(items) <= most:
        return list(items)
    return [items[round(place * (len(items) - 1) / max(most - 1, 1))] for place in range(most)]
