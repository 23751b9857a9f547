"""Weighs every onset in every packet, and gathers them into the lobes that could be the shear wave."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from benderlab.analysis.bender.onset import onsets
from benderlab.analysis.bender.survey import Packet, Survey
from benderlab.analysis.bender.traces import Trace
from benderlab.analysis.bender.types import Polarity
from benderlab.analysis.types import FloatArray, Interval

# Sound crosses pore water at 1450 m/s or more; few soils carry a shear wave at even this speed.
FASTEST_SHEAR_M_S = 1100.0
# Prior weight of a positive and of a negative first motion.
_SIGNS = {"normal": (1.0, 0.0), "reversed": (0.0, 1.0), "unknown": (0.8, 0.2)}
# An earlier packet of this height, against the later ones, is as likely to be the shear wave as a P wave.
_EVEN_HEIGHT, _HEIGHT_POWER = 0.5, 7
# What the fit cannot see: the soil's true damping, and the elements' true form.
_TIME_ERROR, _PERIOD_ERROR = 0.014, 0.075
_SHARPEN = 1.0
_NEGLIGIBLE = 0.01


@dataclass(frozen=True, kw_only=True)
class Lobe:
    time_s: float
    sd_s: float
    weight: float
    sign: int
    period_s: float
    packet_begin_s: float
    misfit: float


def find_lobes(traces: Sequence[Trace], survey: Survey, length_m: float, polarity: Polarity) -> list[Lobe]:
    """The plausible arrivals, likeliest first, with weights that sum to about one."""
    weights = _packet_weights(survey.packets, length_m)
    lobes = []
    for index in np.argsort(-weights)[:3]:
        if weights[index] > 3 * _NEGLIGIBLE:
            lobes += _lobes_in(traces, survey, survey.packets[index], float(weights[index]), polarity)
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


def _packet_weights(packets: Sequence[Packet], length_m: float) -> FloatArray:
    """The shear wave is the first packet that is not much weaker than those after it, nor as fast as sound."""
    weights, unclaimed = [], 1.0
    for index, packet in enumerate(packets):
        later = max((other.height for other in packets[index + 1 :]), default=0.0)
        odds_against = (_EVEN_HEIGHT * later / packet.height) ** _HEIGHT_POWER
        if later and (packet.peak_s - packet.period_s) * FASTEST_SHEAR_M_S < length_m:
            odds_against = 1e3 * odds_against + 50
        weights.append(unclaimed / (1 + odds_against))
        unclaimed -= weights[-1]
    return np.array(weights)


def _lobes_in(
    traces: Sequence[Trace], survey: Survey, packet: Packet, weight: float, polarity: Polarity
) -> list[Lobe]:
    found = onsets(traces, survey.gains, packet)
    prior = np.array(_SIGNS[polarity])
    evidence = np.where(prior[:, None] > 0, found.log_evidence, -np.inf)
    mass = prior[:, None] * np.exp(_SHARPEN * (evidence - evidence.max()))
    mass *= weight / mass.sum()
    time = found.time_s
    near = np.abs(time[:, None] - time) <= 0.27 * packet.period_s
    lobes: list[Lobe] = []
    while mass.sum() > 0 and len(lobes) < 6:
        row, centre = np.unravel_index(np.argmax(mass * (mass @ near)), mass.shape)
        share = mass[row] * near[centre]
        if not share.sum() > 1e-150:
            break
        mean = float(np.average(time, weights=share))
        spread = float(np.average((time - mean) ** 2, weights=share)) ** 0.5
        lobes.append(
            Lobe(
                time_s=mean,
                sd_s=float(np.linalg.norm([spread, _TIME_ERROR * mean, _PERIOD_ERROR * packet.period_s])),
                weight=float(share.sum()),
                sign=-1 if row else 1,
                period_s=packet.period_s,
                packet_begin_s=max(packet.begin_s, 0.4 * packet.peak_s),
                misfit=found.misfit,
            )
        )
        mass[row, near[centre]] = 0
    return lobes
