"""Carries the errors of the pick, the length, the delay and the density into Vs and Gmax."""

import math

from benderlab.analysis.errors import InputError
from benderlab.analysis.types import Interval

Z95 = 1.96


def vs_interval(
    time_s: float, time_interval_s: Interval, *, length_m: float, length_sd_m: float, delay_sd_s: float
) -> Interval:
    """95 % interval of Vs. Independent errors add in quadrature, on a log scale and side by side."""
    shared = Z95 * math.hypot(length_sd_m / length_m, delay_sd_s / time_s)
    early, late = time_interval_s
    vs = length_m / time_s
    return _widened(vs, math.log(late / time_s), math.log(time_s / early), shared)


def gmax_interval(
    vs_m_s: float, vs_interval_m_s: Interval, density_kg_m3: float, density_sd_kg_m3: float
) -> Interval:
    """95 % interval of Gmax = density × Vs², in pascals."""
    low, high = vs_interval_m_s
    if not 0 < low <= vs_m_s <= high < math.inf:
        raise InputError(f"Vs of {vs_m_s} m/s must be above zero and inside its interval, {low} to {high}.")
    if not (0 < density_kg_m3 < math.inf and 0 <= density_sd_kg_m3 < density_kg_m3):
        raise InputError("The density must be above zero, and its standard deviation between zero and it.")
    return _widened(
        density_kg_m3 * vs_m_s**2,
        2 * math.log(vs_m_s / low),
        2 * math.log(high / vs_m_s),
        Z95 * density_sd_kg_m3 / density_kg_m3,
    )


def _widened(value: float, below: float, above: float, shared: float) -> Interval:
    down, up = (min(math.hypot(side, shared), 50.0) for side in (below, above))
    return value * math.exp(-down), value * math.exp(up)
