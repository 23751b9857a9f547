"""The stored measurements that may be picked together."""

from typing import NamedTuple

from sqlalchemy import ColumnElement, func, select

from benderlab.db.measurements import Measurement
from benderlab.db.order import as_stored
from benderlab.db.results import BY_A_PERSON, Result, load_results
from benderlab.db.store import Store
from benderlab.db.tables.core import measurements, results, runs

_JOINED = measurements.join(results, results.c.id == measurements.c.result_id).join(
    runs, runs.c.id == measurements.c.run_id
)


class StageId(NamedTuple):
    """A measurement and its run."""

    id: str
    run_id: str
    withdrawn: bool


def _like(measurement: Measurement) -> tuple[ColumnElement[bool], ...]:
    own_run = runs.alias()
    return (
        measurements.c.specimen_id == measurement.specimen_id,
        measurements.c.kind == measurement.kind,
        measurements.c.direction == measurement.state.direction,
        runs.c.rig == select(own_run.c.rig).where(own_run.c.id == measurement.run_id).scalar_subquery(),
    )


async def list_stages(store: Store, measurement: Measurement) -> list[StageId]:
    """List the measurements with this one's specimen, rig, wave and direction, in the test's order."""
    columns = measurements.c.id, measurements.c.run_id, measurements.c.step, measurements.c.withdrawn
    query = select(*columns).select_from(_JOINED).where(*_like(measurement))
    rows = await store.rows(query.order_by(as_stored(runs.c.started_at)))
    place = {run_id: k for k, run_id in enumerate(dict.fromkeys(row["run_id"] for row in rows))}
    rows = sorted(rows, key=lambda row: (place[row["run_id"]], row["step"]))
    return [StageId(row["id"], row["run_id"], row["withdrawn"]) for row in rows]


async def count_other_stages(store: Store, measurement: Measurement) -> int:
    """Count the other measurements in `list_stages` that have an automatic pick."""
    automatic = results.c.source.not_in(BY_A_PERSON), results.c.grade != "none", ~measurements.c.withdrawn
    query = select(func.count()).select_from(_JOINED).where(*_like(measurement), *automatic)
    return int(await store.scalar(query.where(measurements.c.id != measurement.id)))


async def list_decisions(store: Store, measurement: Measurement) -> list[Result]:
    """List the current results of those measurements that a person moved or accepted, if not withdrawn."""
    query = select(measurements.c.id).select_from(_JOINED)
    rows = await store.rows(
        query.where(*_like(measurement), results.c.source.in_(BY_A_PERSON), ~measurements.c.withdrawn)
    )
    return list((await load_results(store, [row["id"] for row in rows])).values())
