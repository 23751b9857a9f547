"""Copies of a store: by `backup`, by hand, damaged, and in a read-only folder."""

import os
import shutil
import sqlite3
import subprocess
import sys
import tempfile
from contextlib import closing
from pathlib import Path

import pytest

from benderlab.daq.api import Database
from benderlab.db.steps import begin_step
from benderlab.db.store import open_store
from tests.conftest import ROOT
from tests.daq.service.support import quick_result
from tests.support import specimen_config, stored_run

RELEASED = ROOT / "tests/release/0.1.0/project/benderlab.db"


def count(path, table):
    with closing(sqlite3.connect(path)) as connection:
        assert connection.execute("PRAGMA integrity_check").fetchall() == [("ok",)]
        return connection.execute(f"SELECT count(*) FROM {table}").fetchone()[0]


async def test_the_main_file_alone_holds_every_step_and_result_so_far(store, tmp_path):
    assert count(shutil.copyfile(store.name, tmp_path / "0.db"), "runs") == 0
    run = await stored_run(store)
    for number in (1, 2):
        await begin_step(store, run.id, number, kind="wait", description="", state=specimen_config().state())
        assert count(shutil.copyfile(store.name, tmp_path / f"step-{number}.db"), "steps") == number
        await quick_result(store, run)
        assert count(shutil.copyfile(store.name, tmp_path / f"{number}.db"), "results_flat") == number


async def test_a_reader_that_never_ends_holds_up_no_commit_and_the_backup_is_whole(store, cli):
    run = await stored_run(store)
    with closing(sqlite3.connect(store.name, isolation_level=None)) as reader:
        reader.execute("BEGIN")
        reader.execute("SELECT * FROM runs").fetchall()
        await quick_result(store, run)
        made = cli("backup", "--db", store.name, "--json").json
    assert (made["measurements"], count(made["path"], "results_flat")) == (1, 1)
    assert [path.name for path in Path(made["path"]).parent.iterdir()] == [Path(made["path"]).name]
    async with store.snapshot() as snapshot:
        assert (await snapshot.connection.exec_driver_sql("PRAGMA busy_timeout")).scalar() == 30_000


def test_a_backup_changes_and_replaces_nothing(cli, project):
    assert "no database at" in cli("backup").err
    shutil.copyfile(RELEASED, "benderlab.db")
    assert "Measurements: 23" in cli("backup", "시료 #1.db").out
    for target, cause in (
        ("시료 #1.db", "exists"),
        ("benderlab.db", "exists"),
        ("no/a.db", "does not exist"),
    ):
        outcome = cli("backup", "--out", target)
        assert (outcome.status, cause in outcome.err) == (2, True)
    assert (project / "benderlab.db").read_bytes() == RELEASED.read_bytes()
    assert Database("시료 #1.db").results() == Database("benderlab.db").results()


@pytest.mark.parametrize("damage", ["cut short", "a page of zeros"])
def test_a_damaged_store_is_reported_and_the_rig_is_not_touched(cli, project, damage):
    shutil.copyfile(RELEASED, "benderlab.db")
    Database("benderlab.db").results()
    with closing(sqlite3.connect("benderlab.db")) as connection:
        page = connection.execute("SELECT rootpage FROM sqlite_master WHERE name = 'picks'").fetchone()[0]
    with (project / "benderlab.db").open("rb+") as file:
        file.seek((page - 1) * 4096)
        file.truncate() if damage == "cut short" else file.write(bytes(4096))
    for words in (["backup", "copy.db"], ["run", "sequence.toml"], ["serve", "--no-page"]):
        outcome = cli(*words)
        assert (outcome.status, "damaged" in outcome.err) == (1, True), outcome.err
    assert not [*project.glob("copy.db*"), *project.glob("*simulated*")]


def test_a_copy_with_no_tables_is_reported_and_left_alone(cli, tmp_path):
    (tmp_path / "copy.db").touch()
    for command in ("results", "backup"):
        outcome = cli(command, "--db", "copy.db")
        assert (outcome.status, "-wal file" in outcome.err) == (1, True)
    assert count("copy.db", "sqlite_master") == 0


READ = """
import concurrent.futures.thread, os, sys
from benderlab.daq.cli.app import main

def attempt(db):
    return [main([*words, "--db", db]) for words in (["results"], ["derived", "--recompute"])]

attempt(sys.argv[1])  # imports all that is needed, from folders that the other user may not read
if os.geteuid() == 0:
    os.setuid(65534)
for db in sys.argv[2:]:
    print("==", attempt(db), main(["backup", db.replace("cd #1", "free"), "--db", db]))
"""


@pytest.mark.slow
@pytest.mark.skipif(os.name != "posix", reason="it sets POSIX permissions")
async def test_a_store_in_a_read_only_folder_is_read_and_not_written(store):
    await quick_result(store, await stored_run(store))
    with tempfile.TemporaryDirectory() as top:
        folder = Path(top) / "cd #1"
        for each in (Path(top), folder, Path(top) / "free"):
            each.mkdir(exist_ok=True)
            each.chmod(0o777)
        shutil.copyfile(store.name, folder / "current.db")
        shutil.copyfile(RELEASED, folder / "released.db")
        async with open_store(shutil.copyfile(store.name, Path(top) / "live.db")) as live:
            with closing(sqlite3.connect(live.name, isolation_level=None)) as reader:
                reader.execute("BEGIN").execute(
                    "SELECT * FROM runs"
                ).fetchall()  # keeps the commits in the log
                await quick_result(live, await stored_run(live), 321.5)
                for ending in ("", "-wal"):
                    shutil.copyfile(live.name + ending, folder / f"with-log.db{ending}")
        before = {path: path.read_bytes() for path in folder.iterdir()}
        for path in (*before, folder):
            path.chmod(0o555)
        names = [folder / name for name in ("current.db", "released.db", "with-log.db")]
        warm = shutil.copyfile(RELEASED, Path(top) / "warm.db")
        done = subprocess.run([sys.executable, "-c", READ, warm, *names], capture_output=True, text=True)
        assert [line for line in done.stdout.splitlines() if "==" in line] == ["== [0, 1] 0"] * 3, done.stderr
        assert "321.5" in done.stdout
        assert done.stderr.count("Check that you may write") == 3
        assert count(Path(top) / "free" / "with-log.db", "results_flat") == 2
        assert {path: path.read_bytes() for path in folder.iterdir()} == before
        folder.chmod(0o755)
