"""Which device joins which two nodes."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby, pairwise, product

MAX_NODES = 512
MAX_DEVICES = 20_000

Edge = tuple[str, str]

_NUMBER = "(0|[1-9][0-9]{0,5})"
_NODE = re.compile(f"in{_NUMBER}|out{_NUMBER}|h{_NUMBER}_{_NUMBER}")
_DENSE = re.compile(f"{_NUMBER}(x{_NUMBER})+")
# The paper shows its pruned networks only as pictures. These follow its text: two devices lead on from
# each node, and every input reaches every output. The values are the width and the second layer's stride.
_PRUNED = {"p3x3x3": (3, 1), "p4x4x4": (4, 2)}


class TopologyError(ValueError):
    """A name or an edge list that describes no network."""


@dataclass(frozen=True)
class Topology:
    """Devices as (from, to) node names. A positive voltage from the first to the second sets a device."""

    edges: tuple[Edge, ...]
    inputs: int
    outputs: int
    hidden: tuple[str, ...]

    @classmethod
    def named(cls, name: str) -> "Topology":
        """A dense network such as "2x4x2" or "2x3x3x2", or one of the pruned P3x3x3 and P4x4x4."""
        plain = "".join(name.split()).lower().replace("\N{MULTIPLICATION SIGN}", "x")
        if plain in _PRUNED:
            return cls.from_edges(_pruned_edges(*_PRUNED[plain]))
        if not _DENSE.fullmatch(plain):
            raise TopologyError(
                f'"{name}" is not a topology; give layer sizes such as "2x4x2", or "P3x3x3" or "P4x4x4"'
            )
        sizes = [int(size) for size in plain.split("x")]
        if min(sizes) == 0:
            raise TopologyError(f'"{name}" has a layer with no nodes')
        _check_size(sum(sizes), sum(a * b for a, b in pairwise(sizes)))
        prefixes = ["in", *(f"h{layer}_" for layer in range(len(sizes) - 2)), "out"]
        layers = [[f"{prefix}{n}" for n in range(size)] for prefix, size in zip(prefixes, sizes, strict=True)]
        return cls.from_edges(edge for pair in pairwise(layers) for edge in product(*pair))

    @classmethod
    def from_edges(cls, pairs: Iterable[Sequence[str]]) -> "Topology":
        edges = tuple(_edge(pair) for pair in pairs)
        names = {name for edge in edges for name in edge}
        _check_size(len(names), len(edges))
        hidden = sorted((n for n in names if n[0] == "h"), key=lambda n: [int(k) for k in n[1:].split("_")])
        return cls(edges, _count_terminals(names, "in"), _count_terminals(names, "out"), tuple(hidden))

    @property
    def terminals(self) -> int:
        return self.inputs + self.outputs

    @cached_property
    def nodes(self) -> tuple[str, ...]:
        """Inputs, then outputs, then hidden nodes: the order of every per-node array."""
        inputs = (f"in{n}" for n in range(self.inputs))
        outputs = (f"out{n}" for n in range(self.outputs))
        return (*inputs, *outputs, *self.hidden)

    @cached_property
    def numbered_edges(self) -> tuple[tuple[int, int], ...]:
        number = {name: n for n, name in enumerate(self.nodes)}
        return tuple((number[a], number[b]) for a, b in self.edges)

    @cached_property
    def layers(self) -> tuple[tuple[str, ...], ...]:
        """The nodes of the inputs, of each hidden layer, and of the outputs."""
        hidden = (tuple(layer) for _, layer in groupby(self.hidden, lambda name: name.partition("_")[0]))
        return (self.nodes[: self.inputs], *hidden, self.nodes[self.inputs : self.terminals])

    @cached_property
    def pruned(self) -> bool:
        """Whether two nodes of neighbouring layers lack a device."""
        joined = {frozenset(edge) for edge in self.edges}
        return any(frozenset(ends) not in joined for pair in pairwise(self.layers) for ends in product(*pair))

    def devices_between(self, a: str, b: str) -> list[int]:
        return [n for n, edge in enumerate(self.edges) if edge in ((a, b), (b, a))]


def _pruned_edges(width: int, stride: int) -> list[Edge]:
    first = [(f"in{n}", f"h0_{(n + k) % width}") for n in range(width) for k in (0, 1)]
    return first + [(f"h0_{n}", f"out{(n + k) % width}") for n in range(width) for k in (0, stride)]


def _edge(pair: Sequence[str]) -> Edge:
    if len(pair) != 2:
        raise TopologyError(f'{list(pair)} is not an edge; give two node names, such as ["in0", "h0_0"]')
    for name in pair:
        if not _NODE.fullmatch(name):
            raise TopologyError(f'"{name}" is not a node name; use in0, out0 or h0_0 (hidden layer, node)')
    if pair[0] == pair[1]:
        raise TopologyError(f"an edge joins {pair[0]} to itself")
    return pair[0], pair[1]


def _count_terminals(names: set[str], prefix: str) -> int:
    count = sum(name.startswith(prefix) for name in names)
    for n in range(max(count, 1)):
        if f"{prefix}{n}" not in names:
            raise TopologyError(f"no edge touches {prefix}{n}; number the terminals from 0, without gaps")
    return count


def _check_size(nodes: int, devices: int) -> None:
    if nodes > MAX_NODES or devices > MAX_DEVICES:
        raise TopologyError(
            f"{nodes} nodes and {devices} devices are too many; the limits are {MAX_NODES} and {MAX_DEVICES}"
        )
