"""A small convolutional network that weighs every onset in a window.

`benchmarks/onset` computes the records that it learnt from, and writes its weights.
"""

from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from benderlab.analysis.types import FloatArray

WEIGHTS = Path(__file__).with_name("onset_weights.npz")
Layer = Callable[[str, Any, int, int], Any]
"""Takes a name, an array by window, time and channel, the channels wanted and the reach of its three taps."""


def scores(x: Any, layer: Layer) -> Any:
    """By window and time: scores for a positive onset, a negative one, and none in the window.

    Training passes its own kind of array and layer, so that the network is defined once.
    """

    def refined(name: str, x: Any, *reaches: int) -> Any:
        for reach in reaches:
            inner = layer(f"{name} {reach} in", x.clip(0), x.shape[2], reach)
            x = x + layer(f"{name} {reach} out", inner.clip(0), x.shape[2], 1)
        return x

    def resized(x: Any, factor: float) -> Any:
        return x.reshape(len(x), int(x.shape[1] * factor), -1)

    fine = refined("fine", layer("first", x, 24, 1), 1)
    middle = refined("middle", layer("to middle", resized(fine, 0.5), 40, 1), 1)
    coarse = refined("coarse", layer("to coarse", resized(middle, 0.5), 56, 1), 1, 2, 4, 8, 3)
    middle = refined("middle again", middle + resized(layer("from coarse", coarse, 80, 1), 2), 1)
    fine = refined("fine again", fine + resized(layer("from middle", middle, 48, 1), 2), 1)
    return layer("last", fine.clip(0), 3, 1)


def onset_probabilities(channels: FloatArray) -> FloatArray:
    """By window, sign and time. What a window lacks of one is the chance that the onset lies outside it."""
    found = (
        scores(channels.transpose(0, 2, 1).astype(np.float32), _trained_layer)
        .transpose(0, 2, 1)
        .astype(float)
    )
    inside, outside = found[:, :2], found[:, 2:].mean(axis=2, keepdims=True)
    top = np.maximum(inside.max(axis=(1, 2), keepdims=True), outside)
    odds = np.exp(inside - top)
    return np.asarray(odds / (odds.sum(axis=(1, 2), keepdims=True) + np.exp(outside - top)))


def _trained_layer(name: str, x: FloatArray, _channels: int, reach: int) -> FloatArray:
    padded = np.pad(x, ((0, 0), (reach, reach), (0, 0)))
    taps = np.concatenate([padded[:, : -2 * reach], x, padded[:, 2 * reach :]], axis=2)
    weights = _weights()[name]
    return np.asarray(taps @ weights[:-1] + weights[-1])


@cache
def _weights() -> dict[str, FloatArray]:
    with np.load(WEIGHTS) as file:
        return {name: file[name].astype(np.float32) for name in file}
