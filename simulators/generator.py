"""Agilent 33220A function generator, and the 33500B."""

from __future__ import annotations

from functools import partial

import numpy as np

from benderlab.simulators import scpi
from benderlab.simulators.bench import Bench
from benderlab.simulators.generator_base import HERTZ, SECONDS, VOLTS, FunctionGenerator, Limits
from benderlab.simulators.generator_state import MOST_VPP, GeneratorModel, GeneratorState
from benderlab.simulators.scpi import Command, CommandError

_SHAPES = ("SINusoid", "SQUare", "RAMP", "PULSe", "NOISe", "DC", "USER")
_MOST_POINTS = 65536


class Generator(FunctionGenerator):
    setting_s = query_s = 2e-3

    def __init__(self, bench: Bench, model: GeneratorModel) -> None:
        super().__init__(bench, model)
        self._arbs = {self.state.arb_name: self.state.table}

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
            Command("SYSTem:ERRor[:NEXT]", get=lambda _: self.next_error()),
            Command("SYSTem:VERSion", get=lambda _: "1993.0"),
            *(Command(f"SYSTem:{name}", set=lambda _: None) for name in ("LOCal", "REMote", "BEEPer")),
            self._switch("SYSTem:BEEPer:STATe", "beeper"),
            self._switch("DISPlay", "display"),
            Command(f"{source}APPLy", get=lambda _: self._applied()),
            *(Command(f"{source}APPLy:{s}", partial(self._apply, s), seconds=0.145) for s in shapes),
            self._word(f"{source}FUNCtion[:SHAPe]", "shape", shapes, seconds=0.111),
            self._real(f"{source}FUNCtion:SQUare:DCYCle", "duty_pct", lambda: (20, 80), {}),
            self._real(f"{source}FREQuency", "frequency_hz", swept, HERTZ),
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
            self._real(f"{source}FREQuency:STARt", "start_hz", swept, HERTZ),
            self._real(f"{source}FREQuency:STOP", "stop_hz", swept, HERTZ),
            self._word(f"{source}SWEep:SPACing", "spacing", ("LINear", "LOGarithmic")),
            self._real(f"{source}SWEep:TIME", "sweep_s", lambda: (1e-3, 500), SECONDS),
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
            self._word("OUTPut[1]:MODE", "output_mode", ("NORMal", "GATed")),
            self._word("OUTPut[1]:SYNC:MODE", "sync_mode", ("NORMal", "CARRier", "MARKer")),
            self._word("OUTPut[1]:SYNC:POLarity", "sync_polarity", ("NORMal", "INVerted")),
            self._switch(f"{source}SUM:STATe", "summed"),
            self._real(f"{trigger}:DELay", "delay_s", lambda: (0, 1000), SECONDS),
            self._real(f"{trigger}:TIMer", "timer_s", lambda: (1e-6, 8000), SECONDS),
            Command(f"{source}DATA:ARBitrary", partial(self._download, 1, named=True), seconds=0.124),
            Command(f"{source}DATA:ARBitrary:DAC", partial(self._download, 32767, named=True), seconds=0.124),
            Command(f"{source}DATA:VOLatile:CLEar", lambda _: self._arbs.clear()),
            Command(arb, self._select, lambda _: f'"{self.state.arb_name}"', seconds=0.124),
            self._real(f"{arb}:SRATe", "sample_rate", lambda: (1e-6, 160e6), HERTZ),
        ]

    def _has_sync(self) -> bool:
        """A rising edge at the start of each burst. The other modes' edges are not simulated."""
        return self.state.sync and self.state.sync_polarity == self.state.sync_mode == "NORM"

    def power_on(self) -> None:
        super().power_on()
        self._arbs = {self.state.arb_name: self.state.table}

    def _reset(self) -> None:
        self.state = GeneratorState(self.model, self.complain, sync=self.state.sync)

    def _level(self, pattern: str, side: int) -> Command:
        def level(side: int) -> float:
            return self.state.open_offset_v + side * self.state.open_vpp / 2

        def put(arguments: list[str]) -> None:
            state, half = self.state, MOST_VPP / 2
            new = state.within("level", scpi.number(arguments, None, VOLTS) / state.divider, -half, half)
            state.open_vpp = max(side * (new - level(-side)), self.model.least_vpp)
            state.open_offset_v = new - side * state.open_vpp / 2

        return Command(pattern, put, lambda _: self._format(level(side) * self.state.divider), seconds=0.03)

    def _modulate(self, arguments: list[str]) -> None:
        if scpi.boolean(arguments):
            raise CommandError(-221, "modulation is not simulated")

    def _apply(self, shape: str, arguments: list[str]) -> None:
        if len(arguments) > 3:
            raise CommandError(-108)
        state = self.state
        state.shape, state.burst, state.sweep, state.source = scpi.short(shape), False, False, "IMM"
        frequency = self._real("", "frequency_hz", lambda: state.frequency_limits, HERTZ).set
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
