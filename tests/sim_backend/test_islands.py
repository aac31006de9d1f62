from dataclasses import replace

import numpy as np
import pytest

from labctl.config.loading import load
from labctl_sim.network import GROUND, Drive, Load, Network, Source
from labctl_sim.topology import Topology

STARS = Topology.named("8x32x8")
# Pairs of hidden nodes are joined, and some inputs reach an output directly.
MIXED = Topology.from_edges(
    [
        *STARS.edges,
        *zip(STARS.hidden[::2], STARS.hidden[1::2], strict=True),
        *((f"in{n}", f"out{n}") for n in range(8)),
    ]
)


def both_ways(graph, profile, volts, seconds, limit_a=1.0, output=GROUND, **flaws):
    """The network after a bias on every input: with its islands apart, and whole."""
    profile = load("paper-sim", {"simulation.devices": profile}).device_profile().profile
    devices = replace(profile, **flaws).draw(len(graph.edges), 3)
    apart, whole = Network(graph, devices), Network(graph, devices)
    whole.islands = None
    sources = {name: Source(volts, limit_a) for name in graph.nodes[:8]}
    drive = Drive.of(graph, sources | dict.fromkeys(graph.nodes[8:16], output), seconds)
    responses = apart.apply(drive), whole.apply(drive)
    assert abs(whole.x - devices.x0).max() > 0.1
    return apart, whole, responses


@pytest.mark.parametrize("graph", [STARS, MIXED], ids=["stars", "mixed"])
@pytest.mark.parametrize(("profile", "volts", "seconds"), [("linear", 0.5, 0.03), ("yakopcic", 1.5, 1.0)])
def test_islands_end_where_the_whole_network_does(graph, profile, volts, seconds):
    apart, whole, (ours, theirs) = both_ways(graph, profile, volts, seconds)
    assert apart.islands.needed_a.any() and not np.array_equal(apart.x, whole.x)
    assert apart.x == pytest.approx(whole.x, abs=2e-3)
    assert ours.amps == pytest.approx(theirs.amps, rel=1e-2)


@pytest.mark.parametrize(("profile", "volts", "seconds"), [("datasheet", 1.5, 1.0), ("rram", 2.2, 0.01)])
def test_islands_keep_each_devices_fault_and_cycle_noise(profile, volts, seconds):
    flaws = {"cycle_noise": 0.3, "fault_rates": {"open": 0.1, "stuck": 0.1}}
    apart, whole, (ours, theirs) = both_ways(MIXED, profile, volts, seconds, **flaws)
    assert apart.islands.needed_a.any() and not np.array_equal(apart.x, whole.x)
    assert apart.x == pytest.approx(whole.x, abs=2e-3)
    assert ours.amps == pytest.approx(theirs.amps, rel=1e-2)


def test_a_current_limit_that_is_reached_midway_joins_them_again():
    apart, whole, (ours, _) = both_ways(STARS, "linear", 0.5, 0.06, limit_a=1e-3)
    assert apart.islands.needed_a.max() > 1e-3 and ours.in_compliance.any()
    assert apart.x == pytest.approx(whole.x, abs=5e-4)


def test_a_shunt_on_the_outputs_keeps_them_together():
    apart, whole, _ = both_ways(STARS, "linear", 0.5, 0.03, output=Load(100.0))
    assert not apart.islands.needed_a.any() and apart.x == pytest.approx(whole.x, abs=5e-4)
