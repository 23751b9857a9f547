"""Rigol DS1000Z oscilloscopes. All latencies are assumed."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import partial

import numpy as np

from benderlab.simulators import scpi
from benderlab.simulators.bench import Bench
from benderlab.simulators.digitiser import Record
from benderlab.simulators.scope_base import Oscilloscope, nearest
from benderlab.simulators.scope_setup import Channel, ScopeModel, Screen, Setup
from benderlab.simulators.scpi import Command, CommandError
from benderlab.simulators.signals import Wiring
from benderlab.simulators.stored import Stored

DS1000ZS = {
    "DS1054Z": ScopeModel("RIGOL TECHNOLOGIES,DS1054Z,SIM0000001,00.04.03", 4, 5e-9, False),
    # An early unit, on which the recorder was a paid option.
    "DS1074Z": ScopeModel("RIGOL TECHNOLOGIES,DS1074Z,SIM0000001,00.04.02.SP4", 4, 5e-9, False),
}
_SCREEN_POINTS = 1200
_FACTORY = Setup(
    division_s=1e-6,
    averages=2,
    holdoff_s=16e-9,
    screen=Screen(points=_SCREEN_POINTS, divisions=12, scans=False),
)
_STEPS = tuple(float(f"{step}e{power}") for power in range(-9, 4) for step in (1, 2, 5))
_TYPES = {"NORM": "SAMple", "AVER": "AVErage", "PEAK": "PEAKdetect", "HRES": "SAMple"}
_STATES = {"SAVE": "STOP", "ARMED": "RUN", "READY": "WAIT", "TRIGGER": "TD", "AUTO": "AUTO"}
_MEMORY_POINTS, _MOST_FRAMES, _MOST_BYTES_READ = 24_000_000, 60_000, 250_000
_SLOW_DIVISION_S = 0.2
_STALE_STATUS_S = 0.03
_BYTES_PER_S = 5e5


class Ds1000Z(Oscilloscope):
    """It cannot tell when an average is complete. `:SINGle` takes one shot in any mode."""

    connect_s, setting_s, query_s = 0.1, 0.02, 0.003
    no_error = '0,"No error"'

    def __init__(self, bench: Bench, model: ScopeModel, cables: Wiring) -> None:
        super().__init__(bench, model, cables)
        self.stored = Stored(self.show)
        self._stale_until_s = -math.inf
        self._cleared: Record | None = None
        self._frame = self._shown_frame = self._hasty_reads = 0
        self._table = self._command_table()
        self.power_on()

    def commands(self) -> list[Command]:
        return self._table

    def _command_table(self) -> list[Command]:
        stored, edge = self.stored, "TRIGger:EDGe"
        channels = {f"CHANnel{n + 1}": f"CH{n + 1}" for n in range(self.model.channels)}
        couplings = {"DC": "DC", "AC": "AC", "LFReject": "LFRej", "HFReject": "HFRej"}
        recorder = self._recorder_commands()
        return [
            Command("*IDN", get=lambda _: self.model.identity),
            Command("*RST", set=lambda _: self._reset(), seconds=2.0),
            Command("*OPC", lambda _: None, lambda _: self._complete()),
            Command("SYSTem:ERRor[:NEXT]", get=lambda _: self.next_error()),
            *(command for index in range(self.model.channels) for command in self._channel_commands(index)),
            stored.word("TIMebase:MODE", "MAIN", "XY", "ROLL"),
            stored.switch("TIMebase:DELay:ENABle"),
            self.setting("TIMebase[:MAIN]:SCALe", "division_s", scpi.number),
            self.setting("TIMebase[:MAIN]:OFFSet", "position_s", scpi.number),
            stored.word("ACQuire:TYPE", "NORMal", "AVERages", "PEAK", "HRESolution"),
            self.setting(
                "ACQuire:AVERages",
                "averages",
                lambda a: 2 ** round(math.log2(scpi.clamp(scpi.number(a), 2, 1024))),
            ),
            Command("ACQuire:MDEPth", self._set_depth, lambda _: str(self._depth or "AUTO")),
            self.choice("TRIGger:MODE", "trigger_type", {"EDGE": "EDGE", "PULSe": "PULse", "VIDeo": "VIDeo"}),
            stored.word("TRIGger:SWEep", "AUTO", "NORMal", "SINGle"),
            self.choice("TRIGger:COUPling", "trigger_coupling", couplings),
            self.setting("TRIGger:HOLDoff", "holdoff_s", lambda a: scpi.clamp(scpi.number(a), 16e-9, 10)),
            stored.switch("TRIGger:NREJect"),
            self.choice(f"{edge}:SOURce", "trigger_source", channels | {"AC": "LINE"}),
            self.choice(f"{edge}:SLOPe", "trigger_slope", {"POSitive": "RISe", "NEGative": "FALL"}),
            self.setting(f"{edge}:LEVel", "trigger_level_v", scpi.number),
            Command("TRIGger:STATus", get=lambda _: self._status()),
            Command("RUN", lambda _: self._run()),
            Command("STOP", lambda _: self._stop()),
            Command("SINGle", lambda _: self._single()),
            Command("TFORce", lambda _: self.acquisition.force()),
            Command("CLEar", lambda _: setattr(self, "_cleared", self.acquisition.record())),
            stored.word("WAVeform:SOURce", *channels),
            stored.word("WAVeform:MODE", "NORMal", "MAXimum", "RAW"),
            stored.word("WAVeform:FORMat", "BYTE", "WORD", "ASCii"),
            stored.number("WAVeform:STARt", 1, 1, _MEMORY_POINTS),
            stored.command("WAVeform:STOP", _SCREEN_POINTS, self._last_point),
            Command("WAVeform:PREamble", get=lambda _: self._preamble()),
            Command("WAVeform:DATA", get=lambda _: self._data(), seconds=0.02),
            *(recorder if "DS1074Z" not in self.model.identity else ()),
        ]

    def _channel_commands(self, index: int) -> list[Command]:
        name, field = f"CHANnel{index + 1}", partial(self.channel_setting, index)
        return [
            field(f"{name}:DISPlay", "shown", scpi.boolean),
            field(f"{name}:PROBe", "probe", scpi.number),
            self.volts_setting(index, f"{name}:SCALe"),
            self.volts_setting(index, f"{name}:RANGe", divisions=8),
            self.offset_setting(index, f"{name}:OFFSet", sign=1),
            field(f"{name}:COUPling", "coupling", partial(scpi.choice, options=("AC", "DC", "GND"))),
            field(f"{name}:INVert", "inverted", scpi.boolean),
            self.stored.word(f"{name}:BWLimit", "OFF", "20M"),
            self.stored.word(f"{name}:UNITs", "VOLTage", "WATT", "AMPere", "UNKNown"),
            self.stored.switch(f"{name}:VERNier"),
        ]

    def _recorder_commands(self) -> list[Command]:
        record, replay = "FUNCtion:WRECord", "FUNCtion:WREPlay"
        return [
            self.stored.command(f"{record}:ENABle", False, self._enable_recorder),
            self.stored.command(
                f"{record}:FEND", 5000, lambda a: int(scpi.clamp(scpi.number(a), 1, self._room))
            ),
            Command(f"{record}:FMAX", get=lambda _: str(self._room)),
            self.stored.number(f"{record}:FINTerval", 1e-7, 1e-7, 10),
            self.stored.switch(f"{record}:PROMpt", True),
            Command(f"{record}:OPERate", self._operate, lambda _: "RUN" if self._recording else "STOP", 0.1),
            *(
                Command(f"{replay}:{w}", get=lambda _: str(len(self.acquisition.frames)))
                for w in ("FEND", "FMAX")
            ),
            Command(f"{replay}:FCURrent", self._select_frame, lambda _: str(self._frame + 1)),
        ]

    def show(self, value: object) -> str:
        if isinstance(value, float):
            return f"{value + 0.0:.6e}"
        return str(value) if isinstance(value, str) else f"{value:d}"

    def fit_channel(self, channel: Channel) -> Channel:
        input_v = nearest(scpi.clamp(channel.input_v, 1e-3, 10.0), _STEPS)
        reach = (2.0 if input_v < 0.5 else 100.0) / input_v
        probe = nearest(scpi.clamp(channel.probe, 0.01, 1000), _STEPS)
        return replace(
            channel, input_v=input_v, probe=probe, position=scpi.clamp(channel.position, -reach, reach)
        )

    def fit(self, setup: Setup) -> Setup:
        stored = self.stored
        division_s = nearest(scpi.clamp(setup.division_s, self.model.fastest_s, 50.0), _STEPS)
        latest_s = 1.0 if division_s < _SLOW_DIVISION_S else 10 * division_s
        level_v = setup.trigger_level_v
        if setup.trigger_source.startswith("CH"):
            channel = setup.channels[int(setup.trigger_source[2]) - 1]
            volts = channel.input_v * channel.probe
            level_v = scpi.clamp(level_v, (-5 - channel.position) * volts, (5 - channel.position) * volts)
        is_single = setup.stop_after == "SEQuence"
        return replace(
            setup,
            division_s=division_s,
            position_s=scpi.clamp(setup.position_s, -6 * division_s, latest_s),
            mode="SAMple" if is_single and stored["ACQ:TYPE"] == "AVER" else _TYPES[stored["ACQ:TYPE"]],
            trigger_mode="AUTO" if stored["TRIG:SWE"] == "AUTO" else "NORMal",
            trigger_level_v=level_v,
        )

    def changed(self) -> None:
        self.change()

    def execute(self, message: str) -> str | None:
        rejections = self.rejections
        reply = super().execute(message)
        return "command error" if reply is None and "?" in message and self.rejections > rejections else reply

    def latency(self, command: Command, query: bool) -> float:
        size = len(self._span()) if command.pattern == "WAVeform:DATA" else 0
        return super().latency(command, query) + size / _BYTES_PER_S

    def power_on(self) -> None:
        self._reset()
        self.clear_status()

    def _reset(self) -> None:
        self.stored.reset()
        self._decades: int | None = None
        self.acquisition.frames, self.acquisition.frames_wanted = [], 0
        self.restore(_FACTORY)

    @property
    def _sharing(self) -> int:
        """How many ways the memory is split."""
        return {0: 1, 1: 1, 2: 2}.get(sum(channel.shown for channel in self.setup.channels), 4)

    @property
    def _depth(self) -> int | None:
        return None if self._decades is None else int(12_000 // self._sharing * 10**self._decades)

    @property
    def _memory_points(self) -> int:
        return (
            self._depth or int(scpi.clamp(1e9 * self.setup.span_s, 12_000, _MEMORY_POINTS)) // self._sharing
        )

    @property
    def _room(self) -> int:
        """In frames."""
        return min(_MOST_FRAMES, _MEMORY_POINTS // self._sharing // self._memory_points)

    def _set_depth(self, arguments: list[str]) -> None:
        if not self.acquisition.running:
            raise CommandError(-200)
        depths = {str(12_000 // self._sharing * 10**decades): decades for decades in range(4)}
        if (depth := scpi.single(arguments)) not in (*depths, "AUTO"):
            raise CommandError(-220)
        self._decades = depths.get(depth)

    def _status(self) -> str:
        return "STOP" if self.bench.time_s < self._stale_until_s else _STATES[self.acquisition.state]

    def _begin(self, stop_after: str) -> None:
        self.change(stop_after=stop_after)
        self.acquisition.run()

    def _refuse_while_recorder_is_on(self) -> None:
        if self.stored["FUNC:WREC:ENAB"]:
            raise CommandError(-200)

    def _run(self) -> None:
        self._refuse_while_recorder_is_on()
        self._begin("SEQuence" if self.stored["TRIG:SWE"] == "SING" else "RUNSTop")

    def _stop(self) -> None:
        self._refuse_while_recorder_is_on()
        self.acquisition.stop()

    def _single(self) -> None:
        """For a moment the status is still that of the shot before."""
        self._refuse_while_recorder_is_on()
        if not self.acquisition.running:
            self._stale_until_s = self.bench.time_s + _STALE_STATUS_S
        self.stored["TRIG:SWE"] = "SING"
        self._begin("SEQuence")

    @property
    def _recording(self) -> bool:
        return self.acquisition.running and self.acquisition.frames_wanted > 0

    def _enable_recorder(self, arguments: list[str]) -> bool:
        on = scpi.boolean(arguments)
        if on and (self.setup.division_s >= _SLOW_DIVISION_S or self.stored["TIM:MODE"] != "MAIN"):
            raise CommandError(-200)
        if not on:
            if self._recording:
                self.acquisition.stop()
            self.acquisition.frames, self.acquisition.frames_wanted = [], 0
        return on

    def _operate(self, arguments: list[str]) -> None:
        if not self.stored["FUNC:WREC:ENAB"]:
            raise CommandError(-200)
        if scpi.choice(arguments, ("RUN", "STOP")) == "STOP":
            self.acquisition.stop()
            return
        self.acquisition.frames = []
        self.acquisition.frames_wanted = min(self.stored["FUNC:WREC:FEND"], self._room)
        self._frame = self._shown_frame = 0
        self._begin("SEQuence")

    def _select_frame(self, arguments: list[str]) -> None:
        if self._recording or not 1 <= (number := int(scpi.number(arguments))) <= len(
            self.acquisition.frames
        ):
            raise CommandError(-200)
        self._shown_frame, self._frame = self._frame, number - 1

    def _complete(self) -> str:
        self._shown_frame = self._frame
        return "1"

    def _last_point(self, arguments: list[str]) -> int:
        if self.acquisition.running:
            raise CommandError(-220)
        return int(scpi.clamp(scpi.number(arguments), 1, self._points))

    @property
    def _points(self) -> int:
        from_memory = self.stored["WAV:MODE"] != "NORM" and not self.acquisition.running
        return self._memory_points if from_memory else _SCREEN_POINTS

    def _span(self) -> range:
        return range(self.stored["WAV:STAR"] - 1, min(self.stored["WAV:STOP"], self._points))

    def _record(self) -> Record:
        """The memory holds only the last frame of a recording."""
        frames = self.acquisition.frames
        return (
            frames[self._shown_frame]
            if frames and self.stored["WAV:MODE"] == "NORM"
            else self.acquisition.record()
        )

    def _preamble(self) -> str:
        setup = self._record().setup
        channel = setup.channels[int(self.stored["WAV:SOUR"][-1]) - 1]
        return (
            f"{('BYTE', 'WORD', 'ASC').index(self.stored['WAV:FORM'])},"
            f"{('NORM', 'MAX', 'RAW').index(self.stored['WAV:MODE'])},{self._points},1,"
            f"{setup.span_s / self._points:.6e},{setup.first_s:.6e},0,"
            f"{channel.input_v * channel.probe / 25:.6e},{round(25 * channel.position)},127"
        )

    def _data(self) -> str:
        if self._shown_frame != self._frame:  # With no *OPC? since the choice, one read in six is too early.
            self._hasty_reads += 1
            if self._hasty_reads % 6:
                self._complete()
        record, number, span = self._record(), int(self.stored["WAV:SOUR"][-1]), self._span()
        self._complete()
        channel, form = record.setup.channels[number - 1], self.stored["WAV:FORM"]
        is_blank = not channel.shown or (self._cleared and record.seed == self._cleared.seed)
        if is_blank or self._points > _MOST_BYTES_READ:
            return "#9000000000"
        levels = self.codes(self.sampled(record, self._points), number)[span.start : span.stop]
        codes = np.where(levels >= 127, 255, np.maximum(levels + 127, 0))
        if form == "ASC":
            volts = ((codes - 127) / 25 - channel.position) * channel.input_v * channel.probe
            data = ",".join(f"{value:.6e}" for value in volts)
        else:
            data = self.with_line_feeds(codes.astype("<u2" if form == "WORD" else "u1").tobytes()).decode(
                "latin-1"
            )
        return f"#9{len(data):09d}{data}"
