"""An open database: transactions, queries, and clear errors."""

import asyncio
import uuid
from collections.abc import AsyncIterator, Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, asynccontextmanager, contextmanager
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from sqlalchemy import Executable, RowMapping, Table, select
from sqlalchemy.exc import DBAPIError, SQLAlchemyError
from sqlalchemy.ext.asyncio import AsyncConnection

from benderlab.analysis.errors import InputError
from benderlab.analysis.plain import plain
from benderlab.db import migrate
from benderlab.db.engine import (
    checkpoint,
    create_engine,
    database_url,
    describe,
    has_log,
    is_read_only,
    temporary_copy,
)
from benderlab.db.errors import StorageError
from benderlab.db.tables.delivery import changes, outbox, updates

SHORT_ID = 8
_CHECKPOINTED = {"runs", "steps", "results", "calibrations"}
_REMEDIES = {
    "disk is full": "The disk is full: free some space. What was committed is safe.",
    "disk i/o error": "The disk is full or failing: check it. What was committed is safe.",
    "not a database": "That file is not a benderlab database: check the path.",
    "malformed": "The file is damaged: keep a copy of it, and restore a backup.",
    "is locked": "Another program is holding it open for writing: close that program.",
    "readonly": "Check that you may write to the file and to its folder.",
    "no such file": "Check the paths in the URL's options.",
    "unable to open": "Check that its folder exists and that you may write to it.",
}


def new_id() -> str:
    return uuid.uuid4().hex


def now() -> datetime:
    return datetime.now(UTC)


@dataclass(frozen=True)
class Message:
    """An entry of the outbox."""

    position: int
    id: str
    rig: str
    kind: str
    payload: dict[str, Any]


class Transaction:
    """Writes that commit together. Each is noted in `changes`, from which a shared database is filled."""

    def __init__(self, connection: AsyncConnection) -> None:
        self.connection = connection
        self.changed: list[dict[str, str]] = []
        self.published: list[Message] = []

    async def insert(self, table: Table, /, **values: Any) -> str:
        return (await self.insert_many(table, [values]))[0]

    async def insert_many(self, table: Table, rows: Sequence[Mapping[str, Any]]) -> list[str]:
        keyed = [{"id": new_id(), **row} for row in rows]
        if keyed:
            await self.connection.execute(table.insert(), keyed)
        self.changed += [{"table_name": table.name, "row_id": row["id"]} for row in keyed]
        return [row["id"] for row in keyed]

    async def update(self, table: Table, row_id: str, /, **values: Any) -> None:
        """Change some columns of a row."""
        await self._update(table, row_id, values, final=False)

    async def decide(self, table: Table, row_id: str, /, **values: Any) -> None:
        """Update a row with a person's decision, or a run's completion.

        In the shared database it beats a plain update from another copy of the store, even a later one.
        """
        await self._update(table, row_id, values, final=True)

    async def _update(self, table: Table, row_id: str, values: Mapping[str, Any], *, final: bool) -> None:
        await self.connection.execute(table.update().where(table.c.id == row_id), values)
        row = {"table_name": table.name, "row_id": row_id}
        self.changed.append(row)
        # Within one store each update must beat all before it, whatever the clock has done.
        stamp = int(now().timestamp() * 1e6)
        for earlier in await self.rows(select(updates).filter_by(**row)):
            stamp = max(stamp, earlier["stamp"] + 1)
            final |= earlier["final"] and not values.keys().isdisjoint(earlier["columns"].split())
        logged = {"stamp": stamp, "columns": " ".join(values), "final": final}
        await self.connection.execute(updates.insert(), row | logged)

    async def publish(self, rig: str, kind: str, message_id: str, payload: Mapping[str, Any]) -> None:
        """Queue a message for the broker. It exists if and only if this transaction commits."""
        if self.connection.dialect.name != "sqlite":  # only a rig's own store is delivered from
            return
        row: dict[str, Any] = {"id": message_id, "rig": rig, "kind": kind, "payload": plain(dict(payload))}
        inserted: Any = await self.connection.execute(outbox.insert(), {"created_at": now(), **row})
        self.published.append(Message(position=inserted.lastrowid, **row))

    async def rows(self, query: Executable) -> Sequence[RowMapping]:
        return (await self.connection.execute(query)).mappings().all()

    async def scalar(self, query: Executable) -> Any:
        return await self.connection.scalar(query)


