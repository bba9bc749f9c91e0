"""An assessment as a summary, from which its JSON and every other view of it are made."""

from dataclasses import replace
from datetime import datetime

import numpy as np

from bayes_srm.assessment.advice import likely_last
from bayes_srm.assessment.changes import Changes
from bayes_srm.assessment.open_bugs import deadlines
from bayes_srm.assessment.question import tested_range
from bayes_srm.assessment.result import Assessment
from bayes_srm.assessment.scored_replays import ScopedScore, TrackRecord
from bayes_srm.domain.durations import as_typed
from bayes_srm.domain.trend import is_slowing
from bayes_srm.doubts import Doubt
from bayes_srm.errors import Spelling, setting
from bayes_srm.evaluation.trends import Trend
from bayes_srm.forecast.forecast import Forecast
from bayes_srm.models.endgame.counts import clock_of
from bayes_srm.models.repair.crews import UNLIMITED
from bayes_srm.release.accounting import Standing
from bayes_srm.release.criteria import DURATIONS, Criteria
from bayes_srm.release.deciding import WEEKS_AHEAD, weeks_ahead
from bayes_srm.release.decision import Decision
from bayes_srm.release.expected import Expected, expected_on
from bayes_srm.release.not_counted import not_counted
from bayes_srm.release.scopes import undecided_cells
from bayes_srm.release.sensitivity import rough_times
from bayes_srm.summary import schema
from bayes_srm.summary.alternatives import summarise_alternative
from bayes_srm.summary.details import first_passage, outcomes, with_details
from bayes_srm.summary.endgame import summarise_after_release, summarise_endgame
from bayes_srm.summary.log import Data, data_of, trend_of_log
from bayes_srm.summary.phrases import counted, date_after, length
from bayes_srm.utils.intervals import DateInterval, interval

SOON = 92  # days: a year's end that is further off is no news


def summarise(
    result: Assessment,
    since: Changes | None = None,
    trend: Trend | None = None,
    in_detail: bool = True,
    spell: Spelling = str,
) -> schema.Assessed:
    """Gather what the views show. Without `in_detail`, leave out all that the first screen does not need."""
    log = result.log
    data = data_of(log, spell)
    log_trend = trend_of_log(log)
    warnings = result.warnings
    if trend:
        log_trend = replace(log_trend, direction=trend.direction, judged_by=trend.judged_by, weeks=trend.rows)
        warnings = [*warnings, *trend.warnings]
    summary = schema.Assessed(
        data=data,
        trend=log_trend,
        warnings=list(map(spell, warnings)),
        trustworthy=result.trustworthy,
        seed=result.seed,
        noise=result.noise,
        forecast=_forecast(result),
        release=_release(result, data, spell),
        gate=_gate(result, spell),
        as_typed=_as_typed(result),
        backlog=_backlog(result, result.backlog, in_detail) if result.backlog else None,
        endgame=summarise_endgame(result, result.endgame, in_detail, spell) if result.endgame else None,
        after_release=summarise_after_release(result, result.after_release_fit) if result.after_release_fit else None,
        track_record=_track_record(result.track_record) if result.track_record else None,
        scenarios=[summarise_alternative(each, data) for each in result.scenarios],
        advice=[summarise_alternative(each.alternative, data, each.is_any) for each in result.advice],
        open_bugs=[schema.OpenBug(**bug) for bug in result.open_bug_records] if result.lists_open_bugs else None,
        since=_since(since, spell) if since else None,
        by=log.groups.header if log.groups else None,
        groups=result.groups if log.groups else (),
    )
    return with_details(summary, result, spell) if in_detail else summary


def _track_record(record: TrackRecord) -> schema.TrackRecord:
    scores = [ScopedScore(file=None, weeks_before=weeks, score=score) for weeks, score in record.scores.items()]
    return schema.TrackRecord(record.sentence, bool(record.faults), record.rows, scores)


def _since(changes: Changes, spell: Spelling) -> schema.Since:
    filters = changes.filters_changed
    return schema.Since(
        elapsed=changes.elapsed,
        new_failures=changes.new_failures,
        forecast=changes.forecast,
        open=changes.open,
        open_then=changes.open_then,
        open_forecast=changes.open_forecast,
        first_pass=changes.first_pass_then,
        limits=changes.limits,
        criteria_changed=changes.criteria_changed,
        filters_changed=[list(map(spell, each)) for each in filters] if filters else None,
        bugs=changes.bugs,
        chance_met=changes.planned_chance_then,
        planned_date=changes.planned_date_then,
        ready_time=changes.ready_time_then,
    )


