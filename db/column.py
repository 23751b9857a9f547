"""Finished column tests: the curves and models that their strain levels gave."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from datetime import datetime
from typing import Any

from sqlalchemy import ColumnElement, select

from benderlab.analysis.column.curves import Curves
from benderlab.analysis.plain import plain
from benderlab.db.kinds import KindName
from benderlab.db.order import as_stored
from benderlab.db.results import Result
from benderlab.db.store import Store, Transaction, now
from benderlab.db.tables.column import column_tests
from benderlab.db.tables.core import measurements, runs, specimens
from benderlab.db.version import software_version


@dataclass(frozen=True, kw_only=True)
class ColumnTest:
    id: str
    run_id: str
    specimen_id: str
    specimen: str
    simulated: bool
    measurement_id: str
    """The first level that has a result."""
    measurement_ids: list[str]
    """Every level in the order measured, the repeat included, but for those withdrawn."""
    kind: KindName
    sequence_step: int | None
    created_at: datetime
    effective_stress_pa: float | None
    modulus_change: float | None
    """Of the smallest strain's modulus when it was repeated, as a fraction. Damage makes it negative."""
    curves: Curves

    def as_dict(self) -> dict[str, Any]:
        """One flat object: these fields, with those of `curves` beside them."""
        own = {name: value for name, value in vars(self).items() if name != "curves"}
        return dict(plain(own | self.curves.as_dict()))


async def add_column_test(
    transaction: Transaction,
    levels: Sequence[Result],
    curves: Curves,
    *,
    modulus_change: float | None,
    ended_at: datetime | None = None,
) -> None:
    """Store a test's curves. If it is analysed again, withdraw the old ones and give `ended_at`."""
    first = next(level for level in levels if level.grade != "none" and not level.withdrawn)
    await transaction.insert(
        column_tests,
        run_id=first.run_id,
        specimen_id=first.specimen_id,
        measurement_id=first.id,
        measurement_ids=[level.id for level in levels],
        kind=first.kind,
        sequence_step=first.sequence_step,
        created_at=ended_at or now(),
        analysed_at=now(),
        in_force=True,
        software_version=software_version(),
        effective_stress_pa=first.effective_stress_pa,
        gmax_pa=curves.gmax_pa,
        best_model=curves.best.model if curves.best else None,
        reference_strain=curves.reference_strain,
        modulus_change=modulus_change,
        curves=plain(curves.as_dict()),
    )


async def retire_column_test(transaction: Transaction, level_ids: Sequence[str]) -> None:
    """Mark the curves of these levels as no longer current. Their row stays."""
    standing = column_tests.c.measurement_id.in_(level_ids) & column_tests.c.in_force
    for row in await transaction.rows(select(column_tests.c.id).where(standing)):
        await transaction.update(column_tests, row["id"], in_force=False)


async def finished_tests(store: Store, run_id: str) -> dict[tuple[str, ...], datetime]:
    """When each of the run's tests ended, by its levels' ids, whether or not it now has curves."""
    query = select(column_tests.c.measurement_ids, column_tests.c.created_at)
    rows = await store.rows(query.where(column_tests.c.run_id == run_id))
    return {tuple(row["measurement_ids"]): row["created_at"] for row in rows}


async def list_column_tests(
    store: Store, *, run_id: str | None = None, specimen_id: str | None = None
) -> list[ColumnTest]:
    """List the current tests, oldest first. One that was cut short or gave no result is left out."""
    filters = ((column_tests.c.run_id, run_id), (column_tests.c.specimen_id, specimen_id))
    return await _load(store, [column == value for column, value in filters if value is not None])


async def column_test_of(store: Store, result: Result) -> ColumnTest | None:
    """The test that this strain level belongs to."""
    tests = await list_column_tests(store, run_id=result.run_id)
    return next((test for test in tests if result.id in test.measurement_ids), None)


async def _load(store: Store, conditions: Sequence[ColumnElement[bool]]) -> list[ColumnTest]:
    own = [column_tests.c[field.name] for field in fields(ColumnTest) if field.name in column_tests.c]
    query = (
        select(*own, specimens.c.name.label("specimen"), runs.c.simulated)
        .join(specimens, specimens.c.id == column_tests.c.specimen_id)
        .join(runs, runs.c.id == column_tests.c.run_id)
        .join(measurements, measurements.c.id == column_tests.c.measurement_id)
        .where(column_tests.c.in_force, *conditions)
        .order_by(as_stored(measurements.c.measured_at))
    )
    rows = await store.rows(query)
    in_runs = measurements.c.run_id.in_({row["run_id"] for row in rows})
    gone = {
        row["id"]
        for row in await store.rows(select(measurements.c.id).where(in_runs, measurements.c.withdrawn))
    }
    tests = [ColumnTest(**{**row, "curves": Curves.from_dict(row["curves"])}) for row in rows]
    return [
        replace(test, measurement_ids=[each for each in test.measurement_ids if each not in gone])
        for test in tests
        if test.measurement_id not in gone
    ]
