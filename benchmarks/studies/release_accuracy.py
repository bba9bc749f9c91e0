"""Each release's next 26 weeks, from its first 13 and 30: alone, and with the earlier releases as they then stood.

python benchmarks/studies/release_accuracy.py CORPUS    # as for learn_arrivals.py, with each release's start
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

import bayes_srm as srm
from bayes_srm.evaluation.scoring import ERRORS, SPREAD_WITHOUT_A_PAST, grade, scores

AGES, AHEAD = (13, 30), 26


def cases(path):
    earlier = []
    for _, weeks in pd.read_csv(path, dtype={"release": str}, parse_dates=["start"]).groupby("release", sort=False):
        log, start = srm.FailureLog(weeks["T"], len(weeks), weeks["FC"], unit="weeks"), weeks["start"].iloc[0]
        for age in (age for age in AGES if age + AHEAD <= log.end):
            reached = [(other, min(age + (start - began).days // 7, other.end)) for other, began in earlier]
            yield log, age, [other.until(end) for other, end in reached if end >= AGES[0]]
        earlier.append((log, start))


rows = []
for log, age, history in (case for path in sorted(Path(sys.argv[1]).glob("releases/*.csv")) for case in cases(path)):
    rate = log.counts[age - 8 : age].mean()
    forecasts = {
        "recent rate": np.expm1(np.log1p(rate * AHEAD) + SPREAD_WITHOUT_A_PAST * ERRORS).clip(0).round(),
        "alone": srm.assess(log.until(age), seed=1).new_failures(AHEAD),
        "with history": srm.assess(log.until(age), history=history, seed=1).new_failures(AHEAD),
    }
    rows += [{"forecaster": name} | grade(x, log.counts[age : age + AHEAD].sum()) for name, x in forecasts.items()]
table = scores(pd.DataFrame(rows), ["forecaster"])
print(table.assign(relative=table["log_crps"] / table["log_crps"][0]).round(3).to_string())
