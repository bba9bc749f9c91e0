"""On simulated projects: whether the intervals hold, and what the robust default costs in width."""

from dataclasses import replace

import numpy as np
import pandas as pd
from loky import get_reusable_executor

import bayes_srm as srm
from bayes_srm.models.repair.model import fit_repair
from bayes_srm.utils.intervals import quantile_levels

STEADY, DRIFTING = 100, 40  # how many of each
SEEN, HORIZON = 100.0, 20.0
EDGES = np.linspace(0, SEEN + HORIZON, 121)
WANDERING, MEMORY = 0.5, 30.0  # of the logarithm of a drifting level


def level(drifts, rng):
    """A lognormal Ornstein–Uhlenbeck path, which is not the drift that the product assumes."""
    kept, logs = np.exp(-EDGES[1] / MEMORY), [rng.normal()]
    for shock in rng.normal(size=EDGES.size - 2):
        logs.append(kept * logs[-1] + np.sqrt(1 - kept**2) * shock)
    return np.exp(drifts * WANDERING * np.array(logs))


def opening_times(drifts, rng):
    """Goel–Okumoto, with 100 to 400 faults of which 40 to 95% are found by the cut."""
    curve = -rng.uniform(100, 400) * np.expm1(-rng.uniform(0.5, 3) * EDGES / SEEN)
    counts = rng.poisson(np.diff(curve) * level(drifts, rng))
    return np.sort(rng.uniform(EDGES[:-1].repeat(counts), EDGES[1:].repeat(counts)))


def closing_times(opened, crews, drifts, rng):
    """Repairs are lognormal, or gamma with one crew, on the clock of work done."""
    work = np.append(0, (np.diff(EDGES) * level(drifts, rng)).cumsum())
    arrived = np.interp(opened, EDGES, work)
    if crews is None:
        finished = arrived + rng.lognormal(np.log(rng.uniform(2, 20)), 1.3, opened.size)
    else:
        mean, finished = SEEN / opened.size * rng.uniform(0.7, 1.6), [0.0]
        for time in arrived:
            finished.append(max(finished[-1], time) + rng.gamma(1.5, mean / 1.5))
        finished = finished[1:]
    return np.interp(finished, work, EDGES, right=np.nan)


def grade(probabilities, outcome):
    """An interval of whole numbers claims more than 90%, so `exactly 90%` counts its ends only in part."""
    _, low, high = quantile_levels()
    probabilities = np.pad(probabilities, (0, outcome + 1))
    lower, upper = np.searchsorted(probabilities.cumsum(), [low, high])
    below, at = probabilities[:outcome].sum(), probabilities[outcome]
    inside = np.diff(np.clip([below, below + at], low, high)).item() / at if at > 1e-12 else 0.0
    return {"held": lower <= outcome <= upper, "exactly 90%": inside, "width": upper - lower}


def project(number, drifts):
    rng, rows = np.random.default_rng([number, drifts]), []
    whole = srm.FailureLog(opening_times(drifts, rng), EDGES[-1])
    settings = {"default": {}} | ({} if drifts else {"true model": {"models": "goel-okumoto", "noise": "poisson"}})
    results = {name: srm.assess(whole.until(SEEN), horizon=HORIZON, seed=number, **x) for name, x in settings.items()}
    for name, result in results.items():
        draws, came = result.new_failures(), whole.failures - result.log.failures
        rows.append({"of": "failures", "by": name, **grade(np.bincount(draws) / draws.size, came)})
    for crews in (None, 1):
        log = replace(whole, closed=closing_times(whole.times, crews, drifts, rng))
        result = replace(results["default"], log=log.until(SEEN), repair=fit_repair(log.until(SEEN), crews, rng))
        graded = grade(result.backlog.outlook.distribution("open")[-1], log.open)
        rows.append({"of": f"open bugs, crews {crews or 'unlimited'}", "by": "default", **graded})
    return [{"projects": "drifting" if drifts else "steady"} | row for row in rows]


if __name__ == "__main__":
    pool = get_reusable_executor()
    jobs = [pool.submit(project, n, drifts) for drifts, count in enumerate((STEADY, DRIFTING)) for n in range(count)]
    rows = pd.DataFrame([row for job in jobs for row in job.result()]).astype({"held": float})
    print(rows.groupby(["projects", "of", "by"], sort=False).mean().round(3).to_string(na_rep=""))
