"""How often the criteria hold after the gate's first pass, with weekly and with daily reviews.

    python benchmarks/studies/lucky_passes.py [CORPUS]

Looking often favours a lucky pass. A project that is not ready is followed for 112 days. It is refitted every 56, and
in between each review reweights the last fit by the bugs that really came. CORPUS is as for learn_arrivals.py.
"""

import sys
from dataclasses import replace
from datetime import datetime
from pathlib import Path

import numpy as np
import pandas as pd
from loky import get_reusable_executor
from simulated_projects import SEEN, opening_times

import bayes_srm as srm
from bayes_srm.release.reweighting import Reforecaster

PROJECTS, STARTS = 30, 4  # simulated, of each kind; in each real tracker
MISSION, REFIT, FOLLOWED = 30, 56, 112
SHARES, PROBABILITIES = (0.6, 0.8, 1.0, 1.2, 1.4), (0.8, 0.9)  # the limits are shares of the last 60 days' rate


def follow(kind, log, start):
    forecasts = []
    for cut in start + np.arange(0, FOLLOWED, REFIT):
        result = srm.assess(log.until(cut), seed=1)
        forecaster = Reforecaster(result.forecast.failures, range(2000), 2000)
        later = forecaster.along(
            lambda times, cut=cut: log.failures_by(cut + times)[None], np.arange(1.0, REFIT), MISSION
        )
        forecasts += [result.new_failures(MISSION)[:2000], *(made.failures[:, 0] for made in later)]
    days, rows = start + np.arange(FOLLOWED), []
    came = log.failures_by(days + MISSION) - log.failures_by(days)
    for share in SHARES:
        limit = int(share * (log.failures_by(start) - log.failures_by(start - 60)) / 60 * MISSION)
        probabilities = (np.array(forecasts) <= limit).mean(1)
        for probability in PROBABILITIES:
            for reviews, every in (("weekly", 7), ("daily", 1)):
                passes = np.flatnonzero(probabilities[::every] >= probability) * every
                if passes.size and passes[0]:
                    case = {"data": kind, "asked": probability, "reviews": reviews, "project": f"{log.source} {start}"}
                    rows.append(case | {"said": probabilities[passes[0]], "held": came[passes[0]] <= limit})
    return rows


def simulated(number, drifts):
    """Stretched to 300 days, and dated so that no year ends within them."""
    times = opening_times(drifts, np.random.default_rng([number, drifts])) * 300 / (1.2 * SEEN)
    log = srm.FailureLog(times, 300, unit="days", origin=datetime(2023, 1, 10), source=str(number))
    return follow("simulated, " + ("drifting" if drifts else "steady"), log, 150)


def real(corpus):
    for name, end in pd.read_csv(corpus / "trackers.csv")[["name", "end"]].to_numpy():
        log = replace(srm.read(pd.read_csv(corpus / f"trackers/{name}.csv", usecols=["opened"]), end=end), source=name)
        for start in np.linspace(365, log.end - FOLLOWED - MISSION, STARTS):
            yield "real trackers", log, start


if __name__ == "__main__":
    pool = get_reusable_executor()
    jobs = [pool.submit(simulated, number, drifts) for drifts in (0, 1) for number in range(PROJECTS)]
    jobs += [pool.submit(follow, *case) for corpus in sys.argv[1:] for case in real(Path(corpus))]
    table = pd.DataFrame([row for job in jobs for row in job.result()])
    for case, rows in table.groupby(["data", "asked", "reviews"]):
        # Several limits on one project are not independent, so the error is taken over projects.
        misses = (rows["held"] - rows["held"].mean()).groupby(rows["project"]).sum()
        error = np.sqrt((misses**2).sum()) / len(rows)
        print(
            *case,
            f"{len(rows)} passes: said {rows['said'].mean():.0%}, held {rows['held'].mean():.0%} ± {error:.0%}",
            sep="; ",
        )
