"""Topics, the outbox and remote commands."""

import asyncio
import json
import socket
from contextlib import asynccontextmanager
from pathlib import Path

import numpy as np
import psutil
import pytest

from benderlab.daq.common import background
from benderlab.daq.service import dispatcher
from benderlab.daq.service.delivery import deliver
from benderlab.daq.service.live import Live, thinned
from benderlab.daq.service.mqtt import broker
from benderlab.daq.service.mqtt.topics import split, topic
from benderlab.db.captures import Capture, Trace
from benderlab.db.events import list_log
from benderlab.db.outbox import count_messages
from benderlab.db.runs import list_runs, start_run
from benderlab.db.store import open_store
from tests.daq.service.support import (
    ASK,
    BENDER,
    SHORT_WAIT,
    logged,
    order,
    quick_result,
    reaches,
    serving,
    subscriber,
    until,
    write_project,
)
from tests.servers import Mosquitto, free_port, require
from tests.support import rig_config, specimen_config, stored_run

COMMANDS = "benderlab/v1/rig-1/command"
REFUSED = (COMMANDS, "benderlab/v1/+/alarm")


@pytest.mark.parametrize("name", ["a/b", "+", "#", "rig 1", "$SYS", "100%2F", "공진주 1", "x\u0085\uffff"])
def test_any_name_takes_one_level_of_a_topic(name):
    assert split(topic(name, "status")) == (name, "status")
    assert not set(topic(name, "status").split("/")[2]) & set("+# $\u0085\uffff")
    assert topic(name, "status").count("/") == 3


def test_a_thinned_trace_keeps_its_peaks_and_their_times():
    samples = np.zeros(2503)
    samples[[1234, 1236]] = 1, -2
    trace = thinned(Capture(traces={"r": Trace(samples=samples, dt_s=1e-6, t0_s=-1e-4)}))["traces"]["r"]
    volts = np.array(trace["samples_v"])
    assert (len(volts) <= 500, volts.max(), volts.min(), volts.argmax() < volts.argmin()) == (
        True,
        1,
        -2,
        True,
    )
    assert trace["t0_s"] + trace["dt_s"] * volts.argmax() == pytest.approx(1134e-6, abs=1.5 * trace["dt_s"])


async def test_column_records_are_shown_live_but_ranging_shots_are_not():
    live, trace = Live("rig-1"), Trace(samples=np.zeros(9), dt_s=1e-3, t0_s=0.0)
    with live.subscribe() as updates:
        for purpose in ("ranging", "resonance", "block", "loops", "data"):
            live.hear(Capture(id=purpose, purpose=purpose, traces={"signal": trace}))
        shown = [(await anext(updates))[1].get("capture_id")]
        while shown[-1] != "data":
            shown.append((await anext(updates))[1]["capture_id"])
    assert shown[1:] == ["resonance", "loops", "data"]


async def test_a_service_publishes_every_topic_under_an_awkward_name(tmp_path, mosquitto):
    write_project(tmp_path, {"s": [BENDER]}, name="Lab 2/rig #1+", mqtt=mosquitto.table)
    async with subscriber(mosquitto.port) as inbox:
        async with serving(tmp_path) as service:
            await until(lambda: inbox.of("status"))
            await order(service, "start", sequence="s")
            await until(lambda: inbox.of("result") and inbox.of("status")[-1]["state"] == "idle")
        await until(lambda: inbox.of("status")[-1]["state"] == "offline")
    kinds = ("status", "heartbeat", "progress", "trace", "result")
    assert {name for name, _ in inbox} == {f"benderlab/v1/Lab%202%2Frig%20%231%2B/{kind}" for kind in kinds}
    assert all(payload["rig"] == "Lab 2/rig #1+" for _, payload in inbox)
    assert all(payload["simulated"] for kind in kinds[3:] for payload in inbox.of(kind))
    async with subscriber(mosquitto.port) as late:
        await until(lambda: late)
        assert late.of("status")[0]["online"] is False


