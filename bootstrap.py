"""Set labctl up in .venv beside this file, then run something with it.

python3 bootstrap.py demo [OPTIONS]   the paper's experiment, then our rule on the same simulated devices
python3 bootstrap.py gui [OPTIONS]    the dashboard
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
PROJECT = ("pyproject.toml", "setup.py")
RENAMED = {"labctl_drivers": "drivers", "labctl_sim": "sim_backend", "labctl_sessions": "sessions"}
CHECKS = (["ruff", "check"], ["ruff", "format", "--check"], ["mypy"], ["lint-imports"])
# Once, into the cache. Each of the tests' workers would otherwise compile the physics for itself.
COMPILE = "from labctl.codesign import Experiment; Experiment.of('demo')"
DEMO_FLAGS = ("--seed", "--figure")  # With any other, the options are those of `labctl run paper`.
NOT_FOR_THE_DEMO = ("lupa", "openpyxl", "pandas", "PyQt5", "pyqtgraph", "scikit-learn", "xlrd")
FOR_QT = (
    "libgl1 libglib2.0-0 libfontconfig1 fonts-dejavu-core libdbus-1-3 libxkbcommon-x11-0 libxcb-icccm4 "
    "libxcb-image0 libxcb-keysyms1 libxcb-randr0 libxcb-render-util0 libxcb-shape0 libxcb-xinerama0"
)
SYSTEM_PACKAGES = {
    "demo": "",
    "gui": FOR_QT,
    "install": FOR_QT,
    "test": f"{FOR_QT} xvfb xdotool locales ngspice hdf5-tools",
}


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


def install_debian(packages: list[str]) -> bool:
    """Install packages if this user may; if not, print the command."""
    sudo = [] if hasattr(os, "geteuid") and os.geteuid() == 0 else ["sudo", "-n"]
    may = not sudo or (
        shutil.which("sudo") and subprocess.run([*sudo, "true"], capture_output=True).returncode == 0
    )
    if not (may and shutil.which("apt-get")):
        print("Some system packages are missing. Run:\n  sudo apt-get install -y", *packages, file=sys.stderr)
        return False
    call(*sudo, "apt-get", "update", "-qq")
    apt = ("apt-get", "install", "-y", "-qq", "--no-install-recommends", "-o", "DPkg::Lock::Timeout=300")
    call(*sudo, "env", "DEBIAN_FRONTEND=noninteractive", *apt, *packages)
    return True


def missing_debian(packages: list[str]) -> list[str]:
    if not shutil.which("dpkg-query"):
        return []
    query = ["dpkg-query", "--show", "--showformat=${db:Status-Status} ${Package} ${Provides}\n"]
    lines = subprocess.run(query, capture_output=True, text=True).stdout.replace(",", " ").splitlines()
    # A renamed package, such as libglib2.0-0t64, provides its old name.
    present = {word for line in lines if line.startswith("installed ") for word in line.split()}
    return [package for package in packages if package not in present]


def install(extras: str) -> None:
    stamp = VENV / f"installed{extras}.txt"
    project = b"".join((ROOT / name).read_bytes() for name in PROJECT)
    wanted = hashlib.sha256(project + bytes(ROOT)).hexdigest()
    if stamp.exists() and stamp.read_text() == wanted:
        return
    if not shutil.which("pip", path=str(BIN)):
        venv = f"python3.{sys.version_info.minor}-venv"  # Debian ships it apart from Python.
        if not (importlib.util.find_spec("ensurepip") or install_debian([venv])):
            sys.exit(1)
        call(sys.executable, "-m", "venv", VENV)
    lazily = ["--no-compile"] if extras else []  # The tests import a small part of their tools.
    call(BIN / "python", "-m", "pip", "install", "--quiet", *lazily, "--editable", f".{extras}")
    stamp.write_text(wanted)


def demo(*options: str) -> None:
    """On a fresh clone, what the demo does not need is installed while it runs."""
    import tomllib
    from concurrent.futures import ThreadPoolExecutor

    command = (BIN / "labctl", "demo", *options)
    if VENV.exists() or not importlib.util.find_spec("ensurepip"):
        install("")
        call(*command, cwd=Path.cwd())
        return
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # Only what is imported gets compiled, and then kept.
    needed = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]["dependencies"]
    pip = (BIN / "python", "-m", "pip", "install", "--quiet", "--no-compile")
    call(sys.executable, "-m", "venv", VENV)
    with ThreadPoolExecutor(1) as beside:
        own = beside.submit(call, *pip, "--no-deps", "--editable", ".")
        call(*pip, "--no-warn-conflicts", *(one for one in needed if not one.startswith(NOT_FOR_THE_DEMO)))
        own.result()
        beside.submit(call, BIN / "python", "-c", "import matplotlib.figure")  # It lists the fonts, once.
        rest = beside.submit(call, *pip, *needed)
        call(*command, cwd=Path.cwd())
        rest.result()


def link_for_mypy() -> None:
    """Give the folders the names that they are installed under."""
    shutil.rmtree(typed := VENV / "typed", ignore_errors=True)
    typed.mkdir()
    for name, folder in RENAMED.items():
        try:
            (typed / name).symlink_to(ROOT / folder, target_is_directory=True)
        except OSError:  # Windows lets few users make links.
            shutil.copytree(ROOT / folder, typed / name)


def main(action: str = "", *options: str) -> None:
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit("labctl needs Python 3.11 or later.")
    if action not in SYSTEM_PACKAGES:
        sys.exit(__doc__)
    missing = missing_debian(SYSTEM_PACKAGES[action].split())
    if missing and not install_debian(missing) and action != "install":  # Headless commands work without.
        sys.exit(1)
    words = [word for option in options for word in option.split("=", 1)]
    if action == "demo" and all(flag in DEMO_FLAGS for flag in words[::2]):
        demo(*options)
        return
    install("[dev]" if action == "test" else "")
    if action == "demo":
        call(BIN / "labctl", "run", "paper", *options, cwd=Path.cwd())
    elif action == "gui":
        call(BIN / "labctl", "gui", *options, cwd=Path.cwd())
    elif action == "test":
        os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # Each process that they start would compile anew.
        link_for_mypy()
        for tool, *arguments in CHECKS:
            call(BIN / tool, *arguments)
        call(BIN / "python", "-c", COMPILE)
        workers = min(4, (os.cpu_count() or 1) + 1)  # Many tests wait for emulators in real time.
        call(BIN / "python", "-m", "pytest", "-n", workers, "--dist=loadfile", *options)


if __name__ == "__main__":
    main(*sys.argv[1:])
