"""Brings a database to the current schema when it is opened."""

import asyncio
import threading
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from pathlib import Path

from sqlalchemy import Connection, inspect, text

from benderlab.db.errors import StorageError
from benderlab.db.views import create_views, drop_sqlite_views

SCRIPTS = Path(__file__).parent / "migrations"
VERSION_TABLE = "benderlab_version"
_POSTGRES_LOCK = 0x62656E64
_ALEMBIC_IN_USE = threading.Lock()


def known_revisions() -> list[str]:
    """Oldest first. Read from the file names, since importing Alembic would slow every command."""
    return sorted(path.name.split("_")[0] for path in (SCRIPTS / "versions").glob("[0-9]*.py"))


def stored_revision(connection: Connection) -> str | None:
    if not inspect(connection).has_table(VERSION_TABLE):
        return None
    return connection.scalar(text(f"SELECT version_num FROM {VERSION_TABLE}"))  # type: ignore[no-any-return]


@asynccontextmanager
async def one_at_a_time() -> AsyncIterator[None]:
    """Alembic keeps its connection in a global, so two upgrades in one process would get mixed up."""
    while not _ALEMBIC_IN_USE.acquire(blocking=False):  # noqa: ASYNC110 (the holder may be in another thread)
        await asyncio.sleep(0.01)
    try:
        yield
    finally:
        _ALEMBIC_IN_USE.release()


def upgrade(connection: Connection, name: str) -> None:
    """Apply what is missing inside the caller's transaction: all of it, or none."""
    from alembic import command
    from alembic.config import Config

    if connection.dialect.name == "postgresql":  # many rigs may open a new database at once
        connection.execute(text(f"SELECT pg_advisory_xact_lock({_POSTGRES_LOCK})"))
    revision = stored_revision(connection)
    if revision is not None and revision not in known_revisions():
        raise StorageError(f"{name} was written by a newer benderlab (format {revision}). Upgrade benderlab.")
    config = Config(attributes={"connection": connection})
    config.set_main_option("script_location", str(SCRIPTS).replace("%", "%%"))
    if revision != known_revisions()[-1]:  # another process may have done it meanwhile
        drop_sqlite_views(connection)
        command.upgrade(config, "head")
        create_views(connection)
