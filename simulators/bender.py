"""From the transmitter's volts to the receiver's.

The whole path is a transfer function of the Laplace variable s. It is inverted along a line to the right of
the imaginary axis, so that nothing wraps round the FFT and appears before its cause.
"""

from __future__ import annotations

import math
import random
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from benderlab.simulators import analog
from benderlab.simulators.soil import Complexes, Soil
from benderlab.simulators.waves import Drive, Floats, Wave

MEMORY_S = 0.024  # after this a burst has rung down to a thousandth or less
_POINTS = 32768
_USABLE = 0.8  # of the transform; its end is spoilt by undoing the exponential window
_WINDOW_DECAY = 6.0
_MOST_OVERLAPPING_BURSTS = 100

_WATER_M_S = 1650.0
# Assumed: an element is stiffer in extension than in bending, and moves less.
_EXTENDER_RATIO, _EXTENDER_SENSITIVITY, _S_FROM_EXTENDER = 4.0, 0.5, 0.3
_BLADE_M = 1.5e-3  # a blade radiates mostly, but not only, from its tip
_CONTACT_HZ, _CONTACT_DAMPING, _CONTACT_SENSITIVITY = 55e3, 0.25, 5e-3


@dataclass(frozen=True)
class BenderPath:
    soil: Soil
    tips_in_contact: bool = False
    polarity: float = 1.0  # 0 for a dead receiver, which still picks up cross-talk
    extending: bool = False  # the elements are wired to send and receive P waves


def transverse_field(ks: Complexes, speed_ratio: float, distance_m: float) -> Complexes:
    """Stokes' motion across the ray from a point force (Cruse & Rizzo, 1968), times 4 pi G r.

    `speed_ratio` is Vs/Vp. The terms in 1/a and 1/b are the near field.
    """
    a = ks * distance_m
    b = a * speed_ratio
    shear = np.exp(-a) * (1 + 1 / a + 1 / a**2)
    return np.asarray(shear - speed_ratio**2 * np.exp(-b) * (1 / b + 1 / b**2))


def _echoes(soil: Soil) -> list[tuple[float, float]]:
    """Path length and strength of the S waves that come by way of the wall and the caps."""
    path, across, echo = soil.path_m, soil.diameter_m, soil.traits.echo
    rng = random.Random(echo)
    behind = (soil.height_m - path) / 2
    return [
        (math.hypot(path, across), echo),
        (math.hypot(path, 2 * across), -0.7 * echo**2),
        (path + 2 * behind + 2 * _BLADE_M, -0.3 * echo),
        (path + 2 * soil.height_m, 0.8 * echo),
        (path + 4 * soil.height_m, 0.6 * echo**2),
        *((path * rng.uniform(1.4, 6.0), echo * rng.uniform(-0.5, 0.5)) for _ in range(5)),
    ]


def _through_soil(soil: Soil, s: Complexes) -> Complexes:
    traits, path = soil.traits, soil.path_m
    ks = soil.shear_wavenumber(s)
    ratio = math.sqrt((1 - 2 * traits.poisson) / (2 - 2 * traits.poisson))
    field = transverse_field(ks, ratio, path)
    # A blade sends P waves out sideways, and the wall returns them to the receiver.
    slant = math.hypot(path, soil.diameter_m)
    sideways = (soil.diameter_m / slant) ** 2
    field += traits.wall_reflection * ratio**2 * sideways * path / slant * np.exp(-ks * ratio * slant)
    for length, strength in _echoes(soil):
        field += strength * path / length * np.exp(-ks * length)
    if soil.permeability_m_s is not None:
        field += traits.water_wave * np.exp(-s * path / _WATER_M_S)
    blades = (1 + ks * _BLADE_M) ** -2
    transmitter = _resonator(s, traits.element_hz, traits.element_damping)
    receiver = _resonator(s, traits.element_hz * traits.element_mismatch, traits.element_damping)
    return np.asarray(traits.sensitivity * 0.1 / path * field * blades * transmitter * receiver)


