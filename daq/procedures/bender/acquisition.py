"""Takes the records of one bender measurement, by the last plan or by a new one."""

import asyncio
import time
from dataclasses import replace
from functools import partial
from typing import Any

from benderlab.daq.config.bender import BenderSettings
from benderlab.daq.config.kinds import KINDS
from benderlab.daq.procedures.bender.analysis import analysis_of, prepared_stage, single_arrival
from benderlab.daq.procedures.bender.arrival_search import SLOWEST_M_S, ArrivalSearch
from benderlab.daq.procedures.bender.auto_stacks import doubtful_width, enough_shots, is_settled, widest_first
from benderlab.daq.procedures.bender.coarse_pick import coarse_pick
from benderlab.daq.procedures.bender.last_plan import LastPlan, plan_detail, recall_plan, remember_plan
from benderlab.daq.procedures.bender.manual_drive import ManualDrive
from benderlab.daq.procedures.bender.plan import RecordPlan, drive_vpp, make_plan
from benderlab.daq.procedures.bender.ranging import Ranger
from benderlab.daq.procedures.bender.recorder import Recorder, Shot, side_by_side
from benderlab.daq.procedures.bender.stored import PickParameters
from benderlab.daq.rig.run import Run
from benderlab.db.captures import Capture
from benderlab.db.measurements import Measurement
from benderlab.db.results import Analysis

_TYPICAL_M_S = 200.0
_CABLE_CHANGE_S = 30.0  # A person could have moved the drive's cable to the coils in this time.


