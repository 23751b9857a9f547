"""Queries over many rows, for the page, the report and the exports."""

from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

from sqlalchemy import case, func, select

from benderlab.db.engine import among, any_of
from benderlab.db.events import LogEntry
from benderlab.db.order import as_stored
from benderlab.db.results import BY_A_PERSON, Result
from benderlab.db.store import Store
from benderlab.db.tables.column import column_tests
from benderlab.db.tables.core import captures, events, measurements, results, runs, specimens, withdrawals
from benderlab.db.tables.equations import derivations
from benderlab.db.tables.steps import steps


@dataclass(frozen=True, kw_only=True)
class RunSummary:
    """What one run, or all the runs of a specimen, stored beside the results."""

    parameters: dict[str, dict[str, Any]]
    """Of each analysis, by result id."""
    log: list[LogEntry]
    """Warnings and alarms."""
    steps_done: dict[str, int]
    """By run id."""
    cut_short: int
    """Measurements that were begun and have no result."""


async def summarise_runs(store: Store, *, run_id: str | None, specimen_id: str) -> RunSummary:
    """Summarise this run or, with none given, all the runs of the specimen."""
    chosen = runs.c.id == run_id if run_id else runs.c.specimen_id == specimen_id
    analyses = select(results.c.id, results.c.parameters).select_from(results.join(measurements).join(runs))
    log = (
        select(events)
        .join(runs)
        .where(chosen, events.c.level != "info")
        .order_by(as_stored(events.c.occurred_at))
    )
    done = select(steps.c.run_id).join(runs).where(chosen, steps.c.status == "done")
    begun = select(func.count()).select_from(measurements.join(runs))
    return RunSummary(
        parameters={row["id"]: row["parameters"] for row in await store.rows(analyses.where(chosen))},
        log=[LogEntry(**row) for row in await store.rows(log)],
        steps_done=Counter(row["run_id"] for row in await store.rows(done)),
        cut_short=await store.scalar(begun.where(chosen, measurements.c.result_id.is_(None))),
    )


async def summarise_specimens(store: Store, picked_kinds: Collection[str]) -> list[dict[str, Any]]:
    """List each measured specimen with its counts and its range of stress, the last measured first."""
    awaits_review = (
        measurements.c.kind.in_(picked_kinds)
        & (results.c.grade == "doubtful")
        & results.c.source.not_in(BY_A_PERSON)
    )
    counts = (
        select(
            measurements.c.specimen_id,
            func.count().label("measurements"),
            func.count(case((awaits_review, 1))).label("to_review"),
            func.min(measurements.c.effective_stress_pa).label("least_stress_pa"),
            func.max(measurements.c.effective_stress_pa).label("most_stress_pa"),
            func.max(measurements.c.measured_at).label("measured_at"),
            func.max(as_stored(measurements.c.measured_at)).label("latest"),
        )
        .join(results, results.c.id == measurements.c.result_id)
        .where(~measurements.c.withdrawn)
        .group_by(measurements.c.specimen_id)
        .subquery()
    )
    query = select(specimens.c.id, specimens.c.name, specimens.c.simulated, *counts.c[1:-1])
    query = query.join(counts, counts.c.specimen_id == specimens.c.id).order_by(counts.c.latest.desc())
    return [dict(row) for row in await store.rows(query)]


async def in_stored_order(store: Store, found: Collection[Result]) -> list[Result]:
    """Sort results that come from several queries, oldest first."""
    by_id = {result.id: result for result in found}
    query = select(measurements.c.id).where((among if store.is_sqlite else any_of)(measurements.c.id, by_id))
    rows = await store.rows(query.order_by(as_stored(measurements.c.measured_at)))
    return [by_id[row["id"]] for row in rows]


async def first_level_ids(store: Store, specimen_id: str) -> set[str]:
    """Return the ids of the levels that gave the Gmax of a specimen's column tests."""
    query = select(column_tests.c.measurement_id).where(column_tests.c.specimen_id == specimen_id)
    return {row["measurement_id"] for row in await store.rows(query.where(column_tests.c.in_force))}


async def content_version(store: Store) -> str:
    """Return a text that changes whenever any process stores a result, a curve or a derived value."""
    counts = [
        select(func.count()).select_from(t).scalar_subquery()
        for t in (results, column_tests, derivations, withdrawals)
    ]
    return "-".join(map(str, (await store.rows(select(*counts)))[0].values()))


async def import_details(store: Store) -> list[dict[str, Any]]:
    """List all that imports stored about their sources, the files' paths included."""
    return [
        row[column.name]
        for column in (captures.c.detail, measurements.c.settings)
        for row in await store.rows(select(column).join(runs).where(runs.c.kind == "import"))
    ]
