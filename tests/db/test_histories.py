"""A store that is copied or restored goes on beside its original, and the shared database keeps both."""

import asyncio
import shutil
import sqlite3
from contextlib import closing
from datetime import timedelta
from pathlib import Path

import pytest
from sqlalchemy import String, UniqueConstraint

from benderlab.daq.results.derived.derive import recompute
from benderlab.daq.review.picks import override_pick
from benderlab.db import merge, mirror
from benderlab.db import store as store_module
from benderlab.db.backup import write_backup
from benderlab.db.column import list_column_tests
from benderlab.db.errors import StorageError
from benderlab.db.events import list_log
from benderlab.db.measurements import load_measurement
from benderlab.db.mirror import copied_tables, count_changes, send_everything_again
from benderlab.db.results import add_result, list_results, load_analysis, result_history
from benderlab.db.runs import list_runs, mark_abandoned_runs, set_run_status
from benderlab.db.steps import begin_step, list_steps
from benderlab.db.store import open_store
from tests.conftest import ROOT
from tests.daq.service.support import contents, quick_result, write_project
from tests.daq.service.test_shared import copy
from tests.support import specimen_config, stored_bender, stored_run

slow = pytest.mark.slow


@pytest.fixture
async def shared(postgres):
    async with open_store(postgres.url) as opened:
        opened.location = postgres.url
        yield opened


def twin_of(store):
    target = Path(store.name).with_name("twin.db")
    write_backup(Path(store.name), target)
    return open_store(target)


async def move(store, result, time_us):
    return await override_pick(store, result.id, travel_time_s=time_us * 1e-6, reason="by eye")


async def send(shared, *stores):
    copiers = [await copy(store, shared.location) for store in stores]
    assert [await count_changes(store) for store in stores] == [0] * len(stores)
    return [copier.found_other_history for copier in copiers]


async def shown_us(shared):
    return [
        round(result.travel_time_s * 1e6) for result in await list_results(shared) if result.travel_time_s
    ]


def test_every_table_has_the_rules_that_it_needs():
    """If this fails for a new table, see the top of db/merge.py."""
    for table in copied_tables():
        counter = merge.COUNTERS.get(table.name)
        uniques = [each for each in table.constraints if isinstance(each, UniqueConstraint)]
        for unique in (*uniques, *(index for index in table.indexes if index.unique)):
            # The shared database has no such constraint on the steps.
            assert table.name == "steps" or set(unique.columns.keys()) == set(counter or ()), table.name
        if "in_force" in table.c:
            assert table.name in merge.CURRENT_FLAGS
        for column in table.c:
            if isinstance(column.type, String) and column.name.endswith("_id"):
                assert column.name in merge.references(table), f"{table.name}.{column.name}"


@slow
@pytest.mark.parametrize("synced_first", [True, False])
async def test_a_copied_store_never_brings_back_an_older_pick(store, shared, synced_first):
    result = await stored_bender(store)
    if synced_first:
        await send(shared, store)
    async with twin_of(store) as twin:
        await move(store, result, 700)
        await send(shared, store)
        await quick_result(twin, await stored_run(twin))
        assert await send(shared, twin) == [synced_first]
        await send_everything_again(twin)
        assert await send(shared, twin, store) == [False, False]
        assert (await shown_us(shared), len(await list_results(shared))) == ([700], 2)
        assert await contents(shared.location) == await contents(twin.name, store.name)


@slow
@pytest.mark.parametrize("later_arrives_first", [True, False])
@pytest.mark.parametrize("batch_rows", [400, 5])
async def test_two_overrides_of_one_pick_are_both_kept_and_the_later_is_shown(
    store, shared, later_arrives_first, batch_rows, monkeypatch
):
    result = await stored_bender(store)
    await send(shared, store)
    monkeypatch.setattr(mirror, "BATCH_ROWS", batch_rows)
    async with twin_of(store) as twin:
        await move(store, result, 700)
        await move(store, result, 710)
        await move(twin, result, 720)
        await send(shared, *((twin, store) if later_arrives_first else (store, twin)))
        assert await shown_us(shared) == [720]
        history = await result_history(shared, result.id)
        assert [each.revision for each in history] == [1, 2, 3, 4]
        assert {round(each.travel_time_s * 1e6) for each in history[1:]} == {700, 710, 720}
        assert "changed_twice" in [entry.code for entry in await list_log(shared)]
        await move(store, result, 730)
        for each in (store, twin):
            await send_everything_again(each)
        await send(shared, store, twin)
        assert await shown_us(shared) == [730]
        assert (await result_history(shared, result.id))[:4] == history


@slow
async def test_a_later_automatic_pick_in_a_copy_does_not_displace_a_persons(store, shared):
    result = await stored_bender(store)
    async with twin_of(store) as twin:
        await move(store, result, 700)
        measurement, analysis = await load_measurement(twin, result.id), await load_analysis(twin, result)
        async with twin.transaction() as transaction:
            await add_result(transaction, measurement, analysis)
        await send(shared, store, twin)
    assert await shown_us(shared) == [700]


