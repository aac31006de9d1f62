"""labctl's own rules. Each takes the session, and returns a pure rule."""

from dataclasses import replace
from functools import cache

from labctl.bench.bias import Bias
from labctl.config.fields import KeyedError
from labctl.procedures.training.rules.base import Rule
from labctl.procedures.training.rules.calibration import pulse_train
from labctl.procedures.training.settings import CorrectionSettings, ReinforcementSettings, Session


def bias_voltages(session: Session) -> tuple[float, float]:
    """The correction's and the normalization's.

    The paper's simulations raise both in proportion to the inputs, and halve a pruned network's second.
    """
    correction_v, normalization_v = session.correction.voltage, session.normalization.voltage
    if not session.training.scale_biases:
        return correction_v, normalization_v
    graph = session.network.graph
    return correction_v * graph.inputs / 2, normalization_v * graph.inputs / (4 if graph.pruned else 2)


def addressed_bias(
    kind: str, settings: CorrectionSettings | ReinforcementSettings, input: int, output: int, inputs: int
) -> Bias:
    """From one of so many inputs to one output, with the other inputs as the settings have them."""
    s = settings
    bias = Bias(kind, s.voltage, s.duration, input, output, s.shape, points=s.points)
    if s.idle_inputs == "share":
        return replace(bias, shares=_shares(inputs, input, 1.0, s.idle_share))
    return replace(bias, idle_inputs=s.idle_inputs)


def _shares(inputs: int, input: int, own: float, others: float) -> tuple[float, ...]:
    return tuple(own if n == input else others for n in range(inputs))


def _contrast(session: Session, input: int, target: int) -> list[Bias]:
    """Input against input, both ways. Each pulse resets the devices that it biases backwards.

    Those join the input's hidden nodes to other inputs, or the other way round. It sets as many others
    unless the inputs differ by less than the set threshold, so the pulses are weak and long.
    """
    c, inputs = session.contrast, session.network.graph.inputs
    pulses = (
        (c.negative_voltage, c.negative_duration, c.negative_share),
        (c.positive_voltage, c.positive_duration, 0.0),
    )
    return [
        Bias(
            "contrast",
            volts,
            seconds,
            input,
            target,
            "square",
            points=1,
            shares=_shares(inputs, input, own, 1.0),
        )
        for volts, seconds, own in pulses
        if c.enabled
    ]


def learn_from_mistakes(session: Session) -> Rule:
    """The paper's rule: weaken the way to the wrong output, then strengthen everything a little."""
    if session.calibration.enabled:
        message = 'only the rule "push-pull" calibrates itself; choose it, or turn calibration off'
        raise KeyedError(message, "calibration.enabled", "training.rule")
    if session.contrast.enabled:
        message = 'only the rule "push-pull" has contrast pulses; choose it, or turn them off'
        raise KeyedError(message, "contrast.enabled", "training.rule")
    c, n, inputs = session.correction, session.normalization, session.network.graph.inputs
    correction_v, normalization_v = bias_voltages(session)
    normalization = Bias("normalization", normalization_v, n.duration, shape=n.shape, points=n.points)

    def rule(input: int, wrong: int, target: int) -> list[Bias]:
        correction = addressed_bias("correction", c, input, wrong, inputs)
        return [replace(correction, end_v=correction_v), normalization]

    return rule


def push_pull(session: Session) -> Rule:
    """Weaken the way to the wrong output, then strengthen the way to the target."""
    if session.training.scale_biases:
        message = 'only the paper\'s rule scales its biases; with "push-pull", set scale_biases to false'
        raise KeyedError(message, "training.scale_biases", "training.rule")
    c, r, graph = session.correction, session.reinforcement, session.network.graph

    @cache
    def biases(input: int, output: int, reinforcing: bool) -> list[Bias]:
        kind, s = ("reinforcement", r) if reinforcing else ("correction", c)
        bias = addressed_bias(kind, s, input, output, graph.inputs)
        return list(pulse_train(session, bias)) if session.calibration.enabled else [bias]

    def inhibition(input: int, target: int) -> list[Bias]:
        """In a dense network a reinforcement also helps the mappings that share one of its terminals."""
        if r.inhibition_voltage is None:
            return []
        ways = [(other, target) for other in range(graph.inputs) if other != input]
        ways += [(input, other) for other in range(graph.outputs) if other != target]
        return [
            Bias("inhibition", r.inhibition_voltage, r.inhibition_duration, *way, "square", points=1)
            for way in ways
        ]

    def rule(input: int, wrong: int, target: int) -> list[Bias]:
        pull = [] if wrong == target else biases(input, wrong, False)
        return (
            pull + biases(input, target, True) + inhibition(input, target) + _contrast(session, input, target)
        )

    return rule


def untrained(session: Session) -> Rule:
    """The control, which applies nothing."""
    return lambda input, wrong, target: []
