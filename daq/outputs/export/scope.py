"""What one report or export covers: a run, some specimens, or a whole project."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from benderlab.analysis.errors import InputError
from benderlab.daq.config.kinds import KINDS
from benderlab.daq.outputs.export.identifiers import Files, files_by_specimen
from benderlab.daq.outputs.export.selection import Selection, count, select
from benderlab.daq.results.selection import Names, specimen_ids
from benderlab.db.runs import StoredSpecimen, latest_run, list_specimens
from benderlab.db.store import Store
from benderlab.db.summaries import summarise_specimens


@dataclass(frozen=True)
class SpecimenSet:
    """A selection for each specimen, and sentences on the specimens that were left out."""

    selections: list[Selection]
    left_out: Sequence[str] = ()

    def remarks(self) -> list[str]:
        """What was chosen and what was not, for the terminal."""
        return [*(line for each in self.selections for line in each.remarks()), *self.left_out]


async def choose(
    store: Store,
    *,
    run: str | None = None,
    specimen: Names = None,
    project: str | None = None,
    all_specimens: bool = False,
    identifiers: Files = None,
) -> SpecimenSet:
    """Load what a user asked for. With nothing asked, that is the latest run."""
    if all_specimens and (run, specimen, project) != (None, None, None):
        raise InputError("Ask either for all specimens, or for a run, specimens or a project.")
    files = [
        Path(each) for each in ([identifiers] if isinstance(identifiers, str | Path) else identifiers or ())
    ]
    if run is not None:
        names = {specimen} if isinstance(specimen, str) else set(specimen or ())
        if project is not None or len(names) > 1:
            raise InputError("A run is of one specimen. Give the run alone, or leave it out.")
        return SpecimenSet(
            [await select(store, run=run, specimen=next(iter(names), None), identifiers=files)]
        )
    ids = await specimen_ids(store, specimen, project)
    left_out: list[str] = []
    known = {each.id: each for each in await list_specimens(store)}
    if all_specimens or project is not None:
        ids, left_out = await _worth_giving(store, [known[each] for each in ids or known])
    if len(ids) < 2:
        return SpecimenSet([await select(store, specimen=next(iter(ids), None), identifiers=files)], left_out)
    by_name = files_by_specimen(files, [known[each].name for each in ids])
    return SpecimenSet(
        [await select(store, specimen=each, identifiers=by_name[known[each].name]) for each in ids], left_out
    )


async def _worth_giving(store: Store, specimens: list[StoredSpecimen]) -> tuple[list[str], list[str]]:
    """Leave out specimens with no result, and simulated ones if there are real ones."""
    measured = {row["id"] for row in await summarise_specimens(store, list(KINDS))}
    valued = [each for each in specimens if each.id in measured]
    if not valued:
        await latest_run(store)  # which explains an empty database
        raise InputError("No specimen of this project has a result.")
    kept = [each for each in valued if not each.simulated] or valued
    groups = {
        "with no result": [each for each in specimens if each.id not in measured],
        "that came from simulators": [each for each in valued if each not in kept],
    }
    return [each.id for each in kept], [
        f"Left out: {count(len(found), 'specimen')} {why} ({', '.join(each.name for each in found)})."
        for why, found in groups.items()
        if found
    ]
