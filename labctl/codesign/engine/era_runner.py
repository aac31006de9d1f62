"""One network on its way through the eras of a session, in the compiled loop."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from labctl.codesign.engine import compiled_training
from labctl.codesign.engine.history import History
from labctl.codesign.engine.random_places import RandomPlaces
from labctl.procedures.training.algorithm import choice_blocks
from labctl.procedures.training.patterns import Pattern
from labctl.procedures.training.settings import Session
from labctl_drivers.simulated.ammeter import noise_stream
from labctl_sim.arrays import Flags, Floats, Ints
from labctl_sim.integrator import OK
from labctl_sim.network import Network, SimulationError, check_status

_BATCH = 2**24  # steps times devices squared in one call, since Ctrl-C waits for compiled code
_DRAWN_AHEAD = 4096  # numbers, beyond what one step can use


class EraRunner:
    def __init__(
        self,
        session: Session,
        tables: compiled_training.WaveformTables,
        network: Network,
        seed: int,
        keep_states: bool,
        places: RandomPlaces | None = None,
    ) -> None:
        self._session, self._tables, self._network, self._seed = session, tables, network, seed
        self._keep_states, self._places = keep_states, places
        graph, devices = network.topology, len(network.x)
        noisy = graph.layers[-1] if session.simulation.noise else ()
        self._meters = [noise_stream(seed, node) for node in noisy]
        readings = tables.step_readings + _DRAWN_AHEAD if noisy else 0
        waveforms = tables.step_waveforms + _DRAWN_AHEAD // devices if network.devices.cycle_noise else 0
        used = np.array([readings] * graph.outputs + [waveforms], np.int64)
        self._step_tables = tables._replace(margin_a=max(tables.margin_a, session.training.lead or 0.0))
        self._draws = compiled_training.Draws(
            np.empty((graph.outputs, readings)), np.empty((waveforms, devices)), used
        )

    def train(self, patterns: Sequence[Pattern]) -> History:
        network, inputs = self._network, self._network.topology.inputs
        every_input = np.arange(inputs, dtype=np.int64).repeat(2).reshape(-1, 2)
        blocks: list[NDArray[Any]] = []
        era_states, first_steps, known, learned = [network.x.copy()], [0], [], []
        states = [era_states[0][None]] if self._keep_states else []
        for era, targets in enumerate(patterns):
            pattern = np.array(targets, np.int64)
            known.append(self._probe(pattern, every_input))
            correct, taken = np.zeros(inputs, bool), 0
            for choices in choice_blocks(self._session, self._seed, era):
                if self._places:
                    choices = self._places.beside(choices, self._tables)
                steps, after, stopped = self._take(pattern, choices, True, correct)
                blocks.append(steps)
                states.append(after)
                taken += len(steps)
                if stopped:
                    break
            learned.append(self._probe(pattern, every_input))
            first_steps.append(first_steps[-1] + taken)
            era_states.append(network.x.copy())
        return History(
            seed=self._seed,
            network=network,
            # As bytes, since NumPy joins records field by field.
            steps=np.concatenate([block.view(np.uint8) for block in blocks]).view(compiled_training.STEP),
            first_steps=np.array(first_steps),
            known_at_start=np.array(known),
            learned=np.array(learned),
            era_states=np.array(era_states),
            states=np.concatenate(states),
        )

    def compile(self) -> None:
        """Compile the loop now, or load it from the cache."""
        self._probe(np.zeros(1, np.int64), np.zeros((0, 2), np.int64))

    def _probe(self, pattern: Ints, every_input: Ints) -> bool:
        correct = np.zeros(len(pattern), bool)
        self._take(pattern, every_input, False, correct)
        return bool(correct.all())

    def _take(
        self, pattern: Ints, choices: Ints, correcting: bool, correct: Flags
    ) -> tuple[NDArray[Any], Floats, bool]:
        """The steps' records, the states after each, and whether the era ended early."""
        network, done = self._network, 0
        steps = np.zeros(len(choices), compiled_training.STEP)
        states = np.empty((len(choices) if self._keep_states else 0, len(network.x)))
        batch = max(1, _BATCH // len(network.x) ** 2)
        while True:
            taken, status = compiled_training.take_steps(
                network.circuit,
                network.islands,
                network.scratch,
                network.x,
                network.pace,
                network.tolerance,
                self._step_tables if correcting else self._tables,
                self._draws,
                pattern,
                choices[done : done + batch],
                correcting,
                correct,
                steps[done:],
                states[done:],
            )
            done += taken
            if status == compiled_training.NEEDS_DRAWS:
                self._draw()
            elif status != OK or done == len(choices):
                break
        if status == compiled_training.OVERFLOW:
            raise SimulationError("a meter overflowed in a read; raise read.range")
        if status != compiled_training.ALL_CORRECT:
            check_status(status)
        return steps[:done], states[:done], status == compiled_training.ALL_CORRECT

    def _draw(self) -> None:
        """Replace the numbers that were used, from the streams that the twins draw on."""
        noise_a, paces, used = self._draws
        for meter, row, count in zip(self._meters, noise_a, used, strict=False):
            row[:] = np.concatenate([row[count:], meter.normal(0.0, self._session.simulation.noise, count)])
        if len(paces):
            paces[:] = np.concatenate([paces[used[-1] :], self._network.draw_paces(used[-1])])
        used[:] = 0
