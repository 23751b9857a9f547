"""Reading and clearing the outbox. `Transaction.publish` fills it."""

from sqlalchemy import func, select

from benderlab.db.store import Message, Store
from benderlab.db.tables.delivery import outbox

_MESSAGES = select(*(outbox.c[name] for name in Message.__dataclass_fields__)).order_by(outbox.c.position)


async def pending_messages(store: Store, *, after: int = 0, limit: int | None = None) -> list[Message]:
    """In the order of their commits."""
    return [
        Message(**row) for row in await store.rows(_MESSAGES.where(outbox.c.position > after).limit(limit))
    ]


async def count_messages(store: Store) -> int:
    return int(await store.scalar(select(func.count()).select_from(outbox)))


async def clear_messages(store: Store, *, through: int) -> None:
    async with store.transaction() as transaction:
        await transaction.connection.execute(outbox.delete().where(outbox.c.position <= through))
