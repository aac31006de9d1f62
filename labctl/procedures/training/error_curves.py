"""Error per epoch, with the mean and the spread of runs that repeat one session."""

import json
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from labctl.log.reader import Log
from labctl.output.figures import COLOURS, GREY, Plot, legend_above
from labctl.procedures.base.summary import Summary

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import SubFigure

_OWN_TO_A_RUN = ("seed", "sample", "operator", "notes")
_MAX_NAMED_ERAS = 8


def groups_of(logs: Sequence[Log]) -> list[list[int]]:
    """Training logs by position, with those together that differ only in seed, sample, operator or notes."""
    groups: dict[str, list[int]] = {}
    for n, log in enumerate(logs):
        if not log.patterns:
            continue
        settings = {key: value for key, value in log.session.items() if key not in _OWN_TO_A_RUN}
        groups.setdefault(
            json.dumps([settings, log.about["rule"], log.own_rule, log.simulated, log.bench.get("devices")]),
            [],
        ).append(n)
    return list(groups.values())


def error_curve(log: Log, summary: Summary) -> "pd.Series[float]":
    """By the planned step at each epoch's middle, so that eras that ended early still line up."""
    per_era, per_epoch = (log.session["training"][f"steps_per_{part}"] for part in ("era", "epoch"))
    points = {
        era.era * per_era + (n * per_epoch + min((n + 1) * per_epoch, per_era)) / 2: rate
        for era in summary.eras
        for n, rate in enumerate(era.error_by_epoch)
    }
    return pd.Series(points, dtype=float)


def mark_eras(axes: "Axes", starts: Sequence[float]) -> None:
    for start in starts[1:]:
        axes.axvline(start, color=GREY, linewidth=0.7, linestyle=":")


def error_plot(logs: Sequence[Log], summaries: Sequence[Summary]) -> Plot:
    groups, trained = groups_of(logs), [log for log in logs if log.patterns]

    def draw(figure: "SubFigure") -> None:
        axes = figure.subplots()
        for number, members in enumerate(groups):
            curves = pd.concat([error_curve(logs[n], summaries[n]) for n in members], axis=1).sort_index()
            steps, mean, spread = curves.index.to_numpy(), curves.mean(axis=1), curves.std(axis=1).fillna(0)
            colour, style = COLOURS[number % len(COLOURS)], ("-", "--", ":")[number // len(COLOURS) % 3]
            numbers = ", ".join(str(n + 1) for n in members[:4]) + ", ..." * (len(members) > 4)
            label = f"run {numbers}" if len(members) == 1 else f"runs {numbers}"
            marker = "o" if len(steps) <= 100 else None
            axes.plot(steps, mean, style, marker=marker, markersize=3, color=colour, label=label)
            low, high = np.clip([mean - spread, mean + spread], 0, 1)
            axes.fill_between(steps, low, high, color=colour, alpha=0.2, linewidth=0)
        plans = {(len(log.patterns), log.session["training"]["steps_per_era"]) for log in trained}
        if len(plans) == 1:
            patterns, per_era = trained[0].patterns, trained[0].session["training"]["steps_per_era"]
            mark_eras(axes, [era * per_era for era in range(len(patterns))])
            axes.set_xlim(0, len(patterns) * per_era)
            named = len(patterns) * len(patterns[0]) <= 4 * _MAX_NAMED_ERAS
            named &= all(log.patterns == patterns for log in trained)  # Each seed draws its own random ones.
            for era, pattern in enumerate(patterns if named else ()):
                axes.text((era + 0.5) * per_era, 1.06, " ".join(map(str, pattern)), ha="center", color=GREY)
        axes.set(xlabel="planned step", ylabel="error rate", ylim=(-0.03, 1.14), yticks=np.linspace(0, 1, 6))
        if len(logs) > 1:
            legend_above(figure, axes)

    caption = "Mistakes per step, in each epoch. Any grey numbers are the targets of an era's inputs."
    if len(groups) < len(trained):
        caption += (
            " Runs with the same settings give one line, their mean, in a band of one standard deviation."
        )
    return Plot(caption, 3.2, draw)
