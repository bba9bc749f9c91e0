"""Forecasts for the two highest priorities of real trackers: pooled, and with each group fitted alone.

    python benchmarks/studies/groups.py CORPUS

CORPUS is as for learn_open_bugs.py, with a column `priority`. Each tracker is cut at four dates, and forecast 90 days.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

import bayes_srm as srm
from bayes_srm.evaluation.scoring import grade, scores

HORIZON, CUTS = 90, 4
RANKED = ("blocker", "highest", "critical", "high", "major", "1", "2")

corpus, rows = Path(sys.argv[1]), []
for name, end in pd.read_csv(corpus / "trackers.csv")[["name", "end"]].to_numpy():
    table = pd.read_csv(corpus / f"trackers/{name}.csv", dtype=str)[["opened", "closed", "priority"]]
    present = {value.lower(): value for value in table["priority"].dropna()}
    highest = [present[value] for value in RANKED if value in present][:2]
    whole = srm.read(table, by="priority", end=end)
    for cut in np.linspace(max(365, whole.end / 4), whole.end - HORIZON, CUTS) if highest else ():
        pooled = srm.assess(whole.until(cut), horizon=HORIZON, seed=1)
        still_open = pooled.forecast.queue.open_in_each_group(pooled.log.groups.codes, HORIZON)
        for group in highest:
            own = whole.groups.named(group)[whole.bugs.arrivals]
            log = srm.FailureLog(
                whole.times[own], whole.end, closed=whole.closed[own], unit="days", origin=whole.origin
            )
            if not log.failures_by(cut):
                continue
            alone = srm.assess(log.until(cut), horizon=HORIZON, seed=1)
            came, left = int(log.failures_by(cut + HORIZON) - log.failures_by(cut)), int(log.open_at(cut + HORIZON))
            forecasts = {
                ("new", "pooled"): grade(pooled.new_failures(group=group), came),
                ("new", "alone"): grade(alone.new_failures(), came),
                ("open", "pooled"): grade(
                    still_open[:, pooled.log.groups.codes[pooled.log.groups.named(group)][0]], left
                ),
                ("open", "alone"): grade(alone.backlog.paths.open[:, -1], left),
            }
            rows += [{"tracker": name, "bugs": bugs, "fit": fit, **graded} for (bugs, fit), graded in forecasts.items()]
table = pd.DataFrame(rows)
print(scores(table, ["bugs", "fit"]).round(3).to_string())
for bugs, own in table.groupby("bugs"):
    errors = own.pivot_table("log_crps", "tracker", "fit", "sum")
    ratio = errors["pooled"].sum() / errors["alone"].sum()
    standard_error = (errors["pooled"] - ratio * errors["alone"]).sem() / errors["alone"].mean()
    print(f"{bugs}: {ratio:.3f} of the error alone, with a standard error of {standard_error:.3f} between trackers")
