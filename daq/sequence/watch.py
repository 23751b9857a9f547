"""Keeps an eye on a held pressure: through waits, measurements, pauses and prompts."""

import asyncio
import math
import time
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from benderlab.daq.common.background import wait_at_most
from benderlab.daq.common.clock import Clock
from benderlab.daq.common.errors import RigError
from benderlab.daq.common.tasks import finish
from benderlab.daq.config.pressure import EXTERNAL, PressureConfig
from benderlab.daq.rig.run import Run
from benderlab.daq.sequence.events import PressureSample
from benderlab.daq.sequence.pacing import Outage
from benderlab.daq.sequence.plan import spell_duration
from benderlab.drivers.errors import TransientError
from benderlab.drivers.roles import PressureController, PressureReading

_POLL_S, _LEAST_POLL_REAL_S = 2.0, 0.1
_SAMPLE_REAL_S = 0.5
_LAST_READING_REAL_S = 1.0
_STILL_S = 5.0
_HARMLESS_LOSS = 0.1


def may_restore(run: Run, source: PressureConfig, cell_pa: float, target_pa: float) -> bool:
    """Whether the cell is so near its set point that ramping back needs nobody's consent."""
    if abs(cell_pa - target_pa) <= 1e3 * source.leak_kpa:
        return True
    stress_pa, wanted_pa = (pa - run.state.back_pressure_pa for pa in (cell_pa, target_pa))
    least_pa = max((1 - _HARMLESS_LOSS) * wanted_pa, 1e3 * run.rig.config.limits.min_effective_stress_kpa)
    return least_pa <= stress_pa <= wanted_pa


