"""Set labctl up in .venv beside this file, then run something with it.

python3 bootstrap.py demo [OPTIONS]   the paper's experiment, then our rule on the same simulated devices
python3 bootstrap.py gui [OPTIONS]    the dashboard
python3 bootstrap.py test [OPTIONS]   lint, types, import layers and the tests; options go to pytest
python3 bootstrap.py docs             build the manual; then open site/index.html
python3 bootstrap.py install          set-up only

For a computer with no network:

python3 bootstrap.py wheels [FOLDER] [--platform windows|linux|macos] [--python 3.12]
                                      gather what it needs, by default into wheels/ beside this file
python3 bootstrap.py install --offline [FOLDER]
                                      set up from that, with no administrator
"""

import argparse
import hashlib
import importlib.util
import json
import os
import re
import shutil
import signal
import subprocess
import sys
import tempfile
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
    "docs": "",
    "gui": FOR_QT,
    "install": FOR_QT,
    "test": f"{FOR_QT} xvfb xdotool locales ngspice hdf5-tools",
}
WHEELS = ROOT / "wheels"
MARKERS = ("sys_platform", "platform_system", "os_name", "platform_machine")
GLIBCS = ("1", "2010", "2014", *(f"_2_{minor}" for minor in range(5, 29)))
PLATFORMS = {  # the tags of its wheels, and its MARKERS
    "windows": (["win_amd64"], ("win32", "Windows", "nt", "AMD64")),
    "linux": ([f"manylinux{glibc}_x86_64" for glibc in GLIBCS], ("linux", "Linux", "posix", "x86_64")),
    "macos": (["macosx_14_0_arm64"], ("darwin", "Darwin", "posix", "arm64")),
}
# Whatever --platform says, pip asks this computer whether a library is needed, and so leaves out colorama.
PIP_AS_IF_THERE = """
import json, runpy, sys
from pip._vendor.packaging.markers import Marker
there, evaluate = json.loads(sys.argv.pop(1)), Marker.evaluate
Marker.evaluate = lambda self, environment=None, *more, **named: evaluate(
    self, {**there, **(environment or {})}, *more, **named
)
runpy.run_module("pip", run_name="__main__")
"""


def call(*command: object, cwd: Path = ROOT, if_it_fails: str = "") -> None:
    words = [str(word) for word in command]
    print("+", *(word for word in words if "\n" not in word), file=sys.stderr, flush=True)
    with subprocess.Popen(words, cwd=cwd) as process:
        while process.returncode is None:
            try:
                process.wait()
            except KeyboardInterrupt:  # The child got it too, and needs time to stop safely.
                continue
    if process.returncode:
        if if_it_fails:
            print(if_it_fails, file=sys.stderr)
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


def make_venv(folder: Path, wheels: "Path | None" = None) -> None:
    if importlib.util.find_spec("ensurepip") or not wheels:
        venv = f"python3.{sys.version_info.minor}-venv"  # Debian ships it apart from Python.
        if not (importlib.util.find_spec("ensurepip") or install_debian([venv])):
            sys.exit(1)
        call(sys.executable, "-m", "venv", folder)
    else:
        call(sys.executable, "-m", "venv", "--without-pip", folder)
        pip = max(wheels.glob("pip-*.whl"))  # It runs from within its wheel.
        call(folder / BIN.name / "python", pip / "pip", "install", "--quiet", "--no-index", pip)


def has_venv() -> bool:
    """One that was copied here from another computer does not start."""
    try:
        return subprocess.run([BIN / "python", "-c", "import pip"], capture_output=True).returncode == 0
    except OSError:
        return False


