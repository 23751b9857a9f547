"""One bender measurement: find the wave, stack it at several frequencies, pick it and store it."""

from dataclasses import replace

from benderlab.analysis.errors import InputError
from benderlab.analysis.specimen import SpecimenState
from benderlab.daq.config.bender import BenderSettings
from benderlab.daq.config.kinds import BENDER, Hookup, Kind
from benderlab.daq.config.rig import RigConfig
from benderlab.daq.procedures.bender.acquisition import Acquisition
from benderlab.daq.procedures.bender.analysis import analyse_bender, rig_parameters
from benderlab.daq.procedures.bender.manual_drive import read_manual_drive
from benderlab.daq.procedures.bender.next_frequency import further_shot
from benderlab.daq.procedures.bender.recorder import check_amplitude
from benderlab.daq.procedures.bender.run_series import add_to_series
from benderlab.daq.procedures.bender.stored import PickDetail
from benderlab.daq.rig.run import Run
from benderlab.daq.rig.triggers import declared_generator
from benderlab.db.results import Analysis, Result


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

    acquisition = Acquisition(run, measurement, settings, parameters, manual)
    plan = await acquisition.take_planned(guide_vs_m_s or settings.vs_guess_m_s, cables_moved)
    has_wave = acquisition.has_wave
    usual = plan.shot(plan.frequencies_hz[0], rig, settings)
    for extras_left in reversed(range(settings.extra_captures + 1)):
        run.progress("Picking the arrival")
        analysis = await analyse_bender(run.store, measurement, parameters)
        if not extras_left or not has_wave or (acquisition.stopped_early and analysis.grade == "doubtful"):
            break
        shot = further_shot(analysis, acquisition.taken, usual, may_retune=settings.frequencies_khz is None)
        if shot is None:
            break
        await acquisition.take_extra(shot)
    if not has_wave and analysis.grade == "doubtful":
        analysis = _withheld(analysis)
    if has_wave and analysis.grade != "none":
        acquisition.remember(plan, analysis)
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
