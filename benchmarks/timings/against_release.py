"""Whole processes, as ratios to those of an earlier commit in the same run.

python benchmarks/timings/against_release.py COMMIT [HADOOP_EXPORT]
"""

import subprocess
import sys
import tempfile
from contextlib import chdir
from pathlib import Path

from measuring import run

ROOT = Path(__file__).resolve().parents[2]
ROUNDS = 5  # the fastest of each side counts, since a shared machine only ever slows a run
commit, *exports = sys.argv[1:]
WARM = {"warm SYS1": ["example:sys1"]}
README = ["--max-open", 10, "--probability", 0.8, "--report", "report.html"]
if exports:
    WARM["warm Hadoop"] = [Path(exports[0]).resolve(), "--max-open", 700, "--max-failures", 40, "--mission", "30d"]


def command(tree, caches, *words):
    settings = {"BAYES_SRM_CACHE": caches, "NUMBA_CACHE_DIR": caches, "PYTENSOR_FLAGS": f"base_compiledir={caches}"}
    return run(sys.executable, "-P", "-m", "bayes_srm", *words, PYTHONPATH=str(tree), **settings)


def assess(tree, caches, words):
    with chdir(caches):
        return command(tree, caches, "assess", *words, "--seed", 1)


def show(name, then, now):
    print(
        f"{name:28} {now.seconds:5.1f} s against {then.seconds:5.1f} s: {now.seconds / then.seconds:.2f}; "
        f"{now.megabytes:.0f} MB against {then.megabytes:.0f}",
        flush=True,
    )


with tempfile.TemporaryDirectory() as earlier, tempfile.TemporaryDirectory() as a, tempfile.TemporaryDirectory() as b:
    archive = subprocess.run(["git", "-C", ROOT, "archive", commit, "bayes_srm"], check=True, capture_output=True)
    subprocess.run(["tar", "-x", "-C", earlier], input=archive.stdout, check=True)
    sides = [(earlier, a), (ROOT, b)]
    for tree, caches in sides:
        with chdir(caches):
            command(tree, caches, "init", "example:release")
    show("first run of the README", *(assess(*side, README) for side in sides))
    for name, words in ({"warm README": README} | WARM).items():
        rounds = [[assess(*side, words) for side in sides] for _ in range(ROUNDS)]  # the first warms the caches
        show(name, *map(min, zip(*rounds[1:], strict=True)))
