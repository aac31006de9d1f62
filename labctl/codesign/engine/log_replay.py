"""Playing the reads and biases of a log again, on simulated devices."""

import os
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from labctl.bench.bias import Bias, Staircase
from labctl.bench.program import Sensing
from labctl.codesign.engine.experiment import Overrides, plan_on_sim
from labctl.codesign.engine.recorded_network import RecordedNetwork, recorded_bench
from labctl.codesign.engine.study_rule import StudyRule
from labctl.config.session import ReadSettings
from labctl.errors import InputError
from labctl.log.format import PREPARATION, SHARES
from labctl.log.reader import Log
from labctl.orchestrator.sources import session_of
from labctl.procedures.training.findings import bias_of, chosen_reads
from labctl.procedures.training.loading import require_training
from labctl.procedures.training.rules.planned import MissingRule
from labctl.procedures.training.rules.table import LoggedRule
from labctl.saving import looks_like_log

Shares = tuple[float | None, ...]
Read = tuple[int, float]  # input, volts
_FLAT = 0.005  # Measured levels that are this close to its voltage make a bias a square.


def is_log(source: object) -> bool:
    return isinstance(source, str | os.PathLike) and looks_like_log(Path(source))


def replay_log(path: Path, overrides: Overrides) -> RecordedNetwork:
    """The devices are those of a simulated run. For a real one, they come from `simulation.devices`."""
    log = Log(path)
    loaded, rule = session_of(log, overrides)
    require_training(loaded)
    if list(loaded.session.network.graph.edges) != log.edges:
        raise InputError(f"{path}: the network of a log cannot be changed")
    if (
        isinstance(rule, MissingRule)
        and log.steps.compliance.any()
        and "limits.current" not in (overrides or {})
    ):
        raise InputError(
            f"{path}: the run reached its current limit, which its rule {log.about['rule']} may have "
            "lowered; register that rule, or set limits.current"
        )
    # Only an adaptive rule's envelope, and none of its answers, plays a part.
    plan = plan_on_sim(loaded, StudyRule.of(rule if isinstance(rule, str) else "none"))
    bench, recorded = recorded_bench(plan, live=True)
    with bench:
        chosen = chosen_reads(log)[1:]
        timed: list[tuple[float, ReadSettings | Bias | Read]]
        timed = [*chosen, *_prepared(log), *_waveforms(log, loaded.session.read.ladder_v)]
        for _, waveform in sorted(timed, key=lambda one: one[0]):
            if isinstance(waveform, ReadSettings):
                bench.read_settings = waveform
            elif isinstance(waveform, Bias) and waveform.kind == "verify":
                bench.sense(waveform, Sensing.of(bench.read_settings))
            elif isinstance(waveform, Bias):
                bench.apply(waveform)
            elif not chosen or waveform[1] >= bench.read_settings.voltage:  # A chosen read has one rung.
                bench.read(*waveform)
    if not recorded.record.drives:
        raise InputError(f"{path}: the log holds no read and no bias")
    return recorded


def _prepared(log: Log) -> Iterator[tuple[float, Bias]]:
    """What an interactive rule played before the first era."""
    for row in log.records(PREPARATION) if PREPARATION in log.rows else ():
        if row["complete"]:
            yield row["time_s"], bias_of(row)


def _waveforms(log: Log, ladder_v: tuple[float, ...]) -> Iterator[tuple[float, Bias | Read]]:
    """Each with the time at which it, or its ladder, began."""
    for probe in log.probes.to_dict("records"):  # Only a probe's last rung is logged.
        for volts in (*(v for v in ladder_v if v < probe["read_v"]), probe["read_v"]):
            yield probe["time_s"], (probe["input"], volts)
    steps = log.steps.set_index("step")[["time_s", "input"]]
    for read in log.reads.join(steps, "step").to_dict("records"):
        yield read["time_s"], (read["input"], read["read_v"])
    shares = _shares(log)
    for n, (row, levels) in enumerate(zip(log.biases.to_dict("records"), _levels(log, shares), strict=True)):
        input, output = (None if row[side] < 0 else row[side] for side in ("input", "output"))
        shape, points = row["shape"], row["points"]
        idle: dict[str, Any] = {"shares": shares[n]} if n in shares else {"idle_inputs": row["idle_inputs"]}
        bias = Bias(row["kind"], row["end_v"], row["duration_s"], input, output, shape, points=points, **idle)
        if levels:
            played = levels if row["complete"] else levels[: row["samples"]]
            if played:
                stairs = Staircase.of(bias.kind, played, bias.dwell_s, input, output)
                yield row["time_s"], replace(stairs, **idle)
        elif row["complete"]:
            yield row["time_s"], bias
        elif (played := row["samples"]) >= (2 if shape == "ramp" else 1):
            end_v = bias.levels_v()[played - 1]
            yield row["time_s"], replace(bias, end_v=end_v, duration_s=played * bias.dwell_s, points=played)


def _shares(log: Log) -> dict[int, Shares]:
    """By the row of the table of biases."""
    rows = log.records(SHARES) if SHARES in log.rows else []
    return {row.pop("bias"): tuple(row.values()) for row in rows}


def _levels(log: Log, shares: dict[int, Shares]) -> Iterator[tuple[float, ...]]:
    """Those of each bias that is a staircase, which the table of biases shows as a square. Else nothing."""
    table = LoggedRule("", log.own_rule, str(log.path)) if log.own_rule else None
    mistakes = log.array("steps", ["input", "corrected_output", "target"])
    places = log.biases.groupby("step").cumcount()
    for n, row in enumerate(log.biases.to_dict("records")):
        if row["shape"] != "square" or row["points"] == 1:
            yield ()
        elif table:
            bias = table(*mistakes[row["step"]].item())[places[n]]
            yield bias.levels if isinstance(bias, Staircase) else ()
        elif log.about.get("adaptive") and (row["samples"] or row["complete"]):
            played = (
                dict(enumerate(s or 0.0 for s in shares[n])) if n in shares else {max(row["input"], 0): 1.0}
            )
            input, share = max(played.items(), key=lambda pair: abs(pair[1]))
            volts = log.waveform(n)[f"input_{input}_v"].to_numpy(float) / (share or 1.0)
            flat = np.allclose(volts, row["end_v"], rtol=_FLAT, atol=0)
            if not len(volts) or (row["compliance"] and not flat):
                raise InputError(
                    f"{log.path}: it does not hold the levels of the {row['kind']} in step {row['step']}; "
                    "give the rule, to train the network anew"
                )
            peak_v = abs(row["end_v"])
            yield () if flat else tuple(volts.clip(-peak_v, peak_v).tolist())
        else:
            yield ()
