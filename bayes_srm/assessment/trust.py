"""How far an assessment can be trusted, and why not."""

from typing import cast

import numpy as np

from bayes_srm.assessment.fitted import FittedModels
from bayes_srm.assessment.fix_dates import unused_fix_dates
from bayes_srm.assessment.refitting import doubt_unknown_arrivals
from bayes_srm.domain.durations import date_written, unit_typed
from bayes_srm.domain.log import own_release
from bayes_srm.domain.matching import Match
from bayes_srm.domain.trend import is_slowing
from bayes_srm.doubts import Doubt
from bayes_srm.forecast.checks import LATE_SHARE, SURPRISING, check_poisson
from bayes_srm.models.endgame.fit import is_driven_to_a_date
from bayes_srm.release.accounting import Standing, account, doubt_the_account
from bayes_srm.release.criteria import Criteria
from bayes_srm.release.deferrals import unused_deferrals
from bayes_srm.release.scopes import Scope, doubt_unmatched_values
from bayes_srm.release.sensitivity import differ
from bayes_srm.release.today import TOO_CLOSE
from bayes_srm.utils.display import number

# Chosen by hand, as the points beyond which a 90% interval could be noticeably off.
FEW_FAILURES = 10
MAX_DOUBTFUL_WEIGHT = 0.05
MAX_LOST = 1e-3
FEWEST_EFFECTIVE_DRAWS = 50
SHORT_UNITS = ("seconds", "minutes", "hours")


def converged(result: FittedModels) -> bool:
    """Say whether the sampler converged for all that matters to the answer."""
    return not _unconverged(result)


def _unconverged(result: FittedModels) -> list[Doubt]:
    found = []
    if result.weights @ [not fit.converged for fit in result.fits] > MAX_DOUBTFUL_WEIGHT:
        flaws = {fit.name: fit.posterior.diagnostics.flaw for fit in result.fits}
        flawed = [Doubt("flawed posterior", {"model": name, "flaw": flaw}) for name, flaw in flaws.items() if flaw]
        found += flawed or [Doubt("not converged")]
    if any(diagnostics.problem for diagnostics in result.backlog_diagnostics.values()):
        found.append(Doubt("repair not converged"))
    fit = result.after_release_fit
    if fit and fit.posterior.diagnostics.problem and result.rests_on_after_release:
        found.append(Doubt("not converged"))
    return found


def doubts(result: FittedModels) -> list[Doubt]:
    """Reasons not to act on the answer, whatever is asked."""
    log, criteria = result.log, result.criteria
    found = [*_unconverged(result), *log.doubts]
    if log.end_in_doubt and not any(doubt.code == "quiet-end" for doubt in found):
        found.append(Doubt("end unstated"))
    own = own_release(log)
    if own and own.shipped and own.shipped < log.today:  # on the day itself, the gate may still be running
        found.append(Doubt("release shipped", {"name": own.name, "day": str(own.shipped)}))
    shown_open = log.open or int((account(Scope(), log) == Standing.COUNTED).sum())
    if result.repair and result.repair.ages.size < shown_open:
        found.append(Doubt("overruled", {"stated": result.repair.ages.size, "count": shown_open}))
    found += doubt_the_account(criteria.scopes, log)
    found += doubt_unmatched_values(criteria.scopes, log, may_quote=not result.question.anonymous)
    found += [doubt for limit in criteria.limits.values() for doubt in limit.doubts(log)]
    found += doubt_unknown_arrivals(result)
    found += [doubt for fit in result.fits for doubt in fit.doubts]
    today = result.decision.today
    if today and today.is_within(TOO_CLOSE, criteria.probability):
        estimate = {"estimate": today.probability, "margin": TOO_CLOSE * today.standard_error}
        found.append(Doubt("too close", estimate | {"asked": criteria.probability}))
    if log.failures < FEW_FAILURES:
        found.append(Doubt("few failures", {"count": log.failures}) if log.failures else Doubt("no failures"))
    found += [Doubt("prior refuted", {"parameter": name}) for name in _refuted_priors(result)]
    if prior_decides(result):
        found.append(Doubt("prior decides"))
    poisson = check_poisson(result.best_mle, result.seed) if result.noise == "poisson" else None
    if poisson and poisson.rejected:
        found.append(Doubt("poisson rejected"))
    if any(
        c.statistic == LATE_SHARE and c.is_high and c.p_value < SURPRISING for c in result.forecast.predictive_checks
    ):
        found.append(Doubt("too hopeful"))
    if criteria.has_limits and criteria.probability < 0.5:
        found.append(Doubt("low probability", {"probability": criteria.probability}))
    return found


def prior_decides(result: FittedModels) -> bool:
    """Say whether narrower priors and wider ones give materially different answers."""
    return differ(*result.under_other_priors.values())


def _refuted_priors(result: FittedModels) -> list[str]:
    """Name the priors that the data refute.

    Only the models that have the parameter are weighed, for a refuted prior drives weight from them.
    """
    refuted = []
    for name in dict.fromkeys(name for fit in result.fits for name in fit.refuted_priors):
        among = [
            (fit, w + 1e-300)
            for fit, w in zip(result.fits, result.weights, strict=True)
            if name in fit.model.prior_names
        ]
        if sum(w if name in fit.refuted_priors else -w for fit, w in among) > 0:
            refuted.append(name)
    return refuted


