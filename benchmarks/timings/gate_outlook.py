"""What the gate's outlook adds to a warm `assess` of example:tracker, and how far its date moves with the seed."""

import time

import bayes_srm as srm
from bayes_srm.release.deciding import decide
from bayes_srm.summary.assessment import summarise

CASES = {
    "held back by open bugs": {"max_failures": 8, "mission": "30d", "max_open": 12, "probability": 0.8},
    "held back by failures": {"max_failures": 2, "mission": "30d", "max_open": 12},
    "out of sight": {"max_intensity": 1e-6, "max_open": 12},
}
log = srm.read("example:tracker")
summarise(srm.assess(log, criteria=CASES["held back by failures"], seed=0))  # warms the caches
results = [srm.assess(log, seed=seed) for seed in range(1, 9)]
for name, criteria in CASES.items():
    medians, seconds = [], []
    for result in results:
        asked = result.ask(criteria=criteria)
        _ = decide(asked.forecast, asked.criteria, with_reviews=False)
        start = time.perf_counter()
        medians.append(asked.release.first_pass.median)
        seconds.append(time.perf_counter() - start)
    print(f"{name:24} adds {min(seconds):.1f} to {max(seconds):.1f} s; likely after {sorted(medians)} days")
