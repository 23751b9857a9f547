"""Analyses a stored column test again from its captures: every level, then the curves."""

import asyncio
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import datetime

from benderlab.analysis.column.curves import SMALL_STRAIN_RADIUS, Curves
from benderlab.analysis.column.decay import hum_after_burst
from benderlab.analysis.column.loops import pooled
from benderlab.analysis.column.records import BurstRecord, UnusableRecordError
from benderlab.daq.config.base import parse
from benderlab.daq.config.kinds import KINDS
from benderlab.daq.config.rig import RigConfig
from benderlab.daq.procedures.column.curve_fit import at_fitted_radii, fit_curves
from benderlab.daq.procedures.column.flags import LIMITS
from benderlab.daq.procedures.column.readings import Reading, failed_analysis, level_analysis
from benderlab.daq.procedures.column.recorder import burst_record
from benderlab.daq.procedures.column.resonant_reading import check_sensitivity, resonant_reading
from benderlab.daq.procedures.column.setup import Setup, setup_from, specimen_rod
from benderlab.daq.procedures.column.stored import (
    ColumnParameters,
    MeasuredDetail,
    ResonantDetail,
    level_detail,
)
from benderlab.daq.procedures.column.torque import TORQUE_DOUBTS, torque_doubts
from benderlab.daq.procedures.column.torsional import loops_reading, record_loops
from benderlab.daq.results.recording import PRESSURE_MOVED, record_result
from benderlab.db.calibrations import Calibration, load_calibration
from benderlab.db.captures import Capture, load_captures
from benderlab.db.column import add_column_test, finished_tests, retire_column_test
from benderlab.db.measurements import Measurement, list_measurements
from benderlab.db.results import Analysis, Result, load_analysis, load_parameters, load_result, result_history
from benderlab.db.runs import load_run
from benderlab.db.store import SHORT_ID, Store, Transaction

_SEEN_ON_THE_RIG = frozenset({*LIMITS, "amplifier_mismatch", "target_missed", "drive_floor", PRESSURE_MOVED})
"""Flags that a level's own captures cannot give."""


@dataclass(frozen=True)
class StoredTest:
    levels: list[Measurement]
    ended_at: datetime | None
    """None if it was cut short. It then gets no curves, since its run may yet be resumed."""


@dataclass(frozen=True)
class Reanalysis:
    test: StoredTest
    analyses: dict[str, Analysis]
    """By measurement id."""
    curves: Curves | None


async def stored_tests(store: Store, run_id: str) -> list[StoredTest]:
    """The column tests of a run, with the levels that have a result."""
    found = await list_measurements(store, run_id=run_id)
    levels = {each.id: each for each in found if KINDS[each.kind].has_levels}
    tests = [
        StoredTest([levels.pop(level_id) for level_id in level_ids], ended_at)
        for level_ids, ended_at in (await finished_tests(store, run_id)).items()
    ]
    unfinished = defaultdict(list)
    for level in sorted(levels.values(), key=lambda level: level.part):
        unfinished[level.sequence_step, level.kind].append(level)
    return tests + [StoredTest(group, None) for group in unfinished.values()]


async def fit_again(
    store: Store, level: Measurement, calibration: Calibration | None, method: str | None
) -> list[Result]:
    """Analyse and store the whole test that a level belongs to. It has no `method` to choose."""
    tests = await stored_tests(store, level.run_id)
    test = next(test for test in tests if any(each.id == level.id for each in test.levels))
    found = await analyse_test(store, test, calibration)
    async with store.transaction() as transaction:
        return await record_test(transaction, found)


async def analyse_test(
    store: Store,
    test: StoredTest,
    calibration: Calibration | None = None,
    sensitivities: Mapping[str, float] | None = None,
) -> Reanalysis:
    """Analyse with the constants last used, unless given others. Nothing is written."""
    analyses: dict[str, Analysis] = {}
    measured: dict[str, Analysis] = {}
    for level in test.levels:
        setup = await _setup(store, level, calibration, sensitivities or {})
        analyses[level.id] = await _analyse_level(store, level, setup, next(iter(measured.values()), None))
        if analyses[level.id].grade != "none" and not level.withdrawn:
            measured[level.id] = analyses[level.id]
    # The repeat alone makes no curve.
    if test.ended_at is None or all("repeat" in analysis.flags for analysis in measured.values()):
        return Reanalysis(test, analyses, None)
    curves = await asyncio.to_thread(fit_curves, setup, measured)
    return Reanalysis(test, analyses | at_fitted_radii(measured, curves), curves)


