"""What changed between two assessments of one project: the forecast, the limits, and the bugs that came and went."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, cast

import numpy as np

from bayes_srm.assessment.fitted import FittedModels
from bayes_srm.assessment.question import Question
from bayes_srm.assessment.refitting import asked_again
from bayes_srm.cells.date_text import DAY, EPOCH
from bayes_srm.cells.words import is_undecided
from bayes_srm.domain.bugs import Bugs
from bayes_srm.domain.log import FailureLog, iso_day, own_release
from bayes_srm.domain.matching import Match
from bayes_srm.domain.priorities import severity_rank
from bayes_srm.domain.releases import Plan, Release, with_plans_of
from bayes_srm.domain.series import SLACK
from bayes_srm.errors import InputError
from bayes_srm.release.criteria import Criteria
from bayes_srm.release.deciding import decide
from bayes_srm.release.scopes import Scope
from bayes_srm.release.today import estimate_today
from bayes_srm.utils.intervals import Interval, interval

DERIVED = ("search", "review_every", "planned")  # they follow the observed period or the day, and change no verdict


class BugChanges(NamedTuple):
    """The keys of the bugs that came and went between two results."""

    came: list[str]  # those that were reported, reopened or moved in
    closed: list[str]  # those that were closed
    deferred: list[str]  # those that were moved out of the release
    dropped: list[str]  # those that no longer count for another reason, or that the source has lost
    became_blockers: list[str]  # those that were open before, and are now blockers


def bug_changes(then: FailureLog, now: FailureLog, cut: float, blocking: Sequence[Scope] = ()) -> BugChanges | None:
    """Find the bugs that came and went between two logs.

    None unless both logs list their bugs. `cut` is the end of the older on the clock of the newer.

    A blocker has the highest priority of its scale, or is in one of the `blocking` scopes.
    """
    if then.bugs is None or now.bugs is None or then.bugs.closed is None or now.bugs.closed is None:
        return None
    bugs = now.bugs
    if not all(bugs.descriptions["key"]):  # a result of format 3 has the keys of its open bugs only
        return None
    old_rows = np.flatnonzero(then.bugs.own & then.bugs.is_open)
    # Where an issue has several rows, the one that counts is looked up.
    rows = np.argsort(bugs.is_bug, kind="stable")
    row_of = dict(zip(_identities(now, rows), rows.tolist(), strict=True))
    found = np.array([row_of.get(each, -1) for each in _identities(then, old_rows)], int)
    was_open = np.isin(np.arange(bugs.size), found)
    is_open = bugs.own & bugs.is_open
    came = ~was_open & (is_open | (bugs.own & (bugs.opened > cut * SLACK)))
    has_left = (was_open | came) & ~is_open
    is_same_release = bugs.release is not None and bugs.release.name == getattr(then.bugs.release, "name", None)
    closed = has_left & (bugs.open_state == Match.NO)
    deferred = has_left & ~closed & (_has_another_version(bugs) if is_same_release else False)
    dropped = [*bugs.keys(has_left & ~deferred & ~closed), *then.bugs.keys(old_rows[found < 0])]
    stayed = (found >= 0) & is_open[found]
    rose = _blockers(now, blocking)[:, found[stayed]] & ~_blockers(then, blocking, unknown=True)[:, old_rows[stayed]]
    return BugChanges(
        bugs.keys(came), bugs.keys(closed), bugs.keys(deferred), dropped, bugs.keys(found[stayed][rose.any(0)])
    )


def _has_another_version(bugs: Bugs) -> np.ndarray:
    """Mark the rows that name a version which is not the log's release. A blank cell names none."""
    assert bugs.release is not None
    is_named = bugs.table.any_of(bugs.release.columns(bugs.table), lambda cell: not is_undecided(cell))
    return is_named & (bugs.filters[bugs.release] != Match.YES)


def _blockers(log: FailureLog, blocking: Sequence[Scope], unknown: bool = False) -> np.ndarray:
    """Give a row for each way of being a blocker, by id. A way that the log cannot show has the value `unknown`."""
    assert log.bugs is not None
    priorities = log.bugs.descriptions.get("priority")
    rows = [np.full(log.bugs.size, unknown)]
    if priorities is not None:
        rows[0] = np.isin(priorities, [each for each in set(priorities) if each and severity_rank(each) == 0])
    for scope in blocking:
        try:
            rows.append(scope.match(log) == Match.YES)
        except InputError:  # a saved result keeps only some columns
            rows.append(np.full(log.bugs.size, unknown))
    return np.array(rows)


