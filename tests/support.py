"""Independent references that several tests share."""

import heapq
import io
from contextlib import redirect_stdout
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

import bayes_srm as srm
from bayes_srm.forecast.failures import FailurePaths
from bayes_srm.forecast.forecast import Forecast
from bayes_srm.report.screen import show_in_detail
from bayes_srm.summary.assessment import summarise

ROOT = Path(__file__).resolve().parents[1]
PROCESSES = ROOT / "models"
# ReliaSoft's example of the Crow-AMSAA model: a test that ends at its 22nd failure.
RELIASOFT = [2.7, 10.3, 12.5, 30.6, 57.0, 61.3, 80.0, 109.5, 125.0, 128.6, 143.8, 167.9, 229.2, 296.7, 320.6, 328.2]
RELIASOFT += [366.2, 396.7, 421.1, 438.2, 501.2, 620.0]


def jira_export(bugs=300, still_open=5):
    """Simulated: steady arrivals until 2024-10-27, each fixed in about two days but for the oldest `still_open`."""
    rng = np.random.default_rng(0)
    opened = np.sort(rng.uniform(0, 300, bugs))
    closed = np.where(np.arange(bugs) < still_open, np.nan, np.minimum(opened + rng.exponential(2, bugs), 300))
    created, resolved = (pd.Timestamp("2024-01-01") + pd.to_timedelta(days, "D") for days in (opened, closed))
    return pd.DataFrame(
        {
            "Issue key": [f"APP-{number}" for number in range(bugs)],
            "Issue Type": "Bug",
            "Priority": rng.choice(["Critical", "Major", "Minor"], bugs),
            "Status": np.where(np.isnan(closed), "Open", "Closed"),
            "Created": created.floor("min"),
            "Resolved": resolved.ceil("min"),
        }
    )


def with_open(table, count=1, **cells):
    """`table` and so many more open Blockers of its last day, with `cells` in place of the usual ones."""
    usual = {"Issue Type": "Bug", "Priority": "Blocker", "Status": "Open", "Created": table["Created"].max()}
    rows = [usual | {"Issue key": f"NEW-{len(table) + number}"} | cells for number in range(count)]
    return pd.concat([table, pd.DataFrame(rows)], ignore_index=True)


def simulate_queue(arrivals, repairs, crews, times):
    """Discrete events, first come first served: faults open and faults fixed at each of `times`."""
    free, finished = [0.0] * (crews or len(arrivals)), []
    for arrival, repair in zip(arrivals, repairs, strict=False):
        finished.append(max(arrival, heapq.heappop(free)) + repair)
        heapq.heappush(free, finished[-1])
    fixed = np.searchsorted(np.sort(finished), times, "right")
    return np.searchsorted(arrivals, times, "right") - fixed, fixed


def assert_distributed_as(counts, probabilities):
    """Kolmogorov's bound, passed by chance less than once in ten thousand."""
    seen = np.bincount(counts, minlength=len(probabilities))[: len(probabilities)].cumsum() / len(counts)
    assert np.abs(seen - np.cumsum(probabilities)).max() < 2.23 / np.sqrt(len(counts))


def point_forecast(model, log, noise="poisson", **values):
    """The paths of known parameters."""
    fit = srm.fit(log, model, "mle")
    known = replace(fit, model=fit.model.with_noise(noise), values=fit.values | values)
    return Forecast(log, 1, FailurePaths((known,), np.ones(1), seed=1))


def in_words(result):
    """All that `--details` prints, on one line."""
    with redirect_stdout(printed := io.StringIO()):
        show_in_detail(summarise(result), "")
    return " ".join(printed.getvalue().split())
