"""How a run ended, in a word or two that tell a good run from a poor one."""

from labctl.gui.text import counted, sentence
from labctl.procedures.base.results import results_type
from labctl.procedures.base.summary import Summary

Words = tuple[str, str, str]  # the state's name, its tone and a sentence

# The share of steps at the current limit beyond which a run has sat there. A set is meant to reach the limit,
# and a training is not. Where each pulse has its read, the sets are a quarter of the steps.
_SHARES, _OTHER_SHARE = {"train": 0.1, "pulse": 0.4, "endurance": 0.4}, 0.5


def outcome(summary: Summary) -> Words:
    by_hand = summary.session == "manual" and not summary.steps
    if summary.status == "stopped" and by_hand:
        return "Stopped", "held", f"Work by hand: {summary.reason}."
    if summary.status == "stopped":
        return "Stopped", "held", f"After {counted(summary.steps, 'step')}: {summary.reason}."
    if summary.status != "finished":
        name, steps = summary.status.capitalize(), counted(summary.steps, "step")
        if summary.status == "running":
            return name, "active", f"{steps} so far."
        return name, "alarm", f"After {steps}{summary.reason and ': '}{summary.reason}."
    said = " ".join(results_type(summary).sentences(summary)) or f"{sentence(summary.reason)}."
    limited, eras = summary.steps_in_compliance, summary.planned_eras
    limit = f"The current limit was reached in {limited} of {counted(summary.steps, 'step')}."
    swept = summary.results.get("curves", ()) if summary.procedure in ("iv", "screen") else ()
    loops = sum(bool(curve["hysteretic"]) for curve in swept)
    if limited - loops > summary.steps * _SHARES.get(summary.procedure, _OTHER_SHARE):
        return "At the limit", "alarm" if eras else "held", f"{limit} {said}"
    said += f" {limit}" * bool(limited)
    if (learned := sum(era.learned for era in summary.eras)) < eras:
        return ("Partly learned", "held", said) if learned else ("Not learned", "alarm", said)
    poor = {
        "iv": "No loop" * (not loops),
        "screen": "Too few devices" * (not summary.results.get("wiring")),
        "forming": "Not formed" * (not summary.results.get("formed")),
        "endurance": "Cycles failed" * (summary.results.get("first_failure") is not None),
    }.get(summary.procedure)
    return (poor, "held", said) if poor and not by_hand else ("Finished", "calm", said)
