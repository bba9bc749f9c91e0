"""Tandem's four releases (Wood, 1996): does a release's forecast gain from the ones before it?"""

import numpy as np
from matplotlib.figure import Figure
from study import band, panels, run, show, spread

import bayes_srm as srm

# As published: the defects found in each week, and the hours of testing by its end.
PUBLISHED = {
    1: (
        "16 8 3 6 8 8 5 4 11 6 6 5 4 3 3 2 1 1 0 0",
        "519 968 1430 1893 2490 3058 3625 4422 5218 5823 6539 7083 7487 7846 8205 8564 8923 9282 9641 10000",
    ),
    2: (
        "13 5 8 8 6 8 13 14 9 5 6 5 4 6 2 2 3 1 2",
        "384 1186 1471 2236 2772 2967 3812 4880 6104 6634 7229 8072 8484 8847 9253 9712 10083 10174 10272",
    ),
    3: (
        "6 3 4 7 8 12 8 6 3 2 1 1",
        "162 499 715 1137 1799 2438 2818 3574 4234 4680 4955 5053",
    ),
    4: (
        "1 2 5 1 2 5 3 6 2 2 3 0 4 2 1 0 2 1 0",
        "254 788 1054 1393 2216 2880 3593 4281 5180 6003 7621 8783 9604 10064 10560 11008 11237 11243 11305",
    ),
}


def release(number: int) -> srm.FailureLog:
    counts, hours = (np.array(text.split(), float) for text in PUBLISHED[number])
    weeks, effort = np.arange(counts.size) + 1, np.diff(hours, prepend=0)
    return srm.FailureLog(weeks, weeks[-1], counts, effort=effort, unit="weeks", source=f"release {number}")


def main(quick: bool = False) -> Figure:
    numbers, rows = [4] if quick else [2, 3, 4], []
    figure, axes = panels(1, len(numbers))
    for number, ax in zip(numbers, axes, strict=True):
        log = release(number)
        half = int(log.end // 2)
        asked = {"horizon": log.end - half, "planned_effort": log.effort[half:].sum(), "seed": 1}
        alone = srm.assess(log.until(half), **asked)
        pooled = srm.assess(log.until(half), history=[release(earlier) for earlier in range(1, number)], **asked)
        came = log.failures - log.failures_by(half)
        forecasts = {name: spread(band(x.new_failures())) for name, x in (("alone", alone), ("pooled", pooled))}
        rows.append({"release": number, "weeks seen": half, "defects in all": log.failures, "came": came, **forecasts})
        srm.plot(pooled, "history", ax).plot(log.effort.sum(), log.failures, "o", color="black")
        ax.set_xlabel(f"Hours of testing, release {number}")
    show("Defects in the second half of testing, forecast from the first.", rows)
    return figure


if __name__ == "__main__":
    run(main, __file__)
