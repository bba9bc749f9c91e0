"""The plots of a trend: the planned date's chance, and the dates of being ready, week by week."""

from collections.abc import Callable
from functools import partial
from typing import cast

import numpy as np

from bayes_srm.errors import InputError
from bayes_srm.evaluation.trends import Trend
from bayes_srm.report.style import BLUE, INK, ORANGE, PURPLE, Axes, NamedDates, finish, place_on_axis, time_axis

TICKS = 5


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
