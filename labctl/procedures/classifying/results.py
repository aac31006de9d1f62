"""What the log of `classify` says."""

from collections import Counter
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

from labctl.config.units import counted
from labctl.log.reader import Log
from labctl.procedures.base.matrix_plot import DeclaredPlot, MatrixPlot
from labctl.procedures.base.plots import LinePlot
from labctl.procedures.base.results import Cells, Results, plain_findings
from labctl.procedures.base.summary import Summary
from labctl.procedures.classifying.learning import TRAINED
from labctl.procedures.classifying.tables.task import Task

if TYPE_CHECKING:
    import pandas as pd

_POOR = 0.1  # under logistic regression


def plots_of(task: Task) -> tuple[DeclaredPlot, ...]:
    return (
        LinePlot(
            "accuracy",
            "time_s",
            ("training", "test"),
            caption="Accuracy: the share of the rows that is right. The test rows are read first and last.",
        ),
        MatrixPlot(
            "answers",
            "actual",
            "answer",
            latest="stage",
            names=tuple(task.classes),
            caption="Confusion matrix: the rows of each class, by the network's answer.",
        ),
    )


class ClassifyingResults(Results):
    @cached_property
    def task(self) -> Task:
        return Task.in_log(self.log)

    @cached_property
    def plots(self) -> tuple[DeclaredPlot, ...]:
        return () if "labelled" in self.log.about else plots_of(self.task)

    def summary(self) -> Summary:
        found = super().summary()
        if "labelled" not in self.log.about:
            return found
        first = self.log.records("measurements", slice(1))  # The clock goes on from the training's.
        return replace(found, bench_time_s=found.bench_time_s - first[0]["time_s"] if first else 0.0)

    def doubts(self) -> list[str]:
        """For whoever is about to trust this network's answers."""
        figures = self.findings()[0]
        if not (poor := _poor(figures)):
            return []
        return [f"the network was right on {figures['test_accuracy']:.0%} of its test rows, which is {poor}"]

    def totals(self) -> dict[str, Any]:
        points = self.log.records("accuracy")
        return {**super().totals(), "corrections": points[-1]["corrections"] if points else 0}

    def findings(self) -> tuple[dict[str, Any], list[str]]:
        if labelled := self.log.about.get("labelled"):
            count, table, log = self.log.rows["answers"], labelled["table"], labelled["log"]
            said = [f"Labelled {counted(count, 'row')} of {table}, with the network of {log}."]
            return {"labelled_rows": count}, said
        task, points = self.task, self.log.records("accuracy")
        tests, batches = ([p[name] for p in points if p[name] is not None] for name in ("test", "training"))
        untrained, trained = (*tests, None, None)[:2]
        software = self.log.about["software_accuracy"]
        commonest = Counter(task.answers[task.training].tolist()).most_common(1)[0][0]
        guessing = float((task.answers[task.test] == commonest).mean())
        pairs = Counter(
            (r["actual"], r["answer"]) for r in self.log.records("answers") if r["stage"] == TRAINED
        )
        figures = {
            "test_accuracy": trained,
            "untrained_accuracy": untrained,
            "software_accuracy": software,
            "commonest_class_accuracy": guessing,
            "training_accuracy": batches[-1] if batches else None,
            "training_rows": len(task.training),
            "held_out_rows": len(task.test) * task.held_out,
            "pulses": points[-1]["pulses"] if points else 0,
            "classes": task.classes,
            "confusion": None
            if trained is None
            else [[pairs[a, b] for b in task.classes] for a in task.classes],
        }
        if trained is None:
            said = [f"Not tested yet; {batches[-1]:.1%} of the latest batch was right."] if batches else []
        else:
            rows = "held-out rows" if task.held_out else "rows, which it also trained on"
            said = [
                f"{trained:.1%} right on {len(task.test)} {rows}. Untrained: {untrained:.1%}. "
                f"Logistic regression: {software:.1%}. Always the commonest class: {guessing:.1%}."
            ]
            if poor := _poor(figures):
                said.append(f"That is {poor}.")
            mixed = "scaled and mixed" if task.mixing else "scaled"
            said.append(
                f"The host {mixed} the features and worked out the weights. The network gave the answers."
            )
        return plain_findings((figures, said + [task.credit] * bool(task.credit)), self.log.procedure)

    @classmethod
    def columns(cls, summary: Summary) -> dict[str, str]:
        shares = {name: summary.results.get(f"{name}_accuracy") for name in ("test", "untrained", "software")}
        return {name: "" if share is None else f"{share:.1%}" for name, share in shares.items()}

    @classmethod
    def listings(cls, summary: Summary, wide: bool = False) -> dict[str, Cells]:
        classes, confusion = summary.results.get("classes", ()), summary.results.get("confusion") or ()
        rows = [
            {"output": f"out{n}", "class": classes[n], "test rows": str(sum(row)), "right": str(row[n])}
            for n, row in enumerate(confusion)
        ]
        return {"The test, class by class.": rows} if rows else {}


def _poor(figures: dict[str, Any]) -> str:
    if figures["test_accuracy"] < figures["software_accuracy"] - _POOR:
        return "well under logistic regression; see that [classify] and [read] suit the devices"
    if figures["test_accuracy"] <= figures["commonest_class_accuracy"]:
        return "no better than always answering the commonest class"
    return ""


def scaling_table(log: Log) -> "pd.DataFrame":
    """What each input gets. The last is the constant."""
    import pandas as pd

    task = Task.in_log(log)
    rows = [
        (n, one.column + 1, task.table.headings[one.column], one.equals or "", one.centre, one.scale)
        for n, one in enumerate(task.features)
    ]
    frame = pd.DataFrame(rows, columns=["input", "column", "heading", "equals", "centre", "scale"])
    return frame.join(pd.DataFrame(task.mixing).add_prefix("to_input_"))


def split_table(log: Log) -> "pd.DataFrame":
    """Each row of the table, with its line in the file and what it was used for."""
    import pandas as pd

    task = Task.in_log(log)
    used = dict.fromkeys(task.test, "test") | dict.fromkeys(task.training, "training")
    rows = [
        (n + 1, line, task.classes[answer] if answer >= 0 else "", used.get(n, "left out"))
        for n, (line, answer) in enumerate(zip(task.table.lines, task.row_classes, strict=True))
    ]
    return pd.DataFrame(rows, columns=["row", "line", "class", "part"])
