"""Planning `classify`: the table is read and judged before anything else, and goes into the log."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import h5py

from labctl.bench.rig import Blueprint
from labctl.config.loading import LoadedSession
from labctl.config.units import format_duration, format_quantity
from labctl.errors import InputError
from labctl.events import DevicesStarted
from labctl.log.reader import Log
from labctl.log.writer import Layout, Recorder
from labctl.procedures.base.measuring import MeasuringRunner
from labctl.procedures.base.recorder import MeasurementRecorder
from labctl.procedures.base.runner import Facts
from labctl.procedures.classifying.answering import Answering, NewRows
from labctl.procedures.classifying.procedure import Classifying
from labctl.procedures.classifying.tables.task import TASK, Task, table_of


class ClassifyingRunner(MeasuringRunner):
    def __init__(self, procedure: Any, loaded: LoadedSession, bench: Blueprint, rule: Any) -> None:
        """In place of a rule, it takes the task that `recall` found in a log, or rows to label."""
        self._new = rule if isinstance(rule, NewRows) else None
        logged = rule.task if self._new else rule if isinstance(rule, Task) else None
        self.task = task_of(loaded, logged)
        if bench.ratings.least_joint_s:
            raise InputError(
                f"the bench {bench.name} has no trigger line between its source meters, and a row's features "
                "must be applied together. Join 2600B source meters with one; labctl cannot start "
                "several 2400s or 2450s together"
            )
        super().__init__(procedure, loaded, bench, None if logged else rule)
        declared = self._declare()
        rows = {"answers": declared.most_answers, "accuracy": len(declared.learning.passes) + 3}
        if self._erases and not bench.has_truth:
            self.warnings.append(self._erases)
        self.layout = replace(self.layout, capacity={**self.layout.capacity, **rows})

    @property
    def _erases(self) -> str:
        settings = self.session.classify
        pulse = f"{format_quantity(settings.erase, 'V')} for {format_duration(settings.erase_width)}"
        said = f"training begins by erasing every device with {pulse}, so what the network holds is lost"
        return said if settings.rounds and not self._new else ""

    @staticmethod
    def recall(log: Log, overrides: Mapping[str, Any], label: str) -> tuple[dict[str, Any], Any]:
        """The log stands in for the table's file, unless [data] is changed."""
        if labelled := log.about.get("labelled"):
            raise InputError(
                f"{log.path}: this log is of labelling, and holds no training; that is in {labelled['log']}"
            )
        if any(key.partition(".")[0] == "data" for key in overrides):
            return {key: value for key, value in log.session.items() if key != "network"}, None
        return log.session, Task.in_log(log)

    def facts(self) -> Facts:
        task, (inputs, outputs) = self.task, self.task.terminals
        devices, tested = len(self.session.network.graph.edges), len(task.test) * task.held_out
        figures = {"channels": inputs + outputs, "inputs": inputs, "outputs": outputs, "devices": devices}
        figures |= {"training_rows": len(task.training), "held_out_rows": tested}
        return {**figures, "classes": task.classes}, {
            "table": f"{task.table.source}: {len(task.training)} rows to train on, {tested} held out",
            "classes": f"{', '.join(task.classes)}, from {task.table.name(task.label)}",
            "channels": f"{inputs + outputs}: {inputs} source channels ({inputs - 1} features and a "
            f"constant), and {outputs} outputs",
            "network": f"{self.session.network.topology or 'edge list'}: {devices} devices"
            + ", which the run erases" * bool(self._erases),
            **super().facts()[1],
        }

    def _declare(self) -> Classifying:
        if self._new:
            return Answering(self.session, self._new, may_drift=not self.bench.has_truth)
        declared: Classifying = self.procedure(self.session, self.task)
        return declared

    def _recorder(self, start: DevicesStarted, layout: Layout, about: Mapping[str, Any]) -> Recorder:
        more: dict[str, Any]
        if new := self._new:
            new.require_same_bench(start.bench, start.simulated)
            more = {"labelled": {"log": str(new.training.path.absolute()), "table": new.source}}
        else:
            more = {"software_accuracy": self.task.software_accuracy()}
        recorder = _TaskRecorder(start, layout, {**about, **more})
        recorder.task = self.task
        return recorder


class _TaskRecorder(MeasurementRecorder):
    task: Task

    def write_header(self, file: h5py.File) -> None:
        super().write_header(file)
        file[TASK] = self.task.as_json()


def task_of(loaded: LoadedSession, logged: Task | None = None) -> Task:
    """Raises InputError, naming the setting, for a table that cannot be learned on the session's network."""
    session, error = loaded.session, loaded.document.error
    try:
        same = logged and logged.seed == session.seed
        task = (
            logged
            if logged and same
            else Task.of(logged.table if logged else table_of(session.data), session.data, session.seed)
        )
    except InputError as problem:
        raise error(str(problem), "data.file") from None
    if task.terminals != session.terminals:
        raise error(
            "the table needs {} inputs and {} outputs, and the network has {} and {}; ".format(
                *task.terminals, *session.terminals
            )
            + f'leave [network] out, or set network.topology = "{task.topology}"',
            session.network.key,
        )
    return task
