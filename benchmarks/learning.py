"""How many random networks learn, beside the same networks untrained.

python benchmarks/learning.py [--networks N] [--session NAME]
"""

import argparse
import multiprocessing
import sys
import tempfile
from pathlib import Path

from scipy.stats import binomtest

import labctl

TARGET = 0.60


def eras_learned(session, seed, rule):
    with tempfile.TemporaryDirectory() as folder:
        overrides = {"training.rule": rule, "log.waveforms": False}
        summary = labctl.run(session, log=Path(folder, "run.h5"), seed=seed, overrides=overrides)
    return sum(era.learned for era in summary.eras)


def share(counts, eras):
    test = binomtest(sum(count >= eras for count in counts), len(counts))
    low, high = test.proportion_ci(method="wilson")
    return f"{test.statistic:6.1%} ({low:.0%}-{high:.0%})".ljust(18)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--networks", type=int, default=400, help="seeds 0 to N-1")
    parser.add_argument("--session", default="paper")
    options = parser.parse_args()
    print(f"{options.session}, {options.networks} networks: learned at least 1, 2, 3 eras (95 % interval)")
    results = {}
    with multiprocessing.get_context("spawn").Pool() as pool:
        for rule in ("learn-from-mistakes", "none"):
            jobs = [(options.session, seed, rule) for seed in range(options.networks)]
            results[rule] = counts = pool.starmap(eras_learned, jobs, chunksize=5)
            print(f"{rule:<20}", *(share(counts, eras) for eras in (1, 2, 3)))
    met = sum(count > 0 for count in results["learn-from-mistakes"]) >= TARGET * options.networks
    print(f"target, {TARGET:.0%} learn one era or more:", "met" if met else "MISSED")
    return not met


if __name__ == "__main__":
    sys.exit(main())
