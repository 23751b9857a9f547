"""The service's queue and commands, with no broker."""

import asyncio
import sqlite3
from contextlib import closing
from datetime import timedelta

import pytest

from benderlab.analysis.errors import InputError
from benderlab.daq.bench import load_files, open_bench
from benderlab.daq.common.errors import RigError
from benderlab.daq.service import Command, dispatcher, runner
from benderlab.daq.service.queue import MOST_FRUITLESS_STARTS
from benderlab.db.events import list_log
from benderlab.db.queue import QueueEntry, save_queue
from benderlab.db.results import list_results
from benderlab.db.runs import list_runs
from benderlab.db.store import now
from benderlab.simulators import SimulatedRig
from tests.daq.service.support import (
    ASK,
    BENDER,
    LONG_WAIT,
    SHORT_WAIT,
    order,
    reaches,
    serving,
    until,
    write_project,
)

SEQUENCES = {"short": [SHORT_WAIT], "long": [LONG_WAIT], "asking": [ASK, SHORT_WAIT], "bender": [BENDER]}


@pytest.fixture
def folder(tmp_path):
    return write_project(tmp_path, SEQUENCES)


async def outcomes(service):
    return [(run.name, run.status) for run in await list_runs(service.store)]


async def begin_long(service):
    await order(service, "start", sequence="long")
    await until(lambda: service.status()["step"])


async def answer(service):
    await order(service, "answer", prompt_id=(await reaches(service, "waiting"))["prompt"]["id"])


async def refusal(service, action, **keys):
    reply = await service.command(Command(action=action, **keys))
    assert not reply.accepted
    return reply.message


def edit(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))


async def test_queued_sequences_run_in_order_and_subscribers_see_them(folder):
    async with serving(folder) as service:
        assert service.sequences() == sorted(SEQUENCES)
        with service.subscribe() as updates:
            await order(service, "start", sequence="asking", by="Ada")
            await order(service, "start", sequence="bender.toml")
            status = await reaches(service, "waiting")
            assert [entry["sequence"] for entry in status["queue"]] == ["bender"]
            assert (status["prompt"]["text"], status["step"]["count"]) == ("Open the valve.", 2)
            assert "no longer open" in await refusal(service, "answer", prompt_id="an earlier one")
            await answer(service)
            seen = {}
            async for kind, payload in updates:
                seen[kind] = payload
                if "result" in seen and seen["status"]["state"] == "idle":
                    break
        assert await outcomes(service) == [("asking", "complete"), ("bender", "complete")]
        assert seen["result"] == (await list_results(service.store))[0].as_dict()
        assert seen["status"]["last_result"]["id"] == seen["result"]["id"]
        assert seen["trace"]["simulated"]
        assert len(seen["trace"]["traces"]["receiver"]["samples_v"]) <= 500
        logged = [entry for entry in await list_log(service.store) if entry.code.startswith("command")]
        assert [entry.code for entry in logged] == ["command", "command", "command_refused", "command"]
        assert logged[0].detail["command"]["by"] == "Ada"


async def test_an_abort_holds_the_rest_of_the_queue(folder):
    async with serving(folder) as service:
        await begin_long(service)
        await order(service, "start", sequence="short")
        await order(service, "pause")
        await reaches(service, "paused")
        await order(service, "resume")
        assert "not the current one" in await refusal(service, "abort", run_id="another")
        await order(service, "abort", run_id=service.status()["run"]["id"])
        await until(lambda: service.status()["message"] == "long was aborted.")
    async with serving(folder) as service:
        await reaches(service, "paused")
        assert await outcomes(service) == [("long", "aborted")]
        await order(service, "resume")
        await reaches(service, "idle")
        assert await outcomes(service) == [("long", "aborted"), ("short", "complete")]


async def test_a_restart_carries_on_with_the_same_run_even_without_its_file(folder):
    async with serving(folder) as service:
        await order(service, "start", sequence="asking")
        await order(service, "start", sequence="short", id="once")
        await reaches(service, "waiting")
    (folder / "asking.toml").unlink()
    async with serving(folder) as service:
        assert "came before" in await refusal(service, "start", sequence="short", id="once")
        await answer(service)
        await reaches(service, "idle")
        assert await outcomes(service) == [("asking", "complete"), ("short", "complete")]


