"""Starting afresh takes a specimen back to the first pressure, so only a person may choose it."""

from dataclasses import dataclass

from benderlab.daq.sequence.history import where_it_stopped
from benderlab.daq.service.commands import UnfinishedError
from benderlab.db.runs import StoredRun
from benderlab.db.store import Store


@dataclass(frozen=True)
class Choice:
    """It holds for the run that the person knew of, and for no later one."""

    run_id: str
    restart: bool


async def begins_anew(store: Store, run: StoredRun, choice: Choice | None) -> bool:
    """False if this unfinished run is to be continued. One that was aborted was stopped on purpose."""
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
