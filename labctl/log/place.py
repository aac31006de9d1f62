"""The name that a writer holds, and the names that it turns to if that is lost."""

import os
import tempfile
from collections.abc import Iterator
from contextlib import suppress
from itertools import count
from pathlib import Path

from labctl.computer.held_files import delete_file
from labctl.log.lock import WriterLock
from labctl.paths import reachable, real_path


class Place:
    def __init__(self, path: Path) -> None:
        self.lock = WriterLock(path)
        self.path = real_path(path)
        self.draft = self.path.with_name(f".{self.path.name}.part")

    def release(self) -> None:
        with suppress(OSError):
            if self.lock.in_place:
                delete_file(self.draft)
        self.lock.release()


def free_names(log: Path) -> Iterator[Path]:
    """Its own name, one beside it, and one in each folder of last resort. A missing folder is made again."""
    with suppress(OSError):
        log.parent.mkdir(parents=True, exist_ok=True)
    if not os.path.lexists(log):
        yield log
    for folder in (log.parent, Path(os.path.expanduser("~")), None):  # noqa: PTH111
        names = (f"{log.stem[:200]}-recovered{f'-{n}' * (n > 1)}{log.suffix}" for n in count(1))
        paths = (reachable(Path(folder or tempfile.gettempdir(), name)) for name in names)
        yield next(path for path in paths if not os.path.lexists(path))