async def test_a_pause_outlasts_a_restart(folder):
    async with serving(folder) as service:
        await begin_long(service)
        await order(service, "pause")
    async with serving(folder) as service:
        assert (await reaches(service, "paused"))["run"]["name"] == "long"
        await order(service, "abort")
        await reaches(service, "idle")
        assert await outcomes(service) == [("long", "aborted")]


async def test_a_failed_run_holds_the_queue_until_a_person_resumes_it(folder, monkeypatch):
    async def fail(request):
        raise RigError("The valve is stuck.")

    async with serving(folder) as service:
        await reaches(service, "idle")
        service.rig.operator = fail
        await order(service, "start", sequence="asking")
        await order(service, "start", sequence="short")
        status = await reaches(service, "failed")
        assert [alarm["message"] for alarm in status["alarms"]] == [status["message"]]
        assert "stuck" in status["message"]
    async with serving(folder) as service:
        await reaches(service, "failed")
        assert "resume or abort" in (await order(service, "start", sequence="long")).message
        await order(service, "remove", entry_id=service.status()["queue"][1]["id"][:8])
        assert await outcomes(service) == [("asking", "failed")]
        await order(service, "resume")
        await answer(service)
        assert (await reaches(service, "idle"))["alarms"] == []
        assert await outcomes(service) == [("asking", "complete"), ("short", "complete")]


async def test_an_abort_that_meets_a_failure_is_obeyed(folder):
    async def fail(request):
        raise RigError("The valve is stuck.")

    async def abort_on_the_way_out():
        await order(service, "abort")
        return []

    async with serving(folder) as service:
        await reaches(service, "idle")
        service.rig.operator, service.rig.safe_state = fail, abort_on_the_way_out
        await order(service, "start", sequence="asking")
        await until(lambda: service.status()["state"] in ("idle", "failed"))
        assert (service.queued(), await outcomes(service)) == ([], [("asking", "aborted")])


@pytest.mark.parametrize(("action", "left"), [("abort", []), ("resume", ["short"])])
async def test_a_command_between_two_runs_acts_on_the_next(folder, monkeypatch, action, left):
    add_log_entry, replies = runner.add_log_entry, []

    async def command_meanwhile(store, entry):
        if entry.code == "run_ended" and not replies:
            replies.append((await service.command(Command(action=action)), service.queued()))
        await add_log_entry(store, entry)

    monkeypatch.setattr(runner, "add_log_entry", command_meanwhile)
    async with serving(folder) as service:
        await begin_long(service)
        await order(service, "start", sequence="short")
        await order(service, "abort")
        ((reply, queued),) = await until(lambda: replies)
        assert (reply.accepted, queued) == (True, left)


async def test_a_run_does_not_resume_by_itself_after_the_rig_was_used(folder):
    async with serving(folder) as service:
        await begin_long(service)
    files = load_files(folder / "rig.toml", folder / "specimen.toml")
    async with open_bench(*files) as bench, bench.calibration("bender"):
        pass
    async with serving(folder) as service:
        assert "used while the service was down" in (await reaches(service, "paused"))["message"]


@pytest.mark.parametrize("used", [True, False])
async def test_a_waiting_sequence_does_not_start_by_itself_after_the_rig_was_used(folder, used):
    async with serving(folder) as service:
        await order(service, "start", sequence="short")
        await reaches(service, "idle")
        waiting = QueueEntry(
            sequence="short", specimen="ottawa-01", by=None, queued_at=now() - timedelta(days=1)
        )
    files = load_files(folder / "rig.toml", folder / "specimen.toml")
    async with open_bench(*files) as bench:
        await save_queue(bench.store, "rig-1", [waiting])
        if used:
            async with bench.calibration("bender"):
                pass
    async with serving(folder) as service:
        await until(lambda: service.status()["state"] in ("paused", "idle"))
        assert service.queued() == (["short"] if used else [])


async def test_a_command_that_fails_unexpectedly_leaves_the_run_going(folder, cli, monkeypatch):
    async with serving(folder) as service:
        await order(service, "start", sequence="asking")
        await reaches(service, "waiting")
        monkeypatch.setattr(dispatcher, "check_sequence", lambda *files: 1 / 0)
        refused = await asyncio.to_thread(cli, "control", "start", "short")
        assert "ZeroDivisionError" in refused.err
        await answer(service)
        await reaches(service, "idle")
        assert await outcomes(service) == [("asking", "complete")]


