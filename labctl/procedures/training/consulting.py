"""Asking a lab's rule during a run. It runs on a thread of its own, so that a stop never waits for it."""

from collections.abc import Sequence
from contextlib import suppress
from functools import partial

from labctl.bench.bias import Bias
from labctl.errors import RuleError
from labctl.paths import real_path
from labctl.procedures.base.runner import RunContext
from labctl.procedures.base.user_thread import UserThread
from labctl.procedures.training.resume import retell
from labctl.procedures.training.rules.base import HOW_TO_KEEP_STATE, Corrections, Mistake, Rule
from labctl.procedures.training.rules.planned import PlannedRule
from labctl.procedures.training.rules.table import refuse_state, require_same
from labctl.procedures.training.settings import Session

_HEARD = "_labctl_heard"  # on an adaptive rule: the log that it served, and the step after its latest mistake


def consult(planned: PlannedRule, session: Session, run: RunContext, thread: UserThread) -> Corrections:
    if planned.make_adaptive is None:
        return _watching(planned, planned.function, run, thread) if planned.function else planned.look_up
    rule, log = thread.call(planned.make_adaptive), real_path(run.log)

    def ask(mistake: Mistake) -> Sequence[Bias]:
        biases = planned.ask(rule, mistake)
        vars(rule)[_HEARD] = log, mistake.step + 1
        return biases

    if run.resumed_log:
        heard_log, first_step = vars(rule).get(_HEARD, (None, 0))
        retelling = partial(retell, run.resumed_log, session, ask, first_step * (heard_log == log))
        if (step := thread.call(retelling)) is not None:
            why = "it has changed, or draws random numbers that are not seeded"
            run.tell(
                "warning", f"the rule now answers step {step} otherwise, so its state is not as it was; {why}"
            )
    return lambda mistake: thread.call(partial(ask, mistake))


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
