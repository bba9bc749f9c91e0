"""The release decision in plain words: the dates, the criteria, and what it costs."""

import math
from datetime import date

from bayes_srm.summary.phrases import (
    after,
    counted,
    date_named,
    day_named,
    found,
    from_now,
    in_working_days,
    length,
    listed,
    on_the_calendar,
    percent,
    some_keys,
    spread,
    unit,
)
from bayes_srm.summary.schema import Assessed, Limit, Release
from bayes_srm.utils.display import number
from bayes_srm.utils.intervals import Interval

Table = tuple[list[str], list[list[str]]]  # headings, rows
OVER_A_YEAR = "more than a year"
UNTESTED = "which is beyond the range in which forecasts have been tested"


def is_untested(time: float, summary: Assessed) -> bool:
    """Say whether a time is beyond those at which forecasts were tested. Such a time gets no figure in words."""
    tested = summary.forecast.tested_range
    return tested is not None and time > tested


def _is_out_of_sight(time: float, summary: Assessed) -> bool:
    return math.isinf(time) or is_untested(time, summary)


def searched(summary: Assessed) -> str:
    tested = summary.forecast.tested_range
    return "a year" if tested and summary.release.criteria["search"] >= tested else duration("search", summary)


def times_ahead(times: Interval, summary: Assessed, never: str = "no limit", is_from_now: bool = True) -> str:
    """An interval of times with its unit, as far as it has been tested."""
    data = summary.data
    convert = on_the_calendar if is_from_now else in_working_days
    shown = Interval(*(convert(time, data) for time in times))
    name = data.unit if is_from_now else unit(data)
    if is_untested(times.median, summary):
        return OVER_A_YEAR
    if is_untested(times.upper, summary):
        return f"{number(shown.median, 2)} {name} ({number(shown.lower, 2)} {name} to {OVER_A_YEAR})"
    return f"{spread(shown, never)} {name}"


def duration(name: str, summary: Assessed) -> str:
    """The horizon, or a criterion's duration, as it was typed. Without a mission, the horizon serves as one."""
    given = {"horizon": summary.forecast.horizon} | summary.release.criteria
    name = name if name in given else "horizon"
    data = summary.data
    until = summary.forecast.horizon_date
    if name in summary.as_typed:
        return summary.as_typed[name]
    if name == "horizon" and data.holidays is not None and until:
        return counted((date.fromisoformat(until) - date.fromisoformat(str(data.end_date)[:10])).days, "days")
    return from_now(given[name], data) if name == "search" else length(given[name], data)


def amount(limit: Limit, bound: float) -> str:
    """Put a limit's amount in words, such as "5 Blocker or Critical bugs open"."""
    return f"{number(bound, 4)} {limit.words.one if bound == 1 else limit.words.many}"


def review_named(time: float, summary: Assessed, exactly: bool = False) -> str:
    """The planned date keeps its own name, even if it is no working day."""
    planned = summary.release.planned
    if planned and planned.date and time == planned.time and not planned.gone_by:
        return date_named(planned.date, summary.data)
    return day_named(time, summary.data, exactly)


def limits(summary: Assessed) -> dict[str, str]:
    each = summary.release.limits
    return {
        name: f"at most {amount(limit, limit.bound)}".replace("at most 0 ", "no ", not limit.bound)
        for name, limit in each.items()
    }


def when(time: float | None, summary: Assessed) -> str:
    if time is None or is_untested(time, summary):
        return f"not within {searched(summary)}"
    return after(time, summary.data)


def by_mle(summary: Assessed) -> list[str]:
    mle, release = summary.forecast.mle, summary.release
    assert mle and release.mle
    caveat = "" if mle.converged else ", at infinity or on a boundary"
    said = []
    if release.limits:
        said.append(f"release {when(release.mle.time, summary)}")
    if release.cost:
        said.append(f"cost is least {when(release.mle.least_cost_time, summary)}")
    return [f"A point-estimate tool (MLE of {mle.model}{caveat}) would say: {'; '.join(said)}."] if said else []


def wanted(release: Release) -> str:
    return f"{release.criteria['probability'] * 100:g}%"


def limits_table(summary: Assessed) -> Table:
    results = summary.release.limits
    rows = [
        [
            words,
            when(results[name].time, summary),
            when(results[name].mle_time, summary),
        ]
        for name, words in limits(summary).items()
    ]
    return ["Criterion", "As a fixed date, alone", "By the point estimate"], rows


def against(chance: float, release: Release) -> str:
    """A percentage that is never rounded up to the one that was asked for."""
    return percent(chance, release.criteria["probability"])


def is_met(limit: Limit, release: Release) -> bool:
    if limit.now is None:
        return limit.chance_now >= release.criteria["probability"]
    return limit.now <= limit.bound


