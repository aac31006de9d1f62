"""`labctl check`."""

import sys

from labctl.cli.console import console, plain, print_json, reporting_errors
from labctl.cli.options import BenchOption, JsonOption, SeedOption, SessionArgument, SetOption, plan_from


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

        plan = plan_from(session, bench, settings, seed)
        resolved, training, graph = plan.session, plan.session.training, plan.session.network.graph
        if as_json:
            print_json(
                {
                    "warnings": plan.warnings,
                    "max_duration_s": plan.max_duration_s,
                    "max_log_bytes": plan.max_log_bytes,
                    "max_steps": training.max_steps,
                    "read_ladder_v": resolved.read.ladder_v,
                    "bench": plan.bench.name,
                    "simulated": plan.bench.simulated,
                    "session": resolved.as_written(),
                }
            )
            return
        biases = [
            f"{b.kind}: {b.shape} to {format_quantity(b.end_v, 'V')} for {format_duration(b.duration_s)}"
            for b in next(iter(plan.rule.values()))
        ]
        ladder = ", ".join(format_quantity(volts, "V") for volts in resolved.read.ladder_v)
        lines = {
            "network": f"{resolved.network.topology or 'edge list'}: {graph.inputs} inputs, "
            f"{graph.outputs} outputs, {len(graph.edges)} devices",
            "training": f"{len(training.eras)} x {training.steps_per_era} steps, {plan.rule_name}",
            "read": f"{ladder}; margin {format_quantity(resolved.read.margin, 'A')}",
            "mistake": "; ".join(biases) or "nothing is applied",
            "limit": format_quantity(resolved.limits.current, "A"),
            "duration": f"at most {format_duration(plan.max_duration_s)} of bench time",
            "log": f"at most {format_size(plan.max_log_bytes)}",
        }
        out = console(sys.stdout)
        out.print(plain(f"{plan.name} can run on the bench {plan.bench.name}."), style="bold")
        for name, text in lines.items():
            out.print(plain(f"  {name:<9} {text}"))
        for warning in plan.warnings:
            out.print(plain(f"warning: {warning}"), style="yellow")
