"""Hearing that Windows is about to end the process, and holding it back for the few seconds that it allows.

Windows sends no signal for that. It calls a handler on a thread of its own, or sends a message to each
window, and ends the process as soon as they return. Elsewhere, nothing here does anything.
"""

import atexit
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache

_CLOSED, _LOGOFF, _SHUTDOWN = "the console was closed", "the user logged off", "Windows shut down"
_CONSOLE_ENDINGS = {2: _CLOSED, 5: _LOGOFF, 6: _SHUTDOWN}
_CONSOLE_KEYS = {0: "SIGINT", 1: "SIGBREAK"}
_WM_ENDSESSION, _ENDSESSION_LOGOFF = 0x16, 0x80000000
_FIRST_TO_SHUT_DOWN = 0x3FF
_TO_EXIT_S = 4.5  # for the program to print its summary and leave by itself
_TO_BE_SAFE_S = 30.0  # Windows may allow more than five seconds, and a slow instrument may need them.


@dataclass(eq=False)
class _Listener:
    hear: Callable[[signal.Signals], None]
    takes_keys: bool


_listeners: list[_Listener] = []
_reasons: list[str] = []


def shutdown_reason() -> str:
    """Why the process is about to be ended. Empty if it is not."""
    return next(iter(_reasons), "")


@contextmanager
def hearing_shutdown(hear: Callable[[signal.Signals], None], keys: bool) -> Iterator[None]:
    """`hear` gets SIGTERM, on another thread, and Windows is kept waiting until the block ends.

    With `keys` it gets Ctrl-C and Ctrl-Break too, which on Windows do not wake a thread that waits.
    """
    _listen()
    _listeners.append(listener := _Listener(hear, keys))
    try:
        if _reasons:
            hear(signal.SIGTERM)
        yield
    finally:
        _listeners.remove(listener)


def on_console_event(event: int) -> bool:
    """Returns whether it is dealt with."""
    if not (listeners := _listeners[:]):
        return False
    if event in _CONSOLE_ENDINGS:
        _end(_CONSOLE_ENDINGS[event])
        return True
    takers = [one for one in listeners if one.takes_keys and event in _CONSOLE_KEYS]
    for listener in takers:
        listener.hear(signal.Signals[_CONSOLE_KEYS[event]])
    return bool(takers)


def _end(reason: str) -> None:
    began = time.perf_counter()
    _reasons.append(reason)
    for listener in _listeners[::-1]:
        listener.hear(signal.SIGTERM)
    while time.perf_counter() - began < (_TO_BE_SAFE_S if _listeners else _TO_EXIT_S):
        time.sleep(0.02)
    _reasons.remove(reason)


if sys.platform == "win32":
    import ctypes
    from ctypes.wintypes import BOOL, DWORD, HWND, LPARAM, LPCWSTR, LPVOID, MSG, UINT, WPARAM

    _kernel, _user = ctypes.WinDLL("kernel32"), ctypes.WinDLL("user32")
    _user.DefWindowProcW.argtypes, _user.DefWindowProcW.restype = [HWND, UINT, WPARAM, LPARAM], LPARAM
    _user.CreateWindowExW.argtypes = [DWORD, LPCWSTR, LPCWSTR, DWORD, *[ctypes.c_int] * 4, *[LPVOID] * 4]
    _user.CreateWindowExW.restype = HWND
    _console_handler = ctypes.WINFUNCTYPE(BOOL, DWORD)(on_console_event)

    @ctypes.WINFUNCTYPE(LPARAM, HWND, UINT, WPARAM, LPARAM)
    def _window_procedure(window: int, message: int, confirmed: int, flags: int) -> int:
        """By default a window agrees to WM_QUERYENDSESSION. Another program may still call that off."""
        if message == _WM_ENDSESSION and confirmed and _listeners:
            _end(_LOGOFF if flags & _ENDSESSION_LOGOFF else _SHUTDOWN)
        return int(_user.DefWindowProcW(window, message, confirmed, flags))

    def _keep_a_window(made: threading.Event) -> None:
        """A process with user32 loaded is told of a logoff only through a window. This one is never shown."""
        window = _user.CreateWindowExW(0, "STATIC", "labctl", 0, 0, 0, 0, 0, None, None, None, None)
        set_long = getattr(_user, "SetWindowLongPtrW", _user.SetWindowLongW)
        set_long(HWND(window), -4, _window_procedure)  # GWLP_WNDPROC
        made.set()
        message = ctypes.byref(MSG())
        while window and _user.GetMessageW(message, None, 0, 0) > 0:
            _user.DispatchMessageW(message)

    @cache
    def _listen() -> None:
        """For good, since Windows lets no handler be removed while one is running."""
        _kernel.SetConsoleCtrlHandler(_console_handler, True)
        # The launchers labctl.exe and a venv's python.exe take this process with them if they go first.
        _kernel.SetProcessShutdownParameters(_FIRST_TO_SHUT_DOWN, 0)
        made = threading.Event()
        threading.Thread(target=_keep_a_window, args=[made], name="labctl shutdown", daemon=True).start()
        made.wait(2)
        atexit.register(_stop_listening)

    def _stop_listening() -> None:
        if not _reasons:
            _kernel.SetConsoleCtrlHandler(_console_handler, False)

else:

    def _listen() -> None:
        """Logging off and shutting down come as signals."""
