"""The plots of an assessment, each on matplotlib axes that the caller supplies."""

from collections.abc import Callable, Iterable
from functools import partial
from textwrap import shorten

import numpy as np
import pandas as pd

from bayes_srm.assessment.bands import interval_table
from bayes_srm.assessment.question import tested_range
from bayes_srm.assessment.result import Assessment
from bayes_srm.domain.calendar import STRETCH
from bayes_srm.domain.log import shipped_history
from bayes_srm.domain.priorities import by_severity
from bayes_srm.domain.releases import MOST_RELEASES
from bayes_srm.errors import InputError
from bayes_srm.models.earlier_releases import found_by
from bayes_srm.release.limits import Limit
from bayes_srm.release.scopes import Scope
from bayes_srm.report.controls import time_shown
from bayes_srm.report.release_plots import plot_after_release, plot_endgame, plot_track_record
from bayes_srm.report.style import (
    BLUE,
    GREEN,
    GREY,
    INK,
    MLE,
    ORANGE,
    PURPLE,
    SERIES,
    SKY,
    Axes,
    Clock,
    fan,
    finish,
    literal,
    mark_deferred,
    time_axis,
)
from bayes_srm.report.wording import GROUPS_SHOWN
from bayes_srm.summary.phrases import printable
from bayes_srm.utils.display import number

SHARES_OF_N = (0.1, 0.3, 0.5, 0.7, 0.9)  # the counts whose curves are drawn lie at these quantiles, over all times

FEWEST_REVIEWS = 13


def _found(result: Assessment) -> str:
    return f"{result.log.noun}s"


def _past(result: Assessment, horizons: float = 2) -> np.ndarray:
    """Give the past times to plot.

    By default they span no more than two horizons, so that a long history does not shrink the forecast to a dot.
    """
    log = result.log
    since = max(log.end - horizons * result.horizon, 0)
    if log.counts is not None and log.times.size < 400:
        edges = np.append(0, log.times)
        return edges[np.searchsorted(edges, since, "right") - 1 :]
    return np.linspace(since, log.end, 400)


def _failures(result: Assessment, ax: Axes) -> None:
    log = result.log
    table = result.bands("failures")
    past = _past(result, np.inf)
    x = time_axis(ax, log, result.horizon, from_start=True)
    ax.plot(x(past - log.end), log.failures_by(past), color=INK, linewidth=1.5, label="Seen")
    fan(ax, x(table.index), table)
    ax.plot(x(table.index), table["mle"], **MLE)
    ax.locator_params("y", integer=True)
    finish(ax, f"{_found(result).capitalize()} so far")


def _new_failures(result: Assessment, ax: Axes) -> None:
    table = result.bands("failures") - result.log.failures
    x = time_axis(ax, result.log, result.horizon)
    fan(ax, x(table.index), table)
    ax.plot(x(table.index), table["mle"], **MLE)
    ax.locator_params("y", integer=True)
    finish(ax, f"New {_found(result)} from today")


