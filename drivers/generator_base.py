"""What the drivers of burst generators share. A model adds its table of settings and a few commands."""

import math
import time
from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import replace

from benderlab.drivers.errors import InstrumentError, SettingError, SettingsChangedError
from benderlab.drivers.roles import Burst, GeneratorSpecs
from benderlab.drivers.scpi import ScpiDriver, Setting, describe, unmet


class BurstGenerator(ScpiDriver):
    """Queries are quick and a generator may clamp in silence, so the state is read before each use."""

    label = "generator"
    specs = GeneratorSpecs(shapes=("sine", "square"))
    amplitude_range_vpp: tuple[float, float]
    max_cycles: int
    frequency_range_hz: tuple[float, float]
    period_range_s: tuple[float, float]
    burst_gap_s: float
    """The least time between repeated bursts."""

    # The headers of the settings that the shared code needs.
    output: str
    burst_mode: str
    frequency: str
    amplitude: str
    cycles: str
    period: str

    _is_on = False
    _burst_s = _busy_until = 0.0

    @abstractmethod
    def _burst_settings(self, burst: Burst) -> list[Setting]:
        """Every setting that shapes the output, in an order that causes the fewest conflicts."""

    @abstractmethod
    async def _fire(self) -> None:
        """Start one burst."""

    async def set_burst(self, burst: Burst) -> Burst:
        self._check(burst)
        async with self._operation():
            self._settings = []
            return await self._set_burst(burst)

    async def _set_burst(self, burst: Burst) -> Burst:
        settings = self._burst_settings(burst)
        state = await self._establish(settings, self._turn_off, "Choose a burst within its range.")
        self._settings, self._burst_s = settings, burst.duration_s
        return self._burst_in(state, burst)

    def _burst_in(self, state: Mapping[str, str], wanted: Burst) -> Burst:
        return replace(
            wanted,
            frequency_hz=self._number(state[self.frequency]),
            amplitude_vpp=self._number(state[self.amplitude]),
            cycles=round(self._number(state[self.cycles])),
            period_s=None if wanted.period_s is None else self._number(state[self.period]),
        )

    async def output_on(self) -> None:
        async with self._operation():
            await self._verify([])
            await self._send(Setting(self.output, True))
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
            await self._fire()
            self._busy_until = time.monotonic() + 1.05 * self._burst_s / self._time_scale

    async def verify(self) -> None:
        async with self._operation():
            await self._verify([Setting(self.output, self._is_on)])

    async def _initialise(self) -> None:
        self._settings = []
        self._busy_until = 0.0
        await self._turn_off()
        # A killed process may have left a long burst running.
        await self._send(Setting(self.burst_mode, False))
        await self._link.write("*CLS")
        await self._check_errors()

    async def _release(self) -> None:
        await self._persist(self._turn_off)

    async def _turn_off(self) -> None:
        self._is_on = False
        await self._send(Setting(self.output, False))
        if await self._reads_on():
            raise self._garbled("on, just after it was turned off")
        if time.monotonic() < self._busy_until:
            # A socket has no device clear; leaving burst mode is the other way to end a burst.
            # Sync runs freely meanwhile and would trigger an armed scope, so it is done only if needed.
            await self._send(Setting(self.burst_mode, False))
            await self._send(Setting(self.burst_mode, True))
            await self._check_errors(tolerated=self.adjusted)
            self._busy_until = 0.0

    async def _reads_on(self) -> bool:
        reply = (await self._read_state([self.output])).get(self.output, "")
        if reply not in ("0", "1", "OFF", "ON"):
            raise self._garbled(reply)
        return reply in ("1", "ON")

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

    def _check(self, burst: Burst) -> None:
        self._require("the burst frequency", burst.frequency_hz, *self.frequency_range_hz, " Hz")
        self._require("the amplitude", burst.amplitude_vpp, *self.amplitude_range_vpp, " Vpp")
        self._require("the cycle count", burst.cycles, 1, self.max_cycles)
        if burst.cycles != int(burst.cycles):
            raise SettingError(f"A burst cannot have {burst.cycles} cycles. Give a whole number.")
        if burst.shape not in self.specs.shapes:
            raise SettingError(f"A burst cannot have the shape {burst.shape!r}. Use sine or square.")
        if burst.period_s is not None:
            least_s = max(self.period_range_s[0], burst.duration_s + self.burst_gap_s)
            self._require("the burst period", burst.period_s, least_s, self.period_range_s[1], " s")

    def _amplitude_setting(self, burst: Burst) -> Setting:
        return Setting(self.amplitude, burst.amplitude_vpp, relative=6e-4, absolute=1e-4)  # Four digits.

    def _period_settings(self, burst: Burst) -> list[Setting]:
        return [] if burst.period_s is None else [Setting(self.period, burst.period_s, relative=1e-5)]
