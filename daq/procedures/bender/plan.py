"""Frequencies, time base and filter for a given travel time."""

import math
from dataclasses import dataclass, replace

import numpy as np

from benderlab.daq.config.bender import BenderSettings
from benderlab.daq.procedures.bender.recorder import Shot
from benderlab.daq.rig.connection import Rig
from benderlab.drivers import FilterSettings

LOWEST_HZ, HIGHEST_HZ = 100.0, 200e3
RECORD_TRAVEL_TIMES = 3.0

_SAME_ARRIVAL = 1.35  # What two coarse picks at one wave may differ by.
_FREQUENCIES = 4
# Wavelengths in the path. They stay above two even if the rough travel time is a little late.
_FEWEST, _USUAL, _MOST = 2.3, 2.6, 7.3
_LOWPASS_RATIO = 5.0  # over the highest frequency, so that the filter's delay is the same for all
_LEAST_LOWPASS_RATIO = 2.5
_HIGHPASS_RATIO = 30.0  # under the lowest, so that the first lobe keeps its shape


@dataclass(frozen=True, kw_only=True)
class RecordPlan:
    travel_time_s: float
    """Rough."""
    frequencies_hz: tuple[float, ...]
    duration_s: float
    filter: FilterSettings
    spacing_s: float

    @property
    def leading_hz(self) -> float:
        """The frequency that is recorded first, as a test of the plan: one with a strong, clear wave."""
        return min(self.frequencies_hz, key=lambda hz: abs(hz * self.travel_time_s - 2.5))

    def expects(self, time_s: float | None, ratio: float = _SAME_ARRIVAL) -> bool:
        """Whether an arrival at this time is the one that was planned for."""
        return time_s is not None and 1 / ratio < time_s / self.travel_time_s < ratio

    def lasting(self, least_s: float) -> "RecordPlan":
        return replace(self, duration_s=max(self.duration_s, least_s))

    def shot(self, frequency_hz: float, rig: Rig, settings: BenderSettings) -> Shot:
        further_s = (settings.cycles - 1) / frequency_hz
        return Shot(
            frequency_hz=frequency_hz,
            amplitude_vpp=drive_vpp(rig, settings),
            shape=settings.shape,
            cycles=settings.cycles,
            duration_s=self.duration_s + further_s,
            filter=self.filter,
            spacing_s=self.spacing_s + further_s,
            stacks=settings.most_stacks,
            stacking=settings.stacking,
            label=f"Stacking at {frequency_hz / 1e3:g} kHz",
        )


def drive_vpp(rig: Rig, settings: BenderSettings) -> float:
    return settings.amplitude_vpp or min(rig.config.limits.bender_vpp, rig.generator.amplitude_range_vpp[1])


async def make_plan(
    rig: Rig,
    settings: BenderSettings,
    travel_time_s: float,
    ring_down_s: float = 0.0,
    useful_hz: float = math.inf,
) -> RecordPlan:
    if settings.frequencies_khz:
        frequencies_hz = [1e3 * khz for khz in settings.frequencies_khz]
    else:
        frequencies_hz = choose_frequencies(travel_time_s, useful_hz, await frequency_limit_hz(rig, settings))
    frequencies_hz = sorted(set(frequencies_hz))
    return RecordPlan(
        travel_time_s=travel_time_s,
        frequencies_hz=tuple(frequencies_hz),
        duration_s=record_length_s(travel_time_s, frequencies_hz[0]),
        filter=filter_for(settings, frequencies_hz[0], frequencies_hz[-1]),
        spacing_s=max(settings.ring_down_ms / 1e3, ring_down_s),
    )


def choose_frequencies(travel_time_s: float, useful_hz: float, limit_hz: float) -> list[float]:
    """Two wavelengths or more, and as wide a spread as the path passes.

    In a very stiff specimen the elements pass almost nothing at two wavelengths. The spread then
    reaches down to where there is a signal, and the picker has to allow for the near field.
    """
    per_path_hz = 1 / travel_time_s
    top_hz = min(max(min(_MOST * per_path_hz, useful_hz), 1.3 * _FEWEST * per_path_hz), limit_hz)
    bottom_hz = min(
        _USUAL * per_path_hz, max(_FEWEST * per_path_hz, top_hz / 2), top_hz / 1.3, 0.8 * useful_hz
    )
    return [tidy(max(hz, LOWEST_HZ)) for hz in np.geomspace(bottom_hz, top_hz, _FREQUENCIES)]


def record_length_s(travel_time_s: float, frequency_hz: float) -> float:
    return RECORD_TRAVEL_TIMES * travel_time_s + 1.5 / frequency_hz


def filter_for(settings: BenderSettings, lowest_hz: float, highest_hz: float) -> FilterSettings:
    return FilterSettings(
        lowpass_hz=1e3 * settings.lowpass_khz if settings.lowpass_khz else tidy(_LOWPASS_RATIO * highest_hz),
        highpass_hz=settings.highpass_hz or tidy(max(3.0, lowest_hz / _HIGHPASS_RATIO)),
    )


async def frequency_limit_hz(rig: Rig, settings: BenderSettings) -> float:
    """The highest drive frequency that a low-pass filter which is not ours to choose will pass."""
    lowpass_hz = settings.lowpass_khz and 1e3 * settings.lowpass_khz
    if not rig.filter.adjustable:
        lowpass_hz = (await rig.filter.configure("receiver", FilterSettings())).lowpass_hz
    return passed_hz(lowpass_hz)


def passed_hz(lowpass_hz: float | None) -> float:
    return min(HIGHEST_HZ, (lowpass_hz or math.inf) / _LEAST_LOWPASS_RATIO)


def tidy(value: float) -> float:
    """Two significant figures."""
    return float(f"{value:.2g}")
