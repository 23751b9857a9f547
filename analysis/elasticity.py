"""What two wave speeds of one specimen state give together."""

import math
from typing import NamedTuple

from benderlab.analysis.types import Interval

LEAST_SPEED_RATIO = math.sqrt(4 / 3)
"""Vp/Vs at a Poisson's ratio of -1. No elastic material has less."""


class Estimate(NamedTuple):
    """A value with its 95 % interval."""

    value: float
    interval: Interval


def poisson_ratio(speed_ratio: float) -> float:
    """Poisson's ratio of an isotropic elastic solid from Vp/Vs. An impossible ratio gives -1."""
    squared = max(speed_ratio, LEAST_SPEED_RATIO) ** 2
    return (squared - 2) / (2 * (squared - 1))


def ratio(top: Estimate, bottom: Estimate) -> Estimate:
    """One positive value over another, with their errors taken as independent."""
    (top_below, top_above), (bottom_below, bottom_above) = _log_errors(top), _log_errors(bottom)
    value = top.value / bottom.value
    below, above = math.hypot(top_below, bottom_above), math.hypot(top_above, bottom_below)
    return Estimate(value, (value * math.exp(-below), value * math.exp(above)))


def poisson_estimate(vp_m_s: Estimate, vs_m_s: Estimate) -> Estimate:
    """Poisson's ratio, (Vp² - 2 Vs²) / (2 (Vp² - Vs²))."""
    value, (low, high) = ratio(vp_m_s, vs_m_s)
    return Estimate(poisson_ratio(value), (poisson_ratio(low), poisson_ratio(high)))


def youngs_estimate(vp_m_s: Estimate, vs_m_s: Estimate, gmax_pa: Estimate) -> Estimate:
    """Young's modulus, 2 G (1 + Poisson's ratio). An error in Vs moves G and the ratio in opposite ways."""

    def modulus(vp: float, vs: float) -> float:
        return 2 * gmax_pa.value * (vs / vs_m_s.value) ** 2 * (1 + poisson_ratio(vp / vs))

    value = modulus(vp_m_s.value, vs_m_s.value)
    # What Vs does not explain of Gmax's interval is the density's part.
    below, above = (
        math.sqrt(max(whole**2 - (2 * speed) ** 2, 0.0))
        for whole, speed in zip(_log_errors(gmax_pa), _log_errors(vs_m_s), strict=True)
    )
    moved = [
        [modulus(vp, vs_m_s.value) for vp in vp_m_s.interval],
        [modulus(vp_m_s.value, vs) for vs in vs_m_s.interval],
        [value * math.exp(-below), value * math.exp(above)],
    ]
    low = value - math.hypot(*(value - min(*ends, value) for ends in moved))
    return Estimate(
        value, (max(low, 0.0), value + math.hypot(*(max(*ends, value) - value for ends in moved)))
    )


def _log_errors(estimate: Estimate) -> tuple[float, float]:
    low, high = estimate.interval
    return math.log(estimate.value / max(low, 1e-3 * estimate.value)), math.log(high / estimate.value)
