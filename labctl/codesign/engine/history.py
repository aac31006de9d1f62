"""What happened to one network in training."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from labctl_sim.arrays import Flags, Floats, Ints
from labctl_sim.network import Network, conductance_of


@dataclass(frozen=True, eq=False)
class History:
    """What `Experiment.train` did to one network: its steps, the eras it learned, its devices' states."""

    seed: int
    network: Network  # as training left it
    steps: NDArray[Any]  # records with the fields of `compiled_training.STEP`
    first_steps: Ints  # of each era, and one more for the end
    known_at_start: Flags  # per era
    learned: Flags
    era_states: Floats  # [0, device] before training, then after each era
    states: Floats  # [0, device] before the first step, then after each; empty unless asked for
    other_s: float = 0.0  # bench time outside the steps: an adaptive rule's preparation, and the probes
    warnings: tuple[tuple[float, str], ...] = ()  # an interactive rule's, each after its bench time
    gave_up: str = ""  # its reason; the eras that were never begun then have no steps, and are not learned

    @property
    def corrections(self) -> int:
        """How many steps applied a correction."""
        return int(np.count_nonzero(self.steps["corrected_output"] >= 0))

    @property
    def bench_time_s(self) -> float:
        """Of its reads and biases. Under a pure rule, the few probe reads are left out."""
        return float(self.steps["duration_s"].sum()) + self.other_s

    @property
    def power_w(self) -> Floats:
        """Each step's mean power, over its reads and biases."""
        return np.asarray(self.steps["energy_j"] / self.steps["duration_s"])

    @property
    def conductance_s(self) -> Floats:
        """Each device's, for each row of `states`."""
        return conductance_of(self.network.devices, self.states)

    def by_epoch(self, values: NDArray[Any], steps_per_era: int, steps_per_epoch: int) -> Floats:
        """The mean of a value of each step, as [era, epoch]. NaN where an era had ended early."""
        means = np.full((len(self.learned), -(-steps_per_era // steps_per_epoch)), np.nan)
        for era, row in enumerate(means):
            part = values[self.first_steps[era] : self.first_steps[era + 1]]
            starts = np.arange(0, len(part), steps_per_epoch)
            counts = np.minimum(steps_per_epoch, len(part) - starts)
            row[: len(starts)] = np.add.reduceat(part, starts, dtype=float) / counts
        return means
