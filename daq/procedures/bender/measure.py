"""One bender measurement: find the wave, stack it at several frequencies, pick it and store it."""

import time
from dataclasses import dataclass, field, replace
from functools import partial
from weakref import WeakKeyDictionary

from benderlab.analysis.errors import InputError
from benderlab.analysis.specimen import SpecimenState
from benderlab.daq.config.bender import BenderSettings
from benderlab.daq.config.kinds import BENDER, KINDS, Hookup, Kind
from benderlab.daq.config.rig import RigConfig
from benderlab.daq.procedures.bender.analysis import analyse_bender, rig_parameters
from benderlab.daq.procedures.bender.arrival_search import SLOWEST_M_S, ArrivalSearch
from benderlab.daq.procedures.bender.coarse_pick import coarse_pick
from benderlab.daq.procedures.bender.manual_drive import ManualDrive, read_manual_drive
from benderlab.daq.procedures.bender.next_frequency import further_shot
from benderlab.daq.procedures.bender.plan import RecordPlan, drive_vpp, make_plan
from benderlab.daq.procedures.bender.ranging import Levels, Ranger
from benderlab.daq.procedures.bender.recorder import Recorder, check_amplitude
from benderlab.daq.procedures.bender.run_series import add_to_series
from benderlab.daq.procedures.bender.stored import PickDetail
from benderlab.daq.rig.connection import Rig
from benderlab.daq.rig.run import Run
from benderlab.daq.rig.triggers import declared_generator
from benderlab.db.captures import Capture
from benderlab.db.measurements import Measurement
from benderlab.db.results import Analysis, Result

_TYPICAL_M_S = 200.0
_STRESS_EXPONENT = 0.25
_SAME_SPEED = 1.12  # Within this ratio of the last travel time, the last plan still serves.
_SAME_ARRIVAL = 1.35  # What two coarse picks at one wave may differ by.
_CABLE_CHANGE_S = 30.0  # A person could have moved the drive's cable to the coils in this time.


@dataclass(frozen=True)
class _Memory:
    """What the last measurement on a rig learnt. It saves the next one the search for the arrival."""

    specimen_id: str | None
    settings: BenderSettings
    state: SpecimenState
    plan: RecordPlan
    levels: Levels
    ended_at: float = field(default_factory=time.monotonic)

    def expected_time_s(self, state: SpecimenState) -> float:
        stress_ratio = max(self.state.effective_stress_pa or 0, 1e3) / max(
            state.effective_stress_pa or 0, 1e3
        )
        length_ratio = state.tip_to_tip_m() / self.state.tip_to_tip_m()
        return float(self.plan.travel_time_s * length_ratio * stress_ratio**_STRESS_EXPONENT)


_memories: WeakKeyDictionary[Rig, dict[Hookup, _Memory]] = WeakKeyDictionary()


def check_bender_test(config: RigConfig, state: SpecimenState, settings: BenderSettings) -> None:
    """Raise InputError unless the rig file and the specimen allow this test. Needs no connection."""
    check_amplitude(config.limits, settings.amplitude_vpp)
    generator = declared_generator(config, BENDER.name)
    if generator.adjustable and settings.shape not in generator.shapes:
        raise InputError(f"This generator cannot send a {settings.shape} burst. Use {generator.shapes[0]}.")
    if settings.shape == "square" and settings.cycles > 1 and not generator.square_rests_at_zero:
        raise InputError(
            "This generator may send several square cycles as separate pulses, which cannot be picked. "
            "Use one cycle, or a sine."
        )
    config.for_pair(settings.direction)
    if settings.direction == "vh":
        state.tip_to_tip_m()


async def measure_bender(
    run: Run,
    settings: BenderSettings,
    *,
    sequence_step: int | None = None,
    part: int = 0,
    guide_vs_m_s: float | None = None,
    kind: Kind = BENDER,
) -> Result:
    """`guide_vs_m_s` is the previous stage's answer: it starts the search, and a jump from it is flagged."""
    rig = run.rig
    check_bender_test(rig.config, run.state, settings)
    hookup = Hookup(kind.name, settings.direction)
    cables_moved = rig.last_test != hookup
    await rig.connect_for(*hookup, run.pair_state(settings.direction).length_m)
    if manual := await read_manual_drive(rig):
        settings = manual.applied_to(settings)
        await run.log("warning", "manual_generator", manual.notice)
    parameters = rig_parameters(
        rig.config.picking_for(hookup), await run.calibration(hookup.calibration), guide_vs_m_s
    )
    measurement = await run.begin_measurement(
        kind.name,
        settings.model_dump(mode="json"),
        sequence_step=sequence_step,
        part=part,
        direction=settings.direction,
    )

    acquisition = _Acquisition(run, measurement, settings, manual)
    plan, has_wave = await acquisition.take_planned(guide_vs_m_s or settings.vs_guess_m_s, cables_moved)
    usual = plan.shot(plan.frequencies_hz[0], rig, settings)
    for extras_left in reversed(range(settings.extra_captures + 1)):
        run.progress("Picking the arrival")
        analysis = await analyse_bender(run.store, measurement, parameters)
        if not extras_left or not has_wave:
            break
        shot = further_shot(analysis, acquisition.taken, usual, may_retune=settings.frequencies_khz is None)
        if shot is None:
            break
        capture = await acquisition.ranger.record(shot)
        await acquisition.keep(replace(capture, detail=capture.detail | {"extra": True}))
    if not has_wave and analysis.grade == "doubtful":
        analysis = _withheld(analysis)
    if has_wave and analysis.grade != "none":
        _memories.setdefault(rig, {})[hookup] = _Memory(
            run.stored.specimen_id, settings, measurement.state, plan, acquisition.ranger.levels
        )
    return await add_to_series(run, measurement, analysis)


