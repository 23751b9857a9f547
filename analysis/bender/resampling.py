"""Moves evenly spaced samples to another grid without aliasing."""

import numpy as np

from benderlab.analysis.types import FloatArray


def cell_means(values: FloatArray, first: float, step: float, edges: FloatArray) -> FloatArray:
    """The mean of `values` between each pair of neighbouring `edges`; zero outside the samples.

    Sample k stands for a cell of width `step` centred on `first + k * step`.
    """
    own_edges = first + step * (np.arange(values.size + 1) - 0.5)
    area = np.interp(edges, own_edges, np.r_[0.0, np.cumsum(values)] * step)
    return np.asarray(np.diff(area) / np.diff(edges))
