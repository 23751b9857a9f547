"""The files in docs/deploy, on real Mosquitto and systemd."""

import asyncio
import json
import shutil
import ssl
import subprocess
import sys
from pathlib import Path

import pytest

from benderlab.daq.common.errors import RigError
from benderlab.daq.config.rig import load_rig
from benderlab.daq.service.delivery import check_broker, deliver
from benderlab.daq.service.mqtt import session
from benderlab.db.outbox import count_messages
from benderlab.db.store import open_store
from tests.conftest import ROOT
from tests.daq.service.support import SHORT_WAIT, quick_result, serving, subscriber, until, write_project
from tests.servers import Mosquitto, program, require
from tests.support import stored_run

pytestmark = pytest.mark.slow

DEPLOY = ROOT / "docs" / "deploy"


@pytest.fixture(scope="module")
def broker():
    """With the shipped configuration: only its port and its folders differ."""
    require("mosquitto", "mosquitto_passwd", "openssl")
    server = Mosquitto()
    folder = server.folder
    server.settings = (DEPLOY / "mosquitto.conf").read_text(encoding="utf-8")
    for old, new in {
        "8883": server.port,
        "/etc/mosquitto/benderlab": folder,
        "/var/lib/mosquitto": folder,
    }.items():
        server.settings = server.settings.replace(old, str(new))
    shutil.copy(DEPLOY / "mosquitto.acl", folder)
    certificate = "req -x509 -newkey rsa:2048 -nodes -days 3650 -keyout broker.key -out broker.crt"
    names = ["-subj", "/CN=127.0.0.1", "-addext", "subjectAltName=IP:127.0.0.1"]
    subprocess.run(
        [program("openssl"), *certificate.split(), *names], cwd=folder, check=True, capture_output=True
    )
    (folder / "passwords").touch()
    for user in ("rig-1", "rig-2", "viewer", "operator"):
        subprocess.run(
            [program("mosquitto_passwd"), "-b", folder / "passwords", user, f"{user}-s3cret"], check=True
        )
    for file in folder.iterdir():
        file.chmod(0o644)
    with server:
        yield server


def secured(folder, broker, monkeypatch, user="rig-1", **keys):
    monkeypatch.setenv("BENDERLAB_MQTT_PASSWORD", f"{user}-s3cret")
    shutil.copy(broker.folder / "broker.crt", folder)
    table = broker.table | {"username": user, "tls": True, "ca_file": "broker.crt", "remote_commands": True}
    write_project(folder, {"short": [SHORT_WAIT]}, mqtt=table | keys)
    return load_rig(folder / "rig.toml")


def signed_in(broker, user):
    context = ssl.create_default_context(cafile=broker.folder / "broker.crt")
    return subscriber(
        broker.port, "benderlab/v1/#", username=user, password=f"{user}-s3cret", tls_context=context
    )


async def test_viewers_look_and_operators_command(tmp_path, broker, monkeypatch, caplog, cli):
    caplog.set_level("DEBUG")
    secured(tmp_path, broker, monkeypatch)
    async with serving(tmp_path) as service, signed_in(broker, "viewer") as viewer:
        await until(lambda: viewer.of("status"))
        result = await quick_result(service.store, await stored_run(service.store))
        for user in ("viewer", "rig-2", "operator"):
            async with signed_in(broker, user) as sender:
                start = json.dumps({"id": user, "action": "start", "sequence": "short"})
                await sender.client.publish("benderlab/v1/rig-1/result", b'{"message_id": "x"}', qos=1)
                await sender.client.publish("benderlab/v1/rig-1/command", start, qos=1)
        await until(lambda: viewer.of("reply") and viewer.of("result"))
        assert [(reply["id"], reply["accepted"]) for reply in viewer.of("reply")] == [("operator", True)]
        assert viewer.first_arrivals() == [result.result_id]
        shown = await asyncio.to_thread(cli, "watch", "--once", "--json")
        assert [status["rig"] for status in shown.json] == ["rig-1"]
    written = b"".join(file.read_bytes() for file in tmp_path.iterdir())
    assert b"s3cret" not in written + (caplog.text + str(viewer)).encode()


@pytest.mark.parametrize(
    ("keys", "remedy"),
    [
        ({"username": "rig-2"}, "BENDERLAB_MQTT_PASSWORD"),
        ({"username": None}, "BENDERLAB_MQTT_PASSWORD"),
        ({"ca_file": None}, "Check ca_file"),
        ({"host": "localhost"}, "name in the broker's certificate"),
        ({"ca_file": None, "tls": False}, "tls"),
    ],
)
async def test_a_refused_connection_names_the_remedy(tmp_path, broker, monkeypatch, keys, remedy):
    with pytest.raises(RigError, match=remedy) as refusal:
        await check_broker(secured(tmp_path, broker, monkeypatch, **keys))
    assert "s3cret" not in str(refusal.value)


async def test_what_the_access_list_discards_stays_in_the_outbox(tmp_path, broker, monkeypatch, caplog):
    assert "with TLS" in await check_broker(secured(tmp_path, broker, monkeypatch))
    monkeypatch.setattr(session, "ANSWER_WAIT_S", 0.2)
    config = secured(tmp_path, broker, monkeypatch, user="viewer")
    with pytest.raises(RigError, match="access list"):
        await check_broker(config)
    async with open_store(config.database.path) as store:
        await quick_result(store, await stored_run(store))
        async with deliver(config, store):
            await until(lambda: "access list" in caplog.text)
        assert await count_messages(store, "rig-1") == 1


def test_a_missing_certificate_is_bad_input(tmp_path, cli):
    write_project(tmp_path, mqtt={"port": 1, "tls": True, "ca_file": "gone.pem"})
    outcome = cli("measure", "bender")
    assert (outcome.status, "gone.pem" in outcome.err) == (2, True)


@pytest.mark.skipif(not shutil.which("systemd-analyze"), reason="systemd is not installed")
def test_systemd_accepts_the_unit(tmp_path):
    unit = (DEPLOY / "benderlab.service").read_text(encoding="utf-8")
    (tmp_path / "benderlab.service").write_text(
        unit.replace("/opt/benderlab/bin", str(Path(sys.executable).parent))
    )
    verified = subprocess.run(
        ["systemd-analyze", "verify", tmp_path / "benderlab.service"],
        capture_output=True,
        text=True,
        check=False,
    )
    assert (verified.returncode, "benderlab" in verified.stderr) == (0, False), verified.stderr
