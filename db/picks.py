"""The stored picks of many results at once."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from sqlalchemy import select

from benderlab.db.results import load_details
from benderlab.db.store import Store
from benderlab.db.tables.core import picks

_IDS_IN_A_QUERY = 500


class StoredPicks(NamedTuple):
    """A result's detail, and its travel times by capture id and then by method."""

    detail: dict[str, Any]
    picks_s: dict[str, dict[str, float | None]]


async def load_record_picks(store: Store, result_ids: Sequence[str]) -> dict[str, StoredPicks]:
    """Load the picks of these results, by result id."""
    found: dict[str, StoredPicks] = {}
    for start in range(0, len(result_ids), _IDS_IN_A_QUERY):
        some = result_ids[start : start + _IDS_IN_A_QUERY]
        found |= {key: StoredPicks(detail, {}) for key, detail in (await load_details(store, some)).items()}
        for row in await store.rows(select(picks).where(picks.c.result_id.in_(some))):
            by_method = found[row["result_id"]].picks_s.setdefault(row["capture_id"], {})
            by_method[row["method"]] = row["travel_time_s"]
    return found
