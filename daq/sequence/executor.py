"""Takes a run through its plan, committing each step as it begins and as it ends."""

from typing import Any

from benderlab.analysis.errors import InputError
from benderlab.analysis.specimen import SpecimenState
from benderlab.daq.common.tasks import finish
from benderlab.daq.rig.prompts import ask_number
from benderlab.daq.rig.run import Run
from benderlab.daq.sequence import steps
from benderlab.daq.sequence.cell import Cell
from benderlab.daq.sequence.events import StepEnded, StepStarted
from benderlab.daq.sequence.limits import ramp_rate_pa_s
from benderlab.daq.sequence.measuring import Measurer
from benderlab.daq.sequence.pacing import Pacer
from benderlab.daq.sequence.plan import Plan, PlannedStep
from benderlab.daq.sequence.sizes import updated
from benderlab.daq.sequence.waits import Waiter
from benderlab.db.steps import begin_step, end_step

_SIZE_REQUESTS = {
    "height_mm": "the specimen's height, in mm",
    "settlement_mm": "the settlement since the last update, in mm",
    "volume_cm3": "the specimen's volume, in cm3",
    "drained_cm3": "the volume drained since the last update, in cm3",
}


class StepExecutor:
    def __init__(self, run: Run, plan: Plan, pacer: Pacer, cell: Cell) -> None:
        self._run, self._plan, self._pacer, self._cell = run, plan, pacer, cell
        self._measurer = Measurer(run, pacer, cell)
        self._waiter = Waiter(run, pacer, cell, self._measurer)

    async def perform(self, first: int, left: SpecimenState | None, *, restore_pressure: bool) -> None:
        """`left` is the last state stored, if the run has begun before."""
        if any(step.kind == steps.Update.do for step in self._plan.steps):
            self._resize_simulated()
        if first <= len(self._plan.steps):
            await self._take_up(self._plan.steps[first - 1], left, restore_pressure)
        for step in self._plan.steps[first - 1 :]:
            await self._pacer.checkpoint()
            await self._commit(step)

    async def _take_up(self, step: PlannedStep, left: SpecimenState | None, restore: bool) -> None:
        left_pa = self._plan.steps[step.number - 2].cell_pressure_pa if step.number > 1 else None
        is_ramp = isinstance(step.step, steps.Pressure | steps.Vent)
        if left_pa is None:
            # With no set point to go by, the last reading stands in.
            left_pa = self._cell.last_reading_pa(left) if left else None
            if not is_ramp:
                await self._cell.watch_as_found(left_pa)
            if not is_ramp or left_pa is None:
                return
        heading_pa = (step.cell_pressure_pa or 0.0) if is_ramp else None
        if not await self._cell.take_up(left_pa, heading_pa, restore=restore):
            self._waiter.count_from_now(step.number)  # Time at another pressure does not count.

    async def _commit(self, step: PlannedStep) -> None:
        run = self._run
        named: dict[str, Any] = {"kind": step.kind, "description": step.description}
        place: dict[str, Any] = {"run_id": run.id, "number": step.number, "total": len(self._plan.steps)}
        step_id = await finish(begin_step(run.store, run.id, step.number, state=run.state, **named))
        remaining_s = self._plan.duration_s - step.start_s
        run.rig.notify(StepStarted(duration_s=step.duration_s, remaining_s=remaining_s, **place, **named))
        run.progress(step.description)
        detail = await self._do(step)
        await finish(end_step(run.store, step_id, run.state, detail))
        run.rig.notify(StepEnded(**place, **named))

    async def _do(self, planned: PlannedStep) -> dict[str, Any]:
        """Returns what is stored with the step."""
        config = self._run.rig.config
        match step := planned.step:
            case steps.Pressure():
                await self._cell.wait_until_free_to_move()
                await self._cell.go_to(planned.cell_pressure_pa or 0.0, ramp_rate_pa_s(config, step))
                return {"cell_pressure_pa": planned.cell_pressure_pa}
            case steps.Load():
                await self._cell.wait_until_free_to_move()
                await self._load(step)
            case steps.BackPressure():
                await self._cell.set_back_pressure(
                    1e3 * step.back_pressure_kpa, planned.cell_pressure_pa or 0.0
                )
            case steps.Vent():
                await self._cell.vent(ramp_rate_pa_s(config, step))
            case steps.WaitForVs():
                return {"steady": await self._waiter.for_vs(planned, step)}
            case steps.WaitForPressure():
                return {"steady": await self._waiter.for_pressure(step)}
            case steps.Update():
                return await self._update(step)
            case steps.Ask():
                return {"answer": await self._run.rig.ask(step.message)}
            case _ if planned.due is not None:
                await self._waiter.until_due(planned, planned.due)
            case _ if planned.test is not None:
                await self._measurer.measure(planned, planned.test)
        return {}

    async def _load(self, step: steps.Load) -> None:
        run = self._run
        if step.sigma_v_kpa is not None and step.horizontal_kpa is not None:
            vertical_pa, horizontal_pa = 1e3 * step.sigma_v_kpa, 1e3 * step.horizontal_kpa
            request = f"a vertical effective stress of {step.sigma_v_kpa:g} kPa"
        else:
            horizontal_pa = run.state.cell_stress_pa or 0.0
            vertical_pa = horizontal_pa + 1e3 * (step.deviator_kpa or 0.0)
            request = f"a deviator stress of {step.deviator_kpa:g} kPa"
        if run.rig.simulation is None:
            await run.rig.ask(f"Set the axial load to give {request}, and let it settle.")
        run.state = run.state.with_stress(sigma_v_pa=vertical_pa, sigma_h_pa=horizontal_pa)

    async def _update(self, step: steps.Update) -> dict[str, float]:
        run, complaint = self._run, ""
        updated(run.state, step.sizes)  # No answer could mend a fault in the file's own values.
        while True:
            sizes = step.sizes
            for key in step.ask:
                sizes[key] = await ask_number(run.rig, f"{complaint}Type {_SIZE_REQUESTS[key]}.")
                complaint = ""
            try:
                run.state = updated(run.state, sizes)
            except InputError as error:
                complaint = f"{error} "
            else:
                self._resize_simulated()
                return sizes

    def _resize_simulated(self) -> None:
        """A simulated specimen does not settle by itself, so it is given the size that is recorded."""
        if (simulation := self._run.rig.simulation) is not None:
            simulation.set_height(self._run.state.height_m, self._run.state.diameter_m)
