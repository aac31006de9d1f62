"""The control that gets a rule's pulses at random places, as if the terminals were shuffled for each mistake.

The network is read as usual and pulses follow only its mistakes, so chance can find a pattern and keep it.
Pulses that are verified against the mistake's own read keep their input, and only their outputs are shuffled.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from labctl.bench.bias import Bias
from labctl.codesign.engine.compiled_training import NONE, WaveformTables
from labctl.procedures.training.rules.base import Corrections, Mistake, RuleTable
from labctl.procedures.training.rules.calibration import Verify
from labctl_sim.arrays import Ints
from labctl_sim.seeds import stream
from labctl_sim.topology import Topology


def moved(bias: Bias, inputs: Sequence[int], outputs: Sequence[int]) -> Bias:
    """What went to input n goes to `inputs[n]`, and likewise for the outputs."""
    if isinstance(bias, Verify):
        bias = replace(bias, goal=replace(bias.goal, output=outputs[bias.goal.output]))
    return replace(
        bias,
        input=None if bias.input is None else inputs[bias.input],
        output=None if bias.output is None else outputs[bias.output],
        shares=tuple(bias.shares[inputs.index(n)] for n in range(len(bias.shares))),
    )


def for_every_target(table: RuleTable, graph: Topology) -> RuleTable:
    """A table holds only its session's targets. The others get the same pulses, with two outputs swapped."""
    known = {input: target for input, _, target in table}

    def entries() -> Iterator[tuple[tuple[int, int, int], tuple[Bias, ...]]]:
        for input, source in known.items():
            for target in range(graph.outputs):
                swap = list(range(graph.outputs))
                swap[source], swap[target] = target, source
                answers = [table[input, swap[wrong], source] for wrong in range(graph.outputs)]
                new = {bias: moved(bias, range(graph.inputs), swap) for bias in set().union(*answers)}
                for wrong, biases in enumerate(answers):
                    yield (input, wrong, target), tuple(new[bias] for bias in biases)

    return {**dict(entries()), **table}


class RandomPlaces:
    """The shuffles of one network."""

    def __init__(self, graph: Topology, seed: int) -> None:
        self._graph, self._random = graph, stream(seed, "random places")

    def beside(self, choices: Ints, tables: WaveformTables) -> Ints:
        """For the compiled loop: each step's row gains an input, and the output that stands for each."""
        steps, graph, verified = len(choices), self._graph, (tables.verifies["rest"] != NONE).any()
        inputs = choices[:, 0] if verified else self._random.integers(graph.inputs, size=steps)
        outputs = self._random.permuted(np.tile(np.arange(graph.outputs), (steps, 1)), axis=1)
        return np.column_stack([choices, inputs, outputs]).astype(np.int64)

    def scatter(self, bias: Bias) -> Bias:
        """For each pulse of an interactive rule. With one shuffle for all, it would teach whole patterns."""
        counts = self._graph.inputs, self._graph.outputs
        return moved(bias, *(self._random.permutation(count).tolist() for count in counts))

    def around(self, rule: Corrections) -> Callable[[Mistake], tuple[Bias, ...]]:
        """For an adaptive rule, which is told its true mistakes."""

        def shuffled(mistake: Mistake) -> tuple[Bias, ...]:
            biases = rule(mistake)
            inputs = self._random.permutation(self._graph.inputs).tolist()
            outputs = self._random.permutation(self._graph.outputs).tolist()
            if any(isinstance(bias, Verify) for bias in biases):
                inputs.sort()
            return tuple(moved(bias, inputs, outputs) for bias in biases)

        return shuffled
