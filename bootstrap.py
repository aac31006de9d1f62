"""Set labctl up in .venv beside this file, then run something with it.

python3 bootstrap.py demo [OPTIONS]   the paper's experiment on the simulated bench
python3 bootstrap.py test [OPTIONS]   lint, types, import layers and the tests; options go to pytest
python3 bootstrap.py install          set-up only
"""

import hashlib
import importlib.util
import os
import shutil
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parent
VENV = ROOT / ".venv"
BIN = VENV / ("Scripts" if os.name == "nt" else "bin")
CHECKS = (["ruff", "check"], ["ruff", "format", "--check"], ["mypy"], ["lint-imports"])


def call(*command: object, cwd: Path = ROOT) -> None:
    words = [str(word) for word in command]
    print("+", *words, file=sys.stderr, flush=True)
    with subprocess.Popen(words, cwd=cwd) as process:
        while process.returncode is None:
            try:
                process.wait()
            except KeyboardInterrupt:  # The child got it too, and needs time to stop safely.
                continue
    if process.returncode:
        sys.exit(process.returncode if process.returncode > 0 else 128 - process.returncode)


def install_debian(package: str) -> None:
    """Install a package if this user may; if not, print the command and stop."""
    sudo = [] if hasattr(os, "geteuid") and os.geteuid() == 0 else ["sudo", "-n"]
    may = not sudo or (
        shutil.which("sudo") and subprocess.run([*sudo, "true"], capture_output=True).returncode == 0
    )
    if not (may and shutil.which("apt-get")):
        sys.exit(f"{package} is missing. Run this, then try again:\n  sudo apt-get install -y {package}")
    call(*sudo, "apt-get", "update", "-qq")
    call(*sudo, "env", "DEBIAN_FRONTEND=noninteractive", "apt-get", "install", "-y", "-qq", package)


def install(extras: str) -> None:
    stamp = VENV / f"installed{extras}.txt"
    wanted = hashlib.sha256((ROOT / "pyproject.toml").read_bytes() + bytes(ROOT)).hexdigest()
    if stamp.exists() and stamp.read_text() == wanted:
        return
    if not shutil.which("pip", path=str(BIN)):
        if not importlib.util.find_spec("ensurepip"):  # Debian ships it apart from Python.
            install_debian(f"python3.{sys.version_info.minor}-venv")
        call(sys.executable, "-m", "venv", VENV)
    call(BIN / "python", "-m", "pip", "install", "--quiet", "--editable", f".{extras}")
    stamp.write_text(wanted)


def main(action: str = "", *options: str) -> None:
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit("labctl needs Python 3.11 or later.")
    if action not in ("demo", "test", "install"):
        sys.exit(__doc__)
    install("[dev]" if action == "test" else "")
    if action == "demo":
        call(BIN / "labctl", "run", "paper", *options, cwd=Path.cwd())
    elif action == "test":
        for tool, *arguments in CHECKS:
            call(BIN / tool, *arguments)
        call(BIN / "python", "-m", "pytest", "-n", "auto", "--maxprocesses=4", *options)


if __name__ == "__main__":
    main(*sys.argv[1:])
