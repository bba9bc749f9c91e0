"""What changed since an earlier assessment, in plain words."""

import json
import math
from textwrap import shorten

from bayes_srm.report.verdict import against, is_untested, limits, planned_day, value_today
from bayes_srm.summary.phrases import counted, date_named, day_named, found, length
from bayes_srm.summary.schema import Assessed, Since
from bayes_srm.utils.intervals import Interval

LONGEST_CHANGE = 100  # characters, on the first screen
KINDS_OF_CHANGE = {
    "became_blockers": "Became blockers",
    "came": "Came",
    "closed": "Closed",
    "deferred": "Deferred",
    "dropped": "No longer counted",
}


def _beside(came: int, forecast: Interval) -> str:
    side = "above" if came > forecast.upper else "below" if came < forecast.lower else "within"
    return f"{side} the {forecast.lower:,.0f} to {forecast.upper:,.0f} that were forecast"


def _date_moved(since: Since, summary: Assessed) -> list[str]:
    then, now = since.first_pass, summary.release.first_pass
    if not (then and now):
        return []

    def named(time: float) -> str:
        if math.isinf(time) or is_untested(time, summary):
            return "not in sight"
        return day_named(time, summary.data) if time > 0 else "due by now"

    before, after = named(then.median), "today" if now.median == 0 else named(now.median)
    under = " under the criteria of that run" if since.criteria_changed else ""
    return [
        "The date with an even chance "
        f"{f'is still {after}' if before == after else f'was {before}{under}, and is now {after}'}."
    ]


def _criteria_changed(since: Since) -> list[str]:
    shown = {
        name: [json.dumps(x, ensure_ascii=False) if x or x == 0 else "none" for x in pair]
        for name, pair in since.criteria_changed.items()
    }
    return [f"{name.replace('_', ' ')} from {old} to {new}" for name, (old, new) in shown.items()]


def headlines(summary: Assessed) -> list[str]:
    """Say how the counts and the date moved, and whether they can be compared."""
    if not (since := summary.since):
        return []
    data, came = summary.data, since.new_failures
    new = counted(came, f"new {found(data)}")
    moved = (
        ""
        if since.open is None or since.open_then is None
        else f"open {data.backlog_noun}s went from {since.open_then:,} to {since.open:,}, with "
    )
    line = f"Since the last run, {length(since.elapsed, data)} ago: {moved}{new}, {_beside(came, since.forecast)}."
    unlike = ["The filters differ, so these figures are not like for like."] if since.filters_changed else []
    if changed := _criteria_changed(since):
        unlike.append(f"The criteria differ: {shorten('; '.join(changed), LONGEST_CHANGE, placeholder=' ...')}.")
    return [
        " ".join(
            [
                line,
                *_plan_moved(since, summary),
                *(_chance_moved(since, summary) or _ready_moved(since, summary)),
                *unlike,
            ]
        )
    ]


def _plan_moved(since: Since, summary: Assessed) -> list[str]:
    then = since.planned_date
    now = summary.release.planned.date if summary.release.planned else None
    if then is None or now is None or then == now:
        return []
    return [f"The planned date moved from {date_named(then, summary.data)} to {date_named(now, summary.data)}."]


def _ready_moved(since: Since, summary: Assessed) -> list[str]:
    """Say how the answer's one date has moved, where there is no planned date."""
    then = since.ready_time
    if then is None or then <= 0 or since.criteria_changed or is_untested(then, summary):
        return []
    return [f"That run's date was {day_named(then, summary.data, exactly=True)}."]


def _chance_moved(since: Since, summary: Assessed) -> list[str]:
    day = planned_day(summary)
    release = summary.release
    if since.chance_met is None or day is None or release.planned is None:
        return []
    before = against(since.chance_met, release)
    after = against(release.planned.chance_met, release)
    return [f"The chance on {day} {f'is still {after}' if before == after else f'went from {before} to {after}'}."]


def bugs_by_change(summary: Assessed) -> dict[str, list[str]]:
    """The keys under each heading that has some."""
    bugs = summary.since.bugs if summary.since else None
    keys = {heading: getattr(bugs, name) for name, heading in KINDS_OF_CHANGE.items()} if bugs else {}
    return {heading: listed for heading, listed in keys.items() if listed}


def bugs_named(summary: Assessed, most: int | None = None) -> list[str]:
    """Name the bugs that changed in one paragraph, with at most so many keys of each kind."""
    parts = []
    for heading, keys in bugs_by_change(summary).items():
        rest = len(keys[most:]) if most else 0
        parts.append(f"{heading}: {', '.join(keys[:most])}{f' and {rest:,} more' if rest else ''}.")
    return [" ".join(parts)] if parts else []


def in_detail(summary: Assessed) -> list[str]:
    if not (since := summary.since):
        return []
    words, lines = limits(summary), _date_moved(since, summary)
    if since.open_forecast and since.open is not None:
        lines.append(f"{since.open:,} are open: {_beside(since.open, since.open_forecast)}.")
    for name, moved in since.limits.items():
        if (before := moved.chance_then) is None or (now := moved.chance_now) is None:
            continue
        limit = summary.release.limits[name]
        if moved.count_then is None:
            then, today = (against(chance, summary.release) for chance in (before, now))
            lines.append(f"The chance of {words[name]} went from {then} to {today}.")
        else:
            lines.append(f"{limit.words.subject} went from {moved.count_then:,.0f} to {value_today(limit)}.")
    if len(changed := "; ".join(_criteria_changed(since))) > LONGEST_CHANGE:
        lines.append(f"The criteria differ: {changed}.")
    if filters := since.filters_changed:
        old, new = (", ".join(each) or "none" for each in filters)
        lines.append(f"The filters were {old}, and are {new}.")
    return lines
