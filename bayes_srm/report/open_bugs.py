"""The open bugs as a table, for the terminal, the report and the pull request."""

import math
from collections import defaultdict

from bayes_srm.domain.priorities import severity_rank
from bayes_srm.report.verdict import Table, duration, is_untested, review_named
from bayes_srm.summary.log import Data
from bayes_srm.summary.phrases import in_working_days, percent, unit
from bayes_srm.summary.schema import Assessed, OpenBug
from bayes_srm.utils.display import number

FIRST_FEW, SHORT_TITLE, SHORTEST_TITLE = 5, 40, 24


def headings(summary: Assessed) -> dict[str, str]:
    """Give the heading of each field that the bugs have."""
    planned = summary.release.planned
    time = planned.time if planned and planned.time else summary.forecast.horizon
    deadline = (
        f"by {review_named(time, summary, True)}" if planned and planned.time else f"in {duration('horizon', summary)}"
    )
    every = {
        "key": f"Open {summary.data.backlog_noun}",
        "title": "Title",
        "priority": "Priority",
        "assignee": "Assignee",
        "age": f"Age ({unit(summary.data)})",
        "days_since_change": "Days unchanged" if summary.data.holidays is None else "Working days unchanged",
        "chance_closed": f"Chance fixed {deadline}",
        "chance_deferred": "Chance deferred",
        "limits": "Counted by",
    }
    if is_untested(time, summary):
        del every["chance_closed"], every["chance_deferred"]
    elif summary.endgame and not summary.endgame.has_changes:
        every["chance_closed"] = f"Chance fixed or deferred {deadline}"
    bugs = summary.open_bugs or []
    if len(labels(summary)) < 2 and all(bug.limits or not labels(summary) for bug in bugs):
        del every["limits"]
    return {field: heading for field, heading in every.items() if getattr(bugs[0], field) is not None}


def labels(summary: Assessed) -> dict[str, str]:
    """A few words for each limit on open bugs."""
    each = summary.release.limits
    return {
        name: limit.name or " and ".join(filter(None, [" or ".join(limit.values), *limit.where])) or "all"
        for name, limit in each.items()
        if limit.now is not None
    }


def cell(bug: OpenBug, field: str, label_of: dict[str, str], data: Data) -> str:
    value = getattr(bug, field)
    if field == "limits":
        return ", ".join(label_of[name] for name in value)
    if isinstance(value, str):
        return " ".join(value.split())
    if math.isnan(value):
        return "-"
    if field in ("chance_closed", "chance_deferred"):
        return percent(value)
    time = in_working_days(value, data)
    return number(round(time) if time >= 1 else time, 1)


def sort_value(bug: OpenBug, field: str) -> str | None:
    """Give the value by which a cell sorts, or None for a column that sorts as text."""
    value = getattr(bug, field)
    if field == "priority":
        return str(severity_rank(value))
    return f"{-1 if math.isnan(value) else value:.4g}" if isinstance(value, float) else None


def first_few(summary: Assessed, most: int = FIRST_FEW, width: int = 200) -> Table | None:
    """List the first of the bugs that a limit counts, where a limit on open bugs is not sure to hold."""
    release, label_of = summary.release, labels(summary)
    bugs = [bug for bug in summary.open_bugs or [] if bug.limits]
    all_hold = all(release.limits[name].chance_now == 1 for name in label_of)
    if not bugs or (all_hold and not (release.planned and release.planned.needs.close)):
        return None
    shown = {
        field: heading for field, heading in headings(summary).items() if field not in ("days_since_change", "limits")
    }
    widths = {
        field: max(len(heading), *(len(cell(bug, field, label_of, summary.data)) for bug in bugs[:most]))
        for field, heading in shown.items()
    }
    widths = {field: min(needed, SHORT_TITLE) for field, needed in widths.items()}

    def spare() -> int:
        return width - sum(widths[field] + 2 for field in shown if field != "title") - 2

    # To keep each bug on one line, the title is cut, and then the columns that say least are left out.
    for field in ("assignee", "age", "priority"):
        if spare() < min(widths.get("title", 0), SHORTEST_TITLE):
            shown.pop(field, None)
    widths["title"] = max(min(spare(), 2 * SHORT_TITLE), len("Title"))
    rows = [[_cut(cell(bug, field, label_of, summary.data), widths[field]) for field in shown] for bug in bugs[:most]]
    if len(bugs) > most:
        rows.append([f"{len(bugs) - most:,} more", *[""] * (len(shown) - 1)])
    return list(shown.values()), rows


def in_the_remedy(summary: Assessed) -> set[str]:
    """The keys of the bugs that the first remedy defers."""
    return set(next((each.defer for each in summary.advice if each.defer), ()))


def by_assignee(summary: Assessed) -> Table | None:
    """Whose bugs hold the release. Those who have most of the remedy's, and then of the counted ones, come first."""
    bugs = summary.open_bugs or []
    if not bugs or bugs[0].assignee is None:
        return None
    remedy = in_the_remedy(summary)
    owned: dict[str, list[OpenBug]] = defaultdict(list)
    for bug in bugs:
        owned[" ".join(str(bug.assignee).split()) or "(nobody)"].append(bug)
    counts = {"Open bugs": [len(own) for own in owned.values()]}
    if "limits" in headings(summary):
        counts["Counted by a limit"] = [sum(bool(bug.limits) for bug in own) for own in owned.values()]
    if remedy:
        counts["To defer"] = [sum(bug.key in remedy for bug in own) for own in owned.values()]
    rows = sorted(zip(owned, *counts.values(), strict=True), key=lambda row: [-count for count in row[:0:-1]])
    return ["Assignee", *counts], [[name, *(f"{count:,}" for count in rest)] for name, *rest in rows]


def _cut(text: str, width: int) -> str:
    return text if len(text) <= width else text[: width - 1] + "…"
