"""The terminal is only a viewer: a run goes on when its output is closed or stalled."""

import os
import signal
import sqlite3
import subprocess
import sys
import time
from contextlib import closing, suppress

import pytest

from tests.daq.sequence.test_processes import RUN, instruments
from tests.daq.service.support import toml

pytestmark = [pytest.mark.slow, pytest.mark.skipif(sys.platform == "win32", reason="POSIX pipes")]

STEPS = [{"do": "pressure", "effective_stress_kpa": 100}, {"do": "wait", "seconds": 1}]


def wait_for(project, process, query):
    while True:
        ended = process.poll() is not None
        with suppress(sqlite3.Error), closing(sqlite3.connect(project / "benderlab.db")) as connection:
            if connection.execute(query).fetchone():
                return
        assert not ended, query
        time.sleep(0.05)


def full_pipe():
    """As a terminal is after Ctrl-S."""
    read, write = os.pipe()
    os.set_blocking(write, False)
    with suppress(BlockingIOError):
        while True:
            os.write(write, b".")
    os.set_blocking(write, True)
    return read, write


@pytest.fixture
def start(project):
    processes = []

    def start(steps, output, words=RUN):
        (project / "sequence.toml").write_text(toml({"steps": steps}), encoding="utf-8")
        processes.append(subprocess.Popen(words, stdin=subprocess.DEVNULL, stdout=output, stderr=output))
        os.close(output)
        return processes[-1]

    yield start
    for process in processes:
        process.kill()
        process.wait()


@pytest.mark.parametrize("how", ["dead reader", "closed"])
def test_a_run_with_no_output_completes(project, start, how):
    read, write = os.pipe()
    os.close(read)
    process = start(STEPS, write, RUN if how == "dead reader" else ["sh", "-c", '"$@" >&- 2>&-', "-", *RUN])
    assert process.wait() == 0
    wait_for(project, process, "SELECT 1 FROM runs WHERE status = 'complete'")


def test_a_stalled_output_holds_up_no_step_and_loses_no_line(project, start):
    read, write = full_pipe()
    process = start(STEPS, write)
    wait_for(project, process, "SELECT 1 FROM runs WHERE status = 'complete'")
    with os.fdopen(read) as output:
        lines = output.read().lstrip(".").splitlines()
    assert ([line[:5] for line in lines[-3:]], process.wait()) == (["[1/2]", "[2/2]", lines[-1][:5]], 0)
    assert "is complete" in lines[-1]


@pytest.mark.parametrize("command", [["run", "sequence.toml"], ["serve", "--no-page", "--start", "sequence"]])
def test_a_leak_is_stored_and_a_signal_obeyed_while_the_output_is_stalled(project, start, command):
    read, write = full_pipe()
    with instruments(project, speed=50) as sim, os.fdopen(read):
        process = start([STEPS[0], {"do": "wait", "hours": 100}], write, [*RUN[:3], *command])
        wait_for(project, process, "SELECT 1 FROM steps WHERE number = 2")
        sim.set_cell_pressure(60e3)
        wait_for(project, process, "SELECT 1 FROM events WHERE level = 'alarm'")
        process.send_signal(signal.SIGTERM)
        assert process.wait() == 128 + signal.SIGTERM
