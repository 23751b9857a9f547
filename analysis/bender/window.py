"""What the onset network is shown: the pooled response around one packet, free of units.

The weights were learnt from exactly these channels, so any change here needs new training.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from benderlab.analysis.bender.detection import Detection, Packet
from benderlab.analysis.bender.resampling import cell_means
from benderlab.analysis.types import FloatArray

STEPS, _STEPS_BEFORE_PEAK = 128, 86
SIGNED_CHANNELS = 5  # the first ones, which reversed wiring inverts
_STEPS_IN_PERIOD, _FEWEST_STEPS_TO_PEAK, _MOST_STEPS_TO_PEAK = 12, 40, 200
_BAND_PROBES = np.array([0.25, 0.5, 0.75, 1.0, 1.4, 2.0, 2.8])
_SOUND_IN_WATER_M_S = 1500.0
# Sound crosses pore water at 1450 m/s or more; few soils carry a shear wave at even this speed.
FASTEST_SHEAR_M_S = 950.0
# An earlier packet of this height, against the later ones, is as likely to be the shear wave as a P wave.
_EVEN_HEIGHT, _HEIGHT_POWER = 0.45, 3
# The same, for a packet early enough to have come through the water.
_EVEN_HEIGHT_IF_FAST = 3.0

View = tuple[float, float]
"""A factor on the window's step, and the steps by which the window is moved later."""


@dataclass(frozen=True, kw_only=True)
class Window:
    """One view of a packet."""

    time_s: FloatArray
    channels: FloatArray
    """One row for each channel, one column for each time."""


def packet_weights(packets: Sequence[Packet], length_m: float) -> FloatArray:
    """Where to look: the first packet that is neither much weaker than later ones nor as fast as sound."""
    weights, unclaimed = [], 1.0
    for index, packet in enumerate(packets):
        later = max((other.height for other in packets[index + 1 :]), default=0.0)
        fast = (packet.peak_s - packet.period_s) * FASTEST_SHEAR_M_S < length_m
        even = _EVEN_HEIGHT_IF_FAST if fast else _EVEN_HEIGHT
        odds_against = (even * later / packet.height) ** _HEIGHT_POWER
        weights.append(unclaimed / (1 + odds_against))
        unclaimed -= weights[-1]
    return np.array(weights)


def grid_step_s(packet: Packet) -> float:
    """The time between the samples that the network sees of a packet."""
    steps_to_peak = _STEPS_IN_PERIOD * packet.peak_s / packet.period_s
    return packet.peak_s / min(max(steps_to_peak, _FEWEST_STEPS_TO_PEAK), _MOST_STEPS_TO_PEAK)


def windows(
    detection: Detection, index: int, views: Iterable[View], *, length_m: float, drive_known: bool
) -> list[Window]:
    """The network's input for each view of the packet numbered `index`."""
    pooled, packet = detection.pooled, detection.packets[index]
    fine_s = pooled.time_s[1] - pooled.time_s[0]
    frequency_hz = np.linspace(0, 0.5 / fine_s, pooled.power.size)
    heights = np.array([other.height / packet.height for other in detection.packets])
    rivals = [np.log1p(3 * part.max(initial=0)) for part in (heights[:index], heights[index + 1 :])]

    def window(stretch: float, shift: float) -> Window:
        period_s = packet.period_s * stretch
        step_s = stretch * grid_step_s(packet)
        time_s = packet.peak_s + step_s * (np.arange(STEPS, dtype=float) - _STEPS_BEFORE_PEAK + shift)
        inside = (time_s > 0) & (time_s < pooled.time_s[-1])
        since_s = np.maximum(time_s, 0.05 * packet.peak_s)
        edges_s = np.append(time_s, time_s[-1] + step_s) - step_s / 2
        responses = [
            cell_means(row, pooled.time_s[0], fine_s, edges_s) / packet.height
            for row in (pooled.sharp, pooled.calm, pooled.causal, pooled.causal_sharp)
        ]
        traces = [
            np.clip(responses[1], -3, 3),
            *(np.arcsinh(8 * response) / 2 for response in responses),
            np.arcsinh(30 * np.interp(time_s, pooled.time_s, pooled.leak) / packet.height),
            np.log(since_s / period_s) / 2,
            2 * np.log(since_s / packet.peak_s),
            np.minimum(length_m / since_s / _SOUND_IN_WATER_M_S, 2),
            np.ones(STEPS),
        ]
        facts = [
            *np.log(np.interp(_BAND_PROBES / period_s, frequency_hz, pooled.power) + 1e-3) / 3 + 1,
            np.log(step_s / period_s * _STEPS_IN_PERIOD),
            np.log(np.clip(pooled.noise / packet.height, 1e-3, 1)) / 2 + 2,
            np.log(np.clip(length_m, 0.03, 0.25) / 0.1),
            float(not drive_known),
            *rivals,
        ]
        channels = np.vstack([np.array(traces) * inside, np.outer(facts, np.ones(STEPS))])
        return Window(time_s=time_s, channels=channels)

    return [window(*view) for view in views]
