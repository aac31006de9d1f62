"""The log as scripts get it: every table as a DataFrame."""

from functools import cached_property
from typing import TYPE_CHECKING, Any

from labctl.log.file import LogFile
from labctl.registry import PROCEDURES

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

    from labctl.log.frames import Frames


class Log(LogFile):
    """A log as it stood when it was opened. Tables load when first used, and the file is not held open."""

    @cached_property
    def built_in(self) -> Any:
        """The procedure's class, if it is labctl's own. A plug-in's log is read without the plug-in."""
        ours = self.declaration is None and PROCEDURES.is_built_in(self.procedure)
        return PROCEDURES.get(self.procedure) if ours else None

    @cached_property
    def frames(self) -> "Frames":
        """What makes its DataFrames."""
        from labctl.log.frames import Frames

        return Frames(self, self.built_in.derived_tables if self.built_in else {})

    def table(self, name: str, rows: slice = slice(None)) -> "pd.DataFrame":
        """Any of `tables`. The columns of the `truth` tables are the devices."""
        return self.frames.frame(name, rows)

    @property
    def tables(self) -> list[str]:
        """The names that `table` and `labctl export` take."""
        return self.frames.names

    @property
    def resumable(self) -> bool:
        """The run was cut short, and its procedure can go on."""
        if self.status in ("running", "finished") or self.about.get("manual") or "labelled" in self.about:
            return False
        return bool(self.built_in.resumable if self.built_in else (self.declaration or {}).get("resumable"))

    @property
    def planned_steps(self) -> int:
        """Of a training; 0 for anything else."""
        if self.about.get("manual") or not self.patterns:
            return 0
        return len(self.patterns) * int(self.session["training"]["steps_per_era"])

    @cached_property
    def steps(self) -> "pd.DataFrame":
        """A row for each step."""
        return self.table("steps")

    @cached_property
    def epochs(self) -> "pd.DataFrame":
        """A row for each epoch of a training, with its error rate."""
        return self.table("epochs")

    @cached_property
    def reads(self) -> "pd.DataFrame":
        """A row for each rung of each read in a training."""
        return self.table("reads")

    @cached_property
    def biases(self) -> "pd.DataFrame":
        """A row for each bias of a training."""
        return self.table("biases")

    @cached_property
    def probes(self) -> "pd.DataFrame":
        """The reads at each era's start and end."""
        return self.table("probes")

    @cached_property
    def eras(self) -> "pd.DataFrame":
        """A row for each era that reached its end."""
        return self.table("eras")

    def waveform(self, bias: int) -> "pd.DataFrame":
        """V(t) and I(t) of the bias in that row of `biases`."""
        row = range(self.rows["biases"])[bias]
        first, count = self.array("biases", ["first_sample", "samples"], slice(row, row + 1))[0].item()
        return self.table("waveforms", slice(first, first + count))

    def plot(self, name: str | None = None) -> "Figure":
        """The report's figures as one matplotlib figure, or only that of this name, such as "error"."""
        from labctl.notebook.runs import log_figure

        return log_figure(self, name)

    def _repr_html_(self) -> str:
        from labctl.notebook.runs import log_html

        return log_html(self)
