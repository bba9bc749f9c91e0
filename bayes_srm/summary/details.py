"""The parts of an assessment's summary that the first screen does not need: models, checks and the point estimate."""

from dataclasses import replace
from typing import cast

import numpy as np

from bayes_srm.assessment.question import MAX_SPANS, tested_range
from bayes_srm.assessment.result import Assessment
from bayes_srm.assessment.trust import prior_decides
from bayes_srm.ctmc.transient import SIMULATION
from bayes_srm.domain.log import FailureLog, shipped_history
from bayes_srm.domain.series import SLACK
from bayes_srm.errors import Spelling
from bayes_srm.forecast.checks import check_poisson
from bayes_srm.forecast.forecast import Forecast
from bayes_srm.models.catalogue import POOLED
from bayes_srm.models.earlier_releases import found_by
from bayes_srm.models.repair.durations import DurationFit
from bayes_srm.models.repair.weekly_rate import WeeklyRate
from bayes_srm.release.decision import Decision
from bayes_srm.summary import schema
from bayes_srm.summary.alternatives import change_in_words
from bayes_srm.summary.fits import summarise_models
from bayes_srm.summary.log import Data
from bayes_srm.summary.phrases import crews_named
from bayes_srm.utils.intervals import interval

NO_FORECAST_ALONE = "This fit alone is no forecast: the endgame multiplies it, for the time that is left."
MOST_OF_THEM = 0.9  # of the faults that are left
FEWEST_FOR_AN_INTERVAL = 20  # draws


def with_details(summary: schema.Assessed, result: Assessment, spell: Spelling) -> schema.Assessed:
    caveats = [NO_FORECAST_ALONE] if result.endgame else []
    summary = replace(
        summary,
        models=summarise_models(result.fits, result.mle_fits, result.weights, spell, caveats),
        checks=_checks(result),
        forecast=_forecast_in_detail(summary.forecast, result),
        release=_with_point_estimate(summary.release, result.mle_decision),
    )
    if summary.backlog and result.backlog:
        summary = replace(summary, backlog=_backlog_in_detail(summary.backlog, result, result.backlog, summary.data))
    if result.log.history:
        age = result.log.since_onset().on_effort_clock().end
        history = [_earlier(release, age) for release in shipped_history(result.log)]
        summary = replace(summary, history=history, pooling=_pooling(result))
    return summary


def _dates(decision: Decision) -> schema.Dates:
    return schema.Dates(chance_now=decision.chance_now, time=decision.time, least_cost_time=decision.least_cost_time)


def first_passage(decision: Decision) -> schema.FirstPassage:
    return schema.FirstPassage(**vars(_dates(decision)), first_pass=decision.first_pass)


def outcomes(backlog: Forecast) -> schema.Outcomes:
    return schema.Outcomes(
        open_at_horizon=backlog.at_horizon(),
        fixed_by_horizon=backlog.at_horizon("fixed"),
        deferred_by_horizon=backlog.at_horizon("deferred"),
        time_to_clear=backlog.time_to_clear,
        solver=backlog.final_transient.solver if backlog.is_exact else SIMULATION,
    )


def _with_point_estimate(release: schema.Release, estimate: Decision) -> schema.Release:
    limits = release.limits
    if estimate.readiness:
        limits = {name: replace(limit, mle_time=estimate.readiness.earliest(name)) for name, limit in limits.items()}
    return replace(release, mle=_dates(estimate), limits=limits)


def _earlier(release: FailureLog, age: float) -> schema.EarlierRelease:
    so_far = round(float(found_by(release, age))) if release.onset + age <= release.end * SLACK else None
    return schema.EarlierRelease(release.source, release.end, release.failures, so_far)


def _pooling(result: Assessment) -> schema.Pooling:
    weights = dict(zip(result.fits, result.weights.tolist(), strict=True))
    pooled = [weights.pop(fit) for fit in result.fits if fit.name == POOLED]
    alone = result.forecast_by(weights) if pooled else result.forecast
    return schema.Pooling(sum(pooled), interval(alone.new_failures(result.horizon)))