async def test_what_an_outage_and_a_restart_held_back_arrives_in_order(tmp_path, mosquitto):
    config = rig_config(tmp_path, mqtt=mosquitto.table)
    async with subscriber(mosquitto.port, lasting="reader"):
        mosquitto.stop()
    async with open_store(config.database.path) as store:
        run = await stored_run(store)
        async with deliver(config, store):
            made = [await quick_result(store, run) for _ in range(12)]
        assert await count_messages(store, "rig-1") == 12
        outages = await logged(store, "broker_down")

        async def down_again():
            return await logged(store, "broker_down") > outages

        async with deliver(config, store):
            made.append(await quick_result(store, run))
            await until(down_again)
            mosquitto.start()
            made.append(await quick_result(store, run))
            async with subscriber(mosquitto.port, lasting="reader") as inbox:
                await until(lambda: len(inbox) >= len(made))
            await until(lambda: logged(store, "broker_back"))
        assert inbox.of("result") == [{"message_id": r.result_id, **r.as_dict()} for r in made]
        assert await count_messages(store, "rig-1") == 0
        assert [e.code for e in await list_log(store)][-2:] == ["broker_down", "broker_back"]


async def test_two_deliverers_from_one_store_keep_one_order(tmp_path, mosquitto):
    config = rig_config(tmp_path, mqtt=mosquitto.table)
    path = config.database.path
    async with subscriber(mosquitto.port) as inbox, open_store(path) as one, open_store(path) as other:
        run = await stored_run(one)
        async with deliver(config, one), deliver(config, other):
            made = [await quick_result([one, other][n % 3 == 0], run) for n in range(30)]
            await until(lambda: len(inbox.first_arrivals()) == len(made))
    assert inbox.first_arrivals() == [result.result_id for result in made]


async def test_a_review_in_a_terminal_is_published_but_not_another_rigs_result(tmp_path, mosquitto, cli):
    write_project(tmp_path, mqtt=mosquitto.table)
    async with subscriber(mosquitto.port) as inbox, open_store(tmp_path / "benderlab.db") as store:
        specimen = specimen_config().model_dump(mode="json")
        await quick_result(
            store, await start_run(store, rig="old", kind="measure", simulated=True, specimen_file=specimen)
        )
        result = await quick_result(store, await stored_run(store))
        assert (await asyncio.to_thread(cli, "accept", result.id, "--reason", "seen")).status == 0
        await until(lambda: len(inbox) >= 2)
        assert [(r["id"], r["source"]) for r in inbox.of("result")] == [
            (result.id, "automatic"),
            (result.id, "accepted"),
        ]
        assert await count_messages(store, "old") == 1


async def test_failed_attempts_leave_nothing_open(tmp_path, mosquitto, monkeypatch):
    monkeypatch.setattr(background, "FIRST_RETRY_S", 0.001)
    monkeypatch.setattr(background, "LONGEST_RETRY_S", 0.001)
    mosquitto.stop()
    mosquitto.settings = mosquitto.settings.replace("allow_anonymous true", "allow_anonymous false")
    mosquitto.start()
    config = rig_config(tmp_path, mqtt=mosquitto.table)
    async with open_store(config.database.path) as store:
        before = len(psutil.Process().net_connections()), len(asyncio.all_tasks())
        async with deliver(config, store):
            await until(lambda: mosquitto.log.read_text().count("New connection") > 30)
        await until(lambda: len(asyncio.all_tasks()) <= before[1])
        await until(lambda: len(psutil.Process().net_connections()) <= before[0], seconds=10)


@pytest.fixture(params=["mosquitto", "embedded"])
def remote(request, tmp_path):
    """Opens a service with a client on its broker. `send` returns the reply."""
    embedded = request.param == "embedded"
    port = free_port() if embedded else request.getfixturevalue("mosquitto").port

    @asynccontextmanager
    async def opened(allowed=True):
        sequences = {"asking": [ASK], "short": [SHORT_WAIT]}
        write_project(tmp_path, sequences, mqtt={"port": port, "remote_commands": allowed})
        async with (
            serving(tmp_path, broker_port=port if embedded else None) as service,
            subscriber(port, "benderlab/#") as inbox,
        ):
            await until(lambda: service.status()["delivery"]["broker"]["connected"])

            async def send(payload, retain=False):
                count = len(inbox.of("reply"))
                raw = payload if isinstance(payload, bytes) else json.dumps(payload)
                await inbox.client.publish(COMMANDS, raw, qos=1, retain=retain)
                await until(lambda: len(inbox.of("reply")) > count)
                return inbox.of("reply")[count]

            yield service, send

    return opened


