"""A matrix that a procedure declares. Like a LinePlot it is data, so any front can draw it."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, asdict, dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from labctl.config.units import format_quantity
from labctl.log.file import LogFile
from labctl.log.format import split_unit
from labctl.output.figures import Plot
from labctl.procedures.base.plots import LinePlot

if TYPE_CHECKING:
    from matplotlib.figure import SubFigure

MOST_NAMES = 128  # on each side
_MOST_WRITTEN = 16  # rows or columns, for a figure to have its numbers in the cells


@dataclass(frozen=True, eq=False)
class Matrix:
    """`cells` is [row, column], with NaN where there is no value. `title` says which rows it is of."""

    title: str
    rows: list[str]
    columns: list[str]
    cells: NDArray[np.float64]

    @property
    def span(self) -> tuple[float, float]:
        known = self.cells[np.isfinite(self.cells)]
        return (float(known.min()), float(known.max())) if len(known) else (0.0, 0.0)


@dataclass(frozen=True)
class MatrixPlot:
    """A table's rows, laid out by two of its columns, as in a confusion matrix or a map of conductances.

    A cell counts the rows that fall in it or, with `value`, shows that column of the last of them.
    `latest` names a column, and keeps only the rows that share its last value, such as the latest epoch.
    `names` come first on both sides, in that order, even before any row has them.
    """

    table: str
    row: str
    column: str
    _: KW_ONLY
    value: str | None = None
    latest: str | None = None
    names: Sequence[str] = ()
    caption: str = ""

    @property
    def stored_table(self) -> str:
        """The table of the file whose rows `matrix` takes."""
        return self.table

    @property
    def heading(self) -> str:
        """The caption, or one made of the columns' names."""
        return self.caption or f"{self.value or 'Rows'} by {self.row} and {self.column}."

    def text(self, value: float) -> str:
        """A cell's value, with its unit."""
        return format_quantity(value, split_unit(self.value)[1], 3) if self.value else f"{value:.0f}"

    def matrix(self, stored: NDArray[Any]) -> Matrix:
        """From the rows of `stored_table`, from the first."""
        title = ""
        if self.latest and len(keys := stored[self.latest]):
            stored, title = stored[keys == keys[-1]], f"{self.latest}: {_name(keys[-1].item())}"
        (rows, down), (columns, across) = self._side(stored[self.row]), self._side(stored[self.column])
        cells = np.full((len(rows), len(columns)), np.nan if self.value else 0.0)
        if self.value:
            cells[down, across] = stored[self.value]
        else:
            np.add.at(cells, (down, across), 1)
        return Matrix(title, rows[:MOST_NAMES], columns[:MOST_NAMES], cells[:MOST_NAMES, :MOST_NAMES])

    def figure(self, log: LogFile) -> Plot | None:
        """For a report. None if there is nothing to draw."""
        if not len(stored := log.array(self.table)):
            return None
        matrix = self.matrix(stored)
        (low, high), size = matrix.span, max(matrix.cells.shape)

        def draw(figure: "SubFigure") -> None:
            axes = figure.subplots()
            image = axes.imshow(np.ma.masked_invalid(matrix.cells), cmap="Blues", vmin=low, vmax=high)
            slant: dict[str, Any] = {"rotation": 45, "ha": "right", "rotation_mode": "anchor"}
            slant = slant if sum(map(len, matrix.columns)) > 30 else {}
            every = 1 + size // 41
            axes.set_xticks(
                range(0, len(matrix.columns), every), matrix.columns[::every], parse_math=False, **slant
            )
            axes.set_yticks(range(0, len(matrix.rows), every), matrix.rows[::every], parse_math=False)
            axes.set(xlabel=self.column.capitalize(), ylabel=self.row.capitalize())
            axes.set_title(matrix.title, parse_math=False)
            if size > _MOST_WRITTEN:
                figure.colorbar(image, ax=axes, label=self.value or "rows")
                return
            for (down, across), value in np.ndenumerate(matrix.cells):
                if np.isfinite(value):
                    ink = "white" if value - low > 0.6 * (high - low) else "black"
                    axes.text(across, down, self.text(float(value)), ha="center", va="center", color=ink)

        return Plot(self.heading, min(3.0 + 0.2 * size, 8.0), draw)

    def _side(self, values: NDArray[Any]) -> tuple[list[str], NDArray[np.intp]]:
        """The names, and each value's place among them. Of very many, the last stands for the rest."""
        found, places = np.unique(values, return_inverse=True)
        names = [_name(value) for value in found.tolist()]
        order = {
            name: min(n, MOST_NAMES) for n, name in enumerate(dict.fromkeys([*map(str, self.names), *names]))
        }
        return [*order][: MOST_NAMES + 1], np.array([order[name] for name in names], np.intp)[places]


DeclaredPlot = LinePlot | MatrixPlot


def plot_as_data(plot: DeclaredPlot) -> dict[str, Any]:
    """As a log holds it."""
    return {**asdict(plot), "y": plot.ys} if isinstance(plot, LinePlot) else asdict(plot)


def plot_from_data(data: Mapping[str, Any], log: LogFile) -> DeclaredPlot:
    """It is tried on the log's table, so what does not fit raises here."""
    plot = MatrixPlot(**data) if "row" in data else LinePlot(**data)
    no_rows = log.array(plot.stored_table, rows=slice(0))
    (plot.matrix if isinstance(plot, MatrixPlot) else plot.lines)(no_rows)
    return plot


def _name(value: Any) -> str:
    return value.decode(errors="replace") if isinstance(value, bytes) else f"{value:.12g}"
