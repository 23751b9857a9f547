import asyncio
import os
import signal
import subprocess
import sys

import pytest

from benderlab.daq.api import Database, InputError, Lab, RigError


async def test_a_lab_works_inside_a_running_loop_as_in_a_notebook(project):
    assert asyncio.get_running_loop().is_running()
    with Lab() as lab:
        with pytest.raises(InputError, match="did you mean stacks"):
            lab.measure_bender(stack=16)
        with pytest.raises(RigError, match="in use"):
            Lab().measure_bender()
        result = lab.measure_bender(stacks=16)
    assert result.stacks == 16
    assert Database().results() == [result]
    assert len(lab.database.records(result.id[:8])) >= 3
    assert lab.database.override(result.id, travel_time_us=900, reason="by eye").vs_m_s == pytest.approx(
        130 / 0.9
    )


@pytest.mark.skipif(os.name == "nt", reason="Windows cannot send these signals to one process")
@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
def test_a_stopped_script_waits_for_the_clean_up(stop):
    script = (
        "import asyncio, signal\nfrom benderlab.daq.portal import call\n"
        "signal.signal(signal.SIGINT, signal.default_int_handler)\n"
        "async def work():\n"
        "    try:\n        print(flush=True); await asyncio.sleep(100)\n"
        "    finally:\n        await asyncio.sleep(0.3); print('safe', flush=True)\n"
        "call(work())"
    )
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
    with subprocess.Popen([sys.executable, "-c", script], text=True, **pipes) as child:
        child.stdout.readline()
        child.send_signal(stop)
        assert child.communicate(timeout=60)[0] == "safe\n"
    assert child.returncode != 0
