"""Decide whether an unfinished run resumes or restarts. Only a person may choose a restart."""

from dataclasses import dataclass

from benderlab.daq.sequence.history import where_it_stopped
from benderlab.daq.service.commands import UnfinishedError
from benderlab.db.runs import StoredRun
from benderlab.db.store import Store


@dataclass(frozen=True)
class Choice:
    """A person's choice to resume or restart one run. It does not apply to any later run."""

    run_id: str
    restart: bool


async def begins_anew(store: Store, run: StoredRun, choice: Choice | None) -> bool:
    """Whether to restart this unfinished run. An aborted one may need a person's choice."""
    if choice is not None and choice.run_id == run.id:
        return choice.restart
    if run.status != "aborted":
        return False
    if stop := await where_it_stopped(store, run):
        raise UnfinishedError(
            f"{stop} It was aborted, so a start must say whether to resume it, "
            "or to restart at its first pressure."
        )
    return True
