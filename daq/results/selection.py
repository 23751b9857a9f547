"""Stored results, chosen by the names and shortened ids that users type."""

from collections import defaultdict
from collections.abc import Sequence

from benderlab.analysis.errors import InputError
from benderlab.db.results import Result, list_results
from benderlab.db.runs import find_specimen, list_runs, load_run
from benderlab.db.store import Store
from benderlab.db.summaries import in_stored_order

Names = str | Sequence[str] | None
"""One specimen or several, each by its name or id."""


async def select_results(
    store: Store,
    *,
    run: str | None = None,
    specimen: Names = None,
    project: str | None = None,
    kind: str | None = None,
    grade: str | None = None,
    last: int | None = None,
    withdrawn: bool = False,
) -> list[Result]:
    """List the current results that match what a user typed, oldest first."""
    run_id = None if run is None else (await load_run(store, run)).id
    chosen: list[str | None] = [*await specimen_ids(store, specimen, project)]
    found: list[Result] = []
    for each in chosen or [None]:
        found += await list_results(
            store, run_id=run_id, specimen_id=each, kind=kind, grade=grade, last=last, withdrawn=withdrawn
        )
    return found if len(chosen) < 2 else (await in_stored_order(store, found))[-(last or 0) :]


async def specimen_ids(store: Store, specimen: Names, project: str | None = None) -> list[str]:
    """Find the named specimens, each once, or those of a project. With neither, the list is empty."""
    if project is not None:
        if specimen is not None:
            raise InputError("Give either specimens or a project, not both.")
        return await _of_project(store, project)
    names = [specimen] if isinstance(specimen, str) else specimen
    if names is not None and not names:
        raise InputError("The list of specimens is empty. Name at least one.")
    return list(dict.fromkeys([(await find_specimen(store, name)).id for name in names or ()]))


async def _of_project(store: Store, project: str) -> list[str]:
    projects: dict[tuple[str, str], set[str]] = defaultdict(set)
    for run in await list_runs(store):
        if run.specimen_id and (named := (run.specimen_file.get("sample") or {}).get("project_id")):
            projects[run.specimen_id, run.specimen_file["name"]].add(named)
    found = {specimen: own for specimen, own in projects.items() if project in own}
    if not found:
        known = ", ".join(sorted({repr(each) for own in projects.values() for each in own})) or "none"
        raise InputError(f"No specimen has the project_id {project!r}. Projects in {store.name}: {known}.")
    for (_, name), own in found.items():
        if len(own) > 1:  # or one client would get another's results
            raise InputError(
                f"The specimen {name!r} has runs in several projects ({', '.join(sorted(own))}). "
                "Name the specimens, or a run, in place of the project."
            )
    return [specimen_id for specimen_id, _ in found]
