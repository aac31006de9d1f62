"""From measured curves to a device profile."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from dataclasses import replace
from statistics import fmean, median
from typing import NamedTuple

from labctl.config.fields import respelt
from labctl.curves.curve import Curve
from labctl.curves.fitting.cycle_noise import WIDEST, cycle_noise
from labctl.curves.fitting.estimates import LOOSE_FACTOR, estimates
from labctl.curves.fitting.population import own_fits, typical_fit
from labctl.curves.fitting.replay import DriveKind
from labctl.curves.fitting.result import Fit, overall_rms
from labctl.curves.fitting.search import Problem
from labctl.curves.fitting.space import parameters_of, scales_of
from labctl.curves.fitting.specimens import Measured, digests, some_of, usable
from labctl.curves.fitting.unseen import resets_of, shows_reset, unseen
from labctl.errors import InputError
from labctl.registry import MODELS
from labctl_sim.devices import Model
from labctl_sim.modelling.definition import model_named

USUAL_MODEL = "threshold"  # A choice keeps it, unless another is clearly better.
CHOICES = ("best", "auto")  # "auto" tries the others only where the usual model leaves something to gain.
_GOOD_MISFIT = 0.01
_ABOUT_AS_GOOD = 1.15
_MEAN_MAY_MISS = 1.4  # times as much as the joint fit, which gains by blurring the switch

OnProgress = Callable[[str, int, int], object]


class Trial(NamedTuple):
    """One model's device for all curves."""

    problem: Problem
    values: dict[str, float]
    typical: Mapping[str, float]  # the own values of a typical device, where there are several
    misfit: float  # of those, since the devices' scatter would hide how the models differ


def fit_profile(
    curves: Sequence[Curve],
    model: Model = USUAL_MODEL,
    drive: DriveKind | None = None,
    devices: Sequence[Hashable] | None = None,
    on_progress: OnProgress = lambda label, done, total: None,
) -> Fit:
    """Fit one device to all hysteretic curves, then each device from there. Their scatter is the spread.

    `model` may be "best" or "auto", which choose one. `devices` has a label for each curve, and curves with
    the same label are cycles of one device. Without it, each curve is of another device.
    `on_progress` hears what is being done, the stages that are finished, and the most that there can be.
    """
    if (model := respelt(model, [*MODELS.names(), *CHOICES])) not in CHOICES:
        model_named(model)
    if devices is not None and len(devices) != len(curves):
        raise InputError(f"there are {len(curves)} curves and {len(devices)} devices; label each curve")
    measured, warnings = usable(curves, range(len(curves)) if devices is None else devices, drive)
    groups = defaultdict(list)
    for one in measured:
        groups[one.device].append(one)
    stages = 2 + (len(MODELS.names()) if model in CHOICES else 1)
    tried = _searched(
        model, measured, [*groups.values()], warnings, lambda what, done: on_progress(what, done, stages)
    )
    misfits = {name: trial.misfit for name, trial in tried.items()}
    chosen = min(tried, key=lambda name: misfits[name] / (_ABOUT_AS_GOOD if name == USUAL_MODEL else 1))
    problem, joint, typical, _ = tried[chosen]

    on_progress("Fitting each device", stages - 2, stages)
    own = own_fits(problem, typical, [*groups.values()]) if len(groups) > 1 else [joint]
    # The mean describes a population best, unless the own fits lie along a bent valley and it misses.
    centre = {name: fmean(values[name] for values in own) for name in joint}
    if problem.misfit(centre) > _MEAN_MAY_MISS * problem.misfit(joint):
        centre = joint
    on_progress("Seeing what the curves fix", stages - 1, stages)
    factors = problem.factors(joint)
    if len(groups) > 1:
        few = some_of([*zip(groups.values(), own, strict=True)], 3)
        each = [replace(problem, replays=digests(group)).factors(values) for group, values in few]
        factors = {name: min(factor, median(one[name] for one in each)) for name, factor in factors.items()}
    definition = model_named(chosen)
    factors |= {name: max(factors[name], LOOSE_FACTOR) for name in unseen(definition, joint, measured)}
    if resets_of(definition) and not shows_reset(measured):
        warnings.append(
            "no curve shows a reset, so the profile's is a guess; sweep slower, or further below 0 V"
        )
    parameters = estimates(definition, problem.free, centre, own, factors)

    written = {name: estimate.value for name, estimate in parameters.items()}
    of_device = dict(zip(groups, own, strict=True))
    noise = cycle_noise(chosen, [*zip(groups.values(), own, strict=True)])
    fit = Fit(
        chosen,
        parameters,
        matches=[one.whole.match(chosen, written) for one in measured],
        own_matches=[one.whole.match(chosen, of_device[one.device]) for one in measured],
        own_values=[of_device[one.device] for one in measured],
        joint_rms={
            name: overall_rms([replay.match(name, values) for replay in one.replays])
            for name, (one, values, *_) in tried.items()
        },
        warnings=warnings,
        devices=len(groups),
        cycle_noise=noise and round(min(noise, WIDEST), 2),
        misfits=misfits,
    )
    return replace(fit, warnings=[*warnings, *_doubts(fit)])


def _searched(
    model: Model,
    measured: Sequence[Measured],
    devices: Sequence[Sequence[Measured]],
    warnings: list[str],
    on_progress: Callable[[str, int], object],
) -> dict[Model, Trial]:
    """One device for all curves, of each model that is worth trying."""
    replays, scales = digests(measured), scales_of(measured)
    tried: dict[Model, Trial] = {}
    for name in sorted(MODELS.names(), key=lambda name: name != USUAL_MODEL) if model in CHOICES else [model]:
        on_progress(f"Fitting the {name} model", len(tried))
        try:
            free = parameters_of(name, scales, replays)
        except InputError as error:
            if model not in CHOICES or MODELS.is_built_in(name):
                raise
            warnings.append(f"left out: {error}")
            continue
        problem, values = Problem(name, replays, free, {p.name: p.start for p in free}).search(scales)
        # A model that is far behind after the search does not catch up.
        if close := all(problem.misfit(values) < 1.5 * p.misfit(best) for p, best, *_ in tried.values()):
            values = problem.solve(values)
        apart = close and len(devices) > 1
        typical, misfit = typical_fit(problem, values, devices) if apart else (values, problem.misfit(values))
        tried[name] = Trial(problem, values, typical, misfit)
        if model == "auto" and name == USUAL_MODEL and misfit < _GOOD_MISFIT:
            break
    return tried


def _doubts(fit: Fit) -> Iterator[str]:
    if fit.devices < 3:
        shows = "one device shows no" if fit.devices == 1 else "two devices say little about the"
        yield f"{shows} spread; add curves of other devices"
    if fit.cycle_noise == WIDEST:
        yield f"the cycles differ more than the largest cycle_noise, {WIDEST:g}, can make them"
    if missed := [match for match in fit.own_matches if match.poor]:
        worst = max(missed, key=lambda match: match.misfit)
        yield (
            f"{worst.measured.name}: the {fit.model} model does not follow this curve "
            f"({worst.rms:.0%} of the peak current, {worst.rms_decades:.2f} decades)"
        ) + f", nor {len(missed) - 1} more" * (len(missed) > 1)
    if fit.poor:
        advice = "try --model best" if len(fit.joint_rms) == 1 else "no model that was tried does much better"
        if not missed:
            advice = "each device alone is followed, so it is they that differ"
        yield f"the fit is poor: the profile's central device does not behave like these curves; {advice}"
