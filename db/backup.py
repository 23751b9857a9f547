"""Whole copies of a SQLite store that may be in use, and the check for damage."""

import os
import sqlite3
from collections.abc import AsyncIterator, Iterator
from contextlib import asynccontextmanager, closing, contextmanager
from pathlib import Path

from benderlab.analysis.errors import InputError
from benderlab.db.engine import LOCK_WAIT_S, is_read_only, temporary_copy
from benderlab.db.errors import StorageError
from benderlab.db.store import Store, explained, new_id, no_tables, open_store

LARGEST_CHECKED_AT_START = 256e6
"""In bytes. The check reads the whole file, so a larger store is checked only by `doctor` and `backup`."""


async def check_for_damage(store: Store) -> None:
    """Raise StorageError if the file's structure is broken."""
    async with store.snapshot() as snapshot:
        verdict = (await snapshot.connection.exec_driver_sql("PRAGMA quick_check(1)")).scalar()
    _require_ok(store.name, verdict)


@asynccontextmanager
async def open_checked_store(path: Path) -> AsyncIterator[Store]:
    """Open a rig's store for measuring. A damaged one is refused: what is added to it could be lost."""
    async with open_store(path) as store:
        if not _is_large(Path(store.name)):
            await check_for_damage(store)
        yield store


def _is_large(path: Path) -> bool:
    return path.stat().st_size > LARGEST_CHECKED_AT_START


def _require_ok(name: str, verdict: object) -> None:
    if verdict != "ok":
        cause = str(verdict).splitlines()[-1]
        raise StorageError(
            f"The database {name} is damaged ({cause}). Keep a copy of it, and restore a backup."
        )


def write_backup(source: Path, target: Path) -> int:
    """Copy the store as of one commit, and check the copy. Returns its number of measurements.

    The store is neither changed nor upgraded. `target` appears only when whole.
    """
    if not source.is_file():
        raise InputError(f"There is no database at {source}. Give --db, or --rig.")
    if not target.parent.is_dir():
        raise InputError(f"The folder {target.parent} does not exist. Create it, or choose another.")
    # A leftover log would be applied to the new file.
    for taken in filter(Path.exists, (target, Path(f"{target}-wal"))):
        raise InputError(f"{taken} exists, and a backup replaces nothing. Choose another name.")
    draft = target.with_name(f"{target.name}.{new_id()[:8]}.partial")
    try:
        with explained("back up", str(source)), _opened(source) as original:
            count = _copy(original, draft, str(source))
        with draft.open("rb+") as file:
            os.fsync(file.fileno())
        draft.rename(target)
    finally:
        for leftover in (draft, *(Path(f"{draft}-{ending}") for ending in ("wal", "shm", "journal"))):
            leftover.unlink(missing_ok=True)
    return count


@contextmanager
def _opened(source: Path) -> Iterator[sqlite3.Connection]:
    with closing(sqlite3.connect(source, timeout=LOCK_WAIT_S)) as connection:
        try:
            connection.execute("PRAGMA schema_version")
        except sqlite3.Error as error:
            if not is_read_only(error):
                raise
        else:
            yield connection
            return
    with temporary_copy(source) as copy, closing(sqlite3.connect(copy)) as connection:
        yield connection


def _copy(original: sqlite3.Connection, draft: Path, name: str) -> int:
    if not original.execute("SELECT 1 FROM sqlite_master WHERE name = 'measurements'").fetchone():
        raise StorageError(no_tables(name))
    with closing(sqlite3.connect(draft)) as copy:
        original.backup(copy)
        copy.execute("PRAGMA journal_mode=DELETE")  # one file, which can be read anywhere
        _require_ok(name, copy.execute("PRAGMA integrity_check(1)").fetchone()[0])
        return int(copy.execute("SELECT count(result_id) FROM measurements").fetchone()[0])
