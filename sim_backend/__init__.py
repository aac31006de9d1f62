"""The simulated world: topologies, device models, the circuit solver and a virtual clock."""
