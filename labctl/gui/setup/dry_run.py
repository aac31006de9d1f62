"""Planning that a lab's own code cannot freeze the window with."""

import threading
import time
from collections.abc import Callable, Mapping
from concurrent.futures import Future, wait
from typing import Any, TypeVar

from PyQt5.QtCore import QObject, QTimer, pyqtSignal

from labctl.config.loading import DEFAULT_PROCEDURE
from labctl.config.session import SessionBase
from labctl.errors import InputError
from labctl.orchestrator.plan import Plan
from labctl.procedures.base.user_thread import UserThread, describe_failure
from labctl.registry import PROCEDURES, RULES

T = TypeVar("T")

_PATIENCE_S = 1.0  # Most answers come within this, and the form then never says that it is waiting.
_POLL_MS = 100
_LEAST_LIFE_S = 5.0  # of code that is no longer wanted, so that it is not cut off in the middle of an import


def has_labs_code(session: SessionBase) -> bool:
    return _is_a_labs(session.procedure, getattr(getattr(session, "training", None), "rule", None))


def names_labs_code(settings: Mapping[str, Any]) -> bool:
    """As a log or the queue holds them."""
    return _is_a_labs(settings.get("procedure", DEFAULT_PROCEDURE), settings.get("training", {}).get("rule"))


def _is_a_labs(procedure: str, rule: str | None) -> bool:
    return not (PROCEDURES.is_built_in(procedure) and (rule is None or RULES.is_built_in(rule)))


class Check(QObject):
    """The planning that comes before a command, which goes ahead once that has answered."""

    changed = pyqtSignal()

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self.going: tuple[Future[Any], threading.Event, Callable[[Any], object]] | None = None
        self._poll = QTimer(self)
        self._poll.timeout.connect(self._look)

    def start(self, plan: Callable[[], T], then: Callable[[T], object]) -> None:
        """An error is raised on the GUI thread: here, or later from a slot."""
        answer, stop = _begin(plan)
        if wait([answer], _PATIENCE_S).done:
            then(answer.result())
            return
        self.going = answer, stop, then
        self._poll.start(_POLL_MS)
        self.changed.emit()

    def abandon(self) -> None:
        if self.going:
            self.going[1].set()
            self.going = None
            self._poll.stop()

    def _look(self) -> None:
        if self.going and self.going[0].done():
            answer, _, then = self.going
            self.abandon()
            try:
                then(answer.result())
            finally:
                self.changed.emit()


class DryRun(QObject):
    """Planning touches no instrument, so it may go on beside the window, and be abandoned."""

    def __init__(self, parent: QObject, in_the_way: Callable[[], bool]) -> None:
        """Once `in_the_way` is true, as when a run begins, whatever is still going is abandoned."""
        super().__init__(parent)
        self._in_the_way = in_the_way
        self._going: dict[Future[Plan | None], tuple[float, threading.Event]] = {}
        self._wanted: tuple[Future[Plan | None], Callable[[Plan | None, str], object]] | None = None
        self._poll = QTimer(self)
        self._poll.timeout.connect(self._look)

    def start(self, plan: Callable[[], Plan | None], done: Callable[[Plan | None, str], object]) -> bool:
        """`done` hears the plan or the error, on the GUI thread. False if it has not heard yet."""
        (answer, stop), patience_s = _begin(plan), 0 if self._going else _PATIENCE_S
        self._going[answer], self._wanted = (time.monotonic(), stop), (answer, done)
        self._poll.start(_POLL_MS)
        wait([answer], patience_s)
        self._look()
        return self._wanted is None

    def forget(self) -> None:
        self._wanted = None

    def _look(self) -> None:
        wanted = self._wanted
        for answer, (began, stop) in list(self._going.items()):
            outdated = not (wanted and wanted[0] is answer) and time.monotonic() > began + _LEAST_LIFE_S
            if answer.done() or outdated or self._in_the_way():
                stop.set()
                del self._going[answer]
        if not self._going:
            self._poll.stop()
        if wanted and wanted[0] not in self._going:
            self._wanted, (answer, done) = None, wanted
            if not answer.done() or self._in_the_way():
                done(None, "")
            elif error := answer.exception():
                known = isinstance(error, InputError)
                done(None, str(error) if known else f"checking the session raised {describe_failure(error)}")
            else:
                done(answer.result(), "")


def _begin(plan: Callable[[], T]) -> tuple[Future[T], threading.Event]:
    """Setting the event abandons it."""
    answer, stop = Future[T](), threading.Event()

    def work() -> None:
        try:
            with UserThread(stop.is_set) as thread:
                answer.set_result(thread.call(plan))
        except BaseException as error:
            answer.set_exception(error)

    threading.Thread(target=work, name="labctl dry run", daemon=True).start()
    return answer, stop