def _p_wave(soil: Soil, s: Complexes) -> Complexes:
    """The P wave along the ray, its echoes, and the S wave that an extending element also sends."""
    traits, path, ks = soil.traits, soil.path_m, soil.shear_wavenumber(s)
    # The skeleton's P wave is damped like its S wave. The water's is hardly damped.
    kp = ks * soil.phase_velocity() / soil.vp_m_s if soil.permeability_m_s is None else s / soil.vp_m_s
    field = np.exp(-kp * path) + _S_FROM_EXTENDER * np.exp(-ks * path)
    for length, strength in _echoes(soil):
        field += strength * path / length * np.exp(-kp * length)
    for element_hz in (traits.element_hz, traits.element_hz * traits.element_mismatch):
        field *= _resonator(s, _EXTENDER_RATIO * element_hz, traits.element_damping)
    return np.asarray(_EXTENDER_SENSITIVITY * traits.sensitivity * 0.1 / path * field)


def _resonator(s: Complexes, frequency_hz: float, damping: float) -> Complexes:
    x = s / (2 * math.pi * frequency_hz)
    return np.asarray(1 / (1 + 2 * damping * x + x**2))


def transfer(path: BenderPath, s: Complexes) -> Complexes:
    """Receiver volts per transmitter volt, before the filter."""
    traits = path.soil.traits
    leak = traits.crosstalk * s / (s + 1 / traits.crosstalk_decay_s)
    if path.tips_in_contact:
        wave = _CONTACT_SENSITIVITY * _resonator(s, _CONTACT_HZ, _CONTACT_DAMPING) ** 2
        leak = leak * 0.1  # air couples less than soil
    elif path.extending:
        wave = _p_wave(path.soil, s)
    else:
        wave = _through_soil(path.soil, s)
    return np.asarray((path.polarity * wave + leak) * np.exp(-s * traits.electronics_delay_s))


def _laplace_line(step_s: float) -> Complexes:
    return np.asarray(_WINDOW_DECAY / (_POINTS * step_s) + 2j * np.pi * np.fft.rfftfreq(_POINTS, step_s))


@lru_cache(maxsize=4)
def _spectrum(path: BenderPath, step_s: float) -> Complexes:
    return transfer(path, _laplace_line(step_s))


@lru_cache(maxsize=8)
def _burst_response(
    path: BenderPath, chain: analog.Chain, wave: Wave, step_s: float
) -> tuple[Floats, Floats]:
    t = np.arange(_POINTS) * step_s
    window = np.exp(-_WINDOW_DECAY * np.arange(_POINTS) / _POINTS)
    gain = _spectrum(path, step_s) * analog.response(chain, _laplace_line(step_s))
    # Rolled off towards the Nyquist frequency, or a step in the cross-talk would ring through the record.
    taper = np.cos(np.linspace(0, np.pi / 2, len(gain)) ** 4 / (np.pi / 2) ** 3) ** 2
    volts = np.fft.irfft(np.fft.rfft(wave.swing(t) * window) * gain * taper) / window
    usable = int(_POINTS * _USABLE)
    return t[:usable], volts[:usable]


def received(path: BenderPath, chain: analog.Chain, drive: Drive, t: Floats) -> Floats:
    """The filtered receiver at times t, including what still rings from earlier bursts."""
    wave = drive.wave
    needed_s = (wave.duration_s + MEMORY_S) / (_POINTS * _USABLE)
    highest_hz = max(wave.frequency_hz, wave.sweep.stop_hz if wave.sweep else 0.0)
    if needed_s > max(2e-6, min(16e-6, 1 / (16 * highest_hz))):
        return _steady(path, chain, drive, t)
    step_s = 1e-6 * 2 ** max(0, math.ceil(math.log2(needed_s / 1e-6)))
    grid, volts = _burst_response(path, chain, wave, step_s)
    overlapping = math.ceil(grid[-1] / drive.period_s) if drive.period_s else 1
    total = np.zeros_like(t)
    for ago in range(min(overlapping, _MOST_OVERLAPPING_BURSTS)):
        total += np.interp(drive.ages(t, ago), grid, volts, left=0.0, right=0.0)
    return total


def _steady(path: BenderPath, chain: analog.Chain, drive: Drive, t: Floats) -> Floats:
    """Long bursts, sweeps and continuous waves: the fundamental's steady state, while the drive lasts."""
    wave = drive.wave
    age = drive.ages(t)
    inside = (age >= 0) & (age < wave.duration_s) & (t < drive.end_s)
    age = np.where(inside, age, 0.0)
    turns = wave.turns(age)
    frequency = (wave.turns(age + 1e-6) - turns) / 1e-6 if wave.sweep else np.array([wave.frequency_hz])
    s = 2j * np.pi * frequency
    phasor = wave.fundamental * transfer(path, s) * analog.response(chain, s)
    return np.where(inside, (phasor * np.exp(2j * np.pi * turns)).real, 0.0)
