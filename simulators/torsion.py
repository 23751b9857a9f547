"""Slow cycles of torque, in which the specimen follows its Masing loops."""

from __future__ import annotations

import math

import numpy as np

from benderlab.simulators.column import DRIVE, EDGE_STRAINS, Column, backbone
from benderlab.simulators.vibration import Push
from benderlab.simulators.waves import Floats

END_STOP_RAD = 0.1  # the magnets meet the coils
_TWISTS = np.concatenate([[0.0], np.geomspace(1e-9, END_STOP_RAD, 800)])


def is_slow(column: Column, push: Push) -> bool:
    """Whether inertia is a mere correction, rather than the cause of a resonance."""
    return push.wave.sweep is None and push.wave.frequency_hz <= min(10.0, column.natural_hz / 3)


def _first_loading(column: Column, omega: float, torque: Floats) -> Floats:
    """The twist that a torque first reaches. Inertia helps it along, like a negative spring."""
    secant = np.interp(_TWISTS / column.reference_twist, EDGE_STRAINS, backbone(column.curvature).secant)
    held = (column.stiffness_n_m * secant - column.modal_inertia_kg_m2 * omega**2) * _TWISTS
    strongest = int(np.argmax(held)) + 1
    reached = np.interp(np.abs(torque), held[:strongest], _TWISTS[:strongest], right=END_STOP_RAD)
    return np.asarray(np.sign(torque) * reached)


def peak_twist(column: Column, push: Push) -> float:
    torque = push.torque_per_v * push.wave.peak_v * np.abs(push.wave.cycle).max(keepdims=True)
    return float(_first_loading(column, 2 * math.pi * push.wave.frequency_hz, torque)[0])


def slow_twist(column: Column, push: Push, t: Floats) -> Floats:
    """Twist at times t, for a shape with one crest and one trough to the cycle.

    The twist that remains when the torque ends stays until the next burst, which starts again from zero.
    """
    wave, omega = push.wave, 2 * math.pi * push.wave.frequency_hz
    top = push.torque_per_v * wave.peak_v * float(np.abs(wave.cycle).max())
    amplitude = peak_twist(column, push)
    if amplitude == 0:
        return np.zeros_like(t)
    # Small-strain damping and the drive's own make the twist lag the torque.
    loss = (
        2 * column.damping
        + omega
        * (DRIVE.damping_n_m_s + 2 * column.damping * omega * column.modal_inertia_kg_m2)
        * amplitude
        / top
    )
    age = t - push.start_s
    turns = wave.turns(np.clip(age - math.atan(loss) / omega, 0.0, push.duration_s))
    torque = push.torque_per_v * wave.peak_v * wave.unit(turns)

    crest, trough = (float(find(wave.cycle)) / len(wave.cycle) for find in (np.argmax, np.argmin))
    since_crest, since_trough = (turns - crest) % 1.0, (turns - trough) % 1.0
    side = np.where(since_crest < since_trough, 1.0, -1.0)
    branch = side * amplitude + 2 * _first_loading(column, omega, (torque - side * top) / 2)
    fresh = np.minimum(since_crest, since_trough) > turns - wave.phase_deg / 360
    twist = np.where(fresh, _first_loading(column, omega, torque), branch)
    twist = np.clip(twist, -amplitude, amplitude) + _start_up(column, push, amplitude, age)
    return np.where(age >= 0, twist, 0.0)


def _start_up(column: Column, push: Push, amplitude: float, age: Floats) -> Floats:
    """The drive starts from rest while the torque is already rising, so it rings for a while."""
    pole = column.pole(column.cyclic_stiffness(amplitude))
    torque_rate = (2j * math.pi * push.wave.frequency_hz * push.wave.fundamental).real * push.torque_per_v
    size = torque_rate / column.stiffness_n_m / pole.imag
    return np.asarray(-size * np.exp(pole * np.maximum(age, 0.0)).imag)
