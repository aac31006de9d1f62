"""How a run ended, in a word or two that tell a good run from a poor one."""

from labctl.gui.text import counted, sentence
from labctl.procedures.base.results import results_type
from labctl.procedures.base.summary import Summary

Words = tuple[str, str, str]  # the state's name, its tone and a sentence

# The share of steps at the current limit beyond which a run has sat there. Switching a single device is meant
# to reach the limit, and a training is not.
_TRAINING_SHARE, _OTHER_SHARE = 0.1, 0.5


def outcome(summary: Summary) -> Words:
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
    if limited > summary.steps * (_TRAINING_SHARE if eras else _OTHER_SHARE):
        return "At the limit", "alarm" if eras else "held", f"{limit} {said}"
    said += f" {limit}" * bool(limited)
    if (learned := sum(era.learned for era in summary.eras)) < eras:
        return ("Partly learned", "held", said) if learned else ("Not learned", "alarm", said)
    return "Finished", "calm", said