def today_of(limit: Limit, release: Release) -> str:
    if limit.forecast:
        return f"{spread(limit.forecast)}: {against(limit.chance_now, release)} within the limit"
    unknown = f", plus {limit.unknown:,} unclear" if limit.unknown else ""
    deferred = f", without {limit.deferred:,} deferred" if limit.deferred else ""
    return f"{value_today(limit)}{unknown}{deferred}"


def value_today(limit: Limit) -> str:
    """Round a fact to a whole number, but never so that a broken limit looks met."""
    now = limit.now or 0
    shown = round(now, 0 if limit.bound % 1 == 0 else 2)
    return f"just over {limit.bound:,g}" if shown <= limit.bound < now else f"{shown:,.12g}"


def mean_is_typical(limit: Limit) -> bool:
    """Say whether the mean can stand for the forecast. A rare flood of bugs would carry it out of the range."""
    flows = limit.expected_flows
    return flows is not None and limit.expected.lower <= round(flows.open) <= limit.expected.upper


def _expected(limit: Limit) -> str:
    """Give the mean of the open bugs, which unlike their median is what the sum of the flows comes to."""
    flows = limit.expected_flows
    if flows and mean_is_typical(limit):
        return spread(limit.expected._replace(median=round(flows.open)))
    return spread(limit.expected)


def when_weighed(summary: Assessed) -> str | None:
    """Name the planned date, or else the horizon, as in "on 12 May". None if it is too far off for a figure."""
    if is_planned_ahead(summary):
        return ("on " if summary.data.end_date else "") + str(planned_day(summary))
    is_far = is_untested(planned_time(summary) or summary.forecast.horizon, summary)
    return None if is_far else f"in {duration('horizon', summary)}"


def criteria_colours(summary: Assessed) -> list[tuple[int, str]]:
    """Give each limit's place among the criteria and the class of its row, in the order of the table."""
    release = summary.release
    colours = []
    for place, limit in enumerate(release.limits.values()):
        may_break = (limit.at_worst or 0) > limit.bound
        colours.append((place, "fail" if not is_met(limit, release) else "untrusted" if may_break else "pass"))
    return sorted(colours, key=lambda pair: pair[1] != "fail")


def criteria_table(summary: Assessed, most: int | None = None) -> Table:
    """Make the table of criteria. Those that are not met come first."""
    release = summary.release
    each = sorted(release.limits.values(), key=lambda limit: is_met(limit, release))
    rows = [[x.words.subject, today_of(x, release), f"{x.bound:,g}", _expected(x)] for x in each]
    if most is not None and len(each) > most + 1:
        broken = sum(not is_met(limit, release) for limit in each[most:])
        rows[most:] = [[f"{len(each) - most} more", f"{broken} not met" if broken else "all met", "", ""]]
    then = when_weighed(summary)
    if then is None:
        return ["Criterion", "Today", "Limit"], [row[:-1] for row in rows]
    return ["Criterion", "Today", "Limit", then[:1].upper() + then[1:]], rows


def likely(first: Interval | None, summary: Assessed) -> str:
    """Say when the gate will first pass, as the rest of a sentence."""
    if first is None or _is_out_of_sight(first.median, summary):
        return f"unlikely to be ready within {searched(summary)}"
    return "ready now" if first.median == 0 else f"ready by {review_named(first.median, summary)}, with an even chance"


def planned_time(summary: Assessed) -> float:
    """Give the time until the planned date. It is 0 if there is none, or if it has come."""
    return summary.release.planned.time if summary.release.planned else 0


def planned_day(summary: Assessed) -> str | None:
    """Name the planned date, if there is one that is still to come and has a figure."""
    planned = summary.release.planned
    if planned is None or planned.gone_by or is_untested(planned.time, summary):
        return None
    return review_named(planned.time, summary, exactly=True)


def is_planned_ahead(summary: Assessed) -> bool:
    return planned_day(summary) is not None and planned_time(summary) > 0


def commit_day(summary: Assessed) -> str | None:
    """The name of the first day that can be promised with the chance asked for, if that is in sight."""
    time = summary.release.commit_time
    if time is None or is_untested(time, summary):
        return None
    return day_named(time, summary.data, exactly=True) if time else "today"


def ready_by(percentage: str, summary: Assessed) -> str | None:
    """The name of that date, if it is in sight."""
    time = summary.release.ready_by[percentage].time
    return None if _is_out_of_sight(time, summary) else review_named(time, summary)


def on_the_dates(summary: Assessed) -> list[str]:
    release = summary.release
    if release.status == "met_now":
        return []
    even, sure, search = ready_by("50", summary), ready_by("85", summary), searched(summary)
    if even is None:
        length = f"It is likely to take {OVER_A_YEAR}. " if search == "a year" else ""
        chance = percent(release.passes_within_tested_range or 0, 0.5)
        return [f"{length}The chance of being ready within {search} is {chance}."]
    later = f"an 85% chance by {sure}" if sure else f"no 85% chance within {search}"
    first = f"First ready, if you check {every(summary)}: an even chance by {even}, and {later}."
    return [f"{first} {_on_committing(summary)}"]


