"""Druck PACE 5000 pressure controller."""

from __future__ import annotations

import random
from collections.abc import Callable

from benderlab.simulators import scpi
from benderlab.simulators.bench import Bench
from benderlab.simulators.cell import ABSOLUTE, FULL_SCALE_PA, GAUGE, Controller
from benderlab.simulators.faults import Fault
from benderlab.simulators.instrument import ScpiInstrument
from benderlab.simulators.scpi import Command, CommandError

PASCALS = {"PA": 1.0, "HPA": 100.0, "MBAR": 100.0, "KPA": 1e3, "BAR": 1e5, "MPA": 1e6, "PSI": 6894.757}
_READING_NOISE_PA = 4.0
_ATMOSPHERE_PA = 101_325.0


class Pace(ScpiInstrument):
    role = "pressure"
    line_ends = b"\r\n"
    setting_s = query_s = 0.02
    longest_queue = 5

    def __init__(self, bench: Bench) -> None:
        super().__init__(bench)
        self._cell = bench.cell
        self._rng = random.Random(f"pressure {bench.seed}")

    @property
    def _controller(self) -> Controller:
        return self._cell.controller

    def commands(self) -> list[Command]:
        sense, source = "SENSe[1][:PRESsure]", "SOURce[1][:PRESsure]"
        level = f"{source}[:LEVel][:IMMediate][:AMPLitude]"
        return [
            Command("*IDN", get=lambda _: "GE Druck,PACE5000,SIM00001,DK0367  v02.02.14"),
            Command("SYSTem:ERRor", get=lambda _: self._next_error()),
            Command("SYSTem:VERSion", get=lambda _: "1995.0"),
            *(Command(name, set=lambda _: None) for name in ("LOCal", "GTL", "LLO")),
            self._stored("UNIT[1][:PRESsure]", "unit", lambda a: scpi.choice(a, tuple(PASCALS)), str),
            Command(sense, get=lambda _: self._reading()),
            Command(f"{sense}:INLimits", get=lambda _: f"{self._reading()}, {int(self._cell.settled)}"),
            self._stored(f"{sense}:RANGe", "reading_range", _range, '"{}"'.format),
            self._stored(f"{source}:RANGe", "control_range", _range, '"{}"'.format),
            Command(f"{sense}:BARometer", get=lambda _: self._in_unit(_ATMOSPHERE_PA)),
            self._stored(f"{sense}:CORRection:OFFSet", "tare_pa", self._pascals, self._in_unit),
            self._stored(f"{sense}:CORRection:OFFSet:STATe", "tared", scpi.boolean, "{:d}".format),
            Command(level, self._set_point, lambda _: self._shown(self._controller.set_point_pa, "control")),
            Command(f"{level}:VENT", self._vent, lambda _: str(self._controller.vent)),
            Command("OUTPut[1][:STATe]", self._control, lambda _: str(int(self._controller.controlling))),
            self._stored(f"{source}:SLEW", "slew_pa_s", self._pascals, self._in_unit),
            self._stored(
                f"{source}:SLEW:MODE",
                "linear",
                lambda a: scpi.choice(a, ("LINear", "MAXimum")) == "LINear",
                lambda linear: "LIN" if linear else "MAX",
            ),
            self._stored(f"{source}:SLEW:OVERshoot[:STATe]", "overshoot", scpi.boolean, "{:d}".format),
            self._stored(
                f"{source}:INLimits", "band_percent", lambda a: _within(a, 1e-4, 10), "{:.7f}".format
            ),
            self._stored(f"{source}:INLimits:TIME", "dwell_s", lambda a: _within(a, 2, 999), "{:.0f}".format),
        ]

    def labelled(self, command: Command, reply: str) -> str:
        header = scpi.short(command.long_header)
        return f"{'' if header.startswith('*') else ':'}{header} {reply}"

    def changed(self) -> None:
        self.bench.save()

    def power_on(self) -> None:
        """The valves close, so the cell keeps its pressure."""
        self._cell.controller = Controller()
        self.clear_status()

    def suffer(self, fault: Fault) -> None:
        super().suffer(fault)
        if fault.name == "absolute_range":
            self._controller.control_range = self._controller.reading_range = ABSOLUTE
        elif fault.name == "tare":
            self._controller.tare_pa, self._controller.tared = fault.amount, True
        self.changed()

    def _stored(
        self, pattern: str, name: str, parse: Callable[[list[str]], object], show: Callable[..., str]
    ) -> Command:
        return Command(
            pattern,
            lambda a: setattr(self._controller, name, parse(a)),
            lambda _: show(getattr(self._controller, name)),
        )

    def _in_unit(self, pascals: float) -> str:
        return f"{pascals / PASCALS[self._controller.unit]:.7f}"

    def _pascals(self, arguments: list[str]) -> float:
        unit = PASCALS[self._controller.unit]
        return _within(arguments, 0, FULL_SCALE_PA / unit) * unit

    def _reading(self) -> str:
        return self._shown(self._cell.pressure_pa + self._rng.gauss(0, _READING_NOISE_PA), "reading")

    def _shown(self, gauge_pa: float, use: str) -> str:
        return self._in_unit(gauge_pa + self._zero_pa(use))

    def _zero_pa(self, use: str) -> float:
        """What an open cell shows."""
        controller = self._controller
        is_absolute = (controller.control_range if use == "control" else controller.reading_range) == ABSOLUTE
        return _ATMOSPHERE_PA * is_absolute - controller.tare_pa * controller.tared

    def _set_point(self, arguments: list[str]) -> None:
        self._controller.set_point_pa = max(0.0, self._pascals(arguments) - self._zero_pa("control"))
        self._cell.set_points.append(self._controller.set_point_pa)
        if self._controller.controlling:
            self._cell.begin_move()

    def _control(self, arguments: list[str]) -> None:
        controller, on = self._controller, scpi.boolean(arguments)
        if on and not controller.controlling:
            controller.vent = 0
            self._cell.begin_move()
        controller.controlling = on

    def _vent(self, arguments: list[str]) -> None:
        self._controller.vent = int(scpi.boolean(arguments))
        if self._controller.vent:
            self._controller.controlling = False

    def _next_error(self) -> str:
        if not self.errors:
            return "0, No error"
        code, _ = self.errors.popleft()
        return f'{code},"{scpi.TEXTS[code]}"'


def _range(arguments: list[str]) -> str:
    scpi.single(arguments)
    if (name := arguments[0].strip('"')) not in (GAUGE, ABSOLUTE):
        raise CommandError(-222)
    return name


def _within(arguments: list[str], low: float, high: float) -> float:
    value = scpi.number(arguments)
    if not low <= value <= high:
        raise CommandError(-222)
    return value
