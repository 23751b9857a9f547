"""The copy to PostgreSQL, and the store itself on PostgreSQL."""

import asyncio
import shutil
import subprocess
import sys
from contextlib import ExitStack

import asyncpg
import pytest
from sqlalchemy import event, text

from benderlab.analysis.errors import InputError
from benderlab.daq.results.derived.derive import recompute
from benderlab.daq.review.picks import override_pick
from benderlab.daq.service.delivery import check_shared, deliver
from benderlab.db import migrate, mirror
from benderlab.db.errors import StorageError
from benderlab.db.events import LogEntry, add_log_entry, list_log
from benderlab.db.mirror import Mirror, copied_tables, count_changes
from benderlab.db.results import list_results
from benderlab.db.runs import list_runs, set_run_status
from benderlab.db.store import Store, open_store
from benderlab.db.tables import delivery, metadata
from tests.daq.service.support import contents, quick_result, until, write_project
from tests.servers import Postgres, require
from tests.support import rig_config, stored_bender, stored_run

pytestmark = pytest.mark.slow

COPY = """
import asyncio, sys
from benderlab.db.mirror import Mirror
from benderlab.db.store import open_store

async def main():
    async with open_store(sys.argv[1]) as store, open_store(sys.argv[2]) as shared:
        await Mirror(store, shared).copy_batch()

asyncio.run(main())
"""


@pytest.fixture
async def store(tmp_path):
    async with open_store(tmp_path / "benderlab.db") as opened:
        yield opened


async def copy(store, url):
    async with open_store(url) as shared:
        copier = Mirror(store, shared)
        while await copier.copy_batch():
            pass
    return copier


async def test_batches_of_any_size_use_the_same_statements(store, postgres):
    """Each new statement stays in the cache of its connection, and the service's memory would grow."""
    run, statements, counts = await stored_run(store), set(), []
    event.listen(store.engine.sync_engine, "before_cursor_execute", lambda *given: statements.add(given[2]))
    for size in (1, 1, 2, 3):
        for _ in range(size):
            await quick_result(store, run)
        await copy(store, postgres.url)
        counts.append(len(statements))
    assert counts[1] == counts[-1]


def test_every_table_but_the_bookkeeping_is_copied():
    bookkeeping = {name for name in metadata.tables if hasattr(delivery, name)}
    assert {table.name for table in copied_tables()} == set(metadata.tables) - bookkeeping
    # The copy finds a row's parents in one pass, by their ids.
    order = copied_tables()
    for table in order:
        assert all(order.index(key.column.table) < order.index(table) for key in table.foreign_keys)


async def test_small_batches_stay_valid_and_a_run_is_complete_only_when_whole(store, postgres, monkeypatch):
    monkeypatch.setattr(mirror, "BATCH_ROWS", 7)
    await copy(store, postgres.url)
    run = await stored_run(store)
    for _ in range(3):
        await quick_result(store, run)
    await set_run_status(store, run.id, "complete")
    statuses = []
    async with open_store(postgres.url) as shared:
        copier = Mirror(store, shared)
        while await copier.copy_batch():
            statuses.append((await list_runs(shared))[0].status)
            assert statuses[-1] == "running" or len(await list_results(shared)) == 3
        assert await list_results(shared) == await list_results(store)
    assert statuses[0] == "running"
    assert await contents(postgres.url) == await contents(store.name)
    assert (await count_changes(store), copier.refused) == (0, 0)


async def test_a_review_follows_to_the_copy_and_cannot_be_made_there(store, postgres):
    result = await stored_bender(store)
    await copy(store, postgres.url)
    async with open_store(postgres.url) as shared:
        with pytest.raises(InputError, match="copy from a rig"):
            await override_pick(shared, result.id, travel_time_s=7e-4, reason="by eye")
        with pytest.raises(InputError, match="copy from a rig"):
            await recompute(shared, [result])
        moved = await override_pick(store, result.id, travel_time_s=7e-4, reason="by eye")
        await copy(store, postgres.url)
        assert await list_results(shared) == [moved]
    assert await contents(postgres.url) == await contents(store.name)


