"""What tuning and topology search share: their result, their progress and their way of stopping."""

import os
import signal
import textwrap
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TypeVar

import tomlkit

from labctl.codesign.engine.scaling import Scales
from labctl.codesign.engine.study_rule import StudyRule, scaled_rule
from labctl.codesign.engine.workers import Workers
from labctl.codesign.studies.result import Study, naming_the_rule
from labctl.config.loading import LoadedSession
from labctl.config.profile import names_a_model
from labctl.config.shipped import PROFILES
from labctl.paths import real_path
from labctl.procedures.training.rules.base import RuleSource
from labctl.saving import write_new_file

T = TypeVar("T")


class SearchStopped(Exception):
    """Ctrl-C ended a search."""


@dataclass(frozen=True)
class Found:
    """The best session of a search, and the report on it. Give `rule` wherever the session is used."""

    loaded: LoadedSession
    study: Study
    stopped_by: signal.Signals | None
    rule: RuleSource | None = None  # None if the session names it

    def save_session(self, path: str | os.PathLike[str]) -> None:
        """The file extends no other, so it stays as it was tested."""
        session, folder = self.loaded.session, real_path(Path(path).absolute().parent)
        values = session.model_dump(exclude_none=True, exclude_unset=True)
        name, origin = session.simulation.devices, self.loaded.document.origin("simulation.devices")
        profile = (
            None if names_a_model(name, origin.folder) else real_path(PROFILES.find(name, origin.folder)[0])
        )
        if profile and profile != real_path(PROFILES.files().get(name, Path())):
            near = profile.is_relative_to(folder)
            values["simulation"]["devices"] = (profile.relative_to(folder) if near else profile).as_posix()
        heading = f"Written by labctl {self.study.name}. {' '.join(self.study.notes)}"
        heading = "".join(c if c.isprintable() else " " for c in heading)  # A rule's name is a user's text.
        comment = textwrap.fill(
            heading, 110, initial_indent="# ", subsequent_indent="# ", break_on_hyphens=False
        )
        document = tomlkit.parse(tomlkit.dumps(values))
        if session.network.edges:
            document["network"]["edges"].multiline(True)
        write_new_file(Path(path), f"{comment}\n\n{document.as_string()}")

    def _repr_html_(self) -> str:
        return self.study._repr_html_()


def found_with(
    loaded: LoadedSession,
    study: Study,
    workers: Workers,
    given: RuleSource | None,
    rule: StudyRule,
    scales: Scales,
) -> Found:
    """The notes, which head the written file too, say what else it takes to repeat the result."""
    named = given is None or isinstance(given, str)
    needed, notes = None if named else given, list(study.notes)
    if scales:
        needed, inner = scaled_rule(rule, scales), repr(rule.name) if named else rule.name
        notes.append(
            "A session cannot hold the tuned factors, so give the rule too, as "
            f"rule=labctl.codesign.scaled_rule({inner}, {scales}). Without that, it is not what was tested."
        )
    elif not named:
        notes.append(
            f"The session does not name the rule {rule.name}, so give it too, as rule=. "
            f'Without that, it runs "{loaded.session.training.rule}".'
        )
    elif not rule.built_in:
        notes.append(f'The rule "{rule.name}" must be registered or installed wherever the session is used.')
    return Found(loaded, naming_the_rule(replace(study, notes=notes), rule), workers.stopped_by, needed)


def map_or_stop(workers: Workers, job: Callable[[int], T], count: int, label: str) -> list[T]:
    results = workers.map(job, range(count), label)
    if len(results) < count:
        raise SearchStopped
    return results


@contextmanager
def partial_progress(workers: Workers, label: str, before: int, total: int) -> Iterator[None]:
    """Within this, a `map` reports as a part of a longer task, of which `before` items are done."""
    tell = workers.on_progress
    workers.on_progress = lambda _, done, __: tell(label, before + done, total) if done else None
    try:
        yield
    finally:
        workers.on_progress = tell