class Watch:
    def __init__(self, run: Run, controller: PressureController, source: PressureConfig) -> None:
        self._run, self._controller, self._source = run, controller, source
        # Another program keeps real time, even beside fast simulators.
        self.clock = Clock() if source.model == EXTERNAL else run.rig.clock
        self._expected_pa: float | None = None
        self._is_ours = self.is_stopped_by_hand = False
        self._off_target_since_s: float | None = None
        self._uncontrolled: tuple[float, float] | None = None  # since when, and at what pressure
        self._failure: Exception | None = None
        self._task: asyncio.Task[None] | None = None
        self._looking = asyncio.Lock()
        self._sampled_at_s = -math.inf

    async def expect(self, cell_pa: float | None, *, is_ours: bool = True) -> None:
        """None suspends the watch, for a ramp. A pressure that is not ours raises alarms, and no more."""
        async with self._looking:
            self._expected_pa, self._is_ours = cell_pa, is_ours and cell_pa is not None
            self._off_target_since_s = self._uncontrolled = self._failure = None
            self.is_stopped_by_hand = False

    def check(self) -> None:
        """Raises once the pressure has been wrong for too long, or the watch itself has failed."""
        if self._task is not None and self._task.done():
            self._task.result()
        if self._failure is not None:
            raise self._failure

    async def is_in_place(self) -> bool:
        await self._look()
        self.check()
        return not self._is_ours or self._off_target_since_s is None

    async def read(self, target_pa: float | None) -> PressureReading:
        reading = await self._controller.read()
        if time.monotonic() - self._sampled_at_s >= _SAMPLE_REAL_S:
            self._sampled_at_s, cell_pa = time.monotonic(), reading.pressure_pa
            stress_pa = cell_pa - self._run.state.back_pressure_pa
            self._run.rig.notify(
                PressureSample(cell_pressure_pa=cell_pa, effective_stress_pa=stress_pa, target_pa=target_pa)
            )
        return reading

    def has_restarted(self, reading: PressureReading, target_pa: float) -> bool:
        """A person who stops control or vents leaves the set point in place, and is not overruled."""
        return not reading.controlling and abs(reading.setpoint_pa - target_pa) > self.tolerance_pa

    @property
    def tolerance_pa(self) -> float:
        return 1e3 * self._source.tolerance_kpa

    @asynccontextmanager
    async def running(self) -> AsyncIterator[None]:
        stop = asyncio.Event()
        self._task = asyncio.create_task(self._keep_looking(stop))
        try:
            yield
        finally:
            stop.set()
            await finish(_wind_up(self._task))

    async def _keep_looking(self, stop: asyncio.Event) -> None:
        outage = Outage(self._run)
        while not stop.is_set():
            pause_s = max(_POLL_S / self.clock.speed, _LEAST_POLL_REAL_S)
            try:
                await self._look()
                await outage.ended()
            except TransientError as error:
                await outage.failed(error)
                pause_s = outage.backoff_s
            await wait_at_most(stop, pause_s)

    async def _look(self) -> None:
        async with self._looking:
            if (expected_pa := self._expected_pa) is None:
                return
            asked_s = self.clock.now_s()  # A late reply must not make a state seem to have lasted.
            reading = await self.read(expected_pa if self._is_ours else None)
            if self._is_ours:
                await self._mind_control(reading, expected_pa, asked_s)
            await self._judge(reading, expected_pa, asked_s)
            off_target = self._is_ours and self._off_target_since_s is not None
            await self._run.stress_guard.see(reading.pressure_pa, off_target=off_target)

    async def _mind_control(self, reading: PressureReading, target_pa: float, asked_s: float) -> None:
        run, now_s, cell_pa = self._run, self.clock.now_s(), reading.pressure_pa
        self.is_stopped_by_hand = not (reading.controlling or self.has_restarted(reading, target_pa))
        if reading.controlling:
            self._uncontrolled = None
        elif self._uncontrolled is None:
            self._uncontrolled = (now_s, cell_pa)
            await run.log("alarm", "control_lost", f"Pressure control is off, at {cell_pa / 1e3:.1f} kPa.")
        elif asked_s - self._uncontrolled[0] >= _STILL_S:
            is_still = abs(cell_pa - self._uncontrolled[1]) <= 1e3 * self._source.leak_kpa
            self._uncontrolled = (now_s, cell_pa)
            is_near = may_restore(run, self._source, cell_pa, target_pa)
            if is_still and is_near and self.has_restarted(reading, target_pa):
                await self._controller.set_pressure(
                    target_pa, rate_pa_s=1e3 * run.rig.config.limits.ramp_kpa_s
                )
                text = f"The controller seems to have restarted, and is set to {target_pa / 1e3:g} kPa again."
                await run.log("warning", "control_restored", text)

    async def _judge(self, reading: PressureReading, expected_pa: float, asked_s: float) -> None:
        cell_pa, now_s = reading.pressure_pa, self.clock.now_s()
        # The way back is narrower, so that a reading near the edge does not raise alarm after alarm.
        band_pa = 1e3 * self._source.leak_kpa
        band_pa = band_pa if self._off_target_since_s is None else (band_pa + self.tolerance_pa) / 2
        where = f"The cell is at {cell_pa / 1e3:.1f} kPa instead of {expected_pa / 1e3:.1f}"
        if abs(cell_pa - expected_pa) <= band_pa:
            if self._off_target_since_s is not None:
                self._off_target_since_s = self._failure = None
                await self._run.log("info", "pressure_back", f"The cell is back at {cell_pa / 1e3:.1f} kPa.")
        elif self._off_target_since_s is None:
            self._off_target_since_s = now_s
            reset = (
                reading.controlling and abs(reading.setpoint_pa - expected_pa) > 1e3 * self._source.leak_kpa
            )
            code, cause = ("leak", "Look for a leak, and check the supply.")
            if reset or cell_pa > expected_pa:
                code, cause = ("pressure_moved", "Check who or what has changed it.")
            await self._run.log("alarm", code, f"{where}. {cause}", cell_pressure_pa=cell_pa)
        elif self._is_ours and asked_s - self._off_target_since_s > self._source.timeout_s:
            lasted = spell_duration(self._source.timeout_s)
            self._failure = RigError(f"{where}, and has been wrong for {lasted}. Fix it, then resume.")


async def _wind_up(task: asyncio.Task[None]) -> None:
    """A reading may finish, because one that is cut short drops the link."""
    await asyncio.wait([task], timeout=_LAST_READING_REAL_S)
    task.cancel()
    await asyncio.gather(task, return_exceptions=True)
