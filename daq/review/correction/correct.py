"""Chooses the runs, checks the whole correction before anything is written, and carries it through.

Each measurement or column test follows in a transaction of its own, since one for thousands would lock
out a rig that is measuring. A correction that was cut short is therefore finished by the next.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from benderlab.analysis.errors import InputError
from benderlab.analysis.specimen import SpecimenState
from benderlab.daq.common.errors import RigError
from benderlab.daq.config.base import parse
from benderlab.daq.config.kinds import KINDS
from benderlab.daq.config.pairs import PairConfig
from benderlab.daq.config.specimen import SpecimenConfig
from benderlab.daq.procedures.bender.revising import revise_series
from benderlab.daq.procedures.column.reanalysis import stored_tests
from benderlab.daq.procedures.importing import READINGS, restated
from benderlab.daq.review.correction.follow import follow_bender, follow_column
from benderlab.daq.review.correction.states import StateCorrector
from benderlab.daq.review.picks import signature
from benderlab.daq.rig.ownership import own, store_claim
from benderlab.db.corrections import (
    Correction,
    begin_correction,
    finish_correction,
    list_corrections,
    value_text,
)
from benderlab.db.measurements import Measurement, list_measurements, save_corrected_state
from benderlab.db.runs import (
    StoredRun,
    find_specimen,
    list_runs,
    list_specimens,
    load_run,
    mark_abandoned_runs,
)
from benderlab.db.steps import list_steps
from benderlab.db.store import SHORT_ID, Store

_MASSES = ("dry_mass_g", "mass_g", "void_ratio")
KEYS = (
    *("height_mm", "diameter_mm", "tip_to_tip_mm", *_MASSES, "specific_gravity", "water_content_pct"),
    *("saturated", "permeability_m_s", "density_basis", "length_uncertainty_mm", "density_uncertainty_pct"),
)
_OTHER_WAYS = {
    "material": "Use `benderlab derived --material-from`.",
    "sample": "Give --identifiers to `report` or `export`.",
}
_MOST_NAMED = 5
_STRESSES = ("effective_stress_pa", "sigma_v_pa", "sigma_h_pa")
_WITH_LEVELS = [name for name, kind in KINDS.items() if kind.has_levels]


@dataclass
class CorrectionOutcome:
    corrections: list[Correction] = field(default_factory=list)
    measurement_ids: list[str] = field(default_factory=list)
    """Those that have a new result."""
    remarks: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class _Plan:
    run: StoredRun
    correction: Correction
    step_states: dict[str, SpecimenState]
    measurements: list[tuple[SpecimenState, Measurement]]
    """Each that changes: its state before, and itself corrected."""


async def correct(
    store: Store,
    specimen: SpecimenConfig,
    keys: Sequence[str],
    *,
    reason: str,
    author: str | None = None,
    run_ids: Sequence[str] = (),
) -> CorrectionOutcome:
    """Give these keys, in the specimen's runs, the values that they have in `specimen`."""
    keys, signed = _checked(keys), signature(reason, author)
    runs = await _runs(store, specimen.name, run_ids)
    file, outcome = specimen.model_dump(mode="json"), CorrectionOutcome()
    for correction in await list_corrections(store, runs[0].specimen_id or ""):
        if not correction.finished:
            await _follow(
                store, await _plan(store, await load_run(store, correction.run_id), correction), outcome
            )
    differing = [run for run in runs if any(_stored(run, key) != file[key] for key in keys)]
    tables = [run for run in differing if run.kind == "import" and run.name in _WITH_LEVELS]
    differing = [run for run in differing if run not in tables]
    if not run_ids:
        _refuse_several_values(differing, keys, file)
    plans = []
    for run in differing:
        old = {key: _stored(run, key) for key in keys if _stored(run, key) != file[key]}
        correction = Correction(
            run_id=run.id, old_values=old, new_values={key: file[key] for key in old}, **signed
        )
        plans.append(await _plan(store, await at_rest(store, run), correction))
    if not plans and not tables and not outcome.corrections:
        raise InputError(
            f"The stored runs of {specimen.name!r} already have the specimen file's values for these keys. "
            "Put the right values in the file first."
        )
    async with store.transaction() as transaction:
        for plan in plans:
            await begin_correction(transaction, plan.run, plan.correction, plan.step_states)
    for plan in plans:
        await _follow(store, plan, outcome)
    if tables:
        outcome.remarks.append(
            f"Not corrected, since they were fitted from tables: {_named(tables)}. Fit and store those again."
        )
    if others := [key for key in KEYS if key not in keys and _stored(runs[-1], key) != file[key]]:
        outcome.remarks.append(
            f"The file also differs from the last run's in {', '.join(others)}: left as stored."
        )
    return outcome


