"""Keeping the computer from going to sleep by itself. The screen may still go dark.

A computer that has been idle for hours may sleep as soon as nothing asks it not to. So whatever does one
run after another holds a request of its own, across the gaps.
"""

import os
import signal
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

SLEEP_MEND = "Turn sleep off in the computer's power settings before a long run"

_CONTINUOUS, _SYSTEM_REQUIRED = 0x80000000, 0x1
_MACOS = ("caffeinate", "-i")
_LINUX = ("systemd-inhibit", "--what=sleep:idle", "--who=labctl", "--why=A measurement is running")
_SYSTEMD = Path("/run/systemd/system")  # It is there if systemd started the computer, and not in a container.
_PATIENCE_S = 10


@contextmanager
def staying_awake(warn: Callable[[str], object] | None = None) -> Iterator[None]:
    """The request ends with the block or with the process. `warn` hears of a refusal, on any thread."""
    with ExitStack() as held:
        _ask(held, lambda why: warn and warn(f"the computer cannot be kept awake ({why}). {SLEEP_MEND}"))
        yield


if sys.platform == "win32":
    import ctypes

    _set_state = ctypes.WinDLL("kernel32").SetThreadExecutionState
    _set_state.argtypes, _set_state.restype = [ctypes.c_uint], ctypes.c_uint
    _thread = threading.local()

    def awake_refusal() -> str:
        """Why the computer cannot be kept awake. Empty if it can."""
        said: list[str] = []
        with ExitStack() as held:
            _ask(held, said.append)
        return "".join(said)

    def _ask(held: ExitStack, refused: Callable[[str], object]) -> None:
        """A thread has one state, however many blocks overlap on it."""
        before = _set_state(_CONTINUOUS | _SYSTEM_REQUIRED)
        blocks = vars(_thread).setdefault("blocks", [])
        blocks.append(blocks[0] if blocks else before | _CONTINUOUS)
        held.callback(lambda: _set_state(blocks.pop()) if len(blocks) == 1 else blocks.pop())
        if not _set_state(_CONTINUOUS | _SYSTEM_REQUIRED) & _SYSTEM_REQUIRED:  # It gives the state before.
            refused("Windows did not take the request")

else:

    def awake_refusal() -> str:
        """Why the computer cannot be kept awake. Empty if it can."""
        with ExitStack() as held:
            try:
                keeper = _start(held)
                said = keeper.communicate(timeout=_PATIENCE_S)[1]
            except (OSError, subprocess.TimeoutExpired) as error:
                return str(error)
            return _last_words(keeper, said) if keeper.returncode else ""

    def _ask(held: ExitStack, refused: Callable[[str], object]) -> None:
        may_sleep = sys.platform == "darwin" or _SYSTEMD.is_dir()
        try:
            keeper = _start(held)
        except OSError as error:
            if may_sleep:
                refused(str(error))
            return

        def watch() -> None:
            with suppress(subprocess.TimeoutExpired, OSError, ValueError):  # The block may end meanwhile.
                if keeper.stderr and keeper.wait(_PATIENCE_S) > 0:
                    refused(_last_words(keeper, keeper.stderr.read()))

        if may_sleep:
            threading.Thread(target=watch, name="labctl awake", daemon=True).start()

    def _start(held: ExitStack) -> subprocess.Popen[bytes]:
        # The request lasts as long as `cat`, whose input ends even if this process is killed.
        # In a session of its own, it gets no Ctrl-C and has no terminal to ask for a password on.
        keeper = subprocess.Popen(
            [*(_MACOS if sys.platform == "darwin" else _LINUX), "cat"],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.PIPE,
            start_new_session=True,
        )
        held.callback(_dismiss, keeper)
        return keeper

    def _last_words(keeper: subprocess.Popen[bytes], said: bytes) -> str:
        last = said.decode(errors="replace").strip().rpartition("\n")[2].rstrip(".")
        return last or f"the request ended with status {keeper.returncode}"

    def _dismiss(keeper: subprocess.Popen[bytes]) -> None:
        with suppress(OSError), keeper:  # which closes its input, and waits for it
            if keeper.poll() is None:
                os.killpg(keeper.pid, signal.SIGKILL)
