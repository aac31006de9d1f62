"""`labctl check`."""

import sys
from typing import TYPE_CHECKING, Any

from labctl.cli.console import console, plain, print_json, reporting_errors
from labctl.cli.options import BenchOption, JsonOption, SeedOption, SessionArgument, SetOption, plan_from

if TYPE_CHECKING:
    from labctl.bench.bias import Bias
    from labctl.orchestrator.device_plan import DevicePlan
    from labctl.orchestrator.plan import Plan


def check(
    session: SessionArgument,
    bench: BenchOption = "sim",
    seed: SeedOption = None,
    settings: SetOption = None,
    as_json: JsonOption = False,
) -> None:
    """Check a session without running it: warnings, duration and log size."""
    with reporting_errors(as_json):
        from labctl.config.units import format_duration, format_quantity
        from labctl.log.disk import format_size
        from labctl.orchestrator.plan import Plan

        plan = plan_from(session, bench, settings, seed)
        figures, lines = _of_training(plan) if isinstance(plan, Plan) else _of_devices(plan)
        if as_json:
            print_json(
                {
                    "warnings": plan.warnings,
                    "max_duration_s": plan.max_duration_s,
                    "max_log_bytes": plan.max_log_bytes,
                    **figures,
                    "bench": plan.bench.name,
                    "simulated": plan.bench.simulated,
                    "session": plan.session.as_written(),
                }
            )
            return
        lines |= {
            "limit": format_quantity(plan.session.limits.current, "A"),
            "duration": f"at most {format_duration(plan.max_duration_s)} of bench time",
            "log": f"at most {format_size(plan.max_log_bytes)}",
        }
        out = console(sys.stdout)
        out.print(plain(f"{plan.name} can run on the bench {plan.bench.name}."), style="bold")
        for name, text in lines.items():
            out.print(plain(f"  {name:<9} {text}"))
        for warning in plan.warnings:
            out.print(plain(f"warning: {warning}"), style="yellow")


def _of_training(plan: "Plan") -> tuple[dict[str, Any], dict[str, str]]:
    from labctl.config.units import format_duration, format_quantity

    resolved, training, graph = plan.session, plan.session.training, plan.session.network.graph
    kinds: dict[str, list[Bias]] = {}
    for bias in max(plan.rule.values(), key=len):
        kinds.setdefault(bias.kind, []).append(bias)
    biases = [
        f"{kind}: {f'up to {len(same)}, the last a ' * (len(same) > 1)}{same[-1].shape} to "
        f"{format_quantity(same[-1].end_v, 'V')} for {format_duration(same[-1].duration_s)}"
        for kind, same in kinds.items()
    ]
    ladder = ", ".join(format_quantity(volts, "V") for volts in resolved.read.ladder_v)
    return {"max_steps": training.max_steps, "read_ladder_v": resolved.read.ladder_v}, {
        "network": f"{resolved.network.topology or 'edge list'}: {graph.inputs} inputs, "
        f"{graph.outputs} outputs, {len(graph.edges)} devices",
        "training": f"{len(training.eras)} x {training.steps_per_era} steps, {plan.rule_name}",
        "read": f"{ladder}; margin {format_quantity(resolved.read.margin, 'A')}",
        "mistake": "; ".join(biases) or "nothing is applied",
    }


def _of_devices(plan: "DevicePlan") -> tuple[dict[str, Any], dict[str, str]]:
    return {"max_steps": plan.max_steps}, {use.bias.kind: use.description for use in plan.procedure.uses}
