import os
import signal
import subprocess
import sys

import pytest

from benderlab.daq.common.blocking import call

pytestmark = pytest.mark.skipif(os.name == "nt", reason="Windows cannot send these signals to one process")

SCRIPT = """
import asyncio, os, signal, sys, threading
from benderlab.daq.common import blocking

signal.signal(signal.SIGINT, signal.default_int_handler)
began = threading.Event()

async def work():
    try:
        began.set()
        {while_working}
        await asyncio.sleep(100)
    finally:
        {while_cleaning}
        await asyncio.sleep(0.3)
        print("safe", flush=True)

def stop():
    os.kill(os.getpid(), {number})

{before}
blocking.call(work())
"""

# The work can be under way before the call that hands it to the loop has returned.
STOP_IN_THE_HAND_OVER = """
hand_over = blocking._loop().call_soon_threadsafe

def slow_hand_over(*arguments):
    del blocking._loop().call_soon_threadsafe
    hand_over(*arguments)
    began.wait()
    stop()

blocking._loop().call_soon_threadsafe = slow_hand_over
"""

MOMENTS = {
    "as the work starts": {"before": STOP_IN_THE_HAND_OVER},
    "in the work": {"while_working": "stop()"},
    "again in the clean-up": {"while_working": "stop()", "while_cleaning": "stop()"},
}


def stopped(number, **parts):
    parts = {"before": "", "while_working": "", "while_cleaning": "", **parts}
    script = SCRIPT.format(number=int(number), **parts)
    return subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, timeout=60)


@pytest.mark.parametrize("moment", MOMENTS)
def test_sigterm_waits_for_the_clean_up(moment):
    script = stopped(signal.SIGTERM, **MOMENTS[moment])
    assert (script.stdout, script.returncode) == ("safe\n", 128 + signal.SIGTERM)


@pytest.mark.parametrize("moment", MOMENTS)
def test_ctrl_c_waits_for_the_clean_up(moment):
    script = stopped(signal.SIGINT, **MOMENTS[moment])
    assert script.stdout == "safe\n"
    assert script.stderr.rstrip().endswith("KeyboardInterrupt")


def test_a_closed_terminal_waits_for_the_clean_up():
    usual = "signal.signal(signal.SIGHUP, signal.SIG_DFL)"
    script = stopped(signal.SIGHUP, before=usual, while_working="stop()")
    assert (script.stdout, script.returncode) == ("safe\n", 128 + signal.SIGHUP)


def test_a_programs_own_exit_waits_for_the_clean_up():
    own = "signal.signal(signal.SIGTERM, lambda *_: sys.exit(7))"
    script = stopped(signal.SIGTERM, before=own, while_working="stop()")
    assert (script.stdout, script.returncode) == ("safe\n", 7)


def test_a_programs_own_handler_that_returns_stops_nothing_and_is_put_back():
    heard = []

    def own(number, _frame):
        heard.append(number)

    async def work():
        os.kill(os.getpid(), signal.SIGTERM)
        return "done"

    earlier = signal.signal(signal.SIGTERM, own)
    try:
        assert call(work()) == "done"
        assert signal.getsignal(signal.SIGTERM) is own
    finally:
        signal.signal(signal.SIGTERM, earlier)
    assert heard == [signal.SIGTERM]