async def test_remote_commands_are_off_unless_allowed(remote):
    async with remote(allowed=False) as (service, send):
        reply = await send({"id": "a", "action": "start", "sequence": "short"})
        assert (reply["id"], reply["accepted"], "are off" in reply["message"]) == ("a", False, True)
        assert service.queued() == []


async def test_a_remote_command_is_obeyed_once(remote):
    start = {"id": "a", "action": "start", "sequence": "asking", "by": "Ada"}
    async with remote() as (service, send):
        assert (await send(start))["accepted"]
        assert "came before" in (await send(start))["message"]
        prompt = (await reaches(service, "waiting"))["prompt"]
        assert (await send({"id": "b", "action": "answer", "prompt_id": prompt["id"]}))["accepted"]
        await reaches(service, "idle")
    async with remote() as (service, send):
        assert "came before" in (await send(start))["message"]
        assert len(await list_runs(service.store)) == 1
        assert "Start from Ada (mqtt): " in (await list_log(service.store))[0].message


async def test_retained_oversized_and_malformed_commands_are_refused(remote, monkeypatch):
    start = {"id": "a", "action": "start", "sequence": "short"}
    cases = [
        (start | {"by": "x" * 5000}, "4096 bytes"),
        (b"\xff\xfe start", "JSON object"),
        (b"[" * 4000, "JSON object"),
        (["start"], "JSON object"),
        ({"action": "pause"}, "id is missing"),
        ({"id": "b", "action": "vent"}, "action"),
        ({"id": "c", "action": "start"}, "needs sequence"),
        ({"id": "\ud800", "action": "pause", "\udc00\n": 1}, "command"),
        ({"id": "d", "action": "answer", "prompt_id": "p", "answer": "\ud800"}, "answer"),
    ]
    async with remote() as (service, send):
        assert "retained" in (await send(start, retain=True))["message"]
        for payload, cause in cases:
            reply = await send(payload)
            assert (reply["accepted"], cause in reply["message"]) == (False, True), reply
        assert [e.code for e in await list_log(service.store)] == ["command_refused"] * (len(cases) + 1)
        for _ in range(dispatcher.LOGGED_REFUSALS_A_MINUTE):
            await send(b"?")
        assert len(await list_log(service.store)) == dispatcher.LOGGED_REFUSALS_A_MINUTE
    async with remote() as (service, send):  # Mosquitto still has the retained one
        await send(b"?")
        await reaches(service, "idle")
        assert await list_runs(service.store) == []


async def test_the_embedded_broker_listens_on_loopback_only(tmp_path):
    async with serving(write_project(tmp_path), broker_port=0) as service:
        listening = [c.laddr for c in psutil.Process().net_connections() if c.status == psutil.CONN_LISTEN]
        assert [address.ip for address in listening if address.port == service.mqtt.port] == ["127.0.0.1"]


async def test_the_embedded_broker_takes_another_port_if_its_free_one_has_gone(monkeypatch):
    with socket.create_server(("127.0.0.1", 0)) as rival:
        ports = [free_port(), rival.getsockname()[1]]
        wanted = ports[0]
        monkeypatch.setattr(broker, "_free_port", ports.pop)
        async with broker.embedded_broker(0) as port, subscriber(port):
            assert port == wanted


async def test_two_rigs_of_one_name_are_warned_and_watch_shows_the_fleet(tmp_path, mosquitto, cli):
    table = mosquitto.table | {"heartbeat_s": 0.1}
    names = {"a": "rig-1", "b": "rig-1", "c": "[red]c/3"}
    a, b, c = (
        write_project(tmp_path / key, {"s": [ASK]}, name=name, mqtt=table) for key, name in names.items()
    )
    async with (
        serving(a) as first,
        serving(b) as second,
        serving(c) as third,
        subscriber(mosquitto.port) as inbox,
    ):
        await until(lambda: [alarm["code"] for alarm in first.status()["alarms"]] == ["same_name"])
        await order(third, "start", sequence="s")
        for twin in (first, second):
            await reaches(twin, "idle")
        inbox.clear()
        await until(lambda: any(s["rig"] == "rig-1" and s["state"] == "idle" for s in inbox.of("status")))
        await until(lambda: any(status["state"] == "waiting" for status in inbox.of("status")))
        await inbox.client.publish("benderlab/v1/other/status", b'{"run": 5}', qos=1, retain=True)
        shown = await asyncio.to_thread(cli, "watch", "--once", "--rig", c / "rig.toml")
        assert third.status()["alarms"] == []
    rows = [line.split()[:2] for line in shown.out.splitlines()[1:4]]
    assert rows == [["[red]c/3", "waiting"], ["other", "unreadable"], ["rig-1", "idle"]]
    assert "[red]c/3: Asks: Open the valve." in shown.out
    assert "(simulated)" in shown.out


