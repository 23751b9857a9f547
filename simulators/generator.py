"""Agilent 33220A function generator, and the 33500B."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from benderlab.simulators import scpi
from benderlab.simulators.bench import Bench
from benderlab.simulators.faults import Fault
from benderlab.simulators.generator_state import MOST_VPP, GeneratorModel, GeneratorState
from benderlab.simulators.instrument import ScpiInstrument
from benderlab.simulators.scpi import Command, CommandError

_SHAPES = ("SINusoid", "SQUare", "RAMP", "PULSe", "NOISe", "DC", "USER")
_HERTZ = {"HZ": 1.0, "KHZ": 1e3, "MHZ": 1e6}
_SECONDS = {"S": 1.0, "MS": 1e-3, "US": 1e-6}
_VOLTS = {"V": 1.0, "MV": 1e-3, "VPP": 1.0, "MVPP": 1e-3, "VRMS": 1.0, "MVRMS": 1e-3, "DBM": 1.0}
_INFINITY = 9.9e37
_MOST_POINTS = 65536
Limits = Callable[[], tuple[float, float]]


class Generator(ScpiInstrument):
    role = "generator"
    setting_s = query_s = 2e-3

    def __init__(self, bench: Bench, model: GeneratorModel) -> None:
        super().__init__(bench)
        self.model = model
        self.state = GeneratorState(model, self.complain)
        self._arbs = {self.state.arb_name: self.state.table}
        self._playing: object = None

    def commands(self) -> list[Command]:
        modern = self.model.modern
        one = "[1]" if modern else ""
        source, output, trigger = f"[SOURce{one}:]", f"OUTPut{one}", f"TRIGger{one}"
        shapes = (*_SHAPES, "ARBitrary", "TRIangle", "PRBS") if modern else _SHAPES
        sources = ("IMMediate", "EXTernal", "BUS", *(("TIMer",) if modern else ()))
        swept: Limits = lambda: self.state.frequency_limits  # noqa: E731
        return [
            Command("*IDN", get=lambda _: self.model.identity),
            Command("*RST", set=lambda _: self._reset(), seconds=0.15),
            Command("*TRG", set=lambda _: self._trigger(self.state.source == "BUS")),
            Command(trigger, set=lambda _: self._trigger(True)),
            Command("SYSTem:ERRor[:NEXT]", get=lambda _: self._next_error()),
            Command("SYSTem:VERSion", get=lambda _: "1993.0"),
            *(Command(f"SYSTem:{name}", set=lambda _: None) for name in ("LOCal", "REMote", "BEEPer")),
            self._switch("SYSTem:BEEPer:STATe", "beeper"),
            self._switch("DISPlay", "display"),
            Command(f"{source}APPLy", get=lambda _: self._applied()),
            *(Command(f"{source}APPLy:{s}", partial(self._apply, s), seconds=0.145) for s in shapes),
            self._word(f"{source}FUNCtion[:SHAPe]", "shape", shapes, seconds=0.111),
            self._real(f"{source}FREQuency", "frequency_hz", swept, _HERTZ),
            Command(f"{source}VOLTage", self._set_amplitude, self._amplitude, seconds=0.03),
            Command(f"{source}VOLTage:OFFSet", self._set_offset, self._offset, seconds=0.03),
            self._word(f"{source}VOLTage:UNIT", "unit", ("VPP", "VRMS", "DBM")),
            self._switch(f"{source}VOLTage:RANGe:AUTO", "autorange"),
            *(self._level(f"{source}VOLTage:{name}", side) for name, side in (("HIGH", 1), ("LOW", -1))),
            self._switch(f"{output}[:STATe]", "output"),
            Command(f"{output}:LOAD", self._set_load, lambda _: self._format(self.state.load_ohm)),
            self._word(f"{output}:POLarity", "polarity", ("NORMal", "INVerted")),
            self._switch("OUTPut:SYNC", "sync"),
            self._switch("OUTPut:TRIGger", "trigger_out"),
            self._mode(f"{source}BURSt:STATe", "burst", displaces="sweep"),
            self._word(f"{source}BURSt:MODE", "burst_mode", ("TRIGgered", "GATed")),
            Command(f"{source}BURSt:NCYCles", self._set_cycles, lambda _: self._format(self.state.cycles)),
            Command(
                f"{source}BURSt:INTernal:PERiod",
                self._set_period,
                lambda _: self._format(self.state.period_s),
            ),
            self._real(f"{source}BURSt:PHASe", "phase_deg", lambda: (-360, 360), {"DEG": 1.0}),
            Command("UNIT:ANGLe", lambda a: scpi.choice(a, ("DEGree",)), lambda _: "DEG"),
            self._word(f"{trigger}:SOURce", "source", sources),
            self._word(f"{trigger}:SLOPe", "slope", ("POSitive", "NEGative")),
            self._mode(f"{source}SWEep:STATe", "sweep", displaces="burst"),
            self._real(f"{source}FREQuency:STARt", "start_hz", swept, _HERTZ),
            self._real(f"{source}FREQuency:STOP", "stop_hz", swept, _HERTZ),
            self._word(f"{source}SWEep:SPACing", "spacing", ("LINear", "LOGarithmic")),
            self._real(f"{source}SWEep:TIME", "sweep_s", lambda: (1e-3, 500), _SECONDS),
            *(
                Command(f"{source}{m}:STATe", self._modulate, lambda _: "0")
                for m in ("AM", "FM", "PM", "FSKey", "PWM")
            ),
            self._word("FORMat:BORDer", "byte_order", ("NORMal", "SWAPped")),
            Command(f"{source}DATA", partial(self._download, 1), seconds=0.124),
            Command(f"{source}DATA:DAC", partial(self._download, 8191), seconds=0.124),
            Command(f"{source}FUNCtion:USER", self._select, lambda _: self.state.arb_name, seconds=0.124),
            *(self._modern_commands(source, trigger) if modern else ()),
        ]

    def _modern_commands(self, source: str, trigger: str) -> list[Command]:
        arb = f"{source}FUNCtion:ARBitrary"
        return [
            self._real(f"{trigger}:TIMer", "timer_s", lambda: (1e-6, 8000), _SECONDS),
            Command(f"{source}DATA:ARBitrary", partial(self._download, 1, named=True), seconds=0.124),
            Command(f"{source}DATA:ARBitrary:DAC", partial(self._download, 32767, named=True), seconds=0.124),
            Command(f"{source}DATA:VOLatile:CLEar", lambda _: self._arbs.clear()),
            Command(arb, self._select, lambda _: f'"{self.state.arb_name}"', seconds=0.124),
            self._real(f"{arb}:SRATe", "sample_rate", lambda: (1e-6, 160e6), _HERTZ),
        ]

    def changed(self) -> None:
        state = self.state
        state.resolve()
        playing = (state.wave(), state.repeat_s(), state.sync) if state.output else None
        if playing != self._playing:
            self._playing = playing
            self.bench.silence()
            if playing and playing[1] is not None:
                self.bench.emit(playing[0], playing[1], state.sync)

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
        self._arbs = {self.state.arb_name: self.state.table}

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

    def _reset(self) -> None:
        self.state = GeneratorState(self.model, self.complain, sync=self.state.sync)

    def _trigger(self, allowed: bool) -> None:
        state, live = self.state, self.bench.live
        if not allowed or not (state.burst or state.sweep) or (live and not live.period_s):
            raise CommandError(-211)
        if state.output and live is None:
            self.bench.emit(state.wave(), 0.0, state.sync)

    def _next_error(self) -> str:
        if not self.errors:
            return '+0,"No error"'
        code, detail = self.errors.popleft()
        return f'{code},"{scpi.TEXTS[code]}{"; " + detail if detail and code < -200 else ""}"'

    def _format(self, value: float) -> str:
        return f"{min(value, _INFINITY) + 0.0:+.{self.model.decimals}E}"

    def _switch(self, pattern: str, name: str) -> Command:
        return Command(
            pattern,
            lambda a: setattr(self.state, name, scpi.boolean(a)),
            lambda _: str(int(getattr(self.state, name))),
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

    def _level(self, pattern: str, side: int) -> Command:
        def level(side: int) -> float:
            return self.state.open_offset_v + side * self.state.open_vpp / 2

        def put(arguments: list[str]) -> None:
            state, half = self.state, MOST_VPP / 2
            new = state.within("level", scpi.number(arguments, None, _VOLTS) / state.divider, -half, half)
            state.open_vpp = max(side * (new - level(-side)), self.model.least_vpp)
            state.open_offset_v = new - side * state.open_vpp / 2

        return Command(pattern, put, lambda _: self._format(level(side) * self.state.divider), seconds=0.03)

    def _amplitude_limits(self) -> dict[str, float]:
        return _extremes(self.state.to_unit(self.model.least_vpp), self.state.to_unit(MOST_VPP))

    def _amplitude(self, arguments: list[str]) -> str:
        if arguments:
            return self._format(scpi.number(arguments, self._amplitude_limits()))
        return self._format(self.state.to_unit(self.state.open_vpp))

    def _set_amplitude(self, arguments: list[str]) -> None:
        value = scpi.number(arguments, self._amplitude_limits(), _VOLTS)
        unit = next((u for u in ("VPP", "VRMS", "DBM") if arguments[0].upper().endswith(u)), self.state.unit)
        self.state.set_amplitude(self.state.from_unit(value, unit))

    def _offset(self, _: list[str]) -> str:
        return self._format(self.state.open_offset_v * self.state.divider)

    def _set_offset(self, arguments: list[str]) -> None:
        self.state.set_offset(scpi.number(arguments, None, _VOLTS))

    def _set_load(self, arguments: list[str]) -> None:
        load = scpi.number(arguments, _extremes(1, 1e4) | {"INFinity": _INFINITY}, {"OHM": 1.0})
        self.state.load_ohm = math.inf if load >= _INFINITY else self.state.within("load", load, 1, 1e4)

    def _set_cycles(self, arguments: list[str]) -> None:
        most = self.model.most_cycles
        count = scpi.number(arguments, _extremes(1, most) | {"INFinity": _INFINITY})
        self.state.cycles = (
            math.inf if count >= _INFINITY else self.state.within("burst count", round(count), 1, most)
        )

    def _set_period(self, arguments: list[str]) -> None:
        self.state.set_period(scpi.number(arguments, _extremes(1e-6, self.model.longest_period_s), _SECONDS))

    def _modulate(self, arguments: list[str]) -> None:
        if scpi.boolean(arguments):
            raise CommandError(-221, "modulation is not simulated")

    def _apply(self, shape: str, arguments: list[str]) -> None:
        if len(arguments) > 3:
            raise CommandError(-108)
        state = self.state
        state.shape, state.burst, state.sweep, state.source = scpi.short(shape), False, False, "IMM"
        frequency = self._real("", "frequency_hz", lambda: state.frequency_limits, _HERTZ).set
        setters = (frequency, self._set_amplitude, self._set_offset)
        for put, argument, default in zip(setters, arguments, ("1000", "0.1 VPP", "0"), strict=False):
            if put:
                put([default if argument.upper().startswith("DEF") else argument])
        state.output = True

    def _applied(self) -> str:
        state = self.state
        return f'"{state.shape} {self._format(state.frequency_hz)},{self._amplitude([])},{self._offset([])}"'

    def _download(self, full_scale: int, arguments: list[str], named: bool = False) -> None:
        if len(arguments) < 2:
            raise CommandError(-109)
        name = arguments[0].strip('"').upper() if named else scpi.choice(arguments[:1], ("VOLATILE",))
        if named and name in self._arbs:
            raise CommandError(-221, "specified arb waveform already exists")
        points = self._points(arguments[1:], integers=full_scale > 1) / full_scale
        if len(points) > _MOST_POINTS:
            raise CommandError(-223)
        if not np.abs(points).max() <= 1:
            raise CommandError(-222, "arb data")
        steps = 32767 if self.model.modern else 8191
        self._arbs[name] = (np.rint(points * steps) / steps).tobytes()
        if name == self.state.arb_name:
            self._select([name])

    def _points(self, arguments: list[str], integers: bool) -> np.ndarray[tuple[int], np.dtype[np.float64]]:
        if not arguments[0].startswith("#"):
            return np.array([scpi.number([argument]) for argument in arguments])
        kind = np.dtype((">" if self.state.byte_order == "NORM" else "<") + ("i2" if integers else "f4"))
        try:
            start = 2 + int(arguments[0][1])
            size = int(arguments[0][2:start])
            data = arguments[0][start : start + size].encode("latin-1")
            if not 0 < size == len(data):
                raise CommandError(-161)
            return np.frombuffer(data, kind).astype(float)
        except (ValueError, IndexError):
            raise CommandError(-161) from None

    def _select(self, arguments: list[str]) -> None:
        name = scpi.single(arguments).strip('"')
        if name not in self._arbs:
            raise CommandError(-224, "specified arb waveform does not exist")
        self.state.arb_name, self.state.table = name, self._arbs[name]


def _extremes(low: float, high: float) -> dict[str, float]:
    return {"MINimum": low, "MAXimum": high}
