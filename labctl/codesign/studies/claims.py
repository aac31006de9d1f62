"""Every claim of the paper, with its test or the reason why it has none.

Where the paper says "generally" or "routinely", over half is needed. "Rarely" is under 10 %, "comparable" is
within 10 points, and a network "fails" if under 5 % learn: the paper ran 20 of each, and would see none.
"""

from dataclasses import replace

import pandas as pd

from labctl.codesign.studies import capacity_claims
from labctl.codesign.studies.capacity_claims import ENSEMBLE, SIZES
from labctl.codesign.studies.verdicts import (
    Measure,
    Studies,
    Test,
    Verdict,
    all_of,
    beats,
    between,
    each_above,
    exceeds,
    falls,
    not_tested,
)

_SMALL, _WIDTHS = ("2x4x2",), ("4x6x4", "4x5x4", "4x4x4")
_DENSE = (*SIZES, "4x5x4", "4x6x4")
_PRUNED_FIRST = (("P3x3x3", "3x3x3"), ("P4x4x4", "4x4x4"))
_DENSE_FIRST = [(dense, pruned) for pruned, dense in _PRUNED_FIRST]
_FAILS, _RARELY, _COMPARABLE = 0.05, 0.1, 0.1
_HARDWARE = "It is about real devices, and labctl has measured none"


def _passed(eras: int, column: str = "learned", who: str = "Passed") -> Measure:
    return Measure("trainability", "success", column, f"{who} {eras} or more eras", {"eras": eras}, True)


def _varied(varies: str, column: str = "learned", who: str = "Learned") -> Measure:
    return Measure("variation", "success", column, f"{who}, varying {varies}", {"varies": varies}, True)


_LEARNED, _BOTH_VARY = _passed(1), _varied("beta and x0")
_RENUMBERED = Measure("numbering", "success", "learned", "Passed an era, over numberings", is_share=True)
_ERROR = Measure("trainability", "errors", "error", "Error rate")
_CORRELATION = Measure("controllability", "correlation", "correlation", "Correlation")
_AS_READ = replace(_CORRELATION, column="as_read", label="As read")
_OVERLAP = Measure("embedding", "overlap", "overlap", "Overlap of the projectors")
_CONTRAST = Measure("trainability", "contrast", "learned_range_gain", "Gain in a hidden node's range of x")


def _in_most(column: str, label: str) -> Test:
    """Over half of the 2x4x2 networks, for which the paper shows it, in each era that has such networks."""

    def test(studies: Studies) -> Verdict:
        table = studies["trainability"].tables["eras"].frame
        eras: list[int] = table[(table.topology == "2x4x2") & table[column].notna()].era.tolist()
        each = [
            Measure("trainability", "eras", column, f"Era {era}", {"era": era}, True) for era in eras or [0]
        ]
        verdict = all_of(*(between(measure, _SMALL, low=0.5) for measure in each))(studies)
        return verdict._replace(evidence=f"{label}. {verdict.evidence}")

    return test


def _pruned_trains_better(studies: Studies) -> Verdict:
    """By the gain over untrained, since a pruned network knows some patterns by its wiring."""
    untrained, names = replace(_RENUMBERED, column="untrained", label="Untrained"), sum(_PRUNED_FIRST, ())
    gain = {name: _RENUMBERED.of(studies, name).minus(untrained.of(studies, name)) for name in names}
    evidence = (
        f"By the gain over untrained. {_RENUMBERED.text(studies, names)}. {untrained.text(studies, names)}"
    )
    return each_above([(gain[a], gain[b]) for a, b in _PRUNED_FIRST], evidence)


def _on_linear_devices(*tests: Test) -> Test:
    reason = not_tested("Eq. 1 is for linear devices, and these are not")
    return lambda studies: (all_of(*tests) if "projector" in studies else reason)(studies)


def _projector(column: str, label: str) -> Measure:
    return Measure("projector", "loops", column, label)


