"""The speed and memory of `labctl run paper`, as whole processes with a warm compile cache.

python benchmarks/run_speed.py        (Linux or macOS)
"""

import json
import os
import statistics
import subprocess
import sys
import tempfile
import time

LABCTL = [sys.executable, "-m", "labctl"]


def run(*arguments):
    """Wall seconds, bench seconds and peak memory in MB."""
    with tempfile.TemporaryDirectory() as folder:
        started = time.perf_counter()
        command = [*LABCTL, "run", "paper", "--json", *arguments]
        with subprocess.Popen(
            command, cwd=folder, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL
        ) as child:
            output = child.stdout.read()
            usage = os.wait4(child.pid, 0)[2]
        wall_s = time.perf_counter() - started
    return (
        wall_s,
        json.loads(output)["bench_time_s"],
        usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3),
    )


def median_run(repeats, *arguments):
    return [
        statistics.median(column) for column in zip(*(run(*arguments) for _ in range(repeats)), strict=True)
    ]


def help_imports():
    env = {**os.environ, "PYTHONPROFILEIMPORTTIME": "1"}
    lines = subprocess.run([*LABCTL, "--help"], env=env, capture_output=True, text=True, check=True).stderr
    return {line.rpartition("|")[2].strip() for line in lines.splitlines()}


def main():
    run()
    wall_s, bench_s, memory = median_run(5)
    long_s, _, long_memory = median_run(3, "--set", "training.steps_per_era=8000")
    heavy = help_imports() & {"numba", "PyQt5"}
    results = [
        (
            f"{bench_s:.0f} s of bench time in {wall_s:.2f} s: {bench_s / wall_s:.0f}x",
            bench_s >= 1000 * wall_s,
        ),
        (f"ten times the steps: {long_s / wall_s:.1f}x the time", long_s <= 10 * wall_s),
        (f"ten times the steps: {memory:.0f} MB -> {long_memory:.0f} MB", long_memory <= 1.1 * memory),
        (f"--help imports of numba and Qt: {', '.join(heavy) or 'none'}", not heavy),
    ]
    for text, met in results:
        print(f"{text:<60}", "met" if met else "MISSED")
    # A network that learns early needs few biases, so it has less bench time to set against start-up.
    ratios = sorted(bench / wall for wall, bench, _ in (run("--seed", str(seed)) for seed in range(20)))
    print(f"seeds 0-19: {ratios[0]:.0f}x to {ratios[-1]:.0f}x, median {statistics.median(ratios):.0f}x")
    return not all(met for _, met in results)


if __name__ == "__main__":
    sys.exit(main())
