"""The parts of a network that do not feel each other while every terminal is held at a voltage.

Each device that switches needs short time steps. In a large network, taking those for its island alone saves
most of the work.
"""

from typing import NamedTuple

import numpy as np

from labctl_sim.arrays import Flags, Floats, Indices, Ints

_FEWEST_DEVICES, _FEWEST_ISLANDS = 512, 8  # to be worth it


class Islands(NamedTuple):
    """The devices, sorted by island. Each island numbers its own hidden nodes from the last terminal on."""

    first: Indices  # of each island's devices, and then their total
    nodes: Ints  # of each island, with the terminals
    devices: Indices  # their numbers in the network
    ends: Indices
    parameters: Floats  # of the island whose turn it is. This and the rest are scratch space.
    open: Flags
    x: Floats
    pace: Floats
    needed_a: Floats  # per terminal: the sum of each island's largest current

    @classmethod
    def of(cls, ends: Indices, terminals: int, columns: int) -> "Islands | None":
        """None for a small network, or one whose hidden nodes are mostly joined."""
        if len(ends) < _FEWEST_DEVICES or len(groups := _grouped(ends, terminals)) < _FEWEST_ISLANDS:
            return None
        order = np.array([device for group in groups for device in group], np.uint32)
        first = np.cumsum([0, *map(len, groups)], dtype=np.uint32)
        own_ends, nodes = ends[order], np.zeros(len(groups), np.int64)
        for n in range(len(groups)):
            part = own_ends[first[n] : first[n + 1]]
            hidden, numbers = np.unique(part[part >= terminals], return_inverse=True)
            part[part >= terminals], nodes[n] = terminals + numbers, terminals + len(hidden)
        parameters, is_open = np.zeros(len(ends) * columns), np.zeros(len(ends), bool)
        x, pace = np.zeros((2, len(ends)))
        return cls(first, nodes, order, own_ends, parameters, is_open, x, pace, np.zeros(terminals))


def _grouped(ends: Indices, terminals: int) -> list[list[int]]:
    """Devices that hidden nodes join. Those between two terminals make one group."""
    inner, labels = ends[ends.min(axis=1) >= terminals], np.arange(int(ends.max()) + 1)
    while (labels[inner[:, 0]] != labels[inner[:, 1]]).any():  # Each node takes its neighbours' lowest label.
        np.minimum.at(labels, inner, labels[inner[:, ::-1]])
    labels[:terminals] = -1
    of_device = labels[ends.max(axis=1)]
    return [np.flatnonzero(of_device == label).tolist() for label in np.unique(of_device)]
