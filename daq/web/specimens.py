"""One specimen's results, as the page lists and plots them."""

import asyncio
from collections.abc import Sequence
from typing import Any

from benderlab.analysis.plain import plain
from benderlab.daq.config.kinds import KINDS, PICKED
from benderlab.daq.results.fields import CONSTRAINED, LISTED
from benderlab.daq.results.pairs import find_pairs
from benderlab.daq.results.stress import stage_stresses
from benderlab.daq.web.laws import stress_laws
from benderlab.daq.web.waterfall import MOST_ROWS, MOST_ROWS_ON_REQUEST, waterfall
from benderlab.db.results import Result, list_results
from benderlab.db.runs import list_specimens
from benderlab.db.store import Store
from benderlab.db.summaries import first_level_ids, summarise_specimens

_LISTED = (
    *("id", "kind", "specimen", "simulated", "grade", "flags", "source", "branch", "direction", "void_ratio"),
    *(key for field in (*LISTED, CONSTRAINED) for key in (field.key, field.interval) if key),
)


def listed(result: Result) -> dict[str, Any]:
    """What a table's row or a plot's point needs."""
    row = {name: getattr(result, name) for name in _LISTED}
    return row | {"measured_at": result.measured_at.isoformat()}


async def specimen_list(store: Store) -> list[dict[str, Any]]:
    """The measured specimens. One whose measurements are all withdrawn is kept, so they can be restored."""
    rows = await summarise_specimens(store, PICKED)
    known = {row["id"] for row in rows}
    for each in await list_specimens(store):
        if each.id not in known and (last := await list_results(store, specimen_id=each.id, withdrawn=True)):
            rows.append(
                {"id": each.id, "name": each.name, "simulated": each.simulated, "measurements": 0}
                | {"to_review": 0, "measured_at": last[-1].measured_at}
            )
    return list(plain(rows))


async def results_section(
    store: Store, specimen_id: str, *, with_traces: bool, every_trace: bool = False
) -> dict[str, Any]:
    """Return a specimen's results and, if asked, a trace for each of a sample of them."""
    both = await list_results(store, specimen_id=specimen_id, withdrawn=None)
    found = [result for result in both if not result.withdrawn]
    small = {result.id for result in await at_small_strain(store, specimen_id, found)}
    small |= {result.id for result in found if result.kind in PICKED}
    stages_pa, pairs = stage_stresses(result.effective_stress_pa for result in found), find_pairs(found)
    picked = [result for result in found if result.kind in PICKED and with_traces]
    return {
        "results": [
            listed(result)
            | {"small_strain": result.id in small, "stage_stress_pa": stage_pa}
            | pairs.keys_for(result)
            for result, stage_pa in zip(found, stages_pa, strict=True)
        ],
        "withdrawn": [listed(result) for result in both if result.withdrawn],
        "laws": await asyncio.to_thread(stress_laws, [result for result in found if result.id in small]),
        "waterfall": await waterfall(store, picked, MOST_ROWS_ON_REQUEST if every_trace else MOST_ROWS),
    }


async def at_small_strain(store: Store, specimen_id: str, found: Sequence[Result]) -> list[Result]:
    """Keep the bender results and each column test's first level: strain softens the others."""
    first_levels = await first_level_ids(store, specimen_id)
    return [r for r in found if KINDS[r.kind].wave == "s" or (r.id in first_levels and r.gmax_pa is not None)]