def _on_committing(summary: Assessed) -> str:
    day = commit_day(summary)
    chance = wanted(summary.release)
    if day is None:
        return f"No date has a chance of {chance} yet."
    shipped = ", by which it has also shipped" if summary.endgame else ""
    return f"A date to commit to, with a chance of {chance}{shipped}: {day}."


def on_the_criteria_together(summary: Assessed) -> list[str]:
    """Explain the verdict, where the table alone would not."""
    release = summary.release
    if release.status == "met_now" or not all(is_met(limit, release) for limit in release.limits.values()):
        return []
    return [
        "Each limit is met alone, but the chance of all at once is "
        f"{against(release.chance_now or 0, release)}. You ask for {wanted(release)}."
    ]


def every(summary: Assessed) -> str:
    return f"every {duration('review_every', summary).removeprefix('1 ')}"


def _on_the_fixed_date(summary: Assessed) -> list[str]:
    """Why there is no date to commit to, or how far simulation noise could move it."""
    release = summary.release
    if release.time is None:
        best = release.best_chance
        assert best is not None
        rises = bool(best.chance > (release.chance_now or 0) + 0.02) and not is_untested(best.time, summary)
        peak = f": at best its chance is {against(best.chance, release)}, {after(best.time, summary.data)}"
        return [f"No date could safely be fixed today{peak if rises else ''}."]
    if is_untested(release.time, summary):
        return [f"A date to commit to would have to be {OVER_A_YEAR} away."]
    if not release.rough_time:
        return []
    soonest, latest = (
        "many more"
        if time is None or is_untested(time, summary)
        else number(float(f"{on_the_calendar(time, summary.data):.2g}"))
        for time in release.rough_time
    )
    return [f"The date to commit to is rough: {soonest} to {latest} {summary.data.unit} from now."]


def _on_the_needs(summary: Assessed) -> list[str]:
    planned = summary.release.planned
    lines = [f"{each.words}: the keys are {listed(each.defer)}." for each in summary.advice if len(each.defer) > 3]
    if planned and is_planned_ahead(summary) and planned.needs.blocked_by == "new_bugs":
        lines.append(
            f"Deferring all of today's {found(summary.data)} would not be enough alone. New ones may break the "
            f"limit of {limits(summary).get(str(planned.needs.blocking_limit))}."
        )
    return lines


def in_detail(summary: Assessed) -> list[str]:
    """Say what the first screen leaves out."""
    release, words, first = summary.release, limits(summary), summary.release.first_pass
    use = release.criteria["field_use"]
    in_field = f", where use finds {use:g} times as much as testing" if use != 1 else ""
    lines = [f"You ask for {listed(list(words.values()))}{in_field}, with a chance of {wanted(release)}."]
    if any(limit.now is None for limit in release.limits.values()) and release.chance_now:
        lines[0] += f" Today the chance is {against(release.chance_now, release)}."
    lines += [
        f"Counted apart from the limit of {words[name]}: {counted(limit.unknown, 'open bugs')} that may belong "
        f"({some_keys(limit.unknown_keys)})."
        for name, limit in release.limits.items()
        if limit.unknown
    ]
    lines += on_the_dates(summary) + _on_the_needs(summary)
    if not (holding := release.held_back_by):
        return lines
    lines.append(f"The limit that is most often the last to be met is {words[holding]}.")
    if first and not _is_out_of_sight(first.upper, summary):
        soonest, latest = (review_named(time, summary) for time in (first.lower, first.upper))
        lines.append(
            f"Nine times in ten the gate first passes between {soonest.removesuffix(' from now')} and {latest}."
        )
    if release.planned and planned_day(summary):
        passed = against(release.planned.chance_passed, release)
        lines.append(
            f"The chance that it passes at some review up to the planned date is {passed}. A pass may not last, "
            "as new bugs come."
        )
    return lines + _on_the_fixed_date(summary)


def on_costs(summary: Assessed) -> list[str]:
    release = summary.release
    data = summary.data
    best = release.least_cost_time
    cost = release.cost
    assert cost is not None
    far = f"over {number(release.criteria['search'])}"
    least = (
        f"Releasing costs least {after(best, data)}."
        if best is not None and not is_untested(best, summary)
        else f"The time of least cost is {when(None, summary)}."
    )
    now, fixed, again, worth = (
        number(float(f"{x:.3g}"))
        for x in (cost.now, cost.least, cost.deciding_again, float(f"{cost.testing_is_worth:.2g}"))
    )
    return [
        f"{least} With hindsight the best time may prove to be {times_ahead(cost.optimum, summary, far)} from now.",
        f"Expect a cost of {now} if you release now, {fixed} at the best fixed time, and {again} if you decide "
        f"again {every(summary)}. So more testing is worth {worth}.",
    ]
