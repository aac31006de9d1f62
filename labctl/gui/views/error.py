"""The error of each epoch, with the eras and their patterns, and other logs' curves beside it."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from labctl.gui.replay.position import ReplayPosition
from labctl.gui.replay.series import Series
from labctl.gui.replay.training import TrainingRecording
from labctl.gui.text import si
from labctl.gui.theme import theme
from labctl.gui.views.axis import Scale
from labctl.gui.views.step_plots import Curve, StepAxis, StepPlotView
from labctl.gui.views.view import Key

_VERDICTS = {
    None: ("", ""),
    True: (", learned", " \N{CHECK MARK}"),
    False: (", not learned", " \N{BALLOT X}"),
}


def whole_error_curve(recording: TrainingRecording) -> Series:
    """With the last epoch, and with nothing else of the recording kept alive."""
    curve, steps = Series(), len(recording)
    ends, errors = recording.error.points(steps)
    curve.extend(errors, ends)
    if steps:
        curve.extend(np.array([ReplayPosition(recording, steps).epoch_error()]), np.array([steps - 1]))
    return curve


class ErrorView(StepPlotView):
    title, column_name = "Error per epoch", "error"
    waiting = "Press Start to train the network, or drop a log here to replay it"

    def __init__(self, axis: StepAxis) -> None:
        super().__init__(axis, Scale("Error", "%"))
        self.overlays: dict[str, Series] = {}

    def set_overlays(self, overlays: dict[str, Series]) -> None:
        self.overlays = overlays
        ends = [int(series.steps.values[-1]) + 1 for series in overlays.values() if len(series)]
        self.axis.overlaid_steps = max(ends, default=0)
        self.axis.fit()

    def curves(self, position: ReplayPosition) -> Sequence[Curve]:
        name = position.recording.log.path.stem if self.overlays else "share of mistakes in each epoch"
        others = enumerate(self.overlays.items(), 1)
        return [
            Curve(name, position.recording.error, theme().colour(0)),
            *(Curve(name, series, theme().colour(n), whole=True) for n, (name, series) in others),
        ]

    def plot(self, curve: Curve, position: ReplayPosition) -> None:
        pane, (low, high) = self.chart.panes[0], self.chart.span
        end = curve.end(position) - 1
        steps, errors = curve.series.outline(int(low), int(high) + 1, end, self.pixels())
        if position.steps and not curve.whole:
            steps, errors = np.append(steps, end), np.append(errors, position.epoch_error())
        pane.line(steps, errors, curve.colour, smooth=True)
        dotted = slice(None) if len(steps) < self.width() / 8 else slice(-1, None)
        pane.marks(steps[dotted], errors[dotted], curve.colour, size=6)

    def vertical_span(self) -> tuple[float, float]:
        return 0, 1.19  # The labels of the eras go above 100 %.

    def era_labels(self, position: ReplayPosition, era: int) -> Sequence[str]:
        log = position.recording.log
        written = log.session["training"]["eras"][era]
        pairs = " ".join(f"{n}\N{RIGHTWARDS ARROW}{target}" for n, target in enumerate(log.patterns[era]))
        name, (verdict, sign) = written if isinstance(written, str) else "", _VERDICTS[position.learned(era)]
        short = pairs if name in ("", "random") else name
        return f"{name} {pairs}{verdict}".strip(), short + verdict, short + sign, name[:1] + sign

    def read_out(self, position: ReplayPosition, step: int) -> list[Key]:
        step_here = min(step, position.steps - 1)
        epoch = position.recording.epoch_starts.before(step_here + 1) - 1
        keys: list[Key] = [("", "", f"Step {step}, epoch {epoch}" if step == step_here else f"Step {step}")]
        for curve in self.curves(position):
            _, errors = curve.series.points(curve.end(position) - 1)
            if (number := curve.series.steps.before(step)) < len(errors):
                error = errors[number]
            else:
                error = position.epoch_error() if step == step_here and not curve.whole else np.nan
            keys.append(
                ("\N{EM DASH}", curve.colour, f"{curve.name if self.overlays else 'error'} {si(error, '%')}")
            )
        return keys

    def table(self) -> dict[str, Any]:
        table, position = super().table(), self.position
        if position and position.steps:
            own = position.recording.error.steps.before(position.steps)
            if not own or table["step"][own - 1] != position.steps - 1:
                latest: list[Any] = [
                    self.curves(position)[0].name,
                    position.steps - 1,
                    position.epoch_error(),
                ]
                return {k: np.insert(v, own, new) for (k, v), new in zip(table.items(), latest, strict=True)}
        return table
