"""An assessment as the data that the commands print as JSON. Every other view of it is made from this."""

from datetime import datetime
from typing import cast

import numpy as np

from bayes_srm.assessment.advice import likely_last
from bayes_srm.assessment.changes import Changes
from bayes_srm.assessment.deadlines import deadlines
from bayes_srm.assessment.groups import GroupForecast
from bayes_srm.assessment.question import tested_range
from bayes_srm.assessment.result import Assessment
from bayes_srm.assessment.scored_replays import TrackRecord
from bayes_srm.ctmc.transient import SIMULATION
from bayes_srm.domain.durations import as_typed
from bayes_srm.domain.trend import is_slowing
from bayes_srm.doubts import Doubt
from bayes_srm.errors import setting
from bayes_srm.evaluation.trends import Trend
from bayes_srm.forecast.forecast import Forecast
from bayes_srm.models.endgame.counts import clock_of
from bayes_srm.models.repair.crews import UNLIMITED
from bayes_srm.release.accounting import Standing
from bayes_srm.release.criteria import DURATIONS, Criteria
from bayes_srm.release.deciding import WEEKS_AHEAD, weeks_ahead
from bayes_srm.release.expected import Expected, expected_on
from bayes_srm.release.not_counted import not_counted
from bayes_srm.release.scopes import undecided_cells
from bayes_srm.release.sensitivity import rough_times
from bayes_srm.report import schema
from bayes_srm.report.after_release import summarise_after_release
from bayes_srm.report.alternatives import change_in_words, summarise_alternative
from bayes_srm.report.details import add_details, first_passage_summary
from bayes_srm.report.endgame_summary import summarise_endgame
from bayes_srm.report.log_summary import summarise_log
from bayes_srm.report.phrases import counted, date_after, length
from bayes_srm.report.schema import as_range
from bayes_srm.utils.intervals import interval

SOON = 92  # days: a year's end that is further off is no news


def summarise(
    result: Assessment, since: Changes | None = None, trend: Trend | None = None, in_detail: bool = True
) -> schema.Assessed:
    """Gather what the views show. Without `in_detail`, leave out all that the first screen does not need."""
    read = summarise_log(result.log)
    summary: schema.Assessed = {
        "data": read["data"],
        "trend": read["trend"],
        "warnings": result.warnings,
        "trustworthy": result.trustworthy,
        "seed": result.seed,
        "noise": result.noise,
        "forecast": _forecast(result),
        "release": _release(result, read["data"]),
        "gate": _gate(result),
        "as_typed": _as_typed(result),
    }
    if result.backlog is not None:
        summary["backlog"] = _backlog(result, result.backlog, read["data"], in_detail)
    if result.endgame:
        summary["endgame"] = summarise_endgame(result, result.endgame, in_detail)
    if result.after_release_fit:
        summary["after_release"] = summarise_after_release(result, result.after_release_fit)
    if result.track_record:
        summary["track_record"] = _track_record(result.track_record)
    summary["scenarios"] = [summarise_alternative(each, read["data"]) for each in result.scenarios]
    summary["advice"] = [summarise_alternative(each.alternative, read["data"], each.is_any) for each in result.advice]
    if result.lists_open_bugs:
        summary["open_bugs"] = result.open_bug_records
    if since:
        summary["since"] = _since(since)
    if trend:
        summary["trend"]["direction"] = trend.direction
        summary["trend"]["judged_by"] = trend.judged_by
        summary["trend"]["weeks"] = [cast(schema.Week, week._asdict()) for week in trend.rows]
        summary["warnings"] = [*result.warnings, *trend.warnings]
    if result.log.groups:
        summary["by"], summary["groups"] = result.log.groups.header, list(map(_group, result.groups))
    if in_detail:
        add_details(summary, result)
    return summary


def _track_record(record: TrackRecord) -> schema.TrackRecord:
    return {
        "sentence": record.sentence,
        "is_poor": bool(record.faults),
        "releases": [row.record() for row in record.rows],
        "scores": [{"weeks_before": weeks, **score._asdict()} for weeks, score in record.scores.items()],
    }


def _since(changes: Changes) -> schema.Since:
    return {
        "elapsed": changes.elapsed,
        "new_failures": changes.new_failures,
        "forecast": as_range(changes.forecast),
        "open": changes.open,
        "open_then": changes.open_then,
        "open_forecast": as_range(changes.open_forecast) if changes.open_forecast else None,
        "first_pass": as_range(changes.first_pass_then) if changes.first_pass_then else None,
        "limits": {name: moved._asdict() for name, moved in changes.limits.items()},
        "criteria_changed": {name: list(pair) for name, pair in changes.criteria_changed.items()},
        "filters_changed": list(map(list, changes.filters_changed)) if changes.filters_changed else None,
        "bugs": changes.bugs._asdict() if changes.bugs else None,
        "chance_met": changes.planned_chance_then,
        "planned_date": changes.planned_date_then,
        "ready_time": changes.ready_time_then,
    }


