"""One finding of the doctor, and the separate process in which fragile libraries are tried."""

import json
import subprocess
import sys
from dataclasses import dataclass
from typing import Any, Literal

Status = Literal["ok", "warning", "failed"]

_PATIENCE_S = 120  # An antivirus program reads each library at its first import.


@dataclass(frozen=True)
class Diagnosis:
    """A warning is about something that labctl can work without. All but "ok" come with a `mend`."""

    topic: str
    check: str
    status: Status
    detail: str
    mend: str = ""


class ProbeFailed(Exception):
    """The process crashed or hung. The message is its last words."""


def probe(code: str) -> Any:
    """The JSON on the last line that Python code prints. Qt and vendors' VISA can take a process down."""
    command = [sys.executable, "-P", "-X", "utf8", "-W", "ignore", "-c", code]
    try:
        done = subprocess.run(command, input=b"", capture_output=True, timeout=_PATIENCE_S)
    except subprocess.TimeoutExpired:
        raise ProbeFailed(f"it gave no answer within {_PATIENCE_S} s") from None
    except OSError as error:
        raise ProbeFailed(str(error)) from None
    try:
        return json.loads(done.stdout.splitlines()[-1])
    except (IndexError, ValueError):
        said = done.stderr.decode(errors="replace").strip()
        last = said.rpartition("error: ")[2] if "error: " in said else said.rpartition("\n")[2]
        raise ProbeFailed(last or f"it ended with status {done.returncode}") from None


def pip(packages: str) -> str:
    """The command that installs them beside this labctl."""
    python = f'"{sys.executable}"' if " " in sys.executable else sys.executable
    return f"{python} -m pip install {packages}"
