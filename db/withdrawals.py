"""Measurements that a person has withdrawn or restored. Nothing is deleted."""

from dataclasses import asdict, dataclass, field
from datetime import datetime

from sqlalchemy import func, select

from benderlab.db.results import Result, refuse_a_copy
from benderlab.db.store import Store, Transaction, new_id, now
from benderlab.db.tables.core import measurements, withdrawals


@dataclass(frozen=True, kw_only=True)
class Withdrawal:
    """One decision: to withdraw a measurement or, with `withdrawn` false, to restore it."""

    measurement_id: str
    revision: int
    withdrawn: bool
    reason: str
    author: str | None
    created_at: datetime = field(default_factory=now)
    id: str = field(default_factory=new_id)


async def set_withdrawn(
    transaction: Transaction, result: Result, withdrawn: bool, *, reason: str, author: str | None
) -> None:
    """Store the decision, and tell the monitors."""
    await refuse_a_copy(transaction, result.run_id)
    last = select(func.max(withdrawals.c.revision)).where(withdrawals.c.measurement_id == result.id)
    revision = (await transaction.scalar(last) or 0) + 1
    decision = Withdrawal(
        measurement_id=result.id, revision=revision, withdrawn=withdrawn, reason=reason, author=author
    )
    await transaction.insert(withdrawals, **asdict(decision))
    await transaction.decide(measurements, result.id, withdrawn=withdrawn)
    await transaction.publish(result.rig, "withdrawal", decision.id, {"rig": result.rig, **asdict(decision)})


async def list_withdrawals(store: Store, specimen_id: str) -> list[Withdrawal]:
    """List the decisions on a specimen's measurements, each measurement's in the order made."""
    query = select(withdrawals).join(measurements).where(measurements.c.specimen_id == specimen_id)
    return [Withdrawal(**row) for row in await store.rows(query.order_by(withdrawals.c.revision))]
