"""Windows is played by stand-ins for its two libraries, which call back as its documentation says."""

import asyncio
import ctypes
import queue
import threading
from unittest.mock import Mock

import pytest
import typer

from benderlab.daq.cli.running import run_async
from benderlab.daq.common import blocking, stopping
from benderlab.daq.rig.connection import open_rig
from benderlab.drivers import Burst
from tests.support import rig_config

CTRL_C, CLOSE, LOGOFF, SHUTDOWN = 0, 2, 5, 6
QUERY_END_SESSION, END_SESSION = 0x11, 0x16


class Windows:
    def __init__(self):
        self.session = 1
        self.kernel32, self.user32 = Mock(), Mock()
        self.kernel32.ProcessIdToSessionId = lambda _, answer: answer.__setitem__(0, self.session)
        self.kernel32.GetModuleHandleW.return_value = 0x7FF6_0000_0000
        self.user32.DefWindowProcW.return_value = 1
        self.classes, self.messages = queue.Queue(), queue.Queue()
        self.user32.RegisterClassW = self.classes.put
        self.user32.GetMessageW = lambda *_: self.messages.get()

    def console_event(self, event):
        return self.kernel32.SetConsoleCtrlHandler.call_args.args[0](event)

    def end_session(self, is_ending=True):
        procedure = self.classes.get(timeout=60).contents.procedure
        assert procedure(1, QUERY_END_SESSION, 0, 0)
        procedure(1, END_SESSION, is_ending, 0)


@pytest.fixture
def windows(monkeypatch):
    system = Windows()
    monkeypatch.setattr(stopping, "_windows_libraries", lambda: (system.kernel32, system.user32))
    stopping._listen.cache_clear()
    yield system
    system.messages.put(0)
    stopping._listen.cache_clear()


ENDINGS = {
    "console closed": lambda windows: windows.console_event(CLOSE),
    "logoff at the console": lambda windows: windows.console_event(LOGOFF),
    "shutdown": lambda windows: windows.console_event(SHUTDOWN),
    "logoff by window": Windows.end_session,
}


@pytest.mark.parametrize(("run", "exit_"), [(run_async, typer.Exit), (blocking.call, SystemExit)])
@pytest.mark.parametrize("ending", ENDINGS)
def test_the_output_is_off_before_windows_may_end_the_process(
    windows, simulated_rig, tmp_path, ending, run, exit_
):
    seen = []

    def end():
        seen.append(simulated_rig.output_on)
        ENDINGS[ending](windows)
        seen.append(simulated_rig.output_on)

    system = threading.Thread(target=end)

    async def drive():
        async with open_rig(rig_config(tmp_path), simulation=simulated_rig) as rig:
            await rig.generator.set_burst(Burst(frequency_hz=5e3, amplitude_vpp=10, period_s=0.02))
            await rig.generator.output_on()
            system.start()
            await asyncio.sleep(60)

    with pytest.raises(exit_):
        run(drive())
    system.join()
    assert seen == [True, False]


def test_ctrl_c_is_left_to_python_and_a_cancelled_logoff_stops_nothing(windows):
    stop = Mock()
    with stopping.on_console_close(stop):
        assert not windows.console_event(CTRL_C)
        windows.end_session(is_ending=False)
    stop.assert_not_called()


def test_a_service_carries_on_when_a_user_logs_off(windows):
    windows.session, stop = 0, Mock()
    with stopping.on_console_close(stop):
        assert windows.console_event(LOGOFF)
    stop.assert_not_called()


@pytest.mark.skipif(ctypes.sizeof(ctypes.c_void_p) != 8, reason="the offsets are those of 64 bits")
def test_the_window_class_is_laid_out_as_wndclassw():
    layout = stopping._WindowClass
    offsets = (layout.procedure.offset, layout.instance.offset, layout.name.offset)
    assert (*offsets, ctypes.sizeof(layout)) == (8, 24, 64, 72)
