"""Three ways to choose a release date, on simulated projects: rerun the gate, fix a date today, or trust the MLE."""

from datetime import datetime

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from study import COLOURS, panels, run, show

import bayes_srm as srm

TODAY, SEARCH, EVERY, MISSION = 112, 224, 14, 28
POLICIES = ("rerun the gate", "a date fixed today", "the MLE's date")


def project(rng: np.random.Generator) -> srm.FailureLog:
    """Failures fade as Musa and Okumoto's or Goel and Okumoto's do, about a level that wanders."""
    days = np.arange(TODAY + SEARCH + MISSION)
    fading = 1 / (1 + days / rng.uniform(10, 30)) if rng.random() < 0.5 else np.exp(-days / rng.uniform(60, 140))
    wandering = np.convolve(rng.normal(size=days.size + 150), np.exp(-np.arange(151) / 30), "valid") * 0.08
    counts = rng.poisson(fading / fading[:TODAY].sum() * rng.uniform(150, 300) * np.exp(wandering))
    times = np.sort(days.repeat(counts) + rng.random(counts.sum()))
    return srm.FailureLog(times, days.size, unit="days", origin=datetime(2023, 1, 3), source="simulated")


def decide(log: srm.FailureLog) -> tuple[list[dict[str, object]], srm.Assessment]:
    """The limit is two thirds of what the last mission's length of testing found."""
    limit = int(2 / 3 * (log.failures_by(TODAY) - log.failures_by(TODAY - MISSION)))
    criteria = srm.Criteria(max_failures=limit, mission=MISSION, probability=0.8, review_every=EVERY, search=SEARCH)
    today = srm.assess(log.until(TODAY), criteria=criteria, seed=1)

    def passes(wait: int) -> bool:
        return (srm.assess(log.until(TODAY + wait), criteria=criteria, seed=1) if wait else today).status == "met_now"

    rerun, said = next(filter(passes, range(0, SEARCH + 1, EVERY)), None), today.release.first_pass
    rows = []
    for policy, wait in zip(POLICIES, (rerun, today.release.time, today.mle_release.time), strict=True):
        came = np.nan if wait is None else log.failures_by(TODAY + wait + MISSION) - log.failures_by(TODAY + wait)
        foreseen = said.lower <= (np.inf if rerun is None else rerun) <= said.upper
        rows.append({"policy": policy, "wait": wait, "share of the limit": came / max(limit, 1), "foreseen": foreseen})
    return rows, today


def main(quick: bool = False) -> Figure:
    decided = [decide(project(np.random.default_rng(number))) for number in range(1 if quick else 40)]
    table = pd.DataFrame([row for rows, _ in decided for row in rows]).astype({"wait": float})
    rows = [
        {
            "policy": policy,
            "releases": own["wait"].count(),
            "median days to release": own["wait"].fillna(np.inf).median(),
            "criterion held": (own["share of the limit"] <= 1).sum(),
        }
        for policy, own in table.groupby("policy", sort=False)
    ]
    show(
        f"{len(decided)} simulated projects. Wanted: 80% sure of a third fewer failures than lately.",
        rows,
        f"Today's 90% interval held the gate's first pass in {table['foreseen'].sum() // len(POLICIES)}.",
    )
    figure, (outlook, outcomes) = panels(1, 2)
    srm.plot(decided[0][1], "first_pass", outlook)
    for (policy, own), colour, marker in zip(table.groupby("policy", sort=False), COLOURS, "osD", strict=False):
        outcomes.plot(
            own["wait"], own["share of the limit"], marker, color=colour, markersize=4, alpha=0.7, label=policy
        )
    outcomes.axhline(1, color="grey", linewidth=0.9)
    outcomes.set(xlabel="Days until the release", ylabel="Failures in the mission, of the limit")
    outcomes.legend(frameon=False, fontsize=8)
    return figure


if __name__ == "__main__":
    run(main, __file__)
