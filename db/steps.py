"""How far a sequence has come. A step is committed when it begins, and again when it ends."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from datetime import datetime
from typing import Any, Literal

from sqlalchemy import RowMapping, func, or_, select

from benderlab.analysis.specimen import SpecimenState
from benderlab.db.order import as_stored
from benderlab.db.runs import StoredRun
from benderlab.db.store import Store, now
from benderlab.db.tables.core import measurements, runs, specimens
from benderlab.db.tables.steps import steps

SEQUENCE = "sequence"
"""The `kind` of a run that has steps."""


@dataclass(frozen=True, kw_only=True)
class StoredStep:
    id: str
    run_id: str
    number: int
    kind: str
    description: str
    status: Literal["started", "done"]
    started_at: datetime
    """Of the first attempt."""
    ended_at: datetime | None
    state: SpecimenState
    """As the step left the specimen; until it is done, as it found it."""
    detail: dict[str, Any]


def _step(row: RowMapping) -> StoredStep:
    values = dict(row)
    return StoredStep(state=SpecimenState(**values.pop("state")), **values)


async def begin_step(
    store: Store, run_id: str, number: int, *, kind: str, description: str, state: SpecimenState
) -> str:
    """Record that a step has begun, and return its id. One that was cut short keeps its row."""
    async with store.transaction() as transaction:
        this = (steps.c.run_id == run_id, steps.c.number == number)
        if step_id := await transaction.scalar(select(steps.c.id).where(*this)):
            return str(step_id)
        return await transaction.insert(
            steps,
            run_id=run_id,
            number=number,
            kind=kind,
            description=description,
            status="started",
            started_at=now(),
            state=asdict(state),
            detail={},
        )


async def end_step(store: Store, step_id: str, state: SpecimenState, detail: Mapping[str, Any]) -> None:
    """Record that a step is done, and how it left the specimen."""
    async with store.transaction() as transaction:
        await transaction.update(
            steps, step_id, status="done", ended_at=now(), state=asdict(state), detail=dict(detail)
        )


async def list_steps(store: Store, run_id: str) -> list[StoredStep]:
    """List a run's steps, in order."""
    query = select(steps).where(steps.c.run_id == run_id).order_by(steps.c.number)
    return [_step(row) for row in await store.rows(query)]


async def load_step(store: Store, run_id: str, number: int) -> StoredStep:
    """Load a run's step by its number."""
    query = select(steps).where(steps.c.run_id == run_id, steps.c.number == number)
    return _step((await store.rows(query))[0])


async def last_step(store: Store, run_id: str) -> StoredStep | None:
    """Load the last step that a run began, if any."""
    query = select(steps).where(steps.c.run_id == run_id).order_by(steps.c.number.desc())
    return next(map(_step, await store.rows(query.limit(1))), None)


async def latest_specimen_step(store: Store, specimen_id: str | None, kind: str) -> StoredStep | None:
    """The last such step that was done on this specimen, in any run."""
    query = (
        select(steps)
        .join(runs, runs.c.id == steps.c.run_id)
        .where(runs.c.specimen_id == specimen_id, steps.c.kind == kind, steps.c.status == "done")
        .order_by(as_stored(steps.c.ended_at).desc(), steps.c.number.desc())
    )
    return next(map(_step, await store.rows(query.limit(1))), None)


async def last_begun_step(store: Store, specimen: str, simulated: bool, kind: str) -> StoredStep | None:
    """Return the last such step that was begun on the specimen of this name, finished or not."""
    query = (
        select(steps)
        .select_from(steps.join(runs).join(specimens))
        .where(specimens.c.name == specimen, runs.c.simulated == simulated, steps.c.kind == kind)
        .order_by(as_stored(steps.c.started_at).desc(), steps.c.number.desc())
    )
    return next(map(_step, await store.rows(query.limit(1))), None)


async def count_results(store: Store, run_id: str) -> int:
    """Count a run's measurements that have a result."""
    query = select(func.count(measurements.c.result_id)).where(measurements.c.run_id == run_id)
    return int(await store.scalar(query))


async def sequence_runs(store: Store, *, rig: str, or_specimen: str | None = None) -> list[StoredRun]:
    """List the sequence runs on this rig, or of this specimen on any rig, newest first."""
    query = (
        select(runs)
        .join(specimens, specimens.c.id == runs.c.specimen_id)
        .where(runs.c.kind == SEQUENCE, or_(runs.c.rig == rig, specimens.c.name == or_specimen))
    )
    return [StoredRun(**row) for row in await store.rows(query.order_by(as_stored(runs.c.started_at).desc()))]
