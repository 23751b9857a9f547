"""The probability of each onset time and sign, from the network's reading of every likely packet."""

from dataclasses import dataclass

import numpy as np

from benderlab.analysis.bender.detection import Packet
from benderlab.analysis.bender.network import onset_probabilities
from benderlab.analysis.bender.preprocess import Preprocessed
from benderlab.analysis.bender.resampling import cell_means
from benderlab.analysis.bender.types import Polarity
from benderlab.analysis.bender.window import SIGNED_CHANNELS, packet_weights, windows
from benderlab.analysis.types import FloatArray

LOG_STEP = 0.002
# Prior weight of a positive and of a negative first motion.
_SIGNS: dict[Polarity, tuple[float, float]] = {
    "normal": (1.0, 0.0),
    "reversed": (0.0, 1.0),
    "unknown": (0.75, 0.25),
}
_MOST_PACKETS, _NEGLIGIBLE_PACKET = 3, 0.01
# Shifted and stretched grids are averaged, so that the pick follows a slow change of Vs without jumps.
_VIEWS = ((1.0, 0.0), (0.88, -2.5), (0.94, 1.25), (1.06, -1.25), (1.13, 2.5))
# The network reads the development half of fullwave 1.9 % late, and that of blades 1.3 % early.
# This puts the answer midway between the two.
_LATE = 1.003


@dataclass(frozen=True, kw_only=True)
class OnsetProbability:
    """Where the shear wave may begin, and with which sign."""

    time_s: FloatArray
    """Evenly spaced in its logarithm."""
    by_polarity: dict[Polarity, FloatArray]
    sign_support: FloatArray
    """The share of the evidence for normal and for reversed wiring, from even odds."""
    unseen: float
    """The probability that the shear wave is none of those weighed, as when the record ends before it."""
    packets: tuple[Packet, ...]
    """The one most likely to hold the onset comes first."""
    misfit: float

    def mass(self, polarity: Polarity) -> FloatArray:
        """Probability at each time: row 0 with a positive first motion, row 1 a negative. It sums to one."""
        return self.by_polarity[polarity]


def onset_probability(prepared: Preprocessed, length_m: float) -> OnsetProbability | None:
    """Weigh every onset. None if no wave stands out."""
    detection = prepared.detection
    weights = packet_weights(detection.packets, length_m)
    chosen = [int(k) for k in np.argsort(-weights)[:_MOST_PACKETS] if weights[k] > _NEGLIGIBLE_PACKET]
    if not chosen:
        return None
    earliest_s = 0.1 * min(detection.packets[index].peak_s for index in chosen)
    edges_s = np.exp(np.arange(np.log(earliest_s), np.log(detection.pooled.time_s[-1]), LOG_STEP))
    time_s = np.sqrt(edges_s[1:] * edges_s[:-1])
    seen, covered = (
        np.array(part) for part in zip(*(_read(prepared, k, length_m, edges_s) for k in chosen), strict=True)
    )
    # Where windows overlap, their readings are averaged. One that does not reach a time has no say on it.
    say = np.sqrt(weights[chosen])
    mass = np.tensordot(say, seen, 1) / np.maximum(say @ covered, say.min())
    return OnsetProbability(
        time_s=time_s,
        by_polarity={
            name: _shares((mass + 1e-200) * np.array(signs)[:, None]) for name, signs in _SIGNS.items()
        },
        sign_support=_shares(mass + 1e-200).sum(axis=1),
        unseen=max(0.0, 1 - float(mass.sum())),
        packets=tuple(detection.packets[chosen[k]] for k in np.argsort(-say * seen.sum(axis=(1, 2)))),
        misfit=detection.misfit,
    )


def _read(
    prepared: Preprocessed, index: int, length_m: float, edges_s: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """One packet's probabilities between the edges, by sign; and the share of its views that reach there."""
    shown = windows(prepared.detection, index, _VIEWS, length_m=length_m, drive_known=prepared.drive_known)
    channels = np.array([window.channels for window in shown])
    inverted = channels.copy()
    inverted[:, :SIGNED_CHANNELS] *= -1
    # Swapping the wires then changes nothing but the sign.
    found = (onset_probabilities(channels) + onset_probabilities(inverted)[:, ::-1]) / 2
    binned = []
    for window, (positive, negative) in zip(shown, found, strict=True):
        first_s, step_s = window.time_s[0], window.time_s[1] - window.time_s[0]
        rows = (positive / step_s, negative / step_s, np.ones_like(positive))
        binned.append([cell_means(row, first_s, step_s, _LATE * edges_s) for row in rows])
    means = np.maximum(np.mean(binned, axis=0), 0)
    return means[:2] * np.diff(_LATE * edges_s), means[2]


def _shares(mass: FloatArray) -> FloatArray:
    return mass / max(float(mass.sum()), 1e-300)