async def record_test(transaction: Transaction, found: Reanalysis) -> list[Result]:
    """Levels and curves change together, so that neither is ever seen without the other."""
    results = [
        await record_result(transaction, level, replace(found.analyses[level.id], source="reanalysis"))
        for level in found.test.levels
    ]
    await retire_column_test(transaction, list(found.analyses))
    if found.curves is not None:
        last = found.analyses[[r.id for r in results if r.grade != "none" and not r.withdrawn][-1]]
        change, ended_at = MeasuredDetail.load(last.detail).modulus_change, found.test.ended_at
        await add_column_test(transaction, results, found.curves, modulus_change=change, ended_at=ended_at)
    return results


async def _setup(
    store: Store, level: Measurement, calibration: Calibration | None, sensitivities: Mapping[str, float]
) -> Setup:
    run, current = await load_run(store, level.run_id), await load_result(store, level.id)
    if calibration is None and current.calibration_id is not None:
        calibration = await load_calibration(store, current.calibration_id)
    # The run's copy of the rig file is of its start, and the file may have changed before a resume.
    used = ColumnParameters.load(await load_parameters(store, current.result_id))
    tables = run.rig_file | {"column": {**used.column.model_dump(), **sensitivities}}
    config = parse(RigConfig, tables, f"The rig file stored with run {run.id[:SHORT_ID]}")
    return setup_from(config, level.kind, calibration)


async def _analyse_level(store: Store, level: Measurement, setup: Setup, first: Analysis | None) -> Analysis:
    original = await load_analysis(store, (await result_history(store, level.id))[0])
    if original.grade == "none":  # the procedure stopped before it had the bursts for a reading
        return failed_analysis(original.flags[0], setup, level.state)
    captures, stored = await load_captures(store, level.id), level_detail(original.detail)
    assert isinstance(stored, MeasuredDetail)
    if isinstance(stored, ResonantDetail):
        stored = stored.rescaled(ColumnParameters.load(original.parameters).sensors, setup.sensors)
    try:
        reading = await asyncio.to_thread(_reading, level, captures, stored, setup)
    except UnusableRecordError as error:
        return failed_analysis(error.flag, setup, level.state)
    flags = [flag for flag in original.flags if flag in _SEEN_ON_THE_RIG]
    if not KINDS[level.kind].at_resonance:
        flags += await _torque_doubts(store, level, setup, reading, first)
    reading = replace(
        reading,
        flags=[*reading.flags, *flags],
        captures=stored.captures,
        amplifier_gain=stored.amplifier_gain,
    )
    return level_analysis(reading, setup, level.state, first, repeat="repeat" in original.flags)


async def _torque_doubts(
    store: Store, level: Measurement, setup: Setup, reading: Reading, first: Analysis | None
) -> list[str]:
    """The test's first level is checked, and the others share its doubts."""
    if first is not None:
        return [flag for flag in first.flags if flag in TORQUE_DOUBTS]
    strain = SMALL_STRAIN_RADIUS * specimen_rod(level.state).rim_strain(reading.twist_rad)
    return await torque_doubts(store, level.specimen_id, level.state, setup, strain, reading.shear_modulus_pa)


def _reading(level: Measurement, captures: list[Capture], stored: MeasuredDetail, setup: Setup) -> Reading:
    def bursts(purpose: str) -> list[BurstRecord]:
        return [burst_record(capture, setup.kind) for capture in captures if capture.purpose == purpose]

    if not isinstance(stored, ResonantDetail):
        frequency_hz = level.settings["frequency_hz"]
        rod = specimen_rod(level.state, frequency_hz)
        loops = pooled([record_loops(record, setup, rod) for record in bursts("loops")])
        return loops_reading(loops, setup, rod, frequency_hz)
    check_sensitivity(stored.chain, setup, level.state)
    peak = bursts("resonance")[stored.peak_burst]
    hum = hum_after_burst(peak, stored.hum_removed_hz)
    peak = peak.without(hum).without_drive_hum(list(hum))
    return resonant_reading(peak, bursts("half_power"), stored, setup, level.state)
