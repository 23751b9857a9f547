"""Decides from the store whether a sequence starts, goes on, or has been done."""

from itertools import zip_longest

from benderlab.analysis.errors import InputError
from benderlab.daq.config.specimen import SpecimenConfig
from benderlab.daq.rig.connection import Rig
from benderlab.daq.sequence.file import parse_sequence
from benderlab.daq.sequence.steps import Sequence
from benderlab.db.runs import StoredRun
from benderlab.db.steps import last_step, sequence_runs
from benderlab.db.store import SHORT_ID, Store

_FREE_TO_CHANGE = {"notes", "sample"}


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
