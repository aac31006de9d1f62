"""The picture of `labctl demo`: two rules on the same devices, and how typical the two runs are."""

import os
import tomllib
from collections.abc import Sequence
from datetime import datetime
from importlib import resources
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING, Any

from labctl.output.figures import COLOURS, GREY, Plot, legend_above
from labctl.procedures.base.summary import Summary

if TYPE_CHECKING:
    from matplotlib.figure import SubFigure

SESSIONS = {"paper": "The paper's rule", "paper-push-pull": "Push-pull"}


def unused_picture_name() -> Path:
    stem = f"demo-{datetime.now():%Y%m%d-%H%M%S}"
    paths = (Path(f"{stem}.png" if n == 1 else f"{stem}-{n}.png") for n in count(1))
    return next(path for path in paths if not os.path.lexists(path))


def recorded_networks() -> dict[str, Any]:
    """What benchmarks/learning.py counted. Counting at each demo would take minutes."""
    return tomllib.loads(resources.files(__package__).joinpath("first_look.toml").read_text(encoding="utf-8"))


def how_typical() -> list[str]:
    recorded = recorded_networks()
    lines = [
        f"How typical is this? Of {recorded['networks']} other networks, counted by benchmarks/learning.py:"
    ]
    for session, name in SESSIONS.items():
        counts = recorded[session]["trained"]
        lucky = recorded[session]["random_places"][-1]
        lines.append(
            f"{name}: {sum(counts[1:])} learn at least one era, and {counts[-1]} learn all three. "
            f"With the same pulses at random places, {lucky} learn all three."
        )
    return [
        *lines,
        "This is simulation. The devices were chosen to suit the paper's rule, and push-pull's "
        "pulses to suit five kinds of device, these among them.",
    ]


def first_look(summaries: Sequence[Summary]) -> Plot:
    def draw(figure: "SubFigure") -> None:
        axes, first = figure.subplots(), summaries[0]
        for name, summary, colour, marker in zip(
            SESSIONS.values(), summaries, COLOURS[1::-1], "so", strict=True
        ):
            label = (
                f"{name}: {_learned(summary)} of {len(summary.eras)} eras, {summary.corrections} corrections"
            )
            for n, era in enumerate(summary.eras):
                epochs = len(era.error_by_epoch)
                steps = [(n + (epoch + 0.5) / epochs) * era.steps for epoch in range(epochs)]
                percent = [100 * rate for rate in era.error_by_epoch]
                axes.plot(steps, percent, marker=marker, ms=4, c=colour, label="" if n else label)
        for n, era in enumerate(first.eras):
            wanted = ", ".join(f"in{input} to out{output}" for input, output in enumerate(era.pattern))
            axes.text((n + 0.5) * era.steps, 106, f"era {n}: {wanted}", ha="center")
            if n:
                axes.axvline(n * era.steps, c=GREY, lw=0.8, ls=":")
        axes.set(xlabel="step", ylabel="mistakes in an epoch (%)", xlim=(0, first.steps), ylim=(-3, 114))
        axes.set_title(
            f"One simulated 2x4x2 network (seed {first.seed}): the same devices, reads and current limit"
        )
        legend_above(figure, axes)
        figure.supxlabel("\n".join(how_typical()), x=0.06, ha="left", size=9, linespacing=1.5)

    return Plot("The error of the two rules.", 5.0, draw)


def _learned(summary: Summary) -> int:
    return sum(era.learned for era in summary.eras)
