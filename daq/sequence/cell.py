"""The confining pressure as a sequence sees it: in an operator's hands, or a controller's."""

from abc import ABC, abstractmethod
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from dataclasses import replace

from benderlab.analysis.specimen import SpecimenState
from benderlab.daq.common.errors import RigError
from benderlab.daq.config.pressure import OPERATOR, PressureConfig
from benderlab.daq.rig.prompts import ask_number
from benderlab.daq.rig.run import Run
from benderlab.daq.sequence.pacing import Pacer
from benderlab.daq.sequence.ramp import Ramps
from benderlab.daq.sequence.watch import Watch, may_restore
from benderlab.drivers.roles import PressureController

_VENT_FROM_PA = 2e3


class Cell(ABC):
    def __init__(self, run: Run, source: PressureConfig) -> None:
        self._run, self._source = run, source

    @abstractmethod
    async def go_to(self, target_pa: float, rate_pa_s: float) -> None: ...

    @abstractmethod
    async def vent(self, rate_pa_s: float) -> None: ...

    @abstractmethod
    async def _find_pa(self, left_pa: float) -> float:
        """The real pressure, after an interruption."""

    @abstractmethod
    async def _hold_again(self, found_pa: float, left_pa: float) -> None: ...

    def check(self) -> None:  # noqa: B027
        """Raises if the pressure has been wrong for too long."""

    async def wait_until_in_place(self) -> None:  # noqa: B027
        """Holds a measurement back while the pressure is wrong."""

    async def wait_until_free_to_move(self) -> None:  # noqa: B027
        """A ramp must not overrule a person at the controller, nor load a specimen that has lost its hold."""

    async def watch_as_found(self, left_pa: float | None) -> None:  # noqa: B027
        """Raise alarms about a pressure that the sequence has not set."""

    def last_reading_pa(self, state: SpecimenState) -> float | None:
        """The cell pressure in a stored state, if it was read and not just stated."""
        return None

    async def take_up(self, left_pa: float, heading_pa: float | None, *, restore: bool) -> bool:
        """Go on from a stop at `left_pa`, or on a ramp from there. Tells if the pressure was kept."""
        found_pa = await self._find_pa(left_pa)
        low_pa, high_pa = sorted((left_pa, left_pa if heading_pa is None else heading_pa))
        nearest_pa = min(max(found_pa, low_pa), high_pa)
        kept = may_restore(self._run, self._source, found_pa, nearest_pa)
        if abs(found_pa - nearest_pa) > 1e3 * self._source.leak_kpa:
            left = " to ".join(dict.fromkeys(f"{round(pa / 1e3, 1):g}" for pa in (low_pa, high_pa)))
            message = f"The cell is at {found_pa / 1e3:.1f} kPa, but the run left it at {left}."
            await self._run.log("warning" if kept else "alarm", "pressure_moved", message)
            if not (kept or restore):
                raise RigError(
                    f"{message} Check the specimen. To ramp back and go on, resume with --restore-pressure."
                )
        if heading_pa is None:
            await self._hold_again(found_pa, left_pa)
        return kept

    async def set_back_pressure(self, back_pa: float, cell_pa: float) -> None:
        """By the laboratory's own controller. `cell_pa` is the set point that is held meanwhile."""
        run = self._run
        await self.wait_until_free_to_move()
        if run.rig.simulation is not None:
            run.rig.simulation.set_back_pressure(back_pa)
        else:
            await run.rig.ask(
                f"Set the back pressure to {back_pa / 1e3:g} kPa, and let it settle. "
                f"The cell is held at {cell_pa / 1e3:g}."
            )
        run.state = replace(run.state, back_pressure_pa=back_pa)
        self._record(cell_pa)

    @property
    def _fastest_pa_s(self) -> float:
        return 1e3 * self._run.rig.config.limits.ramp_kpa_s

    def _record(self, cell_pa: float) -> None:
        state = self._run.state
        self._run.state = state.with_cell_stress(max(cell_pa - state.back_pressure_pa, 0.0))


