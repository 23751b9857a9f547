"""The rig's log: alarms, retries and commands."""

from dataclasses import asdict, dataclass, field
from datetime import datetime
from typing import Any, Literal

from sqlalchemy import select

from benderlab.db.order import as_stored
from benderlab.db.store import Store, Transaction, new_id, now
from benderlab.db.tables.core import events

Level = Literal["info", "warning", "alarm"]


@dataclass(frozen=True, kw_only=True)
class LogEntry:
    rig: str
    level: Level
    code: str
    message: str
    run_id: str | None = None
    detail: dict[str, Any] = field(default_factory=dict)
    occurred_at: datetime = field(default_factory=now)
    id: str = field(default_factory=new_id)


async def add_log_entry(store: Store, entry: LogEntry) -> None:
    """Store a log entry. An alarm also goes into the outbox, so that it survives a broker outage."""
    async with store.transaction() as transaction:
        await insert_log_entry(transaction, entry)


async def insert_log_entry(transaction: Transaction, entry: LogEntry) -> None:
    """Store a log entry as part of a larger transaction."""
    await transaction.insert(events, **asdict(entry))
    if entry.level == "alarm":
        await transaction.publish(entry.rig, "alarm", entry.id, asdict(entry))


async def list_log(store: Store, *, run_id: str | None = None, last: int | None = None) -> list[LogEntry]:
    """List the log, oldest first."""
    query = select(events).order_by(as_stored(events.c.occurred_at).desc()).limit(last)
    if run_id is not None:
        query = query.where(events.c.run_id == run_id)
    return [LogEntry(**row) for row in reversed(await store.rows(query))]


async def logged_details(transaction: Transaction, run_id: str, code: str) -> list[dict[str, Any]]:
    """The details of a run's log entries that have this code."""
    query = select(events.c.detail).where(events.c.run_id == run_id, events.c.code == code)
    return [row["detail"] for row in await transaction.rows(query.order_by(as_stored(events.c.occurred_at)))]
