"""Agilent/Keysight 33220A function generator, and the 33500 series that speaks alike."""

import math
import re
import time
from dataclasses import replace

from benderlab.drivers.errors import InstrumentError, SettingError, SettingsChangedError
from benderlab.drivers.links.link import Link
from benderlab.drivers.links.prologix import visa_port
from benderlab.drivers.roles import Burst, GeneratorSpecs
from benderlab.drivers.scpi import INFINITY, ScpiDriver, Setting, describe, unmet

_TRIGGER_IGNORED = -211
_ADJUSTED = (-221, -222)  # The generator changed a value and carried on: the read-back decides.
_ERROR_QUEUE = 20
_ERROR = re.compile(r'([+-]?\d+),\s*"(.*)"')
_LEAST_VPP = 0.02
_ARB_POINTS = 256
_SETTINGS_33500 = [
    Setting("OUTP:MODE", "NORM"),
    Setting("OUTP:SYNC:MODE", "NORM"),
    Setting("OUTP:SYNC:POL", "NORM"),
    Setting("SUM:STAT", False),
    Setting("TRIG:DEL", 0.0, absolute=1e-8),
]


class Agilent33220A(ScpiDriver):
    """Queries are quick, so nothing is trusted from a cache: the state is read before each use.

    The amplitude stops at 20 mVpp, too much for the smallest strains of a resonant column. Below
    that, an arbitrary waveform holds a sine that uses only part of the 14-bit converter. The manual
    leaves open whether the generator scales that back up, so the drive has to be measured there.
    """

    amplitude_range_vpp = (0.0004, 20.0)
    max_cycles = 50_000
    specs = GeneratorSpecs(shapes=("sine", "square"), certain_vpp=_LEAST_VPP)
    queries_per_message = 16

    def __init__(
        self,
        resource: str,
        *,
        adapter: str = "",
        visa_library: str = "",
        timeout_scale: float = 1.0,
        time_scale: float = 1.0,
    ) -> None:
        port = visa_port(resource, adapter=adapter, visa_library=visa_library)
        super().__init__(Link(port, label="generator", timeout_scale=timeout_scale), time_scale=time_scale)
        self._settings: list[Setting] = []
        self._is_on = False
        self._burst_s = self._busy_until = 0.0
        self._has_legacy_arbs = True

    async def set_burst(self, burst: Burst) -> Burst:
        self._check(burst)
        fraction = min(1.0, burst.amplitude_vpp / _LEAST_VPP) if self._has_legacy_arbs else 1.0
        settings = _burst_settings(replace(burst, amplitude_vpp=burst.amplitude_vpp / fraction), fraction < 1)
        settings += [] if self._has_legacy_arbs else _SETTINGS_33500
        headers = ["OUTP", *(setting.header for setting in settings)]
        async with self._operation():
            self._settings = []
            if fraction < 1:
                await self._load_sine(fraction)
            state = await self._read_state(headers)
            # Settings are coupled (a new load rescales the amplitude), so one pass may not do.
            for _ in range(3):
                if not (changes := unmet(settings, state)):
                    break
                await self._turn_off()
                for setting in changes:
                    await self._link.write(setting.command)
                await self._check_errors(tolerated=_ADJUSTED)
                state = await self._read_state(headers)
            if changes := unmet(settings, state):
                raise SettingError(
                    f"The {self._link.where} kept {describe(changes, state)}. "
                    "Choose a burst within its range."
                )
            self._settings, self._burst_s = settings, burst.duration_s
            return Burst(
                frequency_hz=self._number(state["FREQ"]),
                amplitude_vpp=self._number(state["VOLT"]) * fraction,
                cycles=round(self._number(state["BURS:NCYC"])),
                shape=burst.shape,
                period_s=None if burst.period_s is None else self._number(state["BURS:INT:PER"]),
            )

    async def output_on(self) -> None:
        async with self._operation():
            await self._verify([])
            await self._link.write("OUTP ON")
            await self._check_errors()
            self._is_on = True
            if not await self._reads_on():
                raise InstrumentError(
                    f"The {self._link.where} turns its output off again. Look for a short or a voltage on it."
                )

    async def output_off(self) -> None:
        await self._persist(self._turn_off, attempts=3)

    async def trigger(self) -> None:
        async with self._operation():
            self._require_burst()
            self._busy_until = math.inf
            await self._link.write("*TRG")
            if await self._check_errors(tolerated=(_TRIGGER_IGNORED,)):
                await self._verify([])
            self._busy_until = time.monotonic() + 1.05 * self._burst_s / self._time_scale

    async def verify(self) -> None:
        async with self._operation():
            await self._verify([Setting("OUTP", self._is_on)])

    async def _identify(self) -> str:
        identity = await self._ask_identity(r"^\s*33(220A|5\d\d[AB])", "an Agilent 33220A or 33500")
        self._has_legacy_arbs = "33220A" in identity.upper()
        # The 33500 series has other commands for arbitrary waveforms, but goes ten times lower without.
        self.specs = replace(self.specs, certain_vpp=_LEAST_VPP if self._has_legacy_arbs else 0.0)
        self.amplitude_range_vpp = (0.0004 if self._has_legacy_arbs else 0.002, 20.0)
        return identity

    async def _initialise(self) -> None:
        self._settings = []
        self._busy_until = 0.0
        await self._turn_off()
        # A killed process may have left a long burst running.
        await self._link.write("BURS:STAT OFF")
        await self._link.write("*CLS")
        await self._check_errors()

    async def _release(self) -> None:
        await self._persist(self._turn_off)

    async def _turn_off(self) -> None:
        self._is_on = False
        await self._link.write("OUTP OFF")
        if await self._reads_on():
            raise self._garbled("on, just after OUTP OFF")
        if time.monotonic() < self._busy_until:
            # A socket has no device clear; leaving burst mode is the other way to end a burst.
            # Sync runs freely meanwhile and would trigger an armed scope, so it is done only if needed.
            await self._link.write("BURS:STAT OFF")
            await self._link.write("BURS:STAT ON")
            await self._check_errors(tolerated=_ADJUSTED)
            self._busy_until = 0.0

    async def _reads_on(self) -> bool:
        if (reply := await self._ask("OUTP?")) not in ("0", "1"):
            raise self._garbled(reply)
        return reply == "1"

    async def _load_sine(self, fraction: float) -> None:
        """Sent every time, because the points cannot be read back."""
        points = (fraction * math.sin(math.tau * n / _ARB_POINTS) for n in range(_ARB_POINTS))
        await self._turn_off()
        await self._link.write("DATA VOLATILE," + ",".join(f"{point:.5f}" for point in points))
        await self._link.write("FUNC:USER VOLATILE")
        await self._check_errors(tolerated=_ADJUSTED)

    def _require_burst(self) -> None:
        if not self._settings:
            raise SettingsChangedError(
                f"The {self._link.where} has no burst set since it was connected. Set the burst again."
            )

    async def _verify(self, also: list[Setting]) -> None:
        self._require_burst()
        settings = [*self._settings, *also]
        state = await self._read_state(setting.header for setting in settings)
        if changes := unmet(settings, state):
            self._settings = []
            await self._turn_off()
            raise SettingsChangedError(
                f"The {self._link.where} now has {describe(changes, state)}. "
                "Leave its front panel alone during a measurement, and check its output for an overload."
            )

    async def _check_errors(self, tolerated: tuple[int, ...] = ()) -> list[int]:
        """Empty the error queue. Returns the tolerated codes that were in it."""
        errors: dict[int, str] = {}
        for _ in range(_ERROR_QUEUE + 1):
            if not (match := _ERROR.fullmatch(reply := await self._ask("SYST:ERR?"))):
                raise self._garbled(reply)
            if int(match[1]) == 0:
                break
            errors[int(match[1])] = reply
        if serious := [text for code, text in errors.items() if code not in tolerated]:
            raise SettingError(f"The {self._link.where} reports {'; '.join(serious)}. See its manual.")
        return list(errors)

    def _check(self, burst: Burst) -> None:
        self._require("the burst frequency", burst.frequency_hz, 2.001e-3, 6e6, " Hz")
        self._require("the amplitude", burst.amplitude_vpp, *self.amplitude_range_vpp, " Vpp")
        if burst.shape == "square":
            self._require("a square burst's amplitude", burst.amplitude_vpp, _LEAST_VPP, 20.0, " Vpp")
        self._require("the cycle count", burst.cycles, 1, self.max_cycles)
        if burst.cycles != int(burst.cycles):
            raise SettingError(f"A burst cannot have {burst.cycles} cycles. Give a whole number.")
        if burst.period_s is not None:
            self._require("the burst period", burst.period_s, max(1e-6, burst.duration_s + 2e-7), 500, " s")


