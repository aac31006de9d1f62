"""Several runs in turn: sessions, the values of a sweep, and repeats, each with a log of its own."""

import math
import os
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import product
from pathlib import Path
from typing import Any

from labctl.bench.bias import is_index
from labctl.bench.rig import Blueprint
from labctl.config.loading import Carried, LoadedSession, SessionSource, model_of, read_document
from labctl.config.session import SessionBase
from labctl.config.validation import has_key
from labctl.errors import InputError
from labctl.log.reader import Log
from labctl.orchestrator.gap import checkpoint
from labctl.orchestrator.plan import Plan, make_plan
from labctl.orchestrator.run import Run
from labctl.orchestrator.sources import load_source, session_of
from labctl.paths import Anchored, user_path
from labctl.procedures.training.rules.base import RuleSource
from labctl.saving import check_new_log, looks_like_log, make_folder

MAX_RUNS = 10_000


@dataclass(frozen=True)
class _Entry:
    loaded: LoadedSession
    rule: RuleSource | None
    place: Anchored

    @property
    def log(self) -> Path:
        return self.place.path


class Series:
    """Every run is checked when the series is made. Execute each run before asking for the next."""

    def __init__(
        self,
        sessions: Sequence[SessionSource],
        bench: Callable[[LoadedSession], Blueprint],
        folder: Path,
        overrides: Mapping[str, Any],
        sweep: Mapping[str, Sequence[Any]],
        repeat: int,
        carry: bool,
        label: str = "overrides",
        resume: Callable[[Path], Run] | None = None,
    ) -> None:
        """With `resume`, logs that are there already are left as they are if finished, and else resumed."""
        self._resume = resume
        self.needs_operator = False
        self.unfinished = 0  # the runs that are still to be done
        if not (is_index(repeat) and repeat >= 1):
            raise InputError(f"repeat must be a whole number of 1 or more, not {repeat!r}")
        total = len(sessions) * math.prod(map(len, sweep.values())) * repeat
        if not 1 <= total <= MAX_RUNS:
            raise InputError(f"that makes {total} runs; give from 1 to {MAX_RUNS}")
        self._bench, self._folder, self._carry = bench, Anchored(folder), carry
        self._entries: list[_Entry] = []
        points = list(_points(sessions, overrides, sweep))
        for session, settings, swept in points:
            first, rule = load_source(session, settings, None, label)
            for seed in range(first.session.seed, first.session.seed + repeat):
                loaded = load_source(session, settings, seed, label)[0] if repeat > 1 else first
                shown = {**swept, "seed": seed} if repeat > 1 else swept
                number = f"{len(self._entries) + 1:0{len(str(len(points) * repeat))}d}"
                if bench(loaded).has_truth:  # Its file is read now, while its path means what it did.
                    loaded = replace(loaded, profile=loaded.device_profile())
                log = Anchored(folder / _log_name(number, loaded.name, shown))
                self._entries.append(_Entry(loaded, rule, log))
                self._check(self._entries[-1])

    def __len__(self) -> int:
        return len(self._entries)

    def __iter__(self) -> Iterator[Run | Log]:
        """A Log stands for a run that had finished already."""
        carried = None
        for entry in self._entries:
            loaded = replace(entry.loaded, carried=carried) if carried else entry.loaded
            make_folder(self._folder.path)
            run: Run | Log
            if not (self._resume and entry.log.exists()):
                run = Run(self._plan(loaded, entry.rule), entry.log)
            else:
                run = log if (log := Log(entry.log)).status == "finished" else self._resume(entry.log)
            yield run
            if self._carry and (state := checkpoint(run if isinstance(run, Log) else Log(run.log))):
                seed = loaded.carried.seed if loaded.carried else loaded.session.seed
                carried = Carried(entry.log.name, seed, tuple(state.state.tolist()))

    def _plan(self, loaded: LoadedSession, rule: RuleSource | None) -> Plan:
        return make_plan(loaded, self._bench(loaded), rule)

    def _check(self, entry: _Entry) -> None:
        plan, first = self._plan(entry.loaded, entry.rule), self._entries[0].loaded
        self.needs_operator |= plan.needs_operator
        self.unfinished += 1
        if entry.log.is_file():
            if not self._resume:
                raise InputError(f"{entry.log}: the file exists; choose another folder, or add --continue")
            if session_of(log := Log(entry.log))[0].session != entry.loaded.session:
                raise InputError(f"{entry.log}: its settings are not those of this series")
            self.unfinished -= log.status == "finished"
            if log.status not in ("finished", "running") and not log.resumable:
                raise InputError(
                    f'{entry.log}: "{log.procedure}" was cut short, and cannot be resumed; '
                    "move this log out of the folder to have it measured again"
                )
        elif self._folder.path.is_dir():
            check_new_log(entry.log)
        if self._carry and plan.bench.has_truth and _devices(entry.loaded) != _devices(first):
            raise InputError(
                f"{entry.loaded.document.label}: the devices' state can be carried only between runs with "
                "the same network, device profile and faults"
            )


def _devices(loaded: LoadedSession) -> object:
    return loaded.session.simulated_as, loaded.device_profile(), loaded.screened


def _points(
    sessions: Sequence[SessionSource], overrides: Mapping[str, Any], sweep: Mapping[str, Sequence[Any]]
) -> Iterator[tuple[SessionSource, dict[str, Any], dict[str, Any]]]:
    """Each session with each set of values. A key that only other procedures have is theirs alone."""
    keys = [*overrides, *sweep]
    known = [
        {key for key in keys if has_key(_model(one), key)} if sessions[1:] else set() for one in sessions
    ]
    for session, mine in zip(sessions, known, strict=True):
        foreign = set().union(*known) - mine
        kept = {key: value for key, value in overrides.items() if key not in foreign}
        varied = {key: values for key, values in sweep.items() if key not in foreign}
        for values in product(*varied.values()):
            swept = dict(zip(varied, values, strict=True))
            yield session, {**kept, **swept}, swept


def _model(source: SessionSource) -> type[SessionBase]:
    if isinstance(source, str | os.PathLike) and looks_like_log(user_path(source)):
        source = Log(source).session
    return model_of(read_document(source)[1])


def _log_name(number: str, session: str, settings: Mapping[str, Any]) -> str:
    parts = [number, session, *(f"{key}={value}" for key, value in settings.items())]
    return re.sub(r"[^\w.=+-]", "", "-".join(parts))[:100] + ".h5"
