"""A plan as the tables of the compiled loop."""

from contextlib import suppress
from itertools import chain

import numpy as np

from labctl.bench.bias import Bias
from labctl.codesign.engine.compiled_training import NONE, VERIFY, WaveformTables
from labctl.codesign.engine.random_places import for_every_target
from labctl.codesign.engine.recorded_network import first_meter, recorded_bench
from labctl.errors import InstrumentError
from labctl.orchestrator.plan import Plan
from labctl.procedures.training.rules.calibration import Verify


def tabulate_waveforms(plan: Plan, every_target: bool = False) -> WaveformTables:
    """Play every read and every bias of the rule once on the twins, and keep what reached the terminals."""
    session, graph, read = plan.session, plan.session.network.graph, plan.session.read
    bench, recorded = recorded_bench(plan, live=False)
    table = for_every_target(plan.rule, graph) if every_target else plan.rule
    table = table or {(0, 0, 0): ()}  # An adaptive rule has none. The reads serve its control.
    rows = {biases: row for row, biases in enumerate(dict.fromkeys(table.values()))}
    drives, measured = [], []
    with bench:
        for input in range(graph.inputs):
            for volts in read.ladder_v:
                with suppress(InstrumentError):  # If noise overflows a meter, the loop will say so.
                    bench.read(input, volts)
                drives.append(recorded.record.drives[-1])
                measured.append([True] * graph.outputs)
        reads, overflow_a = len(drives), first_meter(bench).overflow_a
        number: dict[Bias, int] = {}
        for bias in dict.fromkeys(chain(*rows)):
            if isinstance(bias, Verify):  # It is the first rung of its input's ladder.
                number[bias] = (bias.input or 0) * len(read.ladder_v)
                continue
            number[bias] = len(drives)
            bench.apply(bias)
            drives.append(recorded.record.drives[-1])
            measured.append([bias.output in (None, output) for output in range(graph.outputs)])

    answer = np.zeros((graph.inputs, graph.outputs, graph.outputs), np.int64)
    for mistake, biases in table.items():
        answer[mistake] = rows[biases]
    longest = max(map(len, rows))
    waveforms = np.full((len(rows), longest + 1), NONE, np.int64)
    verifies = np.zeros(waveforms.shape, VERIFY)
    verifies["rest"] = NONE
    for biases, row in rows.items():
        for n, bias in enumerate(biases):
            waveforms[row, n] = number[bias]
            if isinstance(bias, Verify):
                verifies[row, n] = bias.rest, *vars(bias.goal).values()
    pulses = len(read.ladder_v) * read.averages
    return WaveformTables(
        limit_a=np.array([drive.limit_a for drive in drives]),
        load_s=np.array([drive.load_s for drive in drives]),
        measured=np.array(measured),
        dwell_s=np.array([drive.durations_s[0] for drive in drives]),
        first_level=np.cumsum([0, *(len(drive.durations_s) for drive in drives)], dtype=np.int64),
        levels_v=np.concatenate([drive.end_v for drive in drives]),
        ladder=np.arange(reads, dtype=np.int64).reshape(graph.inputs, -1),
        answer=answer,
        biases=waveforms,
        verifies=verifies,
        averages=read.averages,
        margin_a=read.margin,
        overflow_a=overflow_a,
        stops_early=session.training.stop == "all-correct",
        step_readings=pulses + max(sum(bias.points for bias in biases) for biases in rows),
        step_waveforms=pulses + longest,
    )
