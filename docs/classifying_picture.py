"""Make classifying.png: the two figures of the report of the session iris, as it is shipped.

python docs/classifying_picture.py
"""

import tempfile
from pathlib import Path

import labctl
from labctl.output.figures import Plot, render
from labctl.procedures.base.results import results_of

with tempfile.TemporaryDirectory() as folder:
    summary = labctl.run("iris", log=Path(folder, "iris.h5"))
    plots = results_of(labctl.open_log(summary.log)).figures(summary).values()

    def draw(figure):
        for plot, part in zip(plots, figure.subfigures(1, 2, width_ratios=(4, 3)), strict=True):
            plot.draw(part)

    Path(__file__).with_name("classifying.png").write_bytes(render([Plot("", 3.2, draw)]))
