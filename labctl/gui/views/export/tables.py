"""The numbers of a view that does not list them itself: what its plots and lists have on show."""

from collections.abc import Iterator
from typing import Any

from PyQt5.QtCore import Qt
from PyQt5.QtWidgets import QTableView, QTreeView

from labctl.errors import InputError
from labctl.gui.views.chart import Chart
from labctl.gui.views.view import View


def table_of(view: View) -> dict[str, Any]:
    import pandas as pd

    view.catch_up()
    if type(view).table is not View.table:
        return view.table()
    if not (frames := [pd.DataFrame(part) for part in _parts(view)]):
        raise InputError("this view has no numbers to export; export it as a picture")
    return {str(name): values.to_numpy() for name, values in pd.concat(frames).items()}


def _parts(view: View) -> Iterator[dict[str, Any]]:
    panes = [pane for chart in view.findChildren(Chart) if chart.isVisibleTo(view) for pane in chart.panes]
    drawn = [(pane, x, y) for pane in panes for x, y in pane.drawn()]
    for number, (pane, x, y) in enumerate(drawn, 1):
        across = pane.axes["bottom"].shown
        yield {
            "series": number,
            across.heading or "x": across.value(x),
            pane.scale.heading or "y": pane.scale.value(y),
        }
    for listing in (*view.findChildren(QTreeView), *view.findChildren(QTableView)):
        if listing.isVisibleTo(view) and (model := listing.model()):
            yield {
                str(model.headerData(n, Qt.Orientation.Horizontal) or n + 1): [
                    model.index(k, n).data() for k in range(model.rowCount())
                ]
                for n in range(model.columnCount())
            }
