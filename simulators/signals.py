"""The voltage on each of the scope's cables, around one trigger."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Literal, NamedTuple

import numpy as np

from benderlab.simulators import bender, torsion, vibration
from benderlab.simulators.analog import Chain, filtered
from benderlab.simulators.bench import Scene, Train, pushes
from benderlab.simulators.column import DRIVE, Column
from benderlab.simulators.waves import Drive, Floats, Route

Signal = Literal["transmitter", "receiver", "monitor", "accelerometer", "displacement", "sync", "nothing"]
Wiring = Mapping[str, int]  # the scope input of each signal

_TESTS: dict[Route, tuple[Signal, Signal]] = {
    "bender": ("transmitter", "receiver"),
    "resonant": ("monitor", "accelerometer"),
    "torsional": ("monitor", "displacement"),
}

_SYNC_V = 3.3
_MOST_COLUMN_BURSTS = 24
_MEMORY_S = {
    "receiver": bender.MEMORY_S,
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


class Feed(NamedTuple):
    """Output of the generator, in time from the trigger, and the coils and column that it met."""

    drive: Drive
    coil_gain: float
    column: Column


def wiring(channels: int, changes: Mapping[str, int]) -> Wiring:
    """The usual cabling of a scope with this many channels, with `changes` made."""
    usual = {"transmitter": 1, "receiver": 2, "monitor": channels - 1}
    usual |= {"accelerometer": channels, "displacement": channels}
    for signal, channel in changes.items():
        if signal not in (*usual, "sync") or channel not in range(1, channels + 1):
            raise ValueError(
                f"Cannot put {signal!r} on channel {channel}. "
                f"The channels are 1 to {channels}, and the signals: {', '.join(usual)}, sync."
            )
    return usual | dict(changes)


def signal_on(channel: int, cables: Wiring, route: Route) -> Signal:
    """Of the signals that share an input, it carries the one that the present test needs."""
    wanted: list[Signal] = [*_TESTS[route], "sync", *(signal for pair in _TESTS.values() for signal in pair)]
    return next((signal for signal in wanted if cables.get(signal) == channel), "nothing")


def reaches(train: Train, signal: Signal) -> bool:
    if signal in _TESTS["bender"]:
        return train.reaches_bender
    if signal == "sync":
        return train.sync
    return signal != "nothing" and train.coil_gain > 0


def pickup(signal: Signal, scene: Scene) -> Pickup:
    traits = scene.path.soil.traits
    if scene.looped_back:  # the generator's 50 ohms pick up little
        return Pickup(_chain(signal, scene), traits.noise_v / 10, traits.hum_v / 50)
    if signal == "receiver":
        return Pickup(scene.receiver_chain, traits.noise_v, traits.hum_v, traits.offset_v)
    if signal == "accelerometer":
        return Pickup(scene.accelerometer_chain, traits.noise_v, traits.hum_v / 8, traits.offset_v)
    if signal == "displacement":
        return Pickup((), traits.noise_v / 3, traits.hum_v / 10, traits.offset_v * 4)
    return Pickup((), traits.noise_v / 10, traits.hum_v / 50)


def _chain(signal: Signal, scene: Scene) -> Chain:
    return {"receiver": scene.receiver_chain, "accelerometer": scene.accelerometer_chain}.get(signal, ())


def feeds_in(shot: Shot, signal: Signal, first_s: float, last_s: float) -> tuple[Feed, ...]:
    """The output that can be felt between two times from the trigger.

    All else is left out, so that shots with the same past compare equal.
    """
    trigger, horizon_s = shot.trigger, first_s - _MEMORY_S.get(signal, 0.0)
    feeds = []
    for train in shot.trains:
        start_s = train.start_s - trigger.time_s
        if train is trigger.train:
            spacing_s = trigger.spacing_s
            felt = math.ceil(max(0.0, -horizon_s) / spacing_s) + 1 if spacing_s else 0
            start_s = -min(trigger.repeat, felt) * spacing_s - trigger.offset_s
        recent = train is trigger.train or train.end_s - trigger.time_s > horizon_s
        if reaches(train, signal) and recent and start_s <= last_s:
            cut_s = train.cut_s - trigger.time_s
            drive = Drive(train.wave, start_s, train.period_s, cut_s if cut_s <= last_s else math.inf)
            feeds.append(Feed(drive, train.coil_gain, train.column))
    return tuple(feeds)


def volts(signal: Signal, scene: Scene, feeds: tuple[Feed, ...], t: Floats) -> Floats:
    """The signal alone, with no pickup and no clipping."""
    total = np.zeros_like(t)
    if not feeds or (signal == "accelerometer" and not scene.accelerometer_alive):
        return total
    if scene.looped_back and signal in ("receiver", "accelerometer", "displacement"):
        return filtered(_chain(signal, scene), lambda t: volts("transmitter", scene, feeds, t), t)
    if signal in ("displacement", "accelerometer"):
        return _motion(signal, scene, feeds, t)
    for feed in feeds:
        drive = feed.drive
        if signal == "receiver":
            total += bender.received(scene.path, scene.receiver_chain, drive, t)
            continue
        if signal == "sync":
            total += _SYNC_V * ((drive.ages(t) >= 0) & (drive.ages(t) < drive.wave.duration_s))
            continue
        gain = 1.0 if signal == "transmitter" else feed.coil_gain * DRIVE.monitor_v_per_coil_v
        total += gain * drive.volts(t)
        if feed is feeds[-1]:
            total += gain * (drive.wave.offset_v + drive.wave.rest_v) * (t < drive.end_s)
    return total


def _motion(signal: Signal, scene: Scene, feeds: tuple[Feed, ...], t: Floats) -> Floats:
    column = feeds[-1].column
    bursts = [
        push
        for feed in feeds
        if _same_mount(feed.column, column)
        for push in pushes(feed.drive, feed.coil_gain, t[-1], _MOST_COLUMN_BURSTS)
    ][-_MOST_COLUMN_BURSTS:]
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
            if push.wave == bursts[-1].wave:
                twist = np.where(t >= push.start_s, torsion.slow_twist(column, push, t), twist)
    else:
        twist = vibration.vibrate(column, tuple(bursts)).motion(t)
    return twist * DRIVE.displacement_radius_m * DRIVE.displacement_v_per_m


def _same_mount(a: Column, b: Column) -> bool:
    """Nothing rings on through a change of specimen or added mass."""
    return (a.inertia_kg_m2, a.top_inertia_kg_m2) == (b.inertia_kg_m2, b.top_inertia_kg_m2)
