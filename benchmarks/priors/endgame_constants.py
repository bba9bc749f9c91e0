"""Show how much each constant of the endgame that is neither learnt nor derived moves its answers.

    python benchmarks/priors/endgame_constants.py FOLDER

FOLDER is that of endgame_prior.py. Each project is shown four weeks before its last large release shipped, and so is a
simulated team with a cadence and a record of its plans. Each constant is halved and doubled in turn. The script prints
the mean change, in points, of two probabilities: that the release ships within a week of its planned date, and that
three quarters of its bugs are gone by then. Another seed gives the change that means nothing.
"""

import sys
from contextlib import ExitStack
from datetime import timedelta
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pandas as pd
from endgame_prior import events_of

import bayes_srm as srm
from bayes_srm.inference import problem
from bayes_srm.models.endgame import counts, rates, spells, time_left

sys.path.insert(0, str(Path(__file__).parents[2] / "tests"))
from simulated_team import Team

CONSTANTS = {
    time_left: [
        "ACTIVE_OPEN",
        "ACTIVE_CLOSED",
        "REGULAR",
        "IRREGULAR",
        "CADENCE_FREEDOM",
        "LATEST_INTERVALS",
        "SHARE_OFF_CADENCE",
        "SLIP_FREEDOM",
        "DAYS_OF_DOUBT",
    ],
    spells: ["FEWEST_TO_SHOW", "TRIAGE_DAYS"],
    counts: ["SWEEP_DAYS", "USUAL_ARRIVALS", "AGE_ENDS"],
    rates: ["DEGREES_OF_FREEDOM", "BLOCKS"],
}
DAYS_LEFT = 28


def logs(folder):
    for project in sorted(path.parent for path in folder.glob("*/bugs.csv")):
        earlier = events_of(project).earlier
        sizes = {release: np.unique(each.bug).size for release, each in earlier.items()}
        last = [release for release, size in sizes.items() if size >= np.quantile(list(sizes.values()), 0.75)][-1]
        files = {name: project / f"{name}.csv" for name in ("changes", "releases")}
        end = last.shipped - timedelta(days=DAYS_LEFT)
        yield srm.read(project / "bugs.csv", release=f"target={last.name}", blank_means_no=["target"], end=end, **files)
    team = Team(slip=2)
    bugs, changes, releases = team.tracker()
    end = team.date(team.ship_days[-2] - DAYS_LEFT).date()
    yield srm.read(bugs, changes=changes, releases=releases, release=f"{team.releases}.0", end=end)


def answers(log, seed=1):
    result = srm.assess(log, criteria={"planned": f"{DAYS_LEFT}d"}, seed=seed)
    ships = np.mean(result.endgame.time_left <= DAYS_LEFT + 7)
    return ships, np.mean(result.open_at(DAYS_LEFT + 7) <= log.open // 4)


def changed(module, name, factor):
    """Patch a constant in every module that has it. The number of recent weeks is a whole number of blocks."""
    value = getattr(module, name)
    values = {name: max(round(value * factor), 1) if isinstance(value, int) else value * factor}
    if name == "BLOCKS":
        values["RECENT_WEEKS"] = values[name] * rates.BLOCK_WEEKS
    stack = ExitStack()
    for other in [each for key, each in sys.modules.items() if "endgame" in key and key.startswith("bayes_srm")]:
        for constant in values.keys() & vars(other).keys():
            stack.enter_context(patch.object(other, constant, values[constant]))
    if module is rates:  # these are part of the graph, which is otherwise kept
        usual = problem.graph_for
        stack.enter_context(
            patch.object(problem, "graph_for", lambda key, build, _: usual(f"{key}{values}", build, False))
        )
    return stack


def year_end_capacity(folder):
    """Give the rates of opening and closing at the year's end, over those of the four weeks on each side."""
    ratios = []
    for path in folder.glob("*/bugs.csv"):
        times = pd.read_csv(path, parse_dates=["opened", "closed"])[["opened", "closed"]]
        days = times.apply(lambda column: (column.dt.day_of_year - 357 + 28) % 365)
        ratios.append(
            ((days >= 28) & (days < 39)).sum() / 11 / (((days < 28) | ((days >= 39) & (days < 67))).sum() / 56)
        )
    return pd.DataFrame(ratios).median().round(2).to_dict()


if __name__ == "__main__":
    folder = Path(sys.argv[1])
    print("Capacity at the year's end, as the median of the projects:", year_end_capacity(folder))
    cases = list(logs(folder))
    usual = np.array([answers(log) for log in cases])

    def show(label, found):
        ships, clear = 100 * np.abs(np.array(found) - usual).mean(0)
        print(f"{label:28} ships {ships:4.1f}   clear {clear:4.1f}", flush=True)

    show("another seed", [answers(log, seed=2) for log in cases])
    for module, names in CONSTANTS.items():
        for name in names:
            for factor in (0.5, 2):
                with changed(module, name, factor):
                    show(f"{name} x {factor}", [answers(log) for log in cases])
