"""The tests of the paper's claims about capacity that are more than a comparison of two estimates."""

from itertools import pairwise

import pandas as pd

from labctl.codesign.studies.intervals import Estimate
from labctl.codesign.studies.verdicts import Measure, Studies, Verdict, each_above
from labctl_sim.topology import Topology

ENSEMBLE = Measure("capacity", "capacity", "ensemble", "Ensemble capacity")
SIZES = ("2x4x2", "3x3x3", "4x4x4")
_PAPERS_ENSEMBLE = 1000


def by_optimiser(studies: Studies) -> Verdict:
    """A state that is found proves its capacity. A search that falls short proves nothing."""
    table = _with_claimed(studies)
    held = bool((table.maximum == table.claimed).all())
    return Verdict(held, held or bool((table.maximum > table.claimed).any()), _listed(table, "maximum"))


def by_random_circuits(studies: Studies) -> Verdict:
    """It is clear if 19 of 20 other ensembles of the paper's size would give the same verdict."""
    table = _with_claimed(studies)
    held = bool((table.best_random == table.claimed).all())
    lowest, highest = ((1 - table[f"at_maximum_{end}"]) ** _PAPERS_ENSEMBLE for end in ("low", "high"))
    clear = lowest.sum() < 0.05 if held else highest.max() > 0.95 or (table.best_random > table.claimed).any()
    return Verdict(held, bool(clear), _listed(table, "best_random"))


def bottleneck(studies: Studies) -> Verdict:
    table = _with_claimed(studies)
    wrong = table[table.bottleneck != (table.maximum < table.full)]
    named = ", ".join(table.topology[table.bottleneck])
    evidence = f"Too few cycles: {named}. The optimiser disagrees on {', '.join(wrong.topology) or 'none'}"
    return Verdict(wrong.empty, wrong.empty or bool(wrong.bottleneck.any()), evidence)


def sublinear(studies: Studies) -> Verdict:
    per_input = (
        Estimate(*(value / Topology.named(name).inputs for value in ENSEMBLE.of(studies, name)))
        for name in SIZES
    )
    return each_above(pairwise(per_input), f"It must fall for each input. {ENSEMBLE.text(studies, SIZES)}")


def _with_claimed(studies: Studies) -> pd.DataFrame:
    table = studies["capacity"].table
    graphs = [Topology.named(name) for name in table.topology]
    full = [min(graph.inputs, graph.outputs) for graph in graphs]
    claimed = [most if len(graph.hidden) > 1 else 1 for most, graph in zip(full, graphs, strict=True)]
    return table.assign(full=full, claimed=claimed)


def _listed(table: pd.DataFrame, column: str) -> str:
    return ", ".join(f"{name}: {found}" for name, found in zip(table.topology, table[column], strict=True))
