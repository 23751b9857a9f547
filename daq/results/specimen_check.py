"""Questions a specimen before anything is stored: asks a person if there is one, and else only warns."""

from collections.abc import Awaitable, Callable, Sequence
from contextlib import suppress
from dataclasses import replace

from pydantic import ValidationError

from benderlab.analysis.equations.catalogue import BUILT_IN_SANDS
from benderlab.analysis.errors import InputError
from benderlab.analysis.specimen import SpecimenState
from benderlab.daq.config.specimen import SpecimenConfig
from benderlab.daq.config.specimen_questions import (
    Question,
    identity_question,
    starter_question,
    value_questions,
)
from benderlab.db.equations import fitted_coefficients
from benderlab.db.events import LogEntry, add_log_entry, list_log
from benderlab.db.runs import list_runs, list_specimens
from benderlab.db.store import Store

SPECIMEN_WARNING = "specimen_question"
"""The code of the log entries."""

Confirm = Callable[[str], Awaitable[bool]]
"""Shows a text to a person, and returns whether to go on."""


async def specimen_questions(
    store: Store, specimen: SpecimenConfig, states: Sequence[SpecimenState] = (), *, simulated: bool = False
) -> list[Question]:
    """What is unlikely in the specimen, in the states to be stored (by default its own), or in its name.

    A question that a person has already answered for this specimen is left out.
    """
    sands = {entry.sand for entry in (*BUILT_IN_SANDS, *(await fitted_coefficients(store)).values())}
    found = [
        starter_question(specimen, simulated=simulated),
        *value_questions(specimen, states or [specimen.state()], sands),
    ]
    answered: set[str] = set()
    for known in await list_specimens(store):
        if (known.name, known.simulated) == (specimen.name, simulated):
            with suppress(ValidationError):  # stored by a program, without a whole specimen file
                found.append(identity_question(specimen, SpecimenConfig.model_validate(known.description)))
            for run in await list_runs(store, specimen_id=known.id) if any(found) else ():
                log = await list_log(store, run_id=run.id)
                answered |= {e.message for e in log if e.code == SPECIMEN_WARNING and e.detail["confirmed"]}
    return [question for question in found if question and question.text not in answered]


async def ask_or_warn(questions: Sequence[Question], confirm: Confirm | None, *, rig: str) -> list[LogEntry]:
    """Raise `InputError` if a person says no. Else return the entries to store, once given the run's id."""
    if questions and confirm and not await confirm("\n".join(question.text for question in questions)):
        raise InputError("Stopped, and nothing was stored. Correct the values, then run the command again.")
    return [
        LogEntry(
            rig=rig,
            level="warning" if confirm is None else "info",
            code=SPECIMEN_WARNING,
            message=question.text,
            detail={"key": question.key, "confirmed": confirm is not None},
        )
        for question in questions
    ]


async def store_warnings(store: Store, entries: Sequence[LogEntry], run_id: str) -> None:
    """Store what `ask_or_warn` returned, with its run."""
    for entry in entries:
        await add_log_entry(store, replace(entry, run_id=run_id))
