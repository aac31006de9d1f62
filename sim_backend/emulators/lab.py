"""A bench of emulated instruments: the way in for programs and tests."""

import socket
import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Literal, Self

from labctl_sim.emulators.circuit import Circuit
from labctl_sim.emulators.dmm.instrument import Dmm
from labctl_sim.emulators.dmm.scpi import ScpiDmm
from labctl_sim.emulators.dmm.tsp import TspDmm
from labctl_sim.emulators.engine import Engine
from labctl_sim.emulators.errors import Refusal
from labctl_sim.emulators.gathering import is_gathering
from labctl_sim.emulators.instrument import World
from labctl_sim.emulators.server import HOST, Fault, Server, Tap, Transport
from labctl_sim.emulators.smu.channel import OnPeriod
from labctl_sim.emulators.smu.instrument import Smu
from labctl_sim.emulators.smu.panel import KEYS
from labctl_sim.emulators.smu2400.instrument import Smu2400
from labctl_sim.emulators.smu2400.models import RATINGS
from labctl_sim.emulators.smu2450 import models as models_2450
from labctl_sim.emulators.smu2450.instrument import Smu2450
from labctl_sim.emulators.specs import DmmSpec, SmuSpec
from labctl_sim.emulators.timeline import T, Timeline
from labctl_sim.emulators.triggers import Cable
from labctl_sim.network import Network

# A model that is not here is a Series 2600B.
_BUILDERS: dict[str, Callable[[SmuSpec, World, int], Smu | Smu2400 | Smu2450]] = {
    **dict.fromkeys(RATINGS, Smu2400),
    **dict.fromkeys(models_2450.MODELS, Smu2450),
}


