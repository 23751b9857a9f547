"""A sequence's measurements. What a step has already stored is never measured again."""

from functools import partial

from benderlab.daq.config.instruments import Test
from benderlab.daq.procedures.bender import measure_bender
from benderlab.daq.rig.run import Run
from benderlab.daq.sequence.cell import Cell
from benderlab.daq.sequence.limits import settings_of
from benderlab.daq.sequence.pacing import Pacer
from benderlab.daq.sequence.plan import PlannedStep
from benderlab.db.results import Result, list_results
from benderlab.drivers.roles import ChannelSetup, FilterSettings, ScopeSetup

_GUIDES = 3
_LEAST_STRESS_PA = 1e3
# Vs goes with this power of the stress: about a quarter in clean sand, and less where grains are bonded.
_CLEAN_EXPONENT, _BONDED_EXPONENT = 0.25, 0.12


class Measurer:
    def __init__(self, run: Run, pacer: Pacer, cell: Cell) -> None:
        self._run, self._pacer, self._cell = run, pacer, cell

    async def stored(self, step: PlannedStep, last: int | None = None) -> list[Result]:
        return await list_results(self._run.store, run_id=self._run.id, sequence_step=step.number, last=last)

    async def measure(self, step: PlannedStep, test: Test, part: int = 0) -> None:
        # A kill may have come between the result's commit and its step's.
        if test == "bender" and await self._has_part(step, part):
            return
        await self._pacer.persist(partial(self._attempt, step, test, part), partial(self._probe, test))

    async def _has_part(self, step: PlannedStep, part: int) -> bool:
        return any(result.part >= part for result in await self.stored(step, last=1))

    async def _attempt(self, step: PlannedStep, test: Test, part: int) -> None:
        run, config = self._run, self._run.rig.config
        await self._cell.wait_until_in_place()
        if test == "bender":
            settings, guide = settings_of(step.step, config.bender), await self._guide_vs_m_s()
            await measure_bender(run, settings, sequence_step=step.number, part=part, guide_vs_m_s=guide)
            return
        from benderlab.daq.procedures.column import measure_resonant, measure_torsional

        if test == "resonant":
            await measure_resonant(run, settings_of(step.step, config.resonant), sequence_step=step.number)
        else:
            await measure_torsional(run, settings_of(step.step, config.torsional), sequence_step=step.number)

    async def _probe(self, test: Test) -> None:
        """Turns the output off, and gets an answer from each instrument without touching the specimen."""
        rig = self._run.rig
        is_bender = test == "bender"
        await (rig.generator if is_bender else rig.column_generator).output_off()
        setup = ScopeSetup(channels={1: ChannelSetup(range_v=1.0)}, duration_s=0.01)
        await (rig.scope if is_bender else rig.column_scope).configure(setup)
        if rig.filter.adjustable and test != "torsional":
            await rig.filter.configure(
                "receiver" if is_bender else "accelerometer", FilterSettings(lowpass_hz=10e3)
            )
        await self._run.read_stress()

    async def _guide_vs_m_s(self) -> float | None:
        """The last good Vs, scaled to the present stress. It gives way after a few jumps or poor picks."""
        run = self._run
        recent = await list_results(run.store, run_id=run.id, kind="bender", last=_GUIDES)
        picked = [result for result in recent if result.vs_m_s]
        plausible = [result for result in picked if "jump_from_guide" not in result.flags]
        guides = [result for result in plausible if result.grade == "good"] or plausible or picked
        if not guides or not (vs_m_s := guides[-1].vs_m_s):
            return None
        await run.read_stress()
        then_pa, now_pa = guides[-1].effective_stress_pa, run.state.effective_stress_pa
        if then_pa is None or now_pa is None:
            return vs_m_s if then_pa == now_pa else None
        ratio = max(now_pa, _LEAST_STRESS_PA) / max(then_pa, _LEAST_STRESS_PA)
        is_clean = run.specimen is None or run.specimen.material.clean
        return float(vs_m_s * ratio ** (_CLEAN_EXPONENT if is_clean else _BONDED_EXPONENT))
