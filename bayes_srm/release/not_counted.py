"""What a pass left out: the open issues that would have broken a limit, but for their version or their type."""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from bayes_srm.domain.bugs import Disposition, Period
from bayes_srm.domain.log import FailureLog
from bayes_srm.domain.matching import Condition, Match, all_of
from bayes_srm.domain.releases import InRelease, version_columns
from bayes_srm.release.accounting import Standing
from bayes_srm.release.criteria import Criteria
from bayes_srm.release.limits import BacklogLimit


class NotCounted(NamedTuple):
    """Open issues that would have broken a limit, but for one value."""

    reason: str  # `version` or `type`
    value: str  # that version or type
    keys: list[str]  # their keys
    limits: list[str]  # the names of those limits


def not_counted(criteria: Criteria, log: FailureLog) -> list[NotCounted]:
    """List them by value. Those that a limit on some of the bugs left out come first, and then the most."""
    bugs = log.bugs
    if bugs is None:
        return []
    rows_of: dict[tuple[str, str], set[int]] = defaultdict(set)
    limits_of: dict[tuple[str, str], list[str]] = defaultdict(list)
    for name, limit in criteria.limits.items():
        for reason, value, row in _left_out(limit, log) if isinstance(limit, BacklogLimit) else ():
            rows_of[reason, value].add(row)
            limits_of[reason, value].append(name)
    found = [
        NotCounted(*what, bugs.keys(np.array(sorted(rows))), list(dict.fromkeys(limits_of[what])))
        for what, rows in rows_of.items()
    ]
    scoped = {name for name, limit in criteria.limits.items() if limit.scope}
    return sorted(found, key=lambda each: (scoped.isdisjoint(each.limits), -len(each.keys), each.value))


def _left_out(limit: BacklogLimit, log: FailureLog) -> Iterator[tuple[str, str, int]]:
    """Yield the reason, the value and the id of each issue that, with the others, would break a limit that is met."""
    bugs = log.bugs
    assert bugs is not None
    matches = {**bugs.filters} | {each: bugs.match_alone(each) for each in limit.scope.conditions(log)}
    columns_of = {each: each.kept_columns(bugs.table) for each in matches}
    typed_in = _columns_of_role("type", log) or _columns_of_role("labels", log)
    of_versions = [
        x for x in matches if isinstance(x, InRelease) or set(columns_of[x]) & set(version_columns(bugs.table))
    ]
    of_types = [x for x in matches if set(columns_of[x]) & set(_columns_of_role("type", log))]

    def may_meet(conditions: list[Condition]) -> np.ndarray:
        return all_of((matches[each] for each in conditions), bugs.size) != Match.NO

    is_at_stake = may_meet([each for each in matches if each not in (*of_versions, *of_types)])
    is_at_stake &= (bugs.open_state != Match.NO) & (bugs.period != Period.AFTER)
    is_at_stake &= np.isin(bugs.disposition, (Disposition.BUG, Disposition.OTHER_WORK))
    has_the_type = (bugs.disposition == Disposition.BUG) & may_meet(of_types)
    by_reason = {
        "version": is_at_stake & has_the_type & ~may_meet(of_versions),
        "type": is_at_stake & ~has_the_type & may_meet(of_versions),
    }
    counted = limit.standings(log) == Standing.COUNTED
    with_them = counted | by_reason["version"] | by_reason["type"]
    if not limit.value_of(counted, log) <= limit.bound < limit.value_of(with_them, log):
        return
    columns = {"version": sorted({i for each in of_versions for i in columns_of[each]}), "type": typed_in}
    for reason, rows in by_reason.items():
        rows = limit.at_fault(rows, log)
        cells = bugs.table.select(rows).joined_cells(columns[reason]) if columns[reason] else [""] * rows.sum()
        yield from ((reason, cell, row) for cell, row in zip(cells, np.flatnonzero(rows).tolist(), strict=True))


def _columns_of_role(role: str, log: FailureLog) -> list[int]:
    assert log.bugs is not None
    headers = [column.header for column in log.columns if column.role == role]
    return [place for place, header in enumerate(log.bugs.table.headers) if header in headers]
