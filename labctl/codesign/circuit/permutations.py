"""Which patterns a wiring can carry, whatever the rule."""

import math
from itertools import permutations
from typing import NamedTuple

import numpy as np

from labctl.procedures.training.patterns import Pattern, Routes
from labctl_sim.seeds import stream
from labctl_sim.topology import Topology

_MOST_TRIED = 720


class Carried(NamedTuple):
    """`carried` of `tried` permutations, which are all that there are unless they were `sampled`."""

    carried: int
    tried: int
    sampled: bool

    def __str__(self) -> str:
        return f"{self.carried} of {self.tried}" + " sampled" * self.sampled


def carried_permutations(graph: Topology) -> Carried:
    """How many permutations pass a session's check of the wiring. No device states can give the others."""
    every = 0 < math.perm(graph.outputs, graph.inputs) <= _MOST_TRIED
    patterns = (
        list(permutations(range(graph.outputs), graph.inputs))
        if every
        else list(set(random_patterns(graph, _MOST_TRIED, seed=0)))
    )
    return Carried(len(those_carried(graph, patterns)), len(patterns), not every)


def those_carried(graph: Topology, patterns: list[Pattern]) -> list[Pattern]:
    return list(filter(Routes(graph).carries, patterns))


def random_patterns(graph: Topology, count: int, seed: int) -> list[Pattern]:
    """Permutations. With more inputs than outputs, the outputs are shared as evenly as they can be."""
    random = stream(seed, "patterns")
    return [
        tuple(random.permutation(np.resize(random.permutation(graph.outputs), graph.inputs)).tolist())
        for _ in range(count)
    ]


def one_device_per_mapping(graph: Topology) -> bool:
    """Whether each hidden node serves only one input or only one output, so that none mixes signals."""
    ends = [set(edge) for edge in graph.edges]
    return len(graph.layers) == 3 and all(
        min(sum({node, end} in ends for end in side) for side in graph.layers[::2]) == 1
        for node in graph.hidden
    )
