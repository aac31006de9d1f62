"""The bench `sim`: twins of as many instruments as the session's network needs."""

from collections.abc import Iterator
from dataclasses import asdict, replace
from functools import partial
from typing import Any

import numpy as np

from labctl.bench.backends.tray import wired_up
from labctl.bench.checkpoint import Checkpoint, Memory, load_streams, save_streams
from labctl.bench.limits import Ratings
from labctl.bench.rig import Blueprint, Rig, Truth
from labctl.config.loading import LoadedSession
from labctl.config.session import NetworkSession
from labctl.config.units import format_quantity
from labctl_sim.clock import VirtualClock
from labctl_sim.devices import Devices, Fault, Profile
from labctl_sim.topology import Topology

RATINGS = Ratings("sim", min_v=-20.0, max_v=20.0, max_a=1.0)


def blueprint(loaded: LoadedSession, speed: float | None) -> Blueprint:
    session, file = loaded.session, loaded.device_profile()
    return Blueprint(
        name="sim",
        simulated=True,
        ratings=RATINGS,
        settings=described(loaded, speed),
        warnings=tuple(_warnings(session, file.profile)),
        connect=partial(_connect, session, *circuit_of(loaded), speed),
    )


def described(loaded: LoadedSession, speed: float | None) -> dict[str, Any]:
    origins = {"carried": loaded.carried, "screened": loaded.screened}
    kept = {key: asdict(origin) for key, origin in origins.items() if origin}
    return {"speed": speed, "devices": loaded.device_profile().as_written(), **kept}


def circuit_of(loaded: LoadedSession) -> tuple[Topology, Devices]:
    """The session's devices, and which way round each of them lies."""
    session, carried, screened = loaded.session, loaded.carried, loaded.screened
    graph, profile = session.network.graph, loaded.device_profile().profile
    if screened is None:
        seeded = session.model_copy(update={"seed": carried.seed}) if carried else session
        devices = draw_devices(seeded, profile)
    elif screened.edges == [list(edge) for edge in graph.edges]:
        graph, devices = wired_up(screened, profile, graph, _faults(session))
    else:
        raise loaded.devices_error(
            f"{screened.log} chose {len(screened.edges)} devices for another network; "
            "give both sessions the same [network]"
        )
    return graph, replace(devices, x0=np.array(carried.state)) if carried else devices


def draw_devices(session: NetworkSession, profile: Profile) -> Devices:
    return profile.draw(len(session.network.graph.edges), session.seed, _faults(session))


def _faults(session: NetworkSession) -> dict[int, Fault]:
    between = session.network.graph.devices_between
    return {n: entry.fault for entry in session.simulation.faults for n in between(*entry.device)}


def _connect(session: NetworkSession, graph: Topology, devices: Devices, speed: float | None) -> Rig:
    # These import numba, which a dry run does not need.
    from labctl_drivers.simulated.ammeter import SimulatedAmmeter
    from labctl_drivers.simulated.breadboard import Breadboard
    from labctl_drivers.simulated.source_meter import SimulatedSourceMeter
    from labctl_sim.network import Network

    settings = session.simulation
    network = Network(graph, devices, session.seed)
    network.compile()
    board = Breadboard(network, VirtualClock(speed))
    sources = []
    for first in range(0, graph.inputs, 2):  # two channels each
        wiring = dict(zip("ab", graph.nodes[first : graph.inputs], strict=False))
        sources.append(SimulatedSourceMeter(f"smu{first // 2}", board, wiring))
    meter = partial(
        SimulatedAmmeter,
        seed=session.seed,
        noise_a=settings.noise,
        gate_ohm=settings.gate,
        shunts=settings.shunts,
    )
    meters = tuple(meter(f"dmm{n}", board, f"out{n}") for n in range(graph.outputs))
    streams = [network.cycles, *(one.noise for one in meters)]

    def load(checkpoint: Checkpoint) -> None:
        network.x[:] = checkpoint.state
        board.clock.set_time(checkpoint.time_s)
        load_streams(streams, checkpoint.streams)

    return Rig(
        inputs=tuple((source, channel) for source in sources for channel in source.channels),
        outputs=meters,
        clock=board.clock,
        truth=lambda: Truth(network.conductance(), network.x.copy()),
        set_speed=board.clock.set_speed,
        memory=Memory(lambda: Checkpoint(board.clock.now(), network.x, save_streams(streams)), load),
        exact=True,
    )


def _warnings(session: NetworkSession, profile: Profile) -> Iterator[str]:
    read, noise_a = session.read, session.simulation.noise
    if 0 < read.margin < 3 * noise_a:
        yield (
            f"read.margin ({format_quantity(read.margin, 'A')}) is under three times simulation.noise "
            f"({format_quantity(noise_a, 'A')}), so noise will decide some reads"
        )
    chooses = getattr(getattr(session, "training", None), "rule", "") == "any-device"  # its own read
    if read.max_voltage > profile.threshold_v and not chooses:
        yield (
            f"read.max_voltage ({format_quantity(read.max_voltage, 'V')}) is above the devices' lowest "
            f"threshold ({format_quantity(profile.threshold_v, 'V')}), so reads can change them"
        )
