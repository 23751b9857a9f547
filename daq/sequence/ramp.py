"""One change of pressure by a controller, followed until it has settled."""

from benderlab.daq.common.errors import RigError
from benderlab.daq.config.pressure import PressureConfig
from benderlab.daq.rig.run import Run
from benderlab.daq.sequence.pacing import Pacer
from benderlab.daq.sequence.plan import spell_duration
from benderlab.daq.sequence.watch import Watch
from benderlab.drivers.errors import SettingsChangedError
from benderlab.drivers.roles import PressureController, PressureReading

_POLL_S, _LEAST_POLL_REAL_S = 0.5, 0.01


class Ramps:
    def __init__(
        self, run: Run, controller: PressureController, source: PressureConfig, pacer: Pacer, watch: Watch
    ) -> None:
        self._run, self._controller, self._source = run, controller, source
        self._pacer, self._watch = pacer, watch
        self._alarmed: set[str] = set()

    async def go_to(self, target_pa: float, rate_pa_s: float, *, venting: bool = False) -> None:
        self._alarmed.clear()
        await self._pacer.checkpoint()
        while not await self._pacer.persist(lambda: self._follow(target_pa, rate_pa_s, venting)):
            await self._pacer.persist(self._hold)
            await self._pacer.checkpoint()

    async def poll_pause(self) -> None:
        await self._pacer.control.sleep(max(_POLL_S / self._watch.clock.speed, _LEAST_POLL_REAL_S))

    async def _hold(self) -> None:
        await self._controller.hold()
        await self._watch.expect((await self._controller.read()).setpoint_pa, is_ours=False)

    async def _follow(self, target_pa: float, rate_pa_s: float, venting: bool) -> bool:
        """False if a pause is asked for on the way."""
        watch, source = self._watch, self._source
        await watch.expect(None)
        from_pa = (await watch.read(target_pa)).pressure_pa
        if self._pacer.control.paused:
            return False
        if venting:
            await self._controller.vent(rate_pa_s=rate_pa_s)
        else:
            await self._controller.set_pressure(target_pa, rate_pa_s=rate_pa_s)
        deadline_s = watch.clock.now_s() + abs(target_pa - from_pa) / rate_pa_s + source.timeout_s
        # A slow ramp is near its set point long before it has stopped there.
        dwell_s = max(source.settle_s, 2 * watch.tolerance_pa / rate_pa_s)
        arrived_s: float | None = None
        while not self._pacer.control.paused:
            asked_s = watch.clock.now_s()
            reading = await watch.read(target_pa)
            if not venting:
                await self._mind(reading, from_pa, target_pa)
            if abs(reading.pressure_pa - target_pa) <= watch.tolerance_pa:
                arrived_s = watch.clock.now_s() if arrived_s is None else arrived_s
                if asked_s - arrived_s >= dwell_s:
                    return True
            elif asked_s > deadline_s:
                raise await self._not_settling(reading.pressure_pa, target_pa)
            else:
                arrived_s = None
            self._show(reading.pressure_pa, from_pa, target_pa)
            await self.poll_pause()
        return False

    async def _mind(self, reading: PressureReading, from_pa: float, target_pa: float) -> None:
        if self._watch.has_restarted(reading, target_pa):
            raise SettingsChangedError("The pressure controller has lost its set point, as after a restart.")
        cell_pa = reading.pressure_pa
        where = f"at {cell_pa / 1e3:.1f} kPa, on the way from {from_pa / 1e3:.1f} to {target_pa / 1e3:g}"
        beyond_pa = cell_pa - target_pa if target_pa > from_pa else target_pa - cell_pa
        is_a_move = abs(target_pa - from_pa) > self._watch.tolerance_pa
        if not reading.controlling:
            await self._alarm_once("control_lost", f"Pressure control is off {where}.")
        elif is_a_move and beyond_pa > 1e3 * self._source.leak_kpa:
            await self._alarm_once("overshoot", f"The cell has passed its set point: it is {where}.")

    async def _alarm_once(self, code: str, message: str) -> None:
        if code not in self._alarmed:
            self._alarmed.add(code)
            await self._run.log("alarm", code, message)

    async def _not_settling(self, cell_pa: float, target_pa: float) -> RigError:
        message = (
            f"The cell is at {cell_pa / 1e3:.1f} kPa and has not settled at {target_pa / 1e3:g}, "
            f"{spell_duration(self._source.timeout_s)} after it should have."
        )
        await self._run.log("alarm", "not_settling", message, cell_pressure_pa=cell_pa)
        return RigError(f"{message} Look for a leak, check the supply, then resume.")

    def _show(self, cell_pa: float, from_pa: float, target_pa: float) -> None:
        whole_pa = abs(target_pa - from_pa)
        done_pa = max(0.0, whole_pa - abs(target_pa - cell_pa))
        self._run.progress(
            f"Cell at {cell_pa / 1e3:.1f} kPa, going to {target_pa / 1e3:g}", done_pa, whole_pa
        )