def _identities(log: FailureLog, rows: np.ndarray) -> list[object]:
    """A bug without a key is known by its row, which differs between exports. Its opening time does not."""
    assert log.bugs is not None
    opened = moments(log, np.nan_to_num(log.bugs.opened[rows]))
    return [time if "row " in key else key for key, time in zip(log.bugs.keys(rows), opened, strict=True)]


def moments(log: FailureLog, times: np.ndarray) -> list[float]:
    """Put some times on a clock that any log of the project shares: dates in whole seconds."""
    if log.origin is None:
        return times.round(6).tolist()
    days = log.working.calendar_days(log.origin, times) if log.working else times
    return np.rint((log.origin - EPOCH).total_seconds() + days * DAY).tolist()


class Moved(NamedTuple):
    """How one of today's limits has moved. A value is missing where the older result cannot weigh the limit."""

    chance_then: float | None  # the chance that it held then
    chance_now: float | None  # the chance that it holds now
    count_then: float | None  # its count of open bugs then


@dataclass(frozen=True)
class Changes:
    elapsed: float
    new_failures: int
    forecast: Interval  # that the older one gave for them
    open: int | None
    open_then: int | None
    open_forecast: Interval | None
    first_pass_then: Interval | None  # counted from today, like the present one
    limits: dict[str, Moved]
    criteria_changed: dict[str, tuple[object, object]]
    filters_changed: tuple[tuple[str, ...], tuple[str, ...]] | None
    bugs: BugChanges | None
    planned_chance_then: float | None  # that the older one gives to today's planned date, under today's criteria
    planned_date_then: str | None
    ready_time_then: float | None  # at which the older one had the probability asked for, counted from today


def end_on_clock_of(then: FailureLog, now: FailureLog) -> float:
    """The end of an earlier log of the same project, as a time of the later."""
    names = f"{then.source} and {now.source}"
    last = then.date(then.end)
    cut = then.end if last is None else now.time_of(last)
    # Its bugs of that day may all have been deferred since.
    as_it_stood = now.until(cut) if now.bugs and now.bugs.history and 0 < cut < now.end else now
    is_alike = then.unit == now.unit and (last is None) == (now.origin is None)
    if not (is_alike and any(each.failures and _overlap(then, each) for each in (now, as_it_stood))):
        raise InputError(f"{names} are not of one project: their failures differ. Give an earlier run of this one.")
    if cut > now.end * SLACK:
        raise InputError(f"{names} are in the wrong order: the older run must end first. Swap them.")
    return cut


def with_saved_plans(log: FailureLog, saved: Iterable[FittedModels], criteria: Criteria) -> FailureLog:
    """Add to a log's releases the plans that stood when earlier results of the same project were saved.

    An earlier plan never becomes the one that stands. That is the list's own, or else that of the `criteria`.
    """
    if not log.releases:
        return log
    earlier: list[Release] = []
    for result in saved:
        then = result.log
        if (
            then.bugs
            and then.bugs.release
            and then.origin
            and then.today <= log.today
            and _is_of_one_tracker(then, log)
        ):
            earlier += [*(then.releases or ()), result.question.release(then, then.bugs.release.name)]
    if not earlier:
        return log
    own = own_release(log)
    releases = []
    for listed, merged in zip(log.releases, with_plans_of(log.releases, earlier), strict=True):
        asked = Question(criteria=criteria).release(log, listed.name).planned if listed == own else None
        standing = listed.planned or asked
        if listed.shipped or merged.planned == listed.planned:
            releases.append(merged)
        else:
            releases.append(merged.with_plans([Plan(standing, log.today)]) if standing else listed)
    return replace(log, releases=tuple(releases))


def _is_of_one_tracker(then: FailureLog, now: FailureLog) -> bool:
    """Say whether most bugs of an earlier log's tracker are in the later one's, whichever of them each log chooses."""
    if then.bugs is None or now.bugs is None:
        return False
    before, after = (set(moments(log, bugs.opened[bugs.is_bug])) for log, bugs in ((then, then.bugs), (now, now.bugs)))
    return 2 * len(before & after) > min(len(before), len(after))


