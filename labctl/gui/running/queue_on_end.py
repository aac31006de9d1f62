"""The user's command for the end of each run."""

import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

from labctl.errors import InputError
from labctl.gui.running.bench_worker import BenchWorker
from labctl.gui.running.queue import QueuePanel
from labctl.gui.tasks import Tasks
from labctl.log.reader import Log
from labctl.orchestrator.on_end import OnEnd, unlogged_failure, unlogged_stop
from labctl.orchestrator.run import Run
from labctl.procedures.base.results import summarize
from labctl.procedures.base.summary import Summary


class EndCommand:
    """Neither the next run nor the closing window waits for it, though the program does before it exits."""

    def __init__(self, queue: QueuePanel, worker: BenchWorker, tasks: Tasks) -> None:
        self._queue, self._worker, self._tasks = queue, worker, tasks
        self._failed: Run | None = None  # whose error is still to come
        self._promised: Run | None = None  # the last to be told of, while the next is still being planned
        self._closed = False
        worker.changed.connect(self._look)
        worker.run_ended.connect(self._hear_end)
        worker.failed.connect(self._hear_error)

    def close(self) -> None:
        """For a run that the program's end has stopped, of which the window hears no more."""
        if (run := self._worker.run) and not self._closed:
            self._call(run, partial(_from_log, run, None))
        self._take_back()
        self._closed = True

    def _hear_end(self, run: Run, summary: Summary | None) -> None:
        if summary:
            self._promised = run if self._worker.checking else None
            going_on = self._worker.run or self._worker.checking
            self._call(run, summary.as_dict, self._queue.runs_left if going_on else 0)
        else:
            self._failed = run

    def _look(self) -> None:
        if self._worker.run:
            self._promised = None
        elif not self._worker.checking:
            self._take_back()

    def _take_back(self) -> None:
        run, self._promised = self._promised, None
        if run:
            self._call(run, partial(unlogged_stop, "the queue's next run did not start", run.plan.name))

    def _hear_error(self, error: Exception) -> None:
        run, self._failed = self._failed, None
        if run:
            self._call(run, partial(_from_log, run, error))

    def _call(self, run: Run, summary: Callable[[], dict[str, Any]], runs_left: int = 0) -> None:
        def call() -> None:
            try:
                warning = OnEnd(command)({**summary(), "runs_left": runs_left})
            except InputError as error:
                warning = str(error)
            if not self._tasks.closed:
                self._tasks.post(partial(self._queue.warn, "on end", warning or ""))
            elif warning:
                print(f"warning: {warning}", file=sys.stderr)

        if (command := self._queue.on_end_command) and not run.plan.manual:
            threading.Thread(target=call, name="labctl on end").start()


def _from_log(run: Run, error: Exception | None) -> dict[str, Any]:
    if run.has_log:
        with suppress(InputError):
            return {**summarize(Log(run.log)).as_dict(), **({"error": str(error)} if error else {})}
    return unlogged_failure(error or InputError("the dashboard was closed"), run.plan.name)
