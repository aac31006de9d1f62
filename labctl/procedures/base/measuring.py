"""Planning and carrying out a procedure from its declaration."""

import json
from collections.abc import Callable, Generator, Iterable, Iterator, Mapping
from contextlib import closing, nullcontext
from functools import partial
from typing import Any, TypeVar

from labctl.bench.bench import Interrupted
from labctl.bench.bias import Bias, pulse
from labctl.bench.envelope import Envelope, Use
from labctl.bench.patience import Patience
from labctl.bench.read_warning import level_warnings
from labctl.bench.results import Applied
from labctl.bench.rig import Blueprint
from labctl.config.fields import KeyedError
from labctl.config.loading import LoadedSession
from labctl.config.units import format_quantity
from labctl.errors import InputError, ProcedureError
from labctl.events import DevicesStarted, Measured, Row, Skipped
from labctl.log.format import MESSAGE_BYTES, RESULTS, Table, measurement_tables, record_type
from labctl.log.reader import Log
from labctl.log.writer import Layout, Recorder
from labctl.output.plain_values import json_ready
from labctl.procedures.base.declaration import Procedure
from labctl.procedures.base.matrix_plot import plot_as_data
from labctl.procedures.base.moved_on import warn_if_moved_on
from labctl.procedures.base.own_tables import check_plots, own_tables, plain_values
from labctl.procedures.base.recorder import MeasurementRecorder
from labctl.procedures.base.results import plain_findings
from labctl.procedures.base.runner import Facts, RunContext, Runner, limits_within
from labctl.procedures.base.terminals import Terminals
from labctl.procedures.base.user_thread import UserThread, describe_failure
from labctl.registry import PROCEDURES

T = TypeVar("T")

_LOWEST_THRESHOLD_V = 0.15  # of Knowm's tungsten devices, by their data sheet
_SUMMARY_S = 2.0  # the most that the summary of a run that did not finish may take


