"""Stored results, chosen by the names and shortened ids that users type."""

from benderlab.db.results import Result, list_results
from benderlab.db.runs import find_specimen, load_run
from benderlab.db.store import Store


async def select_results(
    store: Store,
    *,
    run: str | None = None,
    specimen: str | None = None,
    kind: str | None = None,
    grade: str | None = None,
    last: int | None = None,
    withdrawn: bool = False,
) -> list[Result]:
    """List the current results that match what a user typed."""
    run_id = None if run is None else (await load_run(store, run)).id
    specimen_id = None if specimen is None else (await find_specimen(store, specimen)).id
    return await list_results(
        store, run_id=run_id, specimen_id=specimen_id, kind=kind, grade=grade, last=last, withdrawn=withdrawn
    )
