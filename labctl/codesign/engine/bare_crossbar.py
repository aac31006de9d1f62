"""A session's simulated network without the Bench or a log. A test holds it to the reads of a real run."""

from collections.abc import Sequence

import numpy as np

from labctl.bench.backends.simulated import RATINGS, circuit_of
from labctl.bench.bias import Bias
from labctl.bench.program import needs_digitizing
from labctl.bench.results import Reading
from labctl.config.loading import LoadedSession
from labctl.errors import InputError
from labctl_drivers.dmm6500.ranges import OVERRANGE, SHUNT_OHM, range_for
from labctl_drivers.simulated.ammeter import noise_stream
from labctl_sim.arrays import Floats
from labctl_sim.network import Drive, Network, SimulationError


class BareCrossbar:
    """It plays square pulses in which no input floats, as the twins of the bench sim do."""

    def __init__(self, loaded: LoadedSession) -> None:
        self._session = session = loaded.session
        self.inputs, self.outputs = session.terminals
        self.cycle, self.time_s = 0, 0.0
        self.warnings: list[str] = []
        self._network = Network(*circuit_of(loaded), session.seed)
        self._noise = [noise_stream(session.seed, f"out{n}") for n in range(self.outputs)]
        self._limits_a = np.repeat([session.limits.current, 0.0], session.terminals)
        pulsed = session.read.mode == "pulse"
        most_a = session.read.range or (session.limits.current if pulsed else RATINGS.read_range_a)
        self._read_range_a = range_for(most_a, pulsed)

    def read(self, input: int, volts: float) -> Reading:
        return self.read_all([volts * (n == input) for n in range(self.inputs)])

    def read_all(self, volts: Sequence[float]) -> Reading:
        read = self._session.read
        taken = [self._play(volts, read.width, None, self._read_range_a) for _ in range(read.averages)]
        if np.abs(taken).max() > OVERRANGE * self._read_range_a:
            raise InputError("a simulated meter overflowed in a read; raise read.range")
        return Reading(
            max(map(abs, volts)), tuple((sum(taken[1:], taken[0]) / len(taken)).tolist()), 0.0, False
        )

    def apply(self, bias: Bias) -> None:
        range_a = range_for(self._session.limits.current, needs_digitizing(1, bias.duration_s))
        volts = [(share or 0.0) * bias.end_v for share in bias.input_shares(self.inputs)]
        self._play(volts, bias.duration_s, bias.output, range_a)

    def warn(self, text: str) -> None:
        self.warnings.append(text)

    def _play(self, volts: Sequence[float], width_s: float, output: int | None, range_a: float) -> Floats:
        simulation, first = self._session.simulation, self.inputs
        measured = list(range(self.outputs)) if output is None else [output]
        terminals = [first + n for n in measured]
        limits_a, loads_s = self._limits_a.copy(), np.zeros(first + self.outputs)
        loads_s[first:] = 1 / simulation.gate
        if simulation.shunts:
            loads_s[terminals] = 1 / SHUNT_OHM[range_a]
        else:
            loads_s[terminals], limits_a[terminals] = 0.0, np.inf
        levels = np.array([[*volts, *[0.0] * self.outputs]])
        try:
            response = self._network.apply(Drive(limits_a, loads_s, levels, levels, np.array([width_s])))
        except SimulationError as error:
            raise InputError(f"simulator: {error}") from None
        self.time_s += width_s
        noise = np.array([self._noise[n].normal(0.0, simulation.noise) for n in measured])
        return np.asarray(noise - response.amps[0, terminals])
