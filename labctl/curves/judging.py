"""The verdict on a sweep that the bench has just played."""

from labctl.bench.results import Applied
from labctl.curves.assessment import assess
from labctl.curves.curve import Curve
from labctl.events import Judgement
from labctl.log.format import CURVE_FIGURES


def judge(sweep: Applied) -> Judgement:
    found = assess(Curve("sweep", sweep.input_v[:, 0], sweep.input_a[:, 0], sweep.time_s, sweep.limited))
    figures = {name: getattr(found, name) for name in CURVE_FIGURES}
    return Judgement(found.verdict.value, found.reason, found.hysteretic, **figures)
