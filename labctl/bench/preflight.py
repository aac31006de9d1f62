"""Testing the wiring before a run, at read voltage only."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from labctl.bench.bench import Bench
from labctl.bench.bias import Bias
from labctl.bench.declared import families_of
from labctl.bench.program import Sensing
from labctl.bench.results import Applied
from labctl.bench.rig import Rig
from labctl.config.kinds import IdleInputs
from labctl.config.units import format_quantity
from labctl.errors import InstrumentError
from labctl_drivers.family import OutputFamily
from labctl_drivers.instrument import Finding, Floats, MissedTrigger

_WIDTH_S = 0.1
_SHORT_BELOW_OHM = 100.0
_GATE_LIMIT_A = 1e-6  # puts the source on a range that resolves the gates' nanoamps
_GATED_ABOVE_OHM = 100e3  # or ten times the largest shunt, if that is more
_NOISE_READS = 12


class PreflightError(InstrumentError):
    """The bench is not fit to train on."""


def require_passed(findings: list[Finding]) -> None:
    if failed := [f"{finding.check}: {finding.detail}" for finding in findings if finding.status == "failed"]:
        raise PreflightError(f"the preflight failed, so no bias was applied. {'; '.join(failed)}")


def instrument_findings(rig: Rig) -> list[Finding]:
    """The checks that need no voltage."""
    found = []
    for instrument in rig.instruments:
        who = instrument.identity
        parts = (f"{who.vendor} {who.model}".strip(), who.serial and f"serial {who.serial}", who.firmware)
        found.append(Finding("identity", "ok", f"{instrument.name} is a {', '.join(filter(None, parts))}"))
        found += instrument.findings()
    return found


def preflight(bench: Bench) -> Iterator[Finding]:
    """The checklist. It ends early where a failure leaves the later checks without meaning."""
    yield from (found := instrument_findings(bench.rig))
    if _any_failed(found):
        return
    try:
        coarse = [_hold(bench, n, Sensing("integrate", 1.0)) for n in range(bench.inputs)]
    except MissedTrigger as error:
        yield Finding("trigger line", "failed", str(error))
        return
    heard = (
        "every instrument heard it" if bench.rig.triggered else "none is wired, so the host times the reads"
    )
    if not bench.rig.triggered and any(source.trigger_line for source in bench.limits.ratings.sources):
        kind = "meter" if bench.rig.linked else "source meter"
        heard = f"not every {kind} can use it, so the host times the reads"
    yield Finding("trigger line", "ok", heard)
    yield from (found := _shorts(bench, coarse))
    if _any_failed(found):
        return
    currents = _fine_currents(bench, coarse)
    yield from (found := _opens(bench, currents))
    if not _any_failed(found):
        yield _gating(bench, currents)
        yield from _read_quality(bench, currents)


def _any_failed(findings: list[Finding]) -> bool:
    return any(finding.status == "failed" for finding in findings)


def _meters(bench: Bench) -> Sequence[OutputFamily]:
    return families_of(bench.limits.ratings)[1]


def _hold(
    bench: Bench,
    input: int,
    sensing: Sensing,
    idle: IdleInputs = "ground",
    share: float = 1,
    output: int | None = None,
) -> Applied:
    read = bench.read_settings
    # A session that needs wide pulses for its slow host needs them here too.
    width_s = max(_WIDTH_S, read.width)
    return bench.sense(
        Bias("read", read.max_voltage * share, width_s, input, output, "square", idle, 1), sensing
    )


def _shorts(bench: Bench, holds: list[Applied]) -> list[Finding]:
    volts, found = bench.read_settings.max_voltage, []
    for n, hold in enumerate(holds):
        amps = hold.input_a[0, n]
        if hold.compliance or not amps < volts / _SHORT_BELOW_OHM or np.isnan(hold.output_a).any():
            drawn = "more than its range" if math.isnan(amps) else format_quantity(amps, "A", 3)
            detail = f"in{n} draws {drawn} at {format_quantity(volts, 'V')}; look for a short from it"
            if hold.compliance:
                who = " and ".join(f"out{n}" for n in hold.limited_outputs) or "it"
                detail += f", or raise limits.current, which {who} has reached"
            found.append(Finding("shorts", "failed", detail))
    return found or [Finding("shorts", "ok", "no input is shorted")]


def _fine_currents(bench: Bench, coarse: list[Applied]) -> Floats:
    """[input, output], on the lowest range that holds them, less the meters' offsets."""
    fine_a = min(meter.fine_range_a for meter in _meters(bench))
    fits = max(abs(hold.output_a).max() for hold in coarse) < fine_a
    sensing = Sensing("integrate", 1.0, fine_a if fits else None)
    offsets = _hold(bench, 0, sensing, share=0).output_a[0]
    return np.array([_hold(bench, n, sensing).output_a[0] - offsets for n in range(bench.inputs)])


