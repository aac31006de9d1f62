"""A horizontal logarithmic axis whose labels have room. It imports matplotlib, so import it late."""

from collections.abc import Sequence

from matplotlib.axes import Axes
from matplotlib.ticker import EngFormatter, Locator, LogLocator, MaxNLocator, NullFormatter


class _FewTicks(Locator):
    def __call__(self) -> Sequence[float]:
        return self.tick_values(*sorted(self.axis.get_view_interval())) if self.axis else []

    def tick_values(self, vmin: float, vmax: float) -> Sequence[float]:
        if vmin <= 0 or vmax < 8 * vmin:
            return MaxNLocator(3).tick_values(vmin, vmax)
        subs, most = ((1.0, 3.0), 9) if vmax < 200 * vmin else ((1.0,), 5)
        return LogLocator(subs=subs, numticks=most).tick_values(vmin, vmax)

    def nonsingular(self, v0: float, v1: float) -> tuple[float, float]:
        (usual := LogLocator()).set_axis(self.axis)
        return usual.nonsingular(v0, v1)


def make_x_logarithmic(axes: Axes) -> None:
    """Within a decade or so, matplotlib would label the minor ticks too, and the labels would overlap."""
    axes.set_xscale("log")
    axes.xaxis.set(major_locator=_FewTicks(), major_formatter=EngFormatter(), minor_formatter=NullFormatter())
