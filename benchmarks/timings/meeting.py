"""The cost of a trend, a track record and a portfolio, as ratios of whole processes in the same run.

python benchmarks/timings/meeting.py [trend] [record] [portfolio]
"""

import sys
import tempfile
from pathlib import Path

from measuring import COMMAND, run

PRODUCTS = 20
QUESTIONS = {
    "example:tracker": ["--max-open", 12, "--planned", "42d"],
    "example:release": ["--release", "7.0", "--max-open", 5],
}
# One process that has imported everything once is the fastest way to run them one after another.
IN_TURN = "import sys, bayes_srm; [bayes_srm.portfolio(file) for file in sys.argv[1:]]"

WANTED = sys.argv[1:] or ["trend", "record", "portfolio"]

if "trend" in WANTED:
    for source, flags in QUESTIONS.items():
        words = [COMMAND, "assess", source, *flags, "--seed", 1]
        run(*words, "--trend", 2)  # so that the caches are warm
        one = min(run(*words).seconds for _ in range(2))
        trend = run(*words, "--trend", 8).seconds
        print(f"Eight weeks of {source}: {trend:.1f} s against {one:.1f} s: {trend / one:.2f}", flush=True)

if "record" in WANTED:
    words = [COMMAND, "assess", "example:release", *QUESTIONS["example:release"], "--seed", 1]
    with tempfile.TemporaryDirectory() as cache:
        one = min(run(*words, BAYES_SRM_CACHE=cache).seconds for _ in range(3))
        first, *later = (run(*words, "--track-record", 6, BAYES_SRM_CACHE=cache).seconds for _ in range(3))
    print(
        f"Six releases: {first:.1f} s against {one:.1f} s: {first / one:.2f}. Cached, it adds {min(later) - one:.2f} s."
    )

if "portfolio" in WANTED:
    with tempfile.TemporaryDirectory() as folder:
        files = [Path(folder, f"{number}.toml") for number in range(PRODUCTS)]
        for number, file in enumerate(files):
            file.write_text(f'file = "example:tracker"\n[criteria]\nmax_open = {number}\nplanned = "42d"')
        together = run(COMMAND, "portfolio", *files, "--json").seconds
        in_turn = run(sys.executable, "-c", IN_TURN, *files, OPENBLAS_NUM_THREADS="1").seconds
    print(f"{PRODUCTS} products: {together:.0f} s against {in_turn:.0f} s in turn: {together / in_turn:.2f}")