def _group(group: GroupForecast) -> schema.Group:
    return {
        "name": group.name,
        "failures": group.failures,
        "open": group.open,
        "new_failures": as_range(group.new_failures),
        "open_at_horizon": as_range(group.open_at_horizon) if group.open_at_horizon else None,
    }


def _gate(result: Assessment) -> schema.Gate:
    def described(doubts: list[Doubt]) -> list[dict[str, str]]:
        return [{"code": doubt.code, "finding": doubt.finding, "remedy": doubt.remedy} for doubt in doubts]

    codes = result.doubt_codes
    return {
        "result": result.gate if result.criteria.has_limits else None,
        "doubts": [str(doubt) for doubt in result.doubts],
        "doubt_codes": codes,
        "standing": described(result.doubts),
        "accepted": described(result.accepted),
        "override": f"Take responsibility with {setting('accept', ','.join(codes))}." if codes else None,
        "not_counted": [each._asdict() for each in not_counted(result.criteria, result.log)],
    }


def _as_typed(result: Assessment) -> dict[str, str]:
    """The durations that were given with a unit, such as "8 hours"."""
    criteria = Criteria.of(result.question.criteria)
    given = {"horizon": result.question.horizon} | {name: getattr(criteria, name) for name in DURATIONS}
    return {name: counted(*typed) for name, value in given.items() if (typed := as_typed(value))}


def _forecast(result: Assessment) -> schema.Forecast:
    tested = tested_range(result.log)
    return {
        "horizon": result.horizon,
        "horizon_date": result.horizon_date.isoformat() if result.horizon_date else None,
        "tested_range": tested if np.isfinite(tested) else None,
        "planned_effort": None if result.log.effort is None else result.forecast.planned_effort * result.horizon,
        "year_end_discounted": _year_end_discounted(result),
        "new_failures": as_range(result.decision.new_failures),
    }


def _year_end_discounted(result: Assessment) -> dict[str, bool]:
    log, decision = result.log, result.decision
    clock = clock_of(log) if result.endgame_fit else result.forecast.failures.work_clock

    def comes_within(since: datetime | None, days: float) -> bool:
        return bool(clock.elapsed(since, days) < days * (1 - 1e-9))

    dates = [decision.first_pass.median if decision.first_pass else 0, decision.planned.time if decision.planned else 0]
    ahead = max(time for time in (result.horizon, *dates) if np.isfinite(time))
    return {
        "past": comes_within(log.origin, log.end),
        "ahead": comes_within(log.date(log.end), ahead),
        "soon": comes_within(log.date(log.end), min(result.horizon, SOON)),
    }


def _more_testing(result: Assessment) -> list[schema.MoreTesting]:
    times = result.horizon * np.array([0, 0.5, 1, 2, 4])
    counts = result.forecast.before_and_after(times, result.mission_as_test)[1]
    return [
        {"after": time, "failures": as_range(interval(each)), "reliability": np.mean(each == 0)}
        for time, each in zip(times.tolist(), counts.T, strict=True)
    ]


def _release(result: Assessment, data: schema.Data) -> schema.Release:
    ours = result.release
    release: schema.Release = {
        "status": result.status,
        "state": result.state,
        "is_continuous": result.is_continuous,
        "sign_of_growth": is_slowing(result.log),
        "criteria": {name: value for name, value in vars(result.criteria).items() if value is not None},
        **first_passage_summary(ours),
        "date": date_after(ours.time, data),
        "commit_time": ours.commit_time,
        "commit_date": date_after(ours.commit_time, data),
        "ships": ours.ships and as_range(ours.ships),
        "ship_dates": ours.ships and {end: date_after(time, data) for end, time in ours.ships._asdict().items()},
        "more_testing": _more_testing(result),
    }
    if ours.readiness:
        peak = ours.readiness.joint.argmax()
        times = {name: ours.ready_by(int(name) / 100) for name in ("50", "85")}
        release["ready_by"] = {name: {"time": time, "date": date_after(time, data)} for name, time in times.items()}
        release["chance_now_error"] = ours.today.standard_error if ours.today else 0.0
        release["best_chance"] = {"chance": ours.readiness.joint[peak], "time": ours.readiness.times[peak]}
        expected = expected_on(ours, ours.time_weighed)
        release["limits"] = {name: _limit(result, name, expected[name], data) for name in result.criteria.limits}
        release["chance_met"] = ours.chance_met
        release["ready_time"] = ours.ready_time
        release["ready_date"] = date_after(ours.ready_time, data)
        last = None if ours.is_met_today else likely_last(result)
        release["likely_last"] = last._asdict() if last else None
        release["deadlines"] = [x._asdict() | {"date": date_after(x.time, data)} for x in deadlines(result)]
        release["passes_within_search"] = ours.passes_by(ours.readiness.times[-1])
        release["passes_within_tested_range"] = ours.passes_by(min(ours.readiness.times[-1], tested_range(result.log)))
        release["held_back_by"] = ours.held_back_by
        release["rough_time"] = list(rough_times(ours) or ()) or None
    if ours.remedies:
        release["remedies"] = {"time": ours.remedies.time, **ours.remedies.changes}
    if ours.planned and ours.planned.needs:
        needs = {name: value for name, value in ours.planned.needs._asdict().items() if name != "deferrals"}
        release["planned"] = ours.planned._asdict() | {"needs": needs}
    if ours.cost and ours.stopping:
        release["cost"] = {
            "optimum": as_range(ours.cost.optimum),
            "now": ours.cost.expected[0],
            "least": ours.cost.expected.min(),
            "deciding_again": ours.stopping.expected,
            "deciding_again_time": as_range(ours.stopping.time),
            "testing_is_worth": max(ours.cost.expected[0] - ours.stopping.expected, 0),
        }
    return release


