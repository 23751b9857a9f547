"""What all simulated function generators share: the output, the front panel and the usual commands."""

from __future__ import annotations

import math
from abc import abstractmethod
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from benderlab.simulators import scpi
from benderlab.simulators.bench import Bench
from benderlab.simulators.faults import Fault
from benderlab.simulators.generator_state import MOST_VPP, GeneratorModel, GeneratorState
from benderlab.simulators.instrument import ScpiInstrument
from benderlab.simulators.scpi import Command, CommandError
from benderlab.simulators.waves import Wave

HERTZ = {"HZ": 1.0, "KHZ": 1e3, "MHZ": 1e6}
SECONDS = {"S": 1.0, "MS": 1e-3, "US": 1e-6}
VOLTS = {"V": 1.0, "MV": 1e-3, "VPP": 1.0, "MVPP": 1e-3, "VRMS": 1.0, "MVRMS": 1e-3, "DBM": 1.0}
INFINITY = 9.9e37
Limits = Callable[[], tuple[float, float]]


class FunctionGenerator(ScpiInstrument):
    """A model adds its command table and its factory state."""

    role = "generator"

    def __init__(self, bench: Bench, model: GeneratorModel) -> None:
        super().__init__(bench)
        self.model = model
        self.state = GeneratorState(model, self.complain)
        self._playing: object = None
        self._reset()

    @abstractmethod
    def _reset(self) -> None:
        """Take the factory state."""

    def _wave(self) -> Wave:
        return self.state.wave()

    def _played(self) -> Wave:
        """What really comes out. None of these differences shows in the read-back."""
        wave, differs = self._wave(), partial(self.bench.faults.difference, self.role)
        scale = differs("amplitude", 1, 2)
        if wave.table and differs("floor", 0, 1):  # the amplitude is that of the points, not of full scale
            scale *= 2 / float(np.ptp(np.frombuffer(wave.table)) or 2)
        return replace(
            wave,
            peak_v=wave.peak_v * scale,
            cycles=wave.cycles + differs("cycles", 0, 1),
            frequency_hz=wave.frequency_hz * differs("frequency", 1, 1.02),
        )

    def _has_sync(self) -> bool:
        return self.state.sync

    def changed(self) -> None:
        state = self.state
        state.resolve()
        playing = (
            (self._played(), state.repeat_s(), self._has_sync(), state.delay_s) if state.output else None
        )
        if playing != self._playing:
            self._playing = playing
            self.bench.silence()
            if playing and playing[1] is not None:
                self.bench.emit(playing[0], playing[1], *playing[2:])

    def busy(self) -> bool:
        return self.bench.live is not None and self.bench.live.end_s < math.inf

    def device_clear(self) -> None:
        super().device_clear()
        with self.bench.now():
            if self.busy():
                self.bench.silence()

    def power_on(self) -> None:
        self._reset()
        self.clear_status()
        self.event_status = 128

    def suffer(self, fault: Fault) -> None:
        super().suffer(fault)
        state = self.state
        if fault.name == "output_trip":
            state.output = False
        elif fault.name == "left_in_burst":
            state.burst, state.sweep, state.source, state.cycles, state.output = True, False, "BUS", 5, True
        elif fault.setting == "frequency":
            state.frequency_hz *= fault.amount or 1.3
        elif fault.setting == "amplitude":
            state.set_amplitude(state.open_vpp * (fault.amount or 0.5))
        self.changed()

    def _trigger(self, allowed: bool) -> None:
        state, live = self.state, self.bench.live
        if not allowed or not (state.burst or state.sweep) or (live and not live.period_s):
            raise CommandError(-211)
        if state.output and live is None:
            self.bench.emit(self._played(), 0.0, self._has_sync(), state.delay_s)

    def _format(self, value: float) -> str:
        return f"{min(value, INFINITY) + 0.0:+.{self.model.decimals}E}"

    def _on_off(self, value: bool) -> str:
        return str(int(value))

    def _switch(self, pattern: str, name: str) -> Command:
        return Command(
            pattern,
            lambda a: setattr(self.state, name, scpi.boolean(a)),
            lambda _: self._on_off(getattr(self.state, name)),
        )

    def _mode(self, pattern: str, name: str, displaces: str) -> Command:
        def put(arguments: list[str]) -> None:
            setattr(self.state, name, on := scpi.boolean(arguments))
            if on and getattr(self.state, displaces):
                setattr(self.state, displaces, False)
                self.complain(-221, f"{displaces} turned off by selection of other mode or modulation")

        return Command(pattern, put, self._switch(pattern, name).get)

    def _word(self, pattern: str, name: str, words: tuple[str, ...], seconds: float | None = None) -> Command:
        return Command(
            pattern,
            lambda a: setattr(self.state, name, scpi.short(scpi.choice(a, words))),
            lambda _: str(getattr(self.state, name)),
            seconds,
        )

    def _real(self, pattern: str, name: str, limits: Limits, suffixes: dict[str, float]) -> Command:
        def put(arguments: list[str]) -> None:
            value = scpi.number(arguments, _extremes(*limits()), suffixes)
            setattr(self.state, name, self.state.within(name.split("_")[0], round(value, 6), *limits()))

        def get(arguments: list[str]) -> str:
            return self._format(
                scpi.number(arguments, _extremes(*limits())) if arguments else getattr(self.state, name)
            )

        return Command(pattern, put, get)

    def _amplitude_limits(self) -> dict[str, float]:
        return _extremes(self.state.to_unit(self.model.least_vpp), self.state.to_unit(MOST_VPP))

    def _amplitude(self, arguments: list[str]) -> str:
        if arguments:
            return self._format(scpi.number(arguments, self._amplitude_limits()))
        return self._format(self.state.to_unit(self.state.open_vpp))

    def _set_amplitude(self, arguments: list[str]) -> None:
        value = scpi.number(arguments, self._amplitude_limits(), VOLTS)
        unit = next((u for u in ("VPP", "VRMS", "DBM") if arguments[0].upper().endswith(u)), self.state.unit)
        self.state.set_amplitude(self.state.from_unit(value, unit))

    def _offset(self, _: list[str]) -> str:
        return self._format(self.state.open_offset_v * self.state.divider)

    def _set_offset(self, arguments: list[str]) -> None:
        self.state.set_offset(scpi.number(arguments, None, VOLTS))

    def _set_load(self, arguments: list[str]) -> None:
        load = scpi.number(arguments, _extremes(1, 1e4) | {"INFinity": INFINITY}, {"OHM": 1.0})
        self.state.load_ohm = math.inf if load >= INFINITY else self.state.within("load", load, 1, 1e4)

    def _set_cycles(self, arguments: list[str]) -> None:
        most = self.model.most_cycles
        count = scpi.number(arguments, _extremes(1, most) | {"INFinity": INFINITY})
        self.state.cycles = (
            math.inf if count >= INFINITY else self.state.within("burst count", round(count), 1, most)
        )

    def _set_period(self, arguments: list[str]) -> None:
        self.state.set_period(scpi.number(arguments, _extremes(1e-6, self.model.longest_period_s), SECONDS))


def _extremes(low: float, high: float) -> dict[str, float]:
    return {"MINimum": low, "MAXimum": high}
