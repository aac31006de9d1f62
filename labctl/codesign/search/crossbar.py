"""A plain crossbar, with one device from each input to each output, as the yardstick of a design."""

from labctl.codesign.engine.experiment import loaded_from
from labctl.codesign.engine.rule_probe import BIAS_TABLES
from labctl.config.loading import LoadedSession
from labctl_sim.topology import Topology

# Its paths have one device where a design's have two, so the session's own voltages would be unfair to it.
VOLTAGE_FACTORS = (1.0, 0.7, 0.5)


def crossbar(inputs: int, outputs: int) -> Topology:
    return Topology.named(f"{inputs}x{outputs}")


def with_voltages_times(loaded: LoadedSession, factor: float) -> LoadedSession:
    volts = {table: getattr(loaded.session, table).voltage * factor for table in BIAS_TABLES}
    return loaded_from(loaded, {f"{table}.voltage": f"{value!r} V" for table, value in volts.items()})
