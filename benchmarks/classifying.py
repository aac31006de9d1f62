"""How well simulated networks classify, beside the untrained ones and logistic regression.

python benchmarks/classifying.py [tasks] [profiles] [tables] [FILE:LABEL]... [--networks N] [--seed S]
"""

import argparse
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from sklearn import datasets

from labctl.codesign import Workers, study_accuracy
from labctl.output.tables import format_share

TARGETS = {"letters": 0.99, "iris": 0.93, "wine": 0.93}
PROFILES = ("paper-bench", "narrow", "fast", "yakopcic", "rram", "knowm-w")
SUITED = {
    "paper-bench": {"classify.erase": "-5 V", "classify.erase_width": "5 s"},
    "knowm-w": {
        "read.voltage": "15 mV",
        "limits.current": "1 mA",
        "classify.span": "200 uS",
        "classify.shortest_set": "50 us",
        "classify.longest_set": "4 ms",
    },
}
WITHIN = 0.05  # of logistic regression


def tables():
    digits, digit = datasets.load_digits(return_X_y=True)
    values = np.random.default_rng(7).normal(size=(1000, 5))
    return {
        "breast cancer": datasets.load_breast_cancer(return_X_y=True),
        "digits, 600 rows": (digits[-600:], digit[-600:]),
        "make_classification": datasets.make_classification(
            2000, 20, n_informative=8, n_redundant=4, n_classes=4, weights=[0.6, 0.2, 0.15], random_state=7
        ),
        "six bands, no noise": (values, pd.qcut(values @ [1, -2, 0.5, 1, 3], 6, labels=False)),
    }


def measure(name, session, networks, options, overrides=None):
    study = study_accuracy(session, networks, seed=options.seed, overrides=overrides, workers=Workers(1))
    found = study.values
    test = format_share(*(found[f"test_accuracy{end}"] for end in ("", "_low", "_high")))
    others = (format_share(found[f"{which}_accuracy"]) for which in ("untrained", "software", "same_inputs"))
    effort = f"{found['median_pulses']:.0f}", f"{found['median_bench_time_s'] / 60:.0f} min"
    print("", name, networks, test, *others, *effort, "", sep=" | ", flush=True)
    sys.stderr.writelines(f"{note}\n" for note in study.notes if note.startswith("In "))
    return found


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["tasks", "profiles", "tables"])
    parser.add_argument("--networks", type=int, default=30, help="a third for profiles, a tenth for tables")
    parser.add_argument("--seed", type=int, default=12001)
    options, missed = parser.parse_args(), []
    print(
        " | Task | Networks | Test (95 % interval) | Untrained | Logistic regression | "
        "The same, on the network's inputs | Pulses | Bench time |"
    )

    def measure_table(name, file, label):
        settings = {"data.file": file, "data.label": label}
        found = measure(name, "classify", max(2, options.networks // 10), options, settings)
        missed.extend([name] * (found["test_accuracy"] < found["software_accuracy"] - WITHIN))

    for part in options.parts:
        if part == "tasks":
            for name, target in TARGETS.items():
                missed += [name] * (measure(name, name, options.networks, options)["test_accuracy"] < target)
        elif part == "profiles":
            networks = max(2, options.networks // 3)
            for name in PROFILES:
                measure(f"iris on {name}", "iris", networks, options, {"simulation.devices": name})
            for name, settings in SUITED.items():
                settings = {"simulation.devices": name, **settings}
                measure(f"iris on {name}, with its own settings", "iris", networks, options, settings)
        elif part == "tables":
            for name, (values, classes) in tables().items():
                with tempfile.TemporaryDirectory() as folder:
                    file = Path(folder, "table.csv")
                    pd.DataFrame(values).add_prefix("x").assign(label=classes).to_csv(file, index=False)
                    measure_table(name, file, "label")
        else:
            file, _, label = part.rpartition(":")
            measure_table(Path(file).stem, file, label)
    print(f"MISSED: {', '.join(missed)}" if missed else "Every target is met.")
    return bool(missed)


if __name__ == "__main__":
    sys.exit(main())
