"""How well many random networks classify a table."""

from collections import defaultdict
from copy import deepcopy
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from labctl.bench.backends import simulated
from labctl.codesign.engine.bare_crossbar import BareCrossbar
from labctl.codesign.engine.experiment import Overrides, Source
from labctl.codesign.engine.workers import Workers
from labctl.codesign.studies.ensemble import CachingTrainer, run_ensemble
from labctl.codesign.studies.intervals import mean_of
from labctl.codesign.studies.result import Study
from labctl.config.loading import LoadedSession, checked, load
from labctl.config.session import NetworkSettings
from labctl.errors import InputError
from labctl.orchestrator.plan import make_plan
from labctl.output import tables
from labctl.output.figures import COLOURS, GREY, Plot, legend_above
from labctl.procedures.classifying.learning import Learning
from labctl.procedures.classifying.runner import task_of
from labctl.procedures.classifying.tables.task import Task

if TYPE_CHECKING:
    from collections.abc import Sequence

    from matplotlib.figure import SubFigure

NETWORKS = 20
_SHARES = ("test_accuracy", "untrained_accuracy", "software_accuracy", "same_inputs_accuracy")
# A network's figures, its accuracy against time, and its warnings.
Sample = tuple[dict[str, Any], list[tuple[float, float]], list[str]]


def study_accuracy(
    session: Source = "iris",
    networks: int = NETWORKS,
    *,
    seed: int | None = None,
    overrides: Overrides = None,
    workers: Workers | None = None,
) -> Study:
    """Test accuracy, beside the untrained networks and logistic regression. Each has its own split."""
    if isinstance(session, LoadedSession):
        document = deepcopy(session.document)
        document.override({**(overrides or {}), **({} if seed is None else {"seed": seed})}, "the study")
        loaded = checked(session.name, document)
    else:
        loaded = load(session, overrides, seed)
    if loaded.session.procedure != "classify":
        raise InputError(
            f"{loaded.document.label}: this study is for a session that classifies, such as iris, "
            f'and this one is for "{loaded.session.procedure}"'
        )
    plan = make_plan(loaded, simulated.blueprint(loaded, None))
    study = _Accuracy(replace(loaded, profile=loaded.device_profile()), task_of(loaded), plan.warnings)
    return run_ensemble(study, "accuracy", loaded.session.seed, networks, workers)


@dataclass(frozen=True)
class _Accuracy:
    loaded: LoadedSession
    task: Task
    warnings: tuple[str, ...]

    def sample(self, train: CachingTrainer) -> Sample:
        session = self.loaded.session.model_copy(update={"seed": train.seed})
        task = Task.of(self.task.table, session.data, train.seed)
        if task.terminals != session.terminals:  # Its training rows have other rare values.
            session = session.model_copy(update={"network": NetworkSettings(topology=task.topology)})
        bench = BareCrossbar(replace(self.loaded, session=session))
        rows = Learning(task, session.classify, session.read.voltage).run(bench)
        points = [(bench.time_s, row.values) for row in rows if row.table == "accuracy"]
        first, last = points[0][1], points[-1][1]
        software = task.software_accuracy(), task.software_accuracy(same_inputs=True)
        shares = dict(zip(_SHARES, (last["test"], first["test"], *software), strict=True))
        effort = {"corrections": last["corrections"], "pulses": last["pulses"], "bench_time_s": bench.time_s}
        curve = [(at, one["training"]) for at, one in points[1:-1]]
        return {"seed": train.seed, **shares, **effort}, curve, bench.warnings

    def report(self, samples: "Sequence[Sample]") -> Study:
        each, task = pd.DataFrame([figures for figures, _, _ in samples]), self.task
        values: dict[str, Any] = {}
        for name in _SHARES:
            values |= {
                key: float(np.clip(value, 0, 1)) for key, value in mean_of(each[name]).columns(name).items()
            }
        values |= {f"median_{n}": float(each[n].median()) for n in ("corrections", "pulses", "bench_time_s")}

        def draw(figure: "SubFigure") -> None:
            over_time, pairs = figure.subplots(1, 2, width_ratios=(2, 1))
            for n, (_, curve, _) in enumerate(samples[:50]):
                label = "training rows, each network" if n == 0 else None
                over_time.plot(
                    *zip(*curve, strict=True), color=COLOURS[0], alpha=0.4, linewidth=0.8, label=label
                )
            over_time.axhline(values["test_accuracy"], color=COLOURS[1], label="test rows, mean")
            over_time.axhline(
                values["software_accuracy"], color=GREY, linestyle="--", label="logistic regression"
            )
            over_time.set(xlabel="Bench time (s)", ylabel="Accuracy", ylim=(0, 1.02))
            pairs.plot(each["software_accuracy"], each["test_accuracy"], "o", color=COLOURS[1], alpha=0.4)
            pairs.axline((1, 1), slope=1, color=GREY, linewidth=0.8)
            pairs.set(xlabel="Logistic regression", ylabel="Network, on the same split")
            legend_above(figure, over_time)

        rows = f"{len(task.test)} held-out rows" if task.held_out else "the training rows themselves"
        notes = [f"Each is a {task.topology} network, tested on {rows}.", task.credit, *self.warnings]
        by_cause = defaultdict(list)
        for warning in (warning for _, _, warnings in samples for warning in warnings):
            by_cause[warning.partition(":")[0]].append(warning)
        notes += [f"In {len(alike)} of {len(samples)} networks, {alike[0]}." for alike in by_cause.values()]
        caption = (
            "Means over the networks, with 95 % intervals. Software is logistic regression. "
            "With the same inputs, it gets the features as the host clips and mixes them."
        )
        return Study(
            "accuracy",
            f"Accuracy of {self.loaded.name}",
            [note for note in notes if note],
            {
                "accuracy": tables.Table(pd.DataFrame([values]), caption, _SHARES),
                "networks": tables.Table(each),
            },
            {"accuracy": Plot("Accuracy as the networks learn, and in the test.", 3.6, draw)},
            values,
        )