async def test_a_restored_or_replaced_database_is_filled_again_unasked(store, postgres):
    run = await stored_run(store)
    await quick_result(store, run)
    await copy(store, postgres.url)
    backup = postgres.new_database(like=postgres.url)
    await quick_result(store, run)
    assert 0 < (await copy(store, postgres.url)).copied < len(await contents(store.name))
    for url in (backup, postgres.new_database()):
        await copy(store, url)
        assert await contents(url) == await contents(store.name)


async def test_a_batch_that_arrived_but_was_not_ticked_off_does_no_harm(store, postgres, monkeypatch):
    def full_disk():
        raise StorageError("The disk is full")

    await copy(store, postgres.url)
    await quick_result(store, await stored_run(store))
    with monkeypatch.context() as patch:
        patch.setattr(store, "transaction", full_disk)
        with pytest.raises(StorageError):
            await copy(store, postgres.url)
    assert await count_changes(store) > 0
    await copy(store, postgres.url)
    assert (await count_changes(store), await contents(postgres.url)) == (0, await contents(store.name))


async def test_a_refused_row_is_reported_and_kept_and_holds_up_no_other(store, postgres, tmp_path, cli):
    write_project(tmp_path, database={"shared_url": postgres.url})
    await copy(store, postgres.url)
    postgres.sql("ALTER TABLE events ADD CONSTRAINT fussy CHECK (code <> 'odd')", postgres.url)
    for code in ("odd", "garbled"):
        await add_log_entry(store, LogEntry(rig="rig-1", level="info", code=code, message="a\0b"))
    await quick_result(store, await stored_run(store))
    outcome = await asyncio.to_thread(cli, "sync")
    assert (outcome.status, "fussy" in outcome.err, await count_changes(store)) == (1, True, 1)
    async with open_store(postgres.url) as shared:
        assert len(await list_results(shared)) == 1
        assert [entry.message for entry in await list_log(shared)] == ["a\ufffdb"]
    postgres.sql("ALTER TABLE events DROP CONSTRAINT fussy", postgres.url)
    assert (await asyncio.to_thread(cli, "sync", "--json")).json == {
        "database": {"sent": 1, "owed": 0, "problem": None}
    }


async def test_sync_all_brings_back_rows_that_were_deleted_there(store, postgres, tmp_path, cli):
    write_project(tmp_path, database={"shared_url": postgres.url})
    await quick_result(store, await stored_run(store))
    assert (await asyncio.to_thread(cli, "sync")).status == 0
    postgres.sql("DELETE FROM traces", postgres.url)
    assert (await asyncio.to_thread(cli, "sync", "--all")).status == 0
    assert await contents(postgres.url) == await contents(store.name)


async def test_the_password_comes_from_the_environment_and_goes_nowhere_else(
    store, postgres, tmp_path, monkeypatch, caplog
):
    name = postgres.url.rpartition("/")[2]
    postgres.sql(f"CREATE USER {name} PASSWORD 'right-s3cret'; ALTER DATABASE {name} OWNER TO {name}")
    config = rig_config(tmp_path, database={"shared_url": postgres.url.replace("benderlab@", f"{name}@")})
    await quick_result(store, await stored_run(store))
    caplog.set_level("DEBUG")
    for password, arrives in (("wrong-s3cret", False), ("right-s3cret", True)):
        monkeypatch.setenv("BENDERLAB_DB_PASSWORD", password)
        async with deliver(config, store):
            if arrives:
                assert await check_shared(config) == config.database.shared_url
        assert (await count_changes(store) == 0) == arrives
    assert "password authentication failed" in caplog.text
    assert "s3cret" not in caplog.text + str(await contents(store.name))


