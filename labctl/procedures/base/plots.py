"""Plots that a procedure declares. They are data, so a log can hold them and any front can draw them."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from labctl.log.file import LogFile
from labctl.log.format import split_unit
from labctl.log.resistances import resistances
from labctl.output.figures import COLOURS, Plot, legend_above

if TYPE_CHECKING:
    from matplotlib.figure import SubFigure

MOST_LINES = 24
MOST_MARKS = 2000  # of a line; a longer one is drawn without them


@dataclass(frozen=True, eq=False)
class Line:
    """The points of one line, with the step at which each was known. NaN leaves a gap."""

    label: str
    x: NDArray[np.float64]
    y: NDArray[np.float64]
    steps: NDArray[np.int64]


@dataclass(frozen=True)
class LinePlot:
    """Columns of a table against another. A column's suffix gives its unit, as in `delay_s`.

    `y` is one column or several. `by` names a column whose values get a line each. Points are `joined`, or
    stand alone. Beside its own tables, a procedure can plot `measurements`, `samples` and `resistances`.
    """

    table: str
    x: str
    y: str | Sequence[str]
    _: KW_ONLY
    by: str | None = None
    log_x: bool = False
    log_y: bool = False
    joined: bool = True
    caption: str = ""

    @property
    def ys(self) -> tuple[str, ...]:
        """`y`, as a tuple."""
        return (self.y,) if isinstance(self.y, str) else tuple(self.y)

    @property
    def stored_table(self) -> str:
        """The table of the file whose rows `lines` takes."""
        return "measurements" if self.table == "resistances" else self.table

    @property
    def axes(self) -> tuple[tuple[str, str], tuple[str, str]]:
        """The name and the unit of x, and of y."""
        (x_name, x_unit), (names, units) = _named(self.x), zip(*map(_named, self.ys), strict=True)
        y_name = ", ".join(names) if len(names) <= 3 else ""
        return (x_name.capitalize(), x_unit), (y_name.capitalize(), units[0] * (len(set(units)) == 1))

    def lines(self, stored: NDArray[Any]) -> list[Line]:
        """From the rows of `stored_table`, from the first. Rows whose `by` is empty text are left out."""
        rows = resistances(stored) if self.table == "resistances" else stored
        groups = {"": rows}
        if self.by:
            values, first = np.unique(rows[self.by], return_index=True)
            kept = [value for value in values[first.argsort()].tolist() if value != b""][-MOST_LINES:]
            groups = {_label(self.by, value): rows[rows[self.by] == value] for value in kept}
        return [
            Line(
                ", ".join(filter(None, (_named(y)[0] * (len(self.ys) > 1 or not group), group))),
                mine[self.x].astype(float),
                mine[y].astype(float),
                mine["step"],
            )
            for group, mine in groups.items()
            for y in self.ys
        ]

    def figure(self, log: LogFile) -> Plot | None:
        """For a report. None if there is nothing to draw."""
        lines = self.lines(log.array(self.stored_table))
        shown = np.concatenate([[], *(line.y[_drawn(line.x, self.log_x)] for line in lines)])
        if not len(shown := shown[_drawn(shown, self.log_y)]):
            return None
        (x_name, x_unit), (y_name, y_unit) = self.axes

        def draw(figure: "SubFigure") -> None:
            from matplotlib.ticker import EngFormatter, LogLocator, NullFormatter

            axes = figure.subplots()
            for n, line in enumerate(lines):
                style = "-" if len(line.x) > MOST_MARKS else ".-" if self.joined else "."
                label, colour = line.label.replace("$", r"\$").lstrip("_"), COLOURS[n % len(COLOURS)]
                axes.plot(line.x, line.y, style, color=colour, label=label, linewidth=0.8)
            axes.set(xlabel=x_name)
            if self.log_x:
                from labctl.output.log_axis import make_x_logarithmic

                make_x_logarithmic(axes)
            axes.set(ylabel=y_name, yscale="log" if self.log_y else "linear")
            if self.log_y:
                low, high = shown.min(), shown.max()
                axes.set_ylim(low / 1.7, high * 1.7)  # A steady device should look steady.
                axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 1e3 * low else (1,)))
            for axis, unit in ((axes.xaxis, x_unit), (axes.yaxis, y_unit)):
                if unit:
                    axis.set_major_formatter(EngFormatter(unit.replace("Ohm", "Ω")))
                    axis.set_minor_formatter(NullFormatter())
            if len(lines) > 1:
                legend_above(figure, axes)

        return Plot(self.caption or f"{y_name or self.table} against {x_name.lower()}.", 3.6, draw)


def _named(column: str) -> tuple[str, str]:
    name, unit = split_unit(column)
    return name.replace("_", " "), unit


def _label(column: str, value: Any) -> str:
    name, unit = _named(column)
    text = value.decode(errors="replace") if isinstance(value, bytes) else f"{value:g}"
    return f"{name} {text} {unit}".strip()


def _drawn(values: NDArray[np.float64], logarithmic: bool) -> NDArray[np.bool_]:
    return np.asarray(np.isfinite(values) & ((values > 0) | (not logarithmic)))