def gather_wheels(*options: str) -> None:
    import tomllib

    parser = argparse.ArgumentParser("bootstrap.py wheels", description="Gather for an offline computer.")
    parser.add_argument("folder", nargs="?", type=Path, default=WHEELS)
    parser.add_argument("--platform", choices=PLATFORMS, help="that computer's; default: this one's")
    parser.add_argument("--python", default="{}.{}".format(*sys.version_info), help="its version of Python")
    asked = parser.parse_args(options)
    if not (version := re.fullmatch(r"(3\.(?:1[1-9]|[2-9]\d))(\.\d+)?", asked.python)):
        parser.error(f"--python must be 3.11 or later, such as 3.12, not {asked.python}")
    tags, values = PLATFORMS.get(asked.platform, ([], ()))
    full = version[1] + (version[2] or ".0")
    there = dict(zip(MARKERS, values, strict=False), python_version=version[1], python_full_version=full)
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))
    needed = [*project["project"]["dependencies"], *project["build-system"]["requires"], "pip"]
    wanted = ["--only-binary=:all:", f"--python-version={asked.python}", *(f"--platform={t}" for t in tags)]
    folder = asked.folder.absolute()
    with tempfile.TemporaryDirectory() as scratch:
        python = Path(sys.executable)
        if not importlib.util.find_spec("pip"):
            make_venv(Path(scratch))
            python = Path(scratch, BIN.name, "python")
        call(python, "-c", PIP_AS_IF_THERE, json.dumps(there), "download", "-qd", folder, *wanted, *needed)
    target = f"Python {version[1]} on {asked.platform or sys.platform}"
    with (folder / "gathered-for.txt").open("a", encoding="utf-8") as note:
        print(target, file=note)
    elsewhere = " FOLDER" * (folder != WHEELS)
    print(
        f"{folder} has the wheels for {target}. Copy it and {ROOT}, without .venv, to that computer. "
        f"There, run:\n  python bootstrap.py install --offline{elsewhere}"
    )


def install_offline(*options: str) -> None:
    parser = argparse.ArgumentParser("bootstrap.py install", description="Set labctl up in .venv.")
    parser.add_argument("--offline", nargs="?", type=Path, const=WHEELS, metavar="FOLDER", required=True)
    if not any((folder := parser.parse_args(options).offline.absolute()).glob("pip-*.whl")):
        sys.exit(f"{folder} has no gathered wheels. On a computer with a network, run: bootstrap.py wheels")
    install("", folder)
    print(f"labctl is installed. Try:\n  {BIN / 'labctl'} run push-pull")


def why_wheels_may_not_fit(wheels: Path) -> str:
    note = wheels / "gathered-for.txt"
    targets = " and ".join(sorted({*note.read_text("utf-8").splitlines()})) if note.exists() else "Python"
    bits = 64 if sys.maxsize > 2**32 else 32
    return (
        f"These wheels are for 64-bit {targets}. This is {bits}-bit Python 3.{sys.version_info.minor} on "
        f"{sys.platform}. If that differs, gather them again with --platform and --python."
    )


def install(extras: str, wheels: "Path | None" = None) -> None:
    # Earlier versions left this. In this folder, it would hide the entry points of the installed labctl.
    shutil.rmtree(ROOT / "labctl.egg-info", ignore_errors=True)
    stamp = VENV / f"installed{extras}.txt"
    project = b"".join((ROOT / name).read_bytes() for name in PROJECT)
    wanted = hashlib.sha256(project + bytes(ROOT)).hexdigest()
    if stamp.exists() and stamp.read_text() == wanted:
        return
    if not has_venv():
        make_venv(VENV, wheels)
    lazily = ["--no-compile"] if extras else []  # The tests import a small part of their tools.
    source = ["--no-index", "--find-links", wheels.as_uri()] if wheels else []
    pip = (BIN / "python", "-m", "pip", "install", "--quiet", *lazily, *source)
    call(*pip, "--editable", f".{extras}", if_it_fails=why_wheels_may_not_fit(wheels) if wheels else "")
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
    if sys.platform == "win32":  # The child gets Ctrl-Break too, and needs time to stop safely.
        signal.signal(signal.SIGBREAK, signal.default_int_handler)
    if action == "wheels" or (action == "install" and options):
        (gather_wheels if action == "wheels" else install_offline)(*options)
        return
    if action not in SYSTEM_PACKAGES:
        sys.exit(__doc__)
    missing = missing_debian(SYSTEM_PACKAGES[action].split())
    if missing and not install_debian(missing) and action != "install":  # Headless commands work without.
        sys.exit(1)
    words = [word for option in options for word in option.split("=", 1)]
    if action == "demo" and all(flag in DEMO_FLAGS for flag in words[::2]):
        demo(*options)
        return
    install({"test": "[dev]", "docs": "[docs]"}.get(action, ""))
    if action == "demo":
        call(BIN / "labctl", "run", "paper", *options, cwd=Path.cwd())
    elif action == "docs":
        call(BIN / "python", "-m", "mkdocs", "build", "--strict", *options)
        print("Open", ROOT / "site" / "index.html")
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
