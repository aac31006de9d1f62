"""The host's processor time and round trips for a step, with labctl and with PyMeasure's drivers.

python benchmarks/host_time.py

Both talk through pyvisa-py to the same emulators. PyMeasure's step measures the same quantities, and
leaves out the sleeps that would time its ramps.
"""

import statistics
import sys
import time
import tomllib
import warnings

import numpy as np
from serving import emulators

import labctl

READ_MS, READ_TRIPS = 2.0, 3  # the targets: one round trip for each instrument
ROUNDS = 7


def measure(step, trips, repeats):
    """Processor milliseconds and round trips for one step; the median of several rounds."""
    step()
    rounds = []
    for _ in range(ROUNDS):
        before, started = trips(), time.process_time()
        for _ in range(repeats):
            step()
        rounds.append(((time.process_time() - started) * 1e3 / repeats, (trips() - before) / repeats))
    return [statistics.median(column) for column in zip(*rounds, strict=True)]


def with_labctl(file):
    rule = labctl.check("paper-dc").rule[0, 1, 0]
    with labctl.open_bench(file, "paper-dc") as bench:

        def trips():
            return sum(instrument.link.round_trips for instrument in bench.rig.instruments)

        def right():
            bench.read(0, 0.05)

        def wrong():
            right()
            for bias in rule:
                bench.apply(bias)

        return measure(right, trips, 100), measure(wrong, trips, 10)


def with_pymeasure(file):
    from pymeasure.instruments.keithley import Keithley2600, KeithleyDMM6500

    wiring = tomllib.loads(file.read_text())
    options = {"visa_library": "@py", "read_termination": "\n", "write_termination": "\n"}
    smu = Keithley2600(wiring["sources"]["smu0"]["address"], **options)
    meters = [KeithleyDMM6500(meter["address"], **options) for meter in wiring["meters"].values()]
    channels, reads = (smu.ChA, smu.ChB), []
    for instrument in (smu, *meters):
        adapter = instrument.adapter
        adapter.read = lambda read=adapter.read: reads.append(None) or read()
        session = adapter.connection.visalib.sessions[adapter.connection.session]
        session.interface.setsockopt(6, 1, 1)  # TCP_NODELAY, or each query would wait 40 ms
    for channel in channels:
        channel.apply_voltage(compliance_current=60e-6)

    def play(levels, driven, measured):
        for channel in channels:
            channel.source_output = "ON"
        rows = []
        for volts in levels:
            for channel in driven:
                channel.source_voltage = volts
            rows.append([(one.voltage, one.current) for one in channels] + [one.current for one in measured])
        for channel in channels:
            channel.source_voltage, channel.source_output = 0, "OFF"

    def right():
        play([0.05], channels[:1], meters)

    def wrong():
        right()
        meters[0].mode, smu.ChB.source_mode = "voltage", "current"
        smu.write("digio.writebit(2, 0)")
        meters[1].measure_current(100e-6)
        play(np.linspace(0, -4, 100), channels[:1], meters[1:])
        smu.write("digio.writebit(2, 1)")
        smu.ChB.source_mode = "voltage"
        meters[0].measure_current(100e-6)
        play(np.linspace(0, 0.2, 100), channels, meters)
        for meter in meters:
            meter.measure_current(10e-6)

    for meter in meters:
        meter.measure_current(10e-6)
    return measure(right, reads.__len__, 100), measure(wrong, reads.__len__, 2)


def whole_run(file):
    """Milliseconds for each step of a run, with its log and the read ladder, and the share of mistakes."""
    marks = []

    def cost(steps):
        started = time.process_time()
        overrides = {"training.steps_per_era": steps}
        summary = labctl.run("paper-dc", file, file.with_name(f"{len(marks)}.h5"), overrides=overrides)
        marks.append((time.process_time() - started, summary.steps, summary.corrections))

    for steps in (1, 1, 160):
        cost(steps)
    seconds, steps, corrections = np.subtract(marks[2], marks[1]).tolist()
    return seconds * 1e3 / steps, corrections / steps


def main():
    warnings.simplefilter("ignore")
    with emulators() as file:
        run_ms, share = whole_run(file)
        ours, theirs = with_labctl(file), with_pymeasure(file)
    print(f"{'step':<22}{'labctl':>22}{'PyMeasure':>26}{'time ratio':>12}")
    names = ("a read", "a read and two ramps")
    for name, (ms, trips), (peer_ms, peer_trips) in zip(names, ours, theirs, strict=True):
        print(
            f"{name:<22}{ms:>7.2f} ms {trips:>5.0f} trips{peer_ms:>11.2f} ms {peer_trips:>5.0f} trips"
            f"{peer_ms / ms:>11.1f}x"
        )
    print(f"a run with its log, {share:.0%} mistakes: {run_ms:.2f} ms a step")
    met = ours[0][0] <= READ_MS and ours[0][1] <= READ_TRIPS
    print(f"target, a read in {READ_MS:g} ms and {READ_TRIPS} round trips:", "met" if met else "MISSED")
    return not met


if __name__ == "__main__":
    sys.exit(main())
