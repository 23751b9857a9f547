"""The ways in which the system tells a program to stop. Each must lead to the rig's safe state."""

import ctypes
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from ctypes import wintypes
from functools import cache
from typing import Any

_CTRL_CLOSE, _CTRL_LOGOFF, _CTRL_SHUTDOWN = 2, 5, 6
_WM_ENDSESSION = 0x16
_LONGEST_WAIT_S = 30.0  # Windows ends the process sooner: 5 s after its console was closed.

_running: dict[threading.Event, Callable[[], object]] = {}


def stop_signals() -> list[signal.Signals]:
    """Those that this thread may handle. Under nohup a hang-up is ignored, and must stay so."""
    if threading.current_thread() is not threading.main_thread():
        return []
    numbers = [n for n in signal.Signals if n.name in ("SIGINT", "SIGTERM", "SIGBREAK", "SIGHUP")]
    return [n for n in numbers if n.name != "SIGHUP" or signal.getsignal(n) != signal.SIG_IGN]


@contextmanager
def on_console_close(stop: Callable[[], object]) -> Iterator[None]:
    """On Windows, call `stop` when the console closes or the user logs off, and wait for the block to end.

    These events are no signals. They come on another thread, and the process ends when that returns.
    """
    _listen()
    ended = threading.Event()
    _running[ended] = stop
    try:
        yield
    finally:
        del _running[ended]
        ended.set()


def _stop_and_wait() -> None:
    running = _running.copy()
    for stop in running.values():
        stop()
    for ended in running:
        ended.wait(_LONGEST_WAIT_S)


def _windows_libraries() -> tuple[Any, Any] | None:
    """kernel32 and user32, as copies of our own so that the argument types set here bind no one else."""
    if sys.platform == "win32":
        return ctypes.WinDLL("kernel32"), ctypes.WinDLL("user32")
    return None


_callback = getattr(ctypes, "WINFUNCTYPE", ctypes.CFUNCTYPE)
_MESSAGE = (wintypes.HWND, wintypes.UINT, wintypes.WPARAM, wintypes.LPARAM)
_ConsoleHandler = _callback(wintypes.BOOL, wintypes.DWORD)
_WindowProcedure = _callback(wintypes.LPARAM, *_MESSAGE)


class _WindowClass(ctypes.Structure):
    _fields_ = (
        ("style", wintypes.UINT),
        ("procedure", _WindowProcedure),
        ("extra_bytes", ctypes.c_int * 2),
        ("instance", wintypes.HINSTANCE),
        ("icon_cursor_brush_menu", wintypes.HANDLE * 4),
        ("name", wintypes.LPCWSTR),
    )


@cache
def _listen() -> object:
    """Once for the process. The cache also keeps the handler alive."""
    if (libraries := _windows_libraries()) is None:
        return None
    kernel32 = libraries[0]
    session = wintypes.DWORD(1)
    kernel32.ProcessIdToSessionId(kernel32.GetCurrentProcessId(), ctypes.pointer(session))
    # A service, which runs in session 0, hears of every user's logging off and must carry on.
    events = {_CTRL_CLOSE, _CTRL_SHUTDOWN, *([_CTRL_LOGOFF] if session.value else [])}

    def handle(event: int) -> bool:
        if event in events:
            _stop_and_wait()
        return event in (_CTRL_CLOSE, _CTRL_LOGOFF, _CTRL_SHUTDOWN)

    handler = _ConsoleHandler(handle)
    kernel32.SetConsoleCtrlHandler(handler, True)
    if session.value:
        threading.Thread(target=_serve_window, args=libraries, name="benderlab-logoff", daemon=True).start()
    return handler


def _serve_window(kernel32: Any, user32: Any) -> None:
    """A program that has loaded user32, as Python has, learns of a logoff only through a window."""

    def handle(window: int, message: int, is_ending: int, detail: int) -> int:
        if message == _WM_ENDSESSION and is_ending:
            _stop_and_wait()
        return int(user32.DefWindowProcW(window, message, is_ending, detail))

    user32.DefWindowProcW.argtypes, user32.DefWindowProcW.restype = _MESSAGE, wintypes.LPARAM
    kernel32.GetModuleHandleW.restype = wintypes.HMODULE
    instance = wintypes.HINSTANCE(kernel32.GetModuleHandleW(None))
    hidden = _WindowClass(procedure=_WindowProcedure(handle), instance=instance, name="benderlab")
    user32.RegisterClassW(ctypes.pointer(hidden))
    user32.CreateWindowExW(0, hidden.name, hidden.name, 0, 0, 0, 0, 0, None, None, instance, None)
    message = ctypes.pointer(wintypes.MSG())
    while user32.GetMessageW(message, None, 0, 0) > 0:
        user32.DispatchMessageW(message)
