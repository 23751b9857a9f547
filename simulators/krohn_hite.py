"""Krohn-Hite 3944 filter-amplifier.

Its manual was not available. Framing and read-back follow the 3988 and the 3905A; the numbers of modes,
types and errors, and the cut-off's resolution, are unverified.
"""

from __future__ import annotations

import math
import re
from dataclasses import dataclass, replace
from functools import partial

from benderlab.simulators.analog import Chain, Stage
from benderlab.simulators.bench import Bench
from benderlab.simulators.faults import Fault
from benderlab.simulators.instrument import Instrument

_CHANNELS = (1.1, 1.2, 2.1, 2.2)
_BUFFER = 32
_LINE_S = 0.03
_STEPS_HZ = ((1e3, 1), (2e3, 10), (100e3, 100), (1e6, 1e3), (math.inf, 1e4))
_MODES = {1: "L.P.", 2: "h.P.", 3: "b.P.", 4: "b.r.", 5: "bYP."}
_TYPES = {1: "bu.", 2: "bES."}
_MULTIPLIERS = {"F": 1.0, "H": 1.0, "HZ": 1.0, "K": 1e3, "KILO": 1e3, "KHZ": 1e3, "ME": 1e6, "MEGA": 1e6}
_TAKES_NUMBER = {"CH", "IG", "OG", "M", "TY", "ST", "R", *_MULTIPLIERS}
_TOKEN = re.compile(r"([+-]?\d+(?:\.\d+)?(?:E[+-]?\d+)?)|([A-Z]+)|[;:/\\.]")


class _Refused(Exception):
    def __init__(self, number: int) -> None:
        self.number = number


@dataclass(frozen=True)
class _Channel:
    cutoff_hz: float = 100e3
    mode: int = 1
    shape: int = 1
    input_db: int = 0
    output_db: int = 0
    ac: bool = True


