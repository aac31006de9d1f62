from pathlib import Path

import numpy as np
import openpyxl
import pytest

import labctl
from labctl.errors import InputError

HEADINGS = ["length (µm)", "mass", "kind"]
RANDOM = np.random.default_rng(0)
VALUES = (RANDOM.normal(size=(40, 2)) * [1, 400] + [0, 1500]).round(2)
KINDS = ["grün", "red apple"] * 20
ROWS = [[f"{a:.2f}", f"{b:.2f}", kind] for (a, b), kind in zip(VALUES, KINDS, strict=True)]


def text(rows=ROWS, mark=",", headings=HEADINGS):
    return "".join(mark.join(row) + "\n" for row in [headings, *rows] if row)


def task_of(content, **data):
    if content is not None:
        Path("t.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
    settings = {f"data.{key}": value for key, value in {"file": "t.csv", "label": "kind", **data}.items()}
    return labctl.check("classify", overrides=settings).runner.task


def quoted(rows):
    return [[f'"{cell}"' for cell in row] for row in rows]


SAVED = {
    "semicolons and decimal commas": text(mark=";").replace(".", ","),
    "quoted decimal commas": text(quoted(ROWS)).replace(".", ","),
    "thousands": text([[a, f'"{float(b):,.2f}"', c] for a, b, c in ROWS]),
    "brackets": text([[f"({a[1:]})" if a[0] == "-" else a, b, c] for a, b, c in ROWS]),
    "units": text([[f"{a} mm", f"${b}", c] for a, b, c in ROWS]),
    "tabs in UTF-16": text(mark="\t").encode("utf-16"),
    "BOM and CRLF": text().replace("\n", "\r\n").encode("utf-8-sig"),
    "cp1252": text(mark="|").encode("cp1252"),
    "UTF-8 with a stray byte": text().encode() + b"\nM\xe4rz\n",
    "UTF-8 joined to cp1252": text(ROWS[:20]).encode() + text(ROWS[20:]).encode("cp1252"),
    "aligned": text(mark="    "),
    "titles and a total": 'The 5" wafer,,\nDate,2024-01-05,\n,,\n' + text() + "\nTotal,3,4\nthe end\n",
    "a row of units": text([["um", "kg", "-"], *ROWS]),
    "two files joined": "sep=;\n" + text(ROWS[:9], ";") + text(ROWS[9:], ";"),
    "an index": text([[str(n), *row] for n, row in enumerate(ROWS)], headings=["", *HEADINGS]),
    "row names of R": text([[f"r{n}", *row] for n, row in enumerate(ROWS)]),
    "an ID and a constant": text(
        [[*row, str(n * 7919 % 1000), "3"] for n, row in enumerate(ROWS)],
        headings=[*HEADINGS, "SampleID", "v"],
    ),
    "numbers for headings": text(headings=["400", "410", "kind"]),
}


@pytest.mark.parametrize("form", SAVED)
def test_a_table_is_the_same_however_it_was_saved(form):
    task = task_of(SAVED[form])
    assert task.values.tolist() == VALUES.tolist()
    assert [task.classes[n] for n in task.answers] == KINDS


@pytest.mark.parametrize("headings", [[], HEADINGS, ["400", "410", "kind"]])
@pytest.mark.parametrize("label", [3, "3", -1, None])
def test_the_class_is_found_by_number_or_by_itself(headings, label):
    assert task_of(text(headings=headings), label=label).values.tolist() == VALUES.tolist()


def test_a_workbook_gives_its_largest_sheet():
    book = openpyxl.Workbook()
    book.active.append(["About", "this"])
    sheet = book.create_sheet("rows")
    for row in [["A title"], HEADINGS, *([*pair, n % 2] for n, pair in enumerate(VALUES.tolist()))]:
        sheet.append(row)
    book.save("t.xlsx")
    task = task_of(None, file="t.xlsx")
    assert (task.values.tolist(), task.classes) == (VALUES.tolist(), ["0", "1"])


def test_gaps_text_outliers_and_lone_classes_are_handled_and_said():
    rows = [[*row, "abc"[n % 3]] for n, row in enumerate(ROWS)]
    rows[0][0], rows[1][1], rows[2][2], rows[3][2] = "n/a", "1e9", "", "lone"
    task = task_of(text(rows, headings=[*HEADINGS, "site"]), held_out=0.0)
    assert task.terminals == (6, 2) and {2, 3}.isdisjoint(task.training)
    assert (task.levels[0, 0], task.levels[1, 1]) == (0, 1) and task.levels[2:, 1].std() > 0.25
    for said in ("no class", '"lone"', "count as the mean", 'each common value: "site"'):
        assert said in " ".join(task.notes)


@pytest.mark.parametrize("values", [["0", "1", "2", "3+"], ["1st", "2nd", *["3rd"] * 6]])
def test_categories_that_begin_with_digits_stay_apart(values):
    rows = [[*row, values[n % len(values)]] for n, row in enumerate(ROWS)]
    task = task_of(text(rows, headings=[*HEADINGS, "rank"]), held_out=0.0)
    assert {one.equals for one in task.features[2:]} == set(values)


def test_what_flatters_the_test_is_said():
    assert task_of(text()).notes == []
    assert "same features as a training row" in task_of(text(ROWS * 2)).notes[0]
    rows = [[*row, str(1000 * (n // 20) + n)] for n, row in enumerate(sorted(ROWS, key=lambda row: row[2]))]
    assert 'give the class away: "vial"' in task_of(text(rows, headings=[*HEADINGS, "vial"])).notes[0]
    assert task_of(text(rows, headings=[*HEADINGS, "Specimen"])).terminals == (3, 2)


def test_a_guessed_code_page_is_said():
    assert "save it as UTF-8" in task_of(text().replace("grün", "да").encode("cp1251")).notes[0]


def test_y_beside_x_is_a_coordinate():
    rows = [[a, str(n % 3), c] for n, (a, _, c) in enumerate(ROWS)]
    assert task_of(text(rows, headings=["x", "y", "kind"]), label=None).label == 2


def test_a_rare_flag_is_no_outlier():
    task = task_of(text([[a, str(int(n < 4)), c] for n, (a, _, c) in enumerate(ROWS)]), held_out=0.0)
    assert task.levels[[0, -1], 1] == pytest.approx([1, -0.1 / (2.5 * 0.3)])


def test_features_that_are_much_alike_are_mixed_apart():
    alike = RANDOM.normal(size=(40, 1)) + 0.1 * RANDOM.normal(size=(40, 2))
    task = task_of(text([[*map(str, pair), kind] for pair, kind in zip(alike, KINDS, strict=True)]))
    assert np.corrcoef(task.values.T)[0, 1] > 0.98 and np.corrcoef(task.levels[:, :2].T)[0, 1] < 0.7
    assert task_of(text()).mixing == []


@pytest.mark.parametrize(
    ("content", "data", "cause"),
    [
        (None, {}, "cannot be read"),
        (None, {"file": ""}, "give your table"),
        ("", {}, "no table"),
        ("just\nwords\n", {}, "no table"),
        (b"\x00\x01\x02" * 99, {}, "t.csv"),
        (text(), {"label": "kin"}, 'no column "kin".*"kind"'),
        (text(), {"label": 0}, "from 1 to 3"),
        (text(), {"label": "mass"}, "measurements or names"),
        (text(ROWS[::2]), {}, "two classes"),
        (text(), {"ignore": [1, "mass"]}, "no column is left"),
        (text().replace(".", ","), {}, "line 2 has 5 cells"),
    ],
)
def test_what_cannot_be_learned_is_refused_with_the_cause(content, data, cause):
    with pytest.raises(InputError, match=cause):
        task_of(content, **data)


def test_a_tables_path_starts_from_its_session_file():
    Path("lab").mkdir()
    Path("lab/t.csv").write_text(text(), encoding="utf-8")
    Path("lab/s.toml").write_text('extends = "classify"\n[data]\nfile = "t.csv"\n')
    assert labctl.check("lab/s.toml").session.terminals == (3, 2)
