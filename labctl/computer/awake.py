"""Keeping the computer from going to sleep by itself. The screen may still go dark."""

import os
import signal
import subprocess
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress

_CONTINUOUS, _SYSTEM_REQUIRED = 0x80000000, 0x1
_MACOS = ("caffeinate", "-i")
_LINUX = ("systemd-inhibit", "--what=sleep:idle", "--who=labctl", "--why=A measurement is running")


@contextmanager
def staying_awake() -> Iterator[None]:
    """The request ends with the block or with the process. Where it cannot be made, nothing happens."""
    with ExitStack() as held:
        with suppress(OSError):
            _ask(held)
        yield


if sys.platform == "win32":
    import ctypes

    _set_state = ctypes.WinDLL("kernel32").SetThreadExecutionState
    _set_state.argtypes, _set_state.restype = [ctypes.c_uint], ctypes.c_uint

    def _ask(held: ExitStack) -> None:
        held.callback(_set_state, _set_state(_CONTINUOUS | _SYSTEM_REQUIRED) | _CONTINUOUS)

else:

    def _ask(held: ExitStack) -> None:
        # The request lasts as long as `cat`, whose input ends even if this process is killed.
        # In a session of its own, it gets no Ctrl-C and has no terminal to ask for a password on.
        keeper = subprocess.Popen(
            [*(_MACOS if sys.platform == "darwin" else _LINUX), "cat"],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            start_new_session=True,
        )
        held.callback(_dismiss, keeper)

    def _dismiss(keeper: subprocess.Popen[bytes]) -> None:
        with suppress(OSError), keeper:  # which closes its input, and waits for it
            if keeper.poll() is None:
                os.killpg(keeper.pid, signal.SIGKILL)
