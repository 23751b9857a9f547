"""How the oscilloscope hands over a record: the preamble, the curve, and simple measurements."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from benderlab.simulators import scpi
from benderlab.simulators.digitiser import Codes
from benderlab.simulators.scope_setup import CODES_PER_DIVISION, POINTS
from benderlab.simulators.scpi import Command
from benderlab.simulators.waves import Floats

if TYPE_CHECKING:
    from benderlab.simulators.scope import Scope

_FORMAT_FIELDS = ("BYT_Nr", "BIT_Nr", "ENCdg", "BN_Fmt", "BYT_Or")
_RECORD_FIELDS = (
    "NR_Pt",
    "WFId",
    "PT_Fmt",
    "XINcr",
    "PT_Off",
    "XZEro",
    "XUNit",
    "YMUlt",
    "YZEro",
    "YOFf",
    "YUNit",
)
_ENCODINGS = ("ASCIi", "RIBinary", "RPBinary", "SRIbinary", "SRPbinary")
_MODE_NAMES = {"SAMple": "Sample", "PEAKdetect": "Pk Detect", "AVErage": "Average"}
_MEASUREMENTS: dict[str, Callable[[Floats], Any]] = {
    "PK2pk": np.ptp,
    "MEAN": np.mean,
    "MINImum": np.min,
    "MAXImum": np.max,
}
_NOT_SHOWN = 2244


def real(value: float) -> str:
    """As the scope writes numbers: 5.0E-1, -1.66E2."""
    mantissa, exponent = f"{value + 0.0:.10E}".split("E")
    digits = mantissa.rstrip("0")
    return f"{digits}{'0' if digits.endswith('.') else ''}E{int(exponent)}"


class Transfer:
    def __init__(self, scope: Scope) -> None:
        self._scope = scope
        self.reset()

    def reset(self) -> None:
        self.source = self.measured = "CH1"
        self.encoding, self.measurement = "RIBinary", "PK2pk"
        self.width, self.start, self.stop = 1, 1, POINTS

    def commands(self, channels: list[str]) -> list[Command]:
        def stored(pattern: str, name: str, parse: Callable[[list[str]], object]) -> Command:
            return Command(
                pattern,
                lambda a: setattr(self, name, parse(a)),
                lambda _: self._scope.show(getattr(self, name)),
            )

        def up_to(most: int) -> Callable[[list[str]], int]:
            return lambda arguments: round(scpi.clamp(scpi.number(arguments), 1, most))

        word = partial(scpi.choice, lenient=True)
        return [
            stored("DATa:SOUrce", "source", partial(word, options=channels)),
            stored("DATa:ENCdg", "encoding", partial(word, options=_ENCODINGS)),
            stored("DATa:WIDth", "width", up_to(2)),
            stored("DATa:STARt", "start", up_to(POINTS)),
            stored("DATa:STOP", "stop", up_to(POINTS)),
            Command("WFMPre", get=lambda _: self._preamble(), seconds=1.0),
            Command("CURVe", get=lambda _: self._curve(), seconds=0.0),
            Command("WAVFrm", get=lambda _: self._waveform(), seconds=1.0),
            *(
                Command(f"WFMPre:{name}", get=partial(self._field, None, name))
                for name in _FORMAT_FIELDS + _RECORD_FIELDS
            ),
            *(
                Command(f"WFMPre:{channel}:{name}", get=partial(self._field, channel, name))
                for channel in channels
                for name in _RECORD_FIELDS
            ),
            stored("MEASUrement:IMMed:SOUrce[1]", "measured", partial(word, options=channels)),
            stored("MEASUrement:IMMed:TYPe", "measurement", partial(word, options=tuple(_MEASUREMENTS))),
            Command("MEASUrement:IMMed:VALue", get=lambda _: self._measure()),
        ]

    @property
    def curve_s(self) -> float:
        size = len(range(POINTS)[self._span]) * (4 if self.encoding == "ASCIi" else self.width)
        return 0.05 + 0.45 * size / POINTS

    @property
    def _span(self) -> slice:
        return slice(min(self.start, self.stop) - 1, max(self.start, self.stop))

    @property
    def _step(self) -> int:
        return 256 if self.width == 2 else 1

    @property
    def _middle(self) -> int:
        return 128 if "RP" in self.encoding else 0

    def _shown(self, source: str) -> bool:
        setups = (self._scope.setup, self._scope.acquisition.record().setup)
        return all(setup.channels[int(source[2]) - 1].shown for setup in setups)

    def _fields(self, source: str) -> dict[str, str]:
        values = [
            str(self.width),
            str(8 * self.width),
            "ASC" if self.encoding == "ASCIi" else "BIN",
            "RP" if self._middle else "RI",
            "LSB" if self.encoding.startswith("S") else "MSB",
        ]
        if self._shown(source):
            setup = self._scope.acquisition.record().setup
            channel = setup.channels[int(source[2]) - 1]
            volts = channel.input_v * channel.factor
            values += [
                str(len(range(POINTS)[self._span])),
                f'"Ch{source[2]}, {channel.coupling} coupling, {real(volts)} V/div, '
                f'{real(setup.division_s)} s/div, 2500 points, {_MODE_NAMES[setup.mode]} mode"',
                "ENV" if setup.mode == "PEAKdetect" else "Y",
                real(setup.step_s),
                "0",
                real(setup.first_s + self._span.start * setup.step_s),
                '"s"',
                real(volts / CODES_PER_DIVISION / self._step),
                real(0.0),
                real((CODES_PER_DIVISION * channel.position + self._middle) * self._step),
                '"Amps"' if channel.in_amperes else '"Volts"',
            ]
        return dict(zip(_FORMAT_FIELDS + _RECORD_FIELDS, values, strict=False))

    def _field(self, source: str | None, name: str, _: list[str]) -> str | None:
        value = self._fields(source or self.source).get(name)
        if value is None:
            self._refuse()
        return value

    def _preamble(self) -> str:
        fields, show = self._fields(self.source), self._scope.show
        if not self._scope.headers:
            return ";".join(fields.values())
        return f":{show('WFMPre')}:" + ";".join(f"{show(name)} {value}" for name, value in fields.items())

    def _codes(self, source: str) -> Codes:
        return self._scope.codes(self._scope.acquisition.record(), int(source[2]))

    def _curve(self) -> str | None:
        if not self._shown(self.source):
            self._refuse()
            return None
        codes = self._codes(self.source)[self._span] + self._middle
        if self._scope.bench.faults.engaged("linefeed_in_curve"):
            codes[[0, -1]] = ord("\n")
        codes *= self._step
        if self.encoding == "ASCIi":
            return ",".join(map(str, codes.tolist()))
        kind = f"{'<' if self.encoding.startswith('S') else '>'}{'u' if self._middle else 'i'}{self.width}"
        data = codes.astype(kind).tobytes().decode("latin-1")
        return f"#{len(str(len(data)))}{len(data)}{data}"

    def _waveform(self) -> str:
        curve = self._curve()
        if curve is None:
            return self._preamble()
        header = f":{self._scope.show('CURVe')} " if self._scope.headers else ""
        return f"{self._preamble()};{header}{curve}"

    def _measure(self) -> str:
        if not self._shown(self.measured):
            self._scope.complain(_NOT_SHOWN)
            return "9.9E37"
        channel = self._scope.acquisition.record().setup.channels[int(self.measured[2]) - 1]
        divisions = self._codes(self.measured) / CODES_PER_DIVISION - channel.position
        return real(float(_MEASUREMENTS[self.measurement](divisions * channel.input_v * channel.probe)))

    def _refuse(self) -> None:
        self._scope.complain(_NOT_SHOWN)
        self._scope.complain(-420)