@pytest.mark.parametrize("test", ["bender", "resonant", "torsional"])
def test_the_demo_and_its_listing_work_on_postgresql(postgres, cli, test):
    made = cli("demo", "--test", test, "--db", postgres.url, "--json").json["measurements"]
    listed = cli("results", "--db", postgres.url, "--json").json
    assert listed == [{key: row[key] for key in listed[0]} for row in made]
    flat = postgres.sql("SELECT id, vs_m_s FROM results_flat ORDER BY measured_at", postgres.url)
    assert flat.split()[0].startswith(listed[0]["id"])
    assert len(flat.split()) == len(listed)
    for view in postgres.sql(
        "SELECT viewname FROM pg_views WHERE schemaname = 'public'", postgres.url
    ).split():
        postgres.sql(f"SELECT * FROM {view}", postgres.url)


async def test_one_process_can_create_several_stores_at_once(tmp_path):
    async def create(path):
        async with open_store(path) as store:
            return await list_results(store)

    assert await asyncio.gather(*(create(tmp_path / f"{number}.db") for number in range(3))) == [[]] * 3


async def test_twenty_rigs_open_a_new_database_at_once_and_fill_it(tmp_path, postgres):
    paths = [tmp_path / f"{number}.db" for number in range(20)]
    async with open_store(tmp_path / "empty.db"):
        pass
    for path in paths:
        async with open_store(shutil.copyfile(tmp_path / "empty.db", path)) as store:
            await quick_result(store, await stored_run(store))
    waiting = "SELECT count(*) = 20 FROM pg_locks WHERE locktype = 'advisory' AND NOT granted"
    with ExitStack() as stack:
        # Holding the migration's lock lines all twenty up behind it.
        holder = await asyncpg.connect(postgres.url)
        await holder.execute(f"SELECT pg_advisory_lock({migrate._POSTGRES_LOCK})")
        processes = [
            stack.enter_context(subprocess.Popen([sys.executable, "-c", COPY, path, postgres.url]))
            for path in paths
        ]
        stack.callback(holder.terminate)
        await until(lambda: any(p.poll() for p in processes) or holder.fetchval(waiting), 240)
        await holder.close()
        assert [process.wait(120) for process in processes] == [0] * 20
    assert await contents(postgres.url) == await contents(*paths)
    assert postgres.sql("SELECT count(DISTINCT id) FROM derived_flat", postgres.url) == "20"


async def test_ordinary_url_options_take_effect(postgres):
    options = (
        "connect_timeout=5&application_name=rig%201&sslmode=prefer&keepalives=1&options=-c%20work_mem%3D5MB"
    )
    async with open_store(f"{postgres.url}?{options}") as shared:
        assert await shared.scalar(text("SHOW application_name")) == "rig 1"
        assert await shared.scalar(text("SHOW work_mem")) == "5MB"
    for option in ("sslmdoe=require", "connect_timeout=soon", "channel_binding=require"):
        with pytest.raises(InputError, match=option.partition("=")[0]):
            Store(f"{postgres.url}?{option}")


async def test_sslrootcert_decides_which_server_is_trusted(tmp_path):
    require("postgres", "initdb", "openssl")
    server = Postgres()
    for name in (server.data / "server", tmp_path / "other"):
        request = ["req", "-x509", "-newkey", "ed25519", "-nodes", "-subj", "/CN=lab"]
        files = ["-keyout", f"{name}.key", "-out", f"{name}.crt", "-addext", "subjectAltName=IP:127.0.0.1"]
        subprocess.run(["openssl", *request, *files], check=True, capture_output=True)
    shutil.chown(server.data / "server.key", server.data.stat().st_uid)
    (server.data / "postgresql.auto.conf").write_text("ssl = on\n")
    with server:
        url = f"{server.new_database()}?sslmode=verify-full&sslrootcert="
        async with open_store(f"{url}{server.data}/server.crt") as shared:
            assert await shared.scalar(text("SELECT ssl FROM pg_stat_ssl WHERE pid = pg_backend_pid()"))
        wrong = {
            tmp_path / "other.crt": "verify failed",
            "system": "verify failed",
            "lost.crt": "URL's options",
        }
        for root, cause in wrong.items():
            with pytest.raises(StorageError, match=cause):
                async with open_store(f"{url}{root}"):
                    pass
