"""A release decision from start to finish, on the bundled, simulated tracker export."""

import numpy as np
from matplotlib.figure import Figure
from study import band, panels, run, show, spread

import bayes_srm as srm

CRITERIA = srm.Criteria(max_failures=7, mission="30d", max_open=15, test_cost=1, fix_cost=1, field_cost=30, life="180d")


def main(quick: bool = False) -> Figure:
    log = srm.read("example:tracker")
    if not quick:
        print("How far could we have trusted it?", srm.backtest(log, horizons=["30d"], seed=1).verdict)
    result = srm.assess(log, horizon="60d", criteria=CRITERIA, what_if="speed=1.5", seed=1)
    decisions = {
        "posterior": result.release,
        "posterior, fixing 50% faster": result.what_if_release,
        "MLE": result.mle_release,
    }
    rows = [
        {
            "by": name,
            "new bugs in 60 days": spread(decision.new_failures),
            "open then": spread(band(decision.futures.queue(np.array([60.0])).open[:, 0])),
            "chance today": decision.chance_now,
            "days to release": "not in sight" if decision.time is None else round(decision.time),
            "days to least cost": decision.cost.best,
        }
        for name, decision in decisions.items()
    ]
    show(
        f"{log.failures} bugs, {log.open} open. Wanted: at most 7 failures in 30 days, and at most 15 open.",
        rows,
        *result.warnings,
    )
    figure, axes = panels(2, 2)
    for name, ax in zip(("failures", "open", "readiness", "cost"), axes, strict=True):
        srm.plot(result, name, ax)
    return figure


if __name__ == "__main__":
    run(main, __file__)
