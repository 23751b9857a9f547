"""Keysight InfiniiVision oscilloscopes. All latencies, and the limits of the settings, are assumed."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import partial

import numpy as np

from benderlab.simulators import scpi
from benderlab.simulators.bench import Bench
from benderlab.simulators.scope_base import Oscilloscope
from benderlab.simulators.scope_setup import Channel, ScopeModel, Screen, Setup
from benderlab.simulators.scpi import Command, CommandError
from benderlab.simulators.signals import Wiring
from benderlab.simulators.stored import Stored

INFINIIVISIONS = {
    "DSOX1204G": ScopeModel("KEYSIGHT TECHNOLOGIES,DSOX1204G,SIM0000001,02.10.2019111333", 4, 2e-9),
    "DSOX1102G": ScopeModel("KEYSIGHT TECHNOLOGIES,DSO-X 1102G,SIM0000001,01.20.2019061038", 2, 5e-9),
    "DSOX2022A": ScopeModel("AGILENT TECHNOLOGIES,DSO-X 2022A,SIM0000001,02.43.2018020635", 2, 2e-9),
}
_FACTORY = Setup(
    channels=(Channel(shown=True, input_v=0.5), *[Channel(input_v=0.5)] * 3),
    division_s=1e-4,
    averages=8,
    holdoff_s=6e-8,
    screen=Screen(points=1000, codes_per_division=199 / 8, average_steps=16, rearm_s=1e-3, scans=False),
)
_MOST_POINTS, _MOST_AVERAGED_POINTS = 62_500, 7680
_TYPES = {"NORM": "SAMple", "PEAK": "PEAKdetect", "AVER": "AVErage", "HRES": "SAMple"}
_FORMATS = {"BYTE": 0, "WORD": 1, "ASC": 4}
_REFERENCE_DIVISIONS = {"CENT": 0, "LEFT": 4, "RIGH": -4}
_RUN_BIT = 8
_LEAST_POLL_S = 0.045
_BYTES_PER_S = 1e6


class _ClearedError(Exception):
    """A waiting message has been given up."""


def engineering(value: float, digits: int) -> str:
    """As the scope writes numbers, with at least this many digits: +40.0E+00, -500E-06."""
    value = float(f"{value:.9g}") + 0.0
    digits = next(count for count in range(digits, 10) if float(f"{value:.{count}g}") == value)
    power = int(f"{value:e}".split("e")[1])
    return f"{value / 10 ** (power - power % 3):+.{max(digits - 1 - power % 3, 0)}f}E{power - power % 3:+03d}"


class InfiniiVision(Oscilloscope):
    """`:DIGitize` holds up every later command. Only its triggers or a device clear end it."""

    connect_s, setting_s, query_s = 0.1, 0.01, 0.002
    longest_queue = 30

    def __init__(self, bench: Bench, model: ScopeModel, cables: Wiring) -> None:
        super().__init__(bench, model, cables)
        self.stored = Stored(self.show)
        self._digitizing = self._arming = False
        self._polled_s = -math.inf
        self._preambles = 0
        self._table = self._command_table()
        self.power_on()

    def commands(self) -> list[Command]:
        return self._table

    def _command_table(self) -> list[Command]:
        stored, edge = self.stored, "TRIGger[:EDGE]"
        channels = {f"CHANnel{n + 1}": f"CH{n + 1}" for n in range(self.model.channels)}
        return [
            Command("*IDN", get=lambda _: self.model.identity),
            Command("*RST", set=lambda _: self._reset(), seconds=1.0),
            Command("SYSTem:ERRor", get=lambda _: self.next_error()),
            *(command for index in range(self.model.channels) for command in self._channel_commands(index)),
            Command("TIMebase", get=lambda _: self._time_base()),
            stored.word("TIMebase:MODE", "MAIN", "WINDow", "XY", "ROLL"),
            stored.word("TIMebase:REFerence", "CENTer", "LEFT", "RIGHt"),
            stored.number("TIMebase:POSition", 0.0, -500, 500),
            self.setting("TIMebase:SCALe", "division_s", scpi.number),
            self.setting(
                "TIMebase:RANGe", "division_s", lambda a: scpi.number(a) / 10, lambda s: self.show(10 * s)
            ),
            stored.word("ACQuire:MODE", "RTIMe", "SEGMented"),
            stored.word("ACQuire:TYPE", "NORMal", "AVERage", "HRESolution", "PEAK"),
            self.setting("ACQuire:COUNt", "averages", lambda a: int(scpi.clamp(scpi.number(a), 2, 65536))),
            stored.number("ACQuire:COMPlete", 100, 100, 100),
            self.choice("TRIGger:MODE", "trigger_type", {"EDGE": "EDGE", "GLITch": "PULse", "TV": "VIDeo"}),
            self.choice("TRIGger:SWEep", "trigger_mode", {"AUTO": "AUTO", "NORMal": "NORMal"}),
            self.setting("TRIGger:HOLDoff", "holdoff_s", lambda a: scpi.clamp(scpi.number(a), 6e-8, 10)),
            *(stored.switch(f"TRIGger:{name}") for name in ("HFReject", "NREJect")),
            self.choice(f"{edge}:SOURce", "trigger_source", channels | {"EXTernal": "EXT", "LINE": "LINE"}),
            self.choice(f"{edge}:SLOPe", "trigger_slope", {"POSitive": "RISe", "NEGative": "FALL"}),
            self.choice(
                f"{edge}:COUPling", "trigger_coupling", {"DC": "DC", "AC": "AC", "LFReject": "LFRej"}
            ),
            stored.word(f"{edge}:REJect", "OFF", "LFReject", "HFReject"),
            stored.number(f"{edge}:LEVel", 0.0, -1e4, 1e4),
            stored.number("EXTernal:PROBe", 1.0, 0.1, 1000),
            stored.word("EXTernal:UNITs", "VOLT", "AMPere"),
            Command("RUN", lambda _: self._start("RUNSTop")),
            Command("STOP", lambda _: self.acquisition.stop()),
            Command("SINGle", lambda _: self._start("SEQuence"), seconds=0.02),
            Command("DIGitize", partial(self._digitize, list(channels)), seconds=0.02),
            Command("AER", get=lambda _: self._armed()),
            Command("OPERegister:CONDition", get=lambda _: self._condition()),
            stored.command("WAVeform:SOURce", 1, partial(self._source, list(channels))),
            stored.word("WAVeform:FORMat", "BYTE", "WORD", "ASCii"),
            stored.switch("WAVeform:UNSigned", True),
            stored.word("WAVeform:BYTeorder", "MSBFirst", "LSBFirst"),
            stored.word("WAVeform:POINts:MODE", "NORMal", "MAXimum", "RAW"),
            replace(
                stored.command("WAVeform:POINts", 1000, self._ask_points),
                get=lambda _: f"{self._points():+d}",
            ),
            Command("WAVeform:COUNt", get=lambda _: f"{len(self.acquisition.record().shots):+d}"),
            Command("WAVeform:PREamble", get=lambda _: self._preamble(), seconds=0.01),
            Command("WAVeform:DATA", get=lambda _: self._data(), seconds=0.01),
        ]

    def _channel_commands(self, index: int) -> list[Command]:
        name, field = f"CHANnel{index + 1}", partial(self.channel_setting, index)
        return [
            Command(name, get=lambda _: self._channel_summary(index)),
            field(f"{name}:DISPlay", "shown", scpi.boolean),
            field(f"{name}:PROBe", "probe", scpi.number),
            self.volts_setting(index, f"{name}:SCALe"),
            self.volts_setting(index, f"{name}:RANGe", divisions=8),
            self.offset_setting(index, f"{name}:OFFSet", sign=-1),
            field(f"{name}:COUPling", "coupling", partial(scpi.choice, options=("AC", "DC"))),
            field(f"{name}:INVert", "inverted", scpi.boolean),
            field(f"{name}:BWLimit", "bandwidth_limit", scpi.boolean),
            self.stored.word(f"{name}:UNITs", "VOLT", "AMPere"),
            self.stored.word(f"{name}:IMPedance", "ONEMeg"),
            self.stored.number(f"{name}:PROBe:SKEW", 0.0, -1e-7, 1e-7),
        ]

    def show(self, value: object) -> str:
        if isinstance(value, float):
            return engineering(value, 3)
        return str(value) if isinstance(value, str) else f"{value:d}"

    def fit_channel(self, channel: Channel) -> Channel:
        input_v = float(f"{scpi.clamp(channel.input_v, 5e-4, 10.0):.3g}")
        return replace(channel, input_v=input_v, probe=scpi.clamp(channel.probe, 0.1, 1e4))

    def fit(self, setup: Setup) -> Setup:
        stored = self.stored
        division_s = float(f"{scpi.clamp(setup.division_s, self.model.fastest_s, 50.0):.3g}")
        is_single = setup.stop_after == "SEQuence" and not self._digitizing
        probe = stored["EXT:PROB"] if setup.trigger_source == "EXT" else 1.0
        return replace(
            setup,
            division_s=division_s,
            position_s=stored["TIM:POS"] + _REFERENCE_DIVISIONS[stored["TIM:REF"]] * division_s,
            mode="SAMple" if is_single and stored["ACQ:TYPE"] == "AVER" else _TYPES[stored["ACQ:TYPE"]],
            trigger_level_v=stored["TRIG:EDGE:LEV"] / probe,
        )

    def changed(self) -> None:
        self.change()

    def busy(self) -> bool:
        return self._digitizing and self.acquisition.running

    def execute(self, message: str) -> str | None:
        try:
            return super().execute(message)
        except _ClearedError:
            return None

    def _carry_out(self, header: str, arguments: list[str]) -> str | None:
        if self._digitizing and not self.wait(self._idle):
            raise _ClearedError
        return super()._carry_out(header, arguments)

    def device_clear(self) -> None:
        with self.bench.now():
            if self.busy():
                self.acquisition.stop()
        super().device_clear()

    def latency(self, command: Command, query: bool) -> float:
        size = 2 * self._points() if command.pattern == "WAVeform:DATA" else 0
        return super().latency(command, query) + size / _BYTES_PER_S

    def power_on(self) -> None:
        self._reset()
        self.clear_status()

    def _reset(self) -> None:
        self._digitizing = False
        self.stored.reset()
        self.restore(_FACTORY)

    def _start(self, stop_after: str, digitizing: bool = False) -> None:
        self._digitizing, self._arming = digitizing, True
        self.change(stop_after=stop_after)
        self.acquisition.run()

    def _digitize(self, channels: list[str], arguments: list[str]) -> None:
        if self.stored["TIM:MODE"] != "MAIN" or self.stored["ACQ:MODE"] != "RTIM":
            raise CommandError(-221)
        named = [scpi.choice([argument], channels) for argument in arguments]
        for index, channel in enumerate(channels if named else ()):
            self.adjust(index, shown=channel in named)
        self._start("SEQuence", digitizing=True)

    def _armed(self) -> str:
        armed = self._arming and self.acquisition.state != "ARMED"
        self._arming &= not armed
        return f"{armed:+d}"

    def _condition(self) -> str:
        """Asked too often, the scope stays armed and does not trigger."""
        if self.bench.time_s - self._polled_s < _LEAST_POLL_S:
            self.acquisition.ignore_triggers(_LEAST_POLL_S)
        self._polled_s = self.bench.time_s
        return f"{_RUN_BIT * self.acquisition.running:+d}"

    def _channel_summary(self, index: int) -> str:
        channel, name = self.setup.channels[index], f"CHAN{index + 1}"
        volts = channel.input_v * channel.probe
        return (
            f":{name}:RANG {engineering(8 * volts, 3)};OFFS {engineering(-channel.position * volts, 6)};"
            f"COUP {channel.coupling};IMP ONEM;DISP {channel.shown:d};BWL {channel.bandwidth_limit:d};"
            f'INV {channel.inverted:d};LAB "{index + 1}";UNIT {self.stored[f"{name}:UNIT"]};'
            f"PROB {engineering(channel.probe, 2)};PROB:SKEW {self.show(self.stored[f'{name}:PROB:SKEW'])};"
            "STYP SING"
        )

    def _time_base(self) -> str:
        return (
            f":TIM:MODE {self.stored['TIM:MODE']};REF {self.stored['TIM:REF']};"
            f"MAIN:RANG {engineering(self.setup.span_s, 3)};POS {engineering(self.stored['TIM:POS'], 2)}"
        )

    def _source(self, channels: list[str], arguments: list[str]) -> int:
        index = channels.index(scpi.choice(arguments, channels))
        self.adjust(index, shown=True)
        return index + 1

    def _ask_points(self, arguments: list[str]) -> int:
        if scpi.single(arguments).startswith("MAX"):
            self.stored["WAV:POIN:MODE"] = "MAX"
            return _MOST_POINTS
        points = int(scpi.number(arguments))
        if not 100 <= points <= _MOST_POINTS:
            self.complain(-222)
        return int(scpi.clamp(points, 100, _MOST_POINTS))

    def _points(self) -> int:
        """An average is thinned by a whole factor, and has no raw record."""
        setup, asked = self.acquisition.record().setup, int(self.stored["WAV:POIN"])
        if not setup.channels[self.stored["WAV:SOUR"] - 1].shown:
            return 0
        if setup.mode != "AVErage":
            return asked
        thinned = _MOST_AVERAGED_POINTS // math.ceil(_MOST_AVERAGED_POINTS / asked)
        return 0 if self.stored["WAV:POIN:MODE"] == "RAW" else thinned

    def _scales(self) -> tuple[float, float, int]:
        """Volts to a code, the volts at mid-screen, and the code there."""
        channel = self.acquisition.record().setup.channels[self.stored["WAV:SOUR"] - 1]
        volts, fine = channel.input_v * channel.probe, 1 if self.stored["WAV:FORM"] == "BYTE" else 256
        step_v = volts / self.setup.screen.codes_per_division / fine
        return step_v, 0.0 - channel.position * volts, 128 * fine * self.stored["WAV:UNS"]

    def _preamble(self) -> str:
        self._preambles += 1
        if "2022A" in self.model.identity and self._preambles % 5 == 1:
            return "+0"
        record, points = self.acquisition.record(), self._points()
        kind = {"SAMple": 0, "PEAKdetect": 1, "AVErage": 2}[record.setup.mode]
        step_v, origin_v, middle = self._scales()
        return (
            f"{_FORMATS[self.stored['WAV:FORM']]:+d},{kind:+d},{points:+d},{len(record.shots):+d},"
            f"{record.setup.span_s / max(points, 1):+.8E},{record.setup.first_s:+.8E},+0,"
            f"{step_v:+.8E},{origin_v:+.8E},{middle:+d}"
        )

    def _data(self) -> str:
        if not (points := self._points()):
            self.complain(-230)
            return "#800000000"
        record = self.sampled(self.acquisition.record(), points)
        words = self.codes(record, self.stored["WAV:SOUR"]) * (256 // record.steps)
        words = np.select([words <= -128 * 256, words >= 127 * 256], [1 - 2**15, 2**15 - 1], words)
        step_v, origin_v, middle = self._scales()
        if self.stored["WAV:FORM"] == "ASC":
            data = ",".join(f"{volts: .5e}" for volts in words * step_v + origin_v)
        else:
            width = 2 if self.stored["WAV:FORM"] == "WORD" else 1
            codes = (words if width == 2 else np.maximum(words >> 8, -127)) + middle
            layout = f"{'>' if self.stored['WAV:BYT'] == 'MSBF' else '<'}{'u' if middle else 'i'}{width}"
            data = self.with_line_feeds(codes.astype(layout).tobytes(), width).decode("latin-1")
        return f"#8{len(data):08d}{data}"
