"""A procedure: one experiment, declared in one class."""

from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, ClassVar, Literal

from labctl.bench.envelope import Envelope
from labctl.config.fields import Section
from labctl.config.session import SessionBase
from labctl.events import Row, Skipped
from labctl.log.reader import Log
from labctl.procedures.base.matrix_plot import DeclaredPlot

if TYPE_CHECKING:
    from labctl.procedures.base.terminals import Terminals

Figures = Mapping[str, Any]
Findings = Figures | tuple[Figures, Sequence[str]]
Work = Iterable[Row | Skipped] | str | None


class Procedure:
    """Subclass it, write `envelope` and `run`, and register it. The docstring's first line describes it.

    `Settings` is its table in a session, which has the procedure's name; `self.settings` holds the values.
    `terminals` is "device", for one device on the first input, or "network".
    `defaults` changes the defaults of other settings, as in {"limits.current": "100 uA"}.
    `tables` gives each table of its own with its columns, as in {"pairs": {"delay_s": float}}.
    `plots` are drawn live, in replays and in reports.
    """

    Settings: ClassVar[type[Section] | None] = None
    terminals: ClassVar[Literal["device", "network"]] = "device"
    defaults: ClassVar[Mapping[str, Any]] = {}
    tables: Mapping[str, Mapping[str, type]] = {}
    plots: Sequence[DeclaredPlot] = ()
    counts_gaps: ClassVar[bool] = False  # On real devices, a resumed run's clock includes the gap.
    guided: ClassVar[bool] = False  # An operator moves the probes, and decides how much is measured.

    # Registering fills these in, unless the procedure has done so.
    name: ClassVar[str]
    Session: ClassVar[type[SessionBase]]
    settings_key: ClassVar[str] = ""
    resumable: ClassVar[bool] = False

    # For labctl's own procedures, whose logs are read with their code.
    Runner: ClassVar[str] = ""  # as "module:class", so that reading a log does not load it
    Results: ClassVar[Any] = None
    derived_tables: ClassVar[Mapping[str, Any]] = {}

    def __init__(self, session: Any) -> None:
        self.session = session
        self.settings: Any = getattr(session, self.settings_key, None)

    def envelope(self) -> Envelope:
        """The most that `run` will apply with these settings."""
        raise NotImplementedError

    def run(self, bench: "Terminals") -> Work:
        """Do the experiment, and yield a `Row` for each result. It may return a few words on why it ended."""
        raise NotImplementedError

    def resume(self, bench: "Terminals", log: Log) -> Work:
        """Go on with a run that was cut short, from what `log` holds. Without this, it cannot be resumed."""
        raise NotImplementedError

    def summary(self, log: Log) -> Findings:
        """The run's figures by name, or those and some sentences. A name's suffix gives its unit."""
        return {}

    def warnings(self) -> Iterable[str]:
        """Doubts about these settings, for `check` and the log."""
        return ()