class Acquisition:
    """Each record is committed as soon as it is taken."""

    def __init__(
        self,
        run: Run,
        measurement: Measurement,
        settings: BenderSettings,
        parameters: PickParameters,
        manual: ManualDrive | None,
    ) -> None:
        self._run, self._rig, self._measurement = run, run.rig, measurement
        self._settings, self._parameters = settings, parameters
        keep, warn = partial(run.add_capture, measurement), partial(run.log, "warning")
        self._ranger = Ranger(Recorder(run.rig, keep=keep, warn=warn, manual=manual))
        self._full_width: float | None = None
        self.taken: list[Capture] = []
        self.has_wave = True
        """False if the search saw none."""
        self.stopped_early = False
        """The answer settled before all the plan's frequencies were recorded."""

    async def take_planned(self, guess_m_s: float | None, cables_moved: bool) -> RecordPlan:
        """Record the frequencies of a plan that suits the specimen."""
        plan, state = None, self._measurement.state
        if last := await recall_plan(self._run, self._measurement):
            guess_m_s = state.tip_to_tip_m() / last.expected_time_s(state)
            plan = await self._resume(last, cables_moved)
        plan = plan or await self._search(guess_m_s)
        if self._may_stop_early:
            await self._take_until_settled(plan)
        else:
            for frequency_hz in self._order_hz(plan)[1:]:
                await self._keep_planned(plan, await self._record(plan, frequency_hz))
        return plan

    async def take_extra(self, shot: Shot) -> None:
        """Record one that is not in the plan."""
        await self._keep(await self._ranger.record(shot), {"extra": True})

    def remember(self, plan: RecordPlan, answer: Analysis) -> None:
        """Leave the plan for the next measurement."""
        full_width = self._full_width if self.stopped_early else doubtful_width(answer)
        remember_plan(self._rig, self._measurement, plan, self._ranger.levels, full_width)

    @property
    def _may_stop_early(self) -> bool:
        return self._settings.stacks == "auto" and self._settings.frequencies_khz is None and self.has_wave

    async def _take_until_settled(self, plan: RecordPlan) -> None:
        for frequency_hz in self._order_hz(plan)[1:]:
            before, capture = await side_by_side(self._pick(), self._record(plan, frequency_hz))
            await self._keep_planned(plan, capture)
            is_last = len(self.taken) == len(plan.frequencies_hz)
            if not is_last and is_settled(before, await self._pick(), self._full_width):
                self.stopped_early = True
                return

    async def _pick(self) -> Analysis:
        """The answer from the records so far."""
        measurement, captures, parameters = self._measurement, list(self.taken), self._parameters
        stage = await asyncio.to_thread(prepared_stage, measurement, captures, parameters)
        arrival = await asyncio.to_thread(single_arrival, stage, parameters)
        return analysis_of(arrival, measurement, captures, parameters)

    async def _resume(self, last: LastPlan, cables_moved: bool) -> RecordPlan | None:
        """The last plan with its leading record taken, if the wave is still where it was."""
        if not last.serves(self._measurement):
            return None
        plan, cycles = last.plan, self._settings.cycles
        self._ranger.levels = last.levels
        if cables_moved or time.monotonic() - last.ended_at >= _CABLE_CHANGE_S:
            await self._ranger.listen(plan.filter, verifies_scope=False)
        capture = await self._record(plan, plan.leading_hz)
        seen = coarse_pick(capture)
        # The drive may overlap the wave at a frequency that the user chose.
        overlaps = seen.has_wave and plan.leading_hz * plan.travel_time_s < cycles + 1
        if plan.expects(seen.arrival_s) or (overlaps and (seen.arrival_s is None or cycles > 1)):
            self._full_width = last.full_width
            await self._keep_planned(plan, capture)
            return plan
        await self._ranger.keep_as_ranging(capture)
        return None

    async def _search(self, guess_m_s: float | None) -> RecordPlan:
        """A new plan with its leading record taken."""
        rig, settings, length_m = self._rig, self._settings, self._measurement.state.tip_to_tip_m()
        search = ArrivalSearch(
            ranger=self._ranger,
            settings=settings,
            length_m=length_m,
            amplitude_vpp=drive_vpp(rig, settings),
            fastest_first=KINDS[self._measurement.kind].wave == "p",
            thorough=False,
        )
        sighting = await search.find_wave(guess_m_s)
        if sighting is None:
            self.has_wave = False
            # The picker may see what a coarse pick cannot, so it gets records long enough for any soil.
            plan = await make_plan(rig, settings, length_m / (guess_m_s or _TYPICAL_M_S))
            plan = plan.lasting(1.5 * length_m / SLOWEST_M_S)
            await self._keep_planned(plan, await self._record(plan, plan.leading_hz))
            return plan
        plan = await make_plan(
            rig, settings, sighting.travel_time_s, sighting.ring_down_s, sighting.useful_hz
        )
        plan = plan.lasting(sighting.least_record_s)
        if rig.filter.adjustable:  # The narrower band has less background to leave room for.
            await self._ranger.listen_again(plan.filter, search.amplitude_vpp)
        capture = await self._record(plan, plan.leading_hz)
        # After a long burst that overlaps the wave, an echo would pass for the arrival.
        arrival_s = coarse_pick(capture).arrival_s if settings.cycles == 1 else None
        if arrival_s and not plan.expects(arrival_s):
            await self._ranger.keep_as_ranging(capture)
            revised = await make_plan(rig, settings, arrival_s, sighting.ring_down_s, sighting.useful_hz)
            plan = revised.lasting(plan.duration_s)  # An earlier arrival may be a P wave.
            capture = await self._record(plan, plan.leading_hz)
        await self._keep_planned(plan, capture)
        return plan

    def _order_hz(self, plan: RecordPlan) -> list[float]:
        if self._may_stop_early:
            return widest_first(plan.frequencies_hz, plan.leading_hz)
        return sorted(plan.frequencies_hz, key=lambda hz: hz != plan.leading_hz)

    async def _record(self, plan: RecordPlan, frequency_hz: float) -> Capture:
        order_hz = self._order_hz(plan)
        place = order_hz.index(frequency_hz)
        this_and_next = [self._shot(plan, hz) for hz in order_hz[place : place + 2]]
        return await self._ranger.record(*this_and_next)

    def _shot(self, plan: RecordPlan, frequency_hz: float) -> Shot:
        shot = plan.shot(frequency_hz, self._rig, self._settings)
        if self._settings.stacks != "auto" or not self.has_wave:
            return shot
        signal_to_noise = self._ranger.levels.expected_signal_to_noise(frequency_hz)
        return replace(shot, stacks=enough_shots(signal_to_noise, self._rig.scope.average_counts))

    async def _keep_planned(self, plan: RecordPlan, capture: Capture) -> None:
        detail = plan_detail(plan, self._ranger.levels, self._full_width) if self.has_wave else {}
        await self._keep(capture, detail)

    async def _keep(self, capture: Capture, detail: dict[str, Any]) -> None:
        capture = replace(capture, detail=capture.detail | detail)
        self.taken.append(await self._run.add_capture(self._measurement, capture))
