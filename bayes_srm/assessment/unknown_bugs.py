"""Whether the limits on failures would still be met if the bugs that may count did count."""

from dataclasses import replace

import numpy as np

from bayes_srm.assessment.fitted import FittedModels
from bayes_srm.domain.log import FailureLog
from bayes_srm.domain.matching import Match
from bayes_srm.doubts import Doubt
from bayes_srm.forecast.forecast import Forecast
from bayes_srm.release.scopes import Scope, group_paths, undecided_cells
from bayes_srm.release.today import TOO_CLOSE, estimate_today


def with_unknown_arrivals(log: FailureLog) -> FailureLog:
    return log.with_bugs(log.bugs.with_unknown_arrivals()) if log.bugs else log


def unknown_arrivals(result: FittedModels) -> np.ndarray:
    """Mark the bugs that some limit on failures may count."""
    return np.any([limit.scope.unknown_arrivals(result.log) for limit in result.criteria.forecast_limits.values()], 0)


def may_turn_on_unknown_arrivals(result: FittedModels) -> bool:
    today = result.decision.today if unknown_arrivals(result).any() else None
    return today is not None and today.probability >= result.criteria.probability


def _forecast_with_unknown(result: FittedModels, scopes: list[Scope]) -> Forecast | None:
    """Give the forecast if those bugs did count; None where the models could not be fitted to them."""
    if result.forecast.after_release:
        return replace(result.forecast, after_release=replace(result.forecast.after_release, least=Match.UNKNOWN))
    log = with_unknown_arrivals(result.log)
    failures = result.streams.failures if log.failures == result.log.failures else result.failures_with_unknown
    groups = group_paths(scopes, log, result.seed, Match.UNKNOWN) if any(scopes) else None
    return Forecast(log, result.horizon, failures, groups=groups) if failures else None


def doubt_unknown_arrivals(result: FittedModels) -> list[Doubt]:
    """New reports are the likeliest to be unsorted, so leaving them out would feign a fall."""
    if not may_turn_on_unknown_arrivals(result):
        return []
    criteria = result.criteria
    scopes = [limit.scope for limit in criteria.forecast_limits.values()]
    forecast = _forecast_with_unknown(result, scopes)
    if forecast:
        today = estimate_today(forecast, criteria)
        if today.probability >= criteria.probability and not today.is_within(TOO_CLOSE, criteria.probability):
            return []
    unknown = unknown_arrivals(result)
    bugs = "1 more bug" if unknown.sum() == 1 else f"{unknown.sum():,} more bugs"
    return [Doubt("unknown arrivals", undecided_cells(scopes, result.log, unknown) | {"bugs": bugs})]
