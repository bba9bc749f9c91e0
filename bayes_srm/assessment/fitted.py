"""The models that were fitted to a log for a question, and the forecasts and decisions that follow from them."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from datetime import date
from functools import cached_property
from typing import Any, NamedTuple, Self, cast

import numpy as np

from bayes_srm.assessment.fix_dates import known_fix_times
from bayes_srm.assessment.question import Question
from bayes_srm.assessment.scored_replays import TrackRecord
from bayes_srm.ctmc.solvers import FEWEST_DRAWS
from bayes_srm.domain.durations import day_meant
from bayes_srm.domain.log import FailureLog
from bayes_srm.domain.matching import Match
from bayes_srm.errors import InputError
from bayes_srm.fitting.bayes_fit import BayesFit
from bayes_srm.fitting.mle import fit_by_mle
from bayes_srm.fitting.results import Fit
from bayes_srm.forecast.after_release import AfterReleasePaths
from bayes_srm.forecast.endgame import EndgamePaths
from bayes_srm.forecast.failures import FailurePaths
from bayes_srm.forecast.forecast import Forecast
from bayes_srm.forecast.renewals import RenewalPaths, inter_failure_times
from bayes_srm.forecast.repairs import RepairPaths
from bayes_srm.forecast.what_if import WhatIf
from bayes_srm.inference.density import Sampling
from bayes_srm.inference.diagnostics import Diagnostics
from bayes_srm.models.after_release import AfterReleaseFit
from bayes_srm.models.endgame.fit import EndgameFit, is_driven_to_a_date
from bayes_srm.models.nhpp.calendar import bin_ends
from bayes_srm.models.nhpp.covariates import CovariateModel
from bayes_srm.models.repair.durations import DurationFit
from bayes_srm.models.repair.model import Repair, by_point_estimate
from bayes_srm.models.repair.stop_and_fix import detection_log
from bayes_srm.release.criteria import Criteria
from bayes_srm.release.deciding import counts_today, decide, under_priors
from bayes_srm.release.decision import Decision
from bayes_srm.release.limits import Count
from bayes_srm.release.scopes import Scope, group_paths

MAX_FITTED_ROWS = 2000
FITTED_BINS = 480


def as_fitted(log: FailureLog, by_calendar: bool) -> FailureLog:
    """Give the log from its onset, on the effort clock, and grouped where more rows would add only cost.

    The calendar's bins are kept apart.
    """
    clock = log.since_onset().on_effort_clock()
    if clock.times.size <= MAX_FITTED_ROWS:
        return clock
    groups = clock.grouped(FITTED_BINS)
    if not (by_calendar and clock.day):
        return groups
    ends = bin_ends(clock)
    apart = np.abs(groups.times[:, None] - ends).min(1) > 1e-6 * clock.end
    return clock.regrouped(np.union1d(groups.times[apart], ends))


class Streams(NamedTuple):
    """The paths that depend on no question, so that every question shares them."""

    failures: FailurePaths
    moved_in: FailurePaths | None
    detections: FailurePaths | RenewalPaths | None
    repairs: RepairPaths | None


class Alternative(NamedTuple):
    """The answer under a change."""

    what_if: WhatIf  # as it was written
    forecast: Forecast
    decision: Decision  # without the later reviews
    planned_date: date | None

    @property
    def chance_met(self) -> float:
        return self.decision.chance_met or 0.0


@dataclass(frozen=True, eq=False, repr=False)
class FittedModels:
    """Fits and a question. Each forecast and decision is worked out when it is first asked for."""

    log: FailureLog
    fits: tuple[BayesFit, ...]  # of the growth models, the heaviest first
    weights: np.ndarray
    seed: int
    question: Question
    repair: Repair | None = None
    detections: BayesFit | DurationFit | None = None
    notes: tuple[str, ...] = ()  # warnings raised while fitting
    provenance: dict[str, str] = field(default_factory=dict)  # the command and the versions that made the draws
    known_mle_fits: list[Fit] = field(default_factory=list)  # filled once, and shared with `ask`'s results
    known_streams: Streams | None = None  # of the result that was asked again
    sampling: Sampling = field(default_factory=Sampling)  # of the backlog's models, which other limits may fit again
    failures_with_unknown: FailurePaths | None = None  # if the bugs that the filters may have meant did count
    endgame_fit: EndgameFit | None = None  # of a release that is driven to a date, in place of `repair`
    moved_in_fit: BayesFit | None = None
    after_release_fit: AfterReleaseFit | None = None  # of a version that bugs are targeted at
    replayed: TrackRecord | None = None

    def __post_init__(self) -> None:
        asked, source = self.asked, self.log.source
        if not (self.repair or self.endgame_fit) and (
            asked.criteria.open_limits or any(change.changes_the_queue for change in asked.what_ifs)
        ):
            raise InputError(
                f"{source}: `max_open` and `what_if` need a backlog. Use a file with closing times, or give "
                "`repair_time` and `open_bugs`."
            )
        if any(limit.scope for limit in asked.criteria.open_limits.values()) and not self.knows_open_groups:
            raise InputError(f"{source}: bugs stated by `open_bugs` have no groups to limit. Drop that option.")
        if (asked.admit or asked.fix_dates) and not self.knows_open_groups:
            raise InputError(
                f"{source}: `admit` and `fix_dates` need the export's own open bugs. Drop `open_bugs` and "
                "`backlog=False`."
            )
        if asked.asks_about_crews and not (self.repair and self.repair.crews):
            raise InputError(
                "With unlimited crews, time open includes waiting, so it cannot say what other crews would do. "
                "Assess again with `crews`, to say how many have been working so far."
            )
        if self.repair and self.repair.stop_and_fix and any(each.crews or each.capacity for each in asked.what_ifs):
            raise InputError(
                "Under `stop_and_fix` only one bug is ever open, so more crews change nothing, and testing shares the "
                "capacity. Try a speed."
            )

    def with_question(self, **changes: Any) -> Self:
        """Put another question to the same fits and paths, whether or not that would have called for other fits."""
        known = [field.name for field in fields(Question)]
        unknown = sorted(set(changes) - set(known))
        if unknown:
            raise InputError(f"{unknown[0]!r} cannot change without fitting again. These can: {', '.join(known)}.")
        return replace(self, question=replace(self.question, **changes), known_streams=self.streams)

    @cached_property
    def asked(self) -> Question:
        """The question, with every default and duration turned into a number."""
        return self.question.settled(self.log)

    @property
    def horizon(self) -> float:
        return float(self.asked.horizon or 0)

    @property
    def criteria(self) -> Criteria:
        return self.asked.criteria

    @property
    def planned_date(self) -> date | None:
        """The planned date as it was written, for a clock of working days cannot name every day."""
        return day_meant(self.question.planned(self.log), self.log)

    @property
    def mission_as_test(self) -> float:
        """The test time that finds as much as the mission. Without a mission, the horizon serves as one."""
        return self.criteria.mission_as_test or self.horizon * self.criteria.field_use

    @property
    def noise(self) -> str:
        return self.fits[0].model.noise_name

    @property
    def knows_open_groups(self) -> bool:
        """Whether the backlog's bugs are the export's own."""
        return bool(self.endgame_fit or (self.log.bugs and self.repair and self.repair.ages.size == self.log.open))

    @property
    def lists_open_bugs(self) -> bool:
        return self.log.bugs is not None and self.log.bugs.closed is not None

    @property
    def can_have_endgame(self) -> bool:
        """Whether the bugs are a release's own, and independent: none waits for a crew, or has a stream of its own."""
        repair = self.repair
        if repair is None:
            return self.endgame_fit is not None
        is_learnt = repair.is_stalled or isinstance(repair.times, DurationFit)
        is_independent = repair.crews is None and self.detections is None
        return is_learnt and is_independent and self.knows_open_groups and is_driven_to_a_date(self.log)

    @property
    def backlog_diagnostics(self) -> dict[str, Diagnostics]:
        fits = {"detection stream": self.detections, "endgame": self.endgame_fit, "moved-in stream": self.moved_in_fit}
        of_repair = self.repair.diagnostics if self.repair and not self.endgame_fit else {}
        return of_repair | {name: fit.posterior.diagnostics for name, fit in fits.items() if fit}

    # The forecast, and those that are set beside it

    @cached_property
    def streams(self) -> Streams:
        if self.known_streams is not None:
            return self.known_streams
        detections: FailurePaths | RenewalPaths | None = None
        if isinstance(self.detections, DurationFit):
            quiet_for = inter_failure_times(detection_log(self.log, self.repair))[-1]
            detections = RenewalPaths(self.detections, quiet_for, None, self.seed)
        elif self.detections:
            detections = self._paths_of(self.detections)
        return Streams(
            FailurePaths(self.fits, self.weights, self.seed),
            self._paths_of(self.moved_in_fit) if self.moved_in_fit else None,
            detections,
            RepairPaths(self.repair, self.log.end, self.seed, self.log) if self.repair else None,
        )

    def _paths_of(self, fit: BayesFit) -> FailurePaths:
        # Another seed, or these draws would share their random numbers with the failures'.
        return FailurePaths((fit,), np.ones(1), self.seed ^ 1)

    @cached_property
    def forecast(self) -> Forecast:
        log, asked, streams = self.log, self.asked, self.streams
        exits: RepairPaths | EndgamePaths | None = streams.repairs
        if self.endgame_fit:
            release = self.question.release(log, self.endgame_fit.model.name)
            exits = EndgamePaths(self.endgame_fit, release, streams.moved_in, self.seed, not asked.endgame)
        groups = None
        if self.criteria.scopes or log.groups or (exits and exits.has_strata):
            groups = group_paths(self.criteria.scopes, log, self.seed)
            if isinstance(exits, RepairPaths) and groups.members:
                exits = replace(exits, members=tuple(each.now for each in groups.members.values()))
        detections = streams.detections
        if isinstance(detections, RenewalPaths) and asked.faults is not None:
            detections = replace(detections, faults=asked.faults)
        past_effort = log.on_effort_clock().end / log.end
        forecast = Forecast(
            log,
            self.horizon,
            streams.failures,
            exits,
            detections,
            past_effort=past_effort,
            planned_effort=past_effort if asked.planned_effort is None else asked.planned_effort / self.horizon,
            groups=groups,
            fix_times=known_fix_times(log, cast(dict[str, float], asked.fix_dates)),
            all_but=asked.all_but,
            after_release=self._after_release_paths(),
        )
        return self._following(forecast, streams.failures)

    def _after_release_paths(self) -> AfterReleasePaths | None:
        if self.after_release_fit is None:
            return None
        scopes = [limit.scope for limit in self.criteria.forecast_limits.values() if limit.scope]
        matches: dict[object, np.ndarray] = {scope: scope.match_in_any_version(self.log) for scope in scopes}
        return AfterReleasePaths(self.after_release_fit, self.seed, matches)

    @property
    def rests_on_after_release(self) -> bool:
        """Whether a limit or a cost depends on the bugs that are filed after the release."""
        return bool(self.after_release_fit and (self.criteria.forecast_limits or self.criteria.has_costs))

    def _following(self, forecast: Forecast, failures: FailurePaths) -> Forecast:
        """Give the forecast with other failures, under the plan for the covariates if there is one."""
        plan = self.asked.plan
        if not plan:
            return replace(forecast, failures=failures)
        fits = tuple(replace(fit, model=cast(CovariateModel, fit.model).planned(plan)) for fit in failures.fits)
        return replace(forecast, failures=replace(failures, fits=fits), unplanned=failures)

    def forecast_by(self, weights: Mapping[Any, float]) -> Forecast:
        """Give the forecast if the failures followed only these fits."""
        shares = np.array(list(weights.values())) + 1e-300
        return self._following(self.forecast, FailurePaths(tuple(weights), shares / shares.sum(), self.seed))

    @property
    def endgame(self) -> EndgamePaths | None:
        return self.forecast.endgame

    @property
    def backlog(self) -> Forecast | None:
        return self.forecast if self.forecast.exits else None

    @cached_property
    def at_todays_pace(self) -> Forecast:
        """The forecast with the time left held still."""
        endgame = self.endgame
        return replace(self.forecast, exits=replace(endgame, is_held_still=True)) if endgame else self.forecast

    def under(self, change: WhatIf) -> Alternative:
        """Give the answer under a change, on the same paths. Another planned date moves the endgame with it."""
        criteria = self.question.criteria_under(change, self.log)
        asked = self.with_question(criteria=criteria, horizon=self.horizon, what_if=(), admit=())
        forecast = asked.forecast if self.endgame and change.planned is not None else self.forecast
        if change.changes_the_queue:
            forecast = replace(forecast, what_if=change.in_unit(self.log))
        if change.admit and change.freeze is not None:
            admitted = Scope(where=change.admit).members(self.log, Match.UNKNOWN)  # one that may meet them does
            groups = forecast.groups or group_paths((), self.log, self.seed)
            forecast = replace(forecast, admitted=admitted, groups=groups)
        decision = decide(forecast, asked.criteria, asked.planned_date, with_reviews=False, like=self.decision)
        return Alternative(change, forecast, decision, asked.planned_date)

    @cached_property
    def scenarios(self) -> list[Alternative]:
        """The answers under the changes that were asked about."""
        admit = tuple(self.asked.admit)
        return [self.under(replace(x, admit=() if x.freeze is None else admit)) for x in self.question.what_ifs]

    @property
    def what_if(self) -> Forecast | None:
        """The backlog under the first change that was asked about."""
        return self.scenarios[0].decision.forecast if self.backlog and self.scenarios else None

    @property
    def mle_fits(self) -> list[Fit]:
        """The maximum likelihood fit of each model of `fits`, under Poisson noise."""
        if not self.known_mle_fits:
            for fit in self.fits:
                starts = None if fit.model.token else 3  # a user's curve gets the whole search
                self.known_mle_fits.append(fit_by_mle(fit.model.with_noise("poisson"), fit.log, starts))
        return self.known_mle_fits

    @property
    def best_mle(self) -> Fit:
        return min(self.mle_fits, key=lambda fit: fit.aic)

    @cached_property
    def mle_forecast(self) -> Forecast:
        """The forecast of a point-estimate tool: the best model by AIC, taken as the truth."""
        forecast = replace(self.forecast_by({self.best_mle: 1}), after_release=None)
        if forecast.exits is None:
            return forecast
        exits = RepairPaths(by_point_estimate(self.repair, self.log), self.log.end, self.seed, self.log)
        on_search_clock = forecast.detections if exits.stop_and_fix else None
        # Its draws are all alike, so few will do.
        return replace(forecast, exits=exits, detections=on_search_clock, most_draws=FEWEST_DRAWS)

    # The decisions

    @cached_property
    def open_counts(self) -> dict[str, Count]:
        return counts_today(self.forecast, self.criteria)

    @cached_property
    def decision(self) -> Decision:
        return decide(self.forecast, self.criteria, self.planned_date)

    @cached_property
    def what_if_decision(self) -> Decision | None:
        if self.what_if is None or not self.criteria.open_limits:
            return None
        _, forecast, decision, planned_date = self.scenarios[0]
        like = self.decision if decision.criteria.planned == self.criteria.planned else None
        return decide(forecast, decision.criteria, planned_date, like=like)

    @cached_property
    def todays_pace_decision(self) -> Decision | None:
        return decide(self.at_todays_pace, self.criteria, self.planned_date) if self.criteria.open_limits else None

    @cached_property
    def mle_decision(self) -> Decision:
        """The dates that a point-estimate tool would fix today."""
        return decide(self.mle_forecast, self.criteria, self.planned_date, with_reviews=False)

    @cached_property
    def under_other_priors(self) -> dict[str, Decision]:
        return {shift: under_priors(self.decision, shift) for shift in ("narrower", "wider")}
