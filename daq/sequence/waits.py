"""Waiting for a time, or until Vs or the pressure is steady."""

import math
from datetime import datetime
from itertools import pairwise

from benderlab.daq.common.errors import RigError
from benderlab.daq.rig.run import Run
from benderlab.daq.sequence.cell import Cell, ControlledCell
from benderlab.daq.sequence.measuring import Measurer
from benderlab.daq.sequence.pacing import Pacer
from benderlab.daq.sequence.plan import Due, PlannedStep, spell_duration
from benderlab.daq.sequence.steps import WaitForPressure, WaitForVs, WaitUntil
from benderlab.db.results import Result
from benderlab.db.steps import load_step
from benderlab.db.store import now

_TICK_REAL_S = 0.5
_LATE_REAL_S = 60.0
_POLL_S, _LEAST_POLL_REAL_S = 2.0, 0.02


class Waiter:
    def __init__(self, run: Run, pacer: Pacer, cell: Cell, measurer: Measurer) -> None:
        self._run, self._pacer, self._cell, self._measurer = run, pacer, cell, measurer
        self._clock = run.rig.clock
        self._began_s: dict[int, float] = {}

    def count_from_now(self, number: int) -> None:
        """Forget the time that this step has already waited."""
        self._began_s[number] = self._clock.now_s()

    async def until_due(self, step: PlannedStep, due: Due) -> None:
        if due.anchor not in self._began_s:
            anchor = await load_step(self._run.store, self._run.id, due.anchor)
            self._began_s[due.anchor] = self._moment_s(anchor.started_at)
        due_s = self._began_s[due.anchor] + due.after_s
        late_s = self._clock.now_s() - due_s
        if late_s / self._clock.speed > _LATE_REAL_S:
            text = f"Step {step.number} ends {spell_duration(late_s)} after its time."
            await self._run.log("warning", "late", text)
        await self._until(due_s)

    async def for_vs(self, planned: PlannedStep, step: WaitForVs) -> bool:
        """Each reading is a result. Returns whether Vs became steady."""
        deadline_s = self._clock.now_s() + 3600 * step.max_hours
        while not _is_steady(recent := await self._measurer.stored(planned, step.readings), step):
            if recent:
                due_s = self._moment_s(recent[-1].measured_at) + 60 * step.every_minutes
                if max(due_s, self._clock.now_s()) > deadline_s and len(recent) == step.readings:
                    return await self._timed_out("Vs", step)
                await self._until(due_s)
            await self._measurer.measure(planned, step.test, recent[-1].part + 1 if recent else 0)
        return True

    async def for_pressure(self, step: WaitForPressure) -> bool:
        cell = self._cell
        assert isinstance(cell, ControlledCell), "the plan refuses this step on other rigs"
        clock = cell.watch.clock
        since_s = clock.now_s()
        deadline_s, low_pa, high_pa = since_s + 3600 * step.max_hours, math.inf, -math.inf
        while True:
            # The reading was taken at some time between the question and its answer, which may be late.
            asked_s, cell_pa, now_s = clock.now_s(), await cell.read_pa(), clock.now_s()
            first = low_pa > high_pa
            low_pa, high_pa = min(low_pa, cell_pa), max(high_pa, cell_pa)
            if first or high_pa - low_pa > 1e3 * step.change_kpa:
                since_s, low_pa, high_pa = now_s, cell_pa, cell_pa
            if asked_s - since_s >= 60 * step.minutes:
                return True
            if now_s > deadline_s:
                return await self._timed_out("The pressure", step)
            self._run.progress(f"Cell at {cell_pa / 1e3:.1f} kPa", now_s - since_s, 60 * step.minutes)
            await self._tick(max(_POLL_S / clock.speed, _LEAST_POLL_REAL_S))

    def _moment_s(self, stored: datetime) -> float:
        """A stored time on the rig's monotonic clock. If the date was set back, it counts as now."""
        return self._clock.now_s() - max((now() - stored).total_seconds(), 0.0) * self._clock.speed

    async def _until(self, due_s: float) -> None:
        whole_s = due_s - self._clock.now_s()
        await self._pacer.checkpoint()
        while (left_s := due_s - self._clock.now_s()) > 0:
            self._run.progress(f"Waiting {spell_duration(math.ceil(left_s))} more", whole_s - left_s, whole_s)
            await self._tick(min(left_s / self._clock.speed, _TICK_REAL_S))

    async def _tick(self, real_s: float) -> None:
        await self._pacer.control.sleep(real_s)
        await self._pacer.checkpoint()
        self._cell.check()

    async def _timed_out(self, what: str, step: WaitUntil) -> bool:
        message = f"{what} is not steady after {spell_duration(3600 * step.max_hours)}."
        await self._run.log("alarm", "not_steady", message)
        if step.on_timeout == "stop":
            raise RigError(f"{message} Resume to wait as long again.")
        return False


def _is_steady(recent: list[Result], step: WaitForVs) -> bool:
    """Uses the change that the waveforms give where there is one: it is more exact than two picks."""
    if sum(result.vs_m_s is not None for result in recent) < step.readings:
        return False
    speeds = [1.0]
    for earlier, later in pairwise(recent):
        if later.change_from == earlier.id and later.speed_change is not None:
            speeds.append(speeds[-1] * (1 + later.speed_change))
        else:
            speeds.append(speeds[-1] * (later.vs_m_s or 1.0) / (earlier.vs_m_s or 1.0))
    return max(speeds) - min(speeds) <= step.change_pct / 100 * speeds[-1]
