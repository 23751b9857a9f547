"""Which triggers the oscilloscope catches. Worked out afterwards, so the host's load cannot change it."""

from __future__ import annotations

import math
from collections import deque
from dataclasses import replace
from functools import partial

import numpy as np

from benderlab.simulators import signals
from benderlab.simulators.bench import Bench, Scene, Train
from benderlab.simulators.digitiser import Record
from benderlab.simulators.scope_setup import Setup
from benderlab.simulators.signals import Feed, Shot, Trigger, Wiring
from benderlab.simulators.waves import Drive

_SYNC_LEVELS_V = (0.1, 3.2)  # clear of the noise on a 0 to 3.3 V pulse
_AUTO_WAIT_S = 0.04
_HF_REJECT_S = 2e-6  # the lag of its 80 kHz filter


class Acquisition:
    def __init__(self, bench: Bench, wiring: Wiring, has_external_trigger: bool = True) -> None:
        self.bench, self._wiring = bench, wiring
        self._has_external_trigger = has_external_trigger
        self.setup = Setup()
        self.running = True
        self.count = 0
        self.frames: list[Record] = []
        self.frames_wanted = 0  # above zero, a sequence keeps this many records in `frames`
        self._runs = 0
        self._record: Record | None = None
        self._shots: deque[Shot] = deque(maxlen=1)
        self._caught: Trigger | None = None
        self._ready_s = 0.0
        self._crossing: tuple[Train, float | None] | None = None
        bench.watchers.append(self._catch_up)

    @property
    def wiring(self) -> Wiring:
        """With no external input, the operator puts Sync on the channel that the scope triggers on."""
        source, pair = self.setup.trigger_source, self.bench.elements.channels
        cables = {signal: pair.get(signal, channel) for signal, channel in self._wiring.items()}
        if self._has_external_trigger or not source.startswith("CH"):
            return cables
        return {"sync": int(source[2]), **cables}

    @property
    def busy(self) -> bool:
        return self.running and self.setup.stop_after == "SEQuence"

    @property
    def state(self) -> str:
        if not self.running:
            return "SAVE"
        if self.setup.scanning:
            return "SCAN"
        if self._caught:
            return "TRIGGER" if self._caught.train or self.setup.trigger_mode != "AUTO" else "AUTO"
        return "ARMED" if self.bench.time_s < self._ready_s else "READY"

    def record(self) -> Record:
        """The last whole acquisition, which is an old one until the present one ends."""
        if self._record is None:
            self._record = self._recorded([Shot(Trigger(0.0), self.bench.scene(), ())])
        if self.running and self._record.setup != self.setup:
            self._record = replace(self._record, setup=self.setup)
        return self._record

    def change(self, setup: Setup) -> None:
        if setup != self.setup:
            self.setup = setup
            if self.running:
                self._restart()

    def run(self) -> None:
        self.bench.faults.review_conditions("scope")
        self.running = True
        self._runs += 1
        self._restart()

    def stop(self) -> None:
        if self.running and self._shots:
            self._record = self._recorded(list(self._shots))
        self.running = False

    def force(self) -> None:
        if self.state == "READY":
            self._caught = Trigger(self.bench.time_s)

    def ignore_triggers(self, seconds: float) -> None:
        self._ready_s = max(self._ready_s, self.bench.time_s + seconds)

    def _restart(self) -> None:
        self.count = 0
        self._shots = deque(maxlen=self.setup.shots)
        self._caught = self._crossing = None
        self._ready_s = self.bench.time_s + self.setup.arming_s

    def _recorded(self, shots: list[Shot]) -> Record:
        burst = self.bench.faults.engaged("noise_burst")
        differs = partial(self.bench.faults.difference, "scope")
        return Record(
            setup=self.setup,
            shots=tuple(shots[-math.ceil(len(shots) * differs("average", 1, 0.5)) :]),
            coarse_gain=differs("range", 1, 1.2),
            wiring=self.wiring,
            seed=(abs(self.bench.seed), self._runs, self.count),
            mains_hz=self.bench.mains_hz,
            interference=burst.amount if burst else 0.0,
        )

    def _catch_up(self) -> None:
        setup, now_s = self.setup, self.bench.time_s
        scene: Scene | None = None
        trains = tuple(self.bench.trains)
        while self.running:
            self._caught = caught = self._caught or self._next_trigger()
            if caught is None or caught.time_s + setup.recording_s > now_s:
                break
            scene = scene or self.bench.scene()
            self._shots.append(Shot(caught, scene, trains))
            self._caught, self._ready_s = None, caught.time_s + setup.recording_s + setup.arming_s
            self.count += not setup.scanning
            if self.busy and self.frames_wanted:
                self.frames.append(self._recorded([self._shots[-1]]))
            if self.busy and len(self._shots) == setup.shots and len(self.frames) >= self.frames_wanted:
                self.stop()
            elif not self.busy:
                self._skip_unseen(caught)
        if scene and self.running and not self.busy:
            self._record = self._recorded(list(self._shots))

    def _skip_unseen(self, caught: Trigger) -> None:
        """A free-running scope keeps only its last few acquisitions, so leap over the rest."""
        setup = self.setup
        stride_s = setup.recording_s + setup.arming_s
        if caught.spacing_s:
            stride_s = math.ceil(stride_s / caught.spacing_s) * caught.spacing_s
        elif setup.trigger_mode == "AUTO":
            stride_s += _AUTO_WAIT_S
        else:
            return
        skipped = int((self.bench.time_s - self._ready_s) / stride_s) - setup.shots - 1
        if skipped > 0:
            self._ready_s += skipped * stride_s
            self.count += 0 if setup.scanning else skipped

    def _next_trigger(self) -> Trigger | None:
        setup = self.setup
        trigger = None if setup.scanning else self._next_edge()
        unprompted_s = self._ready_s + _AUTO_WAIT_S
        if setup.trigger_mode == "AUTO" and (trigger is None or trigger.time_s > unprompted_s):
            trigger = Trigger(unprompted_s)
        return trigger if trigger and trigger.time_s <= self.bench.time_s else None

    def _next_edge(self) -> Trigger | None:
        is_edge = self.setup.trigger_type == "EDGE" and self.setup.display == "YT"
        if self.bench.faults.engaged("no_trigger") or not is_edge:
            # Edges that pass unseen must stay lost when the fault is cleared.
            if self.setup.trigger_mode != "AUTO":
                self._ready_s = max(self._ready_s, self.bench.time_s)
            return None
        if self.setup.trigger_source == "LINE":
            mains_s = 1 / self.bench.mains_hz
            return Trigger(math.ceil(self._ready_s / mains_s) * mains_s, spacing_s=mains_s)
        train = self.bench.live
        if train is None or (offset_s := self._edge_offset(train)) is None:
            return None
        endless = train.wave.duration_s == math.inf
        spacing_s = 1 / train.wave.frequency_hz if endless else train.period_s
        late_s = self._ready_s - train.start_s - offset_s
        if late_s > 0 and not spacing_s:
            return None
        index = math.ceil(late_s / spacing_s) if late_s > 0 else 0
        return Trigger(train.start_s + index * spacing_s + offset_s, train, index, spacing_s, offset_s)

    def _edge_offset(self, train: Train) -> float | None:
        """How long after the start of each burst, or cycle, the trigger source crosses the level."""
        setup, wave = self.setup, train.wave
        level_v = setup.trigger_level_v
        if setup.trigger_source.startswith("CH"):
            number = int(setup.trigger_source[2])
            if signals.signal_on(number, self.wiring, train.route) != "sync":
                if self._crossing is None or self._crossing[0] is not train:
                    self._crossing = train, self._first_crossing(train)
                return self._crossing[1]
            level_v /= setup.channels[number - 1].probe
        if not train.sync or not _SYNC_LEVELS_V[0] <= level_v <= _SYNC_LEVELS_V[1]:
            return None
        if setup.trigger_slope == "RISe":
            return _HF_REJECT_S * (setup.trigger_coupling == "HFRej") - train.delay_s
        if wave.duration_s == math.inf:
            return 0.5 / wave.frequency_hz
        return wave.duration_s / 2 if wave.sweep else wave.duration_s

    def _first_crossing(self, train: Train) -> float | None:
        setup, scene = self.setup, self.bench.scene()
        number = int(setup.trigger_source[2])
        signal = signals.signal_on(number, self.wiring, scene.route)
        if not signals.reaches(train, signal):
            return None
        cycle_s = 1 / train.wave.frequency_hz
        span_s = (
            cycle_s if signal in ("transmitter", "monitor") else min(train.wave.cycles, 100) * cycle_s + 3e-3
        )
        t = np.arange(-1, 4000) * span_s / 4000
        shown = signals.volts(
            signal, scene, (Feed(Drive(train.wave, 0.0), train.coil_gain, train.column),), t
        )
        above = shown * setup.channels[number - 1].probe - setup.trigger_level_v
        above *= 1 if setup.trigger_slope == "RISe" else -1
        edges = np.flatnonzero((above[:-1] <= 0) & (above[1:] > 0))
        if not len(edges):
            return None
        i = edges[0]
        return max(0.0, float(np.interp(0.0, above[i : i + 2], t[i : i + 2])))
