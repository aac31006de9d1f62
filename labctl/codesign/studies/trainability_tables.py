"""What the trainability study keeps of each network, and the rows of its tables."""

from collections import Counter
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from labctl.codesign.engine.experiment import Experiment, session_for
from labctl.codesign.engine.history import History
from labctl.codesign.studies.intervals import UNKNOWN, across_networks, mean_of, median_of, share_of
from labctl_sim.arrays import Flags, Floats

Rows = Iterator[dict[str, Any]]


class Outcome(NamedTuple):
    """Of one network or, stacked along a first axis, of many."""

    seed: Any
    corrections: Any
    bench_time_s: Any
    random_corrections: Any
    shuffled: Any  # whether it was also run at random places; if not, the random_ fields mean nothing
    warning: Any  # an interactive rule's first
    gave_up: Any  # its reason
    most_alike: Any  # eras with one pattern, which is the most that a fixed network can pass
    learned: Flags  # per era
    known_at_start: Flags
    learned_before: Flags  # its pattern, in an earlier era
    control_learned: Flags
    random_learned: Flags
    error: Floats  # [era, epoch]
    control_error: Floats
    random_error: Floats
    power_w: Floats
    states: Floats  # [before training and after each era, device]


def outcome_of(experiment: Experiment, trained: History, control: History, random: History | None) -> Outcome:
    shuffled, random = random is not None, random or control
    lengths = experiment.session.training.steps_per_era, experiment.session.training.steps_per_epoch
    patterns = session_for(experiment.session, trained.seed).patterns
    first_learned = {patterns[era]: era for era in np.flatnonzero(trained.learned)[::-1]}
    return Outcome(
        seed=trained.seed,
        corrections=trained.corrections,
        bench_time_s=trained.bench_time_s,
        random_corrections=random.corrections,
        shuffled=shuffled,
        warning=trained.warnings[0][1] if trained.warnings else "",
        gave_up=trained.gave_up,
        most_alike=max(Counter(patterns).values()),
        learned=trained.learned,
        known_at_start=trained.known_at_start,
        learned_before=np.array([first_learned.get(one, era) < era for era, one in enumerate(patterns)]),
        control_learned=control.learned,
        random_learned=random.learned,
        error=trained.by_epoch(trained.steps["mistake"], *lengths),
        control_error=control.by_epoch(control.steps["mistake"], *lengths),
        random_error=random.by_epoch(random.steps["mistake"], *lengths),
        power_w=trained.by_epoch(trained.power_w, *lengths),
        states=trained.era_states,
    )


def _success(experiment: Experiment, o: Outcome) -> Rows:
    for eras in range(1, o.learned.shape[1] + 1):
        control = share_of(o.control_learned.sum(1) >= eras)
        # Noise or volatility can pass what a fixed network cannot.
        can_pass = eras <= o.most_alike.max() or control.value > 0
        yield {
            "eras": eras,
            **share_of(o.learned.sum(1) >= eras).columns("learned"),
            **control.columns("control"),
            **share_of(o.random_learned[o.shuffled].sum(1) >= eras).columns("random_places"),
            **(control if can_pass else UNKNOWN).columns("untrained"),
        }


def _eras(experiment: Experiment, o: Outcome) -> Rows:
    for era, power_w in enumerate(o.power_w.swapaxes(0, 1)):
        first, last = power_w[:, 0], power_w[np.arange(len(power_w)), np.isfinite(power_w).sum(1) - 1]
        learned, known, control = o.learned[:, era], o.known_at_start[:, era], o.control_learned[:, era]
        yield {
            "era": era,
            **share_of(learned).columns("learned"),
            **share_of(control).columns("control"),
            "first_power_w": float(across_networks(np.nanmedian, first)),
            "last_power_w": float(across_networks(np.nanmedian, last)),
            **share_of(last < first).columns("fell"),
            **share_of((last < first)[~learned]).columns("fell_in_failures"),
            **share_of((10 * last < first)[learned & ~known]).columns("fell_tenfold"),
            **share_of(o.random_learned[o.shuffled, era]).columns("random_places"),
            **share_of(control).columns("untrained"),
            **share_of(known).columns("known_at_start"),
            **share_of(learned[o.learned_before[:, era] & ~known]).columns("relearned"),
        }


