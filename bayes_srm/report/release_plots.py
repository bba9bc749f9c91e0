"""The plots that set a team's earlier releases side by side: the track record, and the bugs after each."""

import numpy as np

from bayes_srm.assessment.result import Assessment
from bayes_srm.assessment.track_record import WEEKS_BEFORE
from bayes_srm.errors import InputError
from bayes_srm.report.after_release import summarise_after_release
from bayes_srm.report.phrases import counted, printable
from bayes_srm.report.style import BLUE, GREY, INK, ORANGE, SKY, Axes, finish, literal

LONGEST_TICK = 10  # characters


def _releases_across(ax: Axes, names: list[str]) -> None:
    labels = [literal(printable(name)[:LONGEST_TICK]) for name in names]
    is_crowded = len(names) * max(map(len, labels)) > 50
    ax.set_xticks(range(len(names)), labels, fontsize=7 if is_crowded else None)
    ax.set(xlim=(-0.6, len(names) - 0.4), xlabel="Release")


def plot_track_record(result: Assessment, ax: Axes) -> None:
    """Plot each forecast of a shipping date against the real one, which is the line at zero."""
    if not (result.track_record and result.track_record.rows):
        raise InputError("This assessment has no plot of a track record: that needs `track_record`.")
    names = list(dict.fromkeys(row.name for row in result.track_record.rows))
    for shift, weeks, colour in zip((-0.22, 0, 0.22), WEEKS_BEFORE, (SKY, BLUE, ORANGE), strict=True):
        rows = [row for row in result.track_record.rows if row.weeks_before == weeks]
        if rows:
            places = [names.index(row.name) + shift for row in rows]
            median, lower, upper = np.array([np.subtract(row.ours.ships, row.days_left) for row in rows]).T
            ax.vlines(places, lower, upper, color=colour, linewidth=2, alpha=0.6)
            ax.plot(places, median, "o", color=colour, markersize=5, label=f"{counted(weeks, 'weeks')} out")
    ax.axhline(0, color=INK, linewidth=1, label="Shipped")
    _releases_across(ax, names)
    finish(ax, "Forecast less real date (days)", None)


def plot_after_release(result: Assessment, ax: Axes) -> None:
    if result.after_release_fit is None:
        raise InputError("This assessment has no such plot: that needs a `release` that bugs are targeted at.")
    after = summarise_after_release(result, result.after_release_fit)
    earlier = [release for release in after["earlier"] if release["is_complete"]]
    forecast = after["new_bugs"]
    if earlier:
        places = range(len(earlier))
        ax.plot(places, [each["new_bugs"] for each in earlier], "o", color=INK, label="After it")
        ax.plot(places, [each["before"] for each in earlier], "_", color=GREY, markersize=12, label="Before it")
    ax.vlines(len(earlier), forecast["lower"], forecast["upper"], color=BLUE, linewidth=8, alpha=0.25, label="90%")
    ax.plot(len(earlier), forecast["median"], "o", color=BLUE, label="Forecast")
    _releases_across(ax, [*(each["name"] for each in earlier), result.after_release_fit.model.name])
    ax.locator_params("y", integer=True)
    finish(ax, f"New {result.log.noun}s")
