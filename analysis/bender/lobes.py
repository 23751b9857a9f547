"""Gathers the onset probability into the lobes that could be the shear wave."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from benderlab.analysis.bender.detection import Packet
from benderlab.analysis.bender.onset_probability import LOG_STEP, OnsetProbability
from benderlab.analysis.bender.pooling import PooledResponse
from benderlab.analysis.bender.preprocess import FASTEST_WAVE_M_S
from benderlab.analysis.bender.traces import smoothed
from benderlab.analysis.bender.types import Polarity
from benderlab.analysis.bender.window import grid_step_s
from benderlab.analysis.types import Interval

_FAR_FIELD_WAVELENGTHS = 2.5
# A lobe reaches this share of the time to each side, within these shares of the period.
_REACH, _REACH_PERIODS = 0.065, (0.35, 0.6)
_CREST_WIDTH = 0.016  # share of the time
_MOST_LOBES = 6
_CLEAR_OF_NOISE = 3.0  # deviations
_CLOSE = 0.05
# What no computed record teaches the network: where on a real blade the wave begins.
_BLADE_ERROR_M = 0.0004


@dataclass(frozen=True, kw_only=True)
class Lobe:
    time_s: float
    sd_s: float
    weight: float
    certainty: float
    """The chance that the true time is within 5 % of this one."""
    sign: int
    sign_support: float
    """The share of the evidence that favours this sign, whatever was declared."""
    period_s: float
    packet_begin_s: float
    misfit: float

    @property
    def near_source(self) -> bool:
        return self.time_s < _FAR_FIELD_WAVELENGTHS * self.period_s


def find_lobes(probability: OnsetProbability | None, length_m: float, polarity: Polarity) -> list[Lobe]:
    """The plausible arrivals, likeliest first, with weights that sum to about one."""
    lobes = _gathered(probability, polarity, _BLADE_ERROR_M / length_m) if probability else []
    # Cross-talk that rings: no wave in soil is this fast.
    return [] if lobes and lobes[0].time_s * FASTEST_WAVE_M_S < length_m else lobes


def prominence(lobe: Lobe, pooled: PooledResponse) -> float:
    """The height of the wave's first lobe over the like ripples, and the noise, just before it."""
    periods = (pooled.time_s - lobe.time_s) / lobe.period_s
    first = (lobe.sign * pooled.causal)[(periods > -0.3) & (periods < 0.8)].max(initial=0)
    before = (lobe.sign * pooled.causal)[(periods > -1.8) & (periods < -0.5)].max(initial=0)
    return float(first / max(before, _CLEAR_OF_NOISE * pooled.noise))


def time_interval(lobes: Sequence[Lobe]) -> Interval:
    """The central 95 % of all the lobes together."""
    normal = np.linspace(-3.5, 3.5, 141)
    density = np.exp(-0.5 * normal**2)
    times = np.concatenate([lobe.time_s * np.exp(normal * lobe.sd_s / lobe.time_s) for lobe in lobes])
    masses = np.concatenate([lobe.weight * density for lobe in lobes])
    order = np.argsort(times)
    low, high = np.interp([0.025, 0.975], np.cumsum(masses[order]) / masses.sum(), times[order])
    return float(low), float(high)


def _gathered(probability: OnsetProbability, polarity: Polarity, shared_error: float) -> list[Lobe]:
    time, left = probability.time_s, probability.mass(polarity).copy()
    blurred = smoothed(left.sum(axis=0), shared_error / LOG_STEP)
    lobes: list[Lobe] = []
    while left.sum() > 1e-12 and len(lobes) < _MOST_LOBES:
        row, crest = np.unravel_index(
            np.argmax([smoothed(side, _CREST_WIDTH / LOG_STEP) for side in left]), left.shape
        )
        centre = float(time[crest])
        packet = _packet_of(centre, probability.packets)
        reach_s = packet.period_s * float(np.clip(_REACH * centre / packet.period_s, *_REACH_PERIODS))
        for _ in range(3):
            near = np.abs(time - centre) <= reach_s
            share = left[row] * near + 1e-300
            centre = float(np.average(time, weights=share))
        spread_s = float(np.average((time - centre) ** 2, weights=share)) ** 0.5
        # The network's grid blurs the probability, but not the pick.
        spread_s = math.sqrt(max(spread_s**2 - grid_step_s(packet) ** 2 / 4, spread_s**2 / 2))
        close = float(blurred[np.abs(np.log(time / centre)) <= _CLOSE].sum())
        lobes.append(
            Lobe(
                time_s=centre,
                sd_s=math.hypot(spread_s, shared_error * centre),
                weight=float(share.sum()),
                certainty=close * (1 - probability.unseen),
                sign=-1 if row else 1,
                sign_support=float(probability.sign_support[row]),
                period_s=packet.period_s,
                packet_begin_s=min(max(packet.begin_s, 0.4 * packet.peak_s), 0.9 * centre),
                misfit=probability.misfit,
            )
        )
        left[row, near] = 0
    return sorted(lobes, key=lambda lobe: -lobe.weight)


def _packet_of(time_s: float, packets: Sequence[Packet]) -> Packet:
    """An onset comes about a period before its packet's peak."""
    return min(packets, key=lambda packet: abs(packet.peak_s - packet.period_s - time_s))
