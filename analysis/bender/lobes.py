"""Gathers the onset probability into the lobes that could be the shear wave."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from benderlab.analysis.bender.detection import Packet
from benderlab.analysis.bender.onset_probability import LOG_STEP, OnsetProbability
from benderlab.analysis.bender.preprocess import FASTEST_WAVE_M_S
from benderlab.analysis.bender.traces import smoothed
from benderlab.analysis.bender.types import Polarity
from benderlab.analysis.types import Interval

_FAR_FIELD_WAVELENGTHS = 2.5
_LOBE_REACH, _LEAST_REACH = 0.27, 0.04  # in periods, and as a share of the time
_CREST_WIDTH = 0.016  # share of the time
_MOST_LOBES = 6
_CLOSE = 0.05
# Where on a blade the wave begins. Both opinions make this error alike, so joining them cannot lessen it.
_BLADE_ERROR_M = 0.001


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
        reach_s = max(_LOBE_REACH * packet.period_s, _LEAST_REACH * centre)
        for _ in range(3):
            near = np.abs(time - centre) <= reach_s
            share = left[row] * near + 1e-300
            centre = float(np.average(time, weights=share))
        spread_s = float(np.average((time - centre) ** 2, weights=share)) ** 0.5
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
