"""A backlog from day to day, in words: its time to fix, and the limits on the age of its bugs."""

from bayes_srm.report import verdict
from bayes_srm.report.blocks import Block, Table
from bayes_srm.summary.phrases import counted, date_named, day_named, found, from_now, percent
from bayes_srm.summary.schema import Assessed, DatedDeadline


def time_to_fix(summary: Assessed) -> str:
    assert summary.backlog and summary.backlog.median_repair_time
    median = summary.backlog.median_repair_time
    if verdict.is_untested(median.median, summary) or median.median == float("inf"):
        return f"Half of the new {found(summary.data)} stay open for {verdict.OVER_A_YEAR}."
    within = verdict.times_ahead(median, summary, is_from_now=False)
    return f"Half of the new {found(summary.data)} are fixed within {within}."


def weeks_ahead(summary: Assessed) -> list[Block]:
    """Give the table of the limits that apply every day, if there are any."""
    release = summary.release
    limits = [limit for limit in release.limits.values() if limit.weeks_ahead]
    if not limits:
        return []
    headings = [f"In {counted(each.weeks, 'weeks')}" for each in limits[0].weeks_ahead]
    rows = [
        [limit.words.subject, *(verdict.against(each.chance, release) for each in limit.weeks_ahead)]
        for limit in limits
    ]
    return [Table(["Chance of being within the limit", *headings], rows, "weeks-ahead")]


def deadlines_table(summary: Assessed, most: int | None = None) -> list[Block]:
    """List the bugs that are too old, and those that soon will be. Where room is short, both kinds get some."""
    listed = summary.release.deadlines
    overdue = [each for each in listed if each.deadline.time < 0]
    soon = listed[len(overdue) :]
    room = len(listed) if most is None else most
    shown_soon = soon[: max(room - len(overdue), room // 2)]
    shown_overdue = overdue[: room - len(shown_soon)]
    rows = [_row(each, summary) for each in shown_overdue]
    rows += _rest(len(overdue) - len(shown_overdue), "already")
    rows += [_row(each, summary) for each in shown_soon]
    rows += _rest(len(soon) - len(shown_soon), f"within {verdict.duration('horizon', summary)}")
    headings = [f"Open {summary.data.backlog_noun}", "Too old", "Chance closed in time"]
    return [Table(headings, rows, "deadlines")] if listed and room else []


def _rest(count: int, when: str) -> list[list[str]]:
    return [[f"{count:,} more", when, ""]] if count else []


def _row(dated: DatedDeadline, summary: Assessed) -> list[str]:
    data = summary.data
    deadline = dated.deadline
    if deadline.time < 0:
        return [deadline.key, f"since {date_named(dated.date, data)}" if dated.date else "already", ""]
    when = f"on {day_named(deadline.time, data, True)}" if dated.date else f"in {from_now(deadline.time, data)}"
    return [deadline.key, when, percent(deadline.chance_in_time)]