def _checked(keys: Sequence[str]) -> list[str]:
    for key in keys:
        if key not in KEYS:
            remedy = _OTHER_WAYS.get(
                key.partition(".")[0],
                f"Put the value in the specimen file, and name any of: {', '.join(KEYS)}. "
                "Give a stress or a sensitivity as KEY=VALUE.",
            )
            raise InputError(f"{key!r} cannot be corrected here. {remedy}")
    # A file gives just one of the masses, so a new one replaces the old.
    return [key for key in KEYS if key in keys or (key in _MASSES and set(keys) & set(_MASSES))]


async def _runs(store: Store, name: str, run_ids: Sequence[str]) -> list[StoredRun]:
    if not run_ids:
        # A real specimen often has the name of a simulated one that it was rehearsed on.
        real = [each for each in await list_specimens(store) if each.name == name and not each.simulated]
        return await list_runs(store, specimen_id=(real[0] if real else await find_specimen(store, name)).id)
    runs = list({run.id: run for run in [await load_run(store, typed) for typed in run_ids]}.values())
    for run in runs:
        if run.specimen_file.get("name") != name or run.specimen_id != runs[0].specimen_id:
            raise InputError(f"Run {run.id[:SHORT_ID]} is of another specimen. Give only runs of {name!r}.")
    return runs


def _refuse_several_values(runs: list[StoredRun], keys: list[str], file: dict[str, object]) -> None:
    """The file may have been edited between runs on purpose, to follow a settlement."""
    for key in keys:
        values = dict.fromkeys(_stored(run, key) for run in runs if _stored(run, key) != file[key])
        if len(values) > 1:
            found = "; ".join(
                f"{value_text(value)} in {_named([run for run in runs if _stored(run, key) == value])}"
                for value in list(values)[:_MOST_NAMED]
            )
            raise InputError(f"The runs differ in {key}: {found}. Name each one to correct with --run.")


def _named(runs: list[StoredRun]) -> str:
    more = f" and {len(runs) - _MOST_NAMED} more" if len(runs) > _MOST_NAMED else ""
    return f"run{'s' * (len(runs) > 1)} {', '.join(run.id[:SHORT_ID] for run in runs[:_MOST_NAMED])}{more}"


async def at_rest(store: Store, run: StoredRun) -> StoredRun:
    """Refuse a run that is under way: it would go on with the wrong values."""
    if run.status != "running" or not store.is_sqlite:
        return run
    try:
        with own(run.rig, [store_claim(Path(store.name), run.rig)]):
            await mark_abandoned_runs(store, run.rig)
    except RigError:
        raise InputError(
            f"Run {run.id[:SHORT_ID]} is under way. Wait for its end; or stop it, correct it, and resume it."
        ) from None
    return await load_run(store, run.id)


async def _plan(store: Store, run: StoredRun, correction: Correction) -> _Plan:
    steps = await list_steps(store, run.id)
    old, new = (
        parse(SpecimenConfig, run.specimen_file | values, f"Run {run.id[:SHORT_ID]}, once corrected")
        for values in (correction.old_values, correction.new_values)
    )
    states, changed = StateCorrector(old, new, steps), []
    for each in [
        *await list_measurements(store, run_id=run.id),
        *await list_measurements(store, run_id=run.id, unfinished=True),
    ]:
        if READINGS in each.settings:  # an import sized the specimen from its own readings
            stresses = {
                name: getattr(each.state, name) for name in _STRESSES
            }  # these may have been corrected
            state = replace(restated(each, new).state, **stresses)
        else:
            state = states.corrected(each.state, each.sequence_step)
            if pair := run.rig_file.get("pairs", {}).get(state.direction):
                state = PairConfig(**pair).state(state, state.direction, new.diameter_mm / 1e3)
        if KINDS[each.kind].picked:
            state.tip_to_tip_m()
        if state != each.state:
            changed.append((each.state, replace(each, state=state, correction_id=correction.id)))
    return _Plan(run, correction, {s.id: states.corrected(s.state, s.number) for s in steps}, changed)


async def _follow(store: Store, plan: _Plan, outcome: CorrectionOutcome) -> None:
    for before, each in plan.measurements:
        if each.result_id is None:
            async with store.transaction() as transaction:
                await save_corrected_state(transaction, each)
        elif KINDS[each.kind].picked:
            await follow_bender(store, before, each)
    if any(key.endswith("_mm") for key in plan.correction.new_values):
        await revise_series(store, await list_measurements(store, run_id=plan.run.id))
    corrected = {each.id: each for _, each in plan.measurements if each.result_id is not None}
    for test in await stored_tests(store, plan.run.id):
        if any(level.id in corrected for level in test.levels):
            await follow_column(store, test, corrected)
    await finish_correction(store, plan.correction)
    outcome.corrections.append(plan.correction)
    outcome.measurement_ids += corrected


def _stored(run: StoredRun, key: str) -> Any:
    """A value of the run's specimen file. A key that is newer than the run has its default."""
    return run.specimen_file.get(key, SpecimenConfig.model_fields[key].default)
