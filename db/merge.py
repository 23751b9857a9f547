"""Merges a store's rows into the shared database, where another history of the same rows may be.

A store that is copied, or restored from a backup, goes on from the same past as its original. Rows are never
deleted and have random ids, so the new rows of both histories are kept. The rest follows these rules:

- `Transaction.update` logs when it changed which columns. Each column keeps its latest change, and a final
  change beats any other. If two histories changed a column, the value that lost is kept in `events`.
- A number that both histories gave out is given anew to the second. See `COUNTERS`.
- A column named `THING_id` refers to the table `THINGs`, and never arrives before the row that it names.

A new table needs nothing more, unless it has a unique constraint, a counter, or a flag for its current row.
"""

import hashlib
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from sqlalchemy import Table, exists, select

from benderlab.db.engine import among, any_of, to_json
from benderlab.db.store import SHORT_ID, Store, Transaction, now
from benderlab.db.tables import metadata
from benderlab.db.tables.delivery import updates

Row = dict[str, Any]


class Counter(NamedTuple):
    """A column that counts 1, 2, 3... under each parent. Rows stored together may share a number."""

    column: str
    parent: str


class CurrentFlag(NamedTuple):
    """A column that is true for only the latest of the rows that agree in `same`."""

    column: str
    same: tuple[str, ...]
    latest: str


COUNTERS = {
    "measurements": Counter("step", "run_id"),
    "results": Counter("revision", "measurement_id"),
    "withdrawals": Counter("revision", "measurement_id"),
    "derivations": Counter("revision", "result_id"),
}
CURRENT_FLAGS = {"column_tests": CurrentFlag("in_force", ("run_id", "created_at"), "analysed_at")}


class RowChange(NamedTuple):
    """One change to a row. Of two, the greater wins."""

    final: bool
    stamp: int
    columns: str


@dataclass
class Incoming:
    """A row as a rig's store has it now."""

    values: Row
    updates: set[RowChange] = field(default_factory=set)
    withheld: set[str] = field(default_factory=set)

    def withhold(self, **stand_ins: Any) -> None:
        """Leave these columns as the shared database has them. If it lacks the row, send the stand-ins."""
        self.values |= stand_ins
        self.withheld |= stand_ins.keys()
        self.updates = {each for each in self.updates if self.withheld.isdisjoint(each.columns.split())}


def references(table: Table) -> dict[str, Table]:
    """The table that each column refers to, with a foreign key or by its name."""
    return pointers(table) | {key.parent.name: key.column.table for key in table.foreign_keys}


def pointers(table: Table) -> dict[str, Table]:
    """The references that have no foreign key, such as a measurement's to its current result."""
    named = {c.name: f"{c.name.removesuffix('_id')}s" for c in table.c if c.name.endswith("_id")}
    return {
        column: metadata.tables[target]
        for column, target in named.items()
        if target in metadata.tables and not table.c[column].foreign_keys
    }


async def load_updates(source: Transaction, table: Table, ids: Iterable[str]) -> dict[str, set[RowChange]]:
    """By row id."""
    choose = among if source.connection.dialect.name == "sqlite" else any_of
    found = defaultdict(set)
    query = select(updates).where(choose(updates.c.row_id, ids), updates.c.table_name == table.name)
    for row in await source.rows(query):
        found[row["row_id"]].add(RowChange(row["final"], row["stamp"], row["columns"]))
    return found


async def merge_rows(
    store: Store, shared: Transaction, table: Table, incoming: Sequence[Incoming]
) -> tuple[list[Row], list[Row]]:
    """Returns the rows to write, and a log entry for each that the two histories changed differently."""
    their_updates = await load_updates(shared, table, [row.values["id"] for row in incoming])
    counter = COUNTERS.get(table.name)
    contested = [r.values["id"] for r in incoming if counter or r.withheld or r.values["id"] in their_updates]
    found = await shared.rows(select(table).where(any_of(table.c.id, contested))) if contested else []
    there = {row["id"]: dict(row) for row in found}
    rows, entries, unnumbered = [], [], []
    for each in incoming:
        row = dict(each.values)
        theirs = there.get(row["id"])
        if theirs is not None:
            numbered = [counter.column] if counter and theirs[counter.column] is not None else []
            row |= {column: theirs[column] for column in (*each.withheld, *numbered)}
            if lost := _keep_later(row, each.updates, theirs, their_updates[row["id"]]):
                entries.append(_log_entry(table, row, lost))
        if counter and row[counter.column] is not None and (theirs or {}).get(counter.column) is None:
            unnumbered.append(row)
        rows.append(row)
    if counter and unnumbered:
        await _renumber(store, shared, table, counter, unnumbered)
    return rows, entries


