"""How many random networks learn in the sessions of `labctl demo`, beside the two controls.

python benchmarks/learning.py [--networks N] [--workers N] [--session NAME | --record]
"""

import argparse
import sys
from pathlib import Path

import numpy as np
import tomli_w

from labctl import codesign
from labctl.reporting import first_look

SEED = 2026  # No search saw its networks, and the demo's is not among them.
TARGET = 0.60
HEADING = "# Written by benchmarks/learning.py --record: how many networks learned 0, 1, 2 and 3 eras.\n\n"
ARMS = {"trained": "eras_learned", "random_places": "random_places_eras_learned"}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--networks", type=int, default=100)
    parser.add_argument("--workers", type=int)
    either = parser.add_mutually_exclusive_group()
    either.add_argument("--session")
    either.add_argument("--record", action="store_true", help="rewrite the counts that the demo quotes")
    options = parser.parse_args()
    record, met, workers = (
        {"networks": options.networks, "seed": SEED},
        True,
        codesign.Workers(options.workers),
    )
    for session in [options.session] if options.session else first_look.SESSIONS:
        study = codesign.study_trainability(
            session, options.networks, seed=SEED, workers=workers, random_places=options.networks
        )
        print(f"{session}, {options.networks} networks. {study.notes[1]}")
        for table in (table for table in study.tables.values() if table.caption):
            print(table.caption, *(" | ".join(row[1:]) for row in (table.headings, *table.cells)), sep="\n")
        networks = study.tables["networks"].frame
        record[session] = {
            arm: np.bincount(networks[name], minlength=4).tolist() for arm, name in ARMS.items()
        }
        met &= study.table.learned[0] >= TARGET
    if options.record:
        Path(first_look.__file__).with_suffix(".toml").write_text(HEADING + tomli_w.dumps(record))
    print(f"target, {TARGET:.0%} learn one era or more:", "met" if met else "MISSED")
    return not met


if __name__ == "__main__":
    sys.exit(main())
