"""The trend of the outlook in plain words: whether it is getting better, and its table."""

import math

import numpy as np

from bayes_srm.evaluation.trends import Week
from bayes_srm.report import verdict
from bayes_srm.summary.phrases import date_named, found, from_now, length
from bayes_srm.summary.schema import Assessed
from bayes_srm.utils.display import number

WEEKS_NAMED = 9


def weeks(summary: Assessed) -> list[Week]:
    """Empty unless there is an earlier week beside today's."""
    found = list(summary.trend.weeks)
    return found if len(found) > 1 else []


def _has_chances(summary: Assessed) -> bool:
    return verdict.planned_day(summary) is not None


def _day(time: float, date: str | None, summary: Assessed) -> str:
    if math.isinf(time):
        return "not in sight"
    if date:
        return date_named(date, summary.data)
    if not time:
        return "now"
    return f"{from_now(time, summary.data, 2)} from now" if time > 0 else f"{length(-time, summary.data)} ago"


def _even_chance(week: Week, summary: Assessed) -> str:
    return "criteria met" if week.is_met else _day(week.even_chance_time, week.even_chance_date, summary)


def _chance(week: Week, summary: Assessed) -> str:
    return verdict.against(week.chance_met or 0, summary.release)


def headlines(summary: Assessed) -> list[str]:
    """Give the direction, and the figure by which it was judged."""
    if not weeks(summary):
        return []
    rows = weeks(summary)
    first = rows[0]
    shown = [rows[place] for place in np.unique(np.linspace(0, len(rows) - 1, WEEKS_NAMED).round().astype(int))]
    judged_by = summary.trend.judged_by
    if judged_by == "chance_met":
        subject, figures = "The chance", [_chance(week, summary) for week in shown]
    elif judged_by == "excess" and _has_one_limit_on_all_bugs(summary):
        subject, figures = f"Open {summary.data.backlog_noun}s", [f"{week.open:,}" for week in shown]
    elif judged_by == "excess":
        subject, figures = "Open over the limits", [f"{week.excess:,.0f}" for week in shown]
    else:
        subject, figures = "An even chance of a pass", [_even_chance(week, summary) for week in (first, rows[-1])]
    rough = "" if all(week.converged for week in weeks(summary)) else " Some of its fits did not converge."
    since = _day(first.time, first.date, summary)
    direction = summary.trend.direction
    return [f"Trend since {since}: {direction}. {subject}, from then to now: {'; '.join(figures)}.{rough}"]


def _has_one_limit_on_all_bugs(summary: Assessed) -> bool:
    counted = [limit for limit in summary.release.limits.values() if limit.now is not None]
    return len(counted) == 1 and bool(counted[0].expected_flows) and not (counted[0].where or counted[0].values)


def table(summary: Assessed) -> verdict.Table:
    rows = weeks(summary)
    columns = {
        "As of": [_day(x.time, x.date, summary) + ("" if x.converged else " (not converged)") for x in rows],
        f"Open {found(summary.data)}": ["" if x.open is None else number(x.open, 9) for x in rows],
        f"Chance on {verdict.planned_day(summary)}": [_chance(x, summary) * _has_chances(summary) for x in rows],
        f"Reaches {verdict.wanted(summary.release)}": [_day(x.ready_time, x.ready_date, summary) for x in rows],
        "Even chance of a pass by": [_even_chance(x, summary) for x in rows],
    }
    shown = {heading: cells for heading, cells in columns.items() if any(cells)}
    return list(shown), [list(cells) for cells in zip(*shown.values(), strict=True)]
