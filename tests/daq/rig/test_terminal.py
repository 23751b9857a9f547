"""Keys and signals from a person at the terminal."""

import asyncio
import os
import select
import signal
import sys
import threading
from types import SimpleNamespace

import pytest
import typer

from benderlab.daq.cli.running import run_async
from benderlab.daq.rig.terminal import attend

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="pseudo-terminals and thread signals")


async def test_keys_pressed_before_a_request_do_not_answer_it(monkeypatch):
    keyboard, terminal = os.openpty()

    def answer():
        os.write(keyboard, b"fresh\n")
        return sys.stdin.readline()

    with os.fdopen(terminal) as stdin:
        monkeypatch.setattr(sys, "stdin", stdin)
        monkeypatch.setattr("builtins.input", answer)
        os.write(keyboard, b"stale\n")
        select.select([terminal], [], [])
        rig = SimpleNamespace(listeners=[], operator=None)
        with attend(rig):
            assert await rig.operator("Move the cables.") == "fresh"
    os.close(keyboard)


@pytest.mark.timeout(60)
def test_ctrl_c_is_heard_although_it_does_not_wake_the_loop():
    def signal_this_thread():  # As on Windows, the main thread's sleep goes on.
        signal.pthread_kill(threading.get_ident(), signal.SIGINT)

    async def idle():
        threading.Timer(0.1, signal_this_thread).start()
        await asyncio.Event().wait()

    with pytest.raises(typer.Exit) as stop:
        run_async(idle())
    assert stop.value.exit_code == 128 + signal.SIGINT