class KrohnHite(Instrument):
    role = "filter"
    ending = b"\r\n"
    line_ends = b"\r\n"

    def __init__(self, bench: Bench) -> None:
        super().__init__(bench)
        self._memories: dict[float, list[_Channel]] = {}
        self.power_on()

    def power_on(self) -> None:
        self._channels = [_Channel()] * 4
        self._selected = 0
        self._all = False
        self._display = self._once = ""
        self._rewire()

    def device_clear(self) -> None:
        super().device_clear()
        with self.bench.now():
            self.power_on()

    @property
    def status_byte(self) -> int:
        return int(self._display[3:]) if self._display.startswith("Err") else 0

    def suffer(self, fault: Fault) -> None:
        super().suffer(fault)
        index = 0 if self._channels[0].mode == 1 and self._channels[1].mode != 1 else 1
        old = self._channels[index]
        self._channels[index] = {
            "cutoff": replace(old, cutoff_hz=_rounded_down(max(3, old.cutoff_hz * (fault.amount or 0.25)))),
            "gain": replace(old, output_db=20 - old.output_db),
            "type": replace(old, shape=3 - old.shape),
            "mode": replace(old, mode=2 if old.mode == 1 else 1),
        }.get(fault.setting, old)
        self._rewire()

    def execute(self, message: str) -> None:
        self.bench.clock.sleep(_LINE_S)
        with self.bench.now():
            try:
                for word, number in _commands(message[:_BUFFER]):
                    self._obey(word, number)
            except _Refused as refusal:
                self.rejections += 1
                self._display = f"Err{refusal.number:2d}"
            self._rewire()

    def talk(self) -> str:
        once, self._once = self._once, ""
        if once:
            return once
        channel = self._channels[self._selected]
        exponent = min(6, 3 * int(math.log10(channel.cutoff_hz) // 3))
        digits = f"{channel.cutoff_hz / 10**exponent:.3f}"[:5]
        display = f"{self._display:8}" if self._display else f"{digits}E+{exponent}"
        return (
            f"{channel.input_db:02d} {display} {_CHANNELS[self._selected]:04.1f} {channel.output_db:02d} "
            f"{'AC' if _is_ac(channel) else 'DC'}{'*' if self._all else ' '}"
        )

    def _obey(self, word: str, number: float | None) -> None:
        if number is None:
            self._obey_word(word)
        elif word in _MULTIPLIERS:
            hertz = number * _MULTIPLIERS[word]
            if not 3 <= hertz <= 2e6:
                raise _Refused(3 if hertz < 3 else 2)
            self._set(cutoff_hz=_rounded_down(hertz))
            self._show("")
        elif word == "CH":
            name = round(number + 0.1, 1) if number in (1, 2) else number
            if name not in _CHANNELS:
                raise _Refused(5 if name < _CHANNELS[0] else 4)
            self._selected = _CHANNELS.index(name)
            self._show("")
        elif word in ("IG", "OG"):
            if number not in (0, 20):
                raise _Refused(1 if word == "IG" else 6)
            self._set(**{"input_db" if word == "IG" else "output_db": int(number)})
        elif word in ("M", "TY"):
            self._choose(word, number)
        else:
            self._remember(word, number)

    def _obey_word(self, word: str) -> None:
        if word in ("AC", "D", "DC"):
            self._set(ac=word == "AC")
        elif word in ("AL", "B"):
            self._all = word == "AL"
        elif word == "CE":
            self._display = ""
        elif word in ("F", "M", "TY"):
            channel = self._channels[self._selected]
            self._show({"M": _MODES[channel.mode], "TY": _TYPES[channel.shape]}.get(word, ""))
        elif word == "V":
            self._once = "KROHN-HITE 3944 V3.5 SIM0001"
        elif word == "OS":
            over = self.bench.overloaded
            self._once = f"0{2 * ('receiver' in over)}{2 * ('accelerometer' in over)}0"
        elif word not in ("SRQON", "SRQOFF"):
            self.rejections += 1

    def _choose(self, word: str, number: float) -> None:
        names = _MODES if word == "M" else _TYPES
        if number not in names:
            raise _Refused(10 if word == "M" else 9)
        self._set(**{"mode" if word == "M" else "shape": int(number)})
        # Band-pass and band-reject take both channels of a pair, and release both.
        partner = self._selected ^ 1
        if word == "M" and {int(number), self._channels[partner].mode} & {3, 4}:
            self._channels[partner] = replace(self._channels[partner], mode=int(number))
        self._show(names[int(number)])

    def _remember(self, word: str, slot: float) -> None:
        if slot not in range(99):
            raise _Refused(7 if word == "ST" else 8)
        if word == "ST":
            self._memories[slot] = list(self._channels)
        else:
            self._channels = list(self._memories.get(slot, [_Channel()] * 4))

    def _show(self, text: str) -> None:
        if not self._display.startswith("Err"):
            self._display = text

    def _set(self, **changes: float) -> None:
        for index in range(4) if self._all else (self._selected,):
            self._channels[index] = replace(self._channels[index], **changes)  # type: ignore[arg-type]

    def _rewire(self) -> None:
        self.bench.receiver_chain = tuple(map(self._as_built, _pair(*self._channels[:2])))
        self.bench.accelerometer_chain = (self._as_built(_pair(*self._channels[2:])[0]),)

    def _as_built(self, stage: Stage) -> Stage:
        """None of these differences shows in the read-back."""
        differs = partial(self.bench.faults.difference, self.role)
        if differs("modes", 0, 1) and stage.kind in ("low", "high"):
            stage = replace(stage, kind="high" if stage.kind == "low" else "low")
        return replace(
            stage,
            bessel=stage.bessel != bool(differs("types", 0, 1)),
            poles=round(differs("poles", 4, 8)),
            gain_db=stage.gain_db * differs("gain", 20, 17) / 20,
            cutoff_hz=stage.cutoff_hz * differs("cutoff", 1, 0.8),
            latency_s=differs("delay", 0, 3e-6),
        )


def _is_ac(channel: _Channel) -> bool:
    return channel.ac or channel.mode in (2, 3)


def _pair(first: _Channel, second: _Channel) -> Chain:
    def stage(channel: _Channel) -> Stage:
        gain_db = channel.input_db + channel.output_db
        plain = Stage("bypass", channel.cutoff_hz, channel.shape == 2, gain_db, _is_ac(channel))
        if channel.mode == 4:
            return replace(plain, kind="reject", upper_hz=second.cutoff_hz) if channel is first else plain
        if channel.mode == 5:
            return plain
        high = channel.mode == 2 or (channel.mode == 3 and channel is first)
        return replace(plain, kind="high" if high else "low")

    return stage(first), stage(second)


def _rounded_down(hertz: float) -> float:
    step = next(step for limit, step in _STEPS_HZ if hertz <= limit)
    return math.floor(hertz / step + 1e-9) * step


def _commands(line: str) -> list[tuple[str, float | None]]:
    """Pair each word with its number, which may come before or after it."""
    commands: list[tuple[str, float | None]] = []
    waiting: float | None = None
    open_word = False
    for token in _TOKEN.finditer(line):
        if token[1] and open_word:
            commands[-1], open_word = (commands[-1][0], float(token[1])), False
        elif token[1]:
            waiting = float(token[1])
        elif token[2]:
            takes_number = token[2] in _TAKES_NUMBER
            if token[2] in _MULTIPLIERS and waiting is None and commands and commands[-1][0] == "F":
                waiting = commands.pop()[1]  # as in "F 2K"
            commands.append((token[2], waiting if takes_number else None))
            open_word, waiting = takes_number and waiting is None, None
        else:
            open_word, waiting = False, None
    return commands
