"""What the service keeps in the store: its queue, the commands it has seen, and local requests."""

from dataclasses import asdict, dataclass, field
from datetime import datetime, timedelta
from typing import Any, Literal

from sqlalchemy import Executable, select
from sqlalchemy.dialects.sqlite import insert

from benderlab.db.store import Store, new_id, now
from benderlab.db.tables.delivery import command_ids, queue, requests

Hold = Literal["paused", "failed"]


@dataclass(kw_only=True)
class QueueEntry:
    sequence: str
    specimen: str
    by: str | None
    id: str = field(default_factory=new_id)
    queued_at: datetime = field(default_factory=now)
    after_run_id: str | None = None
    """The rig's last run when this was queued."""
    run_id: str | None = None
    starts: int = 0
    """How often it was started with no step finished since: a run that kills the process is given up."""
    hold: Hold | None = None
    """Why it waits for a person; `message` says more."""
    message: str | None = None


async def load_queue(store: Store, rig: str) -> list[QueueEntry]:
    """Load a rig's queue, in order."""
    query = select(*(queue.c[name] for name in QueueEntry.__dataclass_fields__)).where(queue.c.rig == rig)
    return [QueueEntry(**row) for row in await store.rows(query.order_by(queue.c.position))]


async def save_queue(store: Store, rig: str, entries: list[QueueEntry]) -> None:
    """Replace a rig's stored queue."""
    async with store.transaction() as transaction:
        await transaction.connection.execute(queue.delete().where(queue.c.rig == rig))
        if rows := [{"rig": rig, **asdict(entry)} for entry in entries]:
            await transaction.connection.execute(queue.insert(), rows)


async def is_first_use(store: Store, command_id: str) -> bool:
    """Records the id, and tells whether it was new."""
    added = await _write(store, insert(command_ids).values(command_id=command_id).on_conflict_do_nothing())
    return bool(added.rowcount)


async def add_request(store: Store, rig: str, request: dict[str, Any], *, valid_s: float) -> int:
    """Store a terminal's request to the service, and return its position."""
    expires_at = now() + timedelta(seconds=valid_s)
    added = await _write(store, requests.insert().values(rig=rig, request=request, expires_at=expires_at))
    return int(added.lastrowid)


async def open_requests(store: Store, rig: str, *, after: int) -> list[tuple[int, dict[str, Any]]]:
    """List the unanswered requests after a position, except those that have expired."""
    query = select(requests.c.position, requests.c.request).where(
        requests.c.position > after,
        requests.c.rig == rig,
        requests.c.expires_at > now(),
        requests.c.reply.is_(None),
    )
    return [
        (row["position"], row["request"]) for row in await store.rows(query.order_by(requests.c.position))
    ]


async def set_reply(store: Store, position: int, reply: dict[str, Any]) -> None:
    """Store the reply to a request."""
    await _write(store, requests.update().where(requests.c.position == position).values(reply=reply))


async def load_reply(store: Store, position: int) -> dict[str, Any] | None:
    """Load the reply to a request, or None if there is none yet."""
    reply = await store.scalar(select(requests.c.reply).where(requests.c.position == position))
    return None if reply is None else dict(reply)


async def drop_request(store: Store, position: int) -> None:
    """Delete a request and its reply."""
    await _write(store, requests.delete().where(requests.c.position == position))


async def _write(store: Store, statement: Executable) -> Any:
    async with store.transaction() as transaction:
        return await transaction.connection.execute(statement)
