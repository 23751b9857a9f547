"""Gmax by bender elements beside Gmax by the column, where a specimen has both at one stress."""

import math
from dataclasses import asdict, dataclass
from typing import Any

from benderlab.analysis.types import Interval
from benderlab.daq.config.kinds import KINDS
from benderlab.daq.results.stress import same_stress_state
from benderlab.db.column import list_column_tests
from benderlab.db.results import Result, list_results
from benderlab.db.store import Store


@dataclass(frozen=True, kw_only=True)
class GmaxComparison:
    """Ratios are bender over column. Each Gmax was made with the density that its own wave sees."""

    specimen: str
    simulated: bool
    kind: str
    effective_stress_pa: float
    bender_id: str
    column_id: str
    bender_vs_m_s: float
    column_vs_m_s: float
    bender_density_kg_m3: float
    column_density_kg_m3: float
    bender_gmax_pa: float
    column_gmax_pa: float
    bender_gmax_interval_pa: Interval | None
    vs_ratio: float
    biot_vs_ratio: float
    """What `vs_ratio` would be if the two densities were the only difference."""
    gmax_ratio: float
    agree: bool
    """Whether the difference lies within the two 95 % intervals combined."""
    bender_after_column: bool
    """The column's large strains may then have changed the specimen first."""

    def as_dict(self) -> dict[str, Any]:
        return asdict(self)


async def compare_gmax(store: Store, specimen_id: str) -> list[GmaxComparison]:
    """For each column test: the last bender result before it at its stress, or else the first after it."""
    results = [r for r in await list_results(store, specimen_id=specimen_id) if r.gmax_pa and r.vs_m_s]
    by_id = {result.id: result for result in results}
    places = {result.id: place for place, result in enumerate(results)}
    comparisons = []
    for test in await list_column_tests(store, specimen_id=specimen_id):
        column = by_id.get(test.measurement_id)
        if column is None:
            continue
        benders = [
            r
            for r in results
            if KINDS[r.kind].wave == "s" and r.direction == column.direction and same_stress_state(r, column)
        ]
        earlier = [bender for bender in benders if places[bender.id] < places[column.id]]
        if benders:
            comparisons.append(
                _compare(earlier[-1] if earlier else benders[0], column, bender_after=not earlier)
            )
    return comparisons


def _compare(bender: Result, column: Result, *, bender_after: bool) -> GmaxComparison:
    assert bender.vs_m_s and bender.gmax_pa and column.vs_m_s and column.gmax_pa  # noqa: PT018
    bender_low, bender_high = bender.gmax_interval_pa or (bender.gmax_pa, bender.gmax_pa)
    column_low, column_high = column.gmax_interval_pa or (column.gmax_pa, column.gmax_pa)
    # Only the side of each interval that faces the other counts.
    if bender.gmax_pa > column.gmax_pa:
        room = math.hypot(bender.gmax_pa - bender_low, column_high - column.gmax_pa)
    else:
        room = math.hypot(bender_high - bender.gmax_pa, column.gmax_pa - column_low)
    return GmaxComparison(
        specimen=column.specimen,
        simulated=column.simulated or bender.simulated,
        kind=column.kind,
        effective_stress_pa=column.effective_stress_pa or 0.0,
        bender_id=bender.id,
        column_id=column.id,
        bender_vs_m_s=bender.vs_m_s,
        column_vs_m_s=column.vs_m_s,
        bender_density_kg_m3=bender.density_kg_m3,
        column_density_kg_m3=column.density_kg_m3,
        bender_gmax_pa=bender.gmax_pa,
        column_gmax_pa=column.gmax_pa,
        bender_gmax_interval_pa=bender.gmax_interval_pa,
        vs_ratio=bender.vs_m_s / column.vs_m_s,
        biot_vs_ratio=math.sqrt(column.density_kg_m3 / bender.density_kg_m3),
        gmax_ratio=bender.gmax_pa / column.gmax_pa,
        agree=abs(bender.gmax_pa - column.gmax_pa) <= room,
        bender_after_column=bender_after,
    )
