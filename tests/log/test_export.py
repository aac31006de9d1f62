import codecs
import csv
import shutil
import subprocess
from pathlib import Path

import h5py
import pandas as pd
import pytest

import labctl

FORMULAS = ["=1+1", " +A1", "@SUM(A1)", "-2", "\t=3", "a;=4", 'b,"=5', "c\n=6"]


def test_every_table_is_a_dataframe_and_a_csv_file(short_run):
    log = short_run()
    written = labctl.export(log.path, "all", "Tabellen für alle")
    assert len(written) == len(log.tables)
    for (path, rows), name in zip(written.items(), log.tables, strict=True):
        assert len(pd.read_csv(path)) == rows == len(log.table(name))


def test_numbers_keep_every_digit_and_headers_have_units(short_run):
    log = short_run()
    labctl.export(log.path, "steps", "a.csv")
    labctl.export(log.path, "steps", "b.csv", decimal_comma=True)
    for table in (
        pd.read_csv("a.csv"),
        pd.read_csv("b.csv", sep=";", decimal=","),
    ):
        assert table["current_1 (A)"].tolist() == pytest.approx(
            log.steps.current_1_a.tolist(), rel=1e-15, abs=0
        )
        assert table["mistake"].tolist() == log.steps.mistake.astype(int).tolist()
        assert {"time (s)", "read (V)", "energy (J)"} < set(table)
    (path,) = labctl.export(log.path, "conductance_s")
    assert path.read_text().startswith("step,in0-h0_0 (S),")


def test_waveform_samples_name_their_bias(short_run):
    log = short_run()
    samples = pd.read_csv(*labctl.export(log.path, "waveforms"))
    mine = samples[samples.bias == 3]
    assert set(mine.step) == {log.biases.step[3]}
    assert mine["input_0 (V)"].tolist() == pytest.approx(log.waveform(3).input_0_v.tolist())


@pytest.mark.parametrize("decimal_comma", [False, True])
def test_an_operators_text_is_never_a_formula(prepared, decimal_comma):
    run, _ = prepared({"sample": "=cmd|' /C calc'!A0"})
    for text in (*FORMULAS, "5 µm"):
        run.note(text)
    run.execute()
    for table in ("messages", "session"):
        (path,) = labctl.export(run.log, table, decimal_comma=decimal_comma)
        for mark in ",;":  # A spreadsheet may split at either.
            with path.open(encoding="utf-8-sig", newline="") as file:
                cells = [cell.strip(' \t"') for row in csv.reader(file, delimiter=mark) for cell in row]
            assert not [cell for cell in cells if cell.startswith(("=", "+", "@", "-"))]
    notes = Path("run-messages.csv").read_bytes()
    assert notes.startswith(codecs.BOM_UTF8)
    assert "5 µm" in notes.decode()


def test_nothing_is_overwritten_unasked_and_a_log_never(short_run, cli):
    log = short_run()
    Path("old.csv").write_text("precious")
    assert cli("export", log.path, "-o", "old.csv").returncode == 2
    with pytest.raises(labctl.InputError, match="never overwritten"):
        labctl.export(log.path, "steps", log.path, replace=True)
    with pytest.raises(labctl.InputError, match=r'no table "step"; it has steps'):
        labctl.export(log.path, "step")
    assert Path("old.csv").read_text() == "precious"
    assert cli("export", log.path, "-o", "old.csv", "--force").returncode == 0
    assert Path("old.csv").read_text().startswith("step,")


def test_nexus_viewers_find_the_error_curve(short_run):
    log = short_run({"training.steps_per_era": 25})
    with h5py.File(log.path) as file:
        entry = file[file.attrs["default"]]
        data = entry[entry.attrs["default"]]
        assert (entry.attrs["NX_class"], data.attrs["NX_class"]) == ("NXentry", "NXdata")
        assert data[data.attrs["signal"]][()].tolist() == log.epochs.error_rate.tolist()
        assert data[data.attrs["axes"]][()].tolist() == [*range(9)]


def test_hdf5s_own_tools_read_a_log(short_run):
    h5dump = shutil.which("h5dump") or pytest.skip("needs Debian's hdf5-tools")
    result = subprocess.run([h5dump, short_run({"training.steps_per_era": 2}).path], capture_output=True)
    assert (result.returncode, result.stderr, b'"corrected_output"' in result.stdout) == (0, b"", True)