CLAIMS: dict[str, Test] = {
    "2x4x2 learns at least one pattern in over 90 % of runs": between(_LEARNED, _SMALL, low=0.9),
    "Success falls with size": falls(_LEARNED, SIZES),
    "Pruned beats dense in trainability": _pruned_trains_better,
    "Pruned beats dense in ensemble capacity": exceeds(ENSEMBLE, _PRUNED_FIRST),
    "Maximum capacity is min(inputs, outputs) unless the hidden layer has one node": (
        capacity_claims.by_optimiser
    ),
    "Nothing learns without variation": beats(
        _varied("neither", "control", "Untrained"), _varied("neither"), (*_DENSE, "P3x3x3", "P4x4x4"), _FAILS
    ),
    "3x3x3 fails without x0 variation": between(_varied("beta only"), ["3x3x3"], high=_FAILS),
    "Power falls during training": _in_most("fell", "Less power in an era's last epoch than in its first"),
    # The paper gives two formulas for the effective resistance, which differ. Both must bear a claim out.
    "Pruned networks correlate less": all_of(
        exceeds(_CORRELATION, _DENSE_FIRST), exceeds(_AS_READ, _DENSE_FIRST)
    ),
    "One network can learn incompatible patterns in turn": beats(
        _passed(3), _passed(3, "random_places", "At random places, passed"), _SMALL
    ),
    "A network generally relearns its first pattern": _in_most("relearned", "Of those that had lost it"),
    "Networks with more than two inputs rarely learn more than one pattern": between(
        _passed(2), _DENSE[1:], high=_RARELY
    ),
    "Errors rise with size": falls(_ERROR, SIZES[::-1]),
    "Errors rise with a wider hidden layer": falls(_ERROR, _WIDTHS),
    "The error varies less between larger networks": falls(
        replace(_ERROR, column="spread", label="Mean deviation of the error rate"), SIZES
    ),
    "Pruned networks make fewer errors": exceeds(
        Measure("numbering", "success", "error", "Error rate, over numberings"), _DENSE_FIRST
    ),
    "Pruned networks learn about as often as smaller dense ones": exceeds(
        _RENUMBERED, [("P3x3x3", "2x4x2"), ("P4x4x4", "3x3x3")], _COMPARABLE
    ),
    "P3x3x3 routinely learns": between(_RENUMBERED, ["P3x3x3"], low=0.5),
    "Random circuits reach that maximum capacity": capacity_claims.by_random_circuits,
    "Fewer cycles than outputs is what limits capacity": capacity_claims.bottleneck,
    "Ensemble capacity rises with size": falls(ENSEMBLE, SIZES[::-1]),
    "Ensemble capacity grows sublinearly": capacity_claims.sublinear,
    "4x6x4 has a higher ensemble capacity than 4x4x4 and 4x5x4": exceeds(
        ENSEMBLE, [("4x6x4", "4x4x4"), ("4x6x4", "4x5x4")]
    ),
    "The first layer's devices move towards on or off": between(
        replace(_CONTRAST, column="towards_the_ends", label="Gain in the distance of x from 0.5"),
        _SMALL,
        low=0,
    ),
    "The devices of one input become alike": between(
        replace(_CONTRAST, column="input_range_gain", label="Gain in an input's range of x"), _SMALL, high=0
    ),
    "Learning builds contrast between a hidden node's devices": between(_CONTRAST, ("2x4x2", "3x3x3"), low=0),
    "P4x4x4 builds about as much contrast as 2x4x2": all_of(
        between(_CONTRAST, ["P4x4x4"], low=0), exceeds(_CONTRAST, [("P4x4x4", "2x4x2")], _COMPARABLE)
    ),
    "Power falls even where the pattern is not learned": _in_most("fell_in_failures", "Of those that failed"),
    "Power drops sharply once a pattern is learned": _in_most(
        "fell_tenfold", "Tenfold, of those that learned"
    ),
    "Correlations rise with size": all_of(falls(_CORRELATION, SIZES[::-1]), falls(_AS_READ, SIZES[::-1])),
    "In larger dense networks, resistances that share an output move together": between(
        replace(_CORRELATION, column="same_output"), SIZES[1:], low=0
    ),
    "So do those that share an input": between(replace(_CORRELATION, column="same_input"), SIZES[1:], low=0),
    "Pruning weakens both of those correlations": all_of(
        exceeds(replace(_CORRELATION, column="same_output", label="Sharing an output"), _DENSE_FIRST),
        exceeds(replace(_CORRELATION, column="same_input", label="Sharing an input"), _DENSE_FIRST),
    ),
    "The corrections' updates overlap more in larger networks": falls(_OVERLAP, SIZES[::-1]),
    "They overlap less in pruned networks": exceeds(_OVERLAP, _DENSE_FIRST),
    "Eq. 1 agrees with a circuit simulation": _on_linear_devices(
        between(_projector("deviation", "Largest relative deviation"), SIZES, high=1e-3)
    ),
    "An update is an eigenvector of the loop projector only if beta is uniform": _on_linear_devices(
        between(_projector("off_loops_one_beta", "Part off the loops, with one beta"), SIZES, high=1e-6),
        between(_projector("off_loops", "With beta varying"), SIZES, low=1e-3),
    ),
    "Networks learn about as well without variation in beta": beats(
        _varied("x0 only"), _BOTH_VARY, SIZES, _COMPARABLE
    ),
    "2x4x2 learns about as well without variation in x0": beats(
        _varied("beta only"), _BOTH_VARY, _SMALL, _COMPARABLE
    ),
    "Under a softmax, forgetting is gradual": between(
        Measure(
            "forgetting",
            "recall",
            "suddenness",
            "Largest drop over the fall, T = 0.2",
            {"readout": "softmax, T = 0.2"},
        ),
        _SMALL,
        high=0.5,
    ),
    "A real 2x4x2 network learns, keeps and relearns patterns": not_tested(_HARDWARE),
    "A 10 MOhm input is gate enough on the real bench": not_tested(_HARDWARE),
    "The simulations agree with the experiments": not_tested(_HARDWARE),
    "A correction takes about 0.01 W": not_tested(
        "The power follows the devices' resistances, which the paper gives only to within a factor of 100"
    ),
    "Relearning is rapid": not_tested("The paper shows chosen examples, and gives no number of steps"),
    "With less variation, larger networks make more errors": not_tested(
        "The study of variation counts the eras that are passed, and not the errors"
    ),
    "Success falls exponentially with size": not_tested(
        "Three sizes, the last with hardly a success, cannot tell an exponential from another fall"
    ),
    "More cycles are the cause of the correlations and failures": not_tested(
        "In these networks the cycles change only together with the size or the wiring"
    ),
    "Networks that learn respond to each correction with distinct correlations": not_tested(
        "The paper shows chosen examples, and gives no measure of distinctness"
    ),
    "Success depends on the range of beta and the order of the mappings": not_tested(
        "No study varies either alone. The study of pulse lengths scales every beta at once"
    ),
    "Under the argmax, a new pattern erases the old; a softmax lessens the interference": not_tested(
        "The first is true by definition. For the second, the paper gives no way to train by a softmax"
    ),
    "The formulas for effective conductance, its inequalities, the rank and the loss": not_tested(
        "They are derivations, which the studies use and do not test"
    ),
    "Integrating Eq. 1 scales better than SPICE": not_tested("It is about the authors' own programs"),
    "The method is biologically plausible, and extends to complex networks": not_tested(
        "The paper gives no criterion"
    ),
}


def judge(studies: Studies) -> pd.DataFrame:
    words = {True: "held", False: "not held", None: "not tested"}
    verdicts = {claim: test(studies) for claim, test in CLAIMS.items()}
    return pd.DataFrame(
        {"claim": claim, "verdict": words[v.held], "clear": v.clear, "evidence": v.evidence}
        for claim, v in verdicts.items()
    )
