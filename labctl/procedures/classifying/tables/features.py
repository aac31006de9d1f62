"""Which columns become inputs, and how each is scaled. All of it is learned from the training rows."""

import re
from collections import Counter, defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np

from labctl.procedures.classifying.tables.classes import plain_name
from labctl.procedures.classifying.tables.table import Table, folded
from labctl.procedures.classifying.tables.values import column_values, is_missing, mostly
from labctl_sim.arrays import Floats

_DEVIATIONS = 2.5  # from the mean to the full read voltage
_FENCE = 4.0  # in distances between the 10th and the 90th percentile
_ALIKE = 0.05  # of a feature's variance, in half of all directions
_MOST_VALUES = 20  # of a text column
_FEW_VALUES = 10
_ID = re.compile(
    r"(.*[ .-])?(id|index|idx|no|nr|num|number|#|row|sample|serial|key)\.?"
    r"|unnamed.*|row.?names?|specimen|subject|patient|record|"
)


@dataclass(frozen=True)
class Feature:
    """An input. It gets (value - centre) / scale of the read voltage, and never more than all of it.

    The value is the column's number or, with `equals`, 1 where the cell has that text and 0 elsewhere.
    """

    column: int
    equals: str | None
    centre: float
    scale: float


def choose_features(
    table: Table, skipped: Collection[int], training: Sequence[int], answers: Sequence[int], notes: list[str]
) -> list[Feature]:
    features: list[Feature] = []
    said: dict[str, list[str]] = defaultdict(list)
    classes = [answers[row] for row in training]
    for column in (n for n in range(len(table.columns)) if n not in skipped):
        cells = [table.columns[column][row] for row in training]
        found, remark = _features_in(table, column, cells)
        features += found
        if remark and (table.headings[column] or any(cells)):
            said[remark].append(table.name(column))
        if found and len(set(cells)) == len(set(classes)) == len(set(zip(cells, classes, strict=True))):
            said["repeating the class, so put it in data.ignore unless it is measured"].append(
                table.name(column)
            )
        if found and found[0].equals is None and _in_order(column_values(cells, table.mark)):
            said[
                "in the order of the rows, so put it in data.ignore if it is an ID or a time, "
                "which can give the class away"
            ].append(table.name(column))
    for remark, names in said.items():
        notes.append(f"{remark}: {', '.join(names[:8])}" + f" and {len(names) - 8} more" * (len(names) > 8))
    return features


def values_of(table: Table, features: Sequence[Feature]) -> Floats:
    """As [row, feature], unscaled. NaN where a number is missing."""
    return np.column_stack([_values(table.columns[one.column], one.equals, table.mark) for one in features])


def levels_of(values: Floats, features: Sequence[Feature], mixing: list[list[float]]) -> Floats:
    """Each input's share of the read voltage. A missing number gives 0, and the last input is always at 1."""
    scaled = _scaled(values, features)
    return np.column_stack([(scaled @ mixing if mixing else scaled).clip(-1, 1), np.ones(len(values))])


def choose_mixing(values: Floats, features: Sequence[Feature], wanted: bool | None) -> list[list[float]]:
    """A matrix that makes these rows' features vary independently (ZCA whitening), or nothing.

    Where features are much alike the class hides in their small differences, which noise would drown.
    """
    scaled = _scaled(values, features)
    variances, axes = np.linalg.eigh(_DEVIATIONS**2 * scaled.T @ scaled / len(scaled))
    alike = variances[(len(variances) - 1) // 2] < _ALIKE and len(scaled) > 3 * len(features)
    if not (alike if wanted is None else wanted):
        return []
    mixing = axes / np.sqrt(variances.clip(0) + _ALIKE / 2) @ axes.T
    return list((mixing / (_DEVIATIONS * (scaled @ mixing).std(axis=0))).tolist())


def _scaled(values: Floats, features: Sequence[Feature]) -> Floats:
    scaled = (values - [one.centre for one in features]) / [one.scale for one in features]
    return np.asarray(np.nan_to_num(scaled.clip(-2, 2)))


def _values(cells: Sequence[str], equals: str | None, mark: str) -> Floats:
    return (
        column_values(cells, mark) if equals is None else np.array([_word(c) == equals for c in cells], float)
    )


def _word(cell: str) -> str:
    return plain_name(cell).casefold() if len(cell) > 1 else cell


def _features_in(table: Table, column: int, cells: list[str]) -> tuple[list[Feature], str]:
    values = column_values(cells, table.mark)
    numbers, present = values[np.isfinite(values)], sum(not is_missing(cell) for cell in cells)
    if mostly(len(numbers), present) and not _are_categories(cells, values):
        if not np.ptp(numbers):
            return [], "left out as constant"
        if _numbers_the_rows(table.headings[column], column, numbers):
            return [], "left out as numbering the rows"
        remark = "empty cells count as the mean" * (len(numbers) < len(cells))
        if len(numbers) < present:
            remark = "cells that are no numbers count as the mean"
        return [Feature(column, None, *_scaling(numbers))], remark
    counts = Counter(map(_word, cells))
    if len(counts) < 2 or not present:
        return [], "left out as constant"
    common = [word for word, count in counts.most_common(_MOST_VALUES) if count > 1]
    if len(counts) > len(cells) / 2 or sum(counts[word] for word in common) < len(cells) / 3:
        return [], "left out as names, dates or free text"
    words = sorted(common)[-1:] if len(counts) == 2 else sorted(common)
    features = [Feature(column, word, *_scaling(_values(cells, word, ""))) for word in words]
    return features, "text, with an input for each common value"


def _are_categories(cells: list[str], values: Floats) -> bool:
    """A few values of which a common one is no plain number, as in 0, 1, 2, 3+ or 1st, 2nd, 3rd."""
    words = Counter(
        c for c, value in zip(cells, values, strict=True) if np.isnan(value) and not is_missing(c)
    )
    few = len(set(cells)) <= min(_FEW_VALUES, len(cells) / 4)
    return few and max(words.values(), default=0) > max(1, len(cells) / 20)


def _in_order(values: Floats) -> bool:
    steps = np.diff(values[np.isfinite(values)])
    return len(steps) > 10 and bool((steps > 0).all() or (steps < 0).all())


def _numbers_the_rows(heading: str, column: int, numbers: Floats) -> bool:
    """`numbers` are in the file's order, but with the test rows missing."""
    if (numbers % 1).any() or len(numbers) < 12:
        return False
    words = folded(re.sub("(?<=[a-z])(?=I[dD]$)", " ", heading))
    different, steps = len(np.unique(numbers)) / len(numbers), np.diff(numbers)
    if heading and _ID.fullmatch(words) and different > 0.8:
        return True
    dense = different == 1 and np.ptp(numbers) < 2 * len(numbers)
    rising = bool((steps > 0).all())
    return bool((dense and rising) or (column == 0 and (dense or (rising and not heading))))


def _scaling(numbers: Floats) -> tuple[float, float]:
    """A wild value is left out, or it would squeeze all the others into a few millivolts."""
    low, high = np.percentile(numbers, [10, 90])
    fence = _FENCE * (high - low)
    if np.ptp(usual := numbers[(numbers >= low - fence) & (numbers <= high + fence)]):
        numbers = usual  # Otherwise the rare values are all that the column says.
    return float(numbers.mean()), _DEVIATIONS * float(numbers.std())
