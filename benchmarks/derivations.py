"""Time and peak memory of `symq solve` on each model in derivations/, as the median of three processes."""

import os
import subprocess
import sys
import tempfile
import time
import tomllib
from pathlib import Path
from statistics import median

ROOT = Path(__file__).resolve().parent.parent
BARE = ["-c", "import sympy"]


def one_run(arguments):
    """The wall time in seconds, and the peak memory in MB."""
    start = time.perf_counter()
    process = subprocess.Popen([sys.executable, *arguments], stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"failed: {' '.join(arguments)}")
    return time.perf_counter() - start, usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)


def has_model(path):
    """Without importing symq, since this process's memory would count towards each child's peak."""
    return not tomllib.loads(path.read_text("utf-8")).keys() <= {
        "title",
        "description",
        "source",
        "order",
        "claim",
        "parameters",
        "define",
    }


def main():
    # Side by side, since the speed of a machine drifts.
    pairs = [(one_run(BARE)[0], one_run(["-m", "symq", "solve", "M/M/1"])[0]) for _ in range(15)]
    bare, own, ratio = map(median, (*zip(*pairs, strict=True), (b / a for a, b in pairs)))
    print(f"symq solve M/M/1: {own:.2f} s; import sympy: {bare:.2f} s; ratio {ratio:.2f}\n")
    runs = {}
    for path in filter(has_model, sorted((ROOT / "derivations").rglob("*.toml"))):
        runs[path.relative_to(ROOT / "derivations").as_posix()] = ["-m", "symq", "solve", str(path)]
    # In rounds, so that a busy minute on the machine does not fall on all the runs of one model.
    rounds = [[(*one_run(arguments), one_run(BARE)[0]) for arguments in runs.values()] for _ in range(3)]
    print("| Model | Seconds | MB |\n|---|---|---|")
    ratios = []
    for name, *measured in zip(runs, *rounds, strict=True):
        seconds, megabytes, _ = sorted(measured)[1]
        ratios.append(median(own / bare for own, _, bare in measured))
        print(f"| {name} | {seconds:.2f} | {megabytes:.0f} |")
    print(f"\nTimes import sympy: {median(ratios):.2f} in the median, and at most {max(ratios):.2f}")
    with tempfile.TemporaryDirectory() as folder:
        seconds, _ = one_run(["-m", "symq", "report", str(ROOT / "derivations"), "-o", f"{folder}/all.html"])
    print(f"The report on all: {seconds:.0f} s, or {seconds / len(runs):.2f} s a model")


if __name__ == "__main__":
    main()
