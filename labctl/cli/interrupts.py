"""Ctrl-C while no bench is live."""

import os
import signal
import sys
from collections.abc import Callable

from labctl.orchestrator.signals import stop_signals


def exit_on_signals(
    unless: Callable[[], bool] = lambda: False,
    hear: Callable[[signal.Signals], None] = lambda received: None,
) -> None:
    """Leave at once, since there is nothing to clean up yet. A run takes the signals over while it lasts.

    An exception would not do: raised inside an import or the compiler, it is lost or prints a traceback.
    """

    def leave(number: int, frame: object) -> None:
        try:
            hear(signal.Signals(number))
        finally:
            if not unless():
                os._exit(128 + number)

    for number in stop_signals():
        signal.signal(number, leave)


def ignore_signals() -> None:
    """Keep a late second Ctrl-C from replacing the exit status."""
    # Python reports a signal that comes just as its handler goes, with a traceback.
    report = sys.unraisablehook
    sys.unraisablehook = lambda fault: None if "race condition" in str(fault.exc_value) else report(fault)
    for number in stop_signals():
        signal.signal(number, signal.SIG_IGN)
