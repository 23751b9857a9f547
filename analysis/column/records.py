"""One burst as the oscilloscope saw it, and its steady state by synchronous detection."""

import math
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from benderlab.analysis.column.hum import LEAST_BEATS, find_hum, sinusoids
from benderlab.analysis.filters import FilterModel
from benderlab.analysis.types import FloatArray

MIN_SAMPLES_PER_CYCLE = 10
MIN_STEADY_CYCLES = 4
_MIN_SIGNAL_TO_ERROR = 8
_MAX_DRIFT = 0.02


class UnusableRecordError(Exception):
    """A record that must not be taken for data. `flag` says why."""

    def __init__(self, flag: str) -> None:
        super().__init__(flag)
        self.flag = flag


@dataclass(frozen=True, kw_only=True)
class Sensors:
    torque_nm_per_v: float
    motion_v_per_unit: float
    """Volts per rad/s² of an accelerometer, or per radian of a displacement sensor."""


@dataclass(frozen=True, kw_only=True, eq=False)
class BurstRecord:
    """Time counts from the start of the burst. `filter` is what the motion signal passed through."""

    frequency_hz: float
    cycles: int
    times_s: FloatArray
    drive_v: FloatArray
    motion_v: FloatArray
    filter: FilterModel = field(default_factory=FilterModel)
    clipped: bool = False
    hum_removed_hz: tuple[float, ...] = ()

    @property
    def end_s(self) -> float:
        """When the drive stopped."""
        return self.cycles / self.frequency_hz

    def without(self, hum: dict[float, complex]) -> "BurstRecord":
        """The record with these phasors, by frequency, taken out of its motion."""
        humming = sum((phasor * np.exp(2j * np.pi * hz * self.times_s)).real for hz, phasor in hum.items())
        return replace(self, motion_v=self.motion_v - humming, hum_removed_hz=tuple(hum))

    def without_drive_hum(self, lines_hz: list[float]) -> "BurstRecord":
        """After the burst the monitor shows only its hum, which is taken out of the whole record."""
        quiet = self.times_s > self.end_s + 1 / self.frequency_hz
        if not lines_hz or quiet.sum() < MIN_STEADY_CYCLES * self.samples_per_cycle:
            return self
        waves = sinusoids(self.times_s, lines_hz)
        basis = np.column_stack([waves[quiet], np.ones(quiet.sum())])
        return replace(
            self, drive_v=self.drive_v - waves @ np.linalg.lstsq(basis, self.drive_v[quiet])[0][:-1]
        )

    @property
    def samples_per_cycle(self) -> float:
        return 1 / (self.frequency_hz * float(self.times_s[1] - self.times_s[0]))


@dataclass(frozen=True)
class Phasor:
    """The signal is the real part of `value` × exp(iωt). `error` is the standard error of each part."""

    value: complex
    error: float
    hum: dict[float, complex]
    """The phasors of the mains lines that were found beside it."""


def detect(times_s: FloatArray, volts: FloatArray, frequency_hz: float) -> Phasor:
    """Amplitude and phase at one frequency. Hum is fitted with it, and a Hann taper keeps ringing out."""
    taper = np.hanning(len(volts) + 2)[1:-1]
    signal = np.column_stack([sinusoids(times_s, [frequency_hz]), np.ones_like(times_s)])
    lines_hz = find_hum(times_s, volts, signal, frequency_hz)
    basis = np.hstack([signal, sinusoids(times_s, lines_hz)])
    weighted = basis.T * taper
    coefficients = np.linalg.solve(weighted @ basis, weighted @ volts)
    residual = volts - basis @ coefficients
    value = complex(coefficients[0], coefficients[1])
    hum = {
        line: complex(*parts) for line, parts in zip(lines_hz, coefficients[3:].reshape(-1, 2), strict=True)
    }

    # Filtered noise is not white, so it is judged by the spectrum around the signal.
    spectrum = 2 * np.abs(np.fft.rfft(residual * taper)) / taper.sum()
    offset_bins = np.abs(np.arange(len(spectrum)) - frequency_hz * len(volts) * (times_s[1] - times_s[0]))
    nearby = spectrum[(offset_bins >= 1) & (offset_bins <= 8)]
    return Phasor(value, math.sqrt(float(np.mean(nearby**2)) / 2), hum)


