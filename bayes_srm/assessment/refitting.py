"""The fits that depend on the criteria. They are made when a question is put, and never when an answer is read."""

from dataclasses import replace
from typing import Any, TypeVar

import numpy as np
from scipy.special import softmax

from bayes_srm.assessment.fitted import FittedModels, as_fitted
from bayes_srm.assessment.repair_side import effects_asked, fit_endgame, fit_moved_in
from bayes_srm.domain.log import FailureLog
from bayes_srm.domain.matching import Match
from bayes_srm.doubts import Doubt
from bayes_srm.fitting.bayes import fit_by_bayes
from bayes_srm.forecast.forecast import Forecast
from bayes_srm.forecast.repairs import RepairPaths
from bayes_srm.models.after_release import AfterReleaseModel, after_release_prior, is_targeted
from bayes_srm.models.endgame.fit import EndgameModel
from bayes_srm.models.endgame.prior import learnt_prior
from bayes_srm.models.repair.model import fit_repair
from bayes_srm.release.scopes import Scope, group_paths, undecided_cells
from bayes_srm.release.today import TOO_CLOSE, estimate_today
from bayes_srm.utils.randomness import generator

Result = TypeVar("Result", bound=FittedModels)


def asked_again(result: Result, **changes: Any) -> Result:
    """The result under another question, with the fits that `assess` would have made for it."""
    asked = result.with_question(**changes)
    if asked.criteria.defer != result.criteria.defer or "what_if" in changes:
        asked.question.check_keys(asked.log)
    asked = with_endgame_refitted(asked)
    return with_unknown_refitted(_with_repair_refitted(asked, result))


def _with_repair_refitted(result: Result, before: FittedModels) -> Result:
    """A limit that names other bugs gives the repair model other effects, as it would have in `assess`."""
    effects = effects_asked(result.criteria, result.log)
    fitted = effects_asked(before.criteria, before.log)
    has_effects = result.repair and result.repair.features is not None and not result.endgame_fit
    if not (has_effects and effects and fitted) or effects.key == fitted.key:
        return result
    repair = fit_repair(result.log, None, generator(result.seed, "repair fit"), result.sampling, effects)
    assert repair is not None, "the same fixes gave a fit before"
    repairs = RepairPaths(repair, result.log.end, result.seed, result.log)
    return replace(result, repair=repair, known_streams=result.streams._replace(repairs=repairs))


def with_endgame_refitted(result: Result) -> Result:
    """Fit the endgame again if the limits give it other effects. A result of an older format may have none yet."""
    fitted = result.endgame_fit
    if not (fitted or (result.asked.endgame and result.can_have_endgame)):
        return result
    model = EndgameModel(result.log, result.criteria.conditions_on_open_bugs(result.log), learnt_prior())
    if fitted is None:
        fit, moved_in = (
            fit_endgame(model, result.seed, result.sampling),
            fit_moved_in(model, result.seed, result.sampling),
        )
        return replace(result, endgame_fit=fit, moved_in_fit=moved_in, known_streams=None)
    if fitted.model.of_limits == model.of_limits:
        return result
    if model.events.has_strata_of(fitted.model.events):
        fit = replace(fitted, model=replace(model, prior=fitted.model.prior))
    else:
        fit = fit_endgame(model, result.seed, result.sampling)
    return replace(result, endgame_fit=fit, known_streams=result.streams)


def with_after_release_fitted(result: Result) -> Result:
    """Fit the bugs that come after a version that bugs are targeted at. A result of an older format has no such fit."""
    if result.after_release_fit or not is_targeted(result.log):
        return result
    model = AfterReleaseModel(result.log, after_release_prior())
    return replace(result, after_release_fit=model.fit(generator(result.seed, "after release fit"), result.sampling))


def with_unknown_refitted(result: Result) -> Result:
    """Fit the same models and priors to all the bugs that the filters may have meant, if a pass could turn on them.

    Each model's weight moves by its ratio of evidence.
    """
    has_own = any(fit.is_own for fit in result.fits)  # which cannot be fitted again, so its doubt stands
    if has_own or result.failures_with_unknown or result.after_release_fit or not may_turn_on_unknown_arrivals(result):
        return result
    log = with_unknown_arrivals(result.log)
    if log.failures == result.log.failures:
        return result
    clock = as_fitted(log, result.noise == "drift")
    fits = [fit_by_bayes(x.model, clock, x.priors, generator(result.seed, x.model.formula)) for x in result.fits]
    gains = [new.log_evidence - old.log_evidence for new, old in zip(fits, result.fits, strict=True)]
    weights = softmax(np.log(result.weights + 1e-300) + np.nan_to_num(gains, nan=-np.inf))
    failures = replace(result.streams.failures, fits=tuple(fits), weights=weights)
    return replace(result, failures_with_unknown=failures, known_streams=result.streams)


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
