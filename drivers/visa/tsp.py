"""Calling functions on a TSP instrument. Each reply carries its call's tag and the error queue's head."""

import random
from collections.abc import Callable, Mapping, Sequence
from functools import cache, lru_cache
from importlib import resources
from itertools import count

from labctl_drivers.instrument import Cancelled, InstrumentError, never
from labctl_drivers.visa.link import Link
from labctl_drivers.visa.numbers import garbled, number


@cache
def source_lines(package: str, name: str) -> tuple[str, ...]:
    """A .tsp file as lines to send: one for each paragraph, without comments.

    Unlike `loadscript`, this has no upload mode for a killed host to leave the instrument in. The
    instruments take about 1000 characters in a line.
    """
    text = resources.files(package).joinpath(name).read_text(encoding="ascii")
    paragraphs = ([line.strip() for line in part.splitlines()] for part in text.split("\n\n"))
    lines = (" ".join(line for line in part if not line.startswith("--")).strip() for part in paragraphs)
    return tuple(line for line in lines if line)


def literal(value: object) -> str:
    """Lua for plain data. Text goes as decimal escapes, so it can never be taken for code."""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, int | float):
        return number(value)
    if isinstance(value, str):
        return _text(value)
    if isinstance(value, Mapping):
        return "{" + ",".join(f"{key}={literal(v)}" for key, v in value.items() if v is not None) + "}"
    if isinstance(value, Sequence):
        return "{" + ",".join(map(literal, value)) + "}"
    raise TypeError(f"{value!r} has no TSP form")


@lru_cache(maxsize=256)
def _text(value: str) -> str:
    escaped = (chr(b) if b < 128 and chr(b).isalnum() else f"\\{b:03d}" for b in value.encode())
    return '"' + "".join(escaped) + '"'


class Tsp:
    def __init__(self, link: Link) -> None:
        self.link = link
        # A random start keeps a killed run's last reply from matching the next run's first call.
        self._tags = count(random.SystemRandom().randrange(10**8))

    def load(self, package: str, name: str) -> None:
        self.link.send(*source_lines(__package__, "call.tsp"), *source_lines(package, name))

    def new_tag(self) -> str:
        return f"t{next(self._tags)}"

    def send(self, function: str, job: str = "{}") -> str:
        """Start `labctl.function(job)`, and return the tag of its reply."""
        tag = self.new_tag()
        self.link.send(f'labctl.call("{tag}",labctl.{function},{job})')
        return tag

    def receive(
        self,
        *tags: str,
        busy_s: float = 0.0,
        cancelled: Cancelled = never,
        timeout_s: float | None = None,
        overhear: Callable[[str], None] | None = None,
    ) -> str | None:
        """The function's result, or None if cancelled first. Raises what the instrument complained of.

        `overhear` is given each line that comes before it.
        """
        starts = tuple(f"{tag}|" for tag in tags)

        def wanted(line: str) -> bool:
            if not (is_reply := line.startswith(starts)) and overhear:
                overhear(line)
            return is_reply

        line = self.link.receive(wanted, busy_s, cancelled, timeout_s)
        if line is None:
            return None
        fields = line.split("|")
        if len(fields) != 4 or fields[3] != fields[0] or not line.isascii():
            raise garbled(line, self.link)
        if fields[1]:
            raise InstrumentError(f"{self.link}: {fields[1]}")
        return fields[2]

    def call(self, function: str, job: Mapping[str, object] | None = None, busy_s: float = 0.0) -> str:
        return self.receive(self.send(function, literal(job or {})), busy_s=busy_s) or ""
