"""Specimens, and the runs made on them."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime
from typing import Any, Literal

from sqlalchemy import exists, select

from benderlab.analysis.errors import InputError
from benderlab.db.order import as_stored
from benderlab.db.store import Store, Transaction, now
from benderlab.db.tables.core import events, measurements, runs, specimens
from benderlab.db.version import software_version

RunStatus = Literal["running", "complete", "failed", "interrupted", "aborted"]
IMPORT = "import"
"""The `kind` and the `rig` of a run made from files. No rig's calibration applies to them."""
STAGE_SHEET = "stage_sheet"
"""The key of an import's `plan` that names its sheet."""


@dataclass(frozen=True, kw_only=True)
class StoredSpecimen:
    id: str
    name: str
    created_at: datetime
    simulated: bool
    description: dict[str, Any]
    """The specimen file as it last stood. Each run keeps its own copy."""


@dataclass(frozen=True, kw_only=True)
class StoredRun:
    id: str
    specimen_id: str | None
    rig: str
    kind: str
    name: str
    status: RunStatus
    message: str | None
    started_at: datetime
    ended_at: datetime | None
    simulated: bool
    software_version: str
    instruments: dict[str, Any]
    rig_file: dict[str, Any]
    specimen_file: dict[str, Any]
    plan: dict[str, Any]


async def start_run(
    store: Store,
    *,
    rig: str,
    kind: str,
    simulated: bool,
    name: str = "",
    specimen_file: Mapping[str, Any] | None = None,
    rig_file: Mapping[str, Any] | None = None,
    instruments: Mapping[str, Any] | None = None,
    plan: Mapping[str, Any] | None = None,
) -> StoredRun:
    """Record a run as `running`. A calibration has no specimen."""
    async with store.transaction() as transaction:
        run_id = await transaction.insert(
            runs,
            specimen_id=await _specimen_id(transaction, specimen_file, simulated) if specimen_file else None,
            rig=rig,
            kind=kind,
            name=name,
            status="running",
            started_at=now(),
            simulated=simulated,
            software_version=software_version(),
            instruments=dict(instruments or {}),
            rig_file=dict(rig_file or {}),
            specimen_file=dict(specimen_file or {}),
            plan=dict(plan or {}),
        )
    return await load_run(store, run_id)


async def insert_import(
    transaction: Transaction,
    *,
    name: str,
    specimen_file: Mapping[str, Any],
    span: tuple[datetime, datetime],
    plan: Mapping[str, Any],
) -> tuple[str, str]:
    """Write a complete run that has a test's own dates. Returns its id and its specimen's."""
    specimen_id = await _specimen_id(transaction, specimen_file, False)
    run_id = await transaction.insert(
        runs,
        specimen_id=specimen_id,
        rig=IMPORT,
        kind=IMPORT,
        name=name,
        status="complete",
        started_at=span[0],
        ended_at=span[1],
        simulated=False,
        software_version=software_version(),
        instruments={},
        rig_file={},
        specimen_file=dict(specimen_file),
        plan={**plan, "imported_at": now().isoformat(timespec="microseconds")},
    )
    return run_id, specimen_id


async def _specimen_id(transaction: Transaction, description: Mapping[str, Any], simulated: bool) -> str:
    """Find or add the specimen of this name. Simulated and real ones are kept apart."""
    same = (specimens.c.name == description["name"], specimens.c.simulated == simulated)
    for row in await transaction.rows(select(specimens).where(*same).limit(1)):
        if row["description"] != description:
            await transaction.update(specimens, row["id"], description=dict(description))
        return str(row["id"])
    return await transaction.insert(
        specimens,
        name=description["name"],
        created_at=now(),
        simulated=simulated,
        description=dict(description),
    )


async def set_run_status(store: Store, run_id: str, status: RunStatus, message: str | None = None) -> None:
    """Store a run's status and, unless it is running, the time that it ended."""
    async with store.transaction() as transaction:
        ended_at = None if status == "running" else now()
        change = transaction.decide if status == "complete" else transaction.update
        await change(runs, run_id, status=status, message=message, ended_at=ended_at)


