"""A run as a SPICE netlist: the network, and every read and bias that reached it."""

import os
from collections import deque
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from labctl.codesign.engine.adaptive_training import new_rule
from labctl.codesign.engine.experiment import (
    Overrides,
    Source,
    loaded_from,
    plan_on_sim,
    rule_of,
    simulating,
    with_rule,
)
from labctl.codesign.engine.log_replay import is_log, replay_log
from labctl.codesign.engine.recorded_network import recorded_bench
from labctl.codesign.studies.result import Study
from labctl.config.units import counted
from labctl.errors import InputError
from labctl.log.reader import Log
from labctl.orchestrator.sources import session_of
from labctl.output.figures import COLOURS, Plot
from labctl.output.tables import Table
from labctl.procedures.training.algorithm import TrainingLoop
from labctl.procedures.training.loading import require_training
from labctl.procedures.training.rules.base import RuleSource
from labctl.saving import write_new_file
from labctl_sim import ngspice
from labctl_sim.arrays import Floats
from labctl_sim.netlist import Netlist

if TYPE_CHECKING:
    from matplotlib.figure import SubFigure


@dataclass(frozen=True, eq=False)
class SpiceExport:
    """A netlist, and what labctl's simulator found at the end of each of its waveforms."""

    netlist: Netlist
    states: Floats  # [waveform, device]
    amps: Floats  # [waveform, terminal], into the network

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the netlist to a new file."""
        write_new_file(Path(path), self.netlist.text())

    def study(self, check: bool = False) -> Study:
        """The devices' states before and after. With `check`, ngspice runs the netlist for comparison."""
        netlist, theirs = self.netlist, None
        frame = pd.DataFrame(netlist.topology.edges, columns=["from", "to"])
        frame = frame.assign(start_x=netlist.devices.x0, end_x=self.states[-1])
        values: dict[str, Any] = {"waveforms": len(self.states), "duration_s": netlist.sample_times_s[-1]}
        notes = [f"{counted(len(self.states), 'waveform')} on {len(frame)} devices."]
        if check:
            try:
                theirs, amps = ngspice.simulate(netlist)
            except ngspice.NgspiceError as error:
                raise InputError(str(error)) from None
            frame["ngspice_end_x"] = theirs[-1]
            values["state_error"] = abs(theirs - self.states).max()
            values["current_error"] = (abs(amps - self.amps).max(1) / (abs(self.amps).max(1) + 1e-15)).max()
            notes.append(
                f"At the ends of the waveforms, ngspice differs by up to {values['state_error']:.1e} in a "
                f"state, and by {values['current_error']:.1e} of the largest terminal current."
            )
        plot = Plot("Each device's state through the run.", 4, partial(self._draw, theirs))
        return Study(
            "spice",
            "SPICE export",
            notes,
            {"states": Table(frame, "Device states.")},
            {"states": plot},
            values,
        )

    def _draw(self, theirs: Floats | None, figure: "SubFigure") -> None:
        axes, times_s = figure.subplots(), self.netlist.sample_times_s
        axes.plot(times_s, self.states, c=COLOURS[0], lw=1)[0].set_label("labctl")
        if theirs is not None:
            some = slice(None, None, max(1, len(times_s) // 40))
            axes.plot(times_s[some], theirs[some], ".", c=COLOURS[1], ms=3)[0].set_label("ngspice")
        axes.set(xlabel="time (s)", ylabel="state x", ylim=(-0.03, 1.03))
        figure.legend(loc="outside upper center", ncols=2)


def export_spice(
    run: Source, overrides: Overrides = None, seed: int | None = None, rule: RuleSource | None = None
) -> SpiceExport:
    """From a session, which is run on the bench `sim`, or from the path of a log, which is played again.

    `rule` replaces the session's. With a log, that log's session and devices are trained anew with it.
    """
    if is_log(run) and seed is not None:
        raise InputError(f"{run}: a log has its own seed and biases")
    if is_log(run) and rule is None and "training.rule" not in (overrides or {}):
        name, recorded = Path(str(run)).name, replay_log(Path(str(run)), overrides)
    else:
        loaded = (
            require_training(session_of(Log(Path(str(run))), overrides)[0])
            if is_log(run)
            else loaded_from(run, overrides, seed)
        )
        loaded, rule = with_rule(loaded, rule)
        plan = plan_on_sim(loaded, rule)
        name = f"{plan.name}, seed {plan.session.seed}" + f", rule {rule.name}" * (not rule.built_in)
        planned = rule_of(plan)
        bench, recorded = recorded_bench(plan, live=True)
        with bench, simulating(name, rule):
            corrections = new_rule(planned) if planned.envelope else planned.look_up
            deque(TrainingLoop(bench, plan.session, corrections).events(), maxlen=0)
    record = recorded.record
    netlist = Netlist(name, recorded.topology, recorded.devices, record.drives, np.array(record.paces))
    return SpiceExport(
        netlist, np.array(record.states), np.array([response.amps[-1] for response in record.responses])
    )
