"""Rigol DS1000Z and MSO1000Z oscilloscopes."""

import math
from dataclasses import replace
from typing import NamedTuple

from benderlab.drivers.block_waveform import decode_rigol
from benderlab.drivers.host_average import HostAverage
from benderlab.drivers.roles import ChannelSetup, ScopeSetup, ScopeSpecs, Waveform
from benderlab.drivers.scope_base import HALF_SCREEN, Knobs, level_setting, steps
from benderlab.drivers.scpi import Setting
from benderlab.drivers.stacking_scope import StackingScope

_KNOBS = Knobs(
    probes=steps(0.01, 1000),
    volts_per_division=steps(1e-3, 10),
    seconds_per_division=steps(1e-8, 50),
    divisions=12,
)
_OFFSET, _SWEEP, _RECORDER = ":TIM:MAIN:OFFS", ":TRIG:SWE", ":FUNC:WREC:ENAB"
_SLOW_DIVISION_S = 0.2
_LONG_RECORD_S = 0.1  # A column test's record holds too many cycles for the screen's points.
_MEMORY_POINTS = 3000  # The least depth, with all four channels on.
_DOUBTED_STOPS = 10


class _TimeBase(NamedTuple):
    division_s: float
    offset_s: float
    from_memory: bool
    """The record is cut out of the memory. Otherwise it is the screen."""


def _time_base(setup: ScopeSetup) -> _TimeBase:
    """The screen's centre can be at most 1 s, or ten slow divisions, after the trigger.

    A later record is cut out of a longer one.
    """
    end_s = setup.start_s + setup.duration_s
    for division_s in _KNOBS.seconds_per_division:
        latest_s = 1.0 if division_s < _SLOW_DIVISION_S else 10 * division_s
        offset_s = min(setup.start_s + 6 * division_s, latest_s)
        if offset_s + 6 * division_s >= end_s - 1e-6 * setup.duration_s:
            break
    is_screen = math.isclose(12 * division_s, setup.duration_s) and offset_s < latest_s
    return _TimeBase(
        division_s, offset_s, not is_screen or (setup.averages == 1 and setup.duration_s > _LONG_RECORD_S)
    )


