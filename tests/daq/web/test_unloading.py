"""A person is asked before a new run unloads the specimen: on the page, and at a real terminal."""

import asyncio
import os
import subprocess
import sys

import pytest

from tests.daq.service.support import ASK, order, reaches, serving, write_project
from tests.daq.web.browser import new_page
from tests.daq.web.support import page_client

pytestmark = pytest.mark.slow

UP = [*({"do": "pressure", "effective_stress_kpa": kpa} for kpa in (50, 100)), ASK]


async def finish_a_run(service):
    await order(service, "start", sequence="up")
    await order(service, "answer", prompt_id=(await reaches(service, "waiting"))["prompt"]["id"])
    await reaches(service, "idle")


async def test_the_page_asks(browser, tmp_path):
    page = await new_page(browser, width=900, height=600)
    write_project(tmp_path, {"up": UP})
    async with serving(tmp_path) as service, page_client(service.store, service) as client:
        await finish_a_run(service)
        await page.goto(client.url)
        for choice, queued in (("Cancel", []), ("Unload and start", ["up"])):
            await page.get_by_role("button", name="Start", exact=True).click()
            await page.get_by_text("from 100 to 50 kPa").wait_for()
            await page.get_by_role("button", name=choice).click()
            await reaches(service, "waiting" if queued else "idle")
            assert service.queued() == queued
    assert page.complaints == []


def answer_at_a_terminal(folder, answer, *words):
    """Returns the command's exit status."""
    ours, theirs = os.openpty()
    command = [sys.executable, "-m", "benderlab.daq", *words]
    with subprocess.Popen(command, cwd=folder, stdin=theirs, stdout=theirs, stderr=theirs) as process:
        os.close(theirs)
        shown = b""
        while b"[y/N]" not in shown:
            shown += os.read(ours, 4096)
        os.write(ours, answer)
    os.close(ours)
    assert b"from 100 to 50 kPa" in shown
    return process.returncode


@pytest.mark.skipif(sys.platform == "win32", reason="it needs a POSIX terminal")
async def test_a_terminal_asks(tmp_path):
    write_project(tmp_path, {"up": UP})
    async with serving(tmp_path) as service:
        await finish_a_run(service)
    assert await asyncio.to_thread(answer_at_a_terminal, tmp_path, b"n\n", "run", "up.toml") == 2
    async with serving(tmp_path) as service:
        await reaches(service, "idle")
        assert await asyncio.to_thread(answer_at_a_terminal, tmp_path, b"y\n", "control", "start", "up") == 0
        assert service.queued() == ["up"]
