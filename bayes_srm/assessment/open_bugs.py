"""Today's open bugs: which limits count each, its probability of being closed in time, and when it becomes too old."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from bayes_srm.assessment.fitted import FittedModels
from bayes_srm.domain.anonymity import PERSONAL
from bayes_srm.domain.log import FailureLog
from bayes_srm.release.decision import Decision
from bayes_srm.release.deferrals import rows_named
from bayes_srm.release.limits import Count

MOST_DEADLINES = 100


def open_rows(log: FailureLog) -> np.ndarray:
    """The ids of the log's own open bugs, the oldest first."""
    return np.flatnonzero(log.bugs.own & log.bugs.is_open) if log.bugs else np.zeros(0, int)


def shown_descriptions(result: FittedModels) -> dict[str, np.ndarray]:
    """The key, the title and the like of each open bug."""
    assert result.log.bugs is not None
    hidden, rows = PERSONAL if result.question.anonymous else (), open_rows(result.log)
    return {name: texts[rows] for name, texts in result.log.bugs.descriptions.items() if name not in hidden}


def open_bug_columns(result: FittedModels, time: float) -> dict[str, list[Any]]:
    """The oldest first."""
    log, bugs, rows = result.log, result.log.bugs, open_rows(result.log)
    assert bugs is not None
    columns: dict[str, list[Any]] = {"key": bugs.keys(rows)}
    columns |= {name: texts.tolist() for name, texts in shown_descriptions(result).items()}
    columns["age"] = (log.end - bugs.opened[rows]).tolist()
    if bugs.changed is not None:
        columns["days_since_change"] = (log.end - bugs.changed[rows]).tolist()
    exits = (
        result.forecast.queue.exit_probabilities(time) if result.knows_open_groups else np.full((2, rows.size), np.nan)
    )
    columns["chance_closed"] = exits[0].tolist()
    if result.endgame_fit and result.endgame_fit.model.expects_deferrals:
        columns["chance_deferred"] = exits[1].tolist()
    names = np.array(list(result.criteria.open_limits), object)
    limits = [names[counts].tolist() for counts in result.criteria.counted_by(log)[rows]]
    if result.criteria.defer:
        columns["deferred"] = rows_named(result.criteria.defer, log)[rows].tolist()
    return columns | {"limits": limits}


def holding_order(decision: Decision, counts: Mapping[str, Count], columns: dict[str, list[Any]]) -> np.ndarray:
    """First the bugs that the planned date needs closed, then those of a broken limit, then those of most limits.

    Within each kind, the least likely to be closed or deferred come first.
    """
    planned, limits = decision.planned, decision.criteria.open_limits
    needed = set(planned.needs.deferrals.keys if planned and planned.needs and planned.needs.deferrals else ())
    broken = {name for name, count in counts.items() if count.known > limits[name].bound}
    kinds: list[list[int]] = [
        [key not in needed for key in columns["key"]],
        [broken.isdisjoint(names) for names in columns["limits"]],
        [-len(names) for names in columns["limits"]],
    ]
    leaves = np.add(columns["chance_closed"], columns.get("chance_deferred", 0))
    return np.lexsort(np.vstack([leaves, *kinds[::-1]]))


class Deadline(NamedTuple):
    """When a bug becomes too old."""

    key: str  # the bug's key
    limit: str  # the name of the limit that it breaks
    time: float  # the time from now; negative if that has passed
    chance_in_time: float  # the chance that the bug has left by then


def deadlines(result: FittedModels) -> list[Deadline]:
    """List the bugs whose first deadline lies before the horizon, the earliest first."""
    log = result.log
    by_limit = {name: limit.deadlines(log) for name, limit in result.criteria.limits.items()}
    by_limit = {name: times for name, times in by_limit.items() if times is not None}
    if not by_limit or log.bugs is None:
        return []
    rows = open_rows(log)
    each = np.array(list(by_limit.values()))[:, rows]
    first = each.min(0)
    order = np.argsort(first, kind="stable")
    overdue = order[first[order] < 0]
    soon = order[(first[order] >= 0) & (first[order] <= result.horizon)][:MOST_DEADLINES]
    chances = np.zeros(rows.size)
    if soon.size:
        closed_by = result.decision.forecast.as_usual.queue.follow(first[soon], flows=False).closed_by
        chances[soon] = (closed_by[:, soon] <= np.arange(soon.size)).mean(0)
    names = list(by_limit)
    keys = log.bugs.keys(rows)
    return [
        Deadline(keys[bug], names[each[:, bug].argmin()], float(first[bug]), float(chances[bug]))
        for bug in [*overdue, *soon]
    ]
