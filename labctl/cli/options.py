"""Arguments that several commands share."""

from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from labctl.orchestrator.plan import Plan

SessionArgument = Annotated[
    str, typer.Argument(metavar="SESSION", help="A session file, a log, or a name from `labctl sessions`.")
]
BenchOption = Annotated[str, typer.Option("--bench", metavar="BENCH", help="sim, emulated, or a bench file.")]
SetOption = Annotated[
    list[str] | None,
    typer.Option(
        "--set", metavar="KEY=VALUE", help="Change a setting, as in correction.voltage=-3V. Repeatable."
    ),
]
SeedOption = Annotated[
    int | None, typer.Option("--seed", metavar="N", help="In place of the session's seed.")
]
SpeedOption = Annotated[
    float | None,
    typer.Option("--speed", metavar="X", help="Pace a simulated bench; 1 is real time. Default: flat out."),
]
TraceOption = Annotated[
    str | None, typer.Option("--trace", metavar="FILE", help="Append the wire traffic to a text file.")
]
AllowWiredOption = Annotated[
    bool,
    typer.Option("--allow-wired", help="Measure a single device even if the bench's outputs carry current."),
]
OnEndOption = Annotated[
    str | None,
    typer.Option(
        "--on-end",
        metavar="COMMAND",
        help="A shell command for the end of each run. It gets the summary as JSON on standard input.",
    ),
]
JsonOption = Annotated[bool, typer.Option("--json", help="Print one JSON object on standard output.")]


def plan_from(
    session: str,
    bench: str,
    settings: list[str] | None,
    seed: int | None = None,
    speed: float | None = None,
    trace: str | None = None,
) -> "Plan":
    from labctl.bench.backends.choice import choose_bench
    from labctl.config.document import parse_assignments
    from labctl.orchestrator.plan import make_plan
    from labctl.orchestrator.sources import load_source

    loaded, rule = load_source(session, parse_assignments(settings or []), seed, "--set")
    return make_plan(loaded, choose_bench(bench, loaded, speed, trace), rule)
