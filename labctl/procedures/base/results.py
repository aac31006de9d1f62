"""What a log says, for `show`, the report and the dashboard."""

from collections.abc import Mapping, Sequence
from dataclasses import fields
from functools import cached_property
from typing import Any

from labctl.config.units import format_duration, format_quantity
from labctl.errors import InputError, ProcedureError
from labctl.log.format import split_unit
from labctl.log.reader import Log
from labctl.output.figures import Plot
from labctl.output.plain_values import json_ready
from labctl.procedures.base.matrix_plot import DeclaredPlot, plot_from_data
from labctl.procedures.base.plots import LinePlot
from labctl.procedures.base.summary import Summary
from labctl.registry import PROCEDURES

Cells = list[dict[str, str]]  # a table as text: the rows, each by its headings

BLOCKS = "▁▂▃▄▅▆▇█"  # of a sparkline

_PER_GALLERY = 24
_MOST_SWEEPS = 2 * _PER_GALLERY
_READS = LinePlot("resistances", "step", "resistance_ohm", log_y=True, caption="Each read's resistance.")


class Results:
    """From the procedure's declaration. That of a plug-in is the log's copy, so none of its code runs."""

    def __init__(self, log: Log) -> None:
        self.log = log

    @cached_property
    def procedure(self) -> Any:
        """None for a plug-in."""
        from labctl.config.loading import load

        log = self.log
        return log.built_in and log.built_in(load(log.session, label=str(log.path)).session)

    def summary(self) -> Summary:
        log, session, ending = self.log, self.log.session, self.log.ending
        said = {kind: [m["text"] for m in log.messages if m["kind"] == kind] for kind in ("warning", "note")}
        totals = {"corrections": 0, "planned_eras": 0, "eras": [], **self.totals()}
        return Summary(
            log=str(log.path),
            status=log.status,
            reason=ending.reason if ending else "",
            outputs_off=ending.outputs_off if ending else None,
            session=log.about["name"],
            rule=log.about["rule"],
            bench=log.bench["name"],
            simulated=log.simulated,
            seed=session["seed"],
            sample=session["sample"],
            operator=session["operator"],
            started_utc=log.started_utc,
            steps=log.rows[log.step_table],
            planned_steps=log.planned_steps,
            bench_time_s=log.bench_time_s(),
            warnings=[*log.about["warnings"], *said["warning"], *unreported_biases(log)],
            notes=[note for note in (session["notes"], *said["note"]) if note],
            procedure=log.procedure,
            resumable=log.resumable,
            **totals,
        )

    def totals(self) -> dict[str, Any]:
        """The fields of the summary that depend on the procedure."""
        rows = self.log.array("measurements", ["energy_j", "compliance"])
        figures, sentences = self.findings()
        return {
            "steps_in_compliance": int(rows["compliance"].sum()),
            "energy_j": float(rows["energy_j"].sum()),
            "results": figures,
            "outcome": sentences,
        }

    def findings(self) -> tuple[dict[str, Any], list[str]]:
        """The procedure's own figures and sentences."""
        if self.procedure:
            return plain_findings(self.procedure.summary(self.log), self.log.procedure)
        stored = self.log.stored_results()
        return stored.get("figures", {}), stored.get("sentences", [])

    @cached_property
    def plots(self) -> Sequence[DeclaredPlot]:
        """As declared. A plug-in on single devices that declares none gets its reads."""
        if self.procedure:
            return tuple(self.procedure.plots)
        try:
            plots = [plot_from_data(plot, self.log) for plot in (self.log.declaration or {}).get("plots", ())]
        except (TypeError, ValueError, KeyError, IndexError) as error:
            raise InputError(f"{self.log.path}: the log's plots cannot be read ({error})") from None
        return plots or [_READS] * bool(self.log.devices)

    def figures(self, summary: Summary) -> dict[str, Plot]:
        """For the report, by the names of their files."""
        from labctl.curves.plots import gallery
        from labctl.curves.reading.logs import sweep_at

        log, several = self.log, len(self.plots) > 1
        drawn = {log.procedure + f"-{n}" * several: plot.figure(log) for n, plot in enumerate(self.plots, 1)}
        with log.held_open():
            curves = [sweep_at(log, step, title) for step, title in self.sweeps(summary).items()]
        pages = [curves[start : start + _PER_GALLERY] for start in range(0, len(curves), _PER_GALLERY)]
        loops = {"loops" + f"-{n}" * (len(pages) > 1): gallery(page) for n, page in enumerate(pages, 1)}
        return {**{name: figure for name, figure in drawn.items() if figure}, **loops}

    def sweeps(self, summary: Summary) -> dict[int, str]:
        """The steps of the IV curves to draw, each with its title. Of many, an even choice."""
        steps = self.log.array("curves", ["step"])["step"].tolist() if self.log.devices else []
        if len(steps) == 1:
            return {steps[0]: summary.sample or summary.session}
        return {step: f"step {step}" for step in steps[:: 1 + (len(steps) - 1) // _MOST_SWEEPS or 1]}

    # The rest needs only summaries.

    @classmethod
    def comparison(cls, logs: Sequence[Log], summaries: Sequence[Summary]) -> dict[str, Plot]:
        """Figures of all the runs in a report together."""
        return {}

    @classmethod
    def sentences(cls, summary: Summary) -> list[str]:
        return summary.outcome

    @classmethod
    def counted(cls, summary: Summary) -> str:
        return f"{summary.steps} waveform{'s' * (summary.steps != 1)}"

    @classmethod
    def effort(cls, summary: Summary) -> str:
        time, energy = format_duration(summary.bench_time_s), format_quantity(summary.energy_j, "J", 3)
        return f"{cls.counted(summary)}, {time} of bench time, {energy}."

    @classmethod
    def columns(cls, summary: Summary) -> dict[str, str]:
        """For its row in a table of runs."""
        return {}

    @classmethod
    def listings(cls, summary: Summary, wide: bool = False) -> dict[str, Cells]:
        """Tables for people, by their captions. They are `wide` in a report."""
        return {}

    @classmethod
    def advice(cls, summary: Summary) -> str:
        """How to go on."""
        return "`labctl resume` goes on from here." * summary.resumable


def results_of(log: Log) -> Results:
    results: Results = ((log.built_in and log.built_in.Results) or Results)(log)
    return results


def results_type(summary: Summary) -> type[Results]:
    built_in = PROCEDURES.is_built_in(summary.procedure) and PROCEDURES.get(summary.procedure)
    return (built_in and built_in.Results) or Results


def summarize(log: Log) -> Summary:
    """A run in a few numbers, as `labctl show` prints it."""
    return results_of(log).summary()


def unreported_biases(log: Log) -> list[str]:
    """A warning, if the run ended between announcing a step's biases and logging the step."""
    if log.status == "running" or (row := log.unreported_step()) is None:
        return []
    mend = "; resuming logs them" * log.resumable
    return [f"the biases of step {row['step']} may have reached the devices, and are not counted{mend}"]


def plain_findings(found: Any, procedure: str) -> tuple[dict[str, Any], list[str]]:
    """What a procedure's `summary` returned, as JSON can hold it. Figures alone get a sentence."""
    figures, sentences = found if isinstance(found, tuple) and len(found) == 2 else (found, None)
    if not isinstance(figures := _unframed(figures), Mapping):
        raise ProcedureError(f"`summary` must return a dict of figures, not {found!r:.80}")
    plain = {
        str(name): json_ready(value if hasattr(value, "tolist") else _unframed(value))
        for name, value in figures.items()
    }
    if sentences is None:
        said = ", ".join(_in_words(*pair) for pair in plain.items() if not isinstance(pair[1], list | dict))
        sentences = [f"{said[0].upper()}{said[1:]}."] if said else []
    taken = {"error", *(field.name for field in fields(Summary))}  # They stand side by side in the JSON.
    named = {f"{procedure}_" * (name in taken) + name: value for name, value in plain.items()}
    return named, [sentences] if isinstance(sentences, str) else list(map(str, sentences))


def _unframed(value: Any) -> Any:
    """A pandas Series or DataFrame as a dict."""
    if not hasattr(value, "to_dict"):
        return value
    return value.to_dict("list") if hasattr(value, "columns") else value.to_dict()


def _in_words(figure: str, value: Any) -> str:
    name, unit = split_unit(figure)
    if isinstance(value, float) or (unit and type(value) is int):
        value = format_quantity(value, unit, 3)
    elif value is None or isinstance(value, bool):
        value = {None: "unknown", True: "yes", False: "no"}[value]
    return f"{name.replace('_', ' ')} {value}"