def _withheld(analysis: Analysis) -> Analysis:
    """After a search that saw no wave at any frequency, a doubtful pick is the cross-talk's tail."""
    detail = PickDetail.load(analysis.detail)
    return replace(
        analysis,
        grade="none",
        flags=[
            "no_signal",
            *(flag for flag in analysis.flags if flag in ("cross_talk", "clipping", "uncalibrated")),
        ],
        vs_m_s=None,
        vs_interval_m_s=None,
        vp_m_s=None,
        vp_interval_m_s=None,
        constrained_modulus_pa=None,
        constrained_modulus_interval_pa=None,
        gmax_pa=None,
        gmax_interval_pa=None,
        travel_time_s=None,
        detail=detail.model_copy(update={"candidates": (), "withheld": detail.candidates}).model_dump(),
    )


class _Acquisition:
    def __init__(
        self, run: Run, measurement: Measurement, settings: BenderSettings, manual: ManualDrive | None
    ) -> None:
        self._run, self._rig, self._state, self._settings = run, run.rig, measurement.state, settings
        recorder = Recorder(
            run.rig,
            keep=partial(run.add_capture, measurement),
            warn=partial(run.log, "warning"),
            manual=manual,
        )
        self.ranger = Ranger(recorder)
        self._kind = KINDS[measurement.kind]
        self.taken: list[Capture] = []

    async def keep(self, capture: Capture) -> None:
        await self.ranger.recorder.keep(capture)
        self.taken.append(capture)

    async def take_planned(self, guess_m_s: float | None, cables_moved: bool) -> tuple[RecordPlan, bool]:
        """Record every frequency of a plan that suits the specimen. Also tells if a wave was seen."""
        memory = _memories.get(self._rig, {}).pop(Hookup(self._kind.name, self._state.direction), None)
        plan = None
        if memory is not None and memory.specimen_id == self._run.stored.specimen_id:
            guess_m_s = self._state.tip_to_tip_m() / memory.expected_time_s(self._state)
            plan = await self._resume(memory, cables_moved)
        has_wave = True
        if plan is None:
            plan, has_wave = await self._search(guess_m_s)
        for frequency_hz in plan.frequencies_hz:
            if frequency_hz != _leading_hz(plan):
                await self.keep(await self.ranger.record(plan.shot(frequency_hz, self._rig, self._settings)))
        return plan, has_wave

    async def _resume(self, memory: _Memory, cables_moved: bool) -> RecordPlan | None:
        """The last plan with its leading record taken, if the wave is still where it was."""
        plan = memory.plan
        if memory.settings != self._settings or not _near(
            memory.expected_time_s(self._state), plan, _SAME_SPEED
        ):
            return None
        self.ranger.levels = memory.levels
        if cables_moved or time.monotonic() - memory.ended_at >= _CABLE_CHANGE_S:
            await self.ranger.listen(plan.filter)
        capture = await self._lead(plan)
        seen = coarse_pick(capture)
        # The drive may overlap the wave at a frequency that the user chose.
        overlaps = seen.has_wave and _leading_hz(plan) * plan.travel_time_s < self._settings.cycles + 1
        if _near(seen.arrival_s, plan, _SAME_ARRIVAL) or (
            overlaps and (seen.arrival_s is None or self._settings.cycles > 1)
        ):
            await self.keep(capture)
            return plan
        await self.ranger.keep_as_ranging(capture)
        return None

    async def _search(self, guess_m_s: float | None) -> tuple[RecordPlan, bool]:
        """A new plan with its leading record taken."""
        rig, settings, length_m = self._rig, self._settings, self._state.tip_to_tip_m()
        search = ArrivalSearch(
            ranger=self.ranger,
            settings=settings,
            length_m=length_m,
            amplitude_vpp=drive_vpp(rig, settings),
            fastest_first=self._kind.wave == "p",
        )
        sighting = await search.find_wave(guess_m_s)
        if sighting is None:
            # The picker may see what a coarse pick cannot, so it gets records long enough for any soil.
            plan = await make_plan(rig, settings, length_m / (guess_m_s or _TYPICAL_M_S))
            plan = plan.lasting(1.5 * length_m / SLOWEST_M_S)
            await self.keep(await self._lead(plan))
            return plan, False
        plan = await make_plan(
            rig, settings, sighting.travel_time_s, sighting.ring_down_s, sighting.useful_hz
        )
        plan = plan.lasting(sighting.least_record_s)
        if rig.filter.adjustable:
            await self.ranger.listen(plan.filter)  # The narrower band has less background to leave room for.
        capture = await self._lead(plan)
        # After a long burst that overlaps the wave, an echo would pass for the arrival.
        arrival_s = coarse_pick(capture).arrival_s if settings.cycles == 1 else None
        if arrival_s and not _near(arrival_s, plan, _SAME_ARRIVAL):
            await self.ranger.keep_as_ranging(capture)
            revised = await make_plan(rig, settings, arrival_s, sighting.ring_down_s, sighting.useful_hz)
            plan = revised.lasting(plan.duration_s)  # An earlier arrival may be a P wave.
            capture = await self._lead(plan)
        await self.keep(capture)
        return plan, True

    async def _lead(self, plan: RecordPlan) -> Capture:
        return await self.ranger.record(plan.shot(_leading_hz(plan), self._rig, self._settings))


def _leading_hz(plan: RecordPlan) -> float:
    """The frequency that is recorded first, as a test of the plan: one with a strong, clear wave."""
    return min(plan.frequencies_hz, key=lambda hz: abs(hz * plan.travel_time_s - 2.5))


def _near(time_s: float | None, plan: RecordPlan, ratio: float) -> bool:
    return time_s is not None and 1 / ratio < time_s / plan.travel_time_s < ratio
