import json
import socketserver
import sys
import threading
from pathlib import Path

import pytest
from typer.testing import CliRunner

import labctl
from labctl.bench.backends.claim import claim
from labctl.bench_setup.addresses import resources_of
from labctl.bench_setup.file_text import file_text
from labctl.bench_setup.identifying import Found, _refuse_twins, identify_all
from labctl.bench_setup.proposal import propose
from labctl.cli.app import app
from labctl.config.bench_file import load_bench_file
from labctl.config.source_models import identify
from labctl_drivers.visa import enquiry

LIMITS = {"min_voltage": "-4.5 V", "max_voltage": 2.5, "current": "100 uA"}
FLAGS = ["--min-voltage", "-4.5V", "--max-voltage", "2.5V", "--current", "100uA"]
needs_a_pty = pytest.mark.skipif(sys.platform == "win32", reason="Windows has no pseudo-terminals")


def addresses():
    file = load_bench_file("bench.toml")
    return [one.address for one in (*file.sources.values(), *file.meters.values())]


def command(*words):
    return CliRunner().invoke(app, ["bench", *words])


def found(*models):
    every = []
    for n, model in enumerate(models):
        identity = labctl.Identity("Keithley", model, "7", "", f"GPIB0::{n + 1}::INSTR")
        driver, channels = identify(identity)
        table = {"driver": driver, "address": identity.address} | ({"model": model} if channels else {})
        every.append(Found(f"{'s' if channels else 'm'}{n}", identity, channels, table))
    return every


@pytest.fixture
def stranger(held):
    """The address of something that answers *IDN? with the given bytes."""

    def serve(answer):
        class Handler(socketserver.StreamRequestHandler):
            def handle(self):
                for line in self.rfile:
                    self.wfile.write(answer * (b"*IDN?" in line))

        server = held.enter_context(socketserver.TCPServer(("127.0.0.1", 0), Handler))
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        held.callback(server.shutdown)
        return f"127.0.0.1:{server.server_address[1]}"

    return serve


@pytest.mark.parametrize(
    ("typed", "resource"),
    [
        ("192.000.002.010", "TCPIP0::192.0.2.10::5025::SOCKET"),
        ("http://smu.example.org/", "TCPIP0::smu.example.org::5025::SOCKET"),
        (" smu-7:1234 ", "TCPIP0::smu-7::1234::SOCKET"),
        ("com3", "ASRL3::INSTR"),
        ("/dev/ttyUSB0", "ASRL/dev/ttyUSB0::INSTR"),
        ("gpib0::24::instr", "GPIB0::24::INSTR"),
    ],
)
def test_addresses_are_understood_as_typed(typed, resource):
    assert resources_of([typed]) == [resource]


@pytest.mark.parametrize("typed", ["192.0.2.0/24", "192.0.2.*", "192.0.2.1-9", "?*::INSTR", "24", "", "a:0"])
def test_only_the_address_of_one_instrument_is_taken(typed):
    with pytest.raises(labctl.InputError, match="not the address of one instrument"):
        resources_of([typed])


def test_an_instrument_cannot_be_given_twice():
    with pytest.raises(labctl.InputError, match="the same address"):
        resources_of(["192.0.2.10", "TCPIP0::192.0.2.10::INSTR"])
    with pytest.raises(labctl.InputError, match="are both the Keithley 2450"):
        _refuse_twins(found("2450", "2450"))


@pytest.mark.parametrize(
    ("models", "choice", "inputs", "outputs", "gating"),
    [
        ("2400", {}, "s0.a", "", "meter"),
        ("2602B", {}, "s0.a", "", "meter"),
        ("2602B 2602B", {}, "s0.a s0.b", "s1.a s1.b", "meter"),
        ("2450 2400 2450 2410", {}, "s0.a s1.a", "s2.a s3.a", "meter"),
        ("DMM6500 2636B DMM6500", {}, "s1.a s1.b", "m0 m2", "relay"),
        ("2450 2450 DMM6500 DMM6500", {}, "s0.a s1.a", "m2 m3", "meter"),
        ("2602A 2450 DMM6500", {}, "s0.a s0.b", "m2 s1.a", "relay"),
        ("2450 DMM6500", {}, "s0.a", "", "meter"),
        ("2602B 2602B", {"inputs": ["s1.b"]}, "s1.b", "s0.a s0.b s1.a", "meter"),
        ("2602B 2602B", {"outputs": ["s0.b", "s0.a"]}, "s1.a s1.b", "s0.b s0.a", "meter"),
    ],
)
def test_the_proposal_is_what_the_file_then_says(models, choice, inputs, outputs, gating):
    proposal = propose(found(*models.split()), **choice)
    Path("new.toml").write_text(file_text(proposal, {k: proposal.limit(k, v) for k, v in LIMITS.items()}))
    file = load_bench_file("new.toml")
    assert (file.inputs, file.outputs, file.gating) == (inputs.split(), outputs.split(), gating)
    assert (file.limits.min_voltage, file.limits.max_voltage, file.limits.current) == (-4.5, 2.5, 1e-4)
    assert ("relay" in " ".join(proposal.caveats)) == ("m" in outputs)


@pytest.mark.parametrize(
    ("models", "choice", "words"),
    [
        ("DMM6500", {}, "needs a source meter"),
        ("2450", {"inputs": ["s0.b"]}, "choose from s0.a"),
        ("2602B", {"inputs": ["s0.a"], "outputs": ["s0.a"]}, "two terminals"),
        ("2604B", {"trigger_line": True}, "no digital line of s0"),
        ("2604B DMM6500 DMM6500", {"gating": "relay"}, "relays need 2 digital lines"),
    ],
)
def test_what_cannot_be_wired_is_refused(models, choice, words):
    with pytest.raises(labctl.InputError, match=words):
        propose(found(*models.split()), **choice)


