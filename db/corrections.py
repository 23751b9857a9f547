"""Corrections to a run's specimen, stresses or sensor sensitivities."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from datetime import datetime
from typing import Any

from sqlalchemy import select

from benderlab.analysis.errors import InputError
from benderlab.analysis.specimen import SpecimenState
from benderlab.db.order import as_stored
from benderlab.db.results import refuse_a_copy
from benderlab.db.runs import StoredRun
from benderlab.db.store import SHORT_ID, Store, Transaction, new_id, now
from benderlab.db.tables.core import corrections, runs, specimens
from benderlab.db.tables.steps import steps


@dataclass(frozen=True, kw_only=True)
class Correction:
    run_id: str
    author: str | None
    reason: str
    old_values: dict[str, Any]
    new_values: dict[str, Any]
    """Both by key, as the user gave them. None stands for a key that was left out."""
    measurement_ids: list[str] | None = None
    """Those that it is for. None: the whole run."""
    finished: bool = False
    created_at: datetime = field(default_factory=now)
    id: str = field(default_factory=new_id)

    def changes(self) -> list[str]:
        """Describe each change, such as ``height_mm from 104 to 140``."""
        return [
            f"{key} from {value_text(old)} to {value_text(self.new_values[key])}"
            for key, old in self.old_values.items()
        ]


def value_text(value: float | bool | str | None) -> str:
    if isinstance(value, str):
        return value
    if value is None:
        return "none"
    return str(value).lower() if isinstance(value, bool) else f"{value:.10g}"


async def begin_correction(
    transaction: Transaction, run: StoredRun, correction: Correction, step_states: Mapping[str, SpecimenState]
) -> None:
    """Correct the run's file, and the steps from which it would be resumed. Its measurements follow."""
    await refuse_a_copy(transaction, run.id)
    if StoredRun(**(await transaction.rows(select(runs).where(runs.c.id == run.id)))[0]) != run:
        raise InputError(f"Run {run.id[:SHORT_ID]} has changed meanwhile. Try again.")
    specimen_file = run.specimen_file | correction.new_values
    await transaction.insert(corrections, **asdict(correction))
    await transaction.update(runs, run.id, specimen_file=specimen_file)
    for step_id, state in step_states.items():
        await transaction.update(steps, step_id, state=asdict(state))
    of_specimen = select(runs.c.id).where(runs.c.specimen_id == run.specimen_id)
    if (
        run.specimen_id
        and await transaction.scalar(of_specimen.order_by(as_stored(runs.c.started_at).desc())) == run.id
    ):
        await transaction.update(specimens, run.specimen_id, description=specimen_file)


async def finish_correction(store: Store, correction: Correction) -> None:
    """Record that every measurement of the run has been corrected."""
    async with store.transaction() as transaction:
        await transaction.update(corrections, correction.id, finished=True)


async def list_corrections(store: Store, specimen_id: str) -> list[Correction]:
    """List the corrections, oldest first."""
    query = select(corrections).join(runs).where(runs.c.specimen_id == specimen_id)
    return [
        Correction(**row) for row in await store.rows(query.order_by(as_stored(corrections.c.created_at)))
    ]


async def add_finished_correction(transaction: Transaction, correction: Correction) -> None:
    """Store a correction whose measurements all change in this transaction."""
    await refuse_a_copy(transaction, correction.run_id)
    await transaction.insert(corrections, **asdict(correction) | {"finished": True})
