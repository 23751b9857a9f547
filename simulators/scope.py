"""Tektronix TDS 2014C oscilloscope and its siblings."""

from __future__ import annotations

import re
from collections import deque
from dataclasses import replace
from functools import partial

from benderlab.simulators import scpi
from benderlab.simulators.bench import Bench
from benderlab.simulators.scope_base import Oscilloscope, Parser, nearest
from benderlab.simulators.scope_setup import Channel, ScopeModel, Setup
from benderlab.simulators.scope_transfer import Transfer, real
from benderlab.simulators.scpi import Command
from benderlab.simulators.signals import Wiring

_PROBES = (1, 10, 20, 50, 100, 500, 1000)
_DIVISIONS_S = tuple(float(f"{step}e{power}") for power in range(-9, 2) for step in (1, 2.5, 5))
_EVENT_TEXTS = scpi.TEXTS | {401: "Power on", 2244: "Waveform requested is not turned on"}


class Scope(Oscilloscope):
    lenient = True
    connect_s, setting_s, query_s = 1.2, 0.08, 0.05

    def __init__(self, bench: Bench, model: ScopeModel, cables: Wiring) -> None:
        super().__init__(bench, model, cables)
        self.transfer = Transfer(self)
        self._released: deque[tuple[int, str]] = deque()
        self.power_on()

    def commands(self) -> list[Command]:
        acquisition, names = self.acquisition, [f"CH{n + 1}" for n in range(self.model.channels)]
        edge = "TRIGger:MAIn:EDGE"
        return [
            Command("*IDN", get=lambda _: self.model.identity),
            Command("*RST", set=lambda _: self._reset(), seconds=1.0),
            Command("FACtory", set=lambda _: self._factory(), seconds=1.0),
            *(self._flag(pattern, "headers") for pattern in ("HEADer", "HDR")),
            self._flag("VERBose", "verbose"),
            *(Command(name, set=lambda _: None) for name in ("LOCk", "UNLock")),
            Command("ALLEv", get=lambda _: self._events(len(self._released))),
            Command("EVMsg", get=lambda _: self._events(1)),
            Command("EVENT", get=lambda _: self._events(1).split(",")[0]),
            Command("EVQty", get=lambda _: str(len(self._released))),
            Command("BUSY", get=lambda _: str(int(acquisition.busy))),
            *(command for index in range(self.model.channels) for command in self._channel_commands(index)),
            *(self.setting(f"HORizontal[:MAIn]:{w}", "division_s", scpi.number) for w in ("SCAle", "SECdiv")),
            self.setting("HORizontal[:MAIn]:POSition", "position_s", scpi.number),
            Command("HORizontal:RECOrdlength", lambda _: None, lambda _: "2500"),
            self.setting("HORizontal:VIEW", "view", _words("MAIn", "WINDOW", "ZONE")),
            self.setting("DISplay:FORMat", "display", _words("YT", "XY")),
            *([self.setting("AUTORange:STATE", "autorange", scpi.boolean)] if self._has_usb else []),
            self.setting("ACQuire:MODe", "mode", _words("SAMple", "PEAKdetect", "AVErage")),
            self.setting(
                "ACQuire:NUMAVg", "averages", lambda a: int(nearest(scpi.number(a), (4, 16, 64, 128)))
            ),
            self.setting("ACQuire:STOPAfter", "stop_after", _words("RUNSTop", "SEQuence")),
            Command("ACQuire:STATE", self._run_or_stop, lambda _: str(int(acquisition.running))),
            Command("ACQuire:NUMACq", get=lambda _: str(acquisition.count)),
            Command("TRIGger", set=self._force),
            Command("TRIGger:STATE", get=lambda _: acquisition.state),
            self.setting("TRIGger:MAIn:MODe", "trigger_mode", _words("AUTO", "NORMal")),
            self.setting("TRIGger:MAIn:TYPe", "trigger_type", _words("EDGE", "VIDeo", "PULse")),
            self.setting("TRIGger:MAIn:LEVel", "trigger_level_v", scpi.number),
            self.setting(
                "TRIGger:MAIn:HOLDOff:VALue", "holdoff_s", lambda a: scpi.clamp(scpi.number(a), 5e-7, 10)
            ),
            self.setting(f"{edge}:SOUrce", "trigger_source", _words(*names, "EXT", "EXT5", "LINE")),
            self.setting(f"{edge}:SLOpe", "trigger_slope", _words("RISe", "FALL")),
            self.setting(
                f"{edge}:COUPling", "trigger_coupling", _words("AC", "DC", "HFRej", "LFRej", "NOISErej")
            ),
            *self.transfer.commands(names),
        ]

    def _channel_commands(self, index: int) -> list[Command]:
        name = f"CH{index + 1}"

        def channel() -> Channel:
            return self.setup.channels[index]

        field = partial(self.channel_setting, index)

        def scale(arguments: list[str]) -> float:
            return scpi.number(arguments) / channel().factor

        def on_off(value: bool) -> str:
            return "ON" if value else "OFF"

        unit = field(
            f"{name}:YUNit",
            "in_amperes",
            lambda a: scpi.choice(a, ('"V"', '"A"')) == '"A"',
            lambda in_amperes: '"A"' if in_amperes else '"V"',
        )
        return [
            field(f"SELect:{name}", "shown", scpi.boolean),
            field(f"{name}:PRObe", "probe", scpi.number),
            *(
                field(f"{name}:{w}", "input_v", scale, lambda v: real(v * channel().factor))
                for w in ("SCAle", "VOLts")
            ),
            field(f"{name}:POSition", "position", scpi.number),
            field(f"{name}:COUPling", "coupling", _words("AC", "DC", "GND")),
            field(f"{name}:INVert", "inverted", scpi.boolean, on_off),
            field(f"{name}:BANdwidth", "bandwidth_limit", scpi.boolean, on_off),
            *([unit] if self._has_usb else []),
        ]

    @property
    def _has_usb(self) -> bool:
        """The first TDS1000 and TDS2000 have no letter in their names, and lack some commands."""
        return not re.search(r"TDS \d+,", self.model.identity)

    def busy(self) -> bool:
        return self.acquisition.busy

    def show(self, value: object) -> str:
        if isinstance(value, str):
            return value.upper() if self.verbose else scpi.short(value)
        return real(value) if isinstance(value, float) else f"{value:d}"

    def labelled(self, command: Command, reply: str) -> str:
        if not self.headers or command.pattern.startswith("*") or reply.startswith(":"):
            return reply
        return f":{self.show(command.long_header)} {reply}"

    def latency(self, command: Command, query: bool) -> float:
        seconds = super().latency(command, query)
        return seconds + (self.transfer.curve_s if command.pattern in ("CURVe", "WAVFrm") else 0.0)

    def power_on(self) -> None:
        self._factory()
        self.clear_status()
        self.complain(401)
        self.event_status = 128

    def clear_status(self) -> None:
        super().clear_status()
        self._released.clear()

    def read_event_status(self) -> str:
        self._released, self.errors = self.errors, deque()
        return super().read_event_status()

    def _reset(self) -> None:
        self.restore(Setup())
        self.transfer.reset()

    def _factory(self) -> None:
        self._reset()
        self.headers = self.verbose = True

    def _events(self, most: int) -> str:
        if not self._released:
            if self.errors:
                return '1,"No events to report - new events pending *ESR?; "'
            return '0,"No events to report - queue empty; "'
        events = [self._released.popleft() for _ in range(most)]
        return ",".join(
            f'{abs(code)},"{_EVENT_TEXTS[code]}; {detail[:60].replace(chr(34), "")}"'
            for code, detail in events
        )

    def _flag(self, pattern: str, name: str) -> Command:
        return Command(
            pattern, lambda a: setattr(self, name, scpi.boolean(a)), lambda _: self.show(getattr(self, name))
        )

    def _run_or_stop(self, arguments: list[str]) -> None:
        if scpi.boolean(arguments, "RUN", "STOP"):
            if self.setup.autorange:
                self.change(division_s=2.5 * self.setup.division_s)
            self.acquisition.run()
        else:
            self.acquisition.stop()

    def _force(self, arguments: list[str]) -> None:
        scpi.choice(arguments, ("FORCe",), lenient=True)
        self.acquisition.force()

    def fit_channel(self, channel: Channel) -> Channel:
        input_v = float(f"{scpi.clamp(channel.input_v, 2e-3, 5.0):.3g}")
        reach = (2.0 if input_v <= 0.2 else 50.0) / input_v
        position = round(scpi.clamp(channel.position, -reach, reach) * 25) / 25
        return replace(channel, input_v=input_v, position=position, probe=nearest(channel.probe, _PROBES))

    def fit(self, setup: Setup) -> Setup:
        division_s = max(nearest(setup.division_s, _DIVISIONS_S), self.model.fastest_s)
        latest_s = 0.05 if division_s < 2.5e-4 else 50.0 if division_s < 25 else 250.0
        position_s = scpi.clamp(setup.position_s, -5 * division_s, latest_s)
        if setup.trigger_source.startswith("CH"):
            channel = setup.channels[int(setup.trigger_source[2]) - 1]
            reach_v = 8 * channel.input_v * channel.probe
        else:
            reach_v = 8.0 if setup.trigger_source == "EXT5" else 1.6
        level_v = scpi.clamp(setup.trigger_level_v, -reach_v, reach_v)
        return replace(setup, division_s=division_s, position_s=position_s, trigger_level_v=level_v)


def _words(*options: str) -> Parser:
    return lambda arguments: scpi.choice(arguments, options, lenient=True)
