"""Keeping two runs on this computer off the same instruments."""

import errno
import hashlib
import os
import socket
import sys
import time
from collections.abc import Collection, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from labctl.errors import InstrumentError
from labctl.locks import try_lock
from labctl_drivers.visa.resource import canonical


@contextmanager
def claim(addresses: Iterable[str]) -> Iterator[None]:
    """A second run would abort the first one's waveform, since connecting turns the outputs off."""
    with ExitStack() as held:
        for address in addresses:
            name = hashlib.sha256(canonical(address, resolve=True).encode()).hexdigest()[:16]
            if not (_lock_name(f"labctl-{name}", held) and _lock_file(f"labctl-{name}.lock", held)):
                raise InstrumentError(
                    f"{address} is in use by another labctl on this computer; stop that one, "
                    "or take the outputs off with `labctl off`"
                )
        yield


def wait_until_free(addresses: Collection[str], most_s: float) -> None:
    """Until no labctl on this computer holds them, or the time is up."""
    until = time.perf_counter() + most_s
    while time.perf_counter() < until:
        with suppress(InstrumentError), claim(addresses):
            return
        time.sleep(0.05)


def _lock_name(name: str, held: ExitStack) -> bool:
    """Linux's abstract socket names have no owner, and no private or cleaned-up /tmp hides them."""
    if sys.platform == "linux":
        try:
            held.enter_context(socket.socket(socket.AF_UNIX)).bind(f"\0{name}")
        except OSError as error:
            return error.errno != errno.EADDRINUSE
    return True


def _lock_file(name: str, held: ExitStack) -> bool:
    """In a folder that is the same for every user, whatever TMPDIR says."""
    path = Path(os.environ.get("PROGRAMDATA", "C:/ProgramData") if sys.platform == "win32" else "/tmp", name)
    with suppress(OSError):
        path.touch(exist_ok=False)
        path.chmod(0o444)  # whatever the umask
    # Where no lock can be had at all, that is no reason to keep a lone run from its bench.
    with suppress(OSError):
        held.callback(os.close, fd := os.open(path, os.O_RDONLY))
        return try_lock(fd, shared=False)
    return True
