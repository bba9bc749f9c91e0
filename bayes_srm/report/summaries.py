"""Fits and assessments as the data that ``json`` prints. Every other output is made from these."""

from collections.abc import Sequence
from dataclasses import asdict

import numpy as np

from bayes_srm.assessment.backlog import Backlog
from bayes_srm.assessment.result import Assessment
from bayes_srm.backlog.queue.outlook import STATISTICS
from bayes_srm.backlog.repair.durations import DurationFit
from bayes_srm.backlog.repair.fitting import Repair
from bayes_srm.backlog.scenario import UNLIMITED
from bayes_srm.backlog.what_if import WhatIf
from bayes_srm.data.durations import as_typed
from bayes_srm.data.log import FailureLog
from bayes_srm.decisions.criteria import DURATIONS, Criteria
from bayes_srm.decisions.decision import Decision
from bayes_srm.decisions.prequential import Prequential
from bayes_srm.doubts import Doubt
from bayes_srm.errors import setting
from bayes_srm.growth.results import BayesFit, Fit
from bayes_srm.intervals import Interval, interval
from bayes_srm.report.log_summary import summarise_log
from bayes_srm.report.phrases import Summary, counted, date_after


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


def summarise_prequential(check: Prequential, log: FailureLog) -> Summary:
    names = ("model", "method", "first", "log_likelihood", "u", "y", "u_distance", "y_distance", "critical_distance")
    summary = summarise_log(log) | {name: getattr(check, name) for name in names}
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


def summarise(result: Assessment) -> Summary:
    read = summarise_log(result.log)
    summary = read | {
        "warnings": result.warnings,
        "trustworthy": result.trustworthy,
        "seed": result.seed,
        "noise": result.noise,
        "models": summarise_models(result.fits, result.mle_fits, result.weights),
        "forecast": _forecast(result),
        "release": _release(result, read["data"]),
        "checks": _checks(result),
        "gate": _gate(result),
        "as_typed": _as_typed(result),
    }
    if result.backlog is not None:
        summary["backlog"] = _backlog(result, result.backlog)
    return summary


def _gate(result: Assessment) -> Summary:
    def described(doubts: list[Doubt]) -> list[Summary]:
        return [{"code": doubt.code, "finding": doubt.finding, "remedy": doubt.remedy} for doubt in doubts]

    return {
        "result": result.gate if result.criteria.has_limits else None,
        "doubts": [str(doubt) for doubt in result.doubts],
        "doubt_codes": result.doubt_codes,
        "standing": described(result.doubts),
        "accepted": described(result.accepted),
        "override": f"Take responsibility with {setting('accept', ','.join(result.doubt_codes))}."
        if result.doubts
        else None,
    }


def _as_typed(result: Assessment) -> Summary:
    """The durations that were given with a unit, such as "8 hours"."""
    criteria = Criteria.of(result.question.criteria)
    given = {"horizon": result.question.horizon} | {name: getattr(criteria, name) for name in DURATIONS}
    return {name: counted(*typed) for name, value in given.items() if (typed := as_typed(value))}


def _forecast(result: Assessment) -> Summary:
    remaining, mission = result.remaining_faults(), float(result.criteria.mission or result.horizon)
    faults = interval(remaining.draws)._asdict() if remaining.draws.size >= 20 else dict.fromkeys(Interval._fields)
    effort = None if result.log.effort is None else result.futures.planned_effort * result.horizon
    return {
        "horizon": result.horizon,
        "planned_effort": effort,
        "new_failures": result.release.new_failures._asdict(),
        "intensity": interval(result.intensity())._asdict(),
        "reliability": {"mission": mission, "probability": result.reliability(mission)},
        "time_to_next_failure": interval(result.time_to_next_failure())._asdict(),
        "remaining_faults": faults | {"weight": remaining.weight, "bounded": result.total_is_bounded},
        "mle": {
            "model": result.best_mle.name,
            "converged": result.best_mle.converged,
            "new_failures": result.mle_release.new_failures._asdict(),
        },
    }


def _answers(decision: Decision) -> Summary:
    return {"chance_now": decision.chance_now, "time": decision.time, "least_cost_time": decision.least_cost_time}


