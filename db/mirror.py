"""Fills the shared PostgreSQL database from a rig's own store.

`changes` names the rows to copy. Each is sent in its present state and replaces the copy, so a batch
can be sent twice. Only one process may copy from a store at a time.
"""

import json
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import Any

from sqlalchemy import ARRAY, ColumnElement, RowMapping, Table, Text, any_, func, literal, select
from sqlalchemy.dialects.postgresql import insert
from sqlalchemy.exc import DBAPIError

from benderlab.db.store import Store, Transaction, new_id, now
from benderlab.db.tables import metadata
from benderlab.db.tables.core import runs
from benderlab.db.tables.delivery import changes, copied_runs, copies

BATCH_ROWS = 400
_BAD_ROW_STATES = ("22", "23")  # the SQLSTATE classes for bad data and for a broken constraint

Row = dict[str, Any]


def copied_tables() -> list[Table]:
    """Parents before their children."""
    return [table for table in metadata.sorted_tables if table.primary_key.columns.keys() == ["id"]]


async def count_changes(store: Store) -> int:
    return int(await store.scalar(select(func.count()).select_from(changes)))


async def owe_everything(store: Store) -> None:
    """Start the copy afresh, under a new name, with every row of the store."""
    async with store.transaction() as transaction:
        execute = transaction.connection.execute
        await execute(changes.delete())
        # Runs go last: that is when they may read as complete.
        for table in sorted(copied_tables(), key=lambda table: table is runs):
            every_row = select(literal(table.name), table.c.id)
            await execute(changes.insert().from_select(["table_name", "row_id"], every_row))
        await execute(copies.delete())
        await execute(copies.insert().values(source=new_id(), batches=0))


class Mirror:
    def __init__(self, store: Store, shared: Store) -> None:
        self.store = store
        self.shared = shared
        self.copied = 0
        self.refused = 0
        """Rows that the shared database would not take. They stay owed, and do not hold up the others."""
        self.first_refusal: str | None = None
        self._passed = 0

    async def has_work(self) -> bool:
        return bool(await self._next_changes(1))

    async def copy_batch(self) -> bool:
        """Returns whether more may be waiting."""
        source, batches = await self._check_continuity()
        owed = await self._next_changes(BATCH_ROWS)
        if not owed:
            return False
        rows = await self._collect(owed)
        async with self.shared.transaction() as transaction:
            refused = await self._write(transaction, rows)
            await _upsert(
                transaction, copies, [{"source": source, "batches": batches + 1, "copied_at": now()}]
            )
        done = [change["position"] for change in owed if change["row_id"] not in refused]
        async with self.store.transaction() as transaction:
            await transaction.connection.execute(changes.delete().where(_among(changes.c.position, done)))
            await transaction.connection.execute(copies.update().values(batches=batches + 1, copied_at=now()))
        self._passed = owed[-1]["position"]
        self.copied += len(done)
        self.refused += len(owed) - len(done)
        return len(owed) == BATCH_ROWS

    async def _next_changes(self, limit: int) -> Sequence[RowMapping]:
        query = select(changes).where(changes.c.position > self._passed)
        return await self.store.rows(query.order_by(changes.c.position).limit(limit))

    async def _check_continuity(self) -> tuple[str, int]:
        """A shared database that is new, restored or replaced lacks batches, and is owed everything."""
        for ours in await self.store.rows(select(copies)):
            theirs = await self.shared.scalar(
                select(copies.c.batches).where(copies.c.source == ours["source"])
            )
            if (theirs or 0) >= ours["batches"]:
                return ours["source"], ours["batches"]
        await owe_everything(self.store)
        return await self.store.scalar(select(copies.c.source)), 0

    async def _collect(self, owed: Sequence[RowMapping]) -> dict[Table, list[Row]]:
        """The changed rows, and every row that they refer to which the shared database lacks."""
        changed: dict[str, set[str]] = defaultdict(set)
        referred: dict[str, set[str]] = defaultdict(set)
        for change in owed:
            changed[change["table_name"]].add(change["row_id"])
        rows: dict[Table, list[Row]] = {}
        for table in reversed(copied_tables()):
            wanted = changed[table.name] | await self._missing(
                table, referred[table.name] - changed[table.name]
            )
            if not wanted:
                continue
            # One order on every rig, or two that send the same equations could deadlock.
            query = select(table).where(_among(table.c.id, wanted)).order_by(table.c.id)
            rows[table] = [_without_nul(row) for row in await self.store.rows(query)]
            for key in table.foreign_keys:
                referred[key.column.table.name] |= {row[key.parent.name] for row in rows[table]} - {None}
        await self._keep_running(rows.get(runs, []), owed[-1]["position"])
        return dict(reversed(rows.items()))

    async def _missing(self, table: Table, ids: set[str]) -> set[str]:
        if not ids:
            return ids
        there = select(table.c.id).where(table.c.id == any_(literal(list(ids), ARRAY(Text))))
        return ids - {row["id"] for row in await self.shared.rows(there)}

    async def _keep_running(self, run_rows: Iterable[Row], batch_end: int) -> None:
        """A run must not read as complete there while some of its rows are still on their way."""
        ended = {row["id"]: row for row in run_rows if row["status"] != "running"}
        if not ended:
            return
        later = (
            changes.c.position > batch_end,
            changes.c.table_name == runs.name,
            _among(changes.c.row_id, ended),
        )
        for change in await self.store.rows(select(changes.c.row_id).where(*later)):
            ended[change["row_id"]].update(status="running", ended_at=None, message=None)

    async def _write(self, transaction: Transaction, rows: dict[Table, list[Row]]) -> set[str]:
        """Returns the ids that were refused."""
        refused = set()
        for table, batch in rows.items():
            if await _try_upsert(transaction, table, batch) is None:
                continue
            for row in batch:
                if cause := await _try_upsert(transaction, table, [row]):
                    refused.add(row["id"])
                    self.first_refusal = self.first_refusal or f"{table.name} {row['id'][:8]}: {cause}"
        if run_ids := [{"run_id": row["id"]} for row in rows.get(runs, [])]:
            await transaction.connection.execute(insert(copied_runs).on_conflict_do_nothing(), run_ids)
        return refused


def _among(column: ColumnElement[Any], values: Iterable[str | int]) -> ColumnElement[bool]:
    """With a parameter for each value, every connection would keep a statement for each length of list."""
    return column.in_(select(func.json_each(json.dumps(list(values))).table_valued("value")))


def _without_nul(row: RowMapping) -> Row:
    """PostgreSQL's text cannot hold a zero byte, which an instrument's garbled reply may."""
    return {name: v.replace("\0", "\ufffd") if isinstance(v, str) else v for name, v in row.items()}


async def _try_upsert(transaction: Transaction, table: Table, rows: list[Row]) -> str | None:
    """Returns the cause if the rows themselves are at fault."""
    try:
        async with transaction.connection.begin_nested():
            await _upsert(transaction, table, rows)
    except DBAPIError as error:
        if not str(getattr(error.orig, "sqlstate", "")).startswith(_BAD_ROW_STATES):
            raise
        return str(error.orig).splitlines()[0].rpartition(">: ")[2]
    return None


async def _upsert(transaction: Transaction, table: Table, rows: list[Row]) -> None:
    if not rows:
        return
    statement = insert(table)
    replaced = {column.name: statement.excluded[column.name] for column in table.c if not column.primary_key}
    statement = statement.on_conflict_do_update(index_elements=list(table.primary_key), set_=replaced)
    await transaction.connection.execute(statement, rows)