def _burst_settings(burst: Burst, is_arb: bool) -> list[Setting]:
    """In an order that causes the fewest conflicts."""
    period = [] if burst.period_s is None else [Setting("BURS:INT:PER", burst.period_s, relative=1e-5)]
    return [
        Setting("OUTP:LOAD", INFINITY, relative=0.01),  # Left at 50 ohm, a bender gets twice the volts.
        *([Setting("FUNC:USER", "VOLATILE")] if is_arb else []),
        Setting("FUNC", "USER" if is_arb else "SQU" if burst.shape == "square" else "SIN"),
        *([Setting("FUNC:SQU:DCYC", 50.0)] if burst.shape == "square" else []),
        Setting("VOLT:UNIT", "VPP"),
        Setting("VOLT:RANG:AUTO", True),  # A held range spoils the accuracy of small amplitudes.
        Setting("VOLT:OFFS", 0.0, absolute=1e-4),
        Setting("VOLT", burst.amplitude_vpp, relative=6e-4, absolute=1e-4),  # Four digits.
        Setting("BURS:MODE", "TRIG"),
        Setting("BURS:NCYC", burst.cycles),
        Setting("FREQ", burst.frequency_hz, relative=1e-8, absolute=1e-6),
        Setting("BURS:PHAS", 0.0, absolute=1e-3),
        *period,
        Setting("TRIG:SOUR", "BUS" if burst.period_s is None else "IMM"),
        Setting("BURS:STAT", True),
        Setting("OUTP:SYNC", True),
        Setting("OUTP:POL", "NORM"),
    ]
