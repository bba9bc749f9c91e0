"""The endgame in plain words: when the release ships, what that rests on, and the answer at today's pace."""

from bayes_srm.report import verdict
from bayes_srm.summary.phrases import counted, day_named, found, from_now, percent, spread
from bayes_srm.summary.schema import Assessed
from bayes_srm.utils.intervals import Interval


def on_shipping(summary: Assessed, ships: Interval | None = None) -> list[str]:
    """Say when the release is likely to ship, by its own forecast unless another is given."""
    ships = ships or summary.release.ships
    if not summary.endgame or ships is None:
        return []
    if summary.endgame.firm:
        return ["The date is firm, so it ships then, ready or not."]
    count = summary.endgame.earlier_releases
    basis = "your last release" if count == 1 else f"your last {count} releases" if count else "other projects"
    median, lower, upper = (
        "over a year from now" if verdict.is_untested(time, summary) else day_named(time, summary.data)
        for time in (ships.median, ships.lower, ships.upper)
    )
    return [f"Going by {basis}, it ships around {median} ({lower} to {upper}), ready or not."]


def at_todays_pace(summary: Assessed) -> list[str]:
    pace = summary.endgame.todays_pace if summary.endgame else None
    if pace is None:
        return []
    parts = []
    if pace.chance_met is not None and verdict.planned_day(summary):
        parts.append(f"a chance of {verdict.against(pace.chance_met, summary.release)} on the planned date")
    elif pace.first_pass and summary.release.status != "met_now":
        parts.append(verdict.likely(pace.first_pass, summary))
    if not verdict.is_untested(summary.forecast.horizon, summary):
        parts.append(f"{spread(pace.open_at_horizon)} open after {verdict.duration('horizon', summary)}")
    return [f"At today's pace instead: {'; '.join(parts)}."] if parts else []


def what_it_rests_on(summary: Assessed) -> list[str]:
    """Say what the endgame rests on, and what to supply for a sharper answer."""
    return list(filter(None, [summary.endgame.basis])) if summary.endgame else []


def on_the_stage(summary: Assessed) -> list[str]:
    """A warning, if this release is behind the earlier ones."""
    if not (summary.endgame and summary.backlog and summary.endgame.same_stage.is_behind):
        return []
    stage = summary.endgame.same_stage
    counts = stage.open.values()
    hidden = "" if summary.endgame.has_changes else ", not counting those that they deferred"
    return [
        f"This release is behind: {summary.backlog.open_now:,} {found(summary.data)} are open, where the "
        f"earlier ones had {min(counts):,} to {max(counts):,} with "
        f"{from_now(stage.days_left, summary.data, 2)} to go{hidden}."
    ]


def in_detail(summary: Assessed) -> list[str]:
    """Say what the first screen leaves out."""
    if not summary.endgame:
        return []
    endgame = summary.endgame
    lines = [f"It ships with {spread(endgame.open_when_shipped)} {found(summary.data)} open."]
    if endgame.earlier_releases:
        cadence = "a regular" if endgame.cadence_probability > 0.5 else "no regular"
        lines.append(
            f"The earlier releases came at {cadence} cadence. In their last four weeks, bugs left them "
            f"{endgame.speed_up:.1f} times as fast as two to four months before."
        )
    if endgame.ships_by_planned is not None and not endgame.firm:
        plans = endgame.earlier_plans
        record = f"your {counted(plans, 'earlier plans')}" if plans else "other teams' plans"
        lines.append(
            f"Going by how {record} slipped, the chance of shipping by the planned date is "
            f"{percent(endgame.ships_by_planned)}. If that date will not move, say that it is firm."
        )
    return lines
