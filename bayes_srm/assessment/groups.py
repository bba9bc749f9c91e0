"""The forecast for each group."""

from typing import NamedTuple

import numpy as np

from bayes_srm.assessment.fitted import FittedModels
from bayes_srm.domain.anonymity import is_impersonal
from bayes_srm.utils.intervals import Interval, interval


class GroupForecast(NamedTuple):
    """The forecast for one group of bugs."""

    name: str  # the group's value
    failures: int  # how many it has had
    open: int | None  # how many are open
    new_failures: Interval  # how many come by the horizon
    open_at_horizon: Interval | None  # how many are open then


def group_forecasts(result: FittedModels) -> list[GroupForecast]:
    """The riskiest first: those that expect most new bugs."""
    paths = result.forecast.groups
    groups = result.log.groups
    bugs = result.log.bugs
    if paths is None or groups is None or bugs is None:
        return []
    new = paths.each(result.forecast.new_failures(result.horizon)[:, 0], groups.codes)
    seen = groups.sizes(bugs.arrivals).tolist()
    still_open = groups.sizes(bugs.is_open).tolist()
    is_withheld = result.question.anonymous and not is_impersonal(groups.header)
    later = result.forecast.queue.open_in_each_group(groups.codes, result.horizon) if result.knows_open_groups else None
    return [
        GroupForecast(
            f"Group {i + 1}" if is_withheld else groups.names[i],
            seen[i],
            still_open[i] if result.log.has_repairs else None,
            interval(new[:, i]),
            None if later is None else interval(later[:, i]),
        )
        for i in np.argsort(-new.mean(0), kind="stable")
    ]