def _keep_later(row: Row, ours: set[RowChange], theirs: Row, their_updates: set[RowChange]) -> Row:
    """Give `row` the winning value of each column. Returns the values that lost without being replaced."""
    lost = {}
    for column in {name for update in their_updates for name in update.columns.split()} & row.keys():
        mine, other = _latest(ours, column), _latest(their_updates, column)
        assert other is not None
        values = [row[column], theirs[column]]
        if mine is None or mine < other:
            values.reverse()
        row[column] = values[0]
        if mine is not None and mine not in their_updates and other not in ours and values[0] != values[1]:
            lost[column] = values[1]
    return lost


def _latest(row_updates: set[RowChange], column: str) -> RowChange | None:
    return max((update for update in row_updates if column in update.columns.split()), default=None)


def _log_entry(table: Table, row: Row, lost: Row) -> Row:
    kept = {column: row[column] for column in lost}
    detail = {"table": table.name, "id": row["id"], "kept": kept, "other": lost}
    return {
        "id": hashlib.sha256(to_json(detail).encode()).hexdigest()[:32],
        "run_id": row["id"] if table.name == "runs" else row.get("run_id"),
        "rig": row.get("rig", ""),
        "occurred_at": now(),
        "level": "warning",
        "code": "changed_twice",
        "message": f"Two copies of a store changed row {row['id'][:SHORT_ID]} of {table.name} differently "
        f"({', '.join(sorted(lost))}). This entry keeps both values.",
        "detail": detail,
    }


async def _renumber(
    store: Store, shared: Transaction, table: Table, counter: Counter, rows: list[Row]
) -> None:
    """Move each number that the other history has taken to the next free one."""
    number, parent = table.c[counter.column], table.c[counter.parent]
    by_parent = defaultdict(list)
    for row in rows:
        by_parent[row[counter.parent]].append(row)
    from_least = select(table.c.id, parent, number).where(number >= min(row[counter.column] for row in rows))
    taken: dict[str, dict[str, int]] = defaultdict(dict)
    for found in await shared.rows(from_least.where(any_of(parent, by_parent))):
        taken[found[counter.parent]][found["id"]] = found[counter.column]
    if not taken:
        return
    ours = defaultdict(list)
    for found in await store.rows(from_least.where(among(parent, list(taken)))):
        ours[found[counter.parent], found[counter.column]].append(found["id"])
    for parent_id, given in taken.items():
        for row in sorted(by_parent[parent_id], key=lambda row: row[counter.column]):
            wanted = row[counter.column]
            siblings = [given[each] for each in ours[parent_id, wanted] if each in given]
            free = max(given.values()) + 1 if wanted in given.values() else wanted
            row[counter.column] = given[row["id"]] = siblings[0] if siblings else free


async def clear_older_flags(shared: Transaction, table: Table, rows: Sequence[Mapping[str, Any]]) -> None:
    """Leave one current row, where each history has made its own."""
    if (flag := CURRENT_FLAGS.get(table.name)) is None or not rows:
        return
    rival = table.alias()
    later = exists().where(
        rival.c[flag.column],
        rival.c[flag.latest] > table.c[flag.latest],
        *(rival.c[name] == table.c[name] for name in flag.same),
    )
    near = any_of(table.c[flag.same[0]], {row[flag.same[0]] for row in rows})
    older = table.update().where(near, table.c[flag.column], later)
    await shared.connection.execute(older.values({flag.column: False}))