def _gate(result: Assessment, spell: Spelling) -> schema.Gate:
    def worded(doubts: list[Doubt]) -> list[schema.WordedDoubt]:
        return [schema.WordedDoubt(doubt.code, spell(doubt.finding), spell(doubt.remedy)) for doubt in doubts]

    codes = result.doubt_codes
    return schema.Gate(
        result=result.gate if result.criteria.has_limits else None,
        standing=worded(result.doubts),
        doubts=[spell(str(doubt)) for doubt in result.doubts],
        doubt_codes=codes,
        accepted=worded(result.accepted),
        override=spell(f"Take responsibility with {setting('accept', ','.join(codes))}.") if codes else None,
        not_counted=not_counted(result.criteria, result.log),
    )


def _as_typed(result: Assessment) -> dict[str, str]:
    """Give the durations that were written with a unit, such as "8 hours"."""
    criteria = Criteria.of(result.question.criteria)
    given = {"horizon": result.question.horizon} | {name: getattr(criteria, name) for name in DURATIONS}
    typed = {name: as_typed(value) for name, value in given.items()}
    return {name: counted(*written) for name, written in typed.items() if written}


def _forecast(result: Assessment) -> schema.Forecast:
    tested = tested_range(result.log)
    return schema.Forecast(
        horizon=result.horizon,
        horizon_date=result.horizon_date.isoformat() if result.horizon_date else None,
        tested_range=tested if np.isfinite(tested) else None,
        planned_effort=None if result.log.effort is None else result.forecast.planned_effort * result.horizon,
        year_end_discounted=_year_end_discounted(result),
        new_failures=result.decision.new_failures,
    )


def _year_end_discounted(result: Assessment) -> schema.YearEnd:
    log = result.log
    decision = result.decision
    clock = clock_of(log) if result.endgame_fit else result.forecast.failures.work_clock

    def comes_within(since: datetime | None, days: float) -> bool:
        return bool(clock.elapsed(since, days) < days * (1 - 1e-9))

    dates = [decision.first_pass.median if decision.first_pass else 0, decision.planned.time if decision.planned else 0]
    ahead = max(time for time in (result.horizon, *dates) if np.isfinite(time))
    return schema.YearEnd(
        past=comes_within(log.origin, log.end),
        ahead=comes_within(log.date(log.end), ahead),
        soon=comes_within(log.date(log.end), min(result.horizon, SOON)),
    )


def _more_testing(result: Assessment) -> list[schema.MoreTesting]:
    times = result.horizon * np.array([0, 0.5, 1, 2, 4])
    counts = result.forecast.before_and_after(times, result.mission_as_test)[1]
    return [
        schema.MoreTesting(time, interval(each), np.mean(each == 0))
        for time, each in zip(times.tolist(), counts.T, strict=True)
    ]


def _release(result: Assessment, data: Data, spell: Spelling) -> schema.Release:
    decision = result.release
    has_criteria = decision.readiness is not None
    release = schema.Release(
        **vars(first_passage(decision)),
        status=result.status,
        state=result.state,
        is_continuous=result.is_continuous,
        sign_of_growth=is_slowing(result.log),
        criteria={name: value for name, value in vars(result.criteria).items() if value is not None},
        chance_met=decision.chance_met if has_criteria else None,
        ready_time=decision.ready_time if has_criteria else None,
        ready_date=date_after(decision.ready_time, data) if has_criteria else None,
        date=date_after(decision.time, data),
        commit_time=decision.commit_time,
        commit_date=date_after(decision.commit_time, data),
        ships=decision.ships,
        ship_dates=DateInterval(*(date_after(time, data) for time in decision.ships)) if decision.ships else None,
        more_testing=_more_testing(result),
        likely_last=None,
        deadlines=[],
        held_back_by=decision.held_back_by if has_criteria else None,
        rough_time=(list(rough_times(decision) or ()) or None) if has_criteria else None,
        remedies={"time": decision.remedies.time, **decision.remedies.changes} if decision.remedies else {},
        planned=_planned(decision),
        cost=_cost(decision),
    )
    return _with_criteria(release, result, data, spell) if has_criteria else release


