"""`decide`: from a forecast and criteria to a decision."""

from dataclasses import replace
from datetime import date
from typing import cast

import numpy as np

from bayes_srm.domain.durations import has_whole_days, up_to_whole_days
from bayes_srm.domain.log import FailureLog, iso_day, own_release
from bayes_srm.forecast.forecast import Forecast
from bayes_srm.release.cost import CostCurve, cost_curve, costs, deciding_again
from bayes_srm.release.criteria import Criteria
from bayes_srm.release.decision import Decision, PlannedDate
from bayes_srm.release.deferrals import without_deferred
from bayes_srm.release.first_passage import FirstPassage, Reviews, first_passage
from bayes_srm.release.limits import Count
from bayes_srm.release.needs import Needs, Shortfall, remedies
from bayes_srm.release.readiness import Met, Readiness, candidate_times, readiness
from bayes_srm.release.today import estimate_today
from bayes_srm.utils.intervals import interval

WEEKS_AHEAD = np.array([1, 2, 4])
DAILY_FOR = 182  # days, where each further time costs little
TIMES_BETWEEN = 9  # that are tried between the two candidates where a curve reaches the probability asked for


def weeks_ahead(log: FailureLog) -> np.ndarray:
    """Give the times at which a limit that applies every day is shown."""
    return log.time_in(7 * WEEKS_AHEAD) if log.origin else log.week * WEEKS_AHEAD


def counts_today(forecast: Forecast, criteria: Criteria) -> dict[str, Count]:
    """Count today's bugs for each limit on open bugs. `open_bugs` stands in for the file's count of them all."""
    log = forecast.log
    stated = forecast.open_now if forecast.exits and forecast.open_now != log.open else None
    return {name: cast(Count, limit.count(log, stated)) for name, limit in criteria.open_limits.items()}


def decide(
    forecast: Forecast,
    criteria: Criteria,
    planned_date: date | None = None,
    *,
    with_reviews: bool = True,
    like: Decision | None = None,
) -> Decision:
    """Work out whether the criteria hold today, and when they will.

    `planned_date` is the day as it was written, for a clock of working days cannot name every day. Without
    `with_reviews`, the gate is not run again. A decision that this one is `like` has the same failures to come, and
    lends what it found of them.
    """
    forecast = without_deferred(forecast, criteria.defer)
    today = like.today if like else estimate_today(forecast, criteria) if criteria.forecast_limits else None
    facts = {name: x.known <= criteria.limits[name].bound for name, x in counts_today(forecast, criteria).items()}
    decision = Decision(
        forecast=forecast,
        criteria=criteria,
        reviews=like.reviews if like else Reviews(forecast.as_usual, criteria),
        is_met_today=all(facts.values()) and (today is None or today.probability >= criteria.probability),
        today=today,
        new_failures=interval(forecast.new_failures(forecast.horizon)),
        met=None,
        readiness=None,
        cost=_cost(forecast, criteria, None),
        ship_times=_ship_times(forecast),
    )
    if not criteria.has_limits:
        return decision

    met = _judged_over_time(decision)
    ready = readiness(met, criteria, None, has_whole_days(forecast.log))
    # Today's counts are facts, and today's forecast has more paths than those of later times.
    for name, probability in (facts | (today.each if today else {})).items():
        ready.probabilities[name][0] = probability
    ready.joint[0] = (today.probability if today else 1.0) * all(facts.values())
    commit_time = 0.0 if decision.is_met_today else _first_time(met.times, _shipped_and_met(decision, met), criteria)
    decision = replace(decision, met=met, readiness=ready, commit_time=commit_time)

    if with_reviews:
        has_passed = FirstPassage(np.zeros(1), {})
        passage = has_passed if decision.is_met_today else first_passage(decision.reviews, forecast, met)
        decision = replace(decision, passage=passage)
    return decision if criteria.planned is None else replace(decision, planned=_planned(decision, ready, planned_date))


def _cost(forecast: Forecast, criteria: Criteria, weights: np.ndarray | None) -> CostCurve | None:
    if not criteria.has_costs:
        return None
    times = candidate_times(float(criteria.search or 0))
    return cost_curve(costs(forecast, criteria, times), times, weights)


def _ship_times(forecast: Forecast) -> np.ndarray | None:
    release = own_release(forecast.log)
    if release and release.shipped:
        return np.zeros(1)
    return forecast.endgame.time_left if forecast.endgame else None