def driven_phasor(record: BurstRecord, volts: FloatArray, flag_if_absent: str) -> Phasor:
    """One of the record's signals while the burst lasts. Refuses what is not data."""
    if record.clipped:
        raise UnusableRecordError("clipped")
    if record.samples_per_cycle < MIN_SAMPLES_PER_CYCLE:
        raise UnusableRecordError("aliased")
    driven = _driven(record)
    if driven.sum() < (MIN_STEADY_CYCLES - 0.5) * record.samples_per_cycle:
        raise UnusableRecordError("record_too_short")
    phasor = detect(record.times_s[driven], volts[driven], record.frequency_hz)
    # The floor of a nanovolt keeps rounding errors on a flat line from passing as a signal.
    if abs(phasor.value) <= max(_MIN_SIGNAL_TO_ERROR * phasor.error, 1e-9):
        raise UnusableRecordError(flag_if_absent)
    return phasor


def driven_phasors(record: BurstRecord) -> tuple[Phasor, Phasor]:
    """The drive and the motion. A time base other than the stated one shows no drive at its frequency."""
    return driven_phasor(record, record.drive_v, "no_coil_drive"), driven_phasor(
        record, record.motion_v, "no_response"
    )


@dataclass(frozen=True, kw_only=True)
class SteadyState:
    """Amplitudes of the coils' torque and of the twist, at one frequency."""

    frequency_hz: float
    torque_nm: float
    twist_rad: float
    lag_rad: float
    """Of the twist behind the torque: a quarter of a turn at resonance."""
    error: float
    """Standard error of twist over torque, as a fraction."""
    settled: bool
    signal_v: float = 0.0
    hum_v: dict[float, float] = field(default_factory=dict)
    """By mains line. Both voltages are at the sensor, before the filter."""
    resolution_hz: float = 0.0
    """Hum that is closer than this to the drive's frequency is hidden in the signal."""

    @property
    def omega2(self) -> float:
        return (2 * math.pi * self.frequency_hz) ** 2

    @property
    def stiffness(self) -> complex:
        """Dynamic stiffness, torque over twist."""
        return self.torque_nm / self.twist_rad * complex(math.cos(self.lag_rad), math.sin(self.lag_rad))


def steady_state(record: BurstRecord, sensors: Sensors) -> SteadyState:
    """Torque and twist from an accelerometer's record, corrected for the filter's gain and phase."""
    drive, motion = driven_phasors(record)
    acceleration = motion.value / complex(record.filter.response(record.frequency_hz))
    twist = -acceleration / sensors.motion_v_per_unit / (2 * math.pi * record.frequency_hz) ** 2
    return SteadyState(
        frequency_hz=record.frequency_hz,
        torque_nm=abs(drive.value) * sensors.torque_nm_per_v,
        twist_rad=abs(twist),
        lag_rad=float(np.angle(drive.value / twist)),
        error=math.hypot(drive.error / abs(drive.value), motion.error / abs(motion.value)),
        settled=_is_settled(record, motion),
        signal_v=abs(acceleration),
        hum_v={hz: abs(hum / complex(record.filter.response(hz))) for hz, hum in motion.hum.items()},
        resolution_hz=1.5 * LEAST_BEATS / float(np.ptp(record.times_s[_driven(record)])),
    )


def _is_settled(record: BurstRecord, motion: Phasor) -> bool:
    """Whether the two halves of the driven part show one amplitude and phase."""
    times_s, volts = record.times_s[_driven(record)], record.without(motion.hum).motion_v[_driven(record)]
    signal = np.column_stack([sinusoids(times_s, [record.frequency_hz]), np.ones_like(times_s)])
    early, late = (
        complex(*np.linalg.lstsq(signal[half], volts[half])[0][:2])
        for half in np.array_split(np.arange(len(volts)), 2)
    )
    return abs(late - early) < max(_MAX_DRIFT * abs(motion.value), 5 * motion.error)


def _driven(record: BurstRecord) -> NDArray[np.bool_]:
    return (record.times_s >= 0) & (record.times_s < record.end_s)
