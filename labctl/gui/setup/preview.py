"""The dry run: one step's waveforms, the duration and the warnings."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from PyQt5.QtWidgets import QWidget

from labctl.bench.bias import Bias
from labctl.config.units import format_duration
from labctl.gui.text import Label, Notice, counted, symbols
from labctl.gui.views.axis import Scale
from labctl.gui.views.marks import Era
from labctl.gui.views.waveforms import TimeView, Trace, terminal_colour
from labctl.gui.widgets import column, holder, row, scrolling
from labctl.log.disk import format_size
from labctl.orchestrator.plan import Plan


class PlannedWaveforms(TimeView):
    """Biases end to end, as each input would be asked to play them."""

    def __init__(self) -> None:
        super().__init__([Scale("", "V")])
        self._title, self._inputs = "", 1
        self._biases: Sequence[Bias] = ()

    def show_biases(self, title: str, biases: Sequence[Bias], inputs: int = 1) -> None:
        self._title, self._biases, self._inputs = title, biases, inputs
        self.draw()

    def draw(self) -> None:
        samples: list[list[float]] = []
        stretches: list[Era] = []
        for bias in self._biases:
            start = samples[-1][0] if samples else 0.0
            shares = [np.nan if share is None else share for share in bias.input_shares(self._inputs)]
            samples += [
                [start + at, *(share * volts + 0.0 for share in shares)] for at, volts in _corners(bias)
            ]
            if bias.kind != "read":
                stretches.append((start, start + bias.duration_s, (bias.kind, bias.kind[:4] + ".")))
        times, *inputs = np.array(samples).reshape(-1, 1 + self._inputs).T
        traces = [
            Trace(f"in{n}", volts, terminal_colour(n, False), dashed=n > 0) for n, volts in enumerate(inputs)
        ]
        if len(inputs) > 2 and all(np.array_equal(one, inputs[1], equal_nan=True) for one in inputs[2:]):
            traces = [traces[0], replace(traces[1], name="others")]
        traces = [
            t if np.isfinite(t.values).any() else replace(t, label=f"{t.name}: floating") for t in traces
        ]
        self.plot(self._title, times, traces if samples else [], stretches)


def _corners(bias: Bias) -> Iterator[tuple[float, float]]:
    yield 0.0, 0.0
    for n, level in enumerate(bias.levels_v()):
        yield n * bias.dwell_s, level
        yield (n + 1) * bias.dwell_s, level
    yield bias.duration_s, 0.0


class Preview(QWidget):
    """Reads and biases have a plot each, since their lengths can differ by five orders of magnitude."""

    def __init__(self) -> None:
        super().__init__()
        self.reads, self.biases = PlannedWaveforms(), PlannedWaveforms()
        self.facts, self.warnings, self.error = Label(), Notice("warning"), Notice()
        page = column(self.error, self.facts, plots := row(self.reads, self.biases), self.warnings, margin=4)
        page.setStretchFactor(plots, 1)
        self.setLayout(column(scrolling(holder(page))))

    def show_plan(self, plan: Plan | None, error: str = "") -> None:
        self.error.say(error)
        self.warnings.say("\n".join(plan.warnings if plan else ()))
        self.facts.setVisible(plan is not None)
        self.reads.show()
        if plan is None:
            for plot in (self.reads, self.biases):
                plot.show_biases(
                    f"No preview until the {'error is mended' if error else 'run has ended'}", ()
                )
            return
        previews = plan.runner.previews().items()
        for plot, (title, biases) in zip((self.reads, self.biases), previews, strict=True):
            plot.show_biases(title, biases, plan.limits.inputs)
        self.reads.setVisible(bool(next(iter(previews))[1]))
        steps = counted(plan.max_steps, "step")
        duration = symbols(format_duration(plan.max_duration_s))
        self.facts.setText(
            f"{steps}: at most {duration} of bench time, and {format_size(plan.max_log_bytes)} of log."
        )
