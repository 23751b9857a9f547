"""One specimen's results, as the page lists and plots them."""

from collections.abc import Sequence
from typing import Any

from benderlab.daq.config.kinds import KINDS, PICKED
from benderlab.daq.results.fields import LISTED
from benderlab.daq.results.stress import stage_stresses
from benderlab.daq.web.waterfall import waterfall
from benderlab.db.results import Result, list_results
from benderlab.db.store import Store
from benderlab.db.summaries import first_level_ids

_LISTED = (
    *("id", "kind", "specimen", "simulated", "grade", "flags", "source"),
    *(key for field in LISTED for key in (field.key, field.interval) if key),
)


def listed(result: Result) -> dict[str, Any]:
    """What a table's row or a plot's point needs."""
    row = {name: getattr(result, name) for name in _LISTED}
    return row | {"measured_at": result.measured_at.isoformat()}


async def results_section(store: Store, specimen_id: str, *, with_traces: bool) -> dict[str, Any]:
    """Return a specimen's results and, if asked, a trace for each of a sample of them."""
    found = await list_results(store, specimen_id=specimen_id)
    small = {result.id for result in await at_small_strain(store, specimen_id, found)}
    stages_pa = stage_stresses(result.effective_stress_pa for result in found)
    return {
        "results": [
            listed(result) | {"small_strain": result.id in small, "stage_stress_pa": stage_pa}
            for result, stage_pa in zip(found, stages_pa, strict=True)
        ],
        "waterfall": await waterfall(store, [r for r in found if r.kind in PICKED]) if with_traces else [],
    }


async def at_small_strain(store: Store, specimen_id: str, found: Sequence[Result]) -> list[Result]:
    """Keep the bender results and each column test's first level: strain softens the others."""
    first_levels = await first_level_ids(store, specimen_id)
    return [r for r in found if KINDS[r.kind].wave == "s" or (r.id in first_levels and r.gmax_pa is not None)]
