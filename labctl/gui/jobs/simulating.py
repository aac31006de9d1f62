"""The jobs that simulate many networks: tune, design and the studies."""

import inspect
import signal
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, get_args, get_origin

from labctl.config.document import Document
from labctl.config.loading import checked
from labctl.errors import InputError
from labctl.gui.jobs.child import Tell
from labctl.gui.jobs.options import WORKERS, Option, StudyOffer
from labctl.gui.jobs.result import WRAP_UP, Progress, Result
from labctl.gui.jobs.showing import saved
from labctl.log.format import split_unit
from labctl.output.figures import COLOURS, GREY, Plot

if TYPE_CHECKING:
    from matplotlib.figure import SubFigure

    from labctl.codesign import Study

_STUDY = "study_"
_NEEDS_A_SCRIPT = (
    "The form cannot take this result, since the factors on the rule's biases are no settings. Put them into "
    "the rule, or register the scaled rule that is given above."
)
_HELP = {
    "networks": "How many random networks.",
    "random_places": "How many of them also get the slow control at random places.",
    "topologies": "Such as 2x4x2, 4x4x4, in place of the session's.",
    "seed": "In place of the session's.",
}


def simulate(
    function: str, session: tuple[str, Document] | None, options: Mapping[str, Any], folder: Path, tell: Tell
) -> Result:
    """Call a function of `labctl.codesign`. `session` is a name and the settings."""
    tell(Progress("Preparing the simulator"))
    from labctl import codesign

    call, arguments = getattr(codesign, function), dict(options)
    if session:
        arguments["session"] = checked(*session)

    def on_progress(label: str, done: int, total: int) -> None:
        tell(Progress(label, done, total, can_wrap_up=True))
        if (folder / WRAP_UP).exists():
            workers.stopped_by = signal.SIGINT  # as by Ctrl-C, which Windows cannot send to one process

    workers = codesign.Workers(options.get("workers"), on_progress=on_progress)
    if "workers" in inspect.signature(call).parameters:
        arguments["workers"] = workers
    try:
        found = call(**arguments)
    except codesign.Stopped as stop:
        if (found := stop.study) is None:
            raise InputError("it was stopped before it had anything to report") from None
    if not isinstance(found, codesign.Found):
        return saved(found, folder, tell)
    result = saved(_with_a_figure(found.study), folder, tell, session=found.save_session)
    if found.rule is not None:
        return replace(result, session=None, warnings=[*result.warnings, _NEEDS_A_SCRIPT])
    return result


def studies(tell: Tell) -> list[StudyOffer]:
    """`labctl study NAME` calls `codesign.study_NAME`, so each of those is offered, with its arguments."""
    from labctl import codesign

    offers = []
    for name in (name for name in codesign.__all__ if name.startswith(_STUDY)):
        parameters = inspect.signature(function := getattr(codesign, name)).parameters
        options = [*filter(None, map(_option, parameters.values())), *[WORKERS] * ("workers" in parameters)]
        session = parameters["session"].default if "session" in parameters else None
        if session is inspect.Parameter.empty:
            session = ""
        about = (function.__doc__ or "").strip().partition("\n")[0].partition(" `")[0]
        offers.append(StudyOffer(name.removeprefix(_STUDY), about, session, tuple(options)))
    return offers


def _option(parameter: inspect.Parameter) -> Option | None:
    """None unless it takes numbers or words."""
    kind, several = parameter.annotation, get_origin(parameter.annotation) is Sequence
    kinds = [one for one in get_args(kind) or [kind] if one is not type(None)]
    if kinds not in ([int], [float], [str]):
        return None
    words, unit = split_unit(parameter.name)
    default = None if parameter.default is parameter.empty else parameter.default
    label, help = words.replace("_", " ").capitalize(), _HELP.get(parameter.name, "")
    return Option(parameter.name, label, kinds[0], default, help, unit, several)


def _with_a_figure(study: "Study") -> "Study":
    """Tuning has only tables."""
    if study.plots or "success" not in study.tables:
        return study
    rows = study.tables["success"].frame

    def draw(figure: "SubFigure") -> None:
        share, low, high = (100 * rows[f"learned{end}"].to_numpy(float) for end in ("", "_low", "_high"))
        axes, spans = figure.subplots(), [(share - low).clip(0), (high - share).clip(0)]
        axes.barh(
            rows["session"], share, xerr=spans, capsize=3, color=[COLOURS[0], *[GREY] * (len(rows) - 1)]
        )
        axes.set(xlabel="learned every era (%)", xlim=(0, 101))
        axes.invert_yaxis()

    return replace(study, plots={"success": Plot("Before and after, with 95 % intervals.", 2.0, draw)})
