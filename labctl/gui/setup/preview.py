"""The dry run: one step's waveforms, the duration and the warnings."""

from collections.abc import Iterator

import numpy as np
from PyQt5.QtWidgets import QWidget

from labctl.bench.bias import Bias
from labctl.config.units import format_duration
from labctl.gui.text import Label, Notice, si
from labctl.gui.theme import theme
from labctl.gui.views.axis import Scale
from labctl.gui.views.marks import Era
from labctl.gui.views.waveforms import TimeView, Trace
from labctl.gui.widgets import column, holder, scrolling
from labctl.log.disk import format_size
from labctl.orchestrator.plan import Plan


class StepPreview(TimeView):
    """A mistake on in0 after the whole ladder. Short reads show once zoomed in."""

    title = "Preview"

    def __init__(self) -> None:
        super().__init__([Scale("V", "V")])
        self.plan: Plan | None = None
        self.setFixedHeight(9 * self.fontMetrics().height())

    def draw(self) -> None:
        if (plan := self.plan) is None:
            self.plot("No preview until the error is mended", np.empty(0), [], [])
            return
        read, target = plan.session.read, plan.session.patterns[0][0]
        biases = plan.rule[0, (target + 1) % plan.limits.outputs, target]
        rungs = [
            Bias("reads", volts, read.width * read.averages, 0, None, "square", "ground", 1)
            for volts in read.ladder_v
        ]
        times: list[float] = []
        volts: list[tuple[float, float]] = []
        starts: dict[str, float] = {}
        for bias in (*rungs, *biases):
            start = times[-1] if times else 0.0
            starts.setdefault(bias.kind, start)
            for offset, level in _corners(bias):
                idle = 0.0 if bias.idle_inputs == "ground" else np.nan
                times.append(start + offset)
                volts.append((level, level if bias.input is None else idle))
        driven, others = np.array(volts).T
        traces = [Trace("in0", driven, theme().colour(2))]
        traces += [Trace("others", others, theme().colour(3), dashed=True)] * (plan.limits.inputs > 1)
        ends = [*list(starts.values())[1:], times[-1]]
        stretches: list[Era] = [
            (a, b, (k, k[:4] + ".")) for (k, a), b in zip(starts.items(), ends, strict=True)
        ]
        self.plot("A mistake on in0", np.array(times), traces, stretches)


def _corners(bias: Bias) -> Iterator[tuple[float, float]]:
    yield 0.0, 0.0
    for n, level in enumerate(bias.levels_v()):
        yield n * bias.dwell_s, level
        yield (n + 1) * bias.dwell_s, level
    yield bias.duration_s, 0.0


class Preview(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.step = StepPreview()
        self.facts, self.warnings, self.error = Label(), Notice("warning"), Notice()
        page = holder(column(self.error, self.step, self.facts, self.warnings, None, margin=5))
        self.setLayout(column(scrolling(page)))

    def show_plan(self, plan: Plan | None, error: str = "") -> None:
        self.step.plan = plan
        self.step.draw()
        self.error.say(error)
        self.warnings.say("\n\n".join(plan.warnings if plan else ()))
        self.facts.setText(_facts(plan) if plan else "")


def _facts(plan: Plan) -> str:
    read = plan.session.read
    return (
        f"{plan.session.training.max_steps} steps: at most {format_duration(plan.max_duration_s)} of bench "
        f"time and {format_size(plan.max_log_bytes)} of log. Reads of {si(read.width, 's')} climb from "
        f"{si(read.voltage, 'V')} to {si(read.max_voltage, 'V')}."
    )
