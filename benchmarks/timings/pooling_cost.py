"""What groups and earlier releases add to a warm `assess`, as ratios within one run.

python benchmarks/timings/pooling_cost.py TRACKER.csv    # with the columns opened, closed and priority
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from measuring import run


def seconds(*words):
    return min(run(sys.executable, "-m", "bayes_srm", "assess", *words, "--seed", 1).seconds for _ in range(2))


with tempfile.TemporaryDirectory() as folder:
    table, tracker, rng = pd.read_csv(sys.argv[1]), Path(folder, "tracker.csv"), np.random.default_rng(0)
    table.assign(**{f"random{n}": rng.integers(n, size=len(table)) for n in (50, 500)}).to_csv(tracker, index=False)
    plain = seconds(tracker)
    for column in ("priority", "random50", "random500"):
        print(f"--by {column}: {seconds(tracker, '--by', column) / plain:.2f} times {plain:.1f} s", flush=True)
    files, weeks = [Path(folder, f"{number}.csv") for number in range(101)], np.arange(1, 61)
    for number, path in enumerate(files):
        counts = rng.poisson(10 * np.exp(-(((weeks - 20) / 20) ** 2)))
        pd.DataFrame({"Week": weeks, "FC": counts})[: None if number else 20].to_csv(path, index=False)
    plain = seconds(files[0])
    for count in (10, 100):
        history = [word for path in files[1 : count + 1] for word in ("--history", path)]
        print(f"{count} earlier releases: {seconds(files[0], *history) / plain:.2f} times {plain:.1f} s", flush=True)
