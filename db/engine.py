"""From a path or URL to an engine that commits durably."""

import asyncio
import json
import os
import shutil
import sqlite3
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from sqlalchemy import (
    ARRAY,
    URL,
    ColumnElement,
    Connection,
    Text,
    any_,
    event,
    func,
    literal,
    make_url,
    select,
)
from sqlalchemy.exc import ArgumentError, SQLAlchemyError
from sqlalchemy.ext.asyncio import AsyncEngine, create_async_engine

from benderlab.analysis.errors import InputError
from benderlab.analysis.plain import plain
from benderlab.db.postgres_options import check_options, connect_arguments

PASSWORD_VARIABLE = "BENDERLAB_DB_PASSWORD"
LOCK_WAIT_S = 30
_CHECKPOINT = "PRAGMA busy_timeout=250; PRAGMA wal_checkpoint(FULL)"
_DRIVERS = {
    "sqlite": "sqlite+aiosqlite",
    "postgresql": "postgresql+asyncpg",
    "postgres": "postgresql+asyncpg",
}


def database_url(location: str | Path) -> URL:
    """Accept a file path, or a SQLite or PostgreSQL URL with any driver."""
    if isinstance(location, Path) or "://" not in location:
        url = URL.create("sqlite", database=str(location))
    else:
        try:
            url = make_url(location)
        except (ArgumentError, ValueError):
            # The text may hold a password, so it is not repeated.
            raise InputError("The database URL is malformed. Write postgresql://USER@HOST/NAME.") from None
    if "@" in (url.host or ""):  # the rest of a password, which messages would show as the host
        raise InputError(f"The database URL has a second @. Put the password in {PASSWORD_VARIABLE} instead.")
    backend = url.get_backend_name()
    if backend not in _DRIVERS:
        raise InputError(f"{backend} databases are not supported. Give a file path or a postgresql:// URL.")
    url = url.set(drivername=_DRIVERS[backend])
    if backend != "sqlite":
        check_options(url)
        return url if url.password else url.set(password=os.environ.get(PASSWORD_VARIABLE))
    if url.database in (None, "", ":memory:"):
        raise InputError("The database needs a file name, such as benderlab.db.")
    return url.set(database=str(Path(str(url.database)).expanduser().absolute()))


def describe(url: URL) -> str:
    """The database's name for messages, without its secrets."""
    if url.get_backend_name() == "sqlite":
        return str(url.database)
    return URL.create("postgresql", url.username, None, url.host, url.port, url.database).render_as_string()


def create_engine(url: URL, *, read_only: bool = False) -> AsyncEngine:
    """With `read_only`, a SQLite file is read with no lock and no log, as a read-only folder requires."""
    options: dict[str, Any] = {"json_serializer": to_json, "hide_parameters": True}
    if read_only:
        uri = Path(str(url.database)).as_uri()
        return create_async_engine(url.set(database=uri, query={"immutable": "1", "uri": "true"}), **options)
    if url.get_backend_name() == "sqlite":
        engine = create_async_engine(url, connect_args={"timeout": LOCK_WAIT_S}, **options)
        event.listen(engine.sync_engine, "connect", _prepare_sqlite)
        event.listen(engine.sync_engine, "begin", _begin_sqlite)
        return engine
    url, arguments = connect_arguments(url)
    try:
        return create_async_engine(url, connect_args=arguments, pool_pre_ping=True, **options)
    except ModuleNotFoundError:
        raise InputError("PostgreSQL needs the `postgres` extra: pip install asyncpg") from None


def _prepare_sqlite(connection: Any, _record: object) -> None:
    # The driver's own transaction handling leaves DDL outside transactions, so BEGIN is sent by hand.
    connection.isolation_level = None
    cursor = connection.cursor()
    _use_write_ahead_log(connection, cursor)
    # FULL makes each commit survive a power cut.
    # Each pooled connection has a cache, which any other's commit empties, so a small one (in KiB) does.
    for pragma in ("synchronous=FULL", "foreign_keys=ON", "cache_size=-400"):
        cursor.execute(f"PRAGMA {pragma}")
    cursor.close()


def _use_write_ahead_log(connection: Any, cursor: Any) -> None:
    """It lets readers look on during a test. SQLite does not wait for the lock that this switch needs."""
    deadline = time.monotonic() + LOCK_WAIT_S
    while True:
        try:
            cursor.execute("PRAGMA journal_mode=WAL")
            return
        except sqlite3.OperationalError as error:
            if error.sqlite_errorcode != sqlite3.SQLITE_BUSY or time.monotonic() > deadline:
                raise
        connection.run_async(lambda _: asyncio.sleep(0.02))


def _begin_sqlite(connection: Connection) -> None:
    # A writer that takes the lock late fails at once when another process holds it, instead of waiting.
    writing = connection.get_execution_options().get("writing")
    connection.exec_driver_sql("BEGIN IMMEDIATE" if writing else "BEGIN")


async def checkpoint(engine: AsyncEngine) -> None:
    """Move the commits from SQLite's log into the main file, so that a copy of that file alone has them.

    It waits briefly for readers. If it fails, nothing is lost: the log keeps the commits.
    """
    with suppress(sqlite3.Error, SQLAlchemyError):
        async with engine.connect() as connection:
            raw: Any = (await connection.get_raw_connection()).driver_connection
            try:
                await raw.executescript(_CHECKPOINT)
            finally:
                await raw.executescript(f"PRAGMA busy_timeout={LOCK_WAIT_S * 1000}")


def is_read_only(error: BaseException | None) -> bool:
    """Whether SQLite failed because it may not write to the file or to its folder."""
    code = getattr(getattr(error, "orig", error), "sqlite_errorcode", 0)
    return code & 0xFF in (sqlite3.SQLITE_READONLY, sqlite3.SQLITE_CANTOPEN)


def has_log(path: Path) -> bool:
    """Whether a write-ahead log lies beside the SQLite file."""
    return Path(f"{path}-wal").exists()


@contextmanager
def temporary_copy(path: Path) -> Iterator[Path]:
    """A writable copy of a SQLite file that nobody is writing to, with its log."""
    with TemporaryDirectory(prefix="benderlab-") as folder:
        copy = Path(folder) / "copy.db"
        for ending in ("", "-wal") if has_log(path) else ("",):
            shutil.copyfile(f"{path}{ending}", f"{copy}{ending}")
        yield copy


def among(column: ColumnElement[Any], values: Iterable[str | int]) -> ColumnElement[bool]:
    """SQLite's `IN`, with one parameter. Otherwise each length of list would keep a statement in memory."""
    return column.in_(select(func.json_each(json.dumps(list(values))).table_valued("value")))


def any_of(column: ColumnElement[Any], values: Iterable[str]) -> ColumnElement[bool]:
    """`among` for PostgreSQL."""
    return column == any_(literal(list(values), ARRAY(Text)))


def to_json(value: object) -> str:
    return json.dumps(plain(value), allow_nan=False, separators=(",", ":"))
