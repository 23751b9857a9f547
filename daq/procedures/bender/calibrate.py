"""The rig's own delay and polarity, measured with the elements' tips in contact."""

import asyncio
from dataclasses import replace
from functools import partial

import numpy as np

from benderlab.analysis.bender import BenderRecord, measure_delay
from benderlab.analysis.errors import InputError
from benderlab.analysis.filters import FilterModel
from benderlab.daq.common.errors import RigError
from benderlab.daq.config.bender import BenderSettings
from benderlab.daq.config.kinds import BENDER, Hookup, Kind
from benderlab.daq.procedures.bender.analysis import bender_record
from benderlab.daq.procedures.bender.coarse_pick import coarse_pick
from benderlab.daq.procedures.bender.manual_drive import read_manual_drive
from benderlab.daq.procedures.bender.plan import RecordPlan, filter_for, frequency_limit_hz, tidy
from benderlab.daq.procedures.bender.ranging import Ranger
from benderlab.daq.procedures.bender.recorder import Recorder, check_amplitude
from benderlab.daq.rig.bench import last_hookups
from benderlab.daq.rig.cabling import contested_cables
from benderlab.daq.rig.run import Run
from benderlab.db.calibrations import Calibration
from benderlab.db.captures import Capture

_FREQUENCIES_HZ = (5e3, 10e3, 20e3)
_RECORD_PERIODS = 4.0
_LONG_RECORD_S = 5e-3
_HIGHPASS_HZ = 10.0  # The signal is strong, and a higher one would shift its phase by microseconds.
_LEAST_RESPONSE = 0.01
_LONGEST_DELAY_S = 50e-6  # More is a travel time: the stiffest specimens take about 80 us.
_REQUEST = "Take the specimen out, and press the tips of the two bender elements together, in line."


async def calibrate_bender(
    run: Run, settings: BenderSettings | None = None, *, ask: bool = True, kind: Kind = BENDER
) -> Calibration:
    """The delay is stored without the filter's, which each measurement adds for its own setting.

    With `ask` false the tips are taken to be in contact already.
    """
    rig = run.rig
    settings = settings or getattr(rig.config, kind.name)
    hookup = Hookup(kind.name, settings.direction)
    check_amplitude(rig.config.limits, settings.amplitude_vpp)
    await rig.connect_for(*hookup)
    if ask and not rig.simulated:
        cables = contested_cables(rig.config, [Hookup(BENDER.name), *await last_hookups(run)], hookup)
        await rig.ask(f"{cables} {_REQUEST}" if cables else _REQUEST)
    if rig.simulation is not None:
        rig.simulation.set_tips_in_contact(True)
    try:
        captures, long_record = await _record(run, settings)
    finally:
        if rig.simulation is not None:
            rig.simulation.set_tips_in_contact(False)
    if any(coarse_pick(capture).arrival_s for capture in (*captures, long_record)):
        # What comes first is then cross-talk, which would pass for a contact with no delay.
        raise RigError(
            "No calibration was stored: a wave arrives well after the burst, so the tips are not in contact. "
            "Take the specimen out, and press them together."
        )
    try:
        found = await asyncio.to_thread(measure_delay, [_unfiltered(capture) for capture in captures])
    except InputError as error:
        raise RigError(f"No calibration was stored. {error}") from None
    filter_delay_s = captures[0].detail["filter_delay_s"]
    delay_s = float(found.delay_s)
    if abs(delay_s) > _LONGEST_DELAY_S:
        raise RigError(
            f"No calibration was stored: a delay of {delay_s * 1e6:.0f} us is not the electronics'. "
            "Check that the tips touch, and that the rig file describes the filter as it is set."
        )
    constants = {"delay_s": delay_s, "delay_sd_s": found.delay_sd_s, "polarity": found.polarity}
    return await run.add_calibration(hookup.calibration, constants | {"filter_delay_s": filter_delay_s})


def _unfiltered(capture: Capture) -> BenderRecord:
    """The record with the filter's known response undone, as far as the noise allows.

    Left in, a low-pass stage is mistaken for the elements' own lag, and a high-pass for cross-talk.
    """
    record = bender_record(capture)
    volts = record.receiver_v - record.receiver_v[: round(-0.8 * record.t0_s / record.dt_s)].mean()
    points = 32 * volts.size  # room for the high-pass's slow tail
    frequencies_hz = np.maximum(np.fft.rfftfreq(points, record.dt_s), 1e-3)
    response = replace(FilterModel(**capture.settings["filter"]), gain_db=0.0).response(frequencies_hz)
    inverse = response.conj() / (np.abs(response) ** 2 + _LEAST_RESPONSE**2)
    return replace(record, receiver_v=np.fft.irfft(np.fft.rfft(volts, points) * inverse)[: volts.size])


async def _record(run: Run, settings: BenderSettings) -> tuple[list[Capture], Capture]:
    """The records to measure, and one long enough to show a wave through any soil."""
    rig = run.rig
    squeeze = min(1.0, await frequency_limit_hz(rig, settings) / _FREQUENCIES_HZ[-1])
    frequencies_hz = tuple(tidy(squeeze * hz) for hz in _FREQUENCIES_HZ)
    settings = settings.model_copy(update={"shape": "sine", "cycles": 1})
    if manual := await read_manual_drive(rig):
        settings, frequencies_hz = manual.applied_to(settings), (manual.frequency_hz,)
        await run.log("warning", "manual_generator", manual.notice)
    plan = RecordPlan(
        travel_time_s=0.0,
        frequencies_hz=frequencies_hz,
        duration_s=_RECORD_PERIODS / frequencies_hz[0],
        filter=replace(filter_for(settings, frequencies_hz[0], frequencies_hz[-1]), highpass_hz=_HIGHPASS_HZ),
        spacing_s=settings.ring_down_ms / 1e3,
    )
    ranger = Ranger(
        Recorder(rig, keep=partial(run.add_capture, None), warn=partial(run.log, "warning"), manual=manual)
    )
    await ranger.listen(plan.filter)
    # The signal is strong, so the slower ways of stacking would add nothing.
    quick = settings.model_copy(update={"stacking": "scope", "stacks": 64})
    captures = [
        await run.add_capture(None, await ranger.record(plan.shot(hz, rig, quick))) for hz in frequencies_hz
    ]
    long_record = await ranger.record(
        replace(plan.shot(frequencies_hz[0] / 2, rig, quick), duration_s=_LONG_RECORD_S)
    )
    await ranger.keep_as_ranging(long_record)
    return captures, long_record
