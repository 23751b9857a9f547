"""Rigol DG1000Z function generators. All latencies are assumed."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import partial

from benderlab.simulators import scpi
from benderlab.simulators.bench import Bench
from benderlab.simulators.generator_base import HERTZ, SECONDS, FunctionGenerator
from benderlab.simulators.generator_state import GeneratorModel, GeneratorState
from benderlab.simulators.scpi import Command, CommandError
from benderlab.simulators.stored import Stored
from benderlab.simulators.waves import Wave

DG1000ZS = {
    name: GeneratorModel(f"Rigol Technologies,{name},SIM0000001,03.01.12", 0.004, 1e6, 500, 6, False, 2e-6)
    for name in ("DG1022Z", "DG1062Z")
}
_SHAPES = ("SINusoid", "SQUare", "RAMP", "PULSe")
_SOURCES = {"INTernal": "IMM", "MANual": "BUS", "EXTernal": "EXT"}
_IDLE_LEVELS = {"TOP": 1.0, "CENTER": 0.0, "BOTTOM": -1.0}


class Dg1000Z(FunctionGenerator):
    """It clamps without an error, and hangs on two commands in one message. Channel 2 has no cable."""

    setting_s, query_s = 0.02, 0.005
    no_error = '0,"No error"'

    def __init__(self, bench: Bench, model: GeneratorModel, number: int = 1) -> None:
        self.stored = Stored(lambda value: self._on_off(value) if isinstance(value, bool) else str(value))
        self._second = Dg1000Z(bench, model, 2) if number == 1 else None
        super().__init__(bench, model)
        self._table = self._channel_commands("[1]" if number == 1 else "2")

    def commands(self) -> list[Command]:
        return [
            Command("*IDN", get=lambda _: self.model.identity),
            Command("*RST", set=lambda _: self._reset(), seconds=1.0),
            Command("*TRG", set=lambda _: self._fire()),
            Command("*OPC", lambda _: None, lambda _: None if self.state.source == "EXT" else "1"),
            Command("SYSTem:ERRor", get=lambda _: self.next_error()),
            *self._table,
            *(self._second._table if self._second else ()),
        ]

    def _channel_commands(self, number: str) -> list[Command]:
        source = "[SOURce[1]:]" if number == "[1]" else "SOURce2:"
        output, burst, stored = f"OUTPut{number}", f"{source}BURSt", self.stored
        return [
            Command(f"{source}APPLy", get=lambda _: self._applied()),
            *(
                Command(f"{source}APPLy:{shape}", partial(self._apply, shape), seconds=0.1)
                for shape in _SHAPES
            ),
            self._word(f"{source}FUNCtion[:SHAPe]", "shape", _SHAPES, seconds=0.1),
            self._real(f"{source}FUNCtion:SQUare:DCYCle", "duty_pct", lambda: (0.01, 99.99), {}),
            self._frequency(f"{source}FREQuency[:FIXed]"),
            Command(f"{source}VOLTage[:AMPLitude]", self._set_amplitude, self._amplitude),
            Command(f"{source}VOLTage:OFFSet", self._set_offset, self._offset),
            self._word(f"{source}VOLTage:UNIT", "unit", ("VPP", "VRMS", "DBM")),
            stored.switch(f"{source}VOLTage:RANGe:AUTO", True),
            self._switch(f"{output}[:STATe]", "output"),
            *(
                Command(f"{output}:{word}", self._set_load, lambda _: self._format(self.state.load_ohm))
                for word in ("IMPedance", "LOAD")
            ),
            self._word(f"{output}:POLarity", "polarity", ("NORMal", "INVerted")),
            stored.word(f"{output}:MODE", "NORMal", "GATed"),
            self._switch(f"{output}:SYNC[:STATe]", "sync"),
            stored.word(f"{output}:SYNC:POLarity", "POSitive", "NEGative"),
            self._mode(f"{burst}[:STATe]", "burst", displaces="sweep"),
            self._word(f"{burst}:MODE", "burst_mode", ("TRIGgered", "GATed", "INFinity")),
            Command(f"{burst}:NCYCles", self._set_cycles, lambda _: self._format(self.state.cycles)),
            Command(
                f"{burst}:INTernal:PERiod", self._set_period, lambda _: self._format(self.state.period_s)
            ),
            self._real(f"{burst}:PHASe", "phase_deg", lambda: (0, 360), {}),
            self._real(f"{burst}:TDELay", "delay_s", lambda: (0, 100), SECONDS),
            Command(f"{burst}:TRIGger:SOURce", self._set_source, lambda _: self._source()),
            Command(f"{burst}:TRIGger[:IMMediate]", lambda _: self._fire()),
            stored.word(f"{burst}:TRIGger:TRIGOut", "OFF", "POSitive", "NEGative"),
            stored.word(f"{burst}:TRIGger:SLOPe", "POSitive", "NEGative"),
            stored.word(f"{burst}:IDLE", "FPT", *_IDLE_LEVELS),
            self._mode(f"{source}SWEep:STATe", "sweep", displaces="burst"),
            *(stored.switch(f"{source}{name}[:STATe]") for name in ("MOD", "SUM", "HARMonic")),
        ]

    def execute(self, message: str) -> str | None:
        self.hung |= len(scpi.split(message, ";")) > 1
        return None if self.hung else super().execute(message)

    def busy(self) -> bool:
        return False

    def complain(self, code: int, detail: str = "") -> None:
        if code not in (-211, -221, -222):
            super().complain(code, detail)

    def _reset(self) -> None:
        self.state = GeneratorState(self.model, self.complain, open_vpp=10.0, sync=False)
        self.stored.reset()
        if self._second:
            self._second._reset()

    def _on_off(self, value: bool) -> str:
        return "ON" if value else "OFF"

    def _format(self, value: float) -> str:
        return super()._format(value).removeprefix("+")

    def _wave(self) -> Wave:
        wave, stored = super()._wave(), self.stored
        first_point = 1.0 if wave.shape == "SQU" else None
        wave = replace(wave, idle=_IDLE_LEVELS.get(stored["SOUR:BURS:IDLE"], first_point))
        if self.state.burst_mode == "INF":
            wave = replace(wave, cycles=math.inf)
        if stored["OUTP:MODE"] == "GAT":  # Nothing is wired to the gate.
            wave = replace(wave, peak_v=0.0)
        return (
            wave.distorted() if any(stored[f"SOUR:{name}:STAT"] for name in ("MOD", "SUM", "HARM")) else wave
        )

    def _has_sync(self) -> bool:
        return self.state.sync or self.stored["SOUR:BURS:TRIG:TRIGO"] == "POS"

    def _fire(self) -> None:
        self._trigger(self.state.source == "BUS")

    def _frequency(self, pattern: str) -> Command:
        return self._real(pattern, "frequency_hz", lambda: self.state.frequency_limits, HERTZ)

    def _source(self) -> str:
        return next(scpi.short(word) for word, own in _SOURCES.items() if own == self.state.source)

    def _set_source(self, arguments: list[str]) -> None:
        self.state.source = _SOURCES[scpi.choice(arguments, list(_SOURCES))]

    def _apply(self, shape: str, arguments: list[str]) -> None:
        """It ends burst mode, so an output that is on becomes continuous."""
        if len(arguments) > 4:
            raise CommandError(-108)
        self.state.shape, self.state.burst = scpi.short(shape), False
        setters = (self._frequency("").set, self._set_amplitude, self._set_offset)
        for put, argument in zip(setters, arguments, strict=False):
            if put:
                put([argument])

    def _applied(self) -> str:
        numbers = (
            self._format(self.state.frequency_hz),
            self._amplitude([]),
            self._offset([]),
            self._format(0),
        )
        return f'"{self.state.shape},{",".join(numbers)}"'
