"""The job that fits a profile."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from labctl.config.units import format_quantity
from labctl.curves import AmbiguousFile, Curve, FilesRead, fit_plot, read_files
from labctl.errors import InputError
from labctl.gui.jobs.child import Tell
from labctl.gui.jobs.result import Progress, Result
from labctl.gui.jobs.showing import saved
from labctl.saving import write_new_file

if TYPE_CHECKING:
    from labctl.codesign import Study
    from labctl.curves.fitting import Fit


def fit(
    files: Sequence[Path],
    given: Sequence[Curve],
    model: str,
    one_device: bool | None,
    changes: Mapping[str, Any],
    folder: Path,
    tell: Tell,
) -> Result:
    """To the curves `given`, or else to those in `files`. `changes` are fields of each curve."""
    tell(Progress("Reading the curves"))
    read = _by_file(given) if given else read_files(files)
    left_out = [_why(error) for error in read.errors.values()]
    if not read.curves:
        raise InputError("\n".join(left_out))
    from labctl.curves.fitting import fit_profile, profile_text

    curves = [replace(curve, **changes) for curve in read.curves]
    found = fit_profile(
        curves, model, devices=read.devices(one_device), on_progress=lambda *news: tell(Progress(*news))
    )
    doubts = [*(f"left out: {why}" for why in left_out), *found.warnings]
    doubts = [doubt.replace("--model best", '"best" as the model') for doubt in doubts]
    if found.not_fixed:
        doubts.append(f"the curves do not fix {', '.join(found.not_fixed)}")
    study = _as_study(found, curves)
    result = saved(
        replace(study, notes=[*study.notes, *(f"Warning: {doubt}." for doubt in doubts)]),
        folder,
        tell,
        profile=lambda path: write_new_file(path, profile_text(found)),
    )
    return replace(result, notes=list(study.notes), warnings=[*result.warnings, *doubts])


def _by_file(curves: Sequence[Curve]) -> FilesRead:
    """A curve's name begins with its file's. One from no file counts as a file of its own."""
    by_file = defaultdict(list)
    for n, curve in enumerate(curves):
        starts = (Path(curve.name[: end.start()]) for end in re.finditer(r": |/| \+ |$", curve.name))
        by_file[next(filter(_is_file, starts), Path(f"curve {n}"))].append(curve)
    return FilesRead(dict(by_file))


def _is_file(path: Path) -> bool:
    try:
        return path.is_file()
    except OSError:
        return False


def _why(error: InputError) -> str:
    if not isinstance(error, AmbiguousFile):
        return str(error)
    doubts = "; ".join(question.doubt for question in error.questions)
    return f"{error.label}: {doubts}. Drop the file on the dashboard to settle that, and fit its curves there"


def _as_study(found: "Fit", curves: Sequence[Curve]) -> "Study":
    import pandas as pd

    from labctl.codesign import Study
    from labctl.output.tables import Table

    parameters = pd.DataFrame(
        {
            "parameter": name,
            "value": format_quantity(one.value, one.unit),
            "spread": one.spread,
            "known_within": f"a factor of {one.factor:.2f}" if one.fixed else "not fixed",
        }
        for name, one in found.parameters.items()
    )
    matches = pd.DataFrame(
        {"RMS": match.rms, "decades": match.rms_decades, "own_RMS": own.rms, "curve": match.measured.name}
        for match, own in zip(found.matches, found.own_matches, strict=True)
    )
    tables = {
        "parameters": Table(parameters, "The profile.", ("spread",)),
        "curves": Table(matches, "How far off the central device and each own fit are.", ("RMS", "own_RMS")),
    }
    taken = f"{found.devices} devices" if found.devices > 1 else "one device"
    notes = [
        f"The curves were taken as those of {taken}. The central device is off by {found.errors_text()}."
    ]
    read_as = (", ".join(map(str, curve.columns)) for curve in curves)
    notes += [f"Read: {text}." for text in dict.fromkeys(read_as) if text]
    notes += [f"Note: {text}." for text in dict.fromkeys(note for one in curves for note in one.notes)][:10]
    return Study("fit", f"Fit of the {found.model} model", notes, tables, {"curves": fit_plot(found)})