def caveats(result: FittedModels) -> list[str]:
    """List what a reader should know, though the answer may stand."""
    found = list(result.repair.warnings if result.repair else ())
    for fit, weight in zip(result.fits, result.weights, strict=True):
        found += fit.model.caveats(fit.log)
        if not fit.converged:
            found.append(f"{fit.name} (weight {weight:.0%}) did not converge: {fit.posterior.diagnostics.problem}.")
    found += [
        f"The {name} did not converge: {d.problem}." for name, d in result.backlog_diagnostics.items() if d.problem
    ]
    if odd := [check.statistic for check in result.forecast.predictive_checks if check.p_value < SURPRISING]:
        found.append(f"Logs simulated from the model seldom look like this one in: {', '.join(odd)}.")
    passage = result.decision.first_pass
    if (
        passage
        and 0 < passage.median < np.inf
        and result.decision.held_back_by in result.criteria.forecast_limits
        and not (is_slowing(result.log) or result.after_release_fit)
    ):
        found.append("The data show no clear growth yet, so the release time rests on the models' shapes.")
    runs_out = result.decision.reviews.runs_out
    if passage and passage.median and runs_out and runs_out <= passage.upper:
        found.append(
            f"From {number(runs_out)} {result.log.unit} on, too few draws fit what a simulated path shows, so a "
            "first pass that late is rough."
        )
    for name, value in (result.asked.plan or {}).items():
        if not (past := result.log.covariates[name]).min() <= value <= past.max():
            found.append(
                f"The plan for {name!r} is outside the {past.min():g} to {past.max():g} seen, so it is a guess."
            )
    if result.asked.plan and (result.criteria.has_limits or result.criteria.has_costs):
        found.append("`plan` moves the forecast only. The release is judged with the covariates as in the past.")
    if result.log.origin and not result.log.day and result.horizon > result.log.end:
        found.append(
            f"The history is only {number(result.log.end, 2)} days long, and the forecast looks further ahead than "
            f"that. "
            "It rests much on the priors: run it again each week."
        )
    if result.criteria.has_costs and (result.criteria.open_limits or result.question.what_ifs):
        found.append(
            "Costs count test time and failures, not bugs left open. `max_open` and `what_if` do not move them."
        )
    for name in ("mission", "life"):
        if (
            result.log.origin
            and unit_typed(typed := getattr(Criteria.of(result.question.criteria), name)) in SHORT_UNITS
        ):
            found.append(
                f"A tracker's clock is the calendar, not hours of use: the {name} of {typed} is so long on the wall, "
                "nights and weekends included."
            )
    found += _about_the_question(result) + _about_the_time_after_release(result)
    if result.backlog and result.backlog.crews and (lost := result.backlog.final_transient.lost) > MAX_LOST:
        found.append(f"{lost:.1%} of the backlog's simulated paths were too large for its bands, which leave them out.")
    return found


def _about_the_question(result: FittedModels) -> list[str]:
    """List the caveats where something that was asked for, or would be expected, has not been done."""
    asked = result.asked
    log = result.log
    found = unused_fix_dates(log, cast(dict[str, float], asked.fix_dates))
    found += unused_deferrals(asked.criteria.defer, log)
    found += map(str, doubt_unmatched_values([Scope(where=tuple(asked.admit))], log, not asked.anonymous))
    is_anonymous = log.is_fetched and log.account is None and not log.source.startswith("example:")
    if is_anonymous and asked.criteria.has_limits:
        found.append("The tracker was read without a token, so any issue that is not public is missing.")
    dates = own_release(log)
    if dates and dates.shipped:
        found.append(f"{dates.name} shipped on {dates.shipped}, so its bugs are forecast at today's pace.")
    elif asked.endgame and result.backlog and is_driven_to_a_date(log) and not result.endgame:
        found.append("An endgame cannot go with `crews`, `repair_time` or `detections`, so this is today's pace alone.")
    elif ((log.releases is not None and not log.is_fetched) or asked.criteria.firm) and not (
        log.bugs and log.bugs.release
    ):
        found.append("No `release` is named, so no endgame is expected. This is the whole tracker at today's pace.")
    stated = date_written(result.question.planned(log))
    if dates and dates.planned and not dates.shipped and stated not in (None, dates.planned):
        found.append(f"`planned` is {stated}, but the list of releases has {dates.name} due on {dates.planned}.")
    if result.endgame and asked.criteria.firm and not result.endgame.is_firm:
        found.append("The firm date has gone by, so the time until the release ships is forecast.")
    if result.endgame and result.endgame.effective_draws < FEWEST_EFFECTIVE_DRAWS:
        found.append("This release's last weeks do not fit its planned date, so its endgame is rough.")
    return found


def _about_the_time_after_release(result: FittedModels) -> list[str]:
    fit = result.after_release_fit
    bugs = result.log.bugs
    if fit is None or bugs is None or bugs.release is None:
        return []
    found = []
    if fit.posterior.diagnostics.problem:
        found.append(f"The model of the bugs after the release did not converge: {fit.posterior.diagnostics.problem}.")
    if not result.rests_on_after_release:
        return found
    if Criteria.of(result.question.criteria).field_use != 1:
        found.append("`field_use` plays no part, for the bugs after the release are learnt from real counts.")
    if (bugs.filters[bugs.release][bugs.is_bug] != Match.NO).all():
        found.append("The source has no bug of another version, so too few may be forecast after the release.")
    return found
