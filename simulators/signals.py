"""The voltage on each of the scope's cables, around one trigger."""

from __future__ import annotations

import math
from typing import Literal, NamedTuple

import numpy as np

from benderlab.simulators import bender, torsion, vibration
from benderlab.simulators.analog import Chain
from benderlab.simulators.bench import Scene, Train, pushes
from benderlab.simulators.column import DRIVE
from benderlab.simulators.waves import Drive, Floats

Signal = Literal["transmitter", "receiver", "monitor", "accelerometer", "displacement"]
Drives = tuple[tuple[Train, Drive], ...]

_MOST_COLUMN_BURSTS = 24
_MEMORY_S = {
    "transmitter": 0.0,
    "receiver": bender.MEMORY_S,
    "monitor": 0.0,
    "accelerometer": vibration.MEMORY_S,
    "displacement": vibration.MEMORY_S,
}


class Trigger(NamedTuple):
    """`offset_s` into repeat number `repeat` of a train. Kept apart, as late clock readings are coarse."""

    time_s: float
    train: Train | None = None
    repeat: int = 0
    spacing_s: float = 0.0
    offset_s: float = 0.0


class Shot(NamedTuple):
    trigger: Trigger
    scene: Scene
    trains: tuple[Train, ...]


class Pickup(NamedTuple):
    """What a cable carries besides its signal, and the filter that all of it passes through."""

    chain: Chain = ()
    noise_v: float = 0.0
    hum_v: float = 0.0
    offset_v: float = 0.0


def signal_on(channel: int, channels: int, scene: Scene) -> Signal:
    if channel <= 2 and (channels == 4 or scene.route == "bender"):
        return "transmitter" if channel == 1 else "receiver"
    if channel % 2:
        return "monitor"
    return "displacement" if scene.route == "torsional" else "accelerometer"


def pickup(signal: Signal, scene: Scene) -> Pickup:
    traits = scene.path.soil.traits
    if signal == "receiver":
        return Pickup(scene.receiver_chain, traits.noise_v, traits.hum_v, traits.offset_v)
    if signal == "accelerometer":
        return Pickup(scene.accelerometer_chain, traits.noise_v, traits.hum_v / 8, traits.offset_v)
    if signal == "displacement":
        return Pickup((), traits.noise_v / 3, traits.hum_v / 10, traits.offset_v * 4)
    return Pickup((), traits.noise_v / 10, traits.hum_v / 50)


def drives_in(shot: Shot, signal: Signal, first_s: float) -> Drives:
    """The output that can still be felt from `first_s` on, in time from the trigger.

    Older bursts of a long train are left out, so that shots with the same past compare equal.
    """
    trigger, horizon_s = shot.trigger, first_s - _MEMORY_S[signal]
    drives = []
    for train in shot.trains:
        start_s = train.start_s - trigger.time_s
        if train is trigger.train:
            spacing_s = trigger.spacing_s
            felt = math.ceil(max(0.0, -horizon_s) / spacing_s) + 1 if spacing_s else 0
            start_s = -min(trigger.repeat, felt) * spacing_s - trigger.offset_s
        reaches = train.reaches_bender if signal in ("transmitter", "receiver") else train.coil_gain > 0
        if reaches and (train is shot.trains[-1] or train.end_s - trigger.time_s > horizon_s):
            cut_s = train.cut_s - trigger.time_s
            drives.append((train, Drive(train.wave, start_s, train.period_s, cut_s)))
    return tuple(drives)


def volts(signal: Signal, scene: Scene, drives: Drives, t: Floats) -> Floats:
    """The signal alone, with no pickup and no clipping."""
    total = np.zeros_like(t)
    if not drives:
        return total
    if signal == "displacement" or (signal == "accelerometer" and scene.accelerometer_alive):
        return _motion(signal, scene, drives, t)
    for train, drive in drives:
        if signal == "receiver":
            total += bender.received(scene.path, scene.receiver_chain, drive, t)
        elif signal != "accelerometer":
            gain = 1.0 if signal == "transmitter" else train.coil_gain * DRIVE.monitor_v_per_coil_v
            total += gain * drive.volts(t)
            if train is drives[-1][0]:
                total += gain * (drive.wave.offset_v + drive.wave.rest_v) * (t < drive.end_s)
    return total


def _motion(signal: Signal, scene: Scene, drives: Drives, t: Floats) -> Floats:
    column = drives[-1][0].column
    mounted = [(train, drive) for train, drive in drives if _same_mount(train, drives[-1][0])]
    bursts = [push for train, drive in mounted for push in pushes(train, drive, t[-1], _MOST_COLUMN_BURSTS)]
    bursts = bursts[-_MOST_COLUMN_BURSTS:]
    twist = np.zeros_like(t)
    if not bursts:
        return twist
    # Counted from the first burst, so that one solution serves every window on it.
    t, bursts = t - bursts[0].start_s, [b._replace(start_s=b.start_s - bursts[0].start_s) for b in bursts]
    if signal == "accelerometer":
        acceleration = vibration.vibrate(column, tuple(bursts)).motion(t, 2, scene.accelerometer_chain)
        return acceleration * DRIVE.accelerometer_radius_m * DRIVE.accelerometer_v_per_m_s2
    if torsion.is_slow(column, bursts[-1]):
        for push in bursts:
            if torsion.is_slow(column, push) and (push.wave == bursts[-1].wave):
                twist = np.where(t >= push.start_s, torsion.slow_twist(column, push, t), twist)
    else:
        twist = vibration.vibrate(column, tuple(bursts)).motion(t)
    return twist * DRIVE.displacement_radius_m * DRIVE.displacement_v_per_m


def _same_mount(one: Train, other: Train) -> bool:
    """Nothing rings on through a change of specimen or added mass."""
    a, b = one.column, other.column
    return (a.inertia_kg_m2, a.top_inertia_kg_m2) == (b.inertia_kg_m2, b.top_inertia_kg_m2)
