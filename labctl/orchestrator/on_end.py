"""The user's command for the end of a run."""

import json
import signal
import subprocess
import sys
import threading
import time
from collections import deque
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import IO, Any

from labctl.computer.awake import staying_awake
from labctl.computer.process_tree import process_tree
from labctl.errors import InputError, UnsafeError
from labctl.orchestrator.signals import diverting_signals

PATIENCE_S = 30.0
_AFTER_CTRL_C_S = 2.0  # It may be an impatient second one, which was meant for the run.
_POLL_S = 0.05
_ENCODING = "oem" if sys.platform == "win32" else "utf-8"  # that of the shell's own messages
_KEPT_BYTES, _KEPT_LINES = 4096, 20
_CHUNK_BYTES, _READ_EVERY_S = 1 << 16, 0.001


class OnEnd:
    """A shell command that gets a run's summary as JSON on its standard input, and nowhere else.

    `tell` gets what the command printed. `interrupted` is the signal that came while it ran, if any did.
    """

    def __init__(self, command: str, tell: Callable[[str], object] = lambda text: None) -> None:
        if not command.strip() or "\0" in command:
            raise InputError(f"the on-end command must be a command line, not {command!r}")
        self.command, self._tell = command, tell
        self.interrupted: signal.Signals | None = None

    def __call__(self, summary: Mapping[str, Any]) -> str | None:
        """Run it and wait. Returns a warning if it failed or hung, and never raises."""
        try:
            with diverting_signals(self._on_signal), staying_awake():
                problem, printed = self._run(json.dumps(summary, default=str).encode() + b"\n")
        except OSError as error:
            problem, printed = f"could not be started ({error})", ""
        if problem:
            return f"the on-end command {problem}" + f": {printed}" * bool(printed)
        if printed:
            self._tell(printed)
        return None

    def _on_signal(self, received: signal.Signals) -> None:
        self.interrupted = received

    def _run(self, summary: bytes) -> tuple[str, str]:
        """What went wrong, and the end of what it printed."""
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
        printed: deque[int] = deque(maxlen=_KEPT_BYTES)
        # It outlives the terminal, whose closing it may have to report.
        with process_tree(self.command, shell=True, bufsize=0, **pipes) as (process, kill_all):
            # Either pipe can be held for ever, by a program that the command leaves in the background.
            threading.Thread(target=_feed, args=(process.stdin, summary), daemon=True).start()
            (reader := threading.Thread(target=_drain, args=(process.stdout, printed), daemon=True)).start()
            problem = self._wait(process)
            if process.returncode is None:
                kill_all()
                with suppress(OSError, subprocess.TimeoutExpired):
                    process.kill()
                    process.wait(5)
        reader.join(10 * _POLL_S)
        lines = bytes(printed.copy()).decode(_ENCODING, "replace").strip().splitlines()
        return problem, "\n".join(lines[-_KEPT_LINES:])

    def _wait(self, process: "subprocess.Popen[bytes]") -> str:
        deadline, why = time.perf_counter() + PATIENCE_S, f"after {PATIENCE_S:g} s"
        while (now := time.perf_counter()) < deadline:
            with suppress(subprocess.TimeoutExpired):
                return f"ended with status {status}" if (status := process.wait(_POLL_S)) else ""
            if self.interrupted == signal.SIGINT:
                deadline, why = min(deadline, now + _AFTER_CTRL_C_S), "by Ctrl-C"
        return f"was ended {why}"


def unlogged_failure(error: BaseException, session: str) -> dict[str, Any]:
    """What stands for the summary of a run that failed before it had a log."""
    known = {"session": session, "status": "failed", "reason": str(error), "error": str(error)}
    return {"log": None, "outputs_off": False if isinstance(error, UnsafeError) else None, **known}


def unlogged_stop(reason: str, session: str) -> dict[str, Any]:
    """The same for a run that was stopped before it had a log."""
    known = {"session": session, "status": "stopped", "reason": reason}
    return {"log": None, "outputs_off": None, **known}


def _feed(pipe: IO[bytes], data: bytes) -> None:
    with suppress(OSError), pipe:  # It need not read its input.
        while data:
            data = data[pipe.write(data) :]


def _drain(pipe: IO[bytes], into: deque[int]) -> None:
    with suppress(OSError), pipe:
        while chunk := pipe.read(_CHUNK_BYTES):
            into.extend(chunk[-_KEPT_BYTES:])
            time.sleep(_READ_EVERY_S)  # A program that floods it must not slow the next run.
