"""Whole runs through outages and crashes, in processes of their own."""

import os
import signal
import time

import psutil
import pytest
from sqlalchemy import text

from benderlab.daq.service import delivery
from benderlab.daq.service.delivery import deliver
from benderlab.db.errors import StorageError
from benderlab.db.mirror import count_changes
from benderlab.db.outbox import count_messages
from benderlab.db.results import list_results
from benderlab.db.runs import list_runs
from benderlab.db.store import open_store
from tests.daq.service.support import (
    ASK,
    BENDER,
    LONG_WAIT,
    command,
    contents,
    logged,
    order,
    quick_result,
    reaches,
    serving,
    subscriber,
    until,
    write_project,
)
from tests.support import rig_config, stored_run

pytestmark = pytest.mark.slow
SERVE = ["serve", "--no-page"]


def lab(folder, mosquitto, postgres, steps):
    return write_project(folder, {"test": steps}, mqtt=mosquitto.table, database={"shared_url": postgres.url})


async def more_results(store, count):
    wanted = len(await list_results(store)) + count

    async def stored():
        return len(await list_results(store)) >= wanted

    await until(stored)


async def nothing_owed(store):
    return not (await count_messages(store, "rig-1") or await count_changes(store))


async def assert_all_arrived(store, inbox, postgres):
    # A stage that is picked again with its series sends each revision.
    stored = await store.rows(text("SELECT id FROM results ORDER BY rowid"))
    expected = [row["id"] for row in stored]
    await until(lambda: len(inbox.first_arrivals()) >= len(expected))
    assert inbox.first_arrivals() == expected
    assert await contents(postgres.url) == await contents(store.name)
    assert (await count_messages(store, "rig-1"), await count_changes(store)) == (0, 0)


async def test_a_run_goes_on_through_a_broker_outage_and_a_database_outage(tmp_path, mosquitto, postgres):
    lab(
        tmp_path, mosquitto, postgres, [{"do": "repeat", "times": 500, "every_minutes": 1, "steps": [BENDER]}]
    )
    async with open_store(tmp_path / "benderlab.db") as store:
        with command(tmp_path, "run", "test.toml") as run:
            async with subscriber(mosquitto.port, lasting="reader") as inbox:
                await until(
                    lambda: inbox.of("result") and postgres.sql("SELECT 1 FROM pg_views", postgres.url)
                )
                postgres.stop()
                count = len(inbox.of("result"))
                await until(lambda: len(inbox.of("result")) >= count + 2)  # messages do not need the database
                assert inbox.of("status")[-1]["state"] == "running"
            before = list(inbox)
            mosquitto.stop()
            await more_results(store, 3)
            await until(lambda: logged(store, "database_down"))
            postgres.start()
            await until(lambda: logged(store, "database_back"))
            mosquitto.start()
            await until(lambda: logged(store, "broker_back"))
            run.terminate()
            run.wait(60)
        assert "Measuring goes on" in run.said()
        assert "Traceback" not in run.said()
        async with subscriber(mosquitto.port, lasting="reader") as inbox:
            inbox[:0] = before
            await assert_all_arrived(store, inbox, postgres)


async def test_a_killed_service_is_announced_and_takes_up_its_run_and_queue(tmp_path, mosquitto, postgres):
    stages = {"do": "stages", "effective_stresses_kpa": [50, 60, 70, 80, 90, 100], "steps": [BENDER]}
    write_project(tmp_path, {"after": [BENDER]})
    lab(tmp_path, mosquitto, postgres, [stages])
    async with subscriber(mosquitto.port) as inbox, open_store(tmp_path / "benderlab.db") as store:
        for words in (["--start", "test", "--start", "after"], []):
            with command(tmp_path, *SERVE, *words) as service:
                await more_results(store, 1)
                await until(lambda: inbox.of("status") and inbox.of("status")[-1]["online"])
                service.kill()
            await until(lambda: inbox.of("status")[-1] == {"rig": "rig-1", "online": False, "state": "lost"})
        with command(tmp_path, *SERVE) as service:
            await until(lambda: inbox.of("status")[-1]["state"] == "idle")
            await until(lambda: nothing_owed(store))
            service.terminate()
            assert service.wait(60) == 128 + signal.SIGTERM, service.said()
        await until(lambda: inbox.of("status")[-1]["state"] == "offline")
        assert [(run.name, run.status) for run in await list_runs(store)] == [
            ("test", "complete"),
            ("after", "complete"),
        ]
        stresses_kpa = [round(result.effective_stress_pa / 1e3) for result in await list_results(store)]
        assert stresses_kpa == [50, 60, 70, 80, 90, 100, 100]
        await assert_all_arrived(store, inbox, postgres)


async def test_sync_sends_what_a_run_had_to_keep(tmp_path, mosquitto, postgres):
    lab(tmp_path, mosquitto, postgres, [BENDER])
    mosquitto.stop()
    postgres.stop()
    for words, status in ((["run", "test.toml"], 0), (["sync"], 1)):
        with command(tmp_path, *words) as process:
            assert process.wait(120) == status, process.said()
        assert "Cannot use the broker" in process.said()
        assert "Cannot open the database" in process.said()
    mosquitto.start()
    postgres.start()
    async with subscriber(mosquitto.port) as inbox, open_store(tmp_path / "benderlab.db") as store:
        with command(tmp_path, "sync") as process:
            assert process.wait(120) == 0, process.said()
        assert len(await list_results(store)) == 1
        await assert_all_arrived(store, inbox, postgres)


@pytest.mark.skipif(os.name != "posix", reason="freezes processes")
async def test_frozen_servers_hold_up_neither_the_test_nor_its_end(tmp_path, mosquitto, postgres, caplog):
    config = rig_config(tmp_path, mqtt=mosquitto.table, database={"shared_url": postgres.url})
    async with subscriber(mosquitto.port) as inbox, open_store(config.database.path) as store:
        run = await stored_run(store)

        async def copied():
            return not await count_changes(store)

        frozen = []
        try:
            async with deliver(config, store):
                await until(copied)
                master = psutil.Process(postgres.process.pid)
                frozen += [psutil.Process(mosquitto.process.pid), master, *master.children()]
                for process in frozen:
                    process.suspend()
                for _ in range(3):
                    await quick_result(store, run)
                ended_s = time.monotonic()
            assert time.monotonic() - ended_s < delivery.BATCH_WAIT_S / 2  # no timeout was waited out
        finally:
            for process in frozen:
                process.resume()
        assert caplog.text.count("Some data has not reached") == 2
        async with deliver(config, store):
            await until(lambda: nothing_owed(store))
        await assert_all_arrived(store, inbox, postgres)


async def test_on_a_full_disk_the_alarm_gets_out_and_abort_still_works(tmp_path, mosquitto, monkeypatch):
    def full_disk():
        raise StorageError("The disk is full.")

    write_project(tmp_path, {"test": [ASK, LONG_WAIT]}, mqtt=mosquitto.table)
    async with subscriber(mosquitto.port) as inbox, serving(tmp_path) as service:
        await order(service, "start", sequence="test")
        prompt = (await reaches(service, "waiting"))["prompt"]
        monkeypatch.setattr(service.store, "transaction", full_disk)
        await order(service, "answer", prompt_id=prompt["id"])
        await until(lambda: inbox.of("alarm") and inbox.of("status")[-1]["state"] == "failed")
        assert [alarm["message"] for alarm in inbox.of("alarm")] == ["The disk is full."]
        await order(service, "abort", id="now")
        await reaches(service, "idle")
