"""The page beside the service: it takes orders, and its own troubles stay its own."""

import asyncio
import re
import signal
import socket
import sys

import pytest

from benderlab.daq.web import routes, server
from benderlab.daq.web.access import Access
from benderlab.db.events import list_log
from benderlab.db.runs import list_runs
from tests.daq.service.support import ASK, SHORT_WAIT, command, order, reaches, serving, until, write_project
from tests.daq.web.support import fetched, http_client, page_client


@pytest.fixture
def taken_port():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        yield taken.getsockname()[1]


def test_a_taken_port_is_refused_before_the_rig_is_touched(cli, project, taken_port):
    outcome = cli("serve", "--port", taken_port)
    assert (outcome.status, outcome.err) == (
        2,
        f"Error: Port {taken_port} is in use by another program. Give another --port.\n",
    )
    assert not (project / "benderlab.db").exists()


def test_a_taken_default_port_yields_to_a_free_one(monkeypatch, taken_port):
    monkeypatch.setattr(server, "DEFAULT_PORT", taken_port)
    with server.listen(Access()) as listener:
        host, port = listener.socket.getsockname()
    assert host == "127.0.0.1"
    assert port != taken_port


def test_view_needs_a_database_and_the_demo_takes_no_files(cli):
    missing = cli("view", "--port", 0, "--no-open")
    assert missing.status == 2
    assert "no database" in missing.err
    assert cli("serve", "--demo", "--rig", "real.toml").status == 2


async def test_the_signal_handlers_stay_the_commands_own(store):
    before = [signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)]
    async with page_client(store) as client:
        await fetched(client, "about")
        assert [signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)] == before


async def test_connections_past_the_limit_are_dropped(client, monkeypatch):
    monkeypatch.setattr(server, "MOST_CONNECTIONS", 2)
    # None has sent a request, so the server's time limit for idle ones closes none of them.
    *kept, (dropped, _) = streams = [
        await asyncio.open_connection("127.0.0.1", client.base_url.port) for _ in range(3)
    ]
    assert await dropped.read() == b""
    for reader, writer in kept:
        writer.write(f"GET /api/about HTTP/1.0\r\nHost: {client.base_url.netloc.decode()}\r\n\r\n".encode())
        assert (await reader.read()).startswith(b"HTTP/1.1 200")
    for _, writer in streams:
        writer.close()


async def test_a_run_is_driven_through_the_page_and_outlives_its_faults(tmp_path, monkeypatch):
    async def broken(*_):
        raise ZeroDivisionError("private detail")

    monkeypatch.setattr(routes, "specimen_list", broken)
    async with serving(write_project(tmp_path, {"asks": [ASK, SHORT_WAIT]})) as service:
        async with page_client(service.store, service) as client:
            assert (await fetched(client, "live?sequences"))["sequences"] == ["asks"]
            started = await client.post("/api/command", json={"action": "start", "sequence": "asks"})
            assert started.json()["accepted"]
            await reaches(service, "waiting")
            failed = await client.get("/api/specimens")
            assert failed.status_code == 500
            assert "private" not in failed.text
            assert (await client.post("/api/command", json={"action": "vent"})).status_code == 400
            prompt = (await fetched(client, "live?full"))["status"]["prompt"]
        monkeypatch.setattr(server._Server, "startup", broken)
        async with page_client(service.store, service):
            await order(service, "answer", prompt_id=prompt["id"])
            await reaches(service, "idle")
        assert [run.status for run in await list_runs(service.store)] == ["complete"]
        assert any(entry.detail.get("via") == "page" for entry in await list_log(service.store))


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no SIGTERM to send")
async def test_the_demo_needs_no_files_opens_a_browser_and_leaves_nothing(tmp_path, monkeypatch):
    work, scratch, opened = tmp_path / "work", tmp_path / "scratch", tmp_path / "opened"
    launcher = tmp_path / "browser"
    launcher.write_text(f'#!/bin/sh\necho "$1" > "{opened}"\n', encoding="utf-8")
    launcher.chmod(0o755)
    work.mkdir()
    scratch.mkdir()
    monkeypatch.setenv("BROWSER", str(launcher))
    monkeypatch.setenv("TMPDIR", str(scratch))
    with command(work, "serve", "--demo", "--port", 0) as process:
        url = (await until(lambda: re.search(r"http://\S+", process.said())))[0]
        await until(lambda: opened.exists() and opened.read_text(encoding="utf-8").strip() == url)
        async with http_client(url) as client:
            (specimen,) = await until(lambda: fetched(client, "specimens"))
            first = (await fetched(client, f"specimens/{specimen['id']}/table"))["results"][0]
            assert first["simulated"]
            assert "uncalibrated" not in first["flags"]
            process.terminate()
            await until(lambda: process.poll() is not None)
    assert process.returncode == 128 + signal.SIGTERM
    assert "Traceback" not in process.said()
    assert [path.name for path in (*work.iterdir(), *scratch.glob("benderlab-demo*"))] == ["serve.log"]
