"""Taking a training up again: its place, its rule, the step that was under way, and the devices' drift."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from labctl.bench.bench import Bench
from labctl.bench.bias import Bias
from labctl.bench.results import Applied, Reading
from labctl.errors import InputError, RuleError
from labctl.events import Answer, Drift, Step
from labctl.log.format import ANNOUNCED_BIASES, PREPARATION
from labctl.log.reader import Log
from labctl.procedures.training.algorithm import choice_blocks
from labctl.procedures.training.conversation import Conversation, Turn
from labctl.procedures.training.findings import REPLIES, bias_of
from labctl.procedures.training.position import Position
from labctl.procedures.training.rules.base import Corrections, Mistake, RuleSource
from labctl.procedures.training.rules.interactive import RuleRead
from labctl.procedures.training.rules.planned import MissingRule
from labctl.procedures.training.rules.table import LoggedRule
from labctl.procedures.training.settings import Session
from labctl.registry import RULES

_OF_BUILT_IN_RULES = ("correction", "normalization", "reinforcement", "contrast", "calibration")


def recall(log: Log, overrides: Mapping[str, Any], label: str) -> tuple[dict[str, Any], RuleSource | None]:
    """The log's settings, and the rule that it had in place of theirs."""
    name, named = log.about["rule"], log.session["training"]["rule"]
    settings = log.session
    if not RULES.can_load(named):
        settings = {**settings, "training": {**settings["training"], "rule": "none"}}
    if "training.rule" in overrides:
        return settings, None
    if log.about.get("adaptive"):
        mend = "install or register it, or give it as `rule=` in a script"
        missing = MissingRule(
            f"{log.path}: the run needs its adaptive rule {name}, which no log holds; {mend}"
        )
        return settings, name if RULES.knows(name) and (
            name == named or not RULES.is_built_in(name)
        ) else missing
    if log.own_rule is None:
        return log.session, None
    if overrides and name == named and RULES.can_load(name) and not RULES.is_built_in(name):
        return settings, None
    for key in overrides:
        if key.partition(".")[0] in _OF_BUILT_IN_RULES:
            raise InputError(
                f"{label}: {key}: {log.path} holds a script's own rule, which this does not change; "
                "run the script, or also set training.rule"
            )
    return settings, LoggedRule(name, log.own_rule, str(log.path))


def position(log: Log) -> Position:
    at, per_epoch = Position(), log.session["training"]["steps_per_epoch"]
    for steps in log.array("eras")["steps"].tolist():
        at.steps = steps
        at.begin_next_era(per_epoch)
    rows = log.array("steps", ["input", "mistake", "corrected_output"], slice(at.first_step, None))
    probes = log.array("probes", ["era", "mistake"])
    at.steps, at.corrections = len(rows), int((rows["corrected_output"] >= 0).sum())
    at.correct = {
        input for input, mistake in dict(rows[["input", "mistake"]].tolist()).items() if not mistake
    }
    at.probe_mistakes = probes["mistake"][probes["era"] == at.era].tolist()
    return at


def unfinished_step(log: Log, rule: Corrections | Conversation) -> Step | None:
    """A step whose biases were announced and never reported. Any of them may have reached the devices."""
    if (row := log.unreported_step()) is None:
        return None
    step, era, answer, wrong = row["step"], row["era"], _answer(row), row["corrected_output"]
    mistake = Mistake.of(step, era, answer, wrong)
    if isinstance(rule, Conversation):
        rule.after(mistake).waveform()  # A later resumption takes it just as far.
        first = int(log.array(ANNOUNCED_BIASES, ["step"])["step"].searchsorted(step))
        begun = [(bias_of(one), one["time_s"]) for one in log.records(ANNOUNCED_BIASES, slice(first, None))]
    else:
        begun = [(bias, row["time_s"]) for bias in rule(mistake)]
    terminals = len(log.patterns[0]), len(answer.rungs[0].currents_a)
    biases = tuple(Applied.unmeasured(bias, time_s, *terminals) for bias, time_s in begun)
    return Step(step, era, row["epoch"], row["time_s"], answer, wrong, biases, False)


def retell(log: Log, session: Session, rule: Corrections, first_step: int) -> int | None:
    """Tell an adaptive rule of the logged mistakes. Returns the first step that it now answers otherwise."""
    biases, differs = log.array("biases"), None
    for mistake, rows, complete in _mistakes(log, session, biases, first_step):
        if not _agrees(rule(mistake), biases[rows], complete) and differs is None:
            differs = mistake.step
    return differs


