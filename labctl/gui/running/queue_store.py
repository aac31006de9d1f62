"""Keeping the queue between starts.

Each open dashboard has a file of its own, and holds its lock. One that opens takes over the files that nobody
holds. So no dashboard overwrites another's entries, and no entry is in two queues, to be run twice.
"""

import secrets
import time
from contextlib import suppress
from pathlib import Path

from pydantic import ValidationError
from PyQt5.QtCore import QLockFile

from labctl.computer.held_files import delete_file, patiently
from labctl.errors import InputError
from labctl.gui.running.queue_entry import Entry, from_text, to_text
from labctl.saving import replace_file


class QueueStore:
    def __init__(self, folder: Path | None) -> None:
        """With no folder, nothing is kept."""
        self._path = folder and folder / f"{time.time_ns()}-{secrets.token_hex(4)}.json"
        self._lock: QLockFile | None = None
        self._kept = to_text([])

    def take_over(self) -> tuple[list[Entry], list[str]]:
        """The entries of the dashboards that have closed, oldest first, and what the operator should know."""
        entries: list[Entry] = []
        problems, elsewhere = [], False
        for path in sorted(self._path.parent.glob("*.json")) if self._path else ():
            if not (lock := _locked(path)):
                elsewhere = True
                continue
            try:
                found = from_text(patiently(path.read_bytes))
                if problem := self.keep(entries + found):
                    problems.append(problem)
                else:
                    entries += found
                    delete_file(path)
            except FileNotFoundError:
                pass  # Another dashboard was quicker.
            except ValidationError:
                with suppress(OSError):
                    path = path.replace(path.with_suffix(".damaged"))
                problems.append(f"A kept queue could not be read, and is left in {path}.")
            except OSError as error:
                problems.append(f"The kept queue {path} cannot be taken over: {error.strerror}.")
            finally:
                lock.unlock()
        return entries, problems + ["Another open dashboard has a queue of its own."] * elsewhere

    def keep(self, entries: list[Entry]) -> str:
        """Returns why they could not be kept, which is no reason to hold up a run."""
        if not self._path or (text := to_text(entries)) == self._kept:
            return ""
        try:
            self._path.parent.mkdir(parents=True, exist_ok=True)
            self._lock = self._lock or _locked(self._path)
            replace_file(self._path, text) if entries else delete_file(self._path)
        except (OSError, InputError) as error:
            return f"The queue is not being kept for the next start: {error}"
        self._kept = text
        return ""

    def close(self) -> None:
        if self._lock:
            self._lock.unlock()
        self._path = self._lock = None


def _locked(path: Path) -> QLockFile | None:
    lock = QLockFile(str(path.with_suffix(".lock")))
    lock.setStaleLockTime(0)  # It is stale once its process has gone, and never by age.
    return lock if lock.tryLock(0) else None
