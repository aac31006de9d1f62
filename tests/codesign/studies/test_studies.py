import io
from dataclasses import replace
from html import unescape
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import labctl
from labctl import codesign
from labctl.codesign.studies import capacity_claims
from labctl.codesign.studies.claims import CLAIMS
from labctl.codesign.studies.intervals import mean_of, median_of, share_of
from labctl.codesign.studies.paper import TOPOLOGIES
from labctl.output.tables import Table

SHORT = {"training.steps_per_era": 40, "training.steps_per_epoch": 10}
JUDGED = {"success", "eras", "errors", "contrast", "capacity", "correlation", "overlap", "loops", "recall"}


@pytest.fixture(scope="module")
def paper():
    return codesign.study_paper(networks=4, overrides=SHORT, workers=codesign.Workers(1))


def test_intervals_match_tabulated_values():
    assert share_of([True] * 81 + [False] * 182) == pytest.approx((0.3080, 0.2553, 0.3662), abs=1e-4)
    assert mean_of([1, 2, 3, np.nan]) == pytest.approx(
        (2, 2 - 4.3027 / 3**0.5, 2 + 4.3027 / 3**0.5), abs=1e-4
    )
    assert median_of(range(1, 101)) == (50.5, 40, 61)
    assert share_of([1] * 56 + [0] * 14).minus(share_of([1] * 48 + [0] * 32)) == pytest.approx(
        (0.2, 0.0524, 0.3339), abs=1e-4
    )


def test_training_beats_the_control():
    result = codesign.study_trainability("paper-sim", 60, workers=codesign.Workers(1)).as_dict()
    assert result["learned_at_least"][0] > 0.8 > 0.3 > result["control_at_least"][0]
    assert result["learned_at_least"] == sorted(result["learned_at_least"], reverse=True)


def test_a_studys_networks_are_those_of_labctl_run():
    study = codesign.study_trainability("paper-sim", 2, seed=7, overrides=SHORT)
    networks, errors = study.tables["networks"].frame, []
    assert networks.seed[0] == 7
    for row in networks.itertuples():
        summary = labctl.run("paper-sim", log=f"{row.seed}.h5", seed=row.seed, overrides=SHORT)
        assert (row.eras_learned, row.corrections) == (
            sum(e.learned for e in summary.eras),
            summary.corrections,
        )
        errors.append([rate for era in summary.eras for rate in era.error_by_epoch])
    np.testing.assert_allclose(study.tables["curves"].frame.error, np.mean(errors, 0))
    np.testing.assert_allclose(study.tables["curves"].frame.error_sd, np.std(errors, 0), atol=1e-12)


@pytest.mark.parametrize(
    "overrides",
    [
        {"training.stop": "all-correct"},
        {"training.rule": "none"},
        {"training.eras": ["identity", "rotation"] * 3, "training.steps_per_era": 1},
        {
            "network.edges": [
                ["in0", "out0"],
                ["in1", "out1"],
                ["in0", "out1"],
                ["in1", "h0_0"],
                ["h0_0", "out0"],
            ]
        },
    ],
)
def test_odd_sessions_give_tables_and_figures(overrides):
    for study in (codesign.study_trainability, codesign.study_controllability, codesign.study_forgetting):
        result = study("paper-sim", 1, overrides={**SHORT, **overrides})
        assert len(result.table)
        assert result.figure().axes


def test_identical_devices_learn_nothing():
    table = codesign.study_variation("paper-sim", 10, workers=codesign.Workers(1)).table.set_index("varies")
    assert table.learned["neither"] == 0
    assert table.learned.drop("neither").min() > 0.5


def test_the_papers_margin_stops_learning():
    table = codesign.study_sensitivity("paper-sim", 10, workers=codesign.Workers(1)).table
    by_margin = table[table.changed == "margin"].set_index("to").learned
    assert by_margin["20 nA"] < 0.3 < 0.7 < by_margin["0 A"]


def test_capacity_of_dense_pruned_and_narrow_networks():
    study = codesign.study_capacity(networks=200, topologies=["4x4x4", "p4x4x4", "4x1x4"])
    assert study.table.maximum.tolist() == [4, 4, 1]
    dense, pruned, narrow = study.table.ensemble
    assert narrow == 1 < dense < 1.7 < 2.2 < pruned
    assert study.values["ci95"][0] < dense < study.values["ci95"][1]


def test_the_softmax_forgets_in_smaller_drops():
    argmax, cool, warm = codesign.study_forgetting("paper-sim", 10).table.largest_drop
    assert argmax > cool > warm > 0


def test_the_update_leaves_the_loops_only_if_beta_varies():
    row = codesign.study_projector().table.iloc[0]
    assert row.deviation < 1e-5
    assert row.off_loops_one_beta < 1e-12 < 0.05 < row.off_loops


def test_iv_loops_are_pinched_and_close_with_speed():
    study = codesign.study_iv(["linear"])
    assert study.table.loop_area_w.is_monotonic_decreasing
    curves = study.tables["curves"].frame
    assert (curves.current_a * curves.voltage_v >= 0).all()
    assert curves.current_a[curves.voltage_v.abs() < 1e-9].abs().max() < 1e-15


def test_the_report_holds_every_part_and_ends_with_the_claims(paper):
    html = paper.save("report").read_text(encoding="utf-8")
    plots = sum(len(part.plots) for part in paper.parts)
    assert len(paper.parts) == 10
    assert html.count("data:image/png;base64,") == plots == len(list(Path("report").glob("*.png")))
    assert all(claim in unescape(html.rpartition("<table>")[2]) for claim in paper.table.claim)
    assert pd.read_csv("report/paper-claims.csv").verdict.tolist() == paper.table.verdict.tolist()
    with pytest.raises(labctl.InputError, match="never overwritten"):
        paper.save("report")


