import numpy as np
import pytest

from labctl_sim.devices import Devices
from labctl_sim.network import Drive, Load, Network, Source
from labctl_sim.topology import Topology

FITTED = {
    "i_on": 114e-6,
    "i_off": 1.06e-6,
    "a_on": 4.76,
    "a_off": 2.03,
    "rs_on": 177.0,
    "rs_off": 3190.0,
    "symmetry": 0.4997,
    "v_set": 0.92,
    "v0_set": 0.025,
    "v_reset": 0.45,
    "v0_reset": 0.03,
    "x0": 3.7e-5,
}


def test_equal_devices_beside_a_floating_input_carry_no_current():
    graph = Topology.named("2x4x2")
    terminals = {"in1": Source(np.linspace(0, -4, 100), 60e-6), "out0": Load(1e7), "out1": Load(1040)}
    response = Network(graph, Devices.of("memdiode", 16, FITTED)).apply(
        Drive.of(graph, terminals, [0.03] * 100)
    )
    assert response.amps[:, 0] == pytest.approx(0, abs=1e-15) and response.amps[-1, 1] < -1e-6
    assert response.amps.sum(axis=1) == pytest.approx(0, abs=1e-12)
