"""Fits as the data that the commands print as JSON."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import asdict
from typing import NamedTuple

import numpy as np

from bayes_srm.domain.durations import positive_duration
from bayes_srm.domain.log import FailureLog
from bayes_srm.errors import InputError
from bayes_srm.evaluation.prequential import Prequential
from bayes_srm.fitting.bayes_fit import BayesFit
from bayes_srm.fitting.comparison import Comparison
from bayes_srm.fitting.results import Fit
from bayes_srm.release.allocation import Allocation
from bayes_srm.report.log_summary import summarise_log
from bayes_srm.report.schema import Summary
from bayes_srm.utils.intervals import interval


def summarise_fit(fit: Fit) -> Summary:
    names = ("method", "parameters", "log_likelihood", "aic", "bic", "mse", "converged")
    summary = {"name": fit.name, "noise": fit.model.noise_name, **{name: getattr(fit, name) for name in names}}
    if isinstance(fit, BayesFit):
        summary |= asdict(fit.posterior.diagnostics) | {"log_evidence": fit.log_evidence}
        summary["intervals"] = {name: limits._asdict() for name, limits in fit.intervals.items()}
        summary["total_is_bounded"] = fit.total_is_bounded
    else:
        summary["standard_errors"] = fit.standard_errors
    if fit.distribution is not None:
        summary |= asdict(fit.distribution)
    return summary | {"warnings": list(fit.warnings)}


def summarise_models(fits: Sequence[BayesFit], mle_fits: Sequence[Fit], weights: np.ndarray) -> list[Summary]:
    rows = zip(fits, mle_fits, weights.tolist(), strict=True)
    return [summarise_fit(fit) | {"weight": weight, "mle": summarise_fit(mle)} for fit, mle, weight in rows]


class Asked(NamedTuple):
    """What a user asks of a fit. Durations are as they were written."""

    horizon: float | None = None
    bounds: str | None = None
    at: str | None = None
    mission: str | None = None
    target_mtbf: str | None = None
    test_fit: bool = False


def summarise_outlook(fit: Fit, asked: Asked, seed: int | None) -> Summary:
    """Answer what was asked of one fit. A bootstrap is slow, so it runs only for a question."""
    unit = fit.log.unit
    systems = [{"name": log.source, "end": log.end, "failures": log.failures} for log in fit.log.systems]
    summary: Summary = {"systems": systems, "terminated": fit.terminated}
    summary |= dict.fromkeys(("mtbf", "at", "time_to_mtbf", "unbiased_exponent", "goodness_of_fit", "prediction"))
    if any(asked._replace(test_fit=False)) or fit.kinds_of_bounds[0] != "bootstrap":
        time = fit.log.end if asked.at is None else positive_duration(asked.at, unit, "`at`")
        mission = None if asked.mission is None else positive_duration(asked.mission, unit, "`mission`")
        summary["mtbf"] = fit.mtbf(bounds=asked.bounds, at=time).to_dict("index")
        measures = fit.at(time, mission, bounds=asked.bounds).to_dict("index")
        summary["at"] = {"time": time, "mission": mission, "unit": unit, "reliability": None} | measures
    if asked.target_mtbf is not None:
        target = positive_duration(asked.target_mtbf, unit, "`target_mtbf`")
        summary["time_to_mtbf"] = {"target": target} | fit.time_to_mtbf(target, bounds=asked.bounds)._asdict()
    with suppress(InputError):  # only the power law on failure times has one
        summary["unbiased_exponent"] = fit.unbiased_exponent()._asdict()
    summary["notes"] = [fit.note_on_total] if fit.note_on_total else []
    if summary["unbiased_exponent"] or (asked.bounds or fit.kinds_of_bounds[0]) in ("crow", "chi-squared"):
        ending = {"time": "at a set time", "failure": "at its last failure"}[fit.terminated]
        summary["notes"].append(f"Exact bounds assume that the test ended {ending}. If not, say so with `terminated`.")
    if asked.test_fit:
        summary["goodness_of_fit"] = fit.goodness_of_fit().to_dict("index")
    if asked.horizon:
        summary["prediction"] = {
            "horizon": asked.horizon,
            "unit": unit,
            "new_failures": interval(fit.predict(asked.horizon, seed=seed))._asdict(),
            "plug_in": interval(fit.predict(asked.horizon, plug_in=True, seed=seed))._asdict(),
        }
    return summary


def summarise_comparison(result: Comparison) -> Summary:
    models = summarise_models(result.bayes, result.mle, result.weights)
    for model, loo, predictions, mtbf in zip(models, result.loo, result.predictions, result.mtbf, strict=True):
        model["mtbf"] = {method: found._asdict() for method, found in mtbf._asdict().items()}
        model["loo"] = loo._asdict()
        model["new_failures"] = {method: limits._asdict() for method, limits in predictions._asdict().items()}
    first = result.bayes[0]
    note = (
        f"These weights say which curve best explains the past, under {first.model.noise_name} noise. `assess` is "
        "built to forecast, so by default it lets the rate drift and averages other curves. To make it use the "
        f"first model here, give it `models={first.name!r}` `noise={first.model.noise_name!r}`."
    )
    return {"models": models, "horizon": result.horizon, "unit": first.log.unit, "seed": result.seed, "notes": [note]}


def summarise_allocation(split: Allocation, log: FailureLog) -> Summary:
    return {**summarise_log(log)} | {
        "allocation": [share._asdict() for share in split.shares],
        "found": split.found._asdict(),
        "found_evenly": split.found_evenly._asdict(),
        "warnings": [*split.warnings, *log.warnings],
        **{name: getattr(split, name) for name in ("chance_beats_even", "converged", "seed")},
    }


def summarise_prequential(check: Prequential, log: FailureLog) -> Summary:
    names = ("model", "method", "first", "log_likelihood", "u", "y", "u_distance", "y_distance", "critical_distance")
    summary: Summary = {**summarise_log(log)} | {name: getattr(check, name) for name in names}
    findings = [
        f"{check.model} by {check.method}: prequential log-likelihood {check.log_likelihood:.4f} over "
        f"{check.u.size} forecasts; higher is better."
    ]
    # A large u is a longer gap than forecast, or a larger count.
    leaning = "pessimistic" if (check.u.mean() > 0.5) != check.of_counts else "optimistic"
    tests = (
        ("u", check.u_distance, f"the forecasts are off, and {leaning} on average", "no clear bias"),
        ("y", check.y_distance, "the model misses a trend", "no clear missed trend"),
    )
    for plot, distance, bad, good in tests:
        verdict = bad if distance > check.critical_distance else good
        findings.append(
            f"{plot}-plot: KS distance {distance:.3f} against {check.critical_distance:.3f} at 5%, so {verdict}."
        )
    if check.doubtful_fits:
        summary["warnings"].append(
            f"{check.doubtful_fits} of the refits did not converge, or had an MLE at infinity or on a boundary."
        )
    return summary | {"findings": findings}