def invented(paper, random):
    """The report's studies, with each measured column a line that rises or falls with the row."""
    slope = random.choice([-1e-4, 1e-4, -1, 1])

    def redrawn(frame):
        line = slope * np.arange(len(frame))
        names = [name for name in frame.select_dtypes(float) if not name.endswith(("_low", "_high"))]
        columns = {name: random.choice([-1, 1]) + line * (name != "untrained") for name in names}
        return Table(pd.DataFrame({**frame.select_dtypes(exclude=float), **columns}))

    return {
        part.name: replace(part, tables={n: redrawn(t.frame) for n, t in part.tables.items() if n in JUDGED})
        for part in paper.parts
    }


def test_every_tested_claim_can_hold_and_can_fail(paper):
    random, seen = np.random.default_rng(0), {claim: set() for claim in CLAIMS}
    counted = {claim for claim, test in CLAIMS.items() if test.__module__.endswith("capacity_claims")}
    counted -= {"Ensemble capacity grows sublinearly"}
    tested = {claim for claim, test in CLAIMS.items() if "not_tested" not in test.__qualname__}
    for _ in range(100):
        studies = invented(paper, random)
        for claim in (open_claims := [one for one in tested - counted if not {True, False} <= seen[one]]):
            seen[claim].add(CLAIMS[claim](studies).held)
        if not open_claims:
            break
    assert open_claims == []
    assert len(tested) > 30 and len(counted) == 3
    untested = paper.table[~paper.table.claim.isin(tested)]
    assert set(untested.verdict) == {"not tested"} and untested.evidence.all()


def changed(paper, part, table, **columns):
    parts = {study.name: study for study in paper.parts}
    frame = parts[part].tables[table].frame
    for name, values in columns.items():
        frame = frame.assign(**{name: frame.topology.map(values).fillna(frame[name])})
    return {**parts, part: replace(parts[part], tables={**parts[part].tables, table: Table(frame)})}


@pytest.mark.parametrize(
    ("test", "columns", "held", "clear"),
    [
        (capacity_claims.by_optimiser, {}, True, True),
        (capacity_claims.by_optimiser, {"maximum": {"4x1x4": 4}}, False, True),
        (capacity_claims.by_optimiser, {"maximum": {"4x4x4": 3}}, False, False),
        (capacity_claims.bottleneck, {}, True, True),
        (capacity_claims.bottleneck, {"maximum": {"4x1x4": 4}}, False, True),
        (capacity_claims.by_random_circuits, {"best_random": {"4x4x4": 3}}, False, False),
        (
            capacity_claims.by_random_circuits,
            {"best_random": dict.fromkeys(["4x4x4", "4x5x4", "4x6x4", "4x2x4"], 4)},
            True,
            False,
        ),
    ],
)
def test_the_verdicts_on_capacity_follow_their_data(paper, test, columns, held, clear):
    assert test(changed(paper, "capacity", "capacity", **columns))[:2] == (held, clear)


def test_four_networks_cannot_show_that_nothing_learns(paper):
    row = paper.table.set_index("claim").loc["Nothing learns without variation"]
    assert (row.verdict, row.clear) == ("held", False)


@pytest.mark.parametrize(
    ("claim", "part", "table", "column", "holds", "fails"),
    [
        (0, "trainability", "success", "learned", {"2x4x2": 0.91}, {"2x4x2": 0.9}),
        (1, "trainability", "success", "learned", {"2x4x2": 0.9, "3x3x3": 0.2}, {"2x4x2": 0.2, "3x3x3": 0.9}),
        (2, "numbering", "success", "untrained", {"3x3x3": 2, "4x4x4": 2}, {"P3x3x3": 2, "4x4x4": 2}),
        (3, "capacity", "capacity", "ensemble", {"P3x3x3": 2, "P4x4x4": 2}, {"P3x3x3": 2, "4x4x4": 2}),
        (5, "variation", "success", "learned", {}, {"3x3x3": 0.1}),
        (6, "variation", "success", "learned", {}, {"3x3x3": 0.1}),
        (7, "trainability", "eras", "fell", {"2x4x2": 0.6}, {"2x4x2": 0.4}),
        (8, "controllability", "correlation", "correlation as_read", {"3x3x3": 1, "4x4x4": 1}, {"3x3x3": 1}),
        (13, "trainability", "errors", "error", {"4x6x4": 0.7, "4x5x4": 0.6}, {"4x4x4": 0.7}),
    ],
)
def test_each_verdict_follows_its_data(paper, claim, part, table, column, holds, fails):
    for values, held in ((holds, True), (fails, False)):
        everywhere = {**dict.fromkeys(TOPOLOGIES, 0.0), **values}
        studies = changed(paper, part, table, **dict.fromkeys(column.split(), everywhere))
        assert list(CLAIMS.values())[claim](studies).held is held


def test_the_manuals_examples_run(capsys):
    page = (Path(__file__).parents[3] / "docs" / "studies.md").read_text(encoding="utf-8")
    for example in page.split("```python")[1:]:
        exec(example.partition("```")[0].replace('sim", 20', 'sim", 2'), {})
    assert "P4x4x4" in capsys.readouterr().out
    assert Path("trainability.png").read_bytes().startswith(b"\x89PNG")


def test_a_users_text_stays_text():
    name = "=$x^{$ &lt.toml"
    Path(name).write_text('extends = "linear"')
    study = codesign.study_iv([name], period_s=0.05)
    html = study.save("out").read_text(encoding="utf-8")
    assert "&lt.toml" not in html
    assert "&amp;lt.toml" in html
    assert set(pd.read_csv(io.StringIO(study.tables["loops"].as_csv())).profile) == {f"'{name}"}
