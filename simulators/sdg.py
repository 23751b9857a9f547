"""Siglent SDG1000X and SDG2000X function generators. Latencies are assumed, except that of `*RST`."""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

from benderlab.simulators import scpi
from benderlab.simulators.generator_base import FunctionGenerator
from benderlab.simulators.generator_state import MOST_VPP, GeneratorModel, GeneratorState
from benderlab.simulators.scpi import Command, CommandError
from benderlab.simulators.waves import Wave

SDGS = {
    name: GeneratorModel(f"Siglent Technologies,{name},SIM0000001,{firmware}", 0.002, 1e6, 1000, 6, False)
    for name, firmware in (("SDG2122X", "2.01.01.39R7"), ("SDG1032X", "1.01.01.33R1B10"))
}
_SHAPES = {"SINE": "SIN", "SQUARE": "SQU", "RAMP": "RAMP", "PULSE": "PULS", "DC": "DC"}
_SOURCES = {"INT": "IMM", "MAN": "BUS", "EXT": "EXT"}
_POLARITIES = {"NOR": "NORM", "INVT": "INV"}
_BURST_MODES = {"NCYC": "TRIG", "GATE": "GAT"}
_SWITCH = {"ON": True, "OFF": False}
_UNITS = dict.fromkeys(("HZ", "V", "VPP", "S"), 1.0)
_LEAST_DELAY_S = 6.29035e-7
Keys = dict[str, Callable[[str], object]]
Handlers = tuple[Callable[[list[str]], None], Callable[[], str]]


