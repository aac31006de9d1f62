"""An interactive rule's turns: each waveform that it yields is checked, played and answered."""

import math
from collections.abc import Callable, Generator, Iterable
from functools import partial
from typing import Any

from labctl.bench.bias import Bias, plain_copy
from labctl.bench.envelope import Envelope, Tally
from labctl.bench.results import Applied, Reading
from labctl.config.session import ReadSettings
from labctl.errors import InputError, RuleError
from labctl.procedures.base.user_thread import describe_failure
from labctl.procedures.training.rules.base import Mistake
from labctl.procedures.training.rules.interactive import GiveUp, InteractiveRule, Remark, RuleRead, remarks_of
from labctl.procedures.training.rules.planned import PlannedRule

Call = Callable[[Callable[[], Any]], Any]  # runs the rule's code, on its own thread in a run


class Conversation:
    """One rule's part in one training. `warn` and `report` hear what it says."""

    def __init__(self, planned: PlannedRule, rule: InteractiveRule, call: Call = lambda code: code()) -> None:
        self.planned, self.rule, self.call = planned, rule, call
        self.read = rule.session.read
        self.gave_up = ""
        self.warn: Callable[[str], object] = lambda text: None
        self.report: Callable[[dict[str, float]], object] = lambda figures: None
        self.redirect: Callable[[Bias], Bias] | None = None  # a study's control moves the biases of training
        self.preparation = Turn(self, rule.prepare, planned.preparation, "before the first era")

    def after(self, mistake: Mistake) -> "Turn":
        begin = partial(self.rule.correct, mistake)
        return Turn(self, begin, self.planned.envelope, f"at step {mistake.step}")

    def hear(self, remarks: Iterable[Remark]) -> None:
        for remark in remarks:
            if isinstance(remark, ReadSettings):
                self.read = remark
            elif isinstance(remark, str):
                self.warn(remark)
            else:
                self.report(remark)


class Turn:
    """`waveform` stays the same until it is answered, so a turn can be taken up again after a fault."""

    def __init__(
        self, conversation: Conversation, begin: Callable[[], Any], envelope: Envelope | None, when: str
    ) -> None:
        self._conversation, self._begin, self._envelope = conversation, begin, envelope
        self._who = f"the rule {conversation.planned.name}, {when}"
        self._tally, self._count = Tally(envelope.uses if envelope else ()), 0
        self._generator: Generator[Any, Any, Any] | None = None
        self._answered, self._reply = True, None
        self._waveform: Bias | None = None

    def waveform(self) -> Bias | None:
        """The one to play now, which has passed the envelope and the limits. None once the turn is over."""
        conversation = self._conversation
        if self._answered:
            try:
                self._waveform = conversation.call(self._advance)
            except GiveUp as verdict:
                self._waveform, conversation.gave_up = None, verdict.args[0]
                conversation.rule.warn(f"training was given up: {conversation.gave_up}")
            finally:
                remarks = remarks_of(conversation.rule)
                taken, remarks[:] = remarks[:], []
                conversation.hear(taken)
            self._answered = False
        return self._waveform

    def answer(self, reply: Any) -> None:
        self._answered, self._reply = True, reply

    def _advance(self) -> Bias | None:
        try:
            if self._generator is None:
                self._generator = self._begin()
                if not isinstance(self._generator, Generator):
                    raise RuleError("it must yield its waveforms, one at a time")
            return self._checked(self._generator.send(self._reply))
        except StopIteration:
            return None
        except GiveUp as verdict:
            raise GiveUp(str(verdict) or "the rule gave no reason") from None
        except InputError as error:
            raise type(error)(f"{self._who}: {error}") from None
        except Exception as error:
            raise RuleError(f"{self._who}, raised {describe_failure(error)}") from error

    def _checked(self, given: object) -> Bias:
        if self._envelope is None:
            raise RuleError("it needs a `preparation_envelope` to apply anything")
        if isinstance(given, RuleRead):
            width_s = self._conversation.read.width
            bias: Bias = RuleRead(
                "verify", float(given.end_v), width_s, int(given.input or 0), None, "square", "ground", 1
            )
        else:
            bias, redirect = plain_copy(given), self._conversation.redirect
            if redirect and self is not self._conversation.preparation:
                bias = redirect(bias)
        self._count += 1
        self._envelope.check_count(self._count)
        self._envelope.check(bias)
        self._tally.take(bias)
        self._conversation.planned.limits.check(bias)
        return bias


def reply_to(applied: Applied) -> Reading:
    """What the rule is sent. A bias that was cut short has no currents."""
    unknown = [math.nan] * applied.output_a.shape[1]
    currents = applied.output_a[-1].tolist() if applied.complete else unknown
    return Reading(applied.bias.end_v, tuple(currents), applied.energy_j, bool(applied.compliance))
