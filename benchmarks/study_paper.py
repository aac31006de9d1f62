"""The wall time of `labctl study paper`, as a whole process with a warm compile cache.

python benchmarks/study_paper.py [--networks N]
"""

import argparse
import subprocess
import sys
import tempfile
import time

import joblib

from labctl.codesign import Experiment

TARGET_S = 150  # "about two minutes", at 200 networks on two cores


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--networks", type=int, default=200)
    networks = parser.parse_args().networks
    Experiment.of("paper-sim")
    with tempfile.TemporaryDirectory() as folder:
        started = time.perf_counter()
        command = [
            sys.executable,
            "-m",
            "labctl",
            "study",
            "paper",
            "--networks",
            str(networks),
            "-o",
            folder,
        ]
        subprocess.run(command, check=True)
        seconds = time.perf_counter() - started
    print(f"study paper, {networks} networks, {joblib.cpu_count()} cores: {seconds:.0f} s")
    met = seconds <= TARGET_S
    print(f"target, {TARGET_S} s at 200 networks:", "met" if met else "MISSED")
    return not met


if __name__ == "__main__":
    sys.exit(main())