def test_watch_says_when_there_is_no_broker(cli):
    outcome = cli("watch", "--port", free_port())
    assert (outcome.status, "Cannot use the broker" in outcome.err) == (1, True)


@pytest.mark.parametrize(
    "tables",
    [
        {"mqtt": {"password": "s3cret"}},
        {"mqtt": {"host": "mqtt://rig:s3cret@127.0.0.1"}},
        {"database": {"shared_url": "postgresql://rig:s3cret@127.0.0.1:1/lab"}},
        {"database": {"shared_url": "postgresql://rig@127.0.0.1:1/lab?password=s3cret"}},
    ],
)
def test_a_password_in_the_rig_file_is_refused_and_not_repeated(tmp_path, cli, tables):
    write_project(tmp_path, **tables)
    outcome = cli("sync")
    assert (outcome.status, "rig.toml" in outcome.err, "s3cret" in outcome.err) == (2, True, False)


async def test_of_two_rigs_of_one_name_only_the_one_whose_run_is_named_obeys(tmp_path, mosquitto):
    table = mosquitto.table | {"remote_commands": True, "heartbeat_s": 60}
    a, b = (write_project(tmp_path / key, {"s": [ASK]}, mqtt=table) for key in "ab")
    async with serving(a) as first, subscriber(mosquitto.port) as inbox:
        await order(first, "start", sequence="s")
        await until(lambda: first.status()["delivery"]["broker"]["connected"])
        async with serving(b) as second:
            await order(second, "start", sequence="s")
            run_id = [await reaches(twin, "waiting") for twin in (first, second)][-1]["run"]["id"]
            await until(lambda: second.status()["delivery"]["broker"]["connected"])
            await inbox.client.publish(COMMANDS, json.dumps({"id": "1", "action": "abort"}), qos=1)
            await until(lambda: len(inbox.of("reply")) == 2)
            assert all("Two rigs" in reply["message"] for reply in inbox.of("reply"))
            command = {"id": "2", "action": "abort", "run_id": run_id}
            await inbox.client.publish(COMMANDS, json.dumps(command), qos=1)
            await reaches(second, "idle")
            assert first.status()["state"] == "waiting"


@pytest.fixture
def choosy_broker():
    """Mosquitto's dynamic security refuses a subscription. Its access list file would grant it."""
    require("mosquitto")
    plugin = next(Path("/usr/lib").rglob("mosquitto_dynamic_security.so"), None)
    if plugin is None:
        pytest.skip("Mosquitto's dynamic security plugin is not installed")
    server = Mosquitto()
    refusals = [{"acltype": "subscribeLiteral", "topic": name, "allow": False} for name in REFUSED]
    rules = {
        "defaultACLAccess": dict.fromkeys(("publishClientSend", "publishClientReceive", "subscribe"), True),
        "roles": [{"rolename": "limited", "acls": refusals}],
        "groups": [{"groupname": "all", "roles": [{"rolename": "limited"}]}],
        "anonymousGroup": "all",
    }
    (server.folder / "rules.json").write_text(json.dumps(rules), encoding="utf-8")
    server.settings += f"plugin {plugin}\nplugin_opt_config_file {server.folder}/rules.json\n"
    with server:
        yield server


async def test_a_refused_subscription_is_reported_and_results_still_go_out(tmp_path, choosy_broker, cli):
    write_project(tmp_path, mqtt=choosy_broker.table | {"remote_commands": True})
    async with serving(tmp_path) as service, subscriber(choosy_broker.port) as inbox:
        alarms = await until(lambda: service.status()["alarms"])
        assert f"refused a subscription to {COMMANDS}" in alarms[0]["message"]
        await quick_result(service.store, await stored_run(service.store))
        await until(lambda: inbox.of("result"))
    outcome = await asyncio.to_thread(cli, "watch", "--once")
    assert (outcome.status, "refused a subscription" in outcome.err) == (1, True)
