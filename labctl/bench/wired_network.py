"""Finding out, at read voltage, whether a network is still wired where a single device should be."""

from dataclasses import replace

from labctl.bench.bench import Bench
from labctl.bench.bias import Bias
from labctl.bench.program import Sensing
from labctl.config.units import format_quantity

_MOST_V = 0.1
_WIDTH_S = 0.1


def find_network(bench: Bench, read_v: float | None) -> str:
    """Which of the bench's outputs carry current from the input, in words. Empty if none does."""
    if bench.rig.wired is None:
        return ""
    rig, ratings = bench.rig.wired
    limits = replace(bench.limits, outputs=len(rig.outputs))
    whole = Bench(replace(rig, clock=bench.rig.clock), limits, bench.read_settings)
    whole.cancelled, whole.on_read, whole.watchdog = bench.cancelled, bench.on_read, bench.watchdog
    whole.monitor = bench.monitor
    whole.warn = lambda text: None  # An output at the limit of so fine a range is what it looks for.
    size_v = min(read_v or _MOST_V, _MOST_V)
    up, down = min(limits.session.max_voltage, ratings.max_v), max(limits.session.min_voltage, ratings.min_v)
    volts = max(min(size_v, up), max(-size_v, down), key=abs)
    sensing = Sensing("integrate", 1.0, min(meter.fine_range_a for meter in ratings.outputs))
    offsets, currents = (
        whole.sense(Bias("read", level, _WIDTH_S, 0, None, "square", "ground", 1), sensing).output_a[0]
        for level in (0.0, volts)
    )
    bench.make_safe()
    found = [
        f"out{n} carries {format_quantity(amps, 'A', 3) if amps == amps else 'more than its range'}"
        for n, (amps, meter) in enumerate(zip((currents - offsets).tolist(), ratings.outputs, strict=True))
        if not abs(amps) <= meter.offset_a
    ]
    return f"at {format_quantity(volts, 'V')} on in0, {', '.join(found)}" if found else ""