@slow
async def test_a_run_that_both_go_on_with_keeps_all_its_rows_and_stays_complete(store, shared):
    run = await stored_run(store)
    await quick_result(store, run, 100)
    await send(shared, store)
    async with twin_of(store) as twin:
        for each, speeds in ((store, (201, 202)), (twin, (301, 302, 303))):
            await begin_step(each, run.id, 2, kind="bender", description="", state=specimen_config().state())
            for speed in speeds:
                await quick_result(each, run, speed)
        await set_run_status(store, run.id, "complete")
        await mark_abandoned_runs(twin, "rig-1")
        assert await send(shared, store, twin) == [False, True]
    found = [(result.step, result.vs_m_s) for result in await list_results(shared, run_id=run.id)]
    assert found == list(enumerate((100, 201, 202, 301, 302, 303), 1))
    assert (len(await list_steps(shared, run.id)), (await list_runs(shared))[0].status) == (2, "complete")


@slow
async def test_values_derived_again_in_both_appear_once(store, shared, postgres, monkeypatch):
    result = await stored_bender(store)
    await send(shared, store)
    count = "SELECT count(*) FROM derived_flat"
    once = postgres.sql(count, postgres.url)
    monkeypatch.setattr(mirror, "BATCH_ROWS", 3)
    async with twin_of(store) as twin:
        for each in (store, twin):
            await recompute(each, [result])
        await send(shared, store, twin)
    assert postgres.sql("SELECT max(revision) FROM derivations", postgres.url) == "3"
    assert postgres.sql(count, postgres.url) == once


@slow
async def test_an_override_follows_although_the_clock_was_set_back(store, shared, monkeypatch):
    result = await stored_bender(store)
    await move(store, result, 700)
    await send(shared, store)
    last_year = store_module.now() - timedelta(days=365)
    monkeypatch.setattr(store_module, "now", lambda: last_year)
    await move(store, result, 710)
    await send(shared, store)
    assert await shown_us(shared) == [710]


@slow
async def test_a_refused_or_late_result_never_hides_its_measurement(store, shared, postgres, monkeypatch):
    result = await stored_bender(store)
    await move(store, result, 700)
    monkeypatch.setattr(mirror, "BATCH_ROWS", 2)
    await mirror.Mirror(store, shared).copy_batch()  # the specimens come first, and the results much later
    monkeypatch.setattr(mirror, "BATCH_ROWS", 1)
    copier, dangling = mirror.Mirror(store, shared), "result_id NOT IN (SELECT id FROM results)"
    while postgres.sql("SELECT count(*) FROM measurements", postgres.url) == "0":
        monkeypatch.setattr(mirror, "BATCH_ROWS", 20)
        await copier.copy_batch()
    assert postgres.sql(f"SELECT count(*) FROM measurements WHERE {dangling}", postgres.url) == "0"
    await send(shared, store)
    postgres.sql("ALTER TABLE results ADD CONSTRAINT fussy CHECK (revision < 3)", postgres.url)
    await move(store, result, 710)
    assert (await copy(store, postgres.url)).refused
    assert await shown_us(shared) == [700]
    postgres.sql("ALTER TABLE results DROP CONSTRAINT fussy", postgres.url)
    await send(shared, store)
    assert await shown_us(shared) == [710]


@slow
async def test_a_batch_that_was_not_noted_is_no_sign_of_a_copy(store, shared, monkeypatch):
    def full_disk():
        raise StorageError("The disk is full")

    run = await stored_run(store)
    await send(shared, store)
    await quick_result(store, run)
    with monkeypatch.context() as patch:
        patch.setattr(store, "transaction", full_disk)
        with pytest.raises(StorageError):
            await send(shared, store)
    await quick_result(store, run)
    assert await send(shared, store) == [False]


@slow
async def test_sync_after_a_restore_succeeds_and_says_so_once(postgres, tmp_path, cli, caplog):
    async def benderlab(*words):
        outcome = await asyncio.to_thread(cli, *words)
        assert outcome.status == 0, outcome.err

    write_project(tmp_path, database={"shared_url": postgres.url})
    async with open_store("benderlab.db") as store:
        result = await stored_bender(store)
    await benderlab("sync")
    await benderlab("backup", "monday.db")
    await benderlab("override", result.id, "--travel-time-us", 700, "--reason", "first")
    shutil.copyfile("monday.db", "benderlab.db")
    for time_us in (710, 720):
        await benderlab("override", result.id, "--travel-time-us", time_us, "--reason", "again")
        await benderlab("sync")
        flat = postgres.sql("SELECT round(travel_time_s * 1e6) FROM results_flat", postgres.url)
        assert flat == str(time_us)
    assert postgres.sql("SELECT count(*) FROM results", postgres.url) == "4"
    assert caplog.text.count("was copied, or restored") == 1


@slow
async def test_copies_made_before_the_upgrade_merge_too(shared, tmp_path, cli):
    """The copy is the released store as it was before its override."""
    for name in ("new.db", "old.db"):
        shutil.copyfile(ROOT / "tests/release/0.1.0/project/benderlab.db", tmp_path / name)
    with closing(sqlite3.connect("old.db")) as old, old:
        old.execute(
            "UPDATE measurements SET result_id = (SELECT id FROM results WHERE revision = 1 AND "
            "measurement_id = measurements.id) WHERE result_id IN (SELECT id FROM results WHERE source = "
            "'override')"
        )
    async with open_store("new.db") as new, open_store("old.db") as old:
        await send(shared, new, old)
        assert await contents(shared.location) == await contents("new.db") != await contents("old.db")
        for name in ("new.db", "old.db"):
            outcome = await asyncio.to_thread(cli, "reanalyse", "--all", "--kind", "resonant", "--db", name)
            assert outcome.status == 0
        await send(shared, old, new)
        assert await list_column_tests(shared) == await list_column_tests(old)