@pytest.mark.parametrize(
    ("key", "given", "words"),
    [
        ("min_voltage", "-30 V", "beyond the 20 V of s1, a 2401"),
        ("current", "2 nA", "under 10 nA, the smallest limit of s0"),
        ("min_voltage", "4 V", "sign is wrong"),
        ("current", "100", "unit is missing"),
    ],
)
def test_limits_are_held_against_each_models_ratings(key, given, words):
    with pytest.raises(labctl.InputError, match=words):
        propose(found("2602B", "2401")).limit(key, given)


def test_two_2602b_are_set_up_with_no_voltage_and_pass_the_preflight(served):
    lab = served({"emulator.model": "2602B", "emulator.outputs": "source"})
    done = command("new", *addresses(), *FLAGS, "--json")
    made = json.loads(done.stdout)
    assert (made["inputs"], made["outputs"]) == (["smu1.a", "smu1.b"], ["smu2.a", "smu2.b"])
    assert made["next"][-1] == "labctl run push-pull --bench my-bench.toml"
    assert not any(lab.history().values()) and "<svg" in Path(made["diagram"]).read_text("utf-8")
    assert [one for one in labctl.preflight(made["path"]) if one.status == "failed"] == []


def test_a_terminal_is_asked_until_its_answers_will_do(served, monkeypatch):
    served()
    answers = ["smu.c", "smu.b smu.a", "", "meter", "4 V", "-0.1 V", "", "0.1 V", "100 uA"]
    monkeypatch.setattr("labctl.cli.operator.has_terminal", lambda: True)
    monkeypatch.setattr("labctl.cli.operator._read_line", lambda: answers.pop(0))
    done = command("new", *addresses())
    file = load_bench_file("my-bench.toml")
    assert (file.inputs, file.outputs, file.gating) == (["smu.b", "smu.a"], ["dmm0", "dmm1"], "meter")
    assert not answers and "push-pull needs a setting changed" in done.stderr
    assert "labctl check" in done.stdout and "labctl run" not in done.stdout


def test_refusals_come_before_any_instrument_is_touched(resistors, monkeypatch):
    address = (lab := resistors()).address("smu")
    monkeypatch.setattr("labctl.cli.operator.has_terminal", lambda: False)
    done = command("new", address, *FLAGS[:4], "--json")
    assert done.exit_code == 2 and "give --current," in json.loads(done.stdout)["error"]
    with claim([address]), pytest.raises(labctl.InstrumentError, match="in use by another labctl"):
        labctl.new_bench(address, **LIMITS)
    for name in ("a.toml", "b.svg"):
        Path(name).write_text("mine")
        assert "--force" in command("new", address, *FLAGS, "-o", f"{name[0]}.toml").stderr
        assert Path(name).read_text() == "mine"
    assert lab.received("smu") == []


def test_a_source_left_busy_and_on_is_identified_and_turned_off(resistors):
    lab = resistors(model="2601B")
    lab.leave("smu", prompts=True, script="smua.source.output = 1 while true do delay(1) end")
    Path("my-bench.toml").write_text("old")
    made = labctl.new_bench(lab.address("smu"), **LIMITS, force=True)
    assert made.warnings == ("smu.a was on, and is now off",) and lab.outputs_on() == []
    assert {one.status for one in labctl.preflight(made.path)} == {"ok"}
    assert len(lab.history()["smu.a"]) == 1


@needs_a_pty
@pytest.mark.parametrize(("model", "baud"), [("2400", 57600), ("2601B", 115200)])
def test_a_serial_instruments_rate_and_line_end_are_found(served, model, baud):
    serial = {"emulator.transport": "serial", "emulator.baud": baud}
    served({"emulator.model": model, "emulator.outputs": "source", **serial})
    (one,) = identify_all([addresses()[0].removeprefix("ASRL").removesuffix("::INSTR")])
    assert (one.table["model"], one.table["rs232"]) == (model, {"baud": baud})


@needs_a_pty
def test_slow_lines_get_a_read_that_fits(served):
    served({"emulator.model": "2400", "emulator.outputs": "source", "emulator.transport": "serial"})
    made = labctl.new_bench(addresses(), **LIMITS)
    assert made.next[-1].startswith("labctl run push-pull --bench my-bench.toml --set read.width=")
    with labctl.open_bench(made.path, preflight=False) as bench:
        assert (bench.inputs, bench.outputs) == (2, 2)


@needs_a_pty
def test_every_unknown_or_silent_instrument_is_named_with_its_mend(stranger, resistors, monkeypatch):
    monkeypatch.setattr(enquiry, "BAUDS", (9600,))
    silent = resistors(transport="serial", baud=300).address("smu")
    with pytest.raises(labctl.InstrumentError) as raised:
        labctl.new_bench([stranger(b"ACME,\x1b[2J<b>X1,1,1\n"), silent], **LIMITS)
    unknown, unheard = str(raised.value).splitlines()
    assert "'ACME ?[2J<B>X1', which no driver knows" in unknown and "own_instrument" in unknown
    assert silent in unheard and "null-modem" in unheard
    assert list(Path().iterdir()) == []


def test_what_an_instrument_says_stays_a_comment(stranger, resistors):
    meter = stranger(b'KEITHLEY INSTRUMENTS,MODEL DMM6500,1\x0b\x00\x85x = "2",1.7\n')
    proposal = propose(identify_all([resistors().address("smu"), meter]))
    Path("new.toml").write_text(file_text(proposal, {**LIMITS, "max_voltage": "1 V"}))
    assert load_bench_file("new.toml").outputs == ["dmm0", "smu.b"]
    assert 'serial number 1???x = "2"\n' in Path("new.toml").read_text()
