"""`labctl fit`."""

import sys
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from labctl.cli import curve_options as reading
from labctl.cli.console import console, plain, print_json, reporting_errors, say, warn
from labctl.cli.options import JsonOption

if TYPE_CHECKING:
    from labctl.curves import Curve
    from labctl.curves.fitting import Fit

_EACH = "Once for all files, or once for each."


def fit(
    context: typer.Context,
    files: reading.FilesArgument,
    output: Annotated[
        Path | None,
        typer.Option("-o", "--output", metavar="PROFILE", help="Write the profile, a .toml file."),
    ] = None,
    figure: Annotated[
        Path | None,
        typer.Option("--figure", metavar="FIGURE", help="Draw fit over data: .png, .svg or .pdf."),
    ] = None,
    model: Annotated[
        str,
        typer.Option(
            "--model",
            metavar="MODEL",
            help="threshold, memdiode, metastable, yakopcic, linear, a lab's own, or best.",
            show_default="threshold, unless another follows the curves clearly better",
        ),
    ] = "threshold",
    frequency: Annotated[
        list[str] | None,
        typer.Option(
            "--frequency", metavar="F", help=f"Of the drive, as in 10Hz, for files without times. {_EACH}"
        ),
    ] = None,
    series_resistor: Annotated[
        list[str] | None,
        typer.Option(
            "--series-resistor", metavar="R", help=f"As in 5kOhm; not part of the file's voltage. {_EACH}"
        ),
    ] = None,
    drive: Annotated[
        str | None,
        typer.Option("--drive", metavar="KIND", help="steps, from a source meter, or continuous."),
    ] = None,
    one_device: Annotated[
        bool | None,
        typer.Option(
            "--one-device/--many-devices",
            help="All curves are of one device, or each is of another. By default, each file is of another.",
        ),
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
    """Fit a device profile to IV curves, for use as simulation.devices."""
    with reporting_errors(as_json):
        from labctl.curves.plots import check_figure_path, fit_plot, save_figure
        from labctl.errors import InputError
        from labctl.saving import check_new_file, write_new_file

        if output:
            if output.suffix.lower() != ".toml":
                raise InputError(f"{output}: a profile's name ends in .toml; for a picture give --figure")
            check_new_file(output)
        if figure:
            check_figure_path(figure)
        read = reading.Reading(context)
        if read.files.errors and max(len(frequency or []), len(series_resistor or [])) > 1:
            raise InputError("values were given for each file, so all of the files must be read")
        by_file = list(read.files.by_file.values())
        by_file = _with(by_file, "frequency_hz", "--frequency", frequency or [], "Hz", 1e-6)
        by_file = _with(by_file, "series_ohm", "--series-resistor", series_resistor or [], "Ohm", 0.0)
        curves = [curve for of_file in by_file for curve in of_file]
        if not as_json:
            reading.say_notes(curves)

        from labctl.curves.fitting import fit_profile, profile_text

        source = context.get_parameter_source("model")
        choices: dict[str, Any] = {
            "model": "auto" if source and source.name == "DEFAULT" else model,
            "drive": drive,
            "devices": read.files.devices(one_device),
        }
        with console(sys.stderr).status("Fitting"):
            result = fit_profile(curves, **choices)
        if output:
            write_new_file(output, profile_text(result))
        if figure:
            save_figure(fit_plot(result), figure)
        if as_json:
            written = {"profile": output and str(output), "figure": figure and str(figure)}
            how = [{"name": curve.name, **reading.how_read(curve)} for curve in curves]
            print_json({**result.as_dict(), **written, "read": how, **read.as_dict()})
            return read.finish()
        _print(result)
        for warning in result.warnings:
            warn(warning)
        if figure:
            say(f"Wrote {figure}")
        if output:
            say(f'Wrote {output}. Try it: labctl run paper --set "simulation.devices={output.as_posix()}"')
        else:
            say("No profile was written; -o NAME.toml writes one.")
        return read.finish()


def _with(
    by_file: list[list["Curve"]], field: str, flag: str, texts: Sequence[str], unit: str, least: float
) -> list[list["Curve"]]:
    from labctl.config.fields import Quantity
    from labctl.errors import InputError

    if not texts:
        return by_file
    if len(texts) not in (1, len(by_file)):
        raise InputError(
            f"{flag} is given {len(texts)} times for {len(by_file)} files; give one, or one for each"
        )
    changes: list[dict[str, Any]] = []
    for text in texts:
        try:
            changes.append(
                {field: 0.0 if text == "0" and not least else Quantity(unit, least, 1e10).parse(text)}
            )
        except ValueError as error:
            raise InputError(f"{flag} {text}: {error}") from None
    return [[replace(c, **changes[n % len(changes)]) for c in curves] for n, curves in enumerate(by_file)]


def _print(result: "Fit") -> None:
    from labctl.config.units import format_quantity
    from labctl.curves.fitting import overall_rms

    out = console(sys.stdout)
    out.print(f"{'RMS':>6} {'decades':>7} {'own':>6}  {'drive':<32} curve", style="bold")
    for match, own in zip(result.matches, result.own_matches, strict=True):
        curve = match.measured
        timing = "no times" if curve.times_s is None else "timed"
        hertz = format_quantity(curve.frequency_hz, "Hz") if curve.frequency_hz else timing
        drive = f"{match.drive}, {hertz}, {format_quantity(curve.series_ohm or 0.0, 'Ohm')}"
        errors = f"{match.rms:6.1%} {match.rms_decades:7.3f} {own.rms:6.1%}"
        out.print(plain(f"{errors}  {drive:<32} {curve.name}"))
    out.print(f"\n{result.model:<11} {'value':>12} {'spread':>7}  known within", style="bold")
    for name, estimate in result.parameters.items():
        value = format_quantity(estimate.value, estimate.unit)
        known = f"a factor of {estimate.factor:.2f}" if estimate.fixed else "not fixed"
        out.print(f"{name:<11} {value:>12} {estimate.spread:7.0%}  {known}")
    out.print(f"\nResidual: {result.errors_text()}, for the profile's central device as written.")
    if result.devices > 1:
        own_rms = overall_rms(result.own_matches)
        out.print(f"The spread is that of {result.devices} devices, whose own fits are {own_rms:.1%} off.")
    elif len(result.matches) > 1:
        out.print("The curves were taken as cycles of one device; --many-devices tells them apart.")
    if result.cycle_noise is not None:
        out.print(f"Cycle noise: {result.cycle_noise:g}, from the speed that fits each cycle.")
    if len(result.misfits) > 1:
        misfits = sorted(result.misfits.items(), key=lambda item: item[1])
        out.print("Misfit of each model: " + ", ".join(f"{name} {misfit:.3f}" for name, misfit in misfits))
    if result.not_fixed:
        out.print(f"The curves do not fix {', '.join(result.not_fixed)}.")