def _judged_over_time(decision: Decision) -> Met:
    """Judge the limits at times that a date can name, and more closely where a curve reaches the probability."""
    forecast, criteria, log = decision.forecast, decision.criteria, decision.log
    search = float(criteria.search or 0)
    planned = cast(float, criteria.planned or 0)
    times = candidate_times(search)
    has_one_count = len(criteria.open_limits) == len(criteria.limits_on_counts) == 1
    is_exact = has_one_count and not criteria.scopes and forecast.as_usual.is_exact
    if criteria.daily_limits:
        times = np.append(times, weeks_ahead(log))
    if has_whole_days(log) and not (is_exact or criteria.forecast_limits):
        times = np.concatenate([times, log.time_in(np.arange(DAILY_FOR)), decision.reviews.times])
    times = up_to_whole_days(times, log)
    met = Met.of(
        forecast, criteria, np.union1d(times[times < search], [0, planned, min(forecast.horizon, search), search])
    )

    holds = met.joint()
    between = [np.zeros(0)]
    for curve in (holds, holds * (met.times > planned), _shipped_and_met(decision, met)):
        first = int(np.argmax(curve >= criteria.probability))
        if first:
            between.append(np.linspace(met.times[first - 1], met.times[first], TIMES_BETWEEN)[1:-1])
    further = np.setdiff1d(up_to_whole_days(np.concatenate(between), log), met.times)
    further = further[further < search]
    return met.joined(Met.of(forecast, criteria, further)) if further.size else met


def _shipped_and_met(decision: Decision, met: Met) -> np.ndarray:
    """Give the probability at each time that the criteria hold and, in an endgame, that the release has shipped."""
    endgame = decision.forecast.endgame
    return met.joint(also=[endgame.time_left[:, None] <= met.times] if endgame else [])


def _first_time(times: np.ndarray, curve: np.ndarray, criteria: Criteria, after: float = 0.0) -> float | None:
    enough = times[(curve >= criteria.probability) & (times > after)]
    return float(enough[0]) if enough.size else None


def _planned(decision: Decision, ready: Readiness, written: date | None) -> PlannedDate:
    log = decision.log
    time = cast(float, decision.criteria.planned)
    chance_met = ready.at(time)
    chance_passed = decision.passes_by(time) if decision.passage else 0.0
    if not decision.criteria.forecast_limits:  # the gate then passes whenever they hold, whatever the paths' noise
        chance_passed = max(chance_passed, chance_met)
    today = iso_day(log, log.end)
    day = written.isoformat() if written else iso_day(log, log.end + time)
    return PlannedDate(time, chance_met, chance_passed, day, bool(day and today and day < today))


def with_advice(decision: Decision) -> Decision:
    """Add what the planned date needs, what would bring a pass into sight, and the worth of deciding again."""
    criteria = decision.criteria
    if criteria.has_costs:
        decision = replace(decision, stopping=deciding_again(decision.reviews))
    if decision.planned:
        decision = replace(decision, planned=decision.planned._replace(needs=_needs(decision, decision.planned)))
    if decision.first_pass and np.isinf(decision.first_pass.median):
        target = cast(float, criteria.planned or decision.forecast.horizon)
        decision = replace(decision, remedies=remedies(decision.reviews, decision.forecast, target))
    return decision


def _needs(decision: Decision, planned: PlannedDate) -> Needs:
    criteria, ready, log = decision.criteria, decision.readiness, decision.log
    if ready is None or planned.chance_met >= criteria.probability:
        return Needs([], 1.0, None, None, None)
    later = _first_time(ready.times, ready.joint, criteria, after=planned.time)
    needs = Shortfall.on_a_date(decision.forecast, criteria, planned.time).needs()
    return needs._replace(time=later, date=iso_day(log, log.end + later) if later else None)


def under_priors(decision: Decision, shift: str) -> Decision:
    """Give the dates and the cost if the priors were "narrower" or "wider", by importance sampling of the paths."""
    forecast, criteria = decision.forecast, decision.criteria
    weights = forecast.prior_weights(shift)
    ready = decision.met and readiness(decision.met, criteria, weights, has_whole_days(decision.log))
    new_failures = interval(forecast.new_failures(forecast.horizon), weights=weights)
    cost = _cost(forecast, criteria, weights)
    return replace(decision, weights=weights, new_failures=new_failures, readiness=ready, cost=cost)
