"""What a topology search shows: its candidates side by side, and the chosen one as a drawing and a table."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from labctl.codesign.circuit.permutations import carried_permutations, one_device_per_mapping
from labctl.codesign.search.scoring import Trial, summary
from labctl.codesign.studies.intervals import share_of
from labctl.codesign.studies.result import Study
from labctl.codesign.studies.trainability_plots import draw_estimates
from labctl.output.figures import COLOURS, GREY, Plot, legend_above
from labctl.output.network_drawing import node_places
from labctl.output.tables import Table, format_share
from labctl.procedures.training.settings import Session
from labctl_sim.topology import Topology

if TYPE_CHECKING:
    from matplotlib.figure import SubFigure

_ROW_IN = 0.17  # of the drawing, for each node of the widest layer


class TestedTopology(NamedTuple):
    trained: Trial
    control: Trial
    rank: int  # of the untrained network's winner matrix


class Yardstick(NamedTuple):
    """A plain crossbar, at `factor` times the session's voltages."""

    graph: Topology
    factor: float
    results: Sequence[TestedTopology]


def design_study(
    graphs: Mapping[str, Topology],
    best: str,
    tested: Mapping[str, Sequence[TestedTopology]],
    session: Session,
    complete: bool,
    random_places: Sequence[Trial] = (),
    crossbar: Yardstick | None = None,
) -> Study:
    graph, seed = graphs[best], session.seed
    rows = [_row(name, graphs[name], results) for name, results in tested.items()]
    notes = [
        f"Simulation. Of {len(graphs)} topologies the search chose {best}, with {len(graph.edges)} devices "
        f"and {len(graph.hidden)} hidden nodes.",
        f"The result holds for the device profile {session.simulation.devices}. The wiring can carry at "
        f"most {carried_permutations(graph)} permutations.",
    ]
    if one_device_per_mapping(graph):
        notes.append(
            "No hidden node joins several inputs to several outputs. So each mapping has a device of its "
            "own, and this is in effect a crossbar with further devices in series."
        )
    beside: dict[str, Any] = {}
    if crossbar:
        beside["crossbar"] = _row("plain crossbar", crossbar.graph, crossbar.results)
        beside["crossbar"]["voltage_factor"] = crossbar.factor
        notes.append(
            f"A plain crossbar of {len(crossbar.graph.edges)} devices, at {crossbar.factor:g} times the "
            f"voltages, {_outcome([one.trained for one in crossbar.results])}"
        )
    elif complete:
        notes.append("A plain crossbar could not be simulated with this session, so none is shown.")
    if random_places:
        beside["random_places"] = {"networks": len(random_places), **summary(random_places)}
        notes.append(f"With its pulses at random places, the chosen topology {_outcome(random_places)}")
    if not complete:
        notes.append("The search or its test was stopped. This is the best topology so far.")
    tables, plots = {}, {}
    if rows:
        if rows[0]["learned"] < 0.5:
            notes.append("It fails in most networks: allow more devices, or try another session.")
        frame = pd.DataFrame([rows[0], *sorted(rows[1:], key=lambda row: -row["devices"])])
        plain = pd.DataFrame([beside["crossbar"]] if crossbar else [], columns=frame.columns)
        caption = (
            f"Networks from seed {seed} that learned every era, with devices and random patterns that the "
            "search never saw (95 % intervals). Eras is the share of the eras that were passed, and "
            "untrained the same with no biases. The capacity is the ensemble's. The chosen topology is first."
        )
        shares, unshown = ("learned", "eras", "untrained"), ("control", "median_corrections")
        tables["topologies"] = Table(frame, caption, shares, unshown)
        if crossbar:
            tables["crossbar"] = Table(plain, "The same for a plain crossbar.", shares, unshown)
        plots["trade-off"] = Plot(
            "Trainability against device count and capacity.", 3.6, partial(_trade_off, frame, plain)
        )
    tables["wiring"] = Table(wiring_table(graph))
    height_in = max(3.0, 1 + _ROW_IN * max(map(len, graph.layers)))
    plots["network"] = Plot("The chosen network. Each line is a device.", height_in, partial(_network, graph))
    values = {"topology": best, "devices": len(graph.edges), "networks": 0, **(rows[0] if rows else {})}
    return Study(
        "design", "Design", notes, tables, plots, {**values, **beside, "seed": seed}, complete=complete
    )


def wiring_table(graph: Topology) -> pd.DataFrame:
    """A device conducts more after its `plus` end was the more positive."""
    return pd.DataFrame(
        [(n, *edge) for n, edge in enumerate(graph.edges)], columns=["device", "plus", "minus"]
    )


def _row(name: str, graph: Topology, results: Sequence[TestedTopology]) -> dict[str, Any]:
    trained = summary([one.trained for one in results])
    trained = {key: value for key, value in trained.items() if "bench_time" not in key}
    control = summary([one.control for one in results])
    return {
        "topology": name,
        "devices": len(graph.edges),
        "capacity": float(np.mean([one.rank for one in results])),
        "networks": len(results),
        **trained,
        **{f"control{end}": control[f"learned{end}"] for end in ("", "_low", "_high")},
        **{f"untrained{end}": control[f"eras{end}"] for end in ("", "_low", "_high")},
        "permutations": str(carried_permutations(graph)),
    }


def _outcome(trials: Sequence[Trial]) -> str:
    learned = format_share(*share_of([one.learned == 1 for one in trials]))
    return f"learned every era in {learned} of {len(trials)} networks."


def _trade_off(frame: pd.DataFrame, crossbar: pd.DataFrame, figure: "SubFigure") -> None:
    panels = figure.subplots(1, 2, sharey=True)
    for axes, column, label in zip(
        panels, ("devices", "capacity"), ("devices", "ensemble capacity"), strict=True
    ):
        if len(crossbar):
            draw_estimates(
                axes,
                crossbar[column],
                crossbar,
                "learned",
                100,
                c=COLOURS[2],
                marker="s",
                label="plain crossbar",
            )
        others, chosen = frame[1:], frame[:1]
        draw_estimates(
            axes, others[column], others, "learned", 100, c=COLOURS[0], elinewidth=0.5, label="others"
        )
        label_chosen = f"chosen: {frame.topology[0]}"
        draw_estimates(
            axes, chosen[column], chosen, "learned", 100, c=COLOURS[1], marker="D", ms=7, label=label_chosen
        )
        axes.set(xlabel=label, ylim=(-4, 104))
        axes.grid(axis="y", alpha=0.3)
    panels[0].set_ylabel("learned every era (%)")
    panels[0].locator_params(axis="x", integer=True)
    legend_above(figure, panels[0])


def _network(graph: Topology, figure: "SubFigure") -> None:
    """Each device has its terminal's colour, so that the eye can follow it."""
    axes = figure.subplots()
    place = dict(zip(graph.nodes, node_places(graph).tolist(), strict=True))
    for a, b in graph.edges:
        number = graph.layers[0].index(a) if a in graph.layers[0] else graph.layers[-1].index(b)
        axes.plot(*zip(place[a], place[b], strict=True), c=COLOURS[number % len(COLOURS)], lw=0.9)
    for node, (x, y) in place.items():
        box = {"boxstyle": "round,pad=0.15", "fc": "white", "ec": GREY}
        axes.text(x, y, node, ha="center", va="center", size=7 if node in graph.hidden else 10, bbox=box)
    axes.set_ylim(1, 0)
    axes.set_axis_off()