def criteria_earlier(result: FittedModels, elapsed: float) -> Criteria:
    """Today's criteria as they would have been put so long before: the same date, and no bug deferred yet."""
    planned = result.criteria.planned
    day = result.planned_date or (planned is not None and iso_day(result.log, result.log.end + cast(float, planned)))
    if planned is not None:
        planned = day if day and result.log.day else cast(float, planned) + elapsed
    return replace(Criteria.of(result.question.criteria), planned=planned, defer=())


def _planned_chance_then(old: FittedModels, new: FittedModels, elapsed: float) -> float | None:
    if new.decision.planned is None or new.decision.planned.gone_by:
        return None
    try:
        then = asked_again(
            old, criteria=criteria_earlier(new, elapsed), endgame=new.asked.endgame, what_if=(), admit=()
        )
        planned = decide(then.forecast, then.criteria, with_reviews=False).planned
        return planned and planned.chance_met
    except InputError:  # it lacks what a limit needs, such as closing times
        return None


def changes(old: FittedModels, new: FittedModels) -> Changes:
    then = old.log
    now = new.log
    cut = end_on_clock_of(then, now)
    elapsed = max(now.end - cut, 0.0)
    since = now.times > cut * SLACK
    effort = 0 if now.effort is None or then.effort is None else float(now.effort[since].sum())
    asked = old.with_question(horizon=elapsed, planned_effort=effort or None) if elapsed else None
    asked_then, asked_now = vars(old.criteria), vars(new.criteria)
    probabilities_now = new.decision.readiness.probabilities if new.decision.readiness else {}
    moved = {name: _moved(old, new.criteria, name, float(each[0])) for name, each in probabilities_now.items()}
    dropped = {name: _moved(old, old.criteria, name, None) for name in old.criteria.limits if name not in moved}
    return Changes(
        elapsed,
        int(now.failures - now.failures_by(cut)),
        interval(asked.forecast.new_failures(elapsed)) if asked else Interval(0, 0, 0),
        now.open,
        then.open,
        asked.backlog.at_horizon() if asked and asked.backlog and now.has_repairs else None,
        old.decision.first_pass and Interval(*(time - elapsed for time in old.decision.first_pass)),
        moved | dropped,
        {x: (asked_then[x], asked_now[x]) for x in asked_now if asked_then[x] != asked_now[x] and x not in DERIVED},
        None if then.filters is None or now.filters in (None, then.filters) else (then.filters, now.filters or ()),
        bug_changes(then, now, cut, new.criteria.blocking_scopes),
        _planned_chance_then(old, new, elapsed),
        old.decision.planned and old.decision.planned.date,
        None if old.decision.ready_time is None else old.decision.ready_time - elapsed,
    )


def _moved(old: FittedModels, criteria: Criteria, name: str, chance_now: float | None) -> Moved:
    """Work out what the older run says of this limit with this mission, whatever it was asked itself."""
    limit = criteria.limits[name]
    own = {key: list(value) for key, value in limit.scope._asdict().items() if value} | {limit.kind: limit.bound}
    alone: dict[str, Any] = {"groups": [own]} if limit.scope else own
    if limit.needs_mission:
        alone |= {"mission": criteria.mission, "field_use": criteria.field_use}
    try:
        asked = old.with_question(criteria=alone, what_if=(), admit=())
    except InputError:
        return Moved(None, chance_now, None)
    if asked.criteria.forecast_limits:
        return Moved(estimate_today(asked.forecast, asked.criteria).probability, chance_now, None)
    (count,) = asked.open_counts.values()
    return Moved(float(count.known <= limit.bound), chance_now, count.known)


def _overlap(then: FailureLog, now: FailureLog) -> bool:
    """Say whether most of the sparser log is in the other, over the time that both cover. Filters may differ."""
    if (then.counts is None) != (now.counts is None):
        return False
    if then.counts is not None and now.counts is not None:
        before = dict(zip(moments(then, then.times), then.counts.tolist(), strict=True))
        after = dict(zip(moments(now, now.times), now.counts.tolist(), strict=True))
        common = [before[end] == after[end] for end in before.keys() & after.keys()]
        return bool(common) and 2 * sum(common) > len(common)
    first = moments(then, then.times)
    second = moments(now, now.times)
    start, stop = max(first[0], second[0]), min(first[-1], second[-1])
    within = [{moment for moment in each if start <= moment <= stop} for each in (first, second)]
    return 2 * len(within[0] & within[1]) > min(map(len, within))
