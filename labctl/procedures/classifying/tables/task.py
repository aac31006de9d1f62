"""A table made ready for a network: its classes, its split and its scaling. A log holds all of it."""

import json
import warnings
from dataclasses import asdict, dataclass
from functools import cached_property, lru_cache
from pathlib import Path

import numpy as np

from labctl.errors import InputError
from labctl.log.file import LogFile
from labctl.procedures.classifying.settings import DataSettings
from labctl.procedures.classifying.tables.classes import classes_of, label_column
from labctl.procedures.classifying.tables.examples import CREDITS, example_table
from labctl.procedures.classifying.tables.features import (
    Feature,
    choose_features,
    choose_mixing,
    levels_of,
    values_of,
)
from labctl.procedures.classifying.tables.table import Table, read_table
from labctl_sim.arrays import Floats, Ints
from labctl_sim.seeds import stream
from labctl_sim.topology import MAX_DEVICES, MAX_NODES

TASK = "run/task"  # its place in a log
_MOST_TESTED = 2000


@dataclass(frozen=True)
class Task:
    table: Table
    seed: int
    label: int
    classes: list[str]  # one for each output
    row_classes: list[int]
    training: list[int]
    test: list[int]
    features: list[Feature]  # one for each input but the last
    mixing: list[list[float]]  # from the scaled features to the inputs; empty if each has its own
    notes: list[str]

    @classmethod
    def of(cls, table: Table, data: DataSettings, seed: int) -> "Task":
        """Raises InputError for a table that cannot be learned."""
        if len(table.columns) < 2:
            raise InputError(f"{table.source}: no table was found; it needs features and a class, in columns")
        notes = list(table.notes)
        label = label_column(table, data.label if data.file else data.label or -1, notes)
        classes, answers = classes_of(table, label, notes)
        training, test = _split(np.array(answers), data.held_out, seed)
        features = choose_features(table, {label, *map(table.find, data.ignore)}, training, answers, notes)
        if not features:
            raise InputError(
                f"{table.source}: no column is left to tell the classes by" + "".join(f"; {n}" for n in notes)
            )
        inputs, outputs = len(features) + 1, len(classes)
        if inputs + outputs > MAX_NODES or inputs * outputs > MAX_DEVICES:
            raise InputError(
                f"{table.source}: it would take {inputs} inputs and {outputs} outputs, and a network has "
                f"at most {MAX_NODES} terminals and {MAX_DEVICES} devices; leave columns out with data.ignore"
            )
        values = values_of(table, features)
        seen = {row.tobytes() for row in values[training]}
        if data.held_out and (twins := sum(row.tobytes() in seen for row in values[test])) > len(test) / 10:
            notes.append(
                f"{twins} of the {len(test)} test rows have the same features as a training row; "
                "if they are copies, the test flatters the network and logistic regression alike"
            )
        if mixing := choose_mixing(values[training], features, data.decorrelate):
            notes.append("the host mixes the features so that they vary independently; see data.decorrelate")
        return cls(table, seed, label, classes, answers, training, test, features, mixing, notes)

    @classmethod
    def in_log(cls, log: LogFile) -> "Task":
        try:
            with log.held_open() as file:
                held = json.loads(file[TASK][()])
            parts = {
                "table": Table(**held["table"]),
                "features": [Feature(**one) for one in held["features"]],
            }
            return cls(**{**held, **parts})
        except (KeyError, TypeError) as error:
            raise InputError(f"{log.path}: the log's table is damaged ({error})") from None

    def as_json(self) -> str:
        return json.dumps({name: getattr(self, name) for name in self.__dataclass_fields__}, default=asdict)

    @property
    def terminals(self) -> tuple[int, int]:
        return len(self.features) + 1, len(self.classes)

    @property
    def topology(self) -> str:
        """A crossbar: one device from each input to each output."""
        return "x".join(map(str, self.terminals))

    @property
    def held_out(self) -> bool:
        return self.test != self.training

    @property
    def credit(self) -> str:
        return CREDITS.get(self.table.source, "")

    @cached_property
    def answers(self) -> Ints:
        return np.array(self.row_classes)

    @cached_property
    def values(self) -> Floats:
        return values_of(self.table, self.features)

    @cached_property
    def levels(self) -> Floats:
        return levels_of(self.values, self.features, self.mixing)

    def software_accuracy(self, same_inputs: bool = False) -> float:
        """Of logistic regression on the same split and the same columns, standardised.

        With `same_inputs` they are first clipped and mixed, as they are for the network.
        """
        from sklearn.impute import SimpleImputer
        from sklearn.linear_model import LogisticRegression
        from sklearn.pipeline import make_pipeline
        from sklearn.preprocessing import StandardScaler

        model = make_pipeline(SimpleImputer(), StandardScaler(), LogisticRegression(max_iter=2000))
        values = self.levels if same_inputs else self.values
        with warnings.catch_warnings(action="ignore"):
            model.fit(values[self.training], self.answers[self.training])
        return float(model.score(values[self.test], self.answers[self.test]))


def table_of(data: DataSettings) -> Table:
    if not data.file:
        if not data.example:
            raise InputError("give your table, as in --set data.file=table.csv --set data.label=species")
        return example_table(data.example)
    try:
        state = Path(data.file).stat()
        version = (state.st_mtime_ns, state.st_ctime_ns, state.st_size)
    except (OSError, ValueError):
        version = None  # Reading it says what is wrong.
    return _read(
        data.file, data.sheet, data.header, data.label if isinstance(data.label, str) else "", version
    )


@lru_cache(1)
def _read(file: str, sheet: str, header: bool | None, label: str, version: object) -> Table:
    """A run reads its file to size the network, and again for its plan."""
    return read_table(Path(file), sheet, header, [label] * (not label.lstrip("-").isdecimal()))


def _split(answers: Ints, held_out: float, seed: int) -> tuple[list[int], list[int]]:
    """Each class is split in the same proportion, and keeps a training row."""
    rows = np.flatnonzero(answers >= 0)
    if not held_out:
        return rows.tolist(), rows.tolist()
    from sklearn.model_selection import train_test_split

    count = len(set(answers[rows].tolist()))
    size = min(max(int(np.ceil(held_out * len(rows) - 1e-9)), count), len(rows) - count, _MOST_TESTED)
    state = seed if seed < 2**32 else int(stream(seed, "split").integers(2**32))
    test = train_test_split(rows, test_size=size, stratify=answers[rows], random_state=state)[1]
    for lost in set(range(count)) - set(answers[np.setdiff1d(rows, test)].tolist()):
        test = np.delete(test, np.argmax(answers[test] == lost))
    return np.setdiff1d(rows, test).tolist(), sorted(test.tolist())