class OperatorCell(Cell):
    """The stress is what the operator was asked to set."""

    async def go_to(self, target_pa: float, rate_pa_s: float) -> None:
        await self._have_set(target_pa, f"Set the cell pressure to {target_pa / 1e3:g} kPa", rate_pa_s)

    async def vent(self, rate_pa_s: float) -> None:
        await self._have_set(0.0, "Vent the cell", rate_pa_s)

    async def _have_set(self, target_pa: float, request: str, rate_pa_s: float) -> None:
        rig = self._run.rig
        if rig.simulation is not None:
            rig.simulation.set_cell_pressure(target_pa)
        else:
            await rig.ask(f"{request}, by {rate_pa_s / 1e3:g} kPa a second at most, and let it settle.")
        self._record(target_pa)

    async def _find_pa(self, left_pa: float) -> float:
        rig = self._run.rig
        if rig.simulation is not None:
            return rig.simulation.cell_pressure_pa
        request = f"The cell was last set to {left_pa / 1e3:g} kPa. If the gauge differs, type its reading."
        return 1e3 * await ask_number(rig, request, agreed=left_pa / 1e3)

    async def _hold_again(self, found_pa: float, left_pa: float) -> None:
        if abs(found_pa - left_pa) > 1e3 * self._source.tolerance_kpa:
            await self.go_to(left_pa, self._fastest_pa_s)


class ControlledCell(Cell):
    def __init__(
        self, run: Run, source: PressureConfig, controller: PressureController, pacer: Pacer
    ) -> None:
        super().__init__(run, source)
        self._pacer = pacer
        self.watch = Watch(run, controller, source)
        self._ramps = Ramps(run, controller, source, pacer, self.watch)
        self._has_moved = False

    async def read_pa(self) -> float:
        reading = await self._pacer.persist(lambda: self.watch.read(None))
        self._record(reading.pressure_pa)
        return reading.pressure_pa

    async def go_to(self, target_pa: float, rate_pa_s: float) -> None:
        if (
            not self._has_moved
            and (cell_pa := await self.read_pa()) > target_pa + 1e3 * self._source.leak_kpa
        ):
            text = f"The cell is at {cell_pa / 1e3:.1f} kPa, so the ramp to {target_pa / 1e3:g} unloads it."
            await self._run.log("warning", "unloading", text)
        self._has_moved = True
        await self._ramps.go_to(target_pa, rate_pa_s)
        await self.watch.expect(target_pa)
        await self.read_pa()

    async def vent(self, rate_pa_s: float) -> None:
        # Most of the way is a ramp, in case the controller vents as fast as it can.
        if await self.read_pa() > 2 * _VENT_FROM_PA:
            await self._ramps.go_to(_VENT_FROM_PA, rate_pa_s)
        await self._ramps.go_to(0.0, rate_pa_s, venting=True)
        await self.read_pa()

    def check(self) -> None:
        self.watch.check()

    async def watch_as_found(self, left_pa: float | None) -> None:
        found_pa = await self.read_pa()
        if left_pa is not None and abs(found_pa - left_pa) > 1e3 * self._source.leak_kpa:
            text = f"The cell is at {found_pa / 1e3:.1f} kPa, but the run left it at {left_pa / 1e3:.1f}."
            await self._run.log("alarm", "pressure_moved", text)
        await self.watch.expect(found_pa, is_ours=False)

    def last_reading_pa(self, state: SpecimenState) -> float | None:
        # Any reading below the back pressure is stored as no stress, which does not tell how far below.
        if state.back_pressure_pa and not state.effective_stress_pa:
            return None
        return state.cell_pressure_pa

    async def wait_until_free_to_move(self) -> None:
        await self.wait_until_in_place()
        if self.watch.is_stopped_by_hand:
            raise RigError("Pressure control was turned off at the controller. Find out why, then resume.")

    async def wait_until_in_place(self) -> None:
        while not await self._pacer.persist(self.watch.is_in_place):
            self._run.progress("Waiting for the pressure to come back")
            await self._ramps.poll_pause()
            await self._pacer.checkpoint()

    async def _find_pa(self, left_pa: float) -> float:
        self._has_moved = True
        return await self.read_pa()

    async def _hold_again(self, found_pa: float, left_pa: float) -> None:
        # Even if nothing has moved: after a power cut the controller is off.
        await self.go_to(left_pa, self._fastest_pa_s)


@asynccontextmanager
async def open_cell(run: Run, pacer: Pacer) -> AsyncIterator[Cell]:
    source, controller = run.rig.config.pressure, run.rig.pressure
    if source is None or controller is None:
        yield OperatorCell(run, source or PressureConfig(model=OPERATOR))
        return
    cell = ControlledCell(run, source, controller, pacer)
    await cell.read_pa()
    async with cell.watch.running():
        yield cell