def retell_replies(log: Log, session: Session, conversation: Conversation) -> int | None:
    """The same for an interactive rule, which is also sent the logged results. Its preparation is step 0."""
    prepared, turn = log.array(PREPARATION), conversation.preparation
    agrees = _send(turn, prepared, prepared, goes_on=True)
    if log.rows["probes"] and turn.waveform():
        raise RuleError(
            f"{log.path}: the rule now asks for more before the first era than the log holds, so the run "
            "cannot go on; put the rule back as it was"
        )
    biases, replies, differs = log.array("biases"), log.array(REPLIES), None if agrees else 0
    for mistake, rows, complete in _mistakes(log, session, biases, 0):
        if complete or rows.stop > rows.start:
            turn = conversation.after(mistake)
            agrees = _send(turn, biases[rows], replies[rows], goes_on=False)
            if ((turn.waveform() and complete) or not agrees) and differs is None:
                differs = mistake.step
    return differs


def _send(turn: Turn, played: Any, replies: Any, goes_on: bool) -> bool:
    """Whether the rule asked for the logged waveforms. A turn ends at one cut short, unless it `goes_on`."""
    currents = replies[[name for name in replies.dtype.names if name.startswith("current_")]].tolist()
    rows, agrees = played[["end_v", "duration_s", "energy_j", "compliance", "complete"]].tolist(), True
    for (end_v, duration_s, energy_j, compliance, complete), currents_a in zip(rows, currents, strict=True):
        if (bias := turn.waveform()) is None:
            return False
        agrees &= (bias.end_v, bias.duration_s) == (end_v, duration_s)
        if not (complete or goes_on):
            break
        if complete or not isinstance(bias, RuleRead):
            turn.answer(Reading(end_v, currents_a, energy_j, compliance))
    return agrees


def _mistakes(
    log: Log, session: Session, biases: Any, first_step: int
) -> Iterator[tuple[Mistake, slice, bool]]:
    """Each with its rows of `biases`, and whether its step was completed."""
    steps, owners = log.array("steps"), np.ascontiguousarray(biases["step"])
    for era in np.unique(steps["era"]).tolist():
        rows = steps[steps["era"] == era]
        drawn = np.concatenate([*choice_blocks(session, session.seed, era)])[: len(rows), 1]
        for n in np.flatnonzero(rows["mistake"] & (rows["step"] >= first_step)).tolist():
            row = dict(zip(rows.dtype.names or (), rows[n].item(), strict=True))
            step, wrong = row["step"], int(drawn[n]) if row["ambiguous"] else row["winner"]
            logged = slice(*owners.searchsorted([step, step + 1]))
            yield Mistake.of(step, era, _answer(row), wrong), logged, row["complete"]


def _agrees(answer: Sequence[Bias], logged: Any, complete: bool) -> bool:
    asked = [(bias.end_v, bias.duration_s) for bias in answer]
    return bool((asked if complete else asked[: len(logged)]) == logged[["end_v", "duration_s"]].tolist())


def _answer(row: Mapping[str, Any]) -> Answer:
    currents = tuple(value for name, value in row.items() if name.startswith("current_"))
    rung = Reading(row["read_v"], currents, row["energy_j"], row["compliance"])
    return Answer(row["input"], row["target"], (rung,), row["winner"], row["ambiguous"])


def logged_reads(log: Log) -> list[tuple[Any, ...]]:
    """The latest reads in order, each as its time, input, voltage and currents."""
    fields = [
        "time_s",
        "input",
        "read_v",
        *(f for f in log.array("probes").dtype.names or () if "current_" in f),
    ]
    return sorted(
        log.array("probes", fields).tolist() + log.array("steps", fields, slice(-10_000, None)).tolist()
    )


def bias_times(log: Log) -> Any:
    by_hand = log.array("manual", ["action", "time_s"])
    return np.append(
        log.array("biases", ["time_s"])["time_s"], by_hand["time_s"][by_hand["action"] == b"bias"]
    )


def last_conductances(log: Log) -> dict[int, tuple[list[float], int]]:
    """For each input: the siemens to each output at its latest read, and the biases applied since."""
    latest, biased_s = {read[1]: read for read in logged_reads(log)}, bias_times(log)
    return {
        input: ([amps / volts for amps in currents], int((biased_s >= time_s).sum()))
        for time_s, input, volts, *currents in latest.values()
    }


def measure_drift(log: Log, bench: Bench) -> Iterator[Drift]:
    """Each input read again, beside its latest read in the log."""
    for input, (before, biases_since) in sorted(last_conductances(log).items()):
        reading = bench.read(input, bench.read_settings.max_voltage)
        after = [amps / reading.read_v for amps in reading.currents_a]
        yield Drift(log.rows["steps"], input, tuple(before), tuple(after), biases_since)


def describe_drift(drift: Drift) -> str:
    pairs = enumerate(zip(drift.before_s, drift.after_s, strict=True))
    output, (before, after) = max(pairs, key=lambda pair: abs(pair[1][1] - pair[1][0]))
    since = (
        f", and {drift.biases_since} bias{'es' * (drift.biases_since > 1)} came between the two reads"
        if drift.biases_since
        else ""
    )
    change = f"{after / before - 1:+.1%}" if before > 0 else "from nothing"
    return f"drift: the conductance from in{drift.input} changed most to out{output}, {change}{since}"
