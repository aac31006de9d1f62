"""From a session of any procedure and a bench to its plan."""

from labctl.bench.choice import BenchSource, choose_bench
from labctl.bench.probe_station import choose_station
from labctl.config.loading import LoadedDeviceSession, LoadedSession
from labctl.errors import InputError
from labctl.orchestrator.device_plan import DevicePlan, make_device_plan
from labctl.orchestrator.plan import Plan, make_plan
from labctl.procedures.rules import Rule


def plan_on(
    bench: BenchSource,
    loaded: LoadedSession | LoadedDeviceSession,
    rule: Rule | None = None,
    speed: float | None = None,
    trace: BenchSource | None = None,
) -> Plan | DevicePlan:
    if isinstance(loaded, LoadedSession):
        return make_plan(loaded, choose_bench(bench, loaded, speed, trace), rule)
    if rule:
        raise InputError(
            f'{loaded.document.label}: a rule is for training, not for "{loaded.session.procedure}"'
        )
    return make_device_plan(loaded, choose_station(bench, loaded, speed, trace))
