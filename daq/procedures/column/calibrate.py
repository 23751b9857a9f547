"""Measures the drive's inertia and damping on a metal bar."""

import math
from collections.abc import Sequence
from dataclasses import asdict

from benderlab.analysis.column.calibration import BarResonance, calibrate_drive
from benderlab.analysis.column.records import UnusableRecordError
from benderlab.analysis.column.resonance import analyse_resonance
from benderlab.analysis.errors import InputError
from benderlab.daq.common.errors import RigError
from benderlab.daq.procedures.column.flags import FAULTS
from benderlab.daq.procedures.column.recorder import ColumnRecorder
from benderlab.daq.procedures.column.resonance_search import TUNED_RAD, Tuner
from benderlab.daq.procedures.column.setup import TORQUE_TOLERANCE, column_config
from benderlab.daq.rig.run import Run
from benderlab.db.calibrations import Calibration

_TWIST_RAD = 1e-4
"""Far inside any bar's elastic range, and harmless even if a specimen was left in its place."""
_SIMULATED_MASSES_KG_M2 = (1e-3, 2e-3)
_MOST_MASSES = 10


async def calibrate_column(
    run: Run,
    added_inertias_kg_m2: Sequence[float] = (),
    *,
    plate_inertia_kg_m2: float = 0.0,
    cap_inertia_kg_m2: float = 0.0,
    bar_damping: float = 0.0,
) -> Calibration:
    """Resonate the bar bare, then with each added inertia in turn. The operator is asked to fit them.

    The bar's top plate moves now but not in a test, and the specimen's top cap the other way round.
    """
    column, rig = column_config(run.rig.config), run.rig
    added = list(added_inertias_kg_m2) or list(_SIMULATED_MASSES_KG_M2 if rig.simulation else ())
    _check(added, plate_inertia_kg_m2, cap_inertia_kg_m2, bar_damping)
    recorder = ColumnRecorder(run, "resonant", twist_limit_rad=100 * _TWIST_RAD)
    await rig.connect_for("resonant")
    # It only sets the first burst's torque, so a light drive is the safe guess.
    tuner = Tuner(recorder, column.drive_inertia_kg_m2 or 1e-3)
    runs: list[BarResonance] = []
    slopes = []
    try:
        for number, inertia in enumerate([0.0, *added]):
            await _mount(run, inertia)
            run.progress("Calibrating the drive", number, len(added) + 1)
            runs.append(await _resonate(run, tuner, inertia, runs[-1].frequency_hz if runs else None))
            slopes.append(abs(tuner.chain.inertia_kg_m2))
    finally:
        if rig.simulation is not None:
            rig.simulation.mount_specimen()
    found = calibrate_drive(runs, bar_damping=bar_damping)
    if plate_inertia_kg_m2 >= found.inertia_kg_m2:
        raise InputError(f"The plate's inertia is more than all that moved, {found.inertia_kg_m2:.4g} kg m2.")
    ratios = [
        (found.inertia_kg_m2 + r.added_inertia_kg_m2) / slope for r, slope in zip(runs, slopes, strict=True)
    ]
    torque_nm_per_v = column.torque_nm_per_v * sum(ratios) / len(ratios)
    if abs(math.log(torque_nm_per_v / column.torque_nm_per_v)) > TORQUE_TOLERANCE:
        await run.log(
            "warning",
            "sensitivity_mismatch",
            f"The bar gives torque_nm_per_v = {torque_nm_per_v:.4g}, not {column.torque_nm_per_v:g}. "
            "If the accelerometer's sensitivity and the added inertias are right, put that in the rig file.",
        )
    return await run.add_calibration(
        "column",
        {
            "drive_inertia_kg_m2": found.inertia_kg_m2 - plate_inertia_kg_m2 + cap_inertia_kg_m2,
            "drive_inertia_sd": found.inertia_sd,
            "drive_damping_nm_s_per_rad": found.damping_nm_s_per_rad,
            "bar_stiffness_nm_rad": found.bar_stiffness_nm_rad,
            "torque_nm_per_v": torque_nm_per_v,
            "plate_inertia_kg_m2": plate_inertia_kg_m2,
            "cap_inertia_kg_m2": cap_inertia_kg_m2,
            "bar_damping": bar_damping,
            "resonances": [asdict(resonance) for resonance in runs],
        },
    )


def _check(added: Sequence[float], plate: float, cap: float, bar_damping: float) -> None:
    if not 1 <= len(added) <= _MOST_MASSES:
        raise InputError(
            f"Give the inertia of 1 to {_MOST_MASSES} added masses, each with --added-inertia-kg-m2."
        )
    if not all(0 < inertia < 1 for inertia in added):
        raise InputError("An added inertia must be above 0 and below 1 kg m2. One kg mm2 is 1e-6 kg m2.")
    if not (0 <= plate < 1 and 0 <= cap < 1):
        raise InputError("The plate's and the cap's inertia must be from 0 to 1 kg m2.")
    if not 0 <= bar_damping <= 0.01:
        raise InputError("The bar's own damping must be from 0 to 1 %.")


async def _mount(run: Run, added_inertia_kg_m2: float) -> None:
    if run.rig.simulation is not None:
        run.rig.simulation.mount_bar(added_inertia_kg_m2=added_inertia_kg_m2)
    elif added_inertia_kg_m2:
        await run.rig.ask(
            f"Fit the added inertia of {added_inertia_kg_m2:g} kg m2 to the drive, and no other."
        )
    else:
        await run.rig.ask("Bolt the calibration bar in place of the specimen, with no added mass.")


async def _resonate(
    run: Run, tuner: Tuner, added_inertia_kg_m2: float, guess_hz: float | None
) -> BarResonance:
    settings = run.rig.config.resonant
    tuner.recorder.begin(None)
    try:
        await tuner.search(_TWIST_RAD, (settings.min_frequency_hz, settings.max_frequency_hz), guess_hz)
        peak = await tuner.tune(_TWIST_RAD)
    except UnusableRecordError as error:
        raise RigError(f"The drive cannot be calibrated. {FAULTS[error.flag]}") from None
    found = analyse_resonance(peak.record, [], tuner.recorder.sensors, tuner.chain)
    if abs(found.detuning_rad) > 3 * TUNED_RAD:
        raise RigError(
            "The bar's resonance will not hold still. Check that it and the masses are bolted tight."
        )
    return BarResonance(
        added_inertia_kg_m2=added_inertia_kg_m2,
        frequency_hz=found.oscillator.frequency_hz,
        frequency_sd=found.frequency_sd,
        damping=(found.decay or found.oscillator).damping,
    )