async def test_a_step_that_keeps_killing_the_process_is_given_up(folder):
    async with serving(folder) as service:
        await begin_long(service)
    with closing(sqlite3.connect(folder / "benderlab.db")) as database, database:
        database.execute("UPDATE queue SET starts = ?", [MOST_FRUITLESS_STARTS])
    async with serving(folder) as service:
        assert "died 3 times" in (await reaches(service, "failed"))["message"]


async def test_the_specimen_file_is_read_anew_but_a_queued_sequence_keeps_to_its_specimen(folder):
    async with serving(folder) as service:
        await order(service, "start", sequence="asking")
        await order(service, "start", sequence="short")
        await reaches(service, "waiting")
        edit(folder / "specimen.toml", '"ottawa-01"', '"ottawa-02"')
        await answer(service)
        assert "queued for the specimen ottawa-01" in (await reaches(service, "failed"))["message"]
        await order(service, "abort")
        await order(service, "start", sequence="short")
        await reaches(service, "idle")
        names = [run.specimen_file["name"] for run in await list_runs(service.store)]
        assert names == ["ottawa-01", "ottawa-02"]


async def test_what_cannot_be_done_is_refused_with_the_reason(folder):
    write_project(folder, {"high": [{"do": "pressure", "cell_pressure_kpa": 9000}]})
    write_project(folder / "elsewhere", {"other": [SHORT_WAIT]})
    (folder / "broken.toml").write_text("[[steps]\n")
    async with serving(folder) as service:
        for name in ("missing", "elsewhere/other", str(folder / "short"), "rig"):
            assert "has no sequence named" in await refusal(service, "start", sequence=name)
        assert "cell_pressure_kpa" in await refusal(service, "start", sequence="high")
        assert "broken.toml" in await refusal(service, "start", sequence="broken")
        for action in ("pause", "resume", "abort"):
            assert f"nothing to {action}" in await refusal(service, action)
        edit(folder / "rig.toml", '"rig-1"', '"rig-9"')
        assert "Restart the service" in await refusal(service, "start", sequence="short")
        assert await outcomes(service) == []


async def test_a_second_service_is_refused(folder):
    async with serving(folder):
        with pytest.raises(RigError, match="in use by"):
            async with serving(folder):
                pass


async def test_the_service_waits_for_instruments_that_come_up_late(folder, monkeypatch):
    monkeypatch.setattr(runner, "RECONNECT_S", 0.05)
    with SimulatedRig(speed=500) as simulation:
        simulation.inject("refuse_connection", "scope", times=None)
        async with serving(folder, simulation=simulation) as service:
            await until(lambda: service.status()["message"])
            await order(service, "start", sequence="short")
            assert service.status()["state"] == "connecting"
            simulation.clear_faults()
            assert [alarm["code"] for alarm in (await reaches(service, "idle"))["alarms"]] == ["link_down"]
            assert await outcomes(service) == [("short", "complete")]


async def test_a_terminal_controls_the_service(folder, cli):
    def control(*words):
        return asyncio.to_thread(cli, "control", *words)

    stopped = await control("pause")
    assert (stopped.status, "No service is running" in stopped.err) == (1, True)
    assert not (folder / "benderlab.db").exists()
    async with serving(folder) as service:
        assert (await control("start", "asking")).out.startswith("asking starts")
        await reaches(service, "waiting")
        assert "Asks: Open the valve." in (await control()).out
        refused = await control("resume")
        assert (refused.status, "not paused" in refused.err) == (2, True)
        assert (await control("start")).status == 2
        assert (await control("answer", "--json")).json["accepted"]
        await reaches(service, "idle")
        assert (await control("status", "--json")).json["sequences"] == sorted(SEQUENCES)


async def test_the_embedded_broker_may_not_take_what_is_owed_to_the_lab_broker(folder):
    write_project(folder, mqtt={"port": 1, "username": "rig-1"})
    with pytest.raises(InputError, match="leave out --broker"):
        async with serving(folder, broker_port=0):
            pass
