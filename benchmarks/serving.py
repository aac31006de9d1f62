"""Emulators in a process of their own, so that their work is not counted as the host's."""

import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path


@contextmanager
def emulators(*options):
    """Gives the path of their bench file."""
    with tempfile.TemporaryDirectory() as folder:
        bench = Path(folder, "bench.toml")
        command = [sys.executable, "-m", "labctl", "emulate", "paper-dc", "--write-bench", bench, *options]
        with subprocess.Popen(command, stderr=subprocess.DEVNULL) as server:
            try:
                while not bench.exists():
                    if server.poll() is not None:
                        sys.exit("the emulators did not start")
                    time.sleep(0.05)
                yield bench
            finally:
                server.terminate()