class Ds1000Z(StackingScope):
    """It cannot say when an average is complete, so its own averaging is never used.

    Shots are recorded as frames and averaged on the computer. With no recorder they are taken one by one.
    All channels are turned on, because their number decides which memory depths there are.
    """

    knobs = _KNOBS
    specs = ScopeSpecs(external_triggers=(), over_range=1.25)
    points = 1200
    poll_s = 0.02
    codes_per_division = 25
    queries_per_message = 1

    _has_recorder = _shot_was_seen = False

    def _capture_settings(self, setup: ScopeSetup) -> list[Setting]:
        """Every setting that shapes the record, each after those that rescale or limit it."""
        base = _time_base(setup)
        return [
            Setting(":TIM:MODE", "MAIN"),  # Not XY or roll.
            Setting(":TIM:DEL:ENAB", False),  # Zoom.
            Setting(":ACQ:TYPE", "NORM"),
            *(Setting(f":CHAN{n + 1}:DISP", True) for n in range(self.specs.channels)),
            *(setting for item in setup.channels.items() for setting in _channel_settings(*item)),
            Setting(":TIM:MAIN:SCAL", base.division_s),
            Setting(":ACQ:MDEP", self._depth(base)),  # In AUTO the recorder may hold a single frame.
            Setting(_OFFSET, base.offset_s, absolute=0.03 * base.division_s),
            Setting(":TRIG:MODE", "EDGE"),
            Setting(":TRIG:EDG:SOUR", setup.trigger_source.replace("CH", "CHAN")),
            Setting(":TRIG:EDG:SLOP", "POS"),
            Setting(":TRIG:COUP", "DC"),  # HF reject would make the trigger microseconds late.
            Setting(":TRIG:NREJ", False),
            Setting(":TRIG:HOLD", 16e-9, absolute=1e-6),
            level_setting(":TRIG:EDG:LEV", setup),
            Setting(":WAV:FORM", "BYTE"),
            Setting(":WAV:MODE", "RAW" if base.from_memory else "NORM"),
        ]

    def _depth(self, base: _TimeBase) -> int:
        return _MEMORY_POINTS * 4 // self.specs.channels * (10 if base.from_memory else 1)

    async def _apply(self, setup: ScopeSetup) -> float:
        self._settings, self._base = self._capture_settings(setup), _time_base(setup)
        offset_s = self._number((await self._set(self._settings))[_OFFSET])
        self._screen = (offset_s - 6 * self._base.division_s, offset_s + 6 * self._base.division_s)
        return setup.start_s if self._base.from_memory else self._screen[0]

    async def _before_changes(self) -> None:
        """The depth can be set only while the scope runs, and it cannot run with the recorder on."""
        await self._close_recorder()
        await self._send(Setting(_SWEEP, "NORM"))
        await self._link.write(":RUN")
        await self._synchronise()

    async def _close_recorder(self) -> None:
        if self._has_recorder and await self._ask(f"{_RECORDER}?") != "0":
            await self._send(Setting(_RECORDER, False))

    async def _send(self, setting: Setting) -> None:
        await super()._send(setting)
        await self._synchronise()

    async def _synchronise(self) -> None:
        if (reply := await self._ask("*OPC?")) != "1":
            raise self._garbled(reply)

    async def _confirm(self, settings: list[Setting]) -> None:
        await super()._confirm(settings)
        if self._acquisition and await self._ask(f"{_SWEEP}?") == "AUTO":
            raise self._changed("now acquires without a trigger")

    async def _start_shot(self) -> None:
        await self._close_recorder()
        await self._link.write(":CLE")
        await self._link.write(":SING")
        await self._synchronise()
        self._shot_was_seen = False

    async def _status(self) -> str:
        if (status := await self._ask(":TRIG:STAT?")) not in ("TD", "WAIT", "RUN", "AUTO", "STOP"):
            raise self._garbled(status)
        self._shot_was_seen |= status != "STOP"
        return status

    async def _shot_is_ready(self) -> bool:
        return await self._status() != "RUN" and self._shot_was_seen

    async def _shot_is_done(self) -> bool:
        """A STOP that comes before any other state may be that of the shot before, unless it lasts."""
        for _ in range(_DOUBTED_STOPS):
            if (status := await self._status()) != "STOP" or self._shot_was_seen:
                break
            await self._pause(self.poll_s)
        return status == "STOP"

    async def _fetch(self, channel: int) -> Waveform | None:
        await self._select(channel)
        waveform = await self._read_record(channel, decode_rigol, self._screen)
        return self._cut(waveform) if waveform and self._base.from_memory else waveform

    async def _select(self, channel: int) -> None:
        await self._link.write(f":WAV:SOUR CHAN{channel}")
        if not self._preambles:  # The last point can be set only once the scope has stopped.
            await self._link.write(":WAV:STAR 1")
            await self._link.write(
                f":WAV:STOP {self._depth(self._base) if self._base.from_memory else self.points}"
            )
        # The reply also shows that the source has changed before its data are asked for.
        if (source := await self._ask(":WAV:SOUR?")) != f"CHAN{channel}":
            raise self._garbled(source)

    def _cut(self, memory: Waveform) -> Waveform:
        setup = self._current_setup()
        first = max(0, round((setup.start_s - memory.t0_s) / memory.dt_s))
        count = round(setup.duration_s / memory.dt_s)
        stride = max(1, count // _MEMORY_POINTS)
        codes = memory.codes[first : first + count : stride].copy()
        return replace(
            memory,
            codes=codes,
            t0_s=memory.t0_s + first * memory.dt_s,
            dt_s=stride * memory.dt_s,
            clipped=memory.clipped and bool(codes.min() <= -126 or codes.max() >= 125),
        )

    async def _start_batch(self, setup: ScopeSetup) -> bool:
        if not self._has_recorder or self._base.from_memory or self._base.division_s >= _SLOW_DIVISION_S:
            return False
        await self._before_changes()
        await self._send(Setting(_RECORDER, True))
        if await self._ask(f"{_RECORDER}?") != "1":  # An option that was not bought.
            await self._link.write("*CLS")
            self._has_recorder = False
            return False
        if self._number(await self._ask(":FUNC:WREC:FMAX?")) < setup.averages:
            return False
        frames = [Setting(":FUNC:WREC:FEND", setup.averages), Setting(":FUNC:WREC:FINT", 1e-7, absolute=1e-6)]
        await self._establish([*frames, Setting(":FUNC:WREC:PROM", False)], None, "Ask for fewer stacks.")
        await self._send(Setting(":FUNC:WREC:OPER", "RUN"))
        await self._check_errors()
        return True

    async def _batch_is_done(self, wait_s: float) -> bool:
        if (state := await self._ask(":FUNC:WREC:OPER?")) == "RUN":
            return False
        if state != "STOP":
            raise self._garbled(state)
        averages = self._current_setup().averages
        if (count := self._number(await self._ask(":FUNC:WREP:FEND?"))) != averages:
            raise self._changed(f"was stopped after {count:g} of {averages} triggers")
        return True

    async def _fetch_batch(self, setup: ScopeSetup, channel: int) -> Waveform:
        await self._select(channel)
        self._last_shots.pop(channel, None)
        average = HostAverage(await self._frame(channel, setup.averages))
        for number in range(1, setup.averages) if setup.channels[channel].averaged else ():
            average.add(await self._frame(channel, number))
        await self._check_errors()
        return average.mean()

    async def _frame(self, channel: int, number: int) -> Waveform:
        for _ in range(3):
            await self._send(Setting(":FUNC:WREP:FCUR", number))
            if (frame := await self._read_record(channel, decode_rigol, self._screen)) and self._is_new(
                frame
            ):
                return frame
        raise self._changed(f"does not give frame {number} of CH{channel}")

    async def _release(self) -> None:
        """With the recorder on, the Run and Stop keys would not work for the next user."""
        await self._persist(self._close_recorder, attempts=1)

    async def _identify(self) -> str:
        identity = await self._ask_identity(r"^\s*(DS|MSO)1\d\d[24]Z", "a Rigol DS1000Z")
        has_four = "4Z" in identity.split(",")[1]
        self.specs = replace(
            self.specs, channels=4 if has_four else 2, external_triggers=() if has_four else ("EXT",)
        )
        return identity

    async def _initialise(self) -> None:
        self._has_recorder = await self._ask(f"{_RECORDER}?") in ("0", "1")  # Otherwise "command error".
        await super()._initialise()
        await self._before_changes()  # Someone else's stopped record must not pass for our first shot.


def _channel_settings(number: int, channel: ChannelSetup) -> list[Setting]:
    name, per_division_v = f":CHAN{number}", channel.range_v / HALF_SCREEN
    return [
        Setting(f"{name}:UNIT", "VOLT"),
        Setting(f"{name}:PROB", channel.probe),
        Setting(f"{name}:VERN", False),
        Setting(f"{name}:SCAL", per_division_v),
        Setting(f"{name}:OFFS", 0.0, absolute=0.01 * per_division_v),
        Setting(f"{name}:COUP", channel.coupling),
        Setting(f"{name}:INV", False),
        Setting(f"{name}:BWL", "20M"),  # It takes only noise away.
    ]
