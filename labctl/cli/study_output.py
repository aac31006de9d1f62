"""What the `labctl study` commands share: progress, Ctrl-C, and where the results go."""

import sys
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import typer
from rich import box, progress
from rich.table import Table
from rich.text import Text

from labctl.cli.console import console, plain, print_json, report, reporting_errors, say
from labctl.cli.interrupts import ignore_signals

if TYPE_CHECKING:
    from labctl.codesign import Study, Workers

_LINE_INTERVAL_S = 5.0
_MAX_ROWS = 100


class StudyProgress:
    """On standard error: a live bar on a terminal, plain lines anywhere else."""

    def __init__(self, unit: str = "networks") -> None:
        self._unit = unit
        self._bar: progress.Progress | None = None
        self._last_line = time.monotonic()

    def __call__(self, label: str, done: int, total: int) -> None:
        if done == 0:
            self.close()
            if sys.stderr.isatty() and (terminal := console(sys.stderr)).is_interactive:
                columns = (*progress.Progress.get_default_columns(), progress.MofNCompleteColumn())
                self._bar = progress.Progress(
                    *columns, console=terminal, transient=True, redirect_stdout=False
                )
                self._task = self._bar.add_task(label, total=total)
                self._bar.start()
        if self._bar:
            self._bar.update(self._task, completed=done)
            if done == total:
                self.close()
        elif done in (0, total) or time.monotonic() - self._last_line > _LINE_INTERVAL_S:
            self._last_line = time.monotonic()
            say(f"{label}: {done}/{total} {self._unit}")

    def close(self) -> None:
        if self._bar:
            with suppress(OSError):
                self._bar.stop()
        self._bar = None


@dataclass(frozen=True)
class Outputs:
    folder: str | None
    csv: str | None
    figure: str | None
    as_json: bool

    def deliver(
        self,
        name: str,
        study: Callable[["Workers"], "Study"],
        workers: int | None = None,
        scheduler: str | None = None,
    ) -> None:
        """Check the destinations, do the study, and hand over whatever is finished."""
        with reporting_errors(self.as_json):
            self._check(name)
            from labctl.codesign import Stopped, Workers

            bar, status = StudyProgress(), 0
            try:
                result: Study | None = study(Workers(workers, scheduler, bar))
            except Stopped as stop:
                result, status = stop.study, stop.status
            finally:
                bar.close()
            ignore_signals()  # What is left is to keep the results.
            if result is None:
                say("Stopped before any network was finished.")
                if self.as_json:
                    print_json({"study": name, "complete": False, "networks": 0})
            else:
                self._hand_over(result)
            raise typer.Exit(status)

    def _check(self, name: str) -> None:
        from labctl.codesign.studies.result import check_folder
        from labctl.errors import InputError
        from labctl.output.figures import figure_format
        from labctl.saving import check_new_file

        if self.folder is not None:
            check_folder(Path(self.folder), name)
        files = [Path(file) for file in (self.csv, self.figure) if file is not None]
        for file in files:
            check_new_file(file)
        if self.figure is not None:
            figure_format(Path(self.figure))
        if len({file.absolute() for file in files}) < len(files):
            raise InputError("--csv and --figure name the same file")

    def _hand_over(self, study: "Study") -> None:
        """If a file cannot be written, the numbers are still shown."""
        written, problem = [], None
        try:
            if self.folder is not None:
                say("Drawing the figures")
                written.append(f"{study.save(self.folder)}, with its tables and figures beside it")
            for path, save in ((self.csv, study.save_table), (self.figure, study.save_figure)):
                if path is not None:
                    save(path)
                    written.append(path)
        except Exception as error:
            problem = error
        show_result(study, written, problem, self.as_json)


def show_result(
    study: "Study", written: list[str], problem: Exception | None, as_json: bool, **more: object
) -> None:
    """Print the numbers and the files that were written, and exit on a problem. `more` joins the JSON."""
    if as_json:
        print_json({**study.as_dict(), **more, **({"error": str(problem)} if problem else {})})
    else:
        _print_study(study)
    for path in written:
        say(f"Wrote {path}")
    if problem:
        raise typer.Exit(report(problem))


def _print_study(study: "Study") -> None:
    out = console(sys.stdout)
    out.print(study.title, style="bold")
    for note in study.notes:
        out.print(plain(note), soft_wrap=False)
    for table in (table for table in study.tables.values() if table.caption):
        view, cells = Table(box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True), table.cells
        for n, heading in enumerate(table.headings):
            view.add_column(heading, justify="right" if table.is_numeric(n) else "left", overflow="fold")
        for row in cells[:_MAX_ROWS]:
            view.add_row(*(Text(plain(cell)) for cell in row))
        out.print(f"\n{table.caption}", soft_wrap=False)
        out.print(view, soft_wrap=False)
        if len(cells) > _MAX_ROWS:
            out.print(f"The CSV and the JSON have all {len(cells)} rows.")
