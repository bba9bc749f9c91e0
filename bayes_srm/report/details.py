"""The parts of an assessment's JSON that the first screen does not need: models, checks and the point estimate."""

from dataclasses import asdict
from typing import Any

import numpy as np

from bayes_srm.assessment.question import MAX_SPANS, tested_range
from bayes_srm.assessment.result import Assessment
from bayes_srm.assessment.trust import prior_decides
from bayes_srm.ctmc.transient import BAND_STATISTICS
from bayes_srm.domain.log import FailureLog, shipped_history
from bayes_srm.domain.series import SLACK
from bayes_srm.forecast.checks import check_poisson
from bayes_srm.forecast.forecast import Forecast
from bayes_srm.models.catalogue import POOLED
from bayes_srm.models.earlier_releases import found_by
from bayes_srm.models.repair.durations import DurationFit
from bayes_srm.models.repair.weekly_rate import WeeklyRate
from bayes_srm.release.decision import Decision
from bayes_srm.report import schema
from bayes_srm.report.fit_summary import summarise_models
from bayes_srm.report.phrases import crews_named
from bayes_srm.report.schema import as_range
from bayes_srm.utils.intervals import interval

MOST_OF_THEM = 0.9  # of the faults that are left
FEWEST_FOR_AN_INTERVAL = 20  # draws


def add_details(summary: schema.Assessed, result: Assessment) -> None:
    summary["models"] = summarise_models(result.fits, result.mle_fits, result.weights)
    for model in summary["models"] if result.endgame else ():
        for fit in (model, model["mle"]):
            fit["warnings"].append(
                "This fit alone is no forecast: the endgame multiplies it, for the time that is left."
            )
    summary["checks"] = _checks(result)
    _add_to_forecast(summary["forecast"], result)
    point_estimate = result.mle_decision
    summary["release"]["mle"] = _dates(point_estimate)
    for name, limit in summary["release"].get("limits", {}).items():
        assert point_estimate.readiness is not None
        limit["mle_time"] = point_estimate.readiness.earliest(name)
    if result.backlog:
        _add_to_backlog(summary["backlog"], result, result.backlog)
    if result.log.history:
        age = result.log.since_onset().on_effort_clock().end
        summary["history"] = [_earlier(release, age) for release in shipped_history(result.log)]
        summary["pooling"] = _pooling(result)


def _dates(decision: Decision) -> schema.Dates:
    return {"chance_now": decision.chance_now, "time": decision.time, "least_cost_time": decision.least_cost_time}


def first_passage_summary(decision: Decision) -> schema.FirstPassageSummary:
    return {**_dates(decision), "first_pass": as_range(decision.first_pass) if decision.first_pass else None}


def _earlier(release: FailureLog, age: float) -> schema.EarlierRelease:
    so_far = round(float(found_by(release, age))) if release.onset + age <= release.end * SLACK else None
    return {"name": release.source, "end": release.end, "failures": release.failures, "at_this_age": so_far}


def _pooling(result: Assessment) -> schema.Pooling:
    weights = dict(zip(result.fits, result.weights.tolist(), strict=True))
    pooled = [weights.pop(fit) for fit in result.fits if fit.name == POOLED]
    alone = result.forecast_by(weights) if pooled else result.forecast
    return {"weight": sum(pooled), "new_failures_without": as_range(interval(alone.new_failures(result.horizon)))}


def _add_to_forecast(forecast: schema.Forecast, result: Assessment) -> None:
    mission = float(result.criteria.mission or result.horizon)
    forecast["intensity"] = as_range(interval(result.intensity()))
    forecast["reliability"] = {"mission": mission, "probability": result.reliability(mission)}
    forecast["time_to_next_failure"] = as_range(interval(result.time_to_next_failure()))
    forecast["remaining_faults"] = _remaining(result)
    forecast["mle"] = {
        "model": result.best_mle.name,
        "converged": result.best_mle.converged,
        "new_failures": as_range(result.mle_decision.new_failures),
    }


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
    return {
        "median": median,
        "lower": lower,
        "upper": upper,
        "weight": remaining.weight,
        "bounded": result.total_is_bounded,
        "within_tested_range": found_in_time,
    }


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


def _add_to_backlog(summary: schema.Backlog, result: Assessment, backlog: Forecast) -> None:
    transient = backlog.final_transient

    def bands(quantity: str) -> dict[str, list[float]]:
        values = transient.band_values(quantity)[:, -1]
        likely = np.flatnonzero(values[-1] > 1e-4)
        columns: list[Any] = [likely.tolist(), *values[:, likely].tolist()]
        return dict(zip(("n", *BAND_STATISTICS), columns, strict=True))

    diagnostics = {name: asdict(each) for name, each in result.backlog_diagnostics.items()}
    # These keys are public, and each names what is now a part of another model.
    if result.endgame_fit:
        diagnostics |= dict.fromkeys(("repair time", "pace of fixing", "share that lingers"), diagnostics["endgame"])
    elif result.repair and isinstance(result.repair.varying_rate, WeeklyRate):
        diagnostics["share that lingers"] = diagnostics["repair time"]
    summary["diagnostics"] = diagnostics
    summary["reading"] = _reading(result)
    summary["detections"] = "growth" if result.detections is None else getattr(result.detections, "name", "renewal")
    summary["stop_and_fix"] = backlog.queue.exits.stop_and_fix
    summary["bands_solver"] = transient.solver
    summary["draws"] = len(transient.values)
    summary["lost_probability"] = transient.lost
    summary["waiting"] = bands("waiting")
    summary["fixed"] = bands("fixed")


def _checks(result: Assessment) -> schema.Checks:
    def under(shift: str) -> schema.UnderPriors:
        decision = result.under_other_priors[shift]
        return {**first_passage_summary(decision), "new_failures": as_range(decision.new_failures)}

    poisson = check_poisson(result.best_mle, result.seed)
    return {
        "poisson": poisson._asdict() | {"rejected": poisson.rejected} if poisson else None,
        "predictive": [check._asdict() for check in result.forecast.predictive_checks],
        "priors": {
            "narrower": under("narrower"),
            "wider": under("wider"),
            "prior_decides": prior_decides(result),
            "are_known": not any(fit.is_own for fit in result.fits),
        },
    }