class Store:
    """Get one from `open_store`."""

    def __init__(self, location: str | Path) -> None:
        self.url = database_url(location)
        self.name = describe(self.url)
        self.is_sqlite = self.url.get_backend_name() == "sqlite"
        self.engine = create_engine(self.url)
        self.on_publish: list[Callable[[Message], None]] = []
        # SQLite has one writer, and its own way of queueing is to sleep and try again.
        self._writer = asyncio.Lock()

    @asynccontextmanager
    async def transaction(self) -> AsyncIterator[Transaction]:
        with explained("write to", self.name):
            async with self._writer, self.engine.connect() as connection:
                await connection.execution_options(writing=True)
                async with connection.begin():
                    transaction = Transaction(connection)
                    yield transaction
                    if transaction.changed and self.is_sqlite:
                        await connection.execute(changes.insert(), transaction.changed)
        for message in transaction.published:
            for listener in self.on_publish:
                listener(message)
        if any(change["table_name"] in _CHECKPOINTED for change in transaction.changed):
            await self._checkpoint()

    @asynccontextmanager
    async def snapshot(self) -> AsyncIterator[Transaction]:
        """For several reads of a SQLite store that must see the same commit."""
        with explained("read", self.name):
            async with self.engine.connect() as connection:
                yield Transaction(connection)

    async def rows(self, query: Executable) -> Sequence[RowMapping]:
        with explained("read", self.name):
            async with self.engine.connect() as connection:
                return (await connection.execute(query)).mappings().all()

    async def scalar(self, query: Executable) -> Any:
        with explained("read", self.name):
            async with self.engine.connect() as connection:
                return await connection.scalar(query)

    async def full_id(self, table: Table, prefix: str) -> str:
        """The id that starts with what a user typed."""
        typed = prefix.strip().lower()
        found: Sequence[RowMapping] = []
        if typed.isalnum() and typed.isascii():
            starts_so = table.c.id.between(typed.ljust(32, "0"), typed.ljust(32, "f"))
            found = await self.rows(select(table.c.id).where(starts_so).limit(2))
        if len(found) > 1:
            raise InputError(f"Several {table.name} have an id that starts with {prefix!r}. Give more of it.")
        if not found:
            raise InputError(f"None of the {table.name} in {self.name} has the id {prefix!r}.")
        return str(found[0]["id"])

    async def migrate(self, *, create: bool = True) -> None:
        """Apply the missing migrations. Without `create`, a SQLite file with no tables is an error."""
        with explained("open", self.name):
            async with self.engine.connect() as connection:
                revision = await connection.run_sync(migrate.stored_revision)
        if revision is None and self.is_sqlite and not create:
            raise StorageError(no_tables(self.name))
        if revision != migrate.known_revisions()[-1]:
            async with migrate.one_at_a_time(), self.transaction() as transaction:
                await transaction.connection.run_sync(migrate.upgrade, self.name)
            await self._checkpoint()

    async def _checkpoint(self) -> None:
        if self.is_sqlite:
            async with self._writer:
                await checkpoint(self.engine)


def no_tables(name: str) -> str:
    """The message for a SQLite file that benderlab has not filled."""
    return (
        f"{name} holds no benderlab data. If it was copied from a rig in use, it needs its -wal file too. "
        "`benderlab backup` makes a whole copy."
    )


@contextmanager
def explained(action: str, name: str) -> Iterator[None]:
    """Turn a database's error into a StorageError that names the cause and the remedy."""
    try:
        yield
    except Exception as error:
        # asyncpg's errors on connecting are not wrapped by SQLAlchemy.
        from_driver = type(error).__module__.startswith(("asyncpg", "sqlite3"))
        if not (from_driver or isinstance(error, SQLAlchemyError | OSError)):
            raise
        original = error.orig if isinstance(error, DBAPIError) else error
        cause = (str(original) or type(original).__name__).splitlines()[0].rstrip(".")
        remedy = next((text for sign, text in _REMEDIES.items() if sign in cause.lower()), "")
        raise StorageError(f"Cannot {action} the database {name}: {cause}. {remedy}".strip()) from error


@asynccontextmanager
async def open_store(location: str | Path, *, create: bool = True) -> AsyncIterator[Store]:
    """Open a SQLite file or a PostgreSQL database, and migrate it if it is older.

    Without `create`, the file must exist, and may be read-only.
    """
    store = Store(location)
    with ExitStack() as cleanup:
        try:
            if store.is_sqlite:
                _check_file(Path(store.name), create=create)
            try:
                await store.migrate(create=create)
            except StorageError as error:
                if create or not is_read_only(error.__cause__):
                    raise
                await _open_read_only(store, cleanup)
            yield store
        finally:
            await store.engine.dispose()


async def _open_read_only(store: Store, cleanup: ExitStack) -> None:
    """Read the file where it lies. If it has a log to apply or needs an upgrade, read a temporary copy."""
    await store.engine.dispose()
    store.engine = create_engine(store.url, read_only=True)
    if not has_log(Path(store.name)):
        async with store.snapshot() as snapshot:
            if await snapshot.connection.run_sync(migrate.stored_revision) == migrate.known_revisions()[-1]:
                return
        await store.engine.dispose()
    with explained("copy", store.name):
        path = cleanup.enter_context(temporary_copy(Path(store.name)))
    async with open_store(path, create=False) as copy:  # closing it empties the log
        store.engine = create_engine(copy.url, read_only=True)


def _check_file(path: Path, *, create: bool) -> None:
    if path.is_dir():
        raise InputError(f"{path} is a folder. Give the database's file name, such as benderlab.db.")
    if not create and not path.exists():
        raise InputError(f"There is no database at {path}. Give --db, or run `benderlab demo` to make one.")
    if not path.parent.is_dir():
        raise InputError(f"The folder {path.parent} does not exist. Create it, or choose another database.")
