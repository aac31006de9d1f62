"""Planning `classify`: the table is read and judged before anything else, and goes into the log."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import h5py

from labctl.bench.rig import Blueprint
from labctl.config.loading import LoadedSession
from labctl.errors import InputError
from labctl.events import DevicesStarted
from labctl.log.reader import Log
from labctl.log.writer import Layout, Recorder
from labctl.procedures.base.declaration import Procedure
from labctl.procedures.base.measuring import MeasuringRunner
from labctl.procedures.base.recorder import MeasurementRecorder
from labctl.procedures.base.runner import Facts
from labctl.procedures.classifying.procedure import Classifying
from labctl.procedures.classifying.tables.task import TASK, Task, table_of


class ClassifyingRunner(MeasuringRunner):
    def __init__(self, procedure: Any, loaded: LoadedSession, bench: Blueprint, rule: Any) -> None:
        """In place of a rule, it takes the task that `recall` found in a log."""
        logged = rule if isinstance(rule, Task) else None
        self.task = task_of(loaded, logged)
        if bench.ratings.least_joint_s:
            raise InputError(
                f"the bench {bench.name} has no trigger line between its source meters, and a row's features "
                "must be applied together; join them with one"
            )
        super().__init__(procedure, loaded, bench, None if logged else rule)
        learning = Classifying(self.session, self.task).learning
        rows = {"answers": learning.most_answers, "accuracy": len(learning.passes) + 3}
        self.layout = replace(self.layout, capacity={**self.layout.capacity, **rows})

    @staticmethod
    def recall(log: Log, overrides: Mapping[str, Any], label: str) -> tuple[dict[str, Any], Any]:
        """The log stands in for the table's file, unless [data] is changed."""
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
            "network": f"{self.session.network.topology or 'edge list'}: {devices} devices",
            **super().facts()[1],
        }

    def _declare(self) -> Procedure:
        declared: Procedure = self.procedure(self.session, self.task)
        return declared

    def _recorder(self, start: DevicesStarted, layout: Layout, about: Mapping[str, Any]) -> Recorder:
        recorder = _TaskRecorder(start, layout, {**about, "software_accuracy": self.task.software_accuracy()})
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
