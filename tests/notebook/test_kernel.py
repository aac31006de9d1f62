"""In a real Jupyter kernel."""

import os
import signal
import sys
import threading

import pytest
from jupyter_client.manager import KernelManager

import labctl


class Notebook:
    def __init__(self, manager, client):
        self.manager, self.client = manager, client

    def run(self, code):
        messages = []

        def hear(message):
            messages.append({"kind": message["msg_type"], **message["content"]})

        self.reply = self.client.execute_interactive(code, output_hook=hear, timeout=240)["content"]
        return messages

    def shown(self, code):
        messages = self.run(code)
        assert not [one for one in messages if one["kind"] == "error"]
        return next(one["data"] for one in messages if one["kind"] == "execute_result")


@pytest.fixture(scope="module")
def notebook(tmp_path_factory):
    folder = tmp_path_factory.mktemp("kernel")
    manager = KernelManager(connection_file=str(folder / "kernel.json"), ip="127.0.0.1")
    manager.kernel_spec.argv[0] = sys.executable
    manager.start_kernel(cwd=folder, env={**os.environ, "IPYTHONDIR": str(folder)})
    client = manager.client()
    client.start_channels()
    try:
        client.wait_for_ready(timeout=120)
        (opened := Notebook(manager, client)).run("import labctl")
        yield opened
    finally:
        client.stop_channels()
        manager.shutdown_kernel(now=True)


def bars(messages):
    return [one for one in messages if one["kind"] in ("display_data", "update_display_data")]


@pytest.mark.parametrize("code", ["labctl.run('demo')", "labctl.run_series(['demo'], 'runs', repeat=2)"])
def test_a_run_or_a_series_shows_one_bar_that_ends_full(notebook, code):
    shown = bars(messages := notebook.run(f"_ = {code}"))
    assert [one["kind"] for one in shown].count("display_data") == 1
    assert len({one["transient"]["display_id"] for one in shown}) == 1
    assert (
        'value="1.0000"' in shown[-1]["data"]["text/html"] and "finished" in shown[-1]["data"]["text/plain"]
    )
    assert not [one for one in messages if one["kind"] == "stream"]


@pytest.mark.parametrize(
    "code",
    [
        "labctl.run('demo', overrides={'sample': '<script>'})",
        "labctl.open_log(labctl.run('iv', log='iv.h5', overrides={'sample': '<script>'}).log)",
        "labctl.curves.assess(labctl.curves.read_curves('iv.h5')[0])",
        "labctl.curves.fitting.fit_profile(labctl.curves.read_curves('iv.h5'), model='linear')",
        "labctl.codesign.study_trainability('demo', networks=2)",
    ],
)
def test_a_result_shows_a_table_and_a_picture(notebook, code):
    html = notebook.shown(f"import labctl.codesign, labctl.curves.fitting\n{code}")["text/html"]
    assert "<table>" in html and "data:image/png;base64,iVBOR" in html
    assert "<script>" not in html and ("&lt;script&gt;" in html or "sample" not in code)


def test_a_sweeps_table_has_its_figures_with_their_units():
    html = (summary := labctl.run("iv"))._repr_html_()
    assert ">r on (Ohm)</th>" in html and f">{summary.results['curves'][0]['r_on_ohm']:.0f}</td>" in html


def test_a_logs_plot_is_drawn_without_pyplot(notebook):
    assert notebook.shown("labctl.open_log(labctl.run('demo').log).plot('error')")["image/png"][:5] == "iVBOR"


@pytest.mark.skipif(sys.platform == "win32", reason="sends a POSIX signal")
def test_interrupting_the_kernel_in_a_ramp_stops_the_run_with_the_outputs_off(notebook, served, tmp_path):
    lab = served(speed=20)
    ramp = {"read.margin": "1 uA", "correction.duration": "1200 s"}
    log, bench = str(tmp_path / "run.h5"), str(tmp_path / "bench.toml")

    def interrupt_in_the_ramp():
        while not ended.wait(0.01):
            if any(periods[-1].lowest_v < -0.05 for periods in lab.history().values() if periods):
                os.kill(notebook.manager.provisioner.pid, signal.SIGINT)  # as the stop button does
                break

    ended = threading.Event()
    threading.Thread(target=interrupt_in_the_ramp).start()
    try:
        messages = notebook.run(f"labctl.run('paper-dc', {bench!r}, {log!r}, overrides={ramp})")
    finally:
        ended.set()
    assert (notebook.reply["ename"], lab.outputs_on()) == ("KeyboardInterrupt", [])
    assert "The outputs are off" in bars(messages)[-1]["data"]["text/plain"]
    stopped = labctl.open_log(log)
    assert (stopped.status, stopped.biases["complete"].tolist()) == ("stopped", [False])
    assert notebook.shown("labctl.run('demo').status")["text/plain"] == "'finished'"