def _with_criteria(release: schema.Release, result: Assessment, data: Data, spell: Spelling) -> schema.Release:
    decision = result.release
    readiness = decision.readiness
    assert readiness is not None
    peak = readiness.joint.argmax()
    first_passes = {name: decision.ready_by(int(name) / 100) for name in ("50", "85")}
    expected = expected_on(decision, decision.time_weighed)
    return replace(
        release,
        ready_by={name: schema.TimeAndDate(time, date_after(time, data)) for name, time in first_passes.items()},
        chance_now_error=decision.today.standard_error if decision.today else 0.0,
        best_chance=schema.BestChance(readiness.joint[peak], readiness.times[peak]),
        limits={name: _limit(result, name, expected[name], data, spell) for name in result.criteria.limits},
        likely_last=None if decision.is_met_today else likely_last(result),
        deadlines=[schema.DatedDeadline(deadline=x, date=date_after(x.time, data)) for x in deadlines(result)],
        passes_within_search=decision.passes_by(readiness.times[-1]),
        passes_within_tested_range=decision.passes_by(min(readiness.times[-1], tested_range(result.log))),
    )


def _planned(decision: Decision) -> schema.Planned | None:
    planned = decision.planned
    if planned is None or planned.needs is None:
        return None
    needs = schema.Needs(*(getattr(planned.needs, name) for name in schema.Needs._fields))
    return schema.Planned(planned.time, planned.chance_met, planned.chance_passed, planned.date, planned.gone_by, needs)


def _cost(decision: Decision) -> schema.Cost | None:
    if not (decision.cost and decision.stopping):
        return None
    now = decision.cost.expected[0]
    return schema.Cost(
        optimum=decision.cost.optimum,
        now=now,
        least=decision.cost.expected.min(),
        deciding_again=decision.stopping.expected,
        deciding_again_time=decision.stopping.time,
        testing_is_worth=max(now - decision.stopping.expected, 0),
    )


def _limit(result: Assessment, name: str, expected: Expected, data: Data, spell: Spelling) -> schema.Limit:
    log = result.log
    limit = result.criteria.limits[name]
    count = result.open_counts.get(name)
    readiness = result.decision.readiness
    assert readiness
    standings = limit.standings(log) if count else np.zeros(0)
    unclear = np.flatnonzero(standings == Standing.UNCLEAR)
    cells = undecided_cells([limit.scope], log, unclear) if unclear.size else None
    mission = _as_typed(result).get("mission") or length(float(result.criteria.mission or 0), data)
    today = result.criteria.paths_at(result.forecast, np.zeros(1))
    return schema.Limit(
        kind=limit.kind,
        bound=limit.bound,
        values=list(limit.scope.values),
        where=list(limit.scope.where),
        name=limit.name,
        words=limit.describe(log, mission),
        now=count and count.known,
        unknown=count and count.unknown,
        unknown_keys=log.bugs.keys(unclear) if log.bugs else [],
        unknown_cells=schema.UnclearCells(cells["columns"], spell(cells["option"]), spell(cells["elsewhere"]))
        if cells
        else None,
        excess=count and limit.excess(log, count),
        at_worst=count and limit.at_worst(log, count),
        deferred=int((standings == Standing.DEFERRED).sum()),
        forecast=None if count else interval(limit.outcomes(today)),
        expected=expected.interval,
        expected_flows=expected.flows,
        weeks_ahead=[
            schema.WeekAhead(weeks, readiness.at(time, name))
            for weeks, time in zip(WEEKS_AHEAD.tolist(), weeks_ahead(log), strict=True)
            if limit.applies_every_day and time <= readiness.times[-1]
        ],
        chance_now=readiness.probabilities[name][0],
        time=readiness.earliest(name),
        simulated=name in readiness.simulated,
        mle_time=None,
    )


def _backlog(result: Assessment, backlog: Forecast, in_detail: bool) -> schema.Backlog:
    return schema.Backlog(
        **vars(outcomes(backlog)),
        open_now=backlog.open_now,
        crews=backlog.crews or UNLIMITED,
        all_but=backlog.all_but,
        expected=backlog.flows,
        median_repair_time=backlog.typical_repair_time if in_detail or result.is_continuous else None,
    )
