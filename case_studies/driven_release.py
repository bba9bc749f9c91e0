"""One simulated release, followed week by week: at today's pace, and as its team ends releases."""

import sys
from pathlib import Path

from matplotlib.figure import Figure
from study import panels, run, show, spread

import bayes_srm as srm

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))
from simulated_team import Team

TEAM = Team()
LIMIT = 15


def main(quick: bool = False) -> Figure:
    bugs, changes, releases = TEAM.tracker()
    ships = TEAM.ship_days[-2]

    def as_it_stood(day: float) -> srm.FailureLog:
        return srm.read(
            bugs, changes=changes, releases=releases, release=f"{TEAM.releases}.0", end=TEAM.date(day).date()
        )

    came = as_it_stood(ships + 7).open
    figure, axes = panels(1, 2)
    rows = []
    for weeks in (4,) if quick else (8, 6, 4, 3, 2, 1):
        criteria = {"max_open": LIMIT}
        result = srm.assess(as_it_stood(ships - 7 * weeks), criteria=criteria, horizon=7 * weeks + 7, seed=1)
        steady = result.ask(endgame=False)
        rows.append(
            {
                "weeks left": weeks,
                "open": result.backlog.open_now,
                "ships in days": spread([round(time) for time in result.release.ships]),
                "open a week after": spread(result.backlog.at_horizon()),
                "at today's pace": spread(steady.backlog.at_horizon()),
                "came": came,
                "passed by then": round(result.release.passes_by(result.horizon), 2),
                "at today's pace, passed": round(steady.release.passes_by(result.horizon), 2),
            }
        )
        if weeks in (4, 2):
            srm.plot(result, "endgame", axes[int(weeks == 2)])
    show(f"Release {TEAM.releases}.0 of a simulated team, with a limit of {LIMIT} open bugs.", rows)
    return figure


if __name__ == "__main__":
    run(main, __file__)