def _forecast_in_detail(forecast: schema.Forecast, result: Assessment) -> schema.Forecast:
    mission = float(result.criteria.mission or result.horizon)
    best = result.best_mle
    return replace(
        forecast,
        intensity=interval(result.intensity()),
        reliability=schema.Reliability(mission, result.reliability(mission)),
        time_to_next_failure=interval(result.time_to_next_failure()),
        remaining_faults=_remaining(result),
        mle=schema.PointForecast(best.name, best.converged, result.mle_decision.new_failures),
    )


def _remaining(result: Assessment) -> schema.Remaining:
    remaining = result.remaining_faults()
    median, lower, upper = (
        interval(remaining.draws) if remaining.draws.size >= FEWEST_FOR_AN_INTERVAL else (None, None, None)
    )
    tested = tested_range(result.log)
    found_in_time = bool(np.isinf(tested))
    if not found_in_time and median is not None and result.total_is_bounded:
        by_then = np.median(result.forecast.new_failures(min(tested, MAX_SPANS * result.log.end)))
        found_in_time = bool(by_then >= MOST_OF_THEM * median)
    return schema.Remaining(
        median=median,
        lower=lower,
        upper=upper,
        weight=remaining.weight,
        bounded=result.total_is_bounded,
        within_tested_range=found_in_time,
    )


def _reading(result: Assessment) -> str:
    repair = result.repair
    if result.endgame_fit or repair is None:
        return "A bug's repair time is the time until it is fixed or deferred, for one that comes today."
    if repair.is_stalled:
        return "No repair time could be learnt."
    if not isinstance(repair.times, DurationFit):
        return f"The repair time is as you stated, with {crews_named(repair.crews)}."
    if repair.stop_and_fix:
        return "Testing halts at each bug until it is fixed, so its time open is its repair time."
    if repair.crews is None:
        return "Every open bug is taken to be in hand, so its time open is its repair time."
    crews = crews_named(repair.crews)
    return f"Bugs wait their turn for {crews}. Repair time is the work between fixes, without the wait."


def _backlog_in_detail(summary: schema.Backlog, result: Assessment, backlog: Forecast, data: Data) -> schema.Backlog:
    transient = backlog.final_transient

    def bands(quantity: str) -> schema.CountBands:
        values = transient.band_values(quantity)[:, -1]
        likely = np.flatnonzero(values[-1] > 1e-4)
        return schema.CountBands(likely.tolist(), *values[:, likely].tolist())

    diagnostics = dict(result.backlog_diagnostics)
    # These keys are public, and each names what is now a part of another model.
    if result.endgame_fit:
        diagnostics |= dict.fromkeys(("repair time", "pace of fixing", "share that lingers"), diagnostics["endgame"])
    elif result.repair and isinstance(result.repair.varying_rate, WeeklyRate):
        diagnostics["share that lingers"] = diagnostics["repair time"]
    return replace(
        summary,
        what_if=_first_what_if(result, result.what_if, data) if result.what_if else None,
        diagnostics=diagnostics,
        reading=_reading(result),
        detections="growth" if result.detections is None else getattr(result.detections, "name", "renewal"),
        stop_and_fix=backlog.queue.exits.stop_and_fix,
        bands_solver=transient.solver,
        draws=len(transient.values),
        lost_probability=transient.lost,
        waiting=bands("waiting"),
        fixed=bands("fixed"),
    )


def _first_what_if(result: Assessment, backlog: Forecast, data: Data) -> schema.WhatIf:
    change = backlog.what_if
    decision = result.what_if_decision
    return schema.WhatIf(
        **vars(outcomes(backlog)),
        crews=change.crews,
        speed=change.speed,
        freeze=cast(float | None, change.freeze),
        admit=list(result.asked.admit),
        change=change_in_words(result.scenarios[0], data),
        release=first_passage(decision) if decision else None,
        chance_met=decision.planned.chance_met if decision and decision.planned else None,
    )


def _checks(result: Assessment) -> schema.Checks:
    def under(shift: str) -> schema.UnderPriors:
        decision = result.under_other_priors[shift]
        return schema.UnderPriors(**vars(first_passage(decision)), new_failures=decision.new_failures)

    poisson = check_poisson(result.best_mle, result.seed)
    are_known = not any(fit.is_own for fit in result.fits)
    return schema.Checks(
        poisson=schema.PoissonCheck(*poisson, poisson.rejected) if poisson else None,
        predictive=result.forecast.predictive_checks,
        priors=schema.PriorCheck(under("narrower"), under("wider"), prior_decides(result), are_known),
    )