async def mark_abandoned_runs(store: Store, rig: str) -> None:
    """Mark the rig's running runs as interrupted. Call it only while owning the rig."""
    for row in await store.rows(select(runs.c.id).where(runs.c.rig == rig, runs.c.status == "running")):
        await set_run_status(store, row["id"], "interrupted", "The process ended before the run did.")


async def load_run(store: Store, run_id: str) -> StoredRun:
    """Load a run by its id, which may be shortened."""
    full_id = await store.full_id(runs, run_id)
    return StoredRun(**(await store.rows(select(runs).where(runs.c.id == full_id)))[0])


async def latest_run(store: Store) -> StoredRun:
    """The run that made the newest result. An old test counts from when it was imported."""
    has_result = measurements.c.result_id.is_not(None) & ~measurements.c.withdrawn
    measured_at, imported_at = measurements.c.measured_at, runs.c.plan["imported_at"].as_string()
    measured = (
        select(measured_at, measurements.c.run_id).where(has_result).order_by(as_stored(measured_at).desc())
    )
    imported = select(imported_at.label("at"), runs.c.id).where(
        runs.c.kind == IMPORT,
        imported_at.is_not(None),
        runs.c.id.in_(select(measurements.c.run_id).where(has_result)),
    )
    newest = [(row["measured_at"], row["run_id"]) for row in await store.rows(measured.limit(1))]
    if not store.is_sqlite:  # which knows the order of storing
        for row in await store.rows(imported.order_by(imported_at.desc()).limit(1)):
            newest.append((datetime.fromisoformat(row["at"]), row["id"]))
    if not newest:
        raise InputError(f"{store.name} holds no measurement yet. Run `benderlab demo` or a sequence first.")
    return await load_run(store, max(newest)[1])


async def last_run_id(store: Store, rig: str) -> str | None:
    """Return the id of the run that began last on this rig."""
    query = select(runs.c.id).where(runs.c.rig == rig).order_by(as_stored(runs.c.started_at).desc())
    return next((row["id"] for row in await store.rows(query.limit(1))), None)


async def used_since(store: Store, rig: str, run_id: str | None) -> bool:
    """Whether a run has begun on the rig after that one, but for those that the service ran to their end."""
    served = exists().where(events.c.run_id == runs.c.id, events.c.code == "run_ended")
    query = select(runs.c.id).where(runs.c.rig == rig, ~served)
    if run_id is not None:
        order = as_stored(runs.c.started_at)
        query = query.where(order > (await store.scalar(select(order).where(runs.c.id == run_id))))
    return await store.scalar(query.limit(1)) is not None


async def list_runs(store: Store, *, specimen_id: str | None = None) -> list[StoredRun]:
    """List the runs, oldest first."""
    query = select(runs).order_by(as_stored(runs.c.started_at))
    if specimen_id is not None:
        query = query.where(runs.c.specimen_id == specimen_id)
    return [StoredRun(**row) for row in await store.rows(query)]


async def list_specimens(store: Store) -> list[StoredSpecimen]:
    """List the specimens, oldest first."""
    rows = await store.rows(select(specimens).order_by(as_stored(specimens.c.created_at)))
    return [StoredSpecimen(**row) for row in rows]


async def load_specimen(store: Store, specimen_id: str) -> StoredSpecimen:
    """Load a specimen by its id, which may be shortened."""
    full_id = await store.full_id(specimens, specimen_id)
    return StoredSpecimen(**(await store.rows(select(specimens).where(specimens.c.id == full_id)))[0])


async def find_specimen(store: Store, name_or_id: str) -> StoredSpecimen:
    """Find a specimen by its name or the start of its id."""
    known = await list_specimens(store)
    found = [specimen for specimen in known if specimen.name == name_or_id]
    found = found or [
        specimen for specimen in known if len(name_or_id) > 3 and specimen.id.startswith(name_or_id)
    ]
    if len(found) > 1:
        ids = ", ".join(f"{s.id[:8]} ({'simulated' if s.simulated else 'real'})" for s in found)
        raise InputError(f"Several specimens match {name_or_id!r}. Give one of these ids instead: {ids}.")
    if not found:
        names = ", ".join(repr(specimen.name) for specimen in known[-10:]) or "none"
        raise InputError(f"No specimen is named {name_or_id!r}. The latest in {store.name}: {names}.")
    return found[0]