def _release(result: Assessment, data: Summary) -> Summary:
    ours, plug_in = result.release, result.mle_release
    release = {
        "status": result.status,
        "sign_of_growth": result.sign_of_growth,
        "criteria": {name: value for name, value in vars(result.criteria).items() if value is not None},
        **_answers(ours),
        "date": date_after(ours.time, data),
        "mle": _answers(plug_in),
        "more_testing": [
            {
                "after": time,
                "failures": row[list(Interval._fields)].astype(int).to_dict(),
                "reliability": row["reliability"],
            }
            for time, row in result.bands("more_testing").iloc[[0, 2, 4, 8, 16]].iterrows()
        ],
    }
    if ours.readiness and plug_in.readiness:
        peak = ours.readiness.joint.argmax()
        release["best_chance"] = {"chance": ours.readiness.joint[peak], "time": ours.readiness.times[peak]}
        release["limits"] = {
            name: {
                "chance_now": chances[0],
                "time": ours.readiness.earliest(name),
                "mle_time": plug_in.readiness.earliest(name),
            }
            for name, chances in ours.readiness.chances.items()
        }
    if ours.cost:
        release["cost"] = {
            "optimum": ours.cost.optimum._asdict(),
            "now": ours.cost.expected[0],
            "least": ours.cost.expected.min(),
        }
    return release


def _crews(count: int | None) -> str:
    return "one crew" if count == 1 else f"{count or UNLIMITED} crews"


def _change(what_if: WhatIf) -> str:
    parts = [_crews(what_if.crews)] if what_if.crews else []
    return " and ".join(parts + ([f"fixes at {what_if.speed:g} times the speed"] if what_if.speed != 1 else []))


def _reading(repair: Repair) -> str:
    if repair.is_stalled:
        return "No repair time could be learnt."
    if not isinstance(repair.times, DurationFit):
        return f"The repair time is as you stated, with {_crews(repair.crews)}."
    if repair.crews is None:
        return "Every open bug is taken to be in hand, so its time open is its repair time."
    return f"Bugs wait their turn for {_crews(repair.crews)}. Repair time is the work between fixes, without the wait."


def _outcomes(backlog: Backlog) -> Summary:
    return {
        "open_at_horizon": backlog.at_horizon()._asdict(),
        "fixed_by_horizon": backlog.at_horizon("fixed")._asdict(),
        "time_to_clear": backlog.time_to_clear._asdict(),
    }


def _backlog(result: Assessment, backlog: Backlog) -> Summary:
    summary = {
        "open_now": backlog.open_now,
        "crews": backlog.repair.crews or UNLIMITED,
        "reading": _reading(backlog.repair),
        "detections": "growth" if result.detections is None else getattr(result.detections, "name", "renewal"),
        "median_repair_time": backlog.typical_repair_time._asdict(),
        "all_but": backlog.all_but,
        **_outcomes(backlog),
        "draws": len(backlog.final_outlook.values),
        "lost_probability": backlog.final_outlook.lost,
        "diagnostics": {name: asdict(diagnostics) for name, diagnostics in result.backlog_diagnostics.items()},
    }
    for quantity in ("waiting", "fixed"):
        bands = backlog.final_outlook.band_values(quantity)[:, -1]
        likely = np.flatnonzero(bands[-1] > 1e-4)
        summary[quantity] = {"n": likely.tolist()} | dict(zip(STATISTICS, bands[:, likely].tolist(), strict=True))
    if result.what_if is not None:
        summary["what_if"] = (
            asdict(result.what_if.what_if) | {"change": _change(result.what_if.what_if)} | _outcomes(result.what_if)
        )
        if result.what_if_release is not None:
            summary["what_if"]["release"] = _answers(result.what_if_release)
    return summary


def _checks(result: Assessment) -> Summary:
    poisson = result.poisson_check
    priors = {
        name: _answers(d) | {"new_failures": d.new_failures._asdict()} for name, d in result.under_other_priors.items()
    }
    return {
        "poisson": poisson and poisson._asdict() | {"rejected": poisson.rejected},
        "predictive": [check._asdict() for check in result.predictive_checks],
        "priors": priors | {"prior_decides": result.prior_decides},
    }
