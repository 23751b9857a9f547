"""Corrects the stresses or the sensor sensitivities that measurements were stored with."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from benderlab.analysis.errors import InputError
from benderlab.analysis.specimen import SpecimenState
from benderlab.daq.config.base import override
from benderlab.daq.config.kinds import KINDS
from benderlab.daq.procedures.column.reanalysis import (
    Reanalysis,
    StoredTest,
    analyse_test,
    record_test,
    stored_tests,
)
from benderlab.daq.procedures.column.stored import ColumnParameters
from benderlab.daq.results.recording import record_result
from benderlab.daq.review.correction.correct import CorrectionOutcome, at_rest
from benderlab.daq.review.correction.follow import bender_revisions
from benderlab.daq.review.picks import signature
from benderlab.db.corrections import Correction, add_finished_correction
from benderlab.db.loading import relabel_branches
from benderlab.db.measurements import Measurement, save_corrected_state
from benderlab.db.results import Analysis, load_parameters
from benderlab.db.runs import IMPORT, load_run
from benderlab.db.store import SHORT_ID, Store

STRESS_KEYS = ("effective_stress_kpa", "sigma_v_kpa", "sigma_h_kpa")
SENSOR_KEYS = ("torque_nm_per_v", *(key for kind in KINDS.values() for key in kind.sensor_keys))
_MOST_STRESS_KPA = 100_000
Values = Mapping[str, float]


class _Change:
    """All that one correction writes. It is worked out first, and then stored whole or not at all."""

    def __init__(self, store: Store, reason: str, author: str | None) -> None:
        self._store, self._signed = store, signature(reason, author)
        self._corrections: dict[str, Correction] = {}
        self.measurements: list[Measurement] = []
        self.analyses: list[tuple[Measurement, Analysis]] = []
        self.tests: list[Reanalysis] = []

    def note(self, measurement: Measurement, old: dict[str, Any], new: dict[str, Any]) -> Measurement:
        """Enter a measurement, and return it marked as corrected."""
        fresh = Correction(
            run_id=measurement.run_id, old_values=old, new_values=new, measurement_ids=[], **self._signed
        )
        correction = self._corrections.setdefault(repr((measurement.run_id, old, new)), fresh)
        assert correction.measurement_ids is not None
        correction.measurement_ids.append(measurement.id)
        self.measurements.append(replace(measurement, correction_id=correction.id))
        return self.measurements[-1]

    async def commit(self) -> CorrectionOutcome:
        if not self.measurements:
            raise InputError("No chosen measurement uses other values than these. Nothing was changed.")
        for run_id in {each.run_id for each in self.measurements}:
            await at_rest(self._store, await load_run(self._store, run_id))
        async with self._store.transaction() as transaction:
            for correction in self._corrections.values():
                await add_finished_correction(transaction, correction)
            for each in self.measurements:
                await save_corrected_state(transaction, each)
            for specimen_id in {each.specimen_id for each in self.measurements}:
                await relabel_branches(transaction, specimen_id)
            for each, analysis in self.analyses:
                await record_result(transaction, each, analysis)
            for test in self.tests:
                await record_test(transaction, test)
        return CorrectionOutcome(list(self._corrections.values()), [each.id for each in self.measurements])


async def correct_stresses(
    store: Store, chosen: Sequence[Measurement], values: Values, *, reason: str, author: str | None = None
) -> CorrectionOutcome:
    """Give measurements another stress. A strain level stands for its whole column test."""
    if not all(0 <= value < _MOST_STRESS_KPA for value in values.values()):
        raise InputError(f"An effective stress must be zero or more, and below {_MOST_STRESS_KPA:,} kPa.")
    if "effective_stress_kpa" in values and len(values) > 1:
        raise InputError("Give either effective_stress_kpa, or sigma_v_kpa and sigma_h_kpa.")
    change = _Change(store, reason, author)

    def corrected(each: Measurement) -> Measurement:
        state = _at_stress(each.state, values)
        old, new = _stresses_kpa(each.state), _stresses_kpa(state)
        keys = [key for key in STRESS_KEYS if old[key] != new[key]]
        return change.note(replace(each, state=state), *({key: v[key] for key in keys} for v in (old, new)))

    differing = [each for each in chosen if _at_stress(each.state, values) != each.state]
    for each in differing:
        if KINDS[each.kind].picked:
            now = corrected(each)
            change.analyses += [(now, found) for found in await bender_revisions(store, each.state, now)]
    for test in await _measured_tests(store, differing):
        change.tests.append(await analyse_test(store, replace(test, levels=[*map(corrected, test.levels)])))
    return await change.commit()


async def correct_sensitivities(
    store: Store, chosen: Sequence[Measurement], values: Values, *, reason: str, author: str | None = None
) -> CorrectionOutcome:
    """Analyse column tests again with other sensitivities, each with those that its kind uses."""
    change = _Change(store, reason, author)
    for test in await _measured_tests(store, chosen):
        first = test.levels[0]
        used = ColumnParameters.load(await load_parameters(store, first.result_id or "")).column
        override(used, values, "The correction")
        keys = ("torque_nm_per_v", *KINDS[first.kind].sensor_keys)
        if new := {key: values[key] for key in keys if key in values and values[key] != getattr(used, key)}:
            levels = [
                change.note(each, {key: getattr(used, key) for key in new}, new) for each in test.levels
            ]
            change.tests.append(await analyse_test(store, replace(test, levels=levels), sensitivities=new))
    outcome = await change.commit()
    outcome.remarks.append(
        "Correct the rig file too. If the drive was calibrated with the wrong value, calibrate it again, "
        "and then run `benderlab reanalyse --recalibrate`."
    )
    return outcome


async def _measured_tests(store: Store, chosen: Sequence[Measurement]) -> list[StoredTest]:
    levels, tests = {each.id: each for each in chosen if KINDS[each.kind].has_levels}, []
    for run_id in dict.fromkeys(each.run_id for each in levels.values()):
        if (await load_run(store, run_id)).kind == IMPORT:
            raise InputError(
                f"Run {run_id[:SHORT_ID]} was fitted from a table, so it cannot be corrected. "
                "Withdraw it, and fit the table again."
            )
        tests += [t for t in await stored_tests(store, run_id) if any(each.id in levels for each in t.levels)]
    return tests


def _at_stress(state: SpecimenState, values: Values) -> SpecimenState:
    if "effective_stress_kpa" in values:
        return state.with_stress(1e3 * values["effective_stress_kpa"])
    given = {key.replace("_kpa", "_pa"): 1e3 * value for key, value in values.items()}
    return state.with_stress(**{"sigma_v_pa": state.sigma_v_pa, "sigma_h_pa": state.sigma_h_pa} | given)


def _stresses_kpa(state: SpecimenState) -> dict[str, float | None]:
    found = {key: getattr(state, key.replace("_kpa", "_pa")) for key in STRESS_KEYS}
    return {key: value and round(value / 1e3, 3) for key, value in found.items()}
