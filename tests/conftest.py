import os
import signal
import subprocess
import sys
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

import pytest
import tomli_w
from hypothesis import settings

import labctl
from labctl.bench.backends.emulated import Emulation
from labctl.config.loading import load
from labctl.orchestrator.signals import stop_signals
from labctl_sim.devices import Devices
from labctl_sim.emulators.lab import EmulatedLab
from labctl_sim.emulators.specs import DmmSpec, SmuSpec
from labctl_sim.network import Network
from labctl_sim.topology import Topology

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("seeded")

SHORT = {"training.steps_per_era": 30, "training.steps_per_epoch": 10}

# Benches of source meters alone, a line for each family. The contract, stop, kill and order tests use all.
SOURCE_BENCHES = {
    "2602B-cabled": {"emulator.model": "2602B"},
    "2611A-uncabled": {"emulator.model": "2611A", "emulator.trigger_line": False},
    "2400-vxi11": {"emulator.model": "2400", "emulator.transport": "vxi11"},
    "2450": {"emulator.model": "2450"},
}
# These take only the contract, stop and kill tests. Windows has no pseudo-terminals.
_SERIAL = {"2401-serial": {"emulator.model": "2401", "emulator.transport": "serial"}}
EVERY_SOURCE_BENCH = SOURCE_BENCHES | ({} if sys.platform == "win32" else _SERIAL)


def pytest_addoption(parser):
    parser.addoption(
        "--bench",
        type=lambda path: Path(path).resolve(),
        help="a bench file, to run tests/drivers/test_contract.py on those instruments too",
    )


@pytest.fixture(autouse=True)
def _in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(autouse=True, scope="session")
def _free_to_sleep(tmp_path_factory):
    """A system that refuses to stay awake would add a warning to the runs."""
    keeper = tmp_path_factory.mktemp("programs") / "systemd-inhibit"
    keeper.write_text("#!/bin/sh\nexec cat\n")
    keeper.chmod(0o755)
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("PATH", str(keeper.parent), prepend=os.pathsep)
        yield


@pytest.fixture(autouse=True)
def _with_the_signals_put_back():
    """A command that is run in this process takes them for good, and later processes would inherit that."""
    before = {number: signal.getsignal(number) for number in stop_signals()}
    yield
    for number, handler in before.items():
        signal.signal(number, handler)


@pytest.fixture(params=SOURCE_BENCHES)
def source_bench(request):
    """The overrides that emulate one of SOURCE_BENCHES."""
    return {"emulator.outputs": "source", **SOURCE_BENCHES[request.param]}


@pytest.fixture(params=EVERY_SOURCE_BENCH)
def every_source_bench(request):
    """The same, and the benches that differ from those only in their connection."""
    return {"emulator.outputs": "source", **EVERY_SOURCE_BENCH[request.param]}


@pytest.fixture
def short_run(tmp_path):
    """Run a shortened `paper` and open its log."""

    def run(overrides=None, **options):
        log = tmp_path / f"run{len(list(tmp_path.glob('*.h5')))}.h5"
        labctl.run("paper", log=log, overrides={**SHORT, **(overrides or {})}, **options)
        return labctl.open_log(log)

    return run


@pytest.fixture
def prepared(tmp_path):
    """A shortened `paper` that has not begun, and the list that will hold its events."""

    def prepare(overrides=None, **options):
        plan = labctl.check("paper", overrides={**SHORT, **(overrides or {})}, **options)
        run, events = labctl.prepare(plan, tmp_path / "run.h5"), []
        run.subscribe(events.append)
        return run, events

    return prepare


@pytest.fixture
def stop_at():
    """Execute a run, and stop it after so many steps. A subscriber could be too late for that."""

    def execute(run, steps):
        count = run._count
        run._count = lambda event: (count(event), run.steps_done >= steps and run.stop())
        return run.execute()

    return execute


@pytest.fixture
def cli():
    """Run the command in a process of its own."""

    def run(*arguments, **options):
        command = [sys.executable, "-m", "labctl", *map(str, arguments)]
        encoding = "locale" if sys.platform == "win32" else "utf-8"
        return subprocess.run(command, capture_output=True, encoding=encoding, timeout=120, **options)

    return run


@pytest.fixture
def held():
    with ExitStack() as stack:
        yield stack


@pytest.fixture
def served(held):
    """Serve emulators for `paper-dc`, write bench.toml for them, and give the lab."""

    def serve(overrides=None, *, speed=None, timeout="10 s", dmm=None, edit=lambda values: None):
        emulation = Emulation.of(load("paper-dc", overrides, None), speed)
        emulation = replace(emulation, dmms=tuple(replace(one, **(dmm or {})) for one in emulation.dmms))
        lab = held.enter_context(emulation.lab())
        held.callback(lambda: lab.failure and pytest.fail(f"the emulators stopped: {lab.failure!r}"))
        edit(values := {**emulation.bench_values(lab), "timeout": timeout})
        Path("bench.toml").write_text(tomli_w.dumps(values))
        return lab

    return serve


@pytest.fixture
def resistors(held):
    """Emulators named smu and dmm, with a resistor from each channel to the meter's node."""

    def serve(ohms=1e6, model="2636B", speed=None, noise=False, transport="socket", baud=None, **dmm):
        topology = Topology.from_edges([("in0", "out0"), ("in1", "out0")])
        values = {"r_on": ohms, "r_off": ohms, "beta": 1.0, "x0": 0.5}
        network = Network(topology, Devices.of("linear", 2, values))
        network.compile()
        channels = {"a": "in0"} if model[:4] in ("2601", "2611", "2635") else {"a": "in0", "b": "in1"}
        smu = SmuSpec("smu", channels, model, None if model.endswith("4B") else 1)
        lab = held.enter_context(
            EmulatedLab(
                network,
                [smu],
                [DmmSpec("dmm", "out0", **dmm)],
                speed=speed,
                noise=noise,
                transport=transport,
                baud=baud,
            )
        )
        held.callback(lambda: lab.failure and pytest.fail(f"the emulators stopped: {lab.failure!r}"))
        return lab

    return serve
