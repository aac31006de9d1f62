"""An assessment and a fit, as a table and a picture."""

import pandas as pd

from labctl.config.units import format_quantity
from labctl.curves.curve import Curve
from labctl.curves.fitting.result import Fit
from labctl.curves.plots import fit_plot, overview
from labctl.curves.verdict import Assessment
from labctl.output.page import Section, html_fragment
from labctl.output.tables import Table


def assessment_html(found: Assessment, curve: Curve | None) -> str:
    figures = (
        ("on resistance" if found.cycles else "resistance", found.r_on_ohm, "Ohm", found.r_on_bound),
        ("off resistance", found.r_off_ohm if found.cycles else None, "Ohm", found.r_off_bound),
        ("read voltage", found.read_v, "V", None),
        ("set voltage", found.v_set, "V", None),
        ("reset voltage", found.v_reset, "V", None),
        ("forming voltage", found.v_forming, "V", None),
    )
    rows = [
        ("verdict", str(found.verdict)),
        ("points", str(found.points)),
        ("cycles", f"{found.cycle_count:g}"),
    ]
    rows += [
        (name, f"{bound or ''} {format_quantity(value, unit, 3)}".lstrip())
        for name, value, unit, bound in figures
        if value is not None
    ]
    words = [f"{found.verdict.capitalize()}: {found.reason}.", *(f"Note: {one}." for one in found.remarks)]
    plots = [] if curve is None else [overview([curve], [found])]
    table = Table(
        pd.DataFrame(rows, columns=["figure", "value"]), "Medians over the cycles" * (len(found.cycles) > 1)
    )
    return html_fragment(Section(found.name, words, plots, [table]))


def fit_html(fit: Fit) -> str:
    rows = [
        {
            "parameter": name,
            "value": format_quantity(estimate.value, estimate.unit),
            "spread": f"{estimate.spread:.0%}",
            "known within": f"a factor of {estimate.factor:.2f}" if estimate.fixed else "not fixed",
        }
        for name, estimate in fit.parameters.items()
    ]
    words = [f"Residual: {fit.errors_text()}.", *(f"Warning: {text}" for text in fit.warnings)]
    table = Table(pd.DataFrame(rows), "The profile")
    return html_fragment(Section(f"A fit of the model {fit.model}", words, [fit_plot(fit)], [table]))