def _effort(experiment: Experiment, o: Outcome) -> Rows:
    """A network that fails is corrected to the end, so its count would only measure the eras' length."""
    learners, lucky = o.learned.all(1), o.random_learned.all(1) & o.shuffled
    yield {
        "learners": learners.sum(),
        **median_of(o.corrections[learners]).columns("corrections"),
        **median_of(o.bench_time_s[learners]).columns("bench_time_s"),
        "random_networks": o.shuffled.sum(),
        "random_learners": lucky.sum(),
        **median_of(o.random_corrections[lucky]).columns("random_corrections"),
    }


def _errors(experiment: Experiment, o: Outcome) -> Rows:
    errors = across_networks(np.nanmean, o.error.reshape(len(o.error), -1).T)
    error = mean_of(errors)
    yield {**error.columns("error"), **mean_of(abs(errors - error.value)).columns("spread")}


def _curves(experiment: Experiment, o: Outcome) -> Rows:
    quartiles = across_networks(np.nanpercentile, o.power_w, (25, 50, 75))
    columns = {
        "error": across_networks(np.nanmean, o.error),
        "error_sd": across_networks(np.nanstd, o.error),
        "control_error": across_networks(np.nanmean, o.control_error),
        "power_w": across_networks(np.nanmean, o.power_w),
        **dict(zip(("power_q1_w", "power_median_w", "power_q3_w"), quartiles, strict=True)),
        "random_places_error": across_networks(
            np.nanmean, np.where(o.shuffled[:, None, None], o.random_error, np.nan)
        ),
    }
    for era, epoch in np.ndindex(o.error.shape[1:]):
        place = {"era": era, "epoch": era * o.error.shape[2] + epoch}
        yield {**place, **{name: values[era, epoch] for name, values in columns.items()}}


def _states(experiment: Experiment, o: Outcome) -> Rows:
    for done, states in enumerate(o.states.swapaxes(0, 1)):
        learners = states[o.learned[:, done - 1]] if done else states
        means = states.mean(0), across_networks(np.nanmean, learners)
        for (a, b), everyone, learned in zip(experiment.graph.edges, *means, strict=True):
            row = {"eras_done": done, "from": a, "to": b, "mean_x": everyone}
            yield {**row, "learners_mean_x": learned, "learners": len(learners)}


def _contrast(experiment: Experiment, o: Outcome) -> Rows:
    """How training changed the states. A range is that of the devices which lead on from one node."""
    graph, starts = experiment.graph, np.array([a for a, _ in experiment.graph.edges])
    unknown = np.full(o.states.shape[:2], np.nan)

    def mean_range(nodes: tuple[str, ...]) -> Floats:
        ranges = [np.ptp(o.states[..., starts == node], axis=-1) for node in nodes if node in starts]
        return np.asarray(np.mean(ranges or [unknown], axis=0))

    first_layer = abs(o.states[..., np.isin(starts, graph.layers[0])] - 0.5)
    outward = first_layer.mean(-1) if first_layer.size else unknown
    inputs, hidden = mean_range(graph.layers[0]), mean_range(graph.hidden)
    gained = np.where(o.learned, hidden[:, 1:] - hidden[:, :1], np.nan)
    yield {
        **mean_of(outward[:, -1] - outward[:, 0]).columns("towards_the_ends"),
        **mean_of(inputs[:, -1] - inputs[:, 0]).columns("input_range_gain"),
        **mean_of(across_networks(np.nanmean, gained.T)).columns("learned_range_gain"),
    }


def _networks(experiment: Experiment, o: Outcome) -> Rows:
    columns = {
        "seed": o.seed,
        "eras_learned": o.learned.sum(1),
        "control_eras_learned": o.control_learned.sum(1),
        "corrections": o.corrections,
        "random_places_eras_learned": np.where(o.shuffled, o.random_learned.sum(1), None),
        "bench_time_s": o.bench_time_s,
        **({"warning": o.warning, "gave_up": o.gave_up} if (o.warning != "").any() else {}),
    }
    for row in zip(*columns.values(), strict=True):
        yield dict(zip(columns, row, strict=True))


ROWS = {
    rows.__name__[1:]: rows
    for rows in (_success, _eras, _effort, _errors, _curves, _states, _contrast, _networks)
}
