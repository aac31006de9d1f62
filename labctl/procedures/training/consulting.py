"""Asking a lab's rule during a run. It runs on a thread of its own, so that a stop never waits for it."""

from collections.abc import Sequence
from contextlib import suppress
from functools import partial

from labctl.bench.bias import Bias
from labctl.bench.results import Applied
from labctl.errors import RuleError
from labctl.events import Prepared, Row
from labctl.paths import real_path
from labctl.procedures.base.runner import RunContext
from labctl.procedures.base.user_thread import UserThread
from labctl.procedures.training.conversation import Conversation, reply_to
from labctl.procedures.training.findings import FINDINGS, in_words
from labctl.procedures.training.resume import retell, retell_replies
from labctl.procedures.training.rules.base import HOW_TO_KEEP_STATE, Corrections, Mistake, Rule
from labctl.procedures.training.rules.interactive import InteractiveRule, RuleRead, single_read
from labctl.procedures.training.rules.planned import PlannedRule
from labctl.procedures.training.rules.table import refuse_state, require_same
from labctl.procedures.training.settings import Session

_HEARD = "_labctl_heard"  # on an adaptive rule: the log that it served, and the step after its latest mistake


def consult(
    planned: PlannedRule, session: Session, run: RunContext, thread: UserThread
) -> Corrections | Conversation:
    if planned.make_adaptive is None:
        return _watching(planned, planned.function, run, thread) if planned.function else planned.look_up
    rule, log = thread.call(planned.make_adaptive), real_path(run.log)
    if isinstance(rule, InteractiveRule):
        return _converse(Conversation(planned, rule, thread.call), session, run)

    def ask(mistake: Mistake) -> Sequence[Bias]:
        biases = planned.ask(rule, mistake)
        vars(rule)[_HEARD] = log, mistake.step + 1
        return biases

    if run.resumed_log:
        heard_log, first_step = vars(rule).get(_HEARD, (None, 0))
        retelling = partial(retell, run.resumed_log, session, ask, first_step * (heard_log == log))
        _warn_if_changed(run, thread.call(retelling))
    return lambda mistake: thread.call(partial(ask, mistake))


def _converse(conversation: Conversation, session: Session, run: RunContext) -> Conversation:
    """What the rule says while a resumed run retells it the log has been said before."""

    def report(findings: dict[str, float]) -> None:
        for name, value in findings.items():
            run.record(Row(FINDINGS, step=run.steps_done(), time_s=run.bench.now(), name=name, value=value))
        run.tell("state", "the rule found: " + ", ".join(map(" ".join, in_words(findings).items())))

    if run.resumed_log:
        _warn_if_changed(run, retell_replies(run.resumed_log, session, conversation))
    read = conversation.read
    if conversation.planned.preparation and read is session.read:  # Nothing is known to be harmless yet.
        read = single_read(read, read.voltage, read.margin, read.averages)
    run.bench.read_settings = read  # for the preflight, and the reads after a gap
    conversation.warn, conversation.report = partial(run.tell, "warning"), report
    if run.resumed_log and run.resumed_log.status == "interrupted" and run.announce:
        turn, bench = conversation.preparation, run.bench
        if (bias := turn.waveform()) and not isinstance(bias, RuleRead):
            lost = Applied.unmeasured(bias, run.resumed_log.bench_time_s(), bench.inputs, bench.outputs)
            run.record(Prepared(lost))
            run.tell("warning", f"{bias.named} bias may have begun; it is logged so, and not repeated")
            turn.answer(reply_to(lost))
    return conversation


def _warn_if_changed(run: RunContext, step: int | None) -> None:
    if step is not None:
        why = "it has changed, or draws random numbers that are not seeded"
        run.tell(
            "warning", f"the rule now answers step {step} otherwise, so its state is not as it was; {why}"
        )


def _watching(planned: PlannedRule, function: Rule, run: RunContext, thread: UserThread) -> Corrections:
    """The table is what is applied. The function is asked too, since state can change with anything."""

    def still_holds() -> bool:
        with suppress(RuleError):
            refuse_state(function, planned.table, 0)
            return True
        return False

    if not thread.call(still_holds):  # as with a loop's variable, which has moved on since `check`
        run.tell("warning", f"the rule has changed since the check, whose answers stand; {HOW_TO_KEEP_STATE}")
        return planned.look_up

    def ask(mistake: Mistake) -> Sequence[Bias]:
        thread.call(
            partial(require_same, function, planned.table, (mistake.input, mistake.wrong, mistake.target))
        )
        return planned.look_up(mistake)

    return ask
