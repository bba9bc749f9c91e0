"""This release's open bugs against the weeks left, over those of the earlier releases."""

import numpy as np

from bayes_srm.assessment.bands import interval_table
from bayes_srm.assessment.result import Assessment
from bayes_srm.assessment.same_stage import same_stage
from bayes_srm.errors import InputError
from bayes_srm.models.endgame.counts import DAYS_A_WEEK
from bayes_srm.models.endgame.spells import shipping_time
from bayes_srm.report.phrases import printable
from bayes_srm.report.style import GREY, INK, ORANGE, Axes, fan, finish, literal, mark_deferred

# In weeks: what is shown before today and after shipping, and the least that is shown before shipping.
WEEKS_BACK, WEEKS_AFTER, FEWEST_WEEKS = 6, 3, 12
FORECAST_POINTS = 40
LONGEST_NAME = 14
NAME_HEIGHT = 0.062  # as a share of the plot's


def plot_endgame(result: Assessment, ax: Axes) -> None:
    """Plot this release against the earlier ones.

    This release is placed by the median of its date. Its band allows for that date being another.
    """
    if result.endgame is None:
        raise InputError("This assessment has no endgame plot: that needs a `release` that is still to ship.")
    events = result.endgame.fit.model.events
    end = result.log.end
    days_left = float(np.median(result.endgame.time_left))
    first = max(days_left / DAYS_A_WEEK + WEEKS_BACK, FEWEST_WEEKS)
    weeks = np.linspace(first, -WEEKS_AFTER, 200)
    for place, (release, spells) in enumerate(events.earlier.items()):
        times = shipping_time(release, result.log) - DAYS_A_WEEK * weeks
        counts = spells.open_at(times[times <= end], end)
        ax.plot(weeks[times <= end], counts, color=GREY, linewidth=0.8, label=None if place else "Earlier releases")
    past = np.linspace(days_left - DAYS_A_WEEK * first, 0, 150)
    seen = events.current.open_at(end + past, end)
    ax.plot((days_left - past) / DAYS_A_WEEK, seen, color=INK, linewidth=2, label="This release")
    ahead = np.linspace(0, days_left + DAYS_A_WEEK * WEEKS_AFTER, FORECAST_POINTS)
    left = (days_left - ahead) / DAYS_A_WEEK
    fan(ax, left, interval_table(ahead, result.decision.forecast.open_at(ahead)))
    mark_deferred(ax, left[0], seen[-1], result.decision.forecast.open_at(0.0)[0, 0])
    for limit in result.criteria.limits_on_counts.values():
        if not limit.scope:
            ax.axhline(limit.bound, color=ORANGE, linestyle="--", linewidth=1.5, label="Limit")
    ax.plot([0, 0], [0, ax.get_ylim()[1]], color=INK, linestyle=":", linewidth=1, scaley=False)
    ax.set(xlim=(first, -WEEKS_AFTER), xlabel="Weeks left until the release ships")
    ax.locator_params(integer=True)
    finish(ax, f"Open {result.log.backlog_noun}s")
    _name_releases(ax, left[0], same_stage(result.endgame).open)


def _name_releases(ax: Axes, weeks_left: float, counts: dict[str, int]) -> None:
    """Put each earlier release's name and count at this stage beside the plot, with a line to its point."""
    ax.plot([weeks_left] * len(counts), list(counts.values()), "o", color=GREY, markersize=3.5)
    for place, (name, count) in enumerate(sorted(counts.items(), key=lambda item: item[1])):
        ax.annotate(
            literal(f"{printable(name)[:LONGEST_NAME]}: {count:,}"),
            (weeks_left, count),
            (0.99, 0.97 - NAME_HEIGHT * (len(counts) - 1 - place)),
            textcoords="axes fraction",
            horizontalalignment="right",
            verticalalignment="top",
            fontsize=8,
            color=GREY,
            arrowprops={"arrowstyle": "-", "color": GREY, "linewidth": 0.3, "alpha": 0.6, "relpos": (0, 0.5)},
        )
