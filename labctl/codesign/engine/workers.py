"""Running one job for many seeds: here, on all cores, or on a Dask cluster. The results are the same."""

import signal
import sys
import threading
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, field
from typing import TypeVar

import cloudpickle

from labctl.computer.awake import staying_awake
from labctl.errors import InputError
from labctl.orchestrator.signals import diverting_signals
from labctl_sim.modelling.definition import with_own_models

T = TypeVar("T")
OnProgress = Callable[[str, int, int], None]
"""(what is being done, networks finished, networks in all)"""

MAX_WORKERS = 1024
MAX_COUNT = 100_000
_POOL_START_S = 3.0  # A job that takes less is done here.
_CONNECT_S = 10


def check_count(name: str, count: int, least: int = 1, most: int = MAX_COUNT) -> None:
    if not (type(count) is int and least <= count <= most):
        raise InputError(f"{name} must be a whole number from {least} to {most}, not {count!r}")


@dataclass
class Workers:
    """Where a study or search runs: `count` processes, all cores if None, or the cluster at `scheduler`."""

    count: int | None = None
    scheduler: str | None = None
    on_progress: OnProgress = lambda label, done, total: None
    stopped_by: signal.Signals | None = field(default=None, init=False)
    _may_raise: bool = field(default=False, init=False)

    def __post_init__(self) -> None:
        if self.count is not None:
            check_count("workers", self.count, most=MAX_WORKERS)
        if self.count is not None and self.scheduler is not None:
            raise InputError(
                "give a number of workers or a scheduler, not both: a cluster has its own workers"
            )

    @contextmanager
    def stoppable(self) -> Iterator[None]:
        """Within this, Ctrl-C makes `map` return what is finished, and sets `stopped_by`."""
        self.stopped_by = None
        with diverting_signals(self._stop), staying_awake():
            yield

    @contextmanager
    def interruptible(self) -> Iterator[None]:
        """For a rule's code outside `map`, which may hang. Ctrl-C ends the block and sets `stopped_by`."""
        try:
            self._may_raise = True
            yield
        except KeyboardInterrupt:
            self.stopped_by = self.stopped_by or signal.SIGINT
        finally:
            self._may_raise = False

    def map(self, job: Callable[[int], T], seeds: Sequence[int], label: str) -> list[T]:
        """Results in the seeds' order, so that a stopped study does not favour the quick networks."""
        results: list[T] = []
        self.on_progress(label, 0, len(seeds))
        with suppress(KeyboardInterrupt), ExitStack() as stack:
            try:
                for result in self._results(job, seeds, stack):
                    results.append(result)
                    self.on_progress(label, len(results), len(seeds))
                    if self.stopped_by:
                        break
            except KeyboardInterrupt:
                self.stopped_by = self.stopped_by or signal.SIGINT
            except Exception:
                if not self.stopped_by:  # A signal to the whole process group ends the workers too.
                    raise
            finally:
                self._may_raise = False
        return results

    def _stop(self, received: signal.Signals) -> None:
        self.stopped_by = self.stopped_by or received
        if self._may_raise:
            self._may_raise = False
            raise KeyboardInterrupt

    def _results(self, job: Callable[[int], T], seeds: Sequence[int], stack: ExitStack) -> Iterator[T]:
        import joblib

        done, count = 0, self.count or joblib.cpu_count()
        if self.stopped_by:
            return
        if self.scheduler is None and (self.count is None or count == 1):
            started, self._may_raise = time.monotonic(), True
            for seed in seeds:
                yield job(seed)
                done += 1
                spent_s, left = time.monotonic() - started, len(seeds) - done
                if count > 1 and left > 1 and spent_s > 0.2 and spent_s / done * left > _POOL_START_S:
                    break
            self._may_raise = False
        if done == len(seeds):
            return
        try:
            cloudpickle.dumps(job)  # Dask would wait for ever for a task that it could not send.
        except Exception as error:
            if self.count or self.scheduler:
                raise InputError(
                    f"the rule or the model cannot be sent to other processes ({error}); use one worker, "
                    "or define it in a module that they can import"
                ) from None
            self._may_raise = True
            yield from map(job, seeds[done:])
            return
        # joblib warns of the tasks that a stop leaves undone.
        stack.enter_context(warnings.catch_warnings())
        warnings.filterwarnings("ignore", r"\d+ tasks ", UserWarning)
        tasks = (joblib.delayed(with_own_models(job))(seed) for seed in seeds[done:])
        if self.scheduler is None:
            pool = joblib.Parallel(
                min(count, len(seeds) + 1), "loky", return_as="generator", initializer=_start_worker
            )
            with _inheriting_deafness():
                results = pool(tasks)
        else:
            stack.enter_context(_cluster(self.scheduler))
            stack.enter_context(joblib.parallel_config("dask"))
            results = joblib.Parallel(-1, return_as="generator")(tasks)
        stack.callback(results.close)
        self._may_raise = True
        if not self.stopped_by:
            yield from results


def _start_worker() -> None:
    _deafen()
    sys.stdout = sys.stderr  # A rule may print, and standard output may be promised to --json.


def _deafen() -> None:
    """Ctrl-C reaches every process of the terminal. Only the parent acts on it."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)


@contextmanager
def _inheriting_deafness() -> Iterator[None]:
    """Processes started within this ignore Ctrl-C from their first moment, on systems that pass that on."""
    before = signal.getsignal(signal.SIGINT)
    with ExitStack() as stack:
        if threading.current_thread() is threading.main_thread() and before is not None:
            stack.callback(signal.signal, signal.SIGINT, before)
            _deafen()
        yield


@contextmanager
def _cluster(address: str) -> Iterator[None]:
    try:
        from distributed import Client
    except ImportError:
        raise InputError('a scheduler needs Dask; install it with pip install "labctl[cluster]"') from None
    try:
        client = Client(address, timeout=_CONNECT_S)  # type: ignore[no-untyped-call]
    except (OSError, ValueError, RuntimeError) as error:
        raise InputError(f'no Dask scheduler answers at "{address}": {error}') from None
    with client:
        try:
            client.wait_for_workers(1, timeout=_CONNECT_S)
        except TimeoutError:
            raise InputError(f'the Dask scheduler at "{address}" has no workers') from None
        yield
