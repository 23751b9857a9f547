"""What all simulated oscilloscopes share: one set-up, the acquisition behind it, and the front panel."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from benderlab.simulators import scpi
from benderlab.simulators.acquisition import Acquisition
from benderlab.simulators.bench import Bench
from benderlab.simulators.digitiser import Codes, Record
from benderlab.simulators.faults import Fault
from benderlab.simulators.instrument import ScpiInstrument
from benderlab.simulators.scope_setup import Channel, ScopeModel, Setup
from benderlab.simulators.scpi import Command
from benderlab.simulators.signals import Wiring, wiring

Parser = Callable[[list[str]], Any]


class Oscilloscope(ScpiInstrument):
    """A model adds its command table, and its limits in `fit` and `fit_channel`."""

    role = "scope"

    def __init__(self, bench: Bench, model: ScopeModel, cables: Wiring) -> None:
        super().__init__(bench)
        self.model = model
        self.acquisition = Acquisition(bench, wiring(model.channels, cables), model.external_trigger)

    @abstractmethod
    def fit(self, setup: Setup) -> Setup:
        """Bring the time base and the trigger level within the model's steps and limits."""

    @abstractmethod
    def fit_channel(self, channel: Channel) -> Channel:
        """The same for one channel."""

    @abstractmethod
    def show(self, value: object) -> str:
        """A value as the model writes it in a reply."""

    @property
    def setup(self) -> Setup:
        return self.acquisition.setup

    def change(self, **changes: Any) -> None:
        self.acquisition.change(self.fit(replace(self.setup, **changes)))

    def adjust(self, index: int, **changes: Any) -> None:
        channels = list(self.setup.channels)
        channels[index] = self.fit_channel(replace(channels[index], **changes))
        self.change(channels=tuple(channels))

    def restore(self, setup: Setup) -> None:
        """Take these settings and run."""
        self.acquisition.change(setup)
        if not self.acquisition.running:
            self.acquisition.run()

    def setting(
        self, pattern: str, name: str, parse: Parser, show: Callable[[Any], str] | None = None
    ) -> Command:
        """The command for one field of the set-up."""
        return Command(
            pattern,
            lambda a: self.change(**{name: parse(a)}),
            lambda _: (show or self.show)(getattr(self.setup, name)),
        )

    def channel_setting(
        self, index: int, pattern: str, name: str, parse: Parser, show: Callable[[Any], str] | None = None
    ) -> Command:
        """The command for one field of a channel."""
        return Command(
            pattern,
            lambda a: self.adjust(index, **{name: parse(a)}),
            lambda _: (show or self.show)(getattr(self.setup.channels[index], name)),
        )

    def choice(self, pattern: str, name: str, words: dict[str, str]) -> Command:
        """The command for a field that this model names in its own words."""
        shown = {meaning: scpi.short(word) for word, meaning in words.items()}
        return self.setting(pattern, name, lambda a: words[scpi.choice(a, list(words))], shown.__getitem__)

    def volts_setting(self, index: int, pattern: str, divisions: int = 1) -> Command:
        """The command for a channel's scale, probe factor included. Its offset keeps its volts."""

        def put(arguments: list[str]) -> None:
            before = self.setup.channels[index]
            self.adjust(index, input_v=scpi.number(arguments) / divisions / before.probe)
            self.adjust(index, position=before.position * before.input_v / self.setup.channels[index].input_v)

        return Command(pattern, put, lambda _: self.show(divisions * self._division_v(index)))

    def offset_setting(self, index: int, pattern: str, sign: int) -> Command:
        """The command for a channel's offset in volts. With a `sign` of 1, more moves the trace up."""
        return self.channel_setting(
            index,
            pattern,
            "position",
            lambda a: sign * scpi.number(a) / self._division_v(index),
            lambda position: self.show(sign * position * self._division_v(index)),
        )

    def _division_v(self, index: int) -> float:
        return self.setup.channels[index].input_v * self.setup.channels[index].probe

    @staticmethod
    def sampled(record: Record, points: int) -> Record:
        """The same shots, with another number of points across the screen."""
        screen = record.setup.screen
        if points == screen.points:
            return record
        return replace(record, setup=replace(record.setup, screen=replace(screen, points=points)))

    def with_line_feeds(self, data: bytes, width: int = 1) -> bytes:
        """A record's bytes. Under the fault, the first and last points are line feeds."""
        if self.bench.faults.engaged("linefeed_in_curve"):
            return b"\n" * width + data[width:-width] + b"\n" * width
        return data

    def codes(self, record: Record, number: int) -> Codes:
        """One channel of a record. Reading it lights the filter's overload lamps."""
        codes = record.codes(number)
        self.bench.overloaded = set(record.overloaded)
        return codes

    def suffer(self, fault: Fault) -> None:
        super().suffer(fault)
        knob = self.acquisition.wiring["receiver"] - 1
        receiver, setup = self.setup.channels[knob], self.setup
        if fault.name == "probe_mismatch":
            for index in range(self.model.channels):
                self.adjust(index, probe=fault.amount)
        elif fault.setting == "time":
            self.change(division_s=setup.division_s * (fault.amount or 2.2))
        elif fault.setting == "trigger":
            self.change(trigger_slope="FALL" if setup.trigger_slope == "RISe" else "RISe")
        elif fault.name == "knob_turned":
            turns: dict[str, dict[str, Any]] = {
                "scale": {"input_v": receiver.input_v * (fault.amount or 2.0)},
                "position": {"position": receiver.position + (fault.amount or 1.0)},
                "probe": {"probe": 10.0 if receiver.probe == 1 else 1.0},
                "invert": {"inverted": not receiver.inverted},
                "coupling": {"coupling": "GND"},
            }
            self.adjust(knob, **turns[fault.setting])


def nearest(value: float, options: tuple[float, ...]) -> float:
    """The option closest to a value."""
    value = scpi.clamp(value, options[0], options[-1])
    return float(min(options, key=lambda option: abs(option - value)))
