import re
import time
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from PyQt5.QtCore import QPoint, QPointF
from PyQt5.QtGui import QContextMenuEvent
from PyQt5.QtWidgets import QApplication

from labctl.gui.svg import svg_of
from labctl.gui.views.axis import Scale
from labctl.gui.views.chart import Chart
from labctl.gui.views.view import Legend, View
from labctl.gui.widgets import column

SVG = "{http://www.w3.org/2000/svg}"


class Newcomer(View):
    """It does nothing about exports."""

    title = "Newcomer"

    def __init__(self):
        super().__init__()
        self.legend, self.chart = (
            Legend(),
            Chart(Scale("Time", "s"), [Scale("Current", "A", logarithmic=True)]),
        )
        self.setLayout(column(self.legend, self.chart))
        self.legend.set_keys([("", "", "<b>&\x01")])
        self.chart.set_span(1e6, 1e6 + 2)
        self.chart.panes[0].line(1e6 + np.arange(4), np.array([1e-12, 1e-9, 1e-11, 1e-10]), "#123456")
        self.chart.panes[0].finish()


def test_any_view_exports_by_a_right_click_and_its_svg_is_in_pixels_and_clipped(operator):
    view = Newcomer()
    view.setParent(operator.window)
    view.resize(400, 300)
    view.show()
    QApplication.sendEvent(view.chart.viewport(), QContextMenuEvent(QContextMenuEvent.Mouse, QPoint(200, 99)))
    menu = QApplication.activePopupWidget()
    menu.close()
    next(one for one in menu.actions() if "SVG" in one.text()).trigger()
    operator.choose("new.svg")
    root = ElementTree.parse("new.svg").getroot()
    assert {"<b>&", "1 nA"} <= {text.text for text in root.iter(f"{SVG}text")}
    (line,) = [g[0] for g in root.iter(f"{SVG}g") if g[0].get("stroke") == "#123456" and g.get("clip-path")]
    on_screen = view.chart.panes[0].box.mapViewToScene(QPointF(1e6 + 1, -9))
    drawn = [float(number) for number in re.findall(r"-?[\d.]+", line.get("d"))]
    assert drawn[2:4] == pytest.approx([on_screen.x(), on_screen.y()], abs=1)

    operator.menu("File", "Export data", "Newcomer")
    operator.choose("new.csv")
    operator.until(Path("new.csv").exists)
    assert pd.read_csv("new.csv").current_a.tolist() == pytest.approx([1e-12, 1e-9, 1e-11, 1e-10], abs=0)


def test_at_8_by_8_every_plot_is_vectors_and_the_bias_keeps_its_names(operator, short_run):
    overrides = {"network.topology": "8x8", "training.eras": ["rotation"], "training.steps_per_era": 2}
    operator.replay(short_run({**overrides, "training.steps_per_epoch": 2}).path)
    views = operator.view_set
    for view in (views.error, views.currents, views.read_voltage, views.network, views.matrix, views.bias):
        tags = [
            element.tag.removeprefix(SVG) for element in ElementTree.fromstring(svg_of(view).encode()).iter()
        ]
        assert "image" not in tags and tags.count("path") > 5 and "text" in tags, view.title
    legend = views.bias.legend
    whole = {
        text for x, _, text, _ in legend.words() if x + legend.fontMetrics().width(text) <= legend.width()
    }
    assert {f"{side}{n}" for side in ("in", "out") for n in range(8)} <= whole


def test_on_a_tiny_screen_one_plot_has_the_room(operator):
    operator.window.resize(675, 344)
    QApplication.processEvents()
    operator.menu("View", "Reset")
    for _ in range(3):
        QApplication.processEvents()
    assert operator.view_set.error.chart.height() > 130
    assert operator.view_set.error.chart.width() > 380 and operator.window.height() == 344


@pytest.mark.skipif(not hasattr(time, "tzset"), reason="the time zone cannot be set here")
def test_the_journal_has_the_local_time_and_the_benchs(operator, short_run, monkeypatch, held):
    log = short_run()
    held.callback(time.tzset)
    held.enter_context(monkeypatch.context()).setenv("TZ", "LAB-05:30")
    time.tzset()
    operator.replay(log.path)
    local = pd.Timestamp(log.ending.utc) + pd.Timedelta("5.5h")
    line = operator.view_set.journal.text.toPlainText().splitlines()[-1]
    minutes, seconds = divmod(round(log.ending.time_s), 60)
    assert f"{local:%H:%M:%S} [{minutes} min {seconds} s]  Finished" in line
