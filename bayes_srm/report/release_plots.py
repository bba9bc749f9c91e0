"""The plots that look back: the endgame, the track record, the bugs after a release, and the weekly trend."""

from collections.abc import Callable
from functools import partial
from typing import cast

import numpy as np

from bayes_srm.assessment.bands import interval_table
from bayes_srm.assessment.result import Assessment
from bayes_srm.assessment.same_stage import same_stage
from bayes_srm.assessment.track_record import WEEKS_BEFORE
from bayes_srm.errors import InputError
from bayes_srm.evaluation.trends import Trend
from bayes_srm.models.endgame.counts import DAYS_A_WEEK
from bayes_srm.models.endgame.spells import shipping_time
from bayes_srm.report.style import (
    BLUE,
    GREY,
    INK,
    ORANGE,
    PURPLE,
    SKY,
    Axes,
    NamedDates,
    fan,
    finish,
    literal,
    mark_deferred,
    place_on_axis,
    time_axis,
)
from bayes_srm.summary.endgame import summarise_after_release
from bayes_srm.summary.phrases import counted, printable

LONGEST_TICK = 10  # characters
# In weeks: what is shown before today and after shipping, and the least that is shown before shipping.
WEEKS_BACK, WEEKS_AFTER, FEWEST_WEEKS = 6, 3, 12
FORECAST_POINTS = 40
LONGEST_NAME = 14
NAME_HEIGHT = 0.062  # as a share of the plot's
TICKS = 5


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
    earlier = [release for release in after.earlier if release.is_complete]
    forecast = after.new_bugs
    if earlier:
        places = range(len(earlier))
        ax.plot(places, [each.new_bugs for each in earlier], "o", color=INK, label="After it")
        ax.plot(places, [each.before for each in earlier], "_", color=GREY, markersize=12, label="Before it")
    ax.vlines(len(earlier), forecast.lower, forecast.upper, color=BLUE, linewidth=8, alpha=0.25, label="90%")
    ax.plot(len(earlier), forecast.median, "o", color=BLUE, label="Forecast")
    _releases_across(ax, [*(each.name for each in earlier), result.after_release_fit.model.name])
    ax.locator_params("y", integer=True)
    finish(ax, f"New {result.log.noun}s")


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


def _weeks_across(trend: Trend, ax: Axes) -> np.ndarray:
    x = time_axis(ax, trend.log, 0)
    if trend.log.origin:
        ax.set_xlabel("Date of the forecast")
    return x([week.time for week in trend.rows])


def _dates(trend: Trend, ax: Axes) -> None:
    """A milestone trend chart: a level line is a date that holds, and a rising one a date that slips."""
    x = _weeks_across(trend, ax)
    even = np.array([week.even_chance_time for week in trend.rows])
    likely = np.array([week.ready_time for week in trend.rows])
    planned = cast(float | None, trend.criteria.planned)
    known = np.concatenate([even, likely, [planned or 0.0]])
    known = known[np.isfinite(known)]
    step = max(float(trend.criteria.review_every or 0), np.ptp(known) / (TICKS - 1))
    ticks = known.min() + step * np.arange(np.ceil(np.ptp(known) / step - 1e-9) + 1)
    labels = [_named(trend, time) for time in ticks]
    if np.isinf([even, likely]).any():
        ticks = np.append(ticks, ticks[-1] + step)
        labels.append("Not in sight")
    up = partial(place_on_axis, trend.log)
    for times, colour, dashes, label in (
        (even, PURPLE, "--", "Even chance of a pass"),
        (likely, BLUE, "-", f"Reaches {100 * trend.criteria.probability:g}%"),
    ):
        ax.plot(x, up(np.minimum(times, ticks[-1])), color=colour, linestyle=dashes, linewidth=1.8, label=label)
        ax.plot(x, up(np.minimum(times, ticks[-1])), "o", color=colour, markersize=4)
    if planned is not None:
        ax.axhline(float(up(planned)), color=INK, linestyle=":", label="Planned")
    ax.set_yticks(up(ticks), labels)
    if trend.log.origin:
        ax.yaxis.set_major_formatter(NamedDates(labels))
    ax.set_ylim(top=float(up(ticks[-1] + step / 3)))
    finish(
        ax,
        "Ready by (date)" if trend.log.origin else f"Ready in ({trend.log.unit} from now)",
        float(up(ticks[0] - step / 3)),
    )


def _named(trend: Trend, time: float) -> str:
    moment = trend.log.date(trend.log.end + time)
    return f"{moment.day} {moment:%b %Y}" if moment else f"{time:.3g}"


def _chances(trend: Trend, ax: Axes) -> None:
    if trend.criteria.planned is None:
        raise InputError("This trend has no plot of chances: that needs a `planned` date.")
    x = _weeks_across(trend, ax)
    chances = [100 * (week.chance_met or 0) for week in trend.rows]
    ax.plot(x, chances, color=BLUE, linewidth=1.8, label="Criteria hold")
    ax.plot(x, chances, "o", color=BLUE, markersize=4, clip_on=False)
    ax.axhline(100 * trend.criteria.probability, color=ORANGE, linestyle="--", label="Asked for")
    ax.set_ylim(top=102)
    finish(ax, "Chance on the planned date (%)")


TREND_PLOTS: dict[str, Callable[[Trend, Axes], None]] = {"dates": _dates, "chances": _chances}
