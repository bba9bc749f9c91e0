"""Whether the limits on failures would still be met if the bugs that may count did count."""

import numpy as np

from bayes_srm.assessment.fitted import FittedModels
from bayes_srm.domain.log import FailureLog
from bayes_srm.domain.matching import Match
from bayes_srm.doubts import Doubt
from bayes_srm.forecast.forecast import Forecast
from bayes_srm.release.scopes import group_paths, undecided_cells
from bayes_srm.release.today import TOO_CLOSE, estimate_today


def with_unknown_arrivals(log: FailureLog) -> FailureLog:
    return log.with_bugs(log.bugs.with_unknown_arrivals()) if log.bugs else log


def unknown_arrivals(result: FittedModels) -> np.ndarray:
    """By id, the bugs that some limit on failures may count."""
    return np.any([limit.scope.unknown_arrivals(result.log) for limit in result.criteria.forecast_limits.values()], 0)


def may_turn_on_unknown_arrivals(result: FittedModels) -> bool:
    today = result.decision.today if unknown_arrivals(result).any() else None
    return today is not None and today.probability >= result.criteria.probability


def doubt_unknown_arrivals(result: FittedModels) -> list[Doubt]:
    """New reports are the likeliest to be unsorted, so leaving them out would feign a fall."""
    if not may_turn_on_unknown_arrivals(result):
        return []
    criteria = result.criteria
    scopes = [limit.scope for limit in criteria.forecast_limits.values()]
    log = with_unknown_arrivals(result.log)
    failures = result.streams.failures if log.failures == result.log.failures else result.failures_with_unknown
    if failures:
        groups = group_paths(scopes, log, result.seed, Match.UNKNOWN) if any(scopes) else None
        today = estimate_today(Forecast(log, result.horizon, failures, groups=groups), criteria)
        if today.probability >= criteria.probability and not today.is_within(TOO_CLOSE, criteria.probability):
            return []
    unknown = unknown_arrivals(result)
    bugs = "1 more bug" if unknown.sum() == 1 else f"{unknown.sum():,} more bugs"
    return [Doubt("unknown arrivals", undecided_cells(scopes, result.log, unknown) | {"bugs": bugs})]