class Sdg(FunctionGenerator):
    """Channel 1 only. Unknown keys, unknown values and clamping raise no error."""

    setting_s, query_s = 0.03, 0.01
    no_error = '0,"No error"'

    def commands(self) -> list[Command]:
        table: dict[tuple[str, ...], Handlers] = {
            ("OUTP", "OUTPUT"): (self._set_output, self._output),
            ("BSWV", "BASIC_WAVE"): (partial(_take, self._wave_keys()), self._basic_wave),
            ("BTWV", "BURSTWAVE"): (self._set_burst, self._burst),
            ("SWWV", "SWEEPWAVE"): self._exclusive_mode("sweep"),
            ("MDWV", "MODULATEWAVE"): self._exclusive_mode("modulation"),
            ("HARM", "HARMONIC"): self._addition("harmonics", "HARMSTATE"),
            ("NOISE_ADD",): self._addition("noise", "STATE"),
            ("CMBN", "COMBINE"): self._addition("channel 2"),
        }
        return [
            Command("*IDN", get=lambda _: self.model.identity),
            Command("*RST", set=lambda _: self._reset(), seconds=2.5),
            Command("SYSTem:ERRor", get=lambda _: self.next_error()),
            *(
                Command(f"C1:{name}", put, partial(_reply, names[0], get))
                for names, (put, get) in table.items()
                for name in names
                if name != "NOISE_ADD" or self._is_2000x
            ),
        ]

    def busy(self) -> bool:
        return False

    def complain(self, code: int, detail: str = "") -> None:
        if code > -200:
            super().complain(code, detail)

    @property
    def _is_2000x(self) -> bool:
        return "SDG2" in self.model.identity

    def _reset(self) -> None:
        self.state = GeneratorState(
            self.model, self.complain, open_vpp=4.0, load_ohm=math.inf, delay_s=_LEAST_DELAY_S
        )
        self._most_vpp, self._trigger_out = MOST_VPP, "OFF"
        self._added: set[str] = set()

    def _wave(self) -> Wave:
        """With no setting for the level between bursts, a square is taken to rest at its low level."""
        wave = super()._wave()
        wave = replace(wave, idle=-1.0) if wave.shape == "SQU" else wave
        return wave.distorted() if self._added else wave

    def _has_sync(self) -> bool:
        return self.state.burst and self._trigger_out == "RISE"

    def _put(self, name: str, words: dict[str, Any]) -> Callable[[str], None]:
        return lambda word: setattr(self.state, name, words[word])

    def _put_number(self, name: str, low: float, high: float) -> Callable[[str], None]:
        return lambda text: setattr(self.state, name, scpi.clamp(_number(text), low, high))

    def _set_output(self, arguments: list[str]) -> None:
        if arguments and arguments[0].upper() in _SWITCH:
            self.state.output, arguments = _SWITCH[arguments[0].upper()], arguments[1:]
        _take({"LOAD": self._load, "PLRT": self._put("polarity", _POLARITIES)}, arguments)

    def _load(self, text: str) -> None:
        self.state.load_ohm = math.inf if text == "HZ" else scpi.clamp(_number(text), 50, 1e5)

    def _output(self) -> str:
        state = self.state
        load = "HZ" if state.load_ohm == math.inf else f"{state.load_ohm:g}"
        power_on = "POWERON_STATE,OFF," * self._is_2000x
        return (
            f"{_word(_SWITCH, state.output)},LOAD,{load},{power_on}PLRT,{_word(_POLARITIES, state.polarity)}"
        )

    def _wave_keys(self) -> Keys:
        return {
            "WVTP": self._put("shape", _SHAPES),
            "FRQ": self._put_number("frequency_hz", 1e-6, 20e6),
            "AMP": lambda text: self.state.set_amplitude(
                min(_number(text) / self.state.divider, self._most_vpp)
            ),
            "OFST": lambda text: self.state.set_offset(_number(text)),
            "DUTY": self._put_number("duty_pct", 0.001, 99.999),
            "MAX_OUTPUT_AMP": self._cap,
        }

    def _cap(self, text: str) -> None:
        self._most_vpp = scpi.clamp(_number(text), 1, MOST_VPP)
        self.state.set_amplitude(min(self.state.open_vpp, self._most_vpp))

    def _basic_wave(self, as_carrier: bool = False) -> str:
        state = self.state
        vpp, offset_v = state.open_vpp * state.divider, state.open_offset_v * state.divider
        head = f"WVTP,{_word(_SHAPES, state.shape)},FRQ,{state.frequency_hz:.10g}HZ,"
        size = f"AMP,{vpp:g}V,AMPVRMS,{vpp * 0.3535:g}Vrms," + "AMPDBM,0dBm," * self._is_2000x
        duty = f",DUTY,{state.duty_pct:g}" * (state.shape == "SQU")
        if as_carrier:
            return f"{head}{size}OFST,{offset_v:g}V,PHSE,0{duty}"
        cap = f"MAX_OUTPUT_AMP,{self._most_vpp:g}V," * self._is_2000x
        return (
            f"{head}PERI,{1 / state.frequency_hz:g}S,{size}{cap}OFST,{offset_v:g}V,"
            f"HLEV,{offset_v + vpp / 2:g}V,LLEV,{offset_v - vpp / 2:g}V,PHSE,0{duty}"
            + ",DLY,0S"
            * self._is_2000x
        )

    def _set_burst(self, arguments: list[str]) -> None:
        """While burst mode is off, its settings are discarded."""
        words, state = [argument.upper() for argument in arguments], self.state
        if words[:1] == ["STATE"]:
            _take({"STATE": self._put("burst", _SWITCH)}, words[:2])
            if state.burst:
                self._added -= {"sweep", "modulation"}
        if not state.burst:
            return
        if words == ["MTRIG"]:
            self._trigger(state.source == "BUS")
        carrier = words.index("CARR") if "CARR" in words else len(words)
        keys: Keys = {
            "GATE_NCYC": self._put("burst_mode", _BURST_MODES),
            "TIME": lambda text: self._set_cycles([text]),
            "PRD": lambda text: state.set_period(_number(text) if state.source == "IMM" else state.period_s),
            "STPS": self._put_number("phase_deg", 0, 360),
            "TRSR": self._put("source", _SOURCES),
            "DLAY": self._put_number("delay_s", _LEAST_DELAY_S, 100),
            "TRMD": lambda word: setattr(self, "_trigger_out", scpi.choice([word], ("RISE", "FALL", "OFF"))),
        }
        _take(keys, words[:carrier])
        _take(self._wave_keys(), words[carrier + 1 :])

    def _burst(self) -> str:
        state = self.state
        if not state.burst:
            return "STATE,OFF"
        period = f"PRD,{state.period_s:g}S," * (state.source == "IMM")
        cycles = "INF" if state.cycles == math.inf else f"{state.cycles:.0f}"
        return (
            f"STATE,ON,{period}STPS,{state.phase_deg:g},TRSR,{_word(_SOURCES, state.source)},"
            f"TRMD,{self._trigger_out},TIME,{cycles},DLAY,{state.delay_s:g}S,"
            f"GATE_NCYC,{_word(_BURST_MODES, state.burst_mode)},CARR,{self._basic_wave(as_carrier=True)}"
        )

    def _addition(self, name: str, key: str = "") -> Handlers:
        """Something that is mixed into the wave. Its switch follows `key`."""

        def switch(word: str) -> None:
            self._added = self._added | {name} if _SWITCH[word] else self._added - {name}

        return (
            lambda arguments: _take({key: switch}, arguments if key else ["", *arguments]),
            lambda: f"{key},{_word(_SWITCH, name in self._added)}".lstrip(","),
        )

    def _exclusive_mode(self, name: str) -> Handlers:
        """It displaces burst mode, and is displaced by it."""
        put, get = self._addition(name, "STATE")

        def displace(arguments: list[str]) -> None:
            put(arguments)
            self.state.burst &= name not in self._added

        return displace, get


def _take(keys: Keys, arguments: list[str]) -> None:
    for key, value in zip(arguments[::2], arguments[1::2], strict=False):
        with suppress(KeyError, CommandError):
            keys[key.upper()](value.upper())


def _reply(header: str, get: Callable[[], str], _: list[str]) -> str:
    return f"C1:{header} {get()}"


def _number(text: str) -> float:
    return scpi.number([text], suffixes=_UNITS)


def _word(words: dict[str, Any], value: object) -> str:
    return next(word for word, meaning in words.items() if meaning == value)