class MeasuringRunner(Runner):
    envelope: Envelope

    def __init__(
        self, procedure: type[Procedure], loaded: LoadedSession, bench: Blueprint, rule: Any
    ) -> None:
        if rule is not None:
            raise InputError(f'{loaded.document.label}: a rule is for training, not for "{procedure.name}"')
        super().__init__(procedure, loaded, bench)
        self._loaded, self._who = loaded, f"the procedure {procedure.name}"
        self._built_in = PROCEDURES.is_built_in(procedure.name)
        declared = self._guarded(self._declare)
        self.envelope, self._tables, self._plots = self._guarded(
            lambda: (declared.envelope(), declared.tables, declared.plots)
        )
        if not isinstance(self.envelope, Envelope):
            raise ProcedureError(
                f"the envelope of {self._who} must be a labctl.Envelope, not {self.envelope!r}"
            )
        read_s = self.read.averages * (self.read.width + bench.overhead_s)
        if read := self._device_read():
            limits_within(Envelope.of([read]), self.limits, loaded, self._who)
            read_s = read.bias.duration_s + bench.overhead_s
        self.limits = limits_within(self.envelope, self.limits, loaded, self._who)
        self.max_steps, self.waveforms = self.envelope.waveforms, self.envelope.extremes
        self.max_duration_s = self.envelope.duration_s(bench.overhead_s, read_s)
        self.max_duration_s += self.envelope.samples * bench.point_overhead_s
        self.layout = self._lay_out()
        self.warnings += [*dict.fromkeys(self._warnings(read)), *self._guarded(partial(_doubts, declared))]

    def facts(self) -> Facts:
        uses = {use.bias.kind: use.description for use in self.envelope.uses}
        return {}, uses if len(uses) == len(self.envelope.uses) > 0 else {
            "envelope": self.envelope.description
        }

    def previews(self) -> dict[str, tuple[Bias, ...]]:
        read, biases = self._device_read(), tuple(one for one in self.envelope.extremes if one.kind != "read")
        title = "What is applied" if self.envelope.uses else "The most that is applied"
        return {
            "A read": (read.bias,) if read else (),
            title if biases else "Nothing else is applied": biases,
        }

    def begin(
        self, described: Mapping[str, Any], layout: Layout, resumed_log: Log | None, manual: bool
    ) -> tuple[DevicesStarted, Recorder]:
        about: dict[str, Any] = {"rule": "", "manual": manual, "devices": self.session.devices}
        if not self._built_in:
            about["declaration"] = {
                "description": PROCEDURES.describe(self.procedure.name),
                "resumable": self.procedure.resumable,
                "plots": [json_ready(plot_as_data(plot)) for plot in self._plots],
            }
        start = DevicesStarted(**described)
        return start, self._recorder(start, layout, about)

    def work(self, run: RunContext) -> str:
        if run.resumed_log and (row := run.resumed_log.unreported_step()):
            run.record_unreported(self._unreported(row))
        run.make_ready()
        if run.resumed_log and not (self.bench.has_truth or self.procedure.guided):
            warn_if_moved_on(run, self.session)
        with UserThread(run.stopping) as thread:
            procedure = thread.call(partial(self._guarded, self._declare))
            if not self._built_in:
                run.conclude = partial(self._summarise, procedure, run, thread)
            bench = Terminals(run, thread, self.session, self.envelope)
            return thread.call(partial(self._guarded, partial(self._perform, procedure, bench, run, thread)))

    def _declare(self) -> Procedure:
        declared: Procedure = self.procedure(self.session)
        return declared

    def _recorder(self, start: DevicesStarted, layout: Layout, about: Mapping[str, Any]) -> Recorder:
        return MeasurementRecorder(start, layout, about)

    def _perform(self, procedure: Procedure, bench: Terminals, run: RunContext, thread: UserThread) -> str:
        """On the procedure's own thread."""
        work: Any = procedure.resume(bench, bench.log()) if run.resumed_log else procedure.run(bench)
        if work is None or isinstance(work, str):
            return str(work or "it is done")
        if not isinstance(work, Iterable):
            raise ProcedureError(f"`run` must yield labctl.Row objects, and it returned {work!r:.80}")
        # Left to the garbage collector, its `finally` blocks would run late, and on any thread.
        with closing(work) if isinstance(work, Generator) else nullcontext():
            return self._record(iter(work), bench, run, thread)

    def _record(self, events: Iterator[Any], bench: Terminals, run: RunContext, thread: UserThread) -> str:
        while True:
            try:
                event = next(events)
            except StopIteration as end:
                return str(end.value or "it is done")
            if isinstance(event, Row):
                known = {"step": max(bench.step - 1, 0), "time_s": bench.now()}
                event = Row(event.table, **{**known, **plain_values(event, self._tables)})
            elif not (isinstance(event, Skipped) and self.procedure.guided):
                raise ProcedureError(f"`run` must yield labctl.Row objects, and it yielded {event!r:.80}")
            thread.request(partial(run.record, event))

    def _summarise(self, procedure: Procedure, run: RunContext, work: UserThread, status: str) -> str:
        """A plug-in's summary goes into the log, which then needs the plug-in no more."""
        if work.hung:
            run.tell("warning", "there is no summary: the procedure's code was still busy at the stop")
            return ""
        log = run.log
        late = run.stopping if status == "finished" else Patience(_SUMMARY_S).is_over

        def summarise() -> str:
            figures, sentences = plain_findings(procedure.summary(Log(log)), self.procedure.name)
            return json.dumps({"figures": figures, "sentences": sentences}, default=str)

        try:
            with UserThread(late) as thread:
                return thread.call(partial(self._guarded, summarise))
        except (InputError, Interrupted) as error:
            run.tell("warning", f"there is no summary: {str(error) or 'it did not end in time'}")
            return ""

    def _guarded(self, function: Callable[[], T]) -> T:
        try:
            return function()
        except KeyedError as error:
            raise self._loaded.document.error(str(error), *error.keys) from None
        except Exception as error:
            cause = describe_failure(error)
            said = f": {cause.partition(': ')[2]}" if isinstance(error, InputError) else f" raised {cause}"
            raise ProcedureError(self._who + said) from error

    def _device_read(self) -> Use | None:
        read = getattr(self.session, "read", None) if self.session.devices else None
        return read and Use(pulse("read", read.voltage, read.width), 1, "read.voltage", ("read.width",))

    def _lay_out(self) -> Layout:
        session, envelope = self.session, self.envelope
        count = len(session.devices or session.network.graph.edges)
        inputs, outputs = session.terminals
        tables = measurement_tables(inputs, outputs, count if self.bench.has_truth else None, self._built_in)
        own = self._guarded(lambda: own_tables(self._tables))
        self._guarded(lambda: check_plots(self._plots, {**tables, **own}))
        steps, samples = ((1 + self.procedure.guided) * n for n in (envelope.waveforms, envelope.samples))
        sweeps = (
            sum(use.times for use in envelope.uses if use.bias.kind == "sweep") if envelope.uses else steps
        )
        rows = {
            **dict.fromkeys(("measurements", "truth/tray_state", "truth/network_state", *own), steps),
            "waveforms" if outputs else "samples": samples,
            "curves": (1 + self.procedure.guided) * sweeps,
            "skips": count,
            "run/begun": 0 if self.bench.has_truth else steps,
            "run/messages": 200 + 2 * count,
        }
        results = {} if self._built_in else {RESULTS: Table(record_type(f"text:{MESSAGE_BYTES}"))}
        return Layout.of({**own, **tables, **results}, rows)

    def _warnings(self, read: Use | None) -> Iterator[str]:
        if read and read.bias.end_v > _LOWEST_THRESHOLD_V:
            yield (
                f"read.voltage ({format_quantity(read.bias.end_v, 'V')}) is above the lowest threshold of "
                "Knowm's devices, so reads can change the device"
            )
        for use in self.envelope.uses:
            key = (*use.timing_keys, use.bias.named)[0]
            yield from level_warnings(key, use.bias.dwell_s, self.bench.ratings)

    def _unreported(self, row: Mapping[str, Any]) -> Measured:
        terminals = (row.get("input", 0), row.get("output", -1))
        bias = pulse(
            row["kind"], row["peak_v"], row["duration_s"], *(None if n < 0 else n for n in terminals)
        )
        device = self.session.devices.index(row["device"]) if self.session.devices else 0
        applied = Applied.unmeasured(bias, row["time_s"], self.limits.inputs, self.limits.outputs)
        return Measured(row["step"], device, row["cycle"], applied)


def _doubts(procedure: Procedure) -> list[str]:
    said = procedure.warnings() or ()
    return [said] if isinstance(said, str) else list(map(str, said))
