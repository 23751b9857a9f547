"""A measurement: the specimen's state at the time, and the owner of captures and results."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from datetime import datetime
from typing import Any

from sqlalchemy import RowMapping, select

from benderlab.analysis.specimen import SpecimenState
from benderlab.analysis.stress import Branch, Loading
from benderlab.db.kinds import KindName
from benderlab.db.loading import loading_columns, next_loading
from benderlab.db.order import as_stored
from benderlab.db.runs import IMPORT, StoredRun
from benderlab.db.store import Store, Transaction, new_id, now
from benderlab.db.tables.core import measurements, runs


@dataclass(frozen=True, kw_only=True)
class Measurement:
    id: str
    run_id: str
    specimen_id: str
    kind: KindName
    sequence_step: int | None
    part: int
    """Its place in a test that makes several measurements, such as the strain level."""
    measured_at: datetime
    state: SpecimenState
    settings: dict[str, Any]
    result_id: str | None
    correction_id: str | None
    branch: Branch = "loading"
    withdrawn: bool = False


async def add_measurement(
    store: Store,
    run: StoredRun,
    kind: KindName,
    state: SpecimenState,
    *,
    settings: Mapping[str, Any],
    sequence_step: int | None = None,
    part: int = 0,
) -> Measurement:
    """Store a measurement that has no result yet."""
    measurement = Measurement(
        id=new_id(),
        run_id=run.id,
        specimen_id=run.specimen_id or "",
        kind=kind,
        sequence_step=sequence_step,
        part=part,
        measured_at=now(),
        state=state,
        settings=dict(settings),
        result_id=None,
        correction_id=None,
    )
    async with store.transaction() as transaction:
        await insert_measurement(transaction, measurement, imported=run.kind == IMPORT)
    return await load_measurement(store, measurement.id)


async def insert_measurement(
    transaction: Transaction, measurement: Measurement, *, imported: bool, loading: Loading | None = None
) -> None:
    """Write a measurement. Its branch is that of `loading`, or else follows from the specimen's history."""
    row = {name: value for name, value in vars(measurement).items() if name != "branch"}
    row |= _state_columns(measurement.state)
    loading = loading or await next_loading(transaction, row, imported=imported)
    await transaction.insert(measurements, **row, **loading_columns(loading))


async def save_corrected_state(transaction: Transaction, measurement: Measurement) -> None:
    """Store a corrected state. Call it in the transaction that stores the corrected result."""
    await transaction.update(
        measurements,
        measurement.id,
        correction_id=measurement.correction_id,
        **_state_columns(measurement.state),
    )


def _state_columns(state: SpecimenState) -> dict[str, Any]:
    values = asdict(state)
    return {name: value for name, value in values.items() if name in measurements.c} | {"state": values}


async def load_measurement(store: Store, measurement_id: str) -> Measurement:
    """Load a measurement by its id, which may be shortened."""
    full_id = await store.full_id(measurements, measurement_id)
    return _measurement((await store.rows(select(measurements).where(measurements.c.id == full_id)))[0])


async def list_measurements(
    store: Store, *, run_id: str | None = None, specimen_id: str | None = None, unfinished: bool = False
) -> list[Measurement]:
    """List those with a result or, with `unfinished`, those cut short before one. Oldest first."""
    result_id = measurements.c.result_id
    query = select(measurements).where(result_id.is_(None) if unfinished else result_id.is_not(None))
    for column, value in ((measurements.c.run_id, run_id), (measurements.c.specimen_id, specimen_id)):
        if value is not None:
            query = query.where(column == value)
    return [
        _measurement(row) for row in await store.rows(query.order_by(as_stored(measurements.c.measured_at)))
    ]


async def last_measurement(store: Store, *, rig: str, simulated: bool) -> Measurement | None:
    """Load the last measurement that a rig began, even if it was cut short or withdrawn."""
    run = select(runs.c.id).where(
        runs.c.id == measurements.c.run_id, runs.c.rig == rig, runs.c.simulated == simulated
    )
    query = select(measurements).where(run.exists()).order_by(as_stored(measurements.c.measured_at).desc())
    return next(map(_measurement, await store.rows(query.limit(1))), None)


def _measurement(row: RowMapping) -> Measurement:
    fields = {name: row[name] for name in Measurement.__dataclass_fields__}
    return Measurement(**{**fields, "state": SpecimenState(**row["state"])})
