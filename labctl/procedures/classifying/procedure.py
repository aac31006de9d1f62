"""The procedure `classify`."""

from collections.abc import Iterator
from typing import Any, ClassVar

from labctl.bench.bias import pulse
from labctl.bench.envelope import Envelope, Use
from labctl.bench.program import joint_read_pulse
from labctl.log.reader import Log
from labctl.procedures.base.declaration import Procedure, Work
from labctl.procedures.base.terminals import Terminals
from labctl.procedures.classifying import results
from labctl.procedures.classifying.learning import TABLES, Learning
from labctl.procedures.classifying.resuming import resumed
from labctl.procedures.classifying.session import ClassifyingSession
from labctl.procedures.classifying.tables.task import Task
from labctl.procedures.classifying.writing import erase_pulse, set_pulse


class Classifying(Procedure):
    """Teach a network the classes of a table's rows, and test it on rows that it has not seen."""

    Session, settings_key, terminals = ClassifyingSession, "classify", "network"
    Runner = "labctl.procedures.classifying.runner:ClassifyingRunner"
    Results = results.ClassifyingResults
    derived_tables: ClassVar = {"scaling": results.scaling_table, "split": results.split_table}
    defaults: ClassVar = {
        "read.mode": "integrate",
        "read.width": "100 ms",
        "read.max_voltage": "50 mV",
        "read.range": "100 uA",  # The shunt of a finer range would couple the weights of an output.
        "simulation.devices": "datasheet",
    }
    tables = TABLES

    def __init__(self, session: Any, task: Task) -> None:
        super().__init__(session)
        self.task, self.plots = task, results.plots_of(task)
        self.learning = Learning(task, self.settings, session.read.voltage)
        self.most_answers = self.learning.most_answers

    def envelope(self) -> Envelope:
        settings, (inputs, outputs) = self.settings, self.task.terminals
        passes = self.learning.most_passes
        erases = inputs * (passes + bool(passes))
        longest = set_pulse(settings.max_set, settings.longest_set, 0, 0, [1.0] + [0.5] * (inputs - 1))
        shortest = pulse("shortest set", settings.first_set, settings.shortest_set, 0, 0)
        return Envelope.of(
            [
                self._reads(self.learning.most_reads),
                Use(
                    longest,
                    passes * inputs * outputs,
                    "classify.max_set",
                    ("classify.longest_set",),
                    True,
                ),
                Use(shortest, bool(passes) * 1, "classify.first_set", ("classify.shortest_set",)),
                Use(erase_pulse(settings, 0), erases, "classify.erase", ("classify.erase_width",)),
            ]
        )

    def warnings(self) -> Iterator[str]:
        yield from (f"data: {note}" for note in self.task.notes)
        if self.session.network.graph.hidden:
            yield "the pulses are meant for a crossbar, and hidden nodes tie its weights together"

    def run(self, bench: Terminals) -> Work:
        return self.learning.run(bench)

    def resume(self, bench: Terminals, log: Log) -> Work:
        return resumed(self.learning, bench, log)

    def _reads(self, times: int) -> Use:
        read, inputs = self.session.read, self.task.terminals[0]
        both_ways = joint_read_pulse(read, [-read.voltage] + [read.voltage] * (inputs - 1))
        return Use(both_ways, times, "read.voltage", ("read.width",))