def _intensity(result: Assessment, ax: Axes) -> None:
    log, table = result.log, result.bands("intensity")
    x = time_axis(ax, log, result.horizon, from_start=True)
    past = _past(result)
    bins = int(np.clip((log.failures - log.failures_by(past[0])) // 3, 4, 20))
    edges = past[np.unique(np.linspace(0, past.size - 1, bins + 1).round().astype(int))]
    ax.stairs(
        np.diff(log.failures_by(edges)) / np.diff(edges), x(edges - log.end), color="#c9c9c9", fill=True, label="Seen"
    )
    fan(ax, x(table.index), table)
    ax.plot(x(table.index), table["mle"], **MLE)
    finish(ax, f"{_found(result).capitalize()} per {log.unit.removesuffix('s')}")


def _more_testing(result: Assessment, ax: Axes) -> None:
    table = result.bands("more_testing")
    x = time_axis(ax, result.log, table.index[-1])
    fan(ax, x(table.index), table)
    ax.plot(x(table.index), table["mle"], **MLE)
    mission = number(float(result.criteria.mission or result.horizon))
    finish(ax, f"New {_found(result)} in the {mission} {result.log.unit} after")


def _near(table: pd.DataFrame, *answers: float | None) -> pd.DataFrame:
    """The part of a long search that holds the answers."""
    if answers[0] is None:
        return table
    return table.iloc[: max(int(np.searchsorted(table.index, 2 * max(x or 0 for x in answers))), 25) + 1]


def _mark_answers(ax: Axes, x: Clock, table: pd.DataFrame, times: dict[str, float | None]) -> None:
    """Mark each answer on its own column's curve. The MLE's diamond is the larger, so that our dot cannot hide it."""
    for column, time in times.items():
        if time is not None:
            style = (
                {"marker": "D", "color": ORANGE, "markersize": 8} if column == "mle" else {"marker": "o", "color": BLUE}
            )
            ax.plot(x(time), np.interp(time, table.index, table[column]), clip_on=False, **style)


def _readiness(result: Assessment, ax: Axes) -> None:
    ours, plug_in, wanted = result.release.time, result.mle_decision.time, 100 * result.criteria.probability
    whole = result.bands("readiness") * 100
    table = _near(whole, ours, plug_in)
    x, limits = time_axis(ax, result.log, table.index[-1]), result.criteria.limits
    ax.axhline(wanted, color=GREY, linewidth=0.9, label="Asked for")
    ax.plot(
        x(table.index),
        table["joint"],
        color=BLUE,
        linewidth=2.2,
        label="All criteria" if len(limits) > 1 else "Forecast",
    )
    hardest = sorted(limits, key=lambda name: table[name].mean()) if len(limits) > 1 else []
    for name, colour, dashes in zip(hardest, (GREEN, PURPLE, SKY), (":", "-.", (0, (5, 1))), strict=False):
        which = shorten(limits[name].name or str(limits[name].scope), 20)
        kind = limits[name].label.replace("Failures", f"New {_found(result)}")
        label = literal(printable(kind + (f": {which}" if which else "")))
        ax.plot(x(table.index), table[name], color=colour, linestyle=dashes, linewidth=1.3, label=label)
    ax.plot(x(table.index), table["mle"], **MLE)
    _mark_answers(ax, x, whole, {"mle": plug_in, "joint": ours})
    ax.set_ylim(top=102)
    finish(ax, "Chance that the criteria hold (%)")


def _chance(result: Assessment, ax: Axes) -> None:
    """Draw the curve from which the answer takes its chance and its date."""
    decision = result.decision
    if decision.readiness is None:
        raise InputError("This assessment has no chance plot: that needs release criteria.")
    until = time_shown(decision)
    x = time_axis(ax, result.log, until)
    shown = slice(int(np.searchsorted(decision.readiness.times, until)) + 1)
    ax.axhline(100 * result.criteria.probability, color=ORANGE, linestyle="--", linewidth=1.3, label="Asked for")
    marks = [decision.planned.time] * 2 if decision.planned and decision.planned.time else [0, 0]
    ax.plot(x(marks), [0, 100 * bool(marks[0])], color=INK, linestyle=":", label="Planned")
    for place, (colour, other) in enumerate(zip((GREEN, PURPLE, SKY), result.scenarios, strict=False), 1):
        assert other.decision.readiness is not None
        curve = other.decision.readiness
        ax.plot(x(curve.times), 100 * curve.joint, color=colour, linestyle="-.", label=f"What-if {place}")
    ax.plot(
        x(decision.readiness.times[shown]),
        100 * decision.readiness.joint[shown],
        color=BLUE,
        linewidth=2.4,
        label="Chance",
    )
    ax.set(xlim=x([0, until]), ylim=(0, 102))
    finish(ax, "Chance (%)")


def _first_pass(result: Assessment, ax: Axes) -> None:
    table, planned = result.bands("first_pass") * 100, result.release.planned
    likely = result.release.first_pass
    assert likely is not None
    until = max(min(1.5 * likely.upper, 4 * likely.median), 1.2 * result.release.time_weighed)
    table = table.iloc[
        : max(int(np.searchsorted(table.index, min(until, tested_range(result.log)))), FEWEST_REVIEWS) + 1
    ]
    x = time_axis(ax, result.log, table.index[-1])
    ax.step(x(table.index), table["passed"], where="post", color=BLUE, linewidth=2.2, label="Ready by then")
    ax.plot(x(table.index), table["met"], color=PURPLE, linestyle="--", label="Criteria hold")
    if "what_if_passed" in table:
        ax.step(x(table.index), table["what_if_passed"], where="post", color=GREEN, linestyle="-.", label="What if")
    marks = [planned.time] * 2 if planned else []
    ax.plot(x(marks), [0, 100][: len(marks)], color=INK, linestyle=":", label="Planned" if planned else "_planned")
    ax.set_ylim(top=102)
    finish(ax, "Chance (%)")


def _groups(result: Assessment, ax: Axes) -> None:
    if not (groups := by_severity(result.groups[:GROUPS_SHOWN], lambda group: group.name)[::-1]):
        raise InputError("This assessment has no groups plot: that needs `by`.")
    for place, group in enumerate(groups):
        ax.plot(group.new_failures[1:], [place] * 2, color=SKY, linewidth=5, label=None if place else "90%")
    ax.plot([group.new_failures.median for group in groups], range(len(groups)), "o", color=BLUE, label="Forecast")
    ax.set_yticks(range(len(groups)), [literal(printable(group.name)[:24]) for group in groups])
    ax.set_xlabel(literal(f"New bugs in {result.horizon_in_words}"))
    assert result.log.groups is not None
    finish(ax, printable(result.log.groups.header), -0.5)


def _kaplan_meier(durations: np.ndarray, has_ended: np.ndarray, ages: np.ndarray) -> np.ndarray:
    """Estimate the share that ends by each age. SciPy's would take most of a second to import."""
    times, ended = np.unique(durations[has_ended], return_counts=True)
    at_risk = durations.size - np.searchsorted(np.sort(durations), times)
    survival = np.append(1, np.cumprod(1 - ended / at_risk))
    return 1 - survival[np.searchsorted(times, ages, "right")]


def _ages(result: Assessment, ax: Axes) -> None:
    """The Kaplan-Meier estimate, from the tracker's bugs that were opened under observation."""
    listed, bugs, log = result.open_bugs(), result.log.bugs, result.log
    assert bugs is not None and bugs.closed is not None
    durations = np.fmin(bugs.closed, log.end) - bugs.opened
    seen = bugs.is_bug & (bugs.opened >= (0 if bugs.is_truncated else -np.inf))
    share_fixed = partial(_kaplan_meier, durations[seen], ~bugs.is_open[seen])
    oldest = max(durations[bugs.is_bug].max(), 1e-9)
    ages = np.geomspace(oldest / 2000, oldest, 200)
    day = STRETCH if log.working else 1
    ax.plot(ages / day, 100 * share_fixed(ages), color=INK, linewidth=1.5, label="Past bugs")
    is_counted = listed["limits"].map(bool).astype(bool)
    is_deferred = np.asarray(listed.get("deferred", np.zeros(len(listed))), bool)
    others = "Other open" if is_counted.any() else "Open"
    kinds = (
        (~is_counted & ~is_deferred, BLUE, others),
        (is_counted, ORANGE, "Counted"),
        (is_deferred, PURPLE, "Deferred"),
    )
    for rows, colour, label in kinds:
        # Bugs that would be drawn on one spot get one dot.
        own = np.unique(ages[np.searchsorted(ages, listed["age"][rows]).clip(0, ages.size - 1)])
        if own.size:
            ax.plot(own / day, 100 * share_fixed(own), "o", color=colour, markersize=5, label=label)
    ax.set(xscale="log", xlabel=literal(f"Age ({'working days' if log.working else log.unit})"), ylim=(0, 102))
    ax.xaxis.set_major_formatter("{x:,g}")
    finish(ax, "Fixed by that age (%)")


def _history(result: Assessment, ax: Axes) -> None:
    """Plot the earlier releases, on the clock of the fits."""
    log, table = result.log.since_onset().on_effort_clock(), result.bands("failures")
    if not result.log.history:
        raise InputError("This assessment has no history plot: that needs `history` or `release`.")
    ahead = log.end + table.index * result.forecast.planned_effort
    for place, release in enumerate(shipped_history(result.log)[-MOST_RELEASES:]):
        ages = np.linspace(0, min(release.end - release.onset, ahead[-1]), 200)
        ax.plot(ages, found_by(release, ages), color=GREY, linewidth=0.9, label=None if place else "Earlier releases")
    ages = np.linspace(0, log.end, 200)
    ax.plot(ages, found_by(result.log.on_effort_clock(), ages), color=INK, linewidth=2, label="This one")
    fan(ax, ahead, table.drop(columns="lower_50"))
    ax.set_xlabel(literal(f"Age ({log.unit})"))
    finish(ax, f"{_found(result).capitalize()} so far")


def _cost(result: Assessment, ax: Axes) -> None:
    whole = result.bands("cost")
    ours, plug_in = result.release.least_cost_time, result.mle_decision.least_cost_time
    table = _near(whole, ours, plug_in)
    x = time_axis(ax, result.log, table.index[-1])
    fan(ax, x(table.index), table.assign(median=table["expected"]), "Expected")
    ax.plot(x(table.index), table["mle"], **MLE)
    _mark_answers(ax, x, whole, {"mle": plug_in, "expected": ours})
    finish(ax, "Cost to come (in your unit of cost)")


def _backlog(result: Assessment, ax: Axes) -> None:
    log, table = result.log, result.bands("open")
    x = time_axis(ax, log, result.horizon, from_start=log.has_repairs)
    if log.has_repairs:
        past = _past(result)
        seen = (
            result.endgame_fit.model.events.current.open_at(past, log.end) if result.endgame_fit else log.open_at(past)
        )
        ax.plot(x(past - log.end), seen, color=INK, linewidth=1.5, label="Seen")
    if result.criteria.defer:
        fan(ax, x(table.index), interval_table(table.index.to_numpy(), result.decision.forecast.paths.open))
        mark_deferred(ax, float(x(0)), result.forecast.open_now, result.decision.forecast.paths.open[0, 0])
    else:
        fan(ax, x(table.index), table)
    if "what_if_median" in table:
        ax.plot(x(table.index), table["what_if_median"], color=GREEN, linestyle="-.", linewidth=1.8, label="What if")
        ax.plot(x(table.index), table[["what_if_lower", "what_if_upper"]], color=GREEN, linestyle=":", linewidth=1)
    _mark_limit_and_plan(result, ax, x, result.criteria.limits_on_counts.values(), Scope())
    finish(ax, f"Open {result.log.backlog_noun}s", None)


def scoped_limit(result: Assessment) -> Limit | None:
    """Find the limit on some of the open bugs that is furthest from being met."""
    limits = {name: limit for name, limit in result.criteria.limits_on_counts.items() if limit.scope}
    if not limits:
        return None
    holding = result.release.held_back_by
    return limits[max(limits, key=lambda name: (name == holding, result.open_counts[name].known - limits[name].bound))]


def _open_in_scope(result: Assessment, ax: Axes) -> None:
    log, bugs = result.log, result.log.bugs
    if (limit := scoped_limit(result)) is None or result.backlog is None or bugs is None or bugs.closed is None:
        raise InputError("This assessment has no limit plot: that needs `max_open` on a group of bugs.")
    among, past, times = result.forecast.members(limit.scope), _past(result), result.backlog.times
    assert among is not None
    opened, closed = (each[among.now] for each in (bugs.opened, bugs.closed))
    seen = np.searchsorted(np.sort(opened), past, "right") - np.searchsorted(np.sort(closed), past, "right")
    counts = result.decision.forecast.queue.follow(times, [among], flows=False).open[:, 0]
    x = time_axis(ax, log, result.horizon, True)
    ax.plot(x(past - log.end), seen, color=INK, linewidth=1.5, label="Seen")
    fan(ax, x(times), interval_table(times, counts))
    mark_deferred(ax, float(x(0)), seen[-1], counts[0, 0])
    _mark_limit_and_plan(result, ax, x, [limit], limit.scope)
    finish(ax, f"Open {result.log.backlog_noun}s", None)


def _mark_limit_and_plan(result: Assessment, ax: Axes, x: Clock, limits: Iterable[Limit], scope: Scope) -> None:
    if bounds := [limit.bound for limit in limits if limit.scope == scope]:
        ax.axhline(min(bounds), color=ORANGE, linestyle="--", linewidth=1.5, label="Limit")
    if (planned := result.release.planned) and not planned.gone_by and planned.time <= 2 * result.horizon:
        heights = ax.get_ylim()
        ax.plot(x([planned.time] * 2), heights, color=INK, linestyle=":", label="Planned")
        ax.set_ylim(heights)
    ax.locator_params("y", integer=True)


def _probabilities(quantity: str, symbol: str, result: Assessment, ax: Axes) -> None:
    """The queue paper's curves over time. With many bugs a curve for every n would be a tangle, so five are drawn."""
    table = result.bands(quantity) * 100
    times = table.index.unique("time")
    x = time_axis(ax, result.log, result.horizon)(times)
    weights = table["mean"].drop(times[0], level="time").groupby("n").sum()
    counts = np.unique(np.quantile(weights.index, SHARES_OF_N, weights=weights.to_numpy(), method="inverted_cdf"))
    others = weights[weights > 0.01 * weights.sum()].drop(counts, errors="ignore").nlargest(len(SERIES) - counts.size)
    highest = 0.0
    for n, colour, dashes in zip(np.union1d(counts, others.index), SERIES, ("-", "--", "-.", ":", "-"), strict=False):
        rows = table.xs(n, level="n").reindex(times, fill_value=0)
        ax.fill_between(x, rows["lower"], rows["upper"], color=colour, alpha=0.14, linewidth=0)
        ax.plot(x, rows["mean"], color=colour, linestyle=dashes, label=f"n={n}")
        highest = max(highest, rows[["mean", "upper"]].iloc[1:].max(axis=None))
    ax.set_ylim(top=min(1.15 * highest, 102))  # today's count is certain, and would dwarf the rest
    finish(ax, "")
    ax.set_ylabel(f"{symbol}: chance of n bugs (%)")


ASSESSMENT_PLOTS: dict[str, Callable[[Assessment, Axes], None]] = {
    "failures": _failures,
    "new_failures": _new_failures,
    "intensity": _intensity,
    "more_testing": _more_testing,
    "chance": _chance,
    "readiness": _readiness,
    "first_pass": _first_pass,
    "cost": _cost,
    "groups": _groups,
    "history": _history,
    "ages": _ages,
    "open": _backlog,
    "endgame": plot_endgame,
    "track_record": plot_track_record,
    "after_release": plot_after_release,
    "limit": _open_in_scope,
    "waiting": partial(_probabilities, "waiting", "$L_n(t)$"),
    "fixed": partial(_probabilities, "fixed", "$E_n(t)$"),
}
