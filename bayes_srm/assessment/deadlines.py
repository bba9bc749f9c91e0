"""The open bugs that break a limit on their age, or soon will."""

from typing import NamedTuple

import numpy as np

from bayes_srm.assessment.fitted import FittedModels
from bayes_srm.assessment.open_bugs import open_rows

MOST_DEADLINES = 100


class Deadline(NamedTuple):
    """When a bug becomes too old."""

    key: str  # the bug's
    limit: str  # the name of the limit that it breaks
    time: float  # from now; negative if that has passed
    chance_in_time: float  # that the bug has left by then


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
