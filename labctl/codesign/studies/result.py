"""The result of a study: tables, figures and a few headline values."""

import json
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from labctl.codesign.engine.study_rule import StudyRule
from labctl.errors import InputError
from labctl.output.figures import Plot, compose, figure_format, render
from labctl.output.page import Section, html_fragment, html_page
from labctl.output.plain_values import json_ready
from labctl.output.tables import Table
from labctl.paths import reachable
from labctl.saving import check_writable, write_new_file

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_SUFFIXES = (".html", ".json", ".csv", ".png")


@dataclass(frozen=True, eq=False)
class Study:
    """The result of a study, to look at or save: its tables, its figures and a few headline values."""

    name: str
    title: str
    notes: Sequence[str]
    tables: Mapping[str, Table]  # the main one first
    plots: Mapping[str, Plot]
    values: Mapping[str, Any] = field(default_factory=dict)
    parts: Sequence["Study"] = ()  # that come before it in its report
    complete: bool = True  # False after Ctrl-C

    @property
    def table(self) -> pd.DataFrame:
        """The main table."""
        return next(iter(self.tables.values())).frame

    def figure(self) -> "Figure":
        """All the study's plots below each other, or the first of each of its parts."""
        return compose(self._figure_plots)

    def as_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        tables = {name: table.records() for name, table in self.tables.items()}
        head = {"study": self.name, "complete": self.complete, **json_ready(dict(self.values))}
        parts = {"parts": {part.name: part.as_dict() for part in self.parts}} if self.parts else {}
        return {**head, "notes": list(self.notes), "tables": tables, **parts}

    def save_table(self, path: str | os.PathLike[str]) -> None:
        """Write the main table to a new CSV file."""
        write_new_file(Path(path), next(iter(self.tables.values())).as_csv())

    def save_figure(self, path: str | os.PathLike[str]) -> None:
        """Write `figure()` to a new file, in the format that its suffix names."""
        write_new_file(Path(path), render(self._figure_plots, figure_format(Path(path))))

    def save(self, folder: str | os.PathLike[str]) -> Path:
        """Write every table and figure, the JSON and the report. Returns the report's path."""
        folder = reachable(Path(folder))
        check_folder(folder, self.name)
        folder.mkdir(parents=True, exist_ok=True)
        write_new_file(folder / f"{self.name}.json", json.dumps(self.as_dict(), indent=1, allow_nan=False))
        pictures = {}
        for study in (*self.parts, self):
            prefix = self.name if study is self else f"{self.name}-{study.name}"
            for name, table in study.tables.items():
                write_new_file(folder / f"{prefix}-{name}.csv", table.as_csv())
            for name, plot in study.plots.items():
                pictures[plot] = render([plot])
                write_new_file(folder / f"{prefix}-{name}.png", pictures[plot])
        sections = [part._section(part.title, part.notes) for part in self.parts]
        sections.append(self._section(next(iter(self.tables)).capitalize(), ()))
        report = folder / f"{self.name}.html"
        write_new_file(report, html_page(self.title, self.notes, sections, pictures))
        return report

    def _repr_html_(self) -> str:
        return html_fragment(replace(self._section(self.title, self.notes), plots=self._figure_plots))

    @property
    def _figure_plots(self) -> list[Plot]:
        return list(self.plots.values()) or [next(iter(part.plots.values())) for part in self.parts]

    def _section(self, title: str, notes: Sequence[str]) -> Section:
        shown = [table for table in self.tables.values() if table.caption]
        return Section(title, notes, list(self.plots.values()), shown)


def naming_the_rule(study: Study, rule: StudyRule) -> Study:
    """In the title, the values and the captions. A lab's own rule also gets a column in each table."""
    tables = {
        name: replace(
            table,
            frame=table.frame if rule.built_in else table.frame.assign(rule=rule.name),
            caption=table.caption and f"{table.caption} Rule: {rule.name}.",
        )
        for name, table in study.tables.items()
    }
    title, values = f"{study.title}, with the rule {rule.name}", {**study.values, "rule": rule.name}
    return replace(study, title=title, tables=tables, values=values)


def check_folder(folder: Path, name: str) -> None:
    """Refuse a folder where the study `name` cannot be saved, or has been."""
    folder = reachable(folder)
    try:
        nearest = next(path for path in (folder, *folder.absolute().parents) if os.path.lexists(path))
        if not nearest.is_dir():
            raise InputError(f"{nearest}: this is a file, not a folder")
        check_writable(nearest)
        ours = (path for pattern in (f"{name}.*", f"{name}-*") for path in sorted(folder.glob(pattern)))
        taken = [path.name for path in ours if path.suffix in _SUFFIXES]
    except OSError as error:
        raise InputError(f"{folder}: cannot be written: {error.strerror}") from None
    if taken:
        raise InputError(
            f"{folder}: it holds {taken[0]}, and results are never overwritten; choose another folder"
        )
