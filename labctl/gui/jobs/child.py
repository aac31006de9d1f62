"""A job's own process. It imports only what the job needs."""

import os
import pickle
import signal
import sys
import threading
import time
import traceback
from collections.abc import Callable
from contextlib import suppress
from typing import Any, NamedTuple

from labctl.computer.process_tree import take_children_along
from labctl.errors import InputError, StorageError
from labctl.registry import INSTRUMENTS, MODELS, RULES, importing_a_labs_code

Tell = Callable[[Any], None]
Work = Callable[[Tell], Any]  # It is pickled, and so is what it tells and returns.

_SHARED = (MODELS, RULES, INSTRUMENTS)
_PULSE_S = 0.5


class Failure(NamedTuple):
    text: str
    details: str = ""


def packed_plugins() -> list[dict[str, bytes | str]]:
    """What a script has registered here, for the job's process. What cannot be sent has the reason."""
    import cloudpickle

    def packed(thing: object) -> bytes | str:
        try:
            return bytes(cloudpickle.dumps(thing))
        except Exception as error:
            return str(error)

    return [{name: packed(thing) for name, thing in registry.own().items()} for registry in _SHARED]


def end_workers(leader: int) -> None:
    """joblib's tracker lives to tidy up after them. On Windows they all end with the job's process."""
    if sys.platform != "win32":
        with suppress(OSError):
            os.killpg(leader, signal.SIGTERM)


def serve() -> None:
    """Do the work that is on standard input, and answer on standard output."""
    take_children_along()
    signal.signal(signal.SIGTERM, signal.SIG_DFL)  # Workers would inherit a deaf ear to `end_workers`.
    plugins, work = pickle.load(sys.stdin.buffer)
    pipe, lock = os.fdopen(os.dup(1), "wb"), threading.Lock()
    os.dup2(2, 1)  # A lab's rule may print.

    def send(kind: str, value: object) -> None:
        data = pickle.dumps((kind, value))
        try:
            with lock:
                pipe.write(data)
                pipe.flush()
        except OSError:  # The dashboard has been killed.
            end_workers(os.getpid())
            os._exit(1)

    def pulse() -> None:
        while True:
            time.sleep(_PULSE_S)
            send("pulse", None)

    (pulsing := threading.Thread(target=pulse, daemon=True)).start()
    missing = _register(plugins)
    try:
        send("done", pickle.loads(work)(lambda news: send("news", news)))
    except (InputError, StorageError) as error:
        send("failed", Failure("\n".join((str(error), *missing))))
    except BaseException as error:
        send("failed", Failure(f"{type(error).__name__}: {error}", traceback.format_exc()))
    pulsing.join()  # The dashboard ends it, with its workers.


def _register(plugins: list[dict[str, bytes | str]]) -> list[str]:
    """Returns a sentence about each that did not arrive. The job may well not need it."""
    missing = []
    for registry, things in zip(_SHARED, plugins, strict=False):
        for name, packed in things.items():
            try:
                if isinstance(packed, str):
                    raise InputError(packed)
                with importing_a_labs_code():
                    registry.register(name, pickle.loads(packed))
            except (Exception, SystemExit) as error:
                missing.append(
                    f'The {registry.kind} "{name}" cannot be sent to another process ({error}); '
                    "define it in a module that can be imported."
                )
    return missing
