"""Patterns: the target output of each input, and whether a topology can carry them."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import combinations

import numpy as np

from labctl_sim.seeds import stream
from labctl_sim.topology import Topology

Pattern = tuple[int, ...]

RANDOM = "random"

_SHIFTS = {"identity": 0, "rotation": 1}


def parse_pattern(written: object) -> str | list[int]:
    if isinstance(written, str) and written.lower() in (*_SHIFTS, RANDOM):
        return written.lower()
    if isinstance(written, list) and all(type(target) is int for target in written):
        return written
    raise ValueError(
        'expected "identity", "rotation", "random", or the target output of each input, such as [1, 0]'
    )


def resolve_eras(eras: Sequence[str | list[int]], topology: Topology, seed: int) -> tuple[Pattern, ...]:
    """A random pattern is drawn again only if it repeats the one before, and never to suit the wiring."""
    random, patterns = stream(seed, "eras"), list[Pattern]()
    for era in eras:
        pattern = _draw(random, topology) if era == RANDOM else resolve_pattern(era, topology)
        while era == RANDOM and [pattern] == patterns[-1:]:
            pattern = _draw(random, topology)
        patterns.append(pattern)
    return tuple(patterns)


def _draw(random: np.random.Generator, topology: Topology) -> Pattern:
    """A permutation. With more inputs than outputs, the outputs are shared as evenly as they can be.

    It sorts uniform numbers, so that a resumed run does not depend on how its NumPy shuffles.
    """
    outputs, places = (random.random(count).argsort() for count in (topology.outputs, topology.inputs))
    return tuple(np.resize(outputs, topology.inputs)[places].tolist())


def every_mapping(topology: Topology) -> list[Pattern]:
    """Patterns that between them give each input each target."""
    return [(output,) * topology.inputs for output in range(topology.outputs)]


def resolve_pattern(written: str | list[int], topology: Topology) -> Pattern:
    inputs, outputs = topology.inputs, topology.outputs
    if written == "identity" and inputs > outputs:
        raise ValueError(f"identity needs an output for each of the {inputs} inputs, and there are {outputs}")
    if isinstance(written, str):
        return tuple((n + _SHIFTS[written]) % outputs for n in range(inputs))
    if len(written) != inputs:
        raise ValueError(f"{written} must give one target for each of the network's {inputs} inputs")
    for target in written:
        if not 0 <= target < outputs:
            raise ValueError(f"{written} names output {target}, but the outputs are 0 to {outputs - 1}")
    return tuple(written)


class Routes:
    """Which outputs a read of each input reaches. Sets of nodes are bit masks.

    A read holds every other terminal at 0 V, so current gets to an output through hidden nodes only.
    """

    def __init__(self, topology: Topology) -> None:
        self._topology = topology
        self._neighbours = [0] * len(topology.nodes)
        for a, b in topology.numbered_edges:
            self._neighbours[a] |= 1 << b
            self._neighbours[b] |= 1 << a
        hidden = range(topology.terminals, len(topology.nodes))
        self._reach = self._reached(hidden)
        without = ((node, self._reached(n for n in hidden if n != node)) for node in hidden)
        self._reach_without = {node: reach for node, reach in without if reach != self._reach}

    def check(self, pattern: Pattern) -> None:
        """Raise ValueError if no device states could give `pattern`."""
        bits = [1 << (self._topology.inputs + target) for target in pattern]
        for n, target in enumerate(pattern):
            if not self._reach[n] & bits[n]:
                raise ValueError(f"the network has no path from in{n} to out{target}")
        for node, reach in self._reach_without.items():
            cut_off = [n for n in range(len(pattern)) if not reach[n] & bits[n]]
            for a, b in combinations(cut_off, 2):
                if bits[a] != bits[b] and not (reach[a] & bits[b] or reach[b] & bits[a]):
                    raise ValueError(
                        f"in{a} and in{b} reach out{pattern[a]} and out{pattern[b]} only through "
                        f"{self._topology.nodes[node]}, so they favour the same output; add a hidden node"
                    )

    def carries(self, pattern: Pattern) -> bool:
        try:
            self.check(pattern)
        except ValueError:
            return False
        return True

    def _reached(self, through: Iterable[int]) -> list[int]:
        inputs = self._topology.inputs
        reach = self._neighbours[:inputs]
        for touched in self._islands(sum(1 << node for node in through)):
            reach = [mask | touched if touched >> n & 1 else mask for n, mask in enumerate(reach)]
        outputs = (1 << self._topology.terminals) - (1 << inputs)
        return [mask & outputs for mask in reach]

    def _islands(self, unseen: int) -> Iterator[int]:
        """For each connected group among the nodes `unseen`, all the nodes that it touches."""
        while unseen:
            frontier, touched = unseen & -unseen, 0
            while frontier:
                node = frontier.bit_length() - 1
                unseen &= ~(1 << node)
                touched |= self._neighbours[node]
                frontier = touched & unseen
            yield touched
