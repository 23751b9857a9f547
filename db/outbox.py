"""Reading and clearing a rig's part of the outbox. `Transaction.publish` fills it.

A store may also hold another rig's messages, which the broker may not let this one send.
"""

from sqlalchemy import func, select

from benderlab.db.store import Message, Store
from benderlab.db.tables.delivery import outbox

_MESSAGES = select(*(outbox.c[name] for name in Message.__dataclass_fields__)).order_by(outbox.c.position)


async def pending_messages(store: Store, rig: str, *, after: int, limit: int) -> list[Message]:
    """In the order of their commits."""
    query = _MESSAGES.where(outbox.c.rig == rig, outbox.c.position > after).limit(limit)
    return [Message(**row) for row in await store.rows(query)]


async def count_messages(store: Store, rig: str) -> int:
    return int(await store.scalar(select(func.count()).where(outbox.c.rig == rig)))


async def clear_messages(store: Store, rig: str, *, through: int) -> None:
    async with store.transaction() as transaction:
        sent = outbox.delete().where(outbox.c.rig == rig, outbox.c.position <= through)
        await transaction.connection.execute(sent)
