"""Turning Ctrl-C and its kin into a request to stop."""

import _thread
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext

from labctl.computer.shutdown import hearing_shutdown, shutdown_reason


def stop_signals() -> list[signal.Signals]:
    """The signals that end a run on this system. Under nohup, a hang-up stays ignored."""
    found = [signal.Signals[n] for n in ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK") if hasattr(signal, n)]
    return [s for s in found if s.name != "SIGHUP" or signal.getsignal(s) != signal.SIG_IGN]


@contextmanager
def diverting_signals(
    on_signal: Callable[[signal.Signals], None], any_thread: bool = False
) -> Iterator[None]:
    """Call `on_signal` in place of raising or dying, so that no signal can cut a clean-up short.

    Python delivers signals to the main thread only; in any other, this does nothing.
    When Windows ends the process, that counts as SIGTERM. With `any_thread`, `on_signal` only sets flags, so
    it hears of that at once, in whichever thread the block is, and though the main thread may be waiting.
    """
    if threading.current_thread() is not threading.main_thread():
        with hearing_shutdown(on_signal, keys=False) if any_thread else nullcontext():
            yield
        return
    before = {
        s: signal.signal(s, lambda number, _: on_signal(signal.Signals(number))) for s in stop_signals()
    }
    try:
        with hearing_shutdown(on_signal if any_thread else _thread.interrupt_main, keys=any_thread):
            yield
    finally:
        for number, handler in before.items():
            signal.signal(number, signal.SIG_DFL if handler is None else handler)


def unheard_signals() -> str:
    """A warning for a thread that no signal reaches, unless the program has a handler of its own."""
    if threading.current_thread() is threading.main_thread() or callable(signal.getsignal(signal.SIGTERM)):
        return ""
    return (
        "labctl is not on the main thread, so Ctrl-C does not stop it, and SIGTERM ends it as a kill does; "
        "have the main thread wait for a run within `with run.stopping_on_signals():`"
    )


def stop_reason(received: signal.Signals) -> str:
    """For the log."""
    names = {"SIGINT": "Ctrl-C (SIGINT)", "SIGBREAK": "Ctrl-Break (SIGBREAK)"}
    return shutdown_reason() or names.get(received.name, received.name)


def exception_for(received: signal.Signals) -> BaseException:
    """What to raise once all is safe, so that a script does not carry on to its next run."""
    return KeyboardInterrupt() if received == signal.SIGINT else SystemExit(128 + received)


def raising_signals() -> AbstractContextManager[None]:
    """Make every stop signal an exception, as Ctrl-C is, so that `with` blocks get to clean up."""

    def throw(received: signal.Signals) -> None:
        raise exception_for(received)

    return diverting_signals(throw)
