"""Combines the onset probabilities of the network and the fitted model.

The network knows how walls and caps shape a wave, but only from computed records. The fitted model knows
less, and needs no examples. Where they part, both readings are kept, so the answer cannot be sure.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from benderlab.analysis.bender.detection import Packet
from benderlab.analysis.bender.network import onset_probabilities
from benderlab.analysis.bender.onset_fit import Onsets, onsets
from benderlab.analysis.bender.preprocess import Preprocessed
from benderlab.analysis.bender.resampling import cell_means
from benderlab.analysis.bender.traces import smoothed
from benderlab.analysis.bender.types import Polarity
from benderlab.analysis.bender.window import SIGNED_CHANNELS, windows
from benderlab.analysis.types import FloatArray

# Sound crosses pore water at 1450 m/s or more; few soils carry a shear wave at even this speed.
FASTEST_SHEAR_M_S = 950.0
# Prior weight of a positive and of a negative first motion.
_SIGNS: dict[Polarity, tuple[float, float]] = {
    "normal": (1.0, 0.0),
    "reversed": (0.0, 1.0),
    "unknown": (0.75, 0.25),
}
# An earlier packet of this height, against the later ones, is as likely to be the shear wave as a P wave.
_EVEN_HEIGHT, _HEIGHT_POWER = 0.5, 7
# The same, for a packet early enough to have come through the water.
_EVEN_HEIGHT_IF_FAST = 2.2
_NEGLIGIBLE_PACKET = 0.01
LOG_STEP = 0.002
# Each opinion is averaged over shifted grids, so that it follows a slow change of Vs without jumps.
_VIEWS = ((1.0, 0.0), (0.88, -2.5), (0.94, 1.25), (1.06, -1.25), (1.13, 2.5))
_OFFSETS = (0.0, 0.5)
# What the fit cannot see: the soil's true damping and the elements' true form.
_TIME_ERROR, _PERIOD_ERROR = 0.012, 0.05
# Both read the same records, so their product would count the evidence twice.
_NETWORK_POWER, _FIT_POWER = 0.8, 0.5
_FIT_FLOOR = 0.02  # of its peak: the fit alone can rule nothing out
_FIT_ALONE = 0.05  # its own share of the result; more where the network finds no onset


@dataclass(frozen=True, kw_only=True)
class OnsetProbability:
    time_s: FloatArray
    """Evenly spaced in its logarithm."""
    by_polarity: dict[Polarity, FloatArray]
    sign_support: FloatArray
    """The share of the evidence for normal and for reversed wiring, from even odds."""
    unseen: float
    """The chance that the shear wave is none of those weighed, as when the record ends before it."""
    packets: tuple[Packet, ...]
    misfit: float

    def mass(self, polarity: Polarity) -> FloatArray:
        """Probability at each time: row 0 with a positive first motion, row 1 a negative. It sums to one."""
        return self.by_polarity[polarity]


def onset_probability(prepared: Preprocessed, length_m: float) -> OnsetProbability | None:
    """None if no wave stands out, or the records say nothing of it."""
    weights = packet_weights(prepared.detection.packets, length_m)
    chosen = [
        (float(weights[index]), packet, fits)
        for index in np.argsort(-weights)[:2]
        if weights[index] > _NEGLIGIBLE_PACKET
        and (fits := _fits(prepared, packet := prepared.detection.packets[index]))
    ]
    if not chosen:
        return None
    earliest_s = 0.1 * min(packet.peak_s for _, packet, _ in chosen)
    edges_s = np.exp(np.arange(np.log(earliest_s), np.log(prepared.detection.pooled.time_s[-1]), LOG_STEP))
    seen = np.array([_learnt(prepared, packet, length_m, edges_s) for _, packet, _ in chosen])
    # The network sees past its own packet, so the packets' weights count for less with it.
    learnt = np.tensordot(np.sqrt([weight for weight, _, _ in chosen]), seen, 1)
    unseen = float(1 - seen.sum(axis=(1, 2)).max())

    def pooled(signs: Sequence[float]) -> FloatArray:
        prior = np.array(signs)[:, None]
        fitted = sum(weight * _fitted(fits, packet, prior, edges_s) for weight, packet, fits in chosen)
        return _pooled(_shares(learnt * prior), _shares(np.asarray(fitted)), max(_FIT_ALONE, unseen))

    return OnsetProbability(
        time_s=np.sqrt(edges_s[1:] * edges_s[:-1]),
        by_polarity={polarity: pooled(signs) for polarity, signs in _SIGNS.items()},
        sign_support=pooled((0.5, 0.5)).sum(axis=1),
        unseen=unseen,
        packets=tuple(packet for _, packet, _ in chosen),
        misfit=chosen[0][2][0].misfit,
    )


def packet_weights(packets: Sequence[Packet], length_m: float) -> FloatArray:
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


def _pooled(learnt: FloatArray, fitted: FloatArray, fit_alone: float) -> FloatArray:
    both = learnt**_NETWORK_POWER * (fitted + _FIT_FLOOR * fitted.max() + 1e-300) ** _FIT_POWER
    return _shares((1 - fit_alone) * _shares(both) + fit_alone * fitted)


def _learnt(prepared: Preprocessed, packet: Packet, length_m: float, edges_s: FloatArray) -> FloatArray:
    shown = windows(
        prepared.detection.pooled, packet, _VIEWS, length_m=length_m, drive_known=prepared.drive_known
    )
    channels = np.array([window.channels for window in shown])
    inverted = channels.copy()
    inverted[:, :SIGNED_CHANNELS] *= -1
    # Swapping the wires then changes nothing but the sign.
    probability = (onset_probabilities(channels) + onset_probabilities(inverted)[:, ::-1]) / 2
    binned = [
        _binned(chance, window.time_s[0], window.time_s[1] - window.time_s[0], edges_s)
        for window, chance in zip(shown, probability, strict=True)
    ]
    return np.asarray(np.mean(binned, axis=0))


def _fits(prepared: Preprocessed, packet: Packet) -> list[Onsets]:
    return [
        fit
        for offset in _OFFSETS
        if (fit := onsets(prepared.fitted, prepared.detection.gains, packet, offset))
    ]


def _fitted(fits: Sequence[Onsets], packet: Packet, prior: FloatArray, edges_s: FloatArray) -> FloatArray:
    binned = []
    for fit in fits:
        evidence = np.where(prior > 0, fit.log_evidence, -np.inf)
        mass = _shares(prior * np.exp(evidence - evidence.max()))
        binned.append(_binned(mass, fit.time_s[0], fit.step_s, edges_s))
    error = np.hypot(_TIME_ERROR, _PERIOD_ERROR * packet.period_s / packet.peak_s)
    return np.array([smoothed(row, error / LOG_STEP) for row in np.mean(binned, axis=0)])


def _binned(mass: FloatArray, first_s: float, step_s: float, edges_s: FloatArray) -> FloatArray:
    """Each row's mass, given at even steps, between the edges."""
    between = [cell_means(row / step_s, first_s, step_s, edges_s) * np.diff(edges_s) for row in mass]
    return np.maximum(between, 0)


def _shares(mass: FloatArray) -> FloatArray:
    return mass / max(float(mass.sum()), 1e-300)
