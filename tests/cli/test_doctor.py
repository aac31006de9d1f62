import json
import os
import shutil
import socket
from pathlib import Path
from types import SimpleNamespace

import pytest
import pyvisa

from labctl.bench.backends.claim import claim
from labctl.config.bench_file import load_bench_file
from labctl.diagnosis import computer, visa
from labctl.diagnosis.finding import ProbeFailed, probe
from labctl.diagnosis.instruments import instrument_findings
from labctl_drivers.visa import survey
from labctl_drivers.visa.link import Link

OURS = {"version": "1", "lacks": {"USB": "Please install PyUSB", "serial": ""}, "ports": {"ttyS9": False}}


def by_check(findings):
    return {finding.check: finding for finding in findings}


def test_the_report_covers_the_computer_and_the_bench_and_every_fault_has_a_mend(cli, served):
    served()
    done = cli("doctor", "--bench", "bench.toml", "--json")
    report = json.loads(done.stdout)
    checks = {one["check"]: one for one in report["checks"]}
    assert (done.returncode, report["passed"]) == (0, True)
    assert {"LAN", "USB", "GPIB", "serial", "Qt", "cache", "logs", "installed"} <= set(checks)
    assert "2636B" in checks["smu0"]["detail"]
    assert all(one["mend"] for one in checks.values() if one["status"] != "ok")


@pytest.mark.parametrize("emulator", [{}, {"emulator.model": "2400", "emulator.transport": "vxi11"}])
def test_instruments_are_asked_who_they_are_and_nothing_else(served, monkeypatch, emulator):
    served(emulator)
    sent, send = [], Link.send
    monkeypatch.setattr(Link, "send", lambda link, *lines: (sent.extend(lines), send(link, *lines)))
    found = list(instrument_findings("bench.toml"))
    assert {one.status for one in found} == {"ok"} and sent == ["*IDN?"] * len(found)


def test_swapped_silent_and_busy_instruments_each_get_their_mend(served):
    def miswire(values):
        smu, (first, second) = values["sources"]["smu0"], values["meters"].values()
        smu["address"], first["address"] = first["address"], smu["address"]
        second["address"] = f"TCPIP0::127.0.0.1::{closed.getsockname()[1]}::SOCKET"

    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        served(edit=miswire)
        smu, first, second = instrument_findings("bench.toml")
        with claim([load_bench_file("bench.toml").sources["smu0"].address]):
            busy = next(instrument_findings("bench.toml"))
    assert (smu.status, first.status, second.status, busy.status) == ("failed",) * 3 + ("warning",)
    assert 'driver = "dmm6500"' in smu.mend and 'driver = "keithley2600"' in first.mend
    assert "plugged in" in second.mend and "not asked" in busy.detail


def test_the_survey_lists_no_resources(monkeypatch):
    monkeypatch.setattr(pyvisa, "ResourceManager", lambda *_: pytest.fail("it opened a resource manager"))
    assert survey.own_backend()["lacks"]["LAN"] == ""


def test_a_vendors_library_that_does_not_load_is_a_failure_unless_another_does(monkeypatch):
    libraries = [{"path": "visa32.dll", "vendor": "", "problem": "not a valid Win32 application"}]
    monkeypatch.setattr(visa, "probe", lambda code: libraries if "vendor" in code else OURS)
    found = by_check(visa.visa_findings())
    assert found["vendor's VISA"].status == "failed" and '"@py"' in found["vendor's VISA"].mend
    assert "pyusb" in found["USB"].mend and "dialout" in found["serial"].mend
    libraries.append({"path": "visa64.dll", "vendor": "NI", "problem": ""})
    found = by_check(visa.visa_findings())
    assert (found["vendor's VISA"].status, found["USB"].status) == ("ok", "ok")


def test_a_library_that_takes_its_process_down_is_only_a_finding():
    with pytest.raises(ProbeFailed, match="status 9"):
        probe("import os; os._exit(9)")


def test_missing_full_and_synced_folders_are_named(monkeypatch):
    def logs(folder):
        return by_check(computer.computer_findings(Path(folder)))["logs"]

    monkeypatch.setattr(
        computer, "probe", lambda code: ["5", "xcb", str(Path.cwd())] if "Qt" in code else None
    )
    monkeypatch.setattr(shutil, "disk_usage", lambda folder: SimpleNamespace(free=free))
    Path("OneDrive").mkdir()
    free = 10**10
    assert (logs(".").status, logs("gone").status, logs("OneDrive").status) == ("ok", "failed", "warning")
    free = 10**6
    assert "1.0 MB free" in logs(".").detail and logs(".").status == "warning"
    assert [path.name for path in Path().iterdir()] == ["OneDrive"]


def test_a_plug_in_that_takes_its_process_down_is_a_finding(cli):
    (meta := Path("lab-1.0.dist-info")).mkdir()
    (meta / "METADATA").write_text("Name: lab\nVersion: 1.0\n")
    (meta / "entry_points.txt").write_text("[labctl.rules]\nfatal = fatal:rule\n")
    Path("fatal.py").write_text("import os; os._exit(9)")
    done = cli("doctor", "--json", env={**os.environ, "PYTHONPATH": str(Path.cwd())})
    (failed,) = (one for one in json.loads(done.stdout)["checks"] if one["status"] == "failed")
    assert done.returncode == 1 and "fatal" in failed["detail"] and failed["mend"]


def test_a_bus_whose_module_fails_to_load_is_said_to_be_lacking(monkeypatch):
    def load(name):
        if name == "pyvisa_py.serial":
            raise OSError("a DLL is damaged")
        return real(name)

    real = survey.import_module
    monkeypatch.setattr(survey, "import_module", load)
    lacks = survey.own_backend()["lacks"]
    assert (lacks["LAN"], lacks["serial"]) == ("", "OSError: a DLL is damaged")
