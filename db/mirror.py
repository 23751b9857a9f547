"""Fills the shared PostgreSQL database from a rig's own store.

`changes` names the rows to copy. Each is sent in its present state and merged with what is there, so a batch
can be sent twice. Only one process may copy from a store at a time.
"""

import hashlib
from collections import defaultdict
from collections.abc import Iterable, Sequence

from sqlalchemy import Integer, RowMapping, Table, func, literal, literal_column, select, text
from sqlalchemy.dialects.postgresql import insert
from sqlalchemy.exc import DBAPIError

from benderlab.db import merge
from benderlab.db.engine import among, any_of
from benderlab.db.merge import Incoming, Row
from benderlab.db.store import SHORT_ID, Store, Transaction, new_id, now
from benderlab.db.tables import metadata
from benderlab.db.tables.core import events, runs
from benderlab.db.tables.delivery import changes, copied_batches, copied_runs, copies, updates

BATCH_ROWS = 400
_BAD_ROW_STATES = ("22", "23")  # the SQLSTATE classes for bad data and for a broken constraint
_AS_STORED = literal_column("rowid", Integer)

Batch = dict[Table, list[Incoming]]


def copied_tables() -> list[Table]:
    """Parents before their children."""
    return [table for table in metadata.sorted_tables if table.primary_key.columns.keys() == ["id"]]


async def count_changes(store: Store) -> int:
    """How many changes have not reached the shared database."""
    return int(await store.scalar(select(func.count()).select_from(changes)))


async def send_everything_again(store: Store) -> None:
    """Mark every row of the store as not yet sent."""
    async with store.transaction() as transaction:
        execute = transaction.connection.execute
        await execute(changes.delete())
        # Runs go last: that is when they may read as complete.
        for table in sorted(copied_tables(), key=lambda table: table is runs):
            every_row = select(literal(table.name), table.c.id).order_by(_AS_STORED)
            await execute(changes.insert().from_select(["table_name", "row_id"], every_row))
        await execute(copies.delete())
        await execute(copies.insert().values(source=new_id(), batches=0))


class Mirror:
    """Copies a store's changes in batches.

    The shared database logs each batch with the one that it follows, and the store knows its own last one.
    If that is missing there, the shared database is new or was restored. If a batch that the store never sent
    follows it, the store has been copied or restored.
    """

    def __init__(self, store: Store, shared: Store) -> None:
        self.store = store
        self.shared = shared
        self.copied = 0
        self.refused = 0
        """Rows that the shared database would not take. They are kept, and do not hold up the others."""
        self.first_refusal: str | None = None
        self.found_other_history = False
        self._passed = 0

    async def has_work(self) -> bool:
        """Whether a change waits that has not been tried."""
        return bool(await self._next_changes(1))

    async def copy_batch(self) -> bool:
        """Copy the next changes. Returns whether more may be waiting."""
        previous, count = await self._last_batch()
        forked = previous is not None and await self._is_followed_by_another(previous)
        waiting = await self._next_changes(BATCH_ROWS)
        if not waiting and not forked:
            return False
        first, last = (waiting[0]["position"], waiting[-1]["position"]) if waiting else (0, self._passed)
        batch, batch_id = await self._collect(waiting, last), new_id()
        logged = {"first_change": first, "last_change": last, "digest": _digest(waiting), "copied_at": now()}
        family = await self.store.scalar(select(runs.c.id).order_by(_AS_STORED).limit(1))
        async with self.shared.transaction() as transaction:
            await _wait_for_other_histories(transaction, family or batch_id)
            # Its foreign key fails if the shared database has been restored since the check.
            entry = copied_batches.insert().values(batch=batch_id, follows=previous, **logged)
            await transaction.connection.execute(entry)
            refused = await self._write(transaction, batch)
        done = [change["position"] for change in waiting if change["row_id"] not in refused]
        async with self.store.transaction() as transaction:
            execute = transaction.connection.execute
            await execute(changes.delete().where(among(changes.c.position, done)))
            await execute(copies.update().values(source=batch_id, batches=count + 1, copied_at=now()))
        self._passed = last
        self.found_other_history |= forked
        self.copied += len(done)
        self.refused += len(waiting) - len(done)
        return len(waiting) == BATCH_ROWS

    async def _next_changes(self, limit: int) -> Sequence[RowMapping]:
        query = select(changes).where(changes.c.position > self._passed)
        return await self.store.rows(query.order_by(changes.c.position).limit(limit))

    async def _last_batch(self) -> tuple[str | None, int]:
        """Its id and number. A shared database that lacks it is sent everything."""
        for ours in await self.store.rows(select(copies)):
            if not ours["batches"]:
                return None, 0
            if await self.shared.scalar(
                select(copied_batches).where(copied_batches.c.batch == ours["source"])
            ):
                return ours["source"], ours["batches"]
        await send_everything_again(self.store)
        return None, 0

    async def _is_followed_by_another(self, previous: str) -> bool:
        """A batch of our own follows it too, if the process died before it could note its arrival."""
        for batch in await self.shared.rows(
            select(copied_batches).where(copied_batches.c.follows == previous)
        ):
            span = changes.c.position.between(batch["first_change"], batch["last_change"])
            ours = await self.store.rows(select(changes).where(span).order_by(changes.c.position))
            next_one = select(copied_batches).where(copied_batches.c.follows == batch["batch"])
            if _digest(ours) != batch["digest"] or await self.shared.scalar(next_one):
                return True
        return False

    async def _collect(self, waiting: Sequence[RowMapping], batch_end: int) -> Batch:
        """The changed rows, and every row that they refer to which the shared database lacks."""
        changed: dict[str, set[str]] = defaultdict(set)
        referred: dict[str, set[str]] = defaultdict(set)
        for change in waiting:
            changed[change["table_name"]].add(change["row_id"])
        found: dict[Table, dict[str, Incoming]] = {table: {} for table in copied_tables()}
        while any(changed[table.name] or referred[table.name] for table in found):
            for table, rows in reversed(found.items()):
                wanted = changed.pop(table.name, set())
                wanted |= await self._missing(table, referred.pop(table.name, set()) - wanted - rows.keys())
                for row in await self._read(table, wanted) if wanted else ():
                    rows[row.values["id"]] = row
                    for column, target in merge.references(table).items():
                        referred[target.name] |= {row.values[column]} - {None}
        await self._keep_running(found[runs], batch_end)
        # One order on every rig, or two that send the same equations could deadlock.
        return {table: [rows[key] for key in sorted(rows)] for table, rows in found.items() if rows}

    async def _read(self, table: Table, ids: set[str]) -> list[Incoming]:
        async with self.store.snapshot() as snapshot:
            rows = await snapshot.rows(select(table).where(among(table.c.id, ids)))
            history = await merge.load_updates(snapshot, table, ids)
        return [Incoming(_without_nul(row), history[row["id"]]) for row in rows]

    async def _missing(self, table: Table, ids: set[str]) -> set[str]:
        if not ids:
            return ids
        there = select(table.c.id).where(any_of(table.c.id, ids))
        return ids - {row["id"] for row in await self.shared.rows(there)}

    async def _keep_running(self, run_rows: dict[str, Incoming], batch_end: int) -> None:
        """A run must not read as complete there while some of its rows are still on their way."""
        ended = [key for key, row in run_rows.items() if row.values["status"] != "running"]
        if not ended:
            return
        later = (
            changes.c.position > batch_end,
            changes.c.table_name == runs.name,
            among(changes.c.row_id, ended),
        )
        for change in await self.store.rows(select(changes.c.row_id).where(*later)):
            run_rows[change["row_id"]].withhold(status="running", ended_at=None, message=None)

    async def _write(self, transaction: Transaction, batch: Batch) -> set[str]:
        """Returns the ids of the rows that did not arrive whole."""
        incomplete: set[str] = set()
        while True:
            async with transaction.connection.begin_nested() as attempt:
                refused: set[str] = set()
                for table, rows in batch.items():
                    refused |= await self._write_table(transaction, table, rows)
                if not (dangling := _withhold_pointers(batch, refused)):
                    return refused | incomplete
                incomplete |= dangling
                await attempt.rollback()

    async def _write_table(
        self, transaction: Transaction, table: Table, incoming: list[Incoming]
    ) -> set[str]:
        rows, entries = await merge.merge_rows(self.store, transaction, table, incoming)
        refused = set()
        if await _try_upsert(transaction, table, rows) is not None:
            for row in rows:
                if cause := await _try_upsert(transaction, table, [row]):
                    refused.add(row["id"])
                    self.first_refusal = self.first_refusal or f"{table.name} {row['id'][:SHORT_ID]}: {cause}"
        await merge.clear_older_flags(transaction, table, rows)
        arrived = {row.values["id"]: row.updates for row in incoming if row.values["id"] not in refused}
        logged = [
            {"table_name": table.name, "row_id": key, **update._asdict()}
            for key, row_updates in arrived.items()
            for update in row_updates
        ]
        await _add_new(transaction, updates, logged)
        await _add_new(transaction, events, [entry for entry in entries if entry["detail"]["id"] in arrived])
        if table is runs:
            await _add_new(transaction, copied_runs, [{"run_id": key} for key in arrived])
        return refused


