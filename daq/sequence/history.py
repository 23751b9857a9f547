"""Decides from the store whether a sequence starts, goes on, or has been done."""

from itertools import zip_longest

from benderlab.analysis.errors import InputError
from benderlab.daq.config.base import parse
from benderlab.daq.config.kinds import KINDS
from benderlab.daq.config.rig import RigConfig
from benderlab.daq.config.specimen import SpecimenConfig
from benderlab.daq.procedures.column.setup import column_config, target_strains
from benderlab.daq.rig.connection import Rig
from benderlab.daq.sequence.file import parse_sequence
from benderlab.daq.sequence.limits import settings_of
from benderlab.daq.sequence.plan import Plan, PlannedStep
from benderlab.daq.sequence.steps import Sequence
from benderlab.db.events import logged_details
from benderlab.db.results import list_results
from benderlab.db.runs import StoredRun
from benderlab.db.steps import last_step, sequence_runs
from benderlab.db.store import SHORT_ID, Store

_FREE_TO_CHANGE = {"notes", "sample"}
_SET_THE_DRIVE_ONLY = {"amplifier_gain", "torsional_amplifier_gain", "accelerometer_max_v"}


async def find_unfinished(
    store: Store,
    *,
    rig: str,
    name: str | None = None,
    specimen: str | None = None,
    simulated: bool | None = None,
) -> StoredRun | None:
    """The rig's latest sequence run, of those that match what is given, unless it is complete."""
    for run in await sequence_runs(store, rig=rig):
        if (
            name in (None, run.name)
            and specimen in (None, _specimen_name(run))
            and simulated in (None, run.simulated)
        ):
            return None if run.status == "complete" else run
    return None


def stored_sequence(run: StoredRun) -> Sequence:
    """The sequence as it stood when the run began."""
    return parse_sequence(run.plan["sequence"], f"run {run.id[:SHORT_ID]}")


async def refuse_replay(store: Store, rig: Rig, sequence: Sequence, specimen: SpecimenConfig) -> None:
    """Starting again would take a consolidated specimen back to the first pressure."""
    runs = await sequence_runs(store, rig=rig.config.name)
    run = next((run for run in runs if _is_same_test(run, rig, sequence, specimen)), None)
    if run is not None and run.status != "complete" and (stop := await where_it_stopped(store, run)):
        raise InputError(f"{stop} Give --resume to go on, or --restart to begin again at its first pressure.")


async def where_it_stopped(store: Store, run: StoredRun) -> str | None:
    """None for a run that took no step, and so has nothing to replay."""
    step = await last_step(store, run.id)
    return f"{_title(run)} stopped at step {step.number} of {run.plan['total']}." if step else None


async def run_to_resume(
    store: Store, rig: Rig, sequence: Sequence, specimen: SpecimenConfig
) -> StoredRun | None:
    """The last run of this test, which may be complete. None if the test has not begun."""
    runs = await sequence_runs(store, rig=rig.config.name, or_specimen=specimen.name)
    run = next((run for run in runs if _is_same_test(run, rig, sequence, specimen)), None)
    if run is None:
        # A renamed file or specimen must not pass for a test that has not begun.
        run = next((r for r in runs if r.name == sequence.name or _specimen_name(r) == specimen.name), None)
        if run is None or run.status == "complete":
            return None
    if change := _change(run, rig, sequence, specimen):
        if run.status == "complete":
            raise InputError(f"{_title(run)} is complete, and {change}. Leave out --resume to start anew.")
        raise InputError(f"{_title(run)} cannot be resumed: {change}. Undo that, or start with --restart.")
    return run


async def refuse_changed_test(store: Store, config: RigConfig, plan: Plan, run: StoredRun) -> None:
    """A column test that has begun must end with the same settings, or its curve would mix two."""
    last = await last_step(store, run.id)
    if last is None or last.status == "done":
        return
    step = plan.steps[last.number - 1]
    if step.test is None or not KINDS[step.test].has_levels:
        return
    if not await list_results(store, run_id=run.id, sequence_step=step.number, last=1, withdrawn=None):
        return
    async with store.snapshot() as snapshot:
        stored = [run.rig_file, *(e["rig_file"] for e in await logged_details(snapshot, run.id, "resumed"))]
    tables = {name: stored[-1][name] for name in ("column", "filter", "limits", step.test)}
    earlier = parse(RigConfig, config.snapshot() | tables, _title(run))
    before, now = _test_settings(earlier, step), _test_settings(config, step)
    if changes := [f"{key} was {_shown(value)}" for key, value in before.items() if now[key] != value]:
        raise InputError(
            f"{_title(run)} stopped within a {step.test} test, and the rig file has changed since: "
            f"{'; '.join(changes)}.\nUndo that, so that the curve has one set of settings."
        )


def _test_settings(config: RigConfig, step: PlannedStep) -> dict[str, object]:
    """What the levels of one column test must share, by key of the rig file."""
    assert step.test is not None
    kind = KINDS[step.test]
    settings = settings_of(step.step, getattr(config, step.test))
    other_sensors = {key for other in KINDS.values() for key in other.sensor_keys} - set(kind.sensor_keys)
    column = column_config(config).model_dump(exclude=other_sensors | _SET_THE_DRIVE_ONLY)
    shared = {f"column.{key}": value for key, value in column.items()}
    shared |= {f"{step.test}.{key}": value for key, value in settings if key != "strains_pct"}
    if settings.strains_pct is None:  # the default list ends at the limit
        shared[f"{step.test}.strains_pct"] = [100 * strain for strain in target_strains(config, None)]
    else:
        shared[f"{step.test}.strains_pct"] = list(settings.strains_pct)
    if kind.filter_path:
        shared[f"filter.{kind.filter_path}"] = getattr(config.filter, kind.filter_path)
    return shared


def _shown(value: object) -> str:
    if isinstance(value, list):
        return f"[{', '.join(map(_shown, value))}]"
    return f"{value:.10g}" if isinstance(value, float) else str(value).lower()


def _is_same_test(run: StoredRun, rig: Rig, sequence: Sequence, specimen: SpecimenConfig) -> bool:
    stored = (run.rig, run.name, _specimen_name(run), run.simulated)
    return stored == (rig.config.name, sequence.name, specimen.name, rig.simulated)


def _change(run: StoredRun, rig: Rig, sequence: Sequence, specimen: SpecimenConfig) -> str | None:
    if run.simulated != rig.simulated:
        was, now = ("simulated", "real") if run.simulated else ("real", "simulated")
        return f"its instruments were {was}, and these are {now}"
    if run.rig != rig.config.name:
        return f"it ran on the rig {run.rig!r}, and this is {rig.config.name!r}"
    if run.name != sequence.name:
        return f"this sequence is named {sequence.name!r}"
    before = dict(SpecimenConfig.model_validate(run.specimen_file))
    if keys := [key for key, value in specimen if key not in _FREE_TO_CHANGE and value != before[key]]:
        return f"the specimen file's {', '.join(keys)} has changed"
    pairs = zip_longest(run.plan["sequence"]["steps"], sequence.as_table()["steps"])
    changed = next((number for number, (old, new) in enumerate(pairs, 1) if old != new), None)
    return f"step {changed} of the sequence has changed" if changed else None


def _specimen_name(run: StoredRun) -> str:
    return str(run.specimen_file["name"])


def _title(run: StoredRun) -> str:
    return f"Run {run.id[:SHORT_ID]} ({run.name!r} on {_specimen_name(run)})"
