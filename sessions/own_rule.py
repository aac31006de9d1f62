"""Train with a rule of your own through the Python API.

Run it as `python own_rule.py [LOG]`. It trains the paper's network on the simulated bench.
"""

import sys

import labctl
from labctl import Bias


def weaken_then_strengthen(input: int, wrong: int, target: int) -> list[Bias]:
    """Weaken the way to the wrong output, then strengthen only the way to the target.

    A rule sees three terminal numbers and nothing else, and must always give the same answer for them.
    """
    return [
        Bias("correction", end_v=-1.5, duration_s=3.0, input=input, output=wrong),
        Bias("reinforcement", end_v=0.3, duration_s=1.0, input=input, output=target),
    ]


def report(event: labctl.Event) -> None:
    if isinstance(event, labctl.EraEnded):
        verdict = "learned" if event.learned else "not learned"
        print(f"era {event.era}: {verdict} after {event.corrections} corrections")


if __name__ == "__main__":
    summary = labctl.run(
        "paper",
        bench="sim",
        log=sys.argv[1] if len(sys.argv) > 1 else None,
        overrides={"training.steps_per_era": 400},
        rule=weaken_then_strengthen,
        on_event=report,
    )
    steps = labctl.open_log(summary.log).steps
    print(f"error rate by epoch, from {summary.log}:")
    print(steps.groupby("epoch")["mistake"].mean().round(2).tolist())
