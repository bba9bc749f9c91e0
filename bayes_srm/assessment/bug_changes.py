"""Which bugs came, were closed and were deferred between two runs."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bayes_srm.cells.date_text import DAY, EPOCH
from bayes_srm.cells.words import is_undecided
from bayes_srm.domain.bugs import Bugs
from bayes_srm.domain.log import FailureLog
from bayes_srm.domain.matching import Match
from bayes_srm.domain.priorities import severity_rank
from bayes_srm.domain.series import SLACK
from bayes_srm.errors import InputError
from bayes_srm.release.scopes import Scope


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