def _opens(bench: Bench, currents: Floats) -> list[Finding]:
    found, offset_a = [], max(meter.offset_a for meter in _meters(bench))
    for n in np.flatnonzero(~(currents.max(axis=1) > offset_a)):
        source, channel = bench.rig.inputs[n]
        detail = f"in{n} reaches no output; check the lead from {source.name}.{channel}, and the devices"
        found.append(Finding("opens", "failed", detail))
    for n in np.flatnonzero(~(currents.max(axis=0) > offset_a)):
        meter = bench.rig.outputs[n].name
        detail = (
            f"{meter} gets no current from out{n}; look for an open lead, relay or fuse, or a short to ground"
        )
        found.append(Finding("opens", "failed", detail))
    span = " to ".join(format_quantity(amps, "A", 3) for amps in (currents.min(), currents.max()))
    return found or [Finding("opens", "ok", f"every terminal conducts; output currents are {span}")]


def _gating(bench: Bench, currents: Floats) -> Finding:
    """With all outputs gated, an output's voltage over the source's current is a floor for its gate."""
    sensing, ohms = Sensing("voltage", 1.0, limit_a=_GATE_LIMIT_A), []
    meters = _meters(bench)
    offset_a, shunt_ohm = max(one.offset_a for one in meters), max(one.shunt_ohm for one in meters)
    best_input = currents.argmax(axis=0).tolist()
    holds = {n: _hold(bench, n, sensing, idle="float") for n in sorted(set(best_input))}
    bench.gate(())
    for output, n in enumerate(best_input):
        ohms.append(float(holds[n].output_a[0, output] / max(holds[n].input_a[0, n], 2 * offset_a, 1e-15)))
    worst = min(ohms, key=lambda value: value if value == value else -math.inf)
    if worst > max(_GATED_ABOVE_OHM, 10 * shunt_ohm):
        return _crossed(bench, currents) or Finding(
            "gating", "ok", f"each gated output has over {format_quantity(worst, 'Ohm', 2)} to ground"
        )
    # One grounded output pulls the others down, but not as far.
    names = ", ".join(
        f"out{n}" for n, value in enumerate(ohms) if not value > max(3 * worst, 0, 1.5 * shunt_ohm)
    )
    advice = (meter.relay_advice if bench.rig.relays else meter.gating_advice for meter in meters)
    mend = " ".join(dict.fromkeys(advice))
    return Finding("gating", "failed", f"gating does not isolate {names}, which stays near ground. {mend}")


def _crossed(bench: Bench, currents: Floats) -> Finding | None:
    """Gating the other outputs can only add to an output's current, unless it opens this one's relay."""
    fine_a, cut = min(meter.fine_range_a for meter in _meters(bench)), []
    sensing = Sensing("integrate", 1.0, fine_a if currents.sum(axis=1).max() < fine_a / 4 else None)
    for output, n in enumerate(currents.argmax(axis=0).tolist()):
        if (
            _hold(bench, n, sensing, idle="float", output=output).output_a[0, output]
            < currents[n, output] / 2
        ):
            cut.append(f"out{output}")
    bench.gate(())
    detail = f"gating the other outputs cuts off {', '.join(cut)}; check which line goes to which relay"
    return Finding("gating", "failed", detail) if cut else None


def _read_quality(bench: Bench, currents: Floats) -> Iterator[Finding]:
    """The session's own read, beside the settled currents and the margin."""
    read, n = bench.read_settings, int(currents.sum(axis=1).argmax())
    reads = np.array([bench.read(n, read.max_voltage).currents_a for _ in range(_NOISE_READS)])
    mend = "raise read.averages, or use an integrating read as in the session paper-dc"
    if read.mode == "integrate":
        mend = "raise read.width and read.nplc, or look for pick-up"
    noise_a = math.sqrt(2 * reads.var(axis=0, ddof=1).mean())
    noise, margin = format_quantity(noise_a, "A", 2), format_quantity(read.margin, "A")
    detail = f"{noise} RMS between two outputs, against a margin of {margin}"
    quiet = 3 * noise_a <= read.margin or read.margin == 0
    yield Finding("noise", "ok", detail) if quiet else Finding("noise", "warning", f"{detail}; {mend}")

    settled, seen = currents[n].sum(), reads.mean(axis=0).sum()
    if (
        read.range and seen > 1.1 * settled
    ):  # The finer range's shunt holds back a network that conducts well.
        settled = _hold(bench, n, Sensing("integrate", 1.0, read.range)).output_a[0].sum()
    detail = f"a read sees {seen / settled:.0%} of the settled current"
    # The two may be on ranges with different shunts, which is worth some percent.
    close = abs(seen - settled) < 0.2 * settled + 3 * noise_a * math.sqrt(bench.outputs / 2 / _NOISE_READS)
    yield (
        Finding("settling", "ok", detail)
        if close
        else Finding("settling", "warning", f"{detail}; raise read.width")
    )
