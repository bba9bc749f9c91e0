"""Reading simulated issues from the tests' stand-ins: whole processes, and the requests that a second run makes.

python benchmarks/timings/fetching.py [requests]    # with that word, only the requests are counted
"""

import sys
import tempfile
from pathlib import Path

from measuring import COMMAND, run

sys.path.insert(0, str(Path(__file__).resolve().parents[2] / "tests"))
from stand_ins import STAND_INS, GitHub, simulated_issues, with_history

for kind in STAND_INS:
    server = with_history(kind(simulated_issues(10_000, days=3000), page=100))
    with server.serving(), tempfile.TemporaryDirectory() as cache:
        counts = []
        environment = server.environment | {server.token_variable: "a-token", "BAYES_SRM_CACHE": cache}
        for _ in range(2):
            server.requests.clear()
            run(COMMAND, "inspect", server.address, "--fetch-history", "all", **environment)
            counts.append(len(server.requests))
    print(
        f"{kind.__name__}, 10,000 issues with their history: {counts[0]:,} requests, and then {counts[1]}.", flush=True
    )
if sys.argv[1:] == ["requests"]:
    sys.exit()

runs = {}
for count in (25_000, 50_000, 100_000):
    with (
        GitHub(simulated_issues(count, days=3000), page=100).serving() as server,
        tempfile.TemporaryDirectory() as cache,
    ):
        first, second = (run(COMMAND, "inspect", server.address, "--json", BAYES_SRM_CACHE=cache) for _ in range(2))
    runs[count] = first.seconds / count
    print(
        f"{count:7,} issues: {first.seconds:.1f} s, {runs[count] / runs[25_000]:.2f} times as long for each, and "
        f"{first.megabytes:.0f} MB. A second run takes {second.seconds / first.seconds:.2f} of that, and "
        f"{second.megabytes:.0f} MB."
    )
