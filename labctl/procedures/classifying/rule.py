"""What a batch of mistakes asks of the weights. This is the host's part of the learning."""

import numpy as np

from labctl_sim.arrays import Floats, Ints

_DECAY = 0.4  # pulls the weights towards 0, so that chance features of the training rows count for little
_MOST_SHORTFALL = 3.0  # in margins, so that a mislabelled row cannot outweigh the rest


def shortfalls(outputs: Floats, classes: Ints) -> Floats:
    """How far each row's own class is from leading each rival by a margin. `outputs` are in margins."""
    own = np.arange(len(classes)), classes
    short = np.clip(1 - (outputs[own][:, None] - outputs), 0, _MOST_SHORTFALL)
    short[own] = 0
    return np.asarray(short)


def correction(weights: Floats, inputs: Floats, classes: Ints, short: Floats, share: float) -> Floats:
    """The change of the weights that best makes up the shortfalls, by least squares.

    It is a perceptron's correction, divided by the correlations of the rows that fell short. That saves
    most of the rounds. `share` is the part of the training rows that the batch holds.
    """
    from scipy.sparse.linalg import LinearOperator, cg

    own = np.arange(len(classes)), classes
    decay = _DECAY * len(weights) ** 0.5  # More inputs give more chances to fit noise.

    def perceptron(amounts: Floats) -> Floats:
        """Each row is added to its class's weights, and taken from its rivals'."""
        push = -amounts
        push[own] = amounts.sum(axis=1)
        return inputs.T @ push

    def correlated(change: Floats) -> Floats:
        gains = inputs @ change.reshape(weights.shape)
        leads = (short > 0) * (gains[own][:, None] - gains)
        return np.asarray(perceptron(leads).ravel() + decay * change)

    asked = perceptron(short) - decay * share * weights
    change, _ = cg(LinearOperator((weights.size, weights.size), correlated), asked.ravel(), rtol=0.01)
    return np.asarray(change).reshape(weights.shape)


def step(round: int, rounds: int) -> float:
    """How much a round counts against those before. It falls in the second half, which averages the noise."""
    return 1 / max(1.0, 1 + 0.5 * (round - rounds / 2))
