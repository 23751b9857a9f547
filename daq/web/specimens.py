"""The list of specimens, and one specimen's results."""

from collections.abc import Sequence
from typing import Any

from sqlalchemy import case, func, select

from benderlab.analysis.plain import plain
from benderlab.daq.config.kinds import KINDS, PICKED
from benderlab.daq.web.waterfall import waterfall
from benderlab.db.results import BY_A_PERSON, Result, list_results
from benderlab.db.store import Store
from benderlab.db.tables.column import column_tests
from benderlab.db.tables.core import measurements, results, specimens

_LISTED = (
    *(
        "id",
        "kind",
        "specimen",
        "simulated",
        "measured_at",
        "effective_stress_pa",
        "grade",
        "flags",
        "source",
    ),
    *("vs_m_s", "vs_interval_m_s", "gmax_pa", "gmax_interval_pa", "shear_strain", "shear_modulus_pa"),
    "damping",
)


def listed(result: Result) -> dict[str, Any]:
    """What a table's row or a plot's point needs."""
    row = {name: getattr(result, name) for name in _LISTED}
    return row | {"measured_at": result.measured_at.isoformat()}


async def specimen_list(store: Store) -> list[dict[str, Any]]:
    """The last measured first."""
    awaits_review = (
        measurements.c.kind.in_(PICKED)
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
        )
        .join(results, results.c.id == measurements.c.result_id)
        .group_by(measurements.c.specimen_id)
        .subquery()
    )
    query = select(specimens.c.id, specimens.c.name, specimens.c.simulated, *counts.c[1:])
    query = query.join(counts, counts.c.specimen_id == specimens.c.id).order_by(counts.c.measured_at.desc())
    return [plain(dict(row)) for row in await store.rows(query)]


async def specimen_heading(store: Store, specimen_id: str) -> dict[str, Any]:
    return dict(plain(dict((await store.rows(select(specimens).where(specimens.c.id == specimen_id)))[0])))


async def results_section(store: Store, specimen_id: str, *, with_traces: bool) -> dict[str, Any]:
    found = await list_results(store, specimen_id=specimen_id)
    small = {result.id for result in await at_small_strain(store, specimen_id, found)}
    return {
        "results": [listed(result) | {"small_strain": result.id in small} for result in found],
        "waterfall": await waterfall(store, [r for r in found if r.kind in PICKED]) if with_traces else [],
    }


async def at_small_strain(store: Store, specimen_id: str, found: Sequence[Result]) -> list[Result]:
    """Benders, and each column test's first level: its other levels are softened by strain."""
    query = select(column_tests.c.measurement_id).where(column_tests.c.specimen_id == specimen_id)
    query = query.where(column_tests.c.in_force)
    first_levels = {row["measurement_id"] for row in await store.rows(query)}
    return [r for r in found if KINDS[r.kind].wave == "s" or (r.id in first_levels and r.gmax_pa is not None)]
