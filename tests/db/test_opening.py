import asyncio
import sqlite3
import subprocess
import sys
from contextlib import closing

import pytest
from alembic import command
from alembic.autogenerate import compare_metadata
from alembic.config import Config
from alembic.migration import MigrationContext
from alembic.script import ScriptDirectory
from sqlalchemy import create_engine

from benderlab.analysis.errors import InputError
from benderlab.db import migrate
from benderlab.db.engine import database_url, describe
from benderlab.db.errors import StorageError
from benderlab.db.store import open_store
from benderlab.db.tables import metadata


def query(path, sql):
    with closing(sqlite3.connect(path)) as connection, connection:
        return connection.execute(sql).fetchall()


async def touch(location, **options):
    async with open_store(location, **options):
        pass


async def test_the_migrations_build_exactly_the_declared_tables(store):
    def differences(connection):
        context = MigrationContext.configure(connection, opts={"version_table": migrate.VERSION_TABLE})
        return compare_metadata(context, metadata)

    async with store.engine.connect() as connection:
        assert await connection.run_sync(differences) == []


def test_revisions_read_from_file_names_are_alembics():
    by_alembic = [script.revision for script in ScriptDirectory(str(migrate.SCRIPTS)).walk_revisions()]
    assert migrate.known_revisions() == by_alembic[::-1]


async def test_an_older_database_is_upgraded_and_keeps_its_rows(tmp_path):
    path = tmp_path / "old.db"
    engine = create_engine(f"sqlite:///{path}")
    with engine.begin() as connection:
        config = Config(attributes={"connection": connection})
        config.set_main_option("script_location", str(migrate.SCRIPTS))
        command.upgrade(config, "0001")
    engine.dispose()
    query(path, "INSERT INTO specimens VALUES ('a', 'kept', '2026-01-01', 0, '{}')")
    await touch(path)
    assert query(path, "SELECT count(*) FROM results_flat") == [(0,)]
    assert query(path, "SELECT name FROM specimens") == [("kept",)]


async def test_a_failed_migration_leaves_the_database_as_it_was(tmp_path):
    path = tmp_path / "theirs.db"
    query(path, "CREATE TABLE traces (note TEXT)")
    with pytest.raises(StorageError, match="traces already exists"):
        await touch(path)
    assert query(path, "SELECT name FROM sqlite_master") == [("traces",)]


async def test_a_newer_format_is_refused(tmp_path):
    await touch(tmp_path / "new.db")
    query(tmp_path / "new.db", "UPDATE benderlab_version SET version_num = '9999'")
    with pytest.raises(StorageError, match="newer benderlab"):
        await touch(tmp_path / "new.db")


async def test_a_file_that_is_no_database_is_named_and_left_alone(tmp_path):
    path = tmp_path / "notes.db"
    path.write_bytes(b"specimen 1, 140 mm\n" * 100)
    with pytest.raises(StorageError, match="not a benderlab database"):
        await touch(path)
    assert path.read_bytes() == b"specimen 1, 140 mm\n" * 100


async def test_reading_creates_no_database(tmp_path):
    with pytest.raises(InputError, match="no database at"):
        await touch(tmp_path / "typo.db", create=False)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("name", ["시료 1.db", "a%20b?c#d.db"])
async def test_any_file_name_is_taken_as_written(tmp_path, name):
    if sys.platform == "win32":
        name = name.replace("?", "")
    await touch(str(tmp_path / name))
    assert query(tmp_path / name, "SELECT count(*) FROM results_flat") == [(0,)]


async def test_processes_may_create_one_database_at_once(tmp_path):
    script = (
        "import asyncio, sys\nfrom benderlab.db.store import open_store\n"
        "async def main():\n    async with open_store(sys.argv[1]): pass\n"
        "print(flush=True); input(); asyncio.run(main())"
    )
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    children = [
        await asyncio.create_subprocess_exec(sys.executable, "-c", script, tmp_path / "one.db", **pipes)
        for _ in range(3)
    ]
    for child in children:
        await child.stdout.readline()
    await asyncio.gather(*(child.communicate(b"\n") for child in children))
    assert [child.returncode for child in children] == [0, 0, 0]


async def test_a_new_database_waits_for_the_process_that_is_creating_it(tmp_path):
    """SQLite refuses the switch to its write-ahead log at once, whatever time it is told to wait."""
    with closing(sqlite3.connect(tmp_path / "new.db", isolation_level=None)) as other:
        other.execute("BEGIN IMMEDIATE")
        opening = asyncio.create_task(touch(tmp_path / "new.db"))
        await asyncio.wait([opening], timeout=0.3)
    await opening
    assert query(tmp_path / "new.db", "PRAGMA journal_mode") == [("wal",)]


def test_a_password_never_shows():
    assert (
        describe(database_url("postgres://lab:s3cret@db/soil?password=s3cret")) == "postgresql://lab@db/soil"
    )
    with pytest.raises(InputError, match="malformed") as refusal:
        database_url("postgresql://lab:s3cret@db:port/soil")
    assert "s3cret" not in str(refusal.value)
    with pytest.raises(InputError, match="second @") as refusal:
        database_url("postgresql://lab:s3@cret@db/soil")
    assert "cret" not in str(refusal.value)
