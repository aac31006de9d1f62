"""`labctl iv`."""

import sys
from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from labctl.cli import curve_options as reading
from labctl.cli.console import console, plain, print_json, reporting_errors, say
from labctl.cli.options import JsonOption
from labctl.config.units import counted
from labctl.paths import real_path

if TYPE_CHECKING:
    from labctl.curves import Assessment, Spread


def iv(
    context: typer.Context,
    files: reading.FilesArgument,
    output: Annotated[
        Path | None, typer.Option("-o", "--output", metavar="FIGURE", help="Draw them: .png, .svg or .pdf.")
    ] = None,
    ranked: Annotated[bool, typer.Option("--rank", help="List the best device first.")] = False,
    read_voltage: Annotated[
        str | None,
        typer.Option("--read-voltage", metavar="V", help="Read on and off there, as in 0.1V. Usually 50mV."),
    ] = None,
    csv: Annotated[
        Path | None, typer.Option("--csv", metavar="FILE", help="Write each cycle's figures.")
    ] = None,
    current_unit: reading.CurrentUnit = None,
    voltage_unit: reading.VoltageUnit = None,
    time_unit: reading.TimeUnit = None,
    current_column: reading.CurrentColumn = None,
    voltage_column: reading.VoltageColumn = None,
    time_column: reading.TimeColumn = None,
    current_sign: reading.CurrentSign = "auto",
    decimal: reading.DecimalMark = None,
    shunt: reading.Shunt = None,
    voltage_across: reading.VoltageAcross = None,
    join: reading.Join = None,
    as_json: JsonOption = False,
) -> None:
    """Judge IV curves: hysteresis, and each cycle's on and off resistance, set and reset voltage."""
    with reporting_errors(as_json):
        from labctl.curves import assess, overview, save_figure, statistics_of
        from labctl.curves.cycle_table import save_cycles
        from labctl.curves.plots import check_figure_path
        from labctl.errors import InputError
        from labctl.saving import check_new_file

        read_v = None if read_voltage is None else _volts(read_voltage)
        if output:
            check_figure_path(output)
        if csv:
            check_new_file(csv)
            if output and real_path(output) == real_path(csv):
                raise InputError("--csv and --output name the same file")
        read = reading.Reading(context)
        judged = [(curve, assess(curve, read_v)) for curve in read.files.curves]
        if ranked:
            judged.sort(key=lambda pair: -pair[1].score)
        curves, assessments = [curve for curve, _ in judged], [found for _, found in judged]
        spreads = statistics_of(cycle for found in assessments for cycle in found.cycles)
        if csv:
            save_cycles(assessments, csv)
        if output:
            save_figure(overview(curves, assessments), output)
        if as_json:
            listed = [{**found.as_dict(), **reading.how_read(curve)} for curve, found in judged]
            statistics = {name: asdict(spread) for name, spread in spreads.items()}
            written = {"figure": output and str(output), "csv": csv and str(csv)}
            print_json({"curves": listed, "statistics": statistics, **written, **read.as_dict()})
            return read.finish()
        reading.say_notes(curves)
        for found in assessments:
            _print(found)
        if len(switching := [found for found in assessments if found.cycle_count]) > 1:
            mixed = len({abs(found.read_v or 0) for found in switching}) > 1
            advice = ", read at different voltages (--read-voltage sets one)" * mixed
            console(sys.stdout).print(f"All {len(switching)} curves that switch{advice}", style="bold")
            _print_spreads(spreads)
        for path in filter(None, (output, csv)):
            say(f"Wrote {path}")
        return read.finish()


def _volts(text: str) -> float:
    """A plain number is in volts."""
    from labctl.config.units import parse_quantity
    from labctl.errors import InputError

    try:
        if volts := parse_quantity(text + " V" * text[-1:].isdigit(), "V"):
            return volts
        raise ValueError("no current flows at 0 V; give a voltage such as 0.1V")
    except ValueError as error:
        raise InputError(f"--read-voltage {text}: {error}") from None


def _shown(value: float, unit: str, bound: str | None = None) -> str:
    from labctl.config.units import format_quantity

    return f"{bound or ''} {format_quantity(value, unit, 3)}".lstrip()


def _print(found: "Assessment") -> None:
    states = [("on", found.r_on_ohm, found.r_on_bound), ("off", found.r_off_ohm, found.r_off_bound)]
    states = states if found.cycles else [("resistance", *states[0][1:])]
    ohms = ", ".join(f"{name} {_shown(value, 'Ohm', bound)}" for name, value, bound in states if value)
    switching = [
        f"{name} {_shown(volts, 'V')}" + f" ({method})" * bool(method)
        for name, volts, method in (
            ("set", found.v_set, found.set_method),
            ("reset", found.v_reset, found.reset_method),
            ("forming", found.v_forming, None),
        )
        if volts is not None
    ]
    general = [f"{counted(found.points, 'point')}"]
    if found.cycle_count:
        general.append(f"{found.cycle_count:g} cycle{'s' * (found.cycle_count != 1)}")
    if found.hysteretic:
        general += [f"loop area {_shown(found.loop_area_w, 'W')}"] if found.loop_area_w else []
        general.append(f"score {found.score:.3g}")
    read = f", read at {_shown(found.read_v, 'V')}" if ohms and found.read_v else ""
    out = console(sys.stdout)
    out.print(plain(f"{found.name}: {found.verdict}"), style="bold")
    for line in filter(None, (found.reason, ", ".join(general), ohms + read, ", ".join(switching))):
        out.print(f"  {line}")
    for remark in found.remarks:
        out.print(f"  note: {remark}")
    _print_spreads(found.statistics)


def _print_spreads(spreads: Mapping[str, "Spread"]) -> None:
    from labctl.curves.cycles import FIGURES

    rows: list[tuple[str, ...]] = [("", "cycles", "median", "quartiles", "range", "std/mean")]
    for name, (label, unit) in FIGURES.items():
        if (one := spreads.get(name)) and one.count > 1:
            spans = (
                f"{_shown(a, unit)} to {_shown(b, unit)}" for a, b in ((one.q1, one.q3), (one.min, one.max))
            )
            count = f"{one.count}" + f" ({counted(one.bounds, 'bound')})" * bool(one.bounds)
            rows.append((label, count, _shown(one.median, unit, one.median_bound), *spans, f"{one.cv:.1%}"))
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows if len(rows) > 1 else []:
        console(sys.stdout).print("  " + "  ".join(map(str.ljust, row, widths)).rstrip())