def _withhold_pointers(batch: Batch, refused: set[str]) -> set[str]:
    """A measurement that named a refused result would vanish from the views. Returns the rows changed."""
    changed = set()
    for table, rows in batch.items() if refused else ():
        for column in merge.pointers(table):
            for row in rows:
                if row.values[column] in refused:
                    row.withhold(**{column: None})
                    changed.add(row.values["id"])
    return changed


async def _wait_for_other_histories(transaction: Transaction, first_run_id: str) -> None:
    """Stores with a common past have the same first run, and take turns. One that hangs is cut off."""
    await transaction.scalar(text("SELECT set_config('idle_in_transaction_session_timeout', '60s', true)"))
    key = int.from_bytes(hashlib.sha256(first_run_id.encode()).digest()[:8], signed=True)
    await transaction.scalar(text("SELECT pg_advisory_xact_lock(:key)").bindparams(key=key))


def _digest(batch: Iterable[RowMapping]) -> str:
    return hashlib.sha256("".join(change["row_id"] for change in batch).encode()).hexdigest()[:32]


def _without_nul(row: RowMapping) -> Row:
    """PostgreSQL's text cannot hold a zero byte, which an instrument's garbled reply may."""
    return {name: v.replace("\0", "\ufffd") if isinstance(v, str) else v for name, v in row.items()}


async def _try_upsert(transaction: Transaction, table: Table, rows: list[Row]) -> str | None:
    """Returns the cause if the rows themselves are at fault."""
    statement = insert(table)
    replaced = {column.name: statement.excluded[column.name] for column in table.c if not column.primary_key}
    statement = statement.on_conflict_do_update(index_elements=list(table.primary_key), set_=replaced)
    try:
        async with transaction.connection.begin_nested():
            await transaction.connection.execute(statement, rows)
    except DBAPIError as error:
        if not str(getattr(error.orig, "sqlstate", "")).startswith(_BAD_ROW_STATES):
            raise
        return str(error.orig).splitlines()[0].rpartition(">: ")[2]
    return None


async def _add_new(transaction: Transaction, table: Table, rows: list[Row]) -> None:
    if rows:
        await transaction.connection.execute(insert(table).on_conflict_do_nothing(), rows)
