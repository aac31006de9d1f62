"""The bench that the operator chose."""

from dataclasses import dataclass
from pathlib import Path

from labctl.bench.backends.choice import BUILT_IN, choose_bench, wired_bench
from labctl.bench.rig import Blueprint
from labctl.config.bench_file import BenchFile
from labctl.config.loading import LoadedSession
from labctl.orchestrator.plan import Plan, make_idle_plan, make_plan
from labctl.procedures.training.rules.base import RuleSource


@dataclass(frozen=True)
class ChosenBench:
    """It holds the file as it was read, so a night's queue keeps to the bench that was confirmed."""

    name: str
    file: BenchFile | None = None  # None too for a file with an error in it

    @property
    def built_in(self) -> bool:
        return self.name in BUILT_IN

    @property
    def real(self) -> bool:
        return not (self.built_in or (self.file and self.file.emulator))

    @property
    def short_name(self) -> str:
        return Path(self.name).name

    def plan(self, loaded: LoadedSession, speed: float | None = None, rule: RuleSource | None = None) -> Plan:
        return make_plan(loaded, self._blueprint(loaded, speed), rule)

    def idle_plan(self, loaded: LoadedSession, speed: float | None = None) -> Plan:
        return make_idle_plan(loaded, self._blueprint(loaded, speed))

    def _blueprint(self, loaded: LoadedSession, speed: float | None) -> Blueprint:
        return (
            wired_bench(self.name, self.file, loaded, None)
            if self.file
            else choose_bench(self.name, loaded, speed)
        )