def _limit(result: Assessment, name: str, expected: Expected, data: schema.Data) -> schema.Limit:
    log = result.log
    limit = result.criteria.limits[name]
    count = result.open_counts.get(name)
    ours = result.decision.readiness
    assert ours
    standings = limit.standings(log) if count else np.zeros(0)
    unclear = np.flatnonzero(standings == Standing.UNCLEAR)
    mission = _as_typed(result).get("mission") or length(float(result.criteria.mission or 0), data)
    today = result.criteria.paths_at(result.forecast, np.zeros(1))
    return {
        "kind": limit.kind,
        "bound": limit.bound,
        "values": list(limit.scope.values),
        "where": list(limit.scope.where),
        "name": limit.name,
        "words": limit.describe(log, mission)._asdict(),
        "now": count and count.known,
        "unknown": count and count.unknown,
        "excess": count and limit.excess(log, count),
        "at_worst": count and limit.at_worst(log, count),
        "weeks_ahead": [
            {"weeks": weeks, "chance": ours.at(time, name)}
            for weeks, time in zip(WEEKS_AHEAD.tolist(), weeks_ahead(log), strict=True)
            if limit.applies_every_day and time <= ours.times[-1]
        ],
        "deferred": int((standings == Standing.DEFERRED).sum()),
        "forecast": None if count else as_range(interval(limit.outcomes(today))),
        "expected": as_range(expected.interval),
        "expected_flows": expected.flows._asdict() if expected.flows else None,
        "unknown_keys": log.bugs.keys(unclear) if log.bugs else [],
        "unknown_cells": undecided_cells([limit.scope], log, unclear) if unclear.size else None,
        "chance_now": ours.probabilities[name][0],
        "simulated": name in ours.simulated,
        "time": ours.earliest(name),
    }


def _outcomes(backlog: Forecast) -> schema.Outcomes:
    return {
        "open_at_horizon": as_range(backlog.at_horizon()),
        "fixed_by_horizon": as_range(backlog.at_horizon("fixed")),
        "deferred_by_horizon": as_range(backlog.at_horizon("deferred")),
        "time_to_clear": as_range(backlog.time_to_clear),
        "solver": backlog.final_transient.solver if backlog.is_exact else SIMULATION,
    }


def _backlog(result: Assessment, backlog: Forecast, data: schema.Data, in_detail: bool) -> schema.Backlog:
    summary: schema.Backlog = {
        "open_now": backlog.open_now,
        "crews": backlog.crews or UNLIMITED,
        "all_but": backlog.all_but,
        "expected": backlog.flows._asdict(),
        **_outcomes(backlog),
    }
    if in_detail or result.is_continuous:
        summary["median_repair_time"] = as_range(backlog.typical_repair_time)
    if in_detail and result.what_if is not None:
        change = result.what_if.what_if
        written = result.scenarios[0]
        summary["what_if"] = {
            "crews": change.crews,
            "speed": change.speed,
            "freeze": cast(float | None, change.freeze),
            "admit": list(result.asked.admit),
            "change": change_in_words(written, data),
            **_outcomes(result.what_if),
        }
        if result.what_if_decision is not None:
            summary["what_if"]["release"] = first_passage_summary(result.what_if_decision)
            planned = result.what_if_decision.planned
            summary["what_if"]["chance_met"] = planned and planned.chance_met
    return summary
