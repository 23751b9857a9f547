"""A sequence's measurements. What a step has already stored is never measured again."""

from functools import partial

from benderlab.daq.config.kinds import KINDS
from benderlab.daq.procedures.kinds import PROCEDURES
from benderlab.daq.rig.run import Run
from benderlab.daq.sequence.cell import Cell
from benderlab.daq.sequence.limits import settings_of
from benderlab.daq.sequence.pacing import Pacer
from benderlab.daq.sequence.plan import PlannedStep
from benderlab.db.kinds import KindName
from benderlab.db.results import Result, list_results
from benderlab.drivers.roles import ChannelSetup, FilterSettings, ScopeSetup


class Measurer:
    def __init__(self, run: Run, pacer: Pacer, cell: Cell) -> None:
        self._run, self._pacer, self._cell = run, pacer, cell

    async def stored(self, step: PlannedStep, last: int | None = None) -> list[Result]:
        return await list_results(
            self._run.store, run_id=self._run.id, sequence_step=step.number, last=last, withdrawn=None
        )

    async def measure(self, step: PlannedStep, test: KindName, part: int = 0) -> None:
        # A kill may have come between the result's commit and its step's.
        if not KINDS[test].has_levels and await self._has_part(step, part):
            return
        await self._pacer.persist(partial(self._attempt, step, test, part), partial(self._probe, test))

    async def _has_part(self, step: PlannedStep, part: int) -> bool:
        return any(result.part >= part for result in await self.stored(step, last=1))

    async def _attempt(self, step: PlannedStep, test: KindName, part: int) -> None:
        run, config = self._run, self._run.rig.config
        await self._cell.wait_until_in_place()
        settings = settings_of(step.step, getattr(config, test))
        later = {"part": part} if part else {}
        await PROCEDURES[test].measure(run, settings, sequence_step=step.number, **later)

    async def _probe(self, test: KindName) -> None:
        """Turns the output off, and gets an answer from each instrument without touching the specimen."""
        rig, kind = self._run.rig, KINDS[test]
        await (rig.column_generator if kind.has_levels else rig.generator).output_off()
        setup = ScopeSetup(channels={1: ChannelSetup(range_v=1.0)}, duration_s=0.01)
        await (rig.column_scope if kind.has_levels else rig.scope).configure(setup)
        if rig.filter.adjustable and kind.filter_path:
            await rig.filter.configure(kind.filter_path, FilterSettings(lowpass_hz=10e3))
        await self._run.read_stress()
