"""Which of a tracker's bugs a limit counts, today and in the forecast."""

import re
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from bayes_srm.cells.table import Table
from bayes_srm.cells.words import header_key, is_undecided, quoted, some_of
from bayes_srm.domain.bugs import Bugs, Period
from bayes_srm.domain.log import FailureLog
from bayes_srm.domain.matching import COMPARISONS, Condition, Match, all_of
from bayes_srm.doubts import Doubt
from bayes_srm.errors import InputError, setting
from bayes_srm.forecast.groups import GroupPaths, Members
from bayes_srm.models.after_release import is_targeted

VERSIONS_NAMED = 5
# A pattern of `header_key`, for columns in which each value gives way to the next.
_SUCCESSIVE = re.compile("version|release|milestone|target|sprint|iteration|build")


class Scope(NamedTuple):
    """The bugs that a limit counts. The empty scope counts all that the log has."""

    values: tuple[str, ...] = ()  # of the column that the log is grouped by, any of which will do
    where: tuple[str, ...] = ()  # conditions, all of which must hold

    def __bool__(self) -> bool:
        return bool(self.values or self.where)

    def __str__(self) -> str:
        return ", ".join([*self.values, *self.where])

    def conditions(self, log: FailureLog) -> list[Condition]:
        if self.values and log.groups is None:
            raise InputError(f"{log.source}: criteria for `groups` need a column of groups. Name it with `by`.")
        if self and log.bugs is None:
            raise InputError(f"{log.source}: a limit's `where` needs a tracker's export, with a row for each bug.")
        of_groups = [Condition(log.groups.header, "=", self.values)] if self.values and log.groups else []
        return [*of_groups, *map(Condition.parse, self.where)]

    def match(self, log: FailureLog) -> np.ndarray:
        """Say whether each row meets the log's filters and this scope. A log without a table has no rows."""
        conditions = self.conditions(log)
        return log.bugs.match(conditions) if log.bugs else np.zeros(0, np.int8)

    def match_in_any_version(self, log: FailureLog) -> np.ndarray:
        """Say whether a new bug that is like each row would meet `where` and this scope, whatever its version."""
        bugs = log.bugs
        assert bugs is not None and bugs.release is not None
        of_versions = set(bugs.release.columns(bugs.table))
        lasting = [
            each
            for each in self.conditions(log)
            if not _is_on_opening_date(each, log) and of_versions.isdisjoint(each.columns(bugs.table))
        ]
        return all_of([bugs.meets_where, *map(bugs.match_alone, lasting)], bugs.size)

    def members(self, log: FailureLog, least: Match = Match.YES) -> Members:
        """The bugs that match it at `least` so surely. A new bug has a later date than the one that it is like."""
        assert log.bugs is not None
        on_dates = [each for each in self.conditions(log) if _is_on_opening_date(each, log)]
        new = log.bugs.match(each for each in self.conditions(log) if each not in on_dates) >= least
        today = log.date(log.end)
        is_over = any("<" in each.relation and today and each.values[0] < f"{today:%Y-%m-%d}" for each in on_dates)
        return Members(log.bugs.own & (self.match(log) >= least), log.bugs.own & new & (not is_over))

    def unknown_arrivals(self, log: FailureLog) -> np.ndarray:
        """Mark the bugs of the window, open or closed, that it may count."""
        if log.bugs is None:
            return np.zeros(0, bool)
        if is_targeted(log):
            return log.bugs.is_bug & (self.match_in_any_version(log) == Match.UNKNOWN)
        return log.bugs.is_bug & (log.bugs.period == Period.WITHIN) & (self.match(log) == Match.UNKNOWN)


def _is_on_opening_date(condition: Condition, log: FailureLog) -> bool:
    opening = [header_key(column.header) for column in log.columns if column.role == "opened"]
    return condition.relation in COMPARISONS and header_key(condition.header) in opening


def group_paths(scopes: Iterable[Scope], log: FailureLog, seed: int, least: Match = Match.YES) -> GroupPaths:
    assert log.bugs is not None
    members: dict[object, Members] = {}
    versions = [log.groups.codes] if log.groups and _is_successive(log.groups.header, log.groups.names) else []
    for scope in filter(None, scopes):
        members[scope] = scope.members(log, least)
        for each in scope.conditions(log):
            if _is_successive(each.header, each.values) and not _is_on_opening_date(each, log):
                versions.append(log.bugs.match_alone(each) >= least)
    return GroupPaths(log, seed, members, tuple(versions))


def _is_successive(header: str, values: Iterable[str]) -> bool:
    """Versions and dates are, under any header."""
    return bool(_SUCCESSIVE.search(header_key(header))) or all(re.search(r"\d[-.]\d", value) for value in values)


def undecided_cells(scopes: Iterable[Scope], log: FailureLog, unknown: np.ndarray) -> dict[str, str]:
    """Give the facts of a doubt about the `unknown` bugs: the columns that do not say, and any option that would settle
    it.
    """
    bugs = log.bugs
    assert bugs is not None
    matches = {each: bugs.match_alone(each) for scope in scopes for each in scope.conditions(log)} | {**bugs.filters}
    headers = [_header_of(each, bugs) for each, match in matches.items() if (match[unknown] == Match.UNKNOWN).any()]
    if (bugs.open_state[unknown] == Match.UNKNOWN).any():
        headers += [column.header for column in log.columns if column.role == "status"]
    cells = bugs.table.select(unknown)
    is_blank = [header for header in headers if _has_blanks_that_count(cells, header)]
    option = setting("blank_means_no", is_blank[0]) if is_blank else ""
    return {"columns": some_of(headers), "option": option, "elsewhere": _option_for_versions(bugs, unknown)}


def _option_for_versions(bugs: Bugs, unknown: np.ndarray) -> str:
    """Give the option that says of the versions in these rows that they are not the release, if any is unclear."""
    columns = bugs.release.kept_columns(bugs.table) if bugs.release else []
    if bugs.release is None or not columns:
        return ""
    cells = bugs.table.select(unknown).joined_cells(columns)
    names = bugs.release.unclear_names(cells)[:VERSIONS_NAMED]
    return setting("elsewhere", ",".join(names)) if names else ""


def _has_blanks_that_count(table: Table, header: str) -> bool:
    """Say whether some of a column's cells are blank, and are not yet read as no."""
    columns = {column for column, key in enumerate(table.keys) if key == header_key(header)}
    # A result of an older format does not have the cells.
    return not columns or bool(table.any_of(columns - table.blank_means_no, is_undecided).any())


def _header_of(condition: Condition, bugs: Bugs) -> str:
    return condition.header or bugs.table.headers[condition.columns(bugs.table)[0]]


def doubt_unmatched_values(scopes: Iterable[Scope], log: FailureLog, may_quote: bool) -> list[Doubt]:
    """A value that no bug has may be misspelt. `may_quote` says whether the doubt may offer those that are there."""
    if log.bugs is None:
        return []
    found = []
    for condition in dict.fromkeys(each for scope in scopes for each in scope.conditions(log)):
        absent = condition.unmatched(log.bugs.table)
        if absent:
            nearest = condition.suggestion(log.bugs.table, absent) if may_quote else ""
            facts = {"values": some_of(absent), "nearest": nearest, "column": quoted(condition.header)}
            found.append(Doubt("unmatched group", facts))
    return found
