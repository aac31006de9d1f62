"""Nothing in a picture is written over something else."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest

from labctl.curves import Verdict, assess, gallery
from labctl.curves.spread_plots import spread_plot
from labctl.output.figures import compose

from .known_devices import State, measured, ramp, switched

ON, OFF = State(2e3), State(1e5)


def loop(sign=1):
    return measured([switched(ramp(sign, 0.02), OFF, ON, 0.51), switched(ramp(-sign, 0.02), ON, OFF, 0.31)])


@pytest.mark.parametrize("ratio", [1, 1.01, 3, 7, 9, 30, 120, 1e3, 1e7])
def test_the_labels_of_the_resistances_keep_apart(ratio):
    cycle = replace(assess(loop()).cycles[0], r_on_ohm=15.7e3, r_off_ohm=15.7e3 * ratio)
    figure = compose([spread_plot([cycle, cycle])])
    figure.draw_without_rendering()
    axes = figure.axes[1]
    low, high = axes.get_xlim()
    labels = [
        one
        for one in axes.get_xticklabels(which="both")
        if one.get_text() and low <= one.get_position()[0] <= high
    ]
    boxes = sorted((one.get_window_extent() for one in labels), key=lambda box: box.x0)
    assert len(boxes) >= 2
    assert all(left.x1 + 2 < right.x0 for left, right in pairwise(boxes))


@pytest.mark.parametrize(("sign", "verdict"), [(1, Verdict.HYSTERETIC), (-1, Verdict.REVERSED)])
def test_the_legend_leaves_a_loop_free(sign, verdict):
    curve = loop(sign)
    assert assess(curve).verdict is verdict
    figure = compose([gallery([curve] * 4)])
    figure.draw_without_rendering()
    axes = figure.axes[0]
    points = axes.transData.transform(np.concatenate([line.get_xydata() for line in axes.lines[2:]]))
    assert axes.get_legend().get_window_extent().count_contains(points) == 0
