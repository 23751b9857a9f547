"""What the onset network is shown: the records' shared response around one packet, free of units.

The weights were learnt from exactly these channels, so any change here needs new training.
"""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from benderlab.analysis.bender.detection import Packet, PooledResponse
from benderlab.analysis.bender.elements import Spectra
from benderlab.analysis.bender.resampling import cell_means
from benderlab.analysis.types import FloatArray

STEPS, _STEPS_BEFORE_PEAK = 128, 86
SIGNED_CHANNELS = 4  # the first ones, which reversed wiring inverts
_STEPS_IN_PERIOD, _FEWEST_STEPS_TO_PEAK = 12, 40
# A low level sharpens the response, and a high one quietens it.
_WATER_LEVELS = (0.002, 0.02)
_BAND_PROBES = np.array([0.25, 0.5, 0.75, 1.0, 1.4, 2.0, 2.8])
_SOUND_IN_WATER_M_S = 1500.0

View = tuple[float, float]
"""A factor on the window's step, and the steps by which the window is moved later."""


@dataclass(frozen=True, kw_only=True)
class Window:
    time_s: FloatArray
    channels: FloatArray
    """One row for each channel, one column for each time."""


def windows(
    pooled: PooledResponse, packet: Packet, views: Iterable[View], *, length_m: float, drive_known: bool
) -> list[Window]:
    responses = [np.fft.irfft(spectrum)[: pooled.time_s.size] for spectrum in _responses(pooled)]
    fine_s = pooled.time_s[1] - pooled.time_s[0]
    frequency_hz = np.fft.rfftfreq(2 * (pooled.power.size - 1), fine_s)

    def window(stretch: float, shift: float) -> Window:
        period_s = packet.period_s * stretch
        step_s = min(period_s / _STEPS_IN_PERIOD, packet.peak_s * stretch / _FEWEST_STEPS_TO_PEAK)
        time_s = packet.peak_s + step_s * (np.arange(STEPS, dtype=float) - _STEPS_BEFORE_PEAK + shift)
        inside = (time_s > 0) & (time_s < pooled.time_s[-1])
        since_s = np.maximum(time_s, 0.05 * packet.peak_s)
        edges_s = np.r_[time_s, time_s[-1] + step_s] - step_s / 2
        sharp, calm, causal = (
            cell_means(row, pooled.time_s[0], fine_s, edges_s) / packet.height for row in responses
        )
        traces = [
            np.clip(calm, -3, 3),
            *(np.arcsinh(8 * response) / 2 for response in (sharp, calm, causal)),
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
        ]
        channels = np.vstack([np.array(traces) * inside, np.outer(facts, np.ones(STEPS))])
        return Window(time_s=time_s, channels=channels)

    return [window(*view) for view in views]


def _responses(pooled: PooledResponse) -> list[Spectra]:
    """The bursts divided out at each water level, and once more with no ripple before the onset."""
    sharp, calm = (pooled.matched / (pooled.power + level) for level in _WATER_LEVELS)
    band = pooled.power / (pooled.power + _WATER_LEVELS[1])
    cepstrum = np.fft.irfft(np.log(band + 0.01))
    cepstrum[cepstrum.size // 2 :] = 0
    minimum_phase = 2 * np.fft.rfft(cepstrum).imag
    return [sharp, calm, calm * np.exp(1j * minimum_phase)]
