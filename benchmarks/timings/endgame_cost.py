"""The time and memory of a whole run with an endgame, as a ratio to one without in the same run.

python benchmarks/timings/endgame_cost.py FOLDER RELEASE END PLANNED    # with bugs.csv, changes.csv and releases.csv
"""

import sys

from measuring import run

ROUNDS = 3
folder, release, end, planned = sys.argv[1:]
WORDS = [f"{folder}/bugs.csv", "--changes", f"{folder}/changes.csv", "--releases", f"{folder}/releases.csv"]
WORDS += ["--release", release, "--end", end, "--planned", planned, "--max-open", 10, "--seed", 1]


def assess(*more):
    return run(sys.executable, "-m", "bayes_srm", "assess", *WORDS, *more)


assess()  # so that the caches are warm
pairs = [(assess(), assess("--no-endgame")) for _ in range(ROUNDS)]
driven, steady = (min(runs, key=lambda each: each.seconds) for runs in zip(*pairs, strict=True))
print(f"{driven.seconds:.1f} s against {steady.seconds:.1f} s: {driven.seconds / steady.seconds:.2f}")
print(f"{driven.megabytes:.0f} MB against {steady.megabytes:.0f} MB")
