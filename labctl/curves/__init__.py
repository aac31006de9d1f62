"""IV curves: reading them, judging the device, and drawing them. `labctl.curves.fitting` fits a profile."""

from labctl.curves.assessment import Assessment, Verdict, assess, rank
from labctl.curves.curve import Curve
from labctl.curves.plots import draw_curve, fit_plot, gallery, save_figure
from labctl.curves.reading.files import read_curves

__all__ = [
    "Assessment",
    "Curve",
    "Verdict",
    "assess",
    "draw_curve",
    "fit_plot",
    "gallery",
    "rank",
    "read_curves",
    "save_figure",
]