class EmulatedLab:
    """Listens on free loopback ports while it is entered. Its methods may be called from any thread."""

    def __init__(
        self,
        network: Network,
        smus: Sequence[SmuSpec],
        dmms: Sequence[DmmSpec] = (),
        *,
        speed: float | None = None,
        noise: bool = True,
        seed: int = 0,
        line_hz: float = 60,
        transport: Transport = "socket",
        baud: int | None = None,
    ) -> None:
        self.transport, self.baud = transport, baud
        self.tap: Tap | None = None  # sees every line before its instrument does, and may return a fault
        timeline = Timeline()
        circuit = Circuit(network, timeline)
        self._speed, self._cable_lines = speed, {spec.name: spec.trigger_line for spec in smus}
        self._world = World(
            timeline, circuit, Cable(), line_hz, noise, seed, lambda: self._engine.hold_clock()
        )
        self._smus = {
            spec.name: _BUILDERS.get(spec.model, Smu)(spec, self._world, n) for n, spec in enumerate(smus, 1)
        }
        self._dmms: dict[str, Dmm] = {}
        for n, spec in enumerate(dmms, 1):
            dmm = self._dmms[spec.name] = (TspDmm if spec.language == "TSP" else ScpiDmm)(
                spec, self._world, n
            )
            if spec.relay:
                self._smus[spec.relay[0]].lines[spec.relay[1]].on_change.append(dmm.meter.drive_relay)
        self._instruments = self._smus | self._dmms
        self._other_clients: list[socket.socket] = []
        self._injected: list[tuple[str, str, Fault]] = []

    def __enter__(self) -> Self:
        engine = self._engine = Engine(self._world.timeline, self._speed, lambda: self._world.circuit.live)
        self._servers = {
            name: Server(one, engine.selector, self._tap, self.transport, self.baud)
            for name, one in self._instruments.items()
        }
        if len(self._smus) > 1:
            engine.is_gathering = self._is_gathering
        engine.servers += self._servers.values()
        engine.workers += [instrument.worker for instrument in self._instruments.values()]
        engine.start()
        return self

    def __exit__(self, *exception: object) -> None:
        self._engine.close()
        for client in self._other_clients:
            client.close()

    @property
    def failure(self) -> BaseException | None:
        """Why the emulators have hung up by themselves, such as a network that cannot be solved."""
        return self._engine.failure

    def address(self, name: str) -> str:
        return self._servers[name].address

    def dead_socket_port(self, name: str) -> int:
        return int(self._servers[name].dead_socket_port)

    def now(self) -> float:
        return self._world.timeline.now

    def inspect(self, look: Callable[[Network], T]) -> T:
        with self._engine.lock:
            self._world.circuit.sync()
            return look(self._world.circuit.network)

    def outputs_on(self) -> list[str]:
        """Such as ["smu.a"]."""
        return [name for name, periods in self.history().items() if periods and periods[-1].end_s is None]

    def history(self) -> dict[str, list[OnPeriod]]:
        """Each time that each output was on."""
        with self._engine.lock:
            return {
                f"{smu.name}.{name}": [replace(period) for period in channel.history]
                for smu in self._smus.values()
                for name, channel in smu.channels.items()
            }

    def received(self, name: str) -> list[str]:
        with self._engine.lock:
            return list(self._servers[name].received)

    def errors(self, name: str) -> list[tuple[int, str]]:
        with self._engine.lock:
            return list(self._instruments[name].errors.entries)

    def wait_idle(self, timeout_s: float = 30.0) -> None:
        """Until no instrument is running a command."""
        deadline = time.perf_counter() + timeout_s
        while time.perf_counter() < deadline:
            with self._engine.lock:
                if not any(instrument.worker.busy for instrument in self._instruments.values()):
                    return
            time.sleep(0.002)
        raise TimeoutError("an emulated instrument is still busy")

    def inject(self, name: str, fault: Fault, on: str = "") -> None:
        """Once, at the instrument's next line that holds `on`."""
        with self._engine.lock:
            self._injected.append((name, on, fault))

    def plug(self, name: str, plugged: bool = True) -> None:
        """Pull the cable, or put it back. The LAN sessions that were open stay dead."""
        with self._engine.lock:
            if not plugged:
                self._servers[name].unplug()
            self._servers[name].plugged = plugged

    def miss_triggers(self, name: str, count: int = 1) -> None:
        with self._engine.lock:
            self._world.cable.misses[name] = count

    def set_interlock(self, name: str, closed: bool) -> None:
        with self._engine.lock:
            for channel in self._smus[name].channels.values():
                channel.set_interlock(closed)

    def reboot(self, name: str) -> None:
        """Switch a 2450 off and on, so that it speaks the language that `*LANG` chose. Connect again."""
        with self._engine.lock:
            if not isinstance(smu := self._smus[name], Smu2450):
                raise ValueError(f"{name} has no language to change, and its reboot is not emulated")
            for session in tuple(self._servers[name].sessions):
                session.end()
            smu.reboot()

    def ignore_limits(self, name: str) -> None:
        """The source meter keeps its old current limit, and reports no error."""
        self._smus[name].ignores_limits = True

    def damage(self, node: str, fault: Literal["short", "open"] | None) -> None:
        """Short a terminal to ground, or break the lead to it; None mends it."""
        circuit = self._world.circuit
        with self._engine.lock:
            circuit.sync()
            for port in circuit.ports:
                if port.terminal == circuit.network.topology.nodes.index(node):
                    port.fault = fault

    def drop_after_abort(self, name: str, seconds: float) -> None:
        """Lines that come within this much real time of an `abort` are lost. At first none are."""
        self._instruments[name].worker.deaf_s = seconds

    def leave(
        self,
        name: str,
        *,
        prompts: bool = False,
        script: str | None = None,
        unread: Sequence[str] = (),
        password: str | None = None,
        controlled: bool = False,
    ) -> None:
        """Put an instrument as an earlier program left it. `script` is a line that is still running.

        `unread` lines go out ahead of the next reply. A `password` locks it. If `controlled`,
        another client stays connected and in control.
        """
        instrument, server = self._instruments[name], self._servers[name]
        if isinstance(instrument, Smu2400) and (prompts or password is not None):
            raise ValueError(f"{name} is a 2400, which has no prompts and no password")
        if controlled:
            self._other_clients.append(client := socket.create_connection((HOST, server.port), 30))
            client.sendall(b"*IDN?\n")
            client.recv(4096)
        with self._engine.lock:
            if line := "localnode.prompts = 1 " * prompts + (script or ""):
                instrument.worker.lines.append(line)
            if instrument.worker.can_run:
                instrument.worker.resume()
            instrument.unread += unread
            if password is not None and not isinstance(instrument, Smu2400):
                instrument.lock.engage(password)

    def pull_line(self, name: str, line: int, low: bool = True) -> None:
        """Hold a source meter's digital line low from outside, or let it go. Nothing can force one high."""
        with self._engine.lock:
            self._smus[name].lines[line].pull(low)

    def line_is_high(self, name: str, line: int) -> bool:
        """The level on a source meter's digital line."""
        with self._engine.lock:
            return self._smus[name].lines[line].high

    def press(self, name: str, key: str) -> None:
        """Press a key of a front panel, such as "TRIG", "ENTER" or "EXIT". Touchscreens have "TRIG"."""
        with self._engine.lock:
            if not isinstance(smu := self._instruments[name], Smu | Smu2400):
                smu.events.emit({"TRIG": "DISPLAY"}[key])
                return
            try:
                smu.press(key) if isinstance(smu, Smu2400) else smu.panel.press(KEYS[f"KEY_{key}"])
            except Refusal as refusal:
                smu.errors.add(refusal)

    def answer(self, name: str, *entries: float | str | None) -> None:
        """What the operator will enter at an instrument's next prompts and menus. None is the EXIT key."""
        with self._engine.lock:
            if isinstance(instrument := self._instruments[name], Smu2400):
                raise ValueError(f"{name} is a 2400, which cannot prompt its operator")
            instrument.panel.answer(entries)

    def _uses_cable(self, name: str) -> bool:
        """A host may leave it unused, and a 2600's line then has no trigger mode."""
        smu, line = self._smus[name], self._cable_lines[name]
        return not isinstance(smu, Smu) or bool(line and smu.lines[line].settings["mode"])

    def _is_gathering(self) -> bool:
        if all(self._cable_lines.values()) and any(map(self._uses_cable, self._smus)):
            return False
        channels = (smu.channels.values() for smu in self._smus.values())
        return is_gathering([[one.history[-1] for one in smu if one.history] for smu in channels], self.now())

    def _tap(self, name: str, line: str) -> Fault | None:
        for entry in self._injected:
            if entry[0] == name and entry[1] in line:
                self._injected.remove(entry)
                return entry[2]
        return self.tap(name, line) if self.tap else None
