"""Weighs every onset in every packet, and gathers them into the lobes that could be the shear wave."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from benderlab.analysis.bender.classic import vertex
from benderlab.analysis.bender.onset import onsets
from benderlab.analysis.bender.survey import Packet, Survey
from benderlab.analysis.bender.traces import Trace
from benderlab.analysis.bender.types import Polarity
from benderlab.analysis.types import FloatArray, Interval

# Sound crosses pore water at 1450 m/s or more; few soils carry a shear wave at even this speed.
FASTEST_SHEAR_M_S = 950.0
# Prior weight of a positive and of a negative first motion.
_SIGNS = {"normal": (1.0, 0.0), "reversed": (0.0, 1.0), "unknown": (0.75, 0.25)}
# An earlier packet of this height, against the later ones, is as likely to be the shear wave as a P wave.
_EVEN_HEIGHT, _HEIGHT_POWER = 0.5, 7
# The same, for a packet early enough to have come through the water.
_EVEN_HEIGHT_IF_FAST = 2.2
# What the fit cannot see: the soil's true damping, the elements' true form, and where on a blade the
# wave begins.
_TIME_ERROR, _PERIOD_ERROR, _BLADE_ERROR_M = 0.012, 0.065, 0.001
_FAR_FIELD_WAVELENGTHS = 2.5
_NEGLIGIBLE_PACKET = 0.03
_LOBE_REACH = 0.27  # in periods
_GRID_OFFSETS = (0.25, 0.5, 0.75)


@dataclass(frozen=True, kw_only=True)
class Lobe:
    time_s: float
    sd_s: float
    weight: float
    sign: int
    sign_support: float
    """The share of the packet's evidence that favours this sign, whatever was declared."""
    period_s: float
    packet_begin_s: float
    misfit: float

    @property
    def near_source(self) -> bool:
        return self.time_s < _FAR_FIELD_WAVELENGTHS * self.period_s


def find_lobes(traces: Sequence[Trace], survey: Survey, length_m: float, polarity: Polarity) -> list[Lobe]:
    """The plausible arrivals, likeliest first, with weights that sum to about one."""
    weights = _packet_weights(survey.packets, length_m)
    lobes = []
    for index in np.argsort(-weights)[:2]:
        if weights[index] > _NEGLIGIBLE_PACKET:
            lobes += _lobes_in(traces, survey, survey.packets[index], float(weights[index]), polarity)
    lobes = [_with_model_error(lobe, length_m) for lobe in lobes]
    return sorted(lobes, key=lambda lobe: -lobe.weight)


def time_interval(lobes: Sequence[Lobe]) -> Interval:
    """The central 95 % of all the lobes together."""
    normal = np.linspace(-3.5, 3.5, 141)
    density = np.exp(-0.5 * normal**2)
    times = np.concatenate([lobe.time_s * np.exp(normal * lobe.sd_s / lobe.time_s) for lobe in lobes])
    masses = np.concatenate([lobe.weight * density for lobe in lobes])
    order = np.argsort(times)
    low, high = np.interp([0.025, 0.975], np.cumsum(masses[order]) / masses.sum(), times[order])
    return float(low), float(high)


def _with_model_error(lobe: Lobe, length_m: float) -> Lobe:
    share = math.hypot(_TIME_ERROR, _BLADE_ERROR_M / length_m)
    return replace(lobe, sd_s=math.hypot(lobe.sd_s, share * lobe.time_s, _PERIOD_ERROR * lobe.period_s))


def _packet_weights(packets: Sequence[Packet], length_m: float) -> FloatArray:
    """The shear wave is the first packet that is neither much weaker than later ones nor as fast as sound."""
    weights, unclaimed = [], 1.0
    for index, packet in enumerate(packets):
        later = max((other.height for other in packets[index + 1 :]), default=0.0)
        fast = (packet.peak_s - packet.period_s) * FASTEST_SHEAR_M_S < length_m
        even = _EVEN_HEIGHT_IF_FAST if fast else _EVEN_HEIGHT
        odds_against = (even * later / packet.height) ** _HEIGHT_POWER
        weights.append(unclaimed / (1 + odds_against))
        unclaimed -= weights[-1]
    return np.array(weights)


def _lobes_in(
    traces: Sequence[Trace], survey: Survey, packet: Packet, weight: float, polarity: Polarity
) -> list[Lobe]:
    found = onsets(traces, survey.gains, packet)
    if found is None:
        return []
    support = np.exp(found.log_evidence - found.log_evidence.max()).sum(axis=1)
    prior = np.array(_SIGNS[polarity])
    evidence = np.where(prior[:, None] > 0, found.log_evidence, -np.inf)
    mass = prior[:, None] * np.exp(evidence - evidence.max())
    mass *= weight / mass.sum()
    time = found.time_s
    near = np.abs(time[:, None] - time) <= _LOBE_REACH * packet.period_s
    lobes: list[Lobe] = []
    while mass.sum() > 0 and len(lobes) < 6:
        row, centre = np.unravel_index(np.argmax(mass * (mass @ near)), mass.shape)
        share = mass[row] * near[centre]
        if not share.sum() > 1e-150:
            break
        mean = _centre(time, share)
        spread = float(np.average((time - mean) ** 2, weights=share)) ** 0.5
        lobes.append(
            Lobe(
                time_s=mean,
                sd_s=spread,
                weight=float(share.sum()),
                sign=-1 if row else 1,
                sign_support=float(support[row] / support.sum()),
                period_s=packet.period_s,
                packet_begin_s=max(packet.begin_s, 0.4 * packet.peak_s),
                misfit=found.misfit,
            )
        )
        mass[row, near[centre]] = 0
    return [_steadied(lobes[0], traces, survey, packet), *lobes[1:]] if lobes else []


def _steadied(lobe: Lobe, traces: Sequence[Trace], survey: Survey, packet: Packet) -> Lobe:
    """A clean wave's pick depends on where its onset falls between steps, so shifted grids are averaged."""
    reach_s = _LOBE_REACH * packet.period_s
    times_s = [lobe.time_s]
    for offset in _GRID_OFFSETS:
        found = onsets(
            traces,
            survey.gains,
            packet,
            within_s=(lobe.time_s - reach_s, lobe.time_s + reach_s),
            offset=offset,
        )
        if found is not None:
            evidence = found.log_evidence[0 if lobe.sign > 0 else 1]
            times_s.append(_centre(found.time_s, np.exp(evidence - evidence.max())))
    return replace(lobe, time_s=float(np.mean(times_s)))


def _centre(time: FloatArray, mass: FloatArray) -> float:
    """The mean; but a peak sharper than the grid would snap to it, so that is placed by its neighbours."""
    top = int(np.argmax(mass))
    if mass[top] > 0.5 * mass.sum() and 0 < top < mass.size - 1:
        return float(time[0] + vertex(np.log(mass + 1e-300), top) * (time[1] - time[0]))
    return float(np.average(time, weights=mass))
