"""The one plan: everything that can be settled about a run before an instrument is touched."""

from contextlib import ExitStack
from dataclasses import dataclass, replace
from pkgutil import resolve_name
from typing import Any

from labctl.bench.bench import Bench
from labctl.bench.envelope import Envelope
from labctl.bench.limits import Limits
from labctl.bench.monitor import Monitor
from labctl.bench.rig import Blueprint
from labctl.config.loading import LoadedSession
from labctl.log.reader import Log
from labctl.log.writer import Layout
from labctl.procedures.base.declaration import Procedure
from labctl.procedures.base.measuring import MeasuringRunner
from labctl.procedures.base.runner import Runner
from labctl.procedures.training.rules.base import RuleSource, RuleTable
from labctl.registry import PROCEDURES, plugin_problems, refuse_while_importing


@dataclass(frozen=True)
class Plan:
    """A session that has passed every check for a bench. `labctl.check` makes it, and `prepare` runs it."""

    name: str
    session: Any
    bench: Blueprint
    runner: Runner
    layout: Layout
    max_duration_s: float  # without the time that an operator takes
    warnings: tuple[str, ...]
    manual: bool = False
    resumed_log: Log | None = None  # the log that a resumed run goes on with
    redo: tuple[str, ...] = ()  # its devices to measure again

    @property
    def procedure(self) -> type[Procedure]:
        """The declaration of what is done."""
        declared: type[Procedure] = self.runner.procedure
        return declared

    @property
    def earlier(self) -> Log | None:
        """The released name of `resumed_log`."""
        return self.resumed_log

    @property
    def limits(self) -> Limits:
        """The tighter of the session's and the bench's."""
        return self.runner.limits

    @property
    def envelope(self) -> Envelope | None:
        """That of the procedure or, in training, of an adaptive rule. A pure rule has `rule` instead."""
        return self.runner.envelope

    @property
    def rule_name(self) -> str:
        """Of a training."""
        return self.runner.rule_name

    @property
    def rule(self) -> RuleTable:
        """A pure rule's biases for each (input, wrong output, target)."""
        return self.runner.rule_table

    @property
    def own_rule(self) -> bool:
        """The rule is a lab's own."""
        return self.runner.own_rule

    @property
    def max_steps(self) -> int:
        """Steps of a training, and waveforms of anything else."""
        return self.runner.max_steps

    @property
    def max_log_bytes(self) -> int:
        """The room that the log takes while it is being written."""
        return self.layout.size_bytes

    @property
    def needs_operator(self) -> bool:
        """Someone has to move the probes. Only a simulated tray does so by itself."""
        return self.procedure.guided and not (self.bench.has_truth or self.manual)

    def by_hand(self) -> "Plan":
        """The same bench, read and limits with no procedure: its run only does what `Run.operate` asks."""
        layout = Layout.of(self.layout.tables, {})
        return replace(self, name="manual", layout=layout, max_duration_s=0.0, manual=True)

    def open_bench(self, monitor: Monitor | None = None) -> Bench:
        """Connect, and make sure that these very instruments can play every bias. No voltage is applied."""
        with ExitStack() as stack:
            bench = stack.enter_context(Bench(self.bench.connect(), self.limits, self.runner.read))
            if monitor:
                bench.monitor = monitor
                monitor.open(bench.rig, bench.watchdog)
            bench.rehearse(self.runner.waveforms)
            stack.pop_all()
        return bench


def runner_type(procedure: type[Procedure]) -> Any:
    return resolve_name(procedure.Runner) if procedure.Runner else MeasuringRunner


def make_plan(loaded: LoadedSession, bench: Blueprint, rule: RuleSource | None = None) -> Plan:
    refuse_while_importing()
    procedure = PROCEDURES.get(loaded.session.procedure)
    runner = runner_type(procedure)(procedure, loaded, bench, rule)
    warnings = (*loaded.document.warnings, *runner.warnings, *bench.warnings, *plugin_problems())
    return Plan(loaded.name, loaded.session, bench, runner, runner.layout, runner.max_duration_s, warnings)


def make_idle_plan(loaded: LoadedSession, bench: Blueprint) -> Plan:
    """For opening the bench alone. A training's rule is left out, so its biases need not be in the limits."""
    return make_plan(loaded, bench, "none" if hasattr(loaded.session, "training") else None)
