"""The look of every figure. Nothing here uses pyplot, so no window opens and no global setting changes."""

import io
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from labctl.errors import InputError

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure, SubFigure

# Okabe and Ito's colours, which stay distinct under colour blindness.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
GREY = "#8a8a8a"
WIDTH_IN = 11.0
FORMATS = ("png", "svg", "pdf")

_STYLE: dict[Any, Any] = {
    "font.size": 9,
    "axes.titlesize": 10,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.frameon": False,
    "lines.linewidth": 1.4,
    "savefig.dpi": 130,
}


@dataclass(frozen=True)
class Plot:
    """A figure that is drawn only when it is wanted."""

    caption: str
    height_in: float
    draw: Callable[["SubFigure"], None]


def compose(plots: Sequence[Plot]) -> "Figure":
    """One figure, with the plots below each other."""
    from labctl.output.shown_figure import ShownFigure

    heights = [plot.height_in for plot in plots]
    with _styled():
        figure = ShownFigure((WIDTH_IN, sum(heights)), layout="constrained")
        parts = figure.subfigures(len(plots), 1, squeeze=False, height_ratios=heights)
        for plot, part in zip(plots, parts.flat, strict=True):
            plot.draw(part)
    return figure


def render(plots: Sequence[Plot], format: str = "png") -> bytes:
    picture = io.BytesIO()
    with _styled():
        compose(plots).savefig(picture, format=format)
    return picture.getvalue()


def figure_format(path: Path) -> str:
    if (format := path.suffix[1:].lower()) not in FORMATS:
        raise InputError(f"{path}: a figure's name must end in {', '.join(f'.{known}' for known in FORMATS)}")
    return format


def rows_for(count: int, columns: int = 4) -> int:
    return -(-count // columns)


def panels(figure: "SubFigure", count: int, columns: int = 4, **options: Any) -> list["Axes"]:
    """`count` axes, in rows of up to `columns`."""
    grid = figure.subplots(rows_for(count, columns), min(count, columns), squeeze=False, **options)
    for unused in grid.flat[count:]:
        unused.remove()
    return list(grid.flat[:count])


def legend_above(figure: "SubFigure", axes: "Axes") -> None:
    """The legend of `axes`, where it can hide no data."""
    handles, labels = axes.get_legend_handles_labels()
    figure.legend(handles, labels, loc="outside upper center", ncols=min(len(labels), 6))


@contextmanager
def _styled() -> Iterator[None]:
    from matplotlib import style

    with style.context(["default", _STYLE]):
        yield
