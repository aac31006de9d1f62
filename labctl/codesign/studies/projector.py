"""The study of the loop projector: Eq. 1 beside the circuit solver, for every correction."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from labctl.codesign.circuit.loop_projector import (
    correction_terminals,
    loop_projector,
    source_vector,
    state_rates,
)
from labctl.codesign.engine.experiment import Experiment
from labctl.codesign.studies.result import Study
from labctl.errors import InputError
from labctl.output.figures import COLOURS, GREY, Plot
from labctl.output.tables import Table
from labctl.procedures.training.rules.built_in import bias_voltages
from labctl_sim.arrays import Floats
from labctl_sim.models.linear import obeys_equation_1
from labctl_sim.network import Drive, Network, Source

if TYPE_CHECKING:
    from matplotlib.figure import SubFigure

_MOVE = 1e-7  # of the fastest state, in the pulse from which the solver's rates are taken


class _Correction(NamedTuple):
    input: int
    output: int
    omega: Floats
    equation: Floats  # dx/dt
    solver: Floats
    one_beta: Floats  # by the equation, were beta the same for all


def projector_study(experiments: Sequence[Experiment]) -> Study:
    rows, examples = [], {}
    for experiment in experiments:
        rates = []
        for c in _corrections(experiment):
            rows.append(
                {"topology": experiment.topology, "input": c.input, "output": c.output, **_figures(c)}
            )
            rates.append((c.solver, c.equation))
        examples[experiment.topology] = next(_corrections(experiment)).omega, np.concatenate(rates, axis=1)
    frame = pd.DataFrame(rows)
    how = {"loops": "max", "deviation": "max", "off_loops": "mean", "off_loops_one_beta": "mean"}
    summary = frame.groupby("topology", sort=False).agg(how).reset_index()
    notes = [
        f"The untrained network of seed {experiments[0].session.seed} under each correction, with ideal "
        "terminals. Loops is the projector's rank. The deviation is the largest difference in dx/dt "
        "between Eq. 1 and the circuit solver, relative to the fastest device.",
        "Off loops is the part of dx/dt that the projector removes. With one beta for all devices there is "
        "none: the update is an eigenvector of the projector.",
    ]
    notes += experiments[0].rule.left_out
    tables = {"loops": Table(summary, "Over all corrections."), "corrections": Table(frame)}
    plot = Plot(
        "Above: the projector of the correction from input 0 to output 0. Below: dx/dt of every device in "
        "every correction, by Eq. 1 and by the circuit solver.",
        6.5 if len(experiments) <= 3 else 3.9,
        partial(_draw, examples),
    )
    return Study("projector", "The loop projector and Eq. 1", notes, tables, {"loops": plot})


def _corrections(experiment: Experiment) -> Iterator[_Correction]:
    session, graph = experiment.session, experiment.graph
    if not obeys_equation_1(experiment.profile):
        raise InputError(
            f"{experiment.name}: simulation.devices: Eq. 1 is for linear devices that share one r_on and one "
            'r_off, such as the profile "linear"'
        )
    # Eq. 1 knows no faults, no noise and no bounds.
    devices = replace(experiment.profile, fault_rates={}, cycle_noise=0.0).draw(
        len(graph.edges), session.seed
    )
    devices = replace(devices, x0=devices.x0.clip(10 * _MOVE, 1 - 10 * _MOVE))
    alpha, r_on, r_off, beta = devices.parameters.T
    volts, x = bias_voltages(session)[0], devices.x0
    idle_v = volts * session.correction.idle_share if session.correction.idle_inputs == "share" else 0.0
    for input, output in np.ndindex(graph.inputs, graph.outputs):
        connected = correction_terminals(graph, input, output, session.correction.idle_inputs)
        omega = loop_projector(graph, connected)
        driven = dict.fromkeys(connected[:-1], idle_v) | {f"in{input}": volts}
        rates = partial(state_rates, omega, x, source_vector(graph, driven), 1 - r_on[0] / r_off[0])
        equation = rates(beta, alpha)
        network, seconds = Network(graph, devices, tolerance=1e-12), _MOVE / (abs(equation).max() + 1e-9)
        terminals = {node: Source(driven.get(node, 0.0)) for node in connected}
        network.apply(Drive.of(graph, terminals, seconds))
        yield _Correction(input, output, omega, equation, (network.x - x) / seconds, rates(beta.mean()))


def _figures(c: _Correction) -> dict[str, Any]:
    def off_loops(rates: Floats) -> float:
        return float(np.linalg.norm(rates - c.omega @ rates) / (np.linalg.norm(rates) + 1e-9))

    return {
        "loops": round(c.omega.trace()),
        "deviation": abs(c.equation - c.solver).max() / (abs(c.equation).max() + 1e-9),
        "off_loops": off_loops(c.equation),
        "off_loops_one_beta": off_loops(c.one_beta),
    }


def _draw(examples: dict[str, tuple[Floats, Floats]], figure: "SubFigure") -> None:
    grid = figure.subplots(2, len(examples), squeeze=False)
    for (name, (omega, rates)), (above, below) in zip(examples.items(), grid.T, strict=True):
        image = above.imshow(omega, cmap="RdBu_r", vmin=-1, vmax=1)
        above.set(title=name, xlabel="device")
        above.locator_params(integer=True, nbins=4)
        below.axline((0, 0), slope=1, c=GREY, lw=0.8)
        below.plot(*rates, ".", c=COLOURS[0], ms=4)
        below.set(xlabel="solver (1/s)", box_aspect=1)
    grid[0, 0].set_ylabel("device")
    grid[1, 0].set_ylabel("Eq. 1 (1/s)")
    figure.colorbar(image, ax=grid, label="projector", shrink=0.45, anchor=(0, 0.9))
