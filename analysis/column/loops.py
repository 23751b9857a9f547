"""Torsional shear: secant stiffness and damping of each torque-twist loop."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from benderlab.analysis.column.records import BurstRecord, Sensors, UnusableRecordError, driven_phasors
from benderlab.analysis.types import FloatArray

_HARMONICS = np.array([1, 3, 5, 7])
_OUTLINE_POINTS = 72
_MIN_SAMPLES_PER_LOOP = 30


@dataclass(frozen=True, kw_only=True, eq=False)
class Loop:
    """Amplitudes are half of tip to tip. Torque is the specimen's: the coils' less what the drive takes."""

    twist_rad: float
    torque_nm: float
    damping: float
    twist_outline_rad: FloatArray
    torque_outline_nm: FloatArray

    @property
    def stiffness_nm_rad(self) -> float:
        return self.torque_nm / self.twist_rad


@dataclass(frozen=True, kw_only=True)
class Loops:
    """Means leave out the first loop, in which the drive still rings from the start."""

    loops: tuple[Loop, ...]
    twist_rad: float
    stiffness_nm_rad: float
    stiffness_sd: float
    """Standard error, as a fraction."""
    damping: float
    damping_sd: float
    degradation: float
    """The fraction of stiffness lost over the loops, or zero if noise could explain it."""


def analyse_loops(
    record: BurstRecord, sensors: Sensors, *, inertia_kg_m2: float, damping_nm_s_per_rad: float = 0.0
) -> Loops:
    """Loops run from one peak of torque to the next, so a burst of n cycles gives n − 1 closed ones."""
    from scipy.ndimage import gaussian_filter1d

    drive, motion = driven_phasors(record)
    if record.samples_per_cycle < _MIN_SAMPLES_PER_LOOP:
        raise UnusableRecordError("aliased")
    polarity = math.copysign(1, (motion.value / drive.value).real)
    twist = polarity * record.motion_v / sensors.motion_v_per_unit
    smooth = gaussian_filter1d(twist, record.samples_per_cycle / 60, mode="nearest")
    velocity = np.gradient(smooth, record.times_s)
    taken = inertia_kg_m2 * np.gradient(velocity, record.times_s) + damping_nm_s_per_rad * velocity
    torque = record.drive_v * sensors.torque_nm_per_v - taken

    phase = record.times_s * record.frequency_hz - 0.25
    numbers = range(max(0, math.ceil(phase[0])), min(record.cycles - 1, math.floor(phase[-1])))
    if len(numbers) < 3:
        raise UnusableRecordError("record_too_short")
    (twists, in_twist), (torques, in_torque) = (_series(phase, signal, numbers) for signal in (twist, torque))
    # Harmonics that are only noise would push the tips apart.
    twists, torques = twists * (in_twist | in_torque), torques * (in_twist | in_torque)
    return _summary(tuple(_loop(*pair) for pair in zip(twists, torques, strict=True)))


def pooled(bursts: Sequence[Loops]) -> Loops:
    """The mean of several bursts at one strain, with the loops of the first."""

    def mean(name: str) -> float:
        return float(np.mean([getattr(burst, name) for burst in bursts]))

    def error(name: str) -> float:
        return math.hypot(*(getattr(burst, name) for burst in bursts)) / len(bursts)

    return Loops(
        loops=bursts[0].loops,
        twist_rad=mean("twist_rad"),
        stiffness_nm_rad=mean("stiffness_nm_rad"),
        stiffness_sd=error("stiffness_sd"),
        damping=mean("damping"),
        damping_sd=error("damping_sd"),
        degradation=mean("degradation"),
    )


def _series(
    phase: FloatArray, signal: FloatArray, numbers: range
) -> tuple[NDArray[np.complex128], NDArray[np.bool_]]:
    """Each loop's odd harmonics, and which stand above the noise. Even ones move neither area nor tips."""
    windows = [(phase >= number) & (phase < number + 1) for number in numbers]
    # Creep, or a drifting sensor, would otherwise open the loop and pass for damping.
    drifts = np.gradient([_harmonics(phase[window], signal[window])[0] for window in windows])
    fits = [
        _harmonics(phase[window], signal[window] - drift * phase[window])
        for window, drift in zip(windows, drifts, strict=True)
    ]
    series = np.array([harmonics for _, harmonics, _ in fits])
    error = np.mean([error for *_, error in fits]) / math.sqrt(len(fits))
    return series, (np.abs(series.mean(axis=0)) > 4 * error) | (_HARMONICS == 1)


def _harmonics(phase: FloatArray, signal: FloatArray) -> tuple[float, NDArray[np.complex128], float]:
    """The mean, the harmonics' complex amplitudes, and their standard error."""
    angle = 2 * np.pi * np.outer(phase, _HARMONICS)
    basis = np.column_stack([np.ones_like(phase), np.cos(angle), -np.sin(angle)])
    coefficients = np.linalg.lstsq(basis, signal)[0]
    cosines, sines = np.split(coefficients[1:], 2)
    error = float(np.std(signal - basis @ coefficients)) * math.sqrt(2 / len(signal))
    return float(coefficients[0]), np.asarray(cosines + 1j * sines, dtype=np.complex128), error


def _loop(twist: NDArray[np.complex128], torque: NDArray[np.complex128]) -> Loop:
    turns = np.exp(2j * np.pi * np.outer(np.linspace(0, 1, 10 * _OUTLINE_POINTS + 1), _HARMONICS))
    twists, torques = (turns @ twist).real, (turns @ torque).real
    area = math.pi * float(np.sum(_HARMONICS * (torque * twist.conj()).imag))
    twist_rad, torque_nm = float(twists.max()), float(torques.max())
    return Loop(
        twist_rad=twist_rad,
        torque_nm=torque_nm,
        damping=area / (4 * math.pi * twist_rad * torque_nm / 2),
        twist_outline_rad=twists[::10],
        torque_outline_nm=torques[::10],
    )


def _summary(loops: tuple[Loop, ...]) -> Loops:
    steady = loops[1:]
    stiffness = np.array([loop.stiffness_nm_rad for loop in steady])
    damping = np.array([loop.damping for loop in steady])
    relative = stiffness / stiffness.mean()
    position = np.linspace(0, 1, len(steady))
    trend = np.polyfit(position, relative, 1)
    scatter = float(np.std(relative - np.polyval(trend, position)))
    significant = len(steady) > 3 and abs(trend[0]) > 4 * scatter / math.sqrt(len(steady) - 2) / np.std(
        position
    )
    return Loops(
        loops=loops,
        twist_rad=float(np.mean([loop.twist_rad for loop in steady])),
        stiffness_nm_rad=float(stiffness.mean()),
        stiffness_sd=float(np.std(relative, ddof=1)) / math.sqrt(len(steady)),
        damping=float(damping.mean()),
        damping_sd=float(np.std(damping, ddof=1)) / math.sqrt(len(steady)),
        degradation=-float(trend[0]) if significant else 0.0,
    )
