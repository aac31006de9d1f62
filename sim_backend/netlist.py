"""A network and a series of drives as a netlist for ngspice.

Each device is a behavioural current source, and its state is the voltage on a 1 F capacitor. Each terminal
is one source, `V = set - ohms * (the current beyond the limit)`: with a limit and a huge resistance it is a
source with compliance, and with a limit of zero it is a load.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sim_backend.arrays import Floats
from sim_backend.devices import PARAMETERS, Devices
from sim_backend.network import Drive
from sim_backend.topology import Topology

_OPEN_OHM = 1e13
_EDGE = 1e-4  # the time in which a level changes, as a share of the shorter segment beside it
_LANDING = 1e4  # A state closes on its bound at this many times the rate of the longest segment.

_SWITCHING = (
    "(v(p,n) > vp ? ap*(exp(v(p,n))-exp(vp))*(X > xp ? exp(-alpha_p*(X-xp))*(1-X)/(1-xp) : 1) : "
    "v(p,n) < -vn ? -an*(exp(-v(p,n))-exp(vn))*(X < 1-xn ? exp(alpha_n*(X+xn-1))*X/(1-xn) : 1) : 0)"
)
# Each model's current and drift, as in equations.py. X is the state.
_MODELS = {
    "linear": ("v(p,n)/(r_on*X+r_off*(1-X))", "r_off/beta*v(p,n)/(r_on*X+r_off*(1-X))"),
    "yakopcic": ("a*max(X,x_floor)*sinh(b*v(p,n))", _SWITCHING),
    "threshold": ("v(p,n)*(g_off+X*(g_on-g_off))", _SWITCHING),
}


@dataclass(frozen=True, eq=False)
class Netlist:
    title: str
    topology: Topology
    devices: Devices
    drives: Sequence[Drive]
    paces: Floats  # [drive, device]: each device's speed
    reltol: float = 1e-6

    @property
    def sample_times_s(self) -> Floats:
        """The end of each drive, just before the next one's edge."""
        return self._times_s[np.cumsum(self._segments) - 1, 1]

    @property
    def vectors(self) -> list[str]:
        """ngspice's names for each device's state, then for the current out of the network at each terminal."""
        states = [f"v(x{d})" for d in range(len(self.topology.edges))]
        return states + [f"i(vm_{node})" for node in self.topology.nodes[: self.topology.terminals]]

    def text(self) -> str:
        lines = (*self._heading(), *self._devices(), *self._terminals(), *self._analysis())
        return "".join(f"{line}\n" for line in lines)

    @cached_property
    def _segments(self) -> list[int]:
        return [len(drive.durations_s) for drive in self.drives]

    @cached_property
    def _durations_s(self) -> Floats:
        return np.concatenate([drive.durations_s for drive in self.drives])

    @cached_property
    def _times_s(self) -> Floats:
        """[segment, (start, end)], less half an edge at each side."""
        durations = self._durations_s
        ends, halves = np.cumsum(durations), _EDGE / 2 * np.minimum(durations[:-1], durations[1:])
        return np.column_stack([np.append(0.0, ends[:-1] + halves), ends - np.append(halves, 0.0)])

    def _heading(self) -> Iterator[str]:
        # A line break in the title would start a command.
        yield "labctl: " + "".join(c if c.isascii() and c.isprintable() else "?" for c in self.title)[:200]
        yield "* ngspice -b FILE prints the final states; ngspice -b -r FILE.raw FILE keeps the waveforms."
        yield "* v(xN) is the state of device N. i(vm_NODE) is the current out of the network at a terminal."

    def _devices(self) -> Iterator[str]:
        devices, names = self.devices, PARAMETERS[self.devices.model]
        amps, drift = (law.replace("X", "min(max(v(x),0),1)") for law in _MODELS[devices.model])
        landing = _LANDING / self._durations_s.max()
        yield f".subckt memristor p n x pace {' '.join(f'{name}=0' for name in names)}"
        yield f"Bdevice p n I={amps}"
        yield f"Bstate 0 x I=min(max(v(pace)*{drift}-volatility*v(x),-{landing:g}*v(x)),{landing:g}*(1-v(x)))"
        yield "Cstate x 0 1"
        yield ".ends"
        yield "Vsteady steady 0 1"
        for d, (a, b) in enumerate(self.topology.edges):
            values = dict(zip(names, devices.parameters[d].tolist(), strict=True))
            pace = "0" if devices.stuck[d] else "steady" if (self.paces[:, d] == 1).all() else f"pace{d}"
            if pace == f"pace{d}":
                yield from self._control(pace, np.repeat(self.paces[:, d], self._segments))
            values["volatility"] *= not devices.stuck[d]
            if devices.open[d]:
                yield f"Ropen{d} {a} {b} 1e18"
                yield f"Cstate{d} x{d} 0 1"
            else:
                yield f"X{d} {a} {b} x{d} {pace} memristor {' '.join(f'{k}={v!r}' for k, v in values.items())}"
            yield f".ic v(x{d})={float(devices.x0[d])!r}"

    def _terminals(self) -> Iterator[str]:
        limits = np.repeat([drive.limit_a for drive in self.drives], self._segments, axis=0)
        loads = np.repeat([drive.load_s for drive in self.drives], self._segments, axis=0)
        starts, ends = (
            np.concatenate([getattr(d, side) for d in self.drives]) for side in ("start_v", "end_v")
        )
        for t, node in enumerate(self.topology.nodes[: self.topology.terminals]):
            limit, sourced = limits[:, t], limits[:, t] > 0
            ohms = np.where(np.isinf(limit), 0.0, 1 / np.maximum(loads[:, t] * ~sourced, 1 / _OPEN_OHM))
            yield from self._control(f"set_{node}", starts[:, t] * sourced, ends[:, t] * sourced)
            yield from self._control(f"ohms_{node}", ohms)
            yield from self._control(f"limit_{node}", np.where(np.isinf(limit), 0.0, limit))
            amps, most = f"i(vm_{node})", f"v(limit_{node})"
            yield f"Vm_{node} {node} drive_{node} 0"
            beyond = f"{amps}-min(max({amps},-{most}),{most})"
            yield f"B_{node} drive_{node} 0 V=v(set_{node})+v(ohms_{node})*({beyond})"

    def _control(self, node: str, starts: Floats, ends: Floats | None = None) -> Iterator[str]:
        """A source that gives `node` a value in each segment, with a corner only where the value changes."""
        times, values = (
            self._times_s.ravel(),
            np.column_stack([starts, starts if ends is None else ends]).ravel(),
        )
        changes = values[1:] != values[:-1]
        if not changes.any():
            yield f"V{node} {node} 0 {float(values[0])!r}"
            return
        corners = np.append(True, changes) | np.append(changes, True)
        yield f"V{node} {node} 0 PWL("
        points = [
            f"{t!r} {v!r}" for t, v in zip(times[corners].tolist(), values[corners].tolist(), strict=True)
        ]
        yield from (f"+ {' '.join(points[n : n + 4])}" for n in range(0, len(points), 4))
        yield "+ )"

    def _analysis(self) -> Iterator[str]:
        end_s, longest_s = float(self._times_s[-1, 1]), float(self._durations_s.max())
        yield "* Makes the simulator take a step at the end of each waveform."
        yield from self._control("waveform", np.repeat(np.arange(len(self.drives)), self._segments))
        yield f".options reltol={self.reltol:g} abstol=1e-14 vntol=1e-9 trtol=1 method=gear itl4=100 noinit"
        yield from (f".save {' '.join(self.vectors[n : n + 8])}" for n in range(0, len(self.vectors), 8))
        yield f".tran {self._durations_s.min():g} {end_s!r} 0 {longest_s:g}"
        for d in range(len(self.topology.edges)):
            yield f".meas tran state{d} find v(x{d}) at={end_s * (1 - 1e-12)!r}"
        yield ".end"
