"""The shipped data sets."""

from labctl.procedures.classifying.tables.table import Table

_LETTERS = {"z": "110010011", "v": "101101010", "n": "010101101"}  # 3 by 3 pixels, by rows
CREDITS = {
    "letters": "Three letters of 3 by 3 pixels, each with its nine single flips. The task follows "
    "Prezioso et al. (arXiv 1412.0611); the pixels may differ from theirs.",
    "iris": "Iris plants: R. A. Fisher (1936), from scikit-learn.",
    "wine": "Wine recognition: M. Forina et al., given to the UCI Machine Learning Repository by "
    "S. Aeberhard, from scikit-learn.",
}


def example_table(name: str) -> Table:
    """The class is in the last column."""
    if name == "letters":
        headings = [f"pixel {n}" for n in range(1, 10)]
        rows = [
            [*(str(int(pixel) ^ (n == flipped)) for n, pixel in enumerate(pixels)), letter]
            for letter, pixels in _LETTERS.items()
            for flipped in range(-1, 9)
        ]
    else:
        from sklearn import datasets

        found = getattr(datasets, f"load_{name}")()
        headings = list(found.feature_names)
        rows = [
            [*map(repr, values), str(found.target_names[target])]
            for values, target in zip(found.data.tolist(), found.target, strict=True)
        ]
    columns = [list(column) for column in zip(*rows, strict=True)]
    return Table(name, [*headings, "class"], columns, list(range(1, len(rows) + 1)))
