"""How far the seed moves the fixed release date and the planned date's probability on example:tracker.

It needs only the public interface, so the same file measures an earlier release.
"""

import numpy as np

import bayes_srm as srm

SEEDS = range(1, 13)
CRITERIA = {"max_open": 12, "max_failures": 8, "mission": "30d", "probability": 0.8, "planned": "42d"}

log = srm.read("example:tracker")
releases = (srm.assess(log, criteria=CRITERIA, seed=seed).release for seed in SEEDS)
answers = np.array([(release.time, 100 * release.planned.chance_met) for release in releases])
for name, values in zip(
    ("The fixed date, in days", "The planned date's probability, in percent"), answers.T, strict=True
):
    print(f"{name}: mean {values.mean():.1f}, standard deviation {values.std(ddof=1):.2f}, range {np.ptp(values):.1f}")
