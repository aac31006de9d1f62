"""The figures of the trainability study, and the error bars that other studies share."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from labctl.codesign.engine.experiment import Experiment
from labctl.output.figures import COLOURS, GREY, Plot, legend_above, panels, rows_for
from labctl.output.network_drawing import draw_network

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import SubFigure

_ERAS_DRAWN = 3
_ARMS = {
    "learned": {"c": COLOURS[0], "marker": "o", "label": "trained"},
    "random_places": {"c": COLOURS[4], "marker": "s", "label": "random places"},
    "untrained": {"c": GREY, "marker": "x", "label": "untrained"},
}


def trainability_plots(
    experiments: Sequence[Experiment], frames: Mapping[str, pd.DataFrame]
) -> dict[str, Plot]:
    curves, states = frames["curves"], frames["states"]
    height_in = 0.5 + 2.2 * rows_for(len(experiments))
    return {
        "success": Plot(
            "The share of networks that passed each era, and all of them, with 95 % intervals. An untrained "
            "network cannot pass two different patterns, so it is left out where that would be needed.",
            height_in,
            partial(_draw_success, frames["success"], frames["eras"]),
        ),
        "error": Plot(
            "The error rate of each epoch. The pattern changes at the dashed lines.",
            height_in,
            partial(_draw_curves, curves, _draw_error),
        ),
        "power": Plot(
            "The power that the sources deliver in a step, reads and biases together, averaged over each "
            "epoch.",
            height_in,
            partial(_draw_curves, curves, _draw_power),
        ),
        "states": Plot(
            "Mean device states, over the networks that learned the era, or over all if none did. Inputs "
            "are on the left, and node 0 is on top.",
            0.5 + 1.7 * len(experiments),
            partial(_draw_states, experiments, states),
        ),
    }


def draw_estimates(
    axes: "Axes", places: Any, rows: pd.DataFrame, name: str, scale: float, **style: Any
) -> None:
    """The column `name` as points, with its interval."""
    value, low, high = (scale * rows[name + end].to_numpy(float) for end in ("", "_low", "_high"))
    spans = np.nan_to_num([value - low, high - value]).clip(0)
    axes.errorbar(places, value, spans, **{"marker": "o", "ls": "none", "ms": 5, "capsize": 2, **style})


def _draw_success(success: pd.DataFrame, eras: pd.DataFrame, figure: "SubFigure") -> None:
    kinds = eras.groupby("topology", sort=False)
    for axes, (name, each) in zip(panels(figure, len(kinds)), kinds, strict=True):
        drawn = each.iloc[np.unique(np.linspace(0, len(each) - 1, 2 * _ERAS_DRAWN).round().astype(int))]
        rows = pd.concat([drawn, success[success.topology == name].tail(1)])
        for n, (column, style) in enumerate(_ARMS.items()):
            draw_estimates(axes, np.arange(len(rows)) + (n - 1) * 0.18, rows, column, 100, **style)
        axes.set_xticks(range(len(rows)), [*map(str, drawn.era), "all"])
        axes.set(title=name, xlabel="era", ylabel="networks (%)", ylim=(-4, 104))
        axes.grid(axis="y", alpha=0.3)
    legend_above(figure, axes)


def _draw_curves(curves: pd.DataFrame, draw: Any, figure: "SubFigure") -> None:
    kinds = curves.groupby("topology", sort=False)
    for axes, (name, rows) in zip(panels(figure, len(kinds)), kinds, strict=True):
        draw(axes, rows, {"marker": "o" if len(rows) <= 12 else "", "ms": 3})
        for first in rows.groupby("era").epoch.min()[1:]:
            axes.axvline(first - 0.5, c=COLOURS[1], ls="--", lw=0.8)
        axes.set(title=name, xlabel="epoch")
        axes.locator_params(axis="x", integer=True, nbins=6)
    legend_above(figure, axes)


def _draw_error(axes: "Axes", rows: pd.DataFrame, style: dict[str, Any]) -> None:
    low, high = (rows.error - rows.error_sd).clip(0, 1), (rows.error + rows.error_sd).clip(0, 1)
    axes.plot(rows.epoch, rows.error, c=COLOURS[0], label="mean", **style)
    axes.fill_between(rows.epoch, low, high, color=COLOURS[0], alpha=0.2, lw=0, label="standard deviation")
    axes.plot(rows.epoch, rows.control_error, c=GREY, ls=":", label="untrained", **style)
    axes.plot(rows.epoch, rows.random_places_error, c=COLOURS[4], ls="--", label="random places", **style)
    axes.set(ylabel="error rate", ylim=(-0.03, 1.03))


def _draw_power(axes: "Axes", rows: pd.DataFrame, style: dict[str, Any]) -> None:
    axes.plot(rows.epoch, rows.power_w, c=COLOURS[0], label="mean", **style)
    axes.plot(rows.epoch, rows.power_median_w, c=COLOURS[2], label="median", **style)
    axes.fill_between(
        rows.epoch, rows.power_q1_w, rows.power_q3_w, color=COLOURS[2], alpha=0.2, lw=0, label="quartiles"
    )
    axes.set(ylabel="power (W)", yscale="log" if (rows.power_w > 0).any() else "linear")


def _draw_states(experiments: Sequence[Experiment], states: pd.DataFrame, figure: "SubFigure") -> None:
    moments = np.unique(np.linspace(0, states.eras_done.max(), _ERAS_DRAWN + 1).round().astype(int))
    grid = figure.subplots(len(experiments), len(moments), squeeze=False)
    for experiment, row in zip(experiments, grid, strict=True):
        for done, axes in zip(moments, row, strict=True):
            rows = states[(states.topology == experiment.topology) & (states.eras_done == done)]
            learners = rows.learners.iloc[0]
            means = rows.learners_mean_x if learners else rows.mean_x
            lines = draw_network(axes, experiment.graph, means.to_numpy())
            title = f"after era {done - 1}: {learners or 'none'} learned" if done else "before training"
            axes.set_title(title, fontsize=9)
        row[0].set_ylabel(experiment.topology)
    figure.colorbar(lines, ax=grid, label="state x (1 conducts)", shrink=min(1, 2 / len(experiments)))
