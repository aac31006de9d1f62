"""What every run goes through, from opening the bench to closing the log."""

import logging
import signal
import traceback
from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict, replace
from datetime import UTC, datetime
from functools import partial
from typing import Any

from labctl.bench.bench import Bench, Interrupted
from labctl.bench.rig import Blueprint
from labctl.computer.awake import staying_awake
from labctl.computer.outlet import unblocked_output
from labctl.errors import InputError, InstrumentError, StorageError, UnsafeError
from labctl.events import Event, Message, MessageKind, RunEnded, RunState, StateChanged
from labctl.log.reader import Log
from labctl.log.writer import LogWriter
from labctl.orchestrator.controls import Controls
from labctl.orchestrator.signals import diverting_signals, exception_for, stop_reason, unheard_signals
from labctl.orchestrator.stream import Subscription
from labctl.procedures.base.results import summarize
from labctl.procedures.base.summary import Summary
from labctl.saving import check_new_log, is_hdf5


class Lifecycle(Controls, ABC):
    @unblocked_output()
    def execute(self) -> Summary:
        """Run to the end. However that comes, the outputs go off first and then the log is closed.

        After that a fault is raised again, Ctrl-C as KeyboardInterrupt, and SIGTERM as SystemExit.
        """
        if not self._once.acquire(blocking=False):
            raise RuntimeError("a run can be executed only once")
        self._subscriptions = [Subscription(subscriber, self._warn) for subscriber in self._subscribers]
        try:
            self._enter(RunState.STARTING)
            if not self.plan.resumed_log:
                check_new_log(self.log)
            with (
                staying_awake(None if self.plan.bench.simulated else self._warn),
                self._open_bench() as bench,
                diverting_signals(self._on_signal, any_thread=True),
            ):
                self._carry_out(bench)
        except BaseException:
            if self.state != RunState.FAILED:
                self._enter(RunState.FAILED)
            raise
        finally:
            for subscription in self._subscriptions:
                subscription.close()
        if self._signal:
            raise exception_for(self._signal)
        return summarize(Log(self.log))

    @contextmanager
    def stopping_on_signals(self) -> Iterator[None]:
        """For the main thread, while another executes the run: Ctrl-C and SIGTERM stop the run.

        Wait for that thread within the block. The signal is raised on leaving it.
        """
        received: list[signal.Signals] = []

        def stop(number: signal.Signals) -> None:
            received.append(number)
            self.stop(stop_reason(number))

        with diverting_signals(stop, any_thread=True):
            yield
        if received:
            raise exception_for(received[0])

    @abstractmethod
    def _open_bench(self) -> Bench: ...

    @abstractmethod
    def _open_log(self, bench: Bench) -> tuple[LogWriter, Event]:
        """With the event that announces the run."""

    @abstractmethod
    def _work(self, bench: Bench, writer: LogWriter) -> str:
        """Returns why it finished. Raises Interrupted for a stop."""

    @abstractmethod
    def _conclude(self, status: RunState, outputs_off: bool) -> str:
        """Results for the log to keep. The bench is closed by now."""

    def _carry_out(self, bench: Bench) -> None:
        writer, start = self._open_log(bench)
        self.has_log = True
        self._first_path = writer.path
        self._told: list[Message] = []
        if bench.watchdog:
            bench.watchdog.tell = lambda text: self._told.append(self._tell_at_once(bench, text))
        error: BaseException | None = None
        try:
            self._publish(start)
            if (unheard := unheard_signals()) and bench.rig.memory:  # A simulator dies with the process.
                logging.getLogger("labctl").warning(unheard)
            elif unheard:
                writer.write(self._tell_at_once(bench, unheard))
            status, reason = RunState.FINISHED, self._work(bench, writer)
        except Interrupted:
            status, reason = RunState.STOPPED, self._stop_reason or ""
        except BaseException as fault:
            status, reason, error = RunState.FAILED, _explain(fault), fault
        self._enter(RunState.STOPPING)

        outputs_off = False
        try:
            bench.close()
            outputs_off = True
        except BaseException as fault:
            outputs_off = isinstance(fault, Exception) and not isinstance(fault, UnsafeError)
            if not (outputs_off and error):  # A meter that is still gone is no news.
                repeated = isinstance(error, UnsafeError)
                reason = _explain(fault) if repeated else f"{_explain(fault)}. Before that: {reason}"
                status, error = RunState.FAILED, fault
        if outputs_off and isinstance(error, UnsafeError):
            cause = error.__context__ or str(error).partition("(")[2][:-1]
            reason = f"{cause}. The sources did not answer at first, but their outputs are now confirmed off"
            error = InstrumentError(reason).with_traceback(error.__traceback__)
        results = ""
        with suppress(StorageError):  # If the disk has failed, the ending matters more than a late note.
            results = self._conclude(status, outputs_off)
            self._empty_inbox(bench, writer)
        details = "".join(traceback.format_exception(error)) if error else ""
        end = RunEnded(status, reason, outputs_off, bench.now(), utc_now(), details)
        try:
            if why := writer.close(end, results, partial(self._tell_at_once, bench)):
                self._publish(self._message(bench, "warning", f"the log is whole but not trimmed: {why}"))
        except StorageError as fault:
            self.has_log = is_hdf5(writer.path)
            error = error or fault
            end = replace(end, status=RunState.FAILED, reason=_explain(error))
        self._follow(writer)
        self._enter(end.status)
        self._publish(end)
        if error:
            raise error

    def _empty_inbox(self, bench: Bench, writer: LogWriter) -> None:
        while writer.warnings:
            self._follow(writer)
            self._told.append(self._tell_at_once(bench, writer.warnings.pop(0)))
        while self._told:
            writer.write(self._told.pop(0))
        while self._inbox:
            self._record(self._message(bench, *self._inbox.popleft()), writer)

    def _follow(self, writer: LogWriter) -> None:
        if writer.path != self._first_path:
            self.log = self._first_path = writer.path

    def _tell_at_once(self, bench: Bench, text: str) -> Message:
        """From any thread, and ahead of the log. A script with no subscriber gets it on standard error."""
        self._publish(message := self._message(bench, "warning", text))
        if not self._subscriptions:
            logging.getLogger("labctl").warning(text)
        return message

    def _message(self, bench: Bench, kind: MessageKind, text: str) -> Message:
        return Message(kind, text, self._steps, bench.now(), utc_now())

    def _record(self, event: Event, writer: LogWriter) -> None:
        writer.write(event)
        self._publish(event)

    def _publish(self, event: Event) -> None:
        for subscription in self._subscriptions:
            subscription.put(event)

    def _enter(self, state: RunState) -> None:
        self.state = state
        self._publish(StateChanged(state))

    def _warn(self, text: str) -> None:
        self._inbox.append(("warning", text))

    def _on_signal(self, received: signal.Signals) -> None:
        self._signal = self._signal or received
        self.stop(stop_reason(received))


def describe_bench(blueprint: Blueprint, bench: Bench) -> dict[str, Any]:
    rig = bench.rig
    return {
        "name": blueprint.name,
        **blueprint.settings,
        "instruments": {instrument.name: asdict(instrument.identity) for instrument in rig.instruments},
        "inputs": [f"{source.name}.{channel}" for source, channel in rig.inputs],
        "outputs": [meter.name for meter in rig.outputs],
    }


def _explain(error: BaseException) -> str:
    expected = isinstance(error, InputError | InstrumentError | StorageError)
    return str(error) if expected else f"{type(error).__name__}: {error}"


def utc_now() -> str:
    return datetime.now(UTC).isoformat(timespec="milliseconds")
