"""The forecast: posterior predictive paths of the failures to come, and of the bugs that they leave open.

Each path draws a model by its weight, parameters from its posterior, and then the process itself. It also gives the
queue's Markov chain one draw of its rates. A figure about the open bugs at one time is a mean over those draws of the
chain's transient distribution, wherever that beats counting the paths.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, cast

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import pdtr, softmax

from bayes_srm.ctmc.scenario import Scenario
from bayes_srm.ctmc.simulation import Tallies
from bayes_srm.ctmc.solvers import QueueSolver, choose_solver
from bayes_srm.ctmc.transient import MAX_VALUES, QUANTITIES, TransientDistribution
from bayes_srm.domain.log import FailureLog
from bayes_srm.errors import InputError
from bayes_srm.forecast.after_release import AfterReleasePaths
from bayes_srm.forecast.checks import PredictiveCheck, predictive_checks
from bayes_srm.forecast.endgame import EndgamePaths
from bayes_srm.forecast.failures import FailurePaths
from bayes_srm.forecast.groups import GroupPaths, Members
from bayes_srm.forecast.inflow import Inflow, TestingTime
from bayes_srm.forecast.queue import FEWEST_PATHS, Exits, Queue
from bayes_srm.forecast.reliability import probability_of_no_failure
from bayes_srm.forecast.renewals import RenewalPaths
from bayes_srm.forecast.steps import PATHS
from bayes_srm.forecast.what_if import WhatIf
from bayes_srm.models.repair.crews import MAX_BUGS, check_size
from bayes_srm.utils.intervals import LEVEL, Interval, band, interval, quantile_levels
from bayes_srm.utils.pickling import WithoutCaches
from bayes_srm.utils.randomness import generator

Array = np.ndarray
# Enough for a smooth plot, in about a second.
TRANSIENT_STEPS = 18
CLEARING_DRAWS = 200
ENDGAME_DRAWS = 1000
# With crews, fewer exact draws than the first are noisier than the simulated paths, and serve only the bands.
ENOUGH_DRAWS = 800
BAND_DRAWS = 200
KEPT_VALUES = 25_000_000  # draws by times by bugs: a bound on memory and time
CLEARING_SPANS = 20  # observed periods


class Flows(NamedTuple):
    """The mean numbers of bugs that come and go. Today's, plus those that come, less those that go, are `open`."""

    new: float  # those that are reported
    moved_in: float  # those that are moved in or reopened
    fixed: float  # those that are fixed
    deferred: float  # those that are moved to another release
    open: float  # those that are then open


@dataclass(frozen=True, eq=False, repr=False)
class Forecast(WithoutCaches):
    """Paths of the future. Row i of every result is the same path, and a plan or a what-if reads the same ones.

    Times count from the end of the observation, in the log's unit.
    """

    log: FailureLog
    horizon: float
    failures: FailurePaths
    exits: Exits | None = None  # without them there is no backlog
    detections: FailurePaths | RenewalPaths | None = None  # of the backlog, where they are not the failures
    past_effort: float = 1.0  # for each unit of time, where the fits are on the effort clock
    planned_effort: float = 1.0
    groups: GroupPaths | None = None
    unplanned: FailurePaths | None = None  # where `failures` follow a plan for the covariates
    what_if: WhatIf = WhatIf()
    admitted: Members | None = None  # the new bugs that still get in after the freeze of `what_if`
    fix_times: Array | None = None  # for each of today's open bugs, when its fix is known to land, or NaN
    all_but: int = 0  # the backlog counts as cleared when so few of today's bugs are left
    most_draws: int = PATHS  # that the chain solves
    after_release: AfterReleasePaths | None = None  # in place of the failures in use, where those go to other versions

    def __repr__(self) -> str:
        if self.exits is None:
            return f"Forecast(horizon={self.horizon:g})"
        return f"Forecast(open_now={self.open_now}, at_horizon={self.at_horizon()})"

    def _repr_html_(self) -> str | None:
        return self.outlook._repr_html_() if self.exits else None

    @property
    def endgame(self) -> EndgamePaths | None:
        """The endgame, unless the time left is held still."""
        return self.exits if isinstance(self.exits, EndgamePaths) and not self.exits.is_held_still else None

    @property
    def as_usual(self) -> "Forecast":
        """The forecast with covariates as in the past. Planning less must not make a release look safer."""
        return self._without_plan or self

    @cached_property
    def _without_plan(self) -> "Forecast | None":
        return replace(self, failures=self.unplanned, unplanned=None) if self.unplanned else None

    def faster(self, speed: float) -> "Forecast":
        """Give the same paths with repair so many times as fast."""
        return replace(self, what_if=replace(self.what_if, speed=self.what_if.speed * speed))

    def without(self, deferred: Array) -> "Forecast":
        """Give the same paths, on which those of today's bugs that `deferred` marks leave at once."""
        known = np.full(deferred.size, np.nan) if self.fix_times is None else self.fix_times
        return self if (known[deferred] == 0).all() else replace(self, fix_times=np.where(deferred, 0.0, known))

    def prior_weights(self, shift: str) -> Array:
        """Give the weights that make these paths those of "narrower" or "wider" priors."""
        of_exits = self.exits.log_prior_ratios(shift) if isinstance(self.exits, EndgamePaths) else 0
        return softmax(self.failures.log_prior_ratios(shift) + of_exits)

    # The failures

    @cached_property
    def testing(self) -> TestingTime:
        clock = replace(self.failures.work_clock, effort=self.planned_effort)
        return TestingTime(clock, self.log.date(self.log.end), self.endgame.arrival_factors if self.endgame else None)

    def members(self, scope: object) -> Members | None:
        """Give the bugs that a limit counts; None for all."""
        return self.groups.members[scope] if scope and self.groups else None

    def _among(self, totals: Array, chosen: Members | None) -> Array:
        return totals if chosen is None or self.groups is None else self.groups.among(totals, chosen)

    def new_failures(self, times: ArrayLike, among: Members | None = None) -> Array:
        return self._among(self.failures.by(self.testing.by(times)), among)

    def intensity(self, times: ArrayLike) -> Array:
        return self.failures.intensity(self.testing.by(times)) * self.testing.rate(times)

    def time_to_next_failure(self) -> Array:
        first = self.failures.first()
        paths = np.flatnonzero(np.isfinite(first))
        first[paths] = self.testing.inverse(first[paths], paths)
        return first

    def intensity_in_use(self, releases: Array) -> Array:
        if self.after_release:
            return _at_each(releases, self.after_release.rates()[:, 0])
        return self.as_usual.failures.intensity(self.testing.by(releases)) * self.past_effort

    def _around_use(self, releases: Array, use: float) -> Array:
        """Give the testing by each release, and then that with so much `use` after it.

        Use runs at the past average effort, whatever the plan or the season: neither testing less nor a holiday
        may make a release look safer.
        """
        tested = self.testing.by(releases)
        return np.concatenate([tested, tested + use * self.past_effort], axis=-1)

    def before_and_after(
        self, releases: Array, use: float, expected: bool = False, scope: object = None
    ) -> tuple[Array, Array]:
        """Count the failures of a scope in test until each release, and in so much `use` after it."""
        paths = self.as_usual.failures
        by = paths.expected_by if expected else paths.by
        if self.after_release:
            after = (self.after_release.expected if expected else self.after_release.count)(use, scope)
            return self._among(by(self.testing.by(releases)), self.members(scope)), _at_each(releases, after)
        before, in_all = np.hsplit(self._among(by(self._around_use(releases, use)), self.members(scope)), 2)
        return before, in_all - before

    def at_most_in_use(self, releases: Array, use: float, bound: int) -> Array | None:
        """Give the probability of at most `bound` failures in that `use`, if it is Poisson given each path's mean."""
        if self.after_release:
            return _at_each(releases, pdtr(bound, self.after_release.expected(use)))
        if not self.failures.is_poisson_over(use * self.past_effort):
            return None
        before, in_all = np.hsplit(self.as_usual.failures.latent_by(self._around_use(releases, use)), 2)
        return pdtr(bound, (in_all - before).clip(0))

    def reliability(self, release: float, use: float) -> float:
        """Give the probability of no failure in so much `use` after the release."""
        if self.after_release:
            return float(np.exp(-self.after_release.expected(use)).mean())
        tested = np.atleast_2d(self.testing.by(release))
        return probability_of_no_failure(self.as_usual.failures, tested, use * self.past_effort)

    @cached_property
    def predictive_checks(self) -> list[PredictiveCheck]:
        return predictive_checks(self.failures)

    @property
    def has_independent_increments(self) -> bool:
        """Say whether, given a draw, the bugs open at a time say nothing of the failures after it."""
        return bool(self.detections or self.after_release or self.failures.is_cox_process)

    # The backlog

    @cached_property
    def queue(self) -> Queue:
        assert self.exits is not None, "only a forecast with a backlog is asked about it"
        freeze = np.inf if self.what_if.freeze is None else float(cast(float, self.what_if.freeze))
        moved_in = self.exits.moved_in if isinstance(self.exits, EndgamePaths) else None
        new, testing = (self.detections, TestingTime()) if self.detections else (self.failures, self.testing)
        inflow = Inflow(new, testing, moved_in, self.groups, freeze, self.admitted)
        bugs = self.log.bugs if isinstance(self.exits, EndgamePaths) else None
        ages = None if bugs is None else self.log.end - bugs.opened[self.exits.open_bugs]
        return Queue(inflow, self.exits, self.what_if, self.fix_times, ages)

    @property
    def open_now(self) -> int:
        return self.queue.exits.ages.size

    @property
    def crews(self) -> int | None:
        return self.what_if.crews or self.queue.exits.crews

    @property
    def times(self) -> Array:
        """The times of the bands, from now to the horizon."""
        return np.linspace(0, self.horizon, TRANSIENT_STEPS + 1)

    @cached_property
    def paths(self) -> Tallies:
        """The counts of all bugs, with a row for each path that is followed and a column for each of `times`."""
        *counts, closed_by = self.queue.follow(self.times, ages=True)
        tallies = Tallies._make([*(each[:, 0] for each in counts), closed_by])
        check_size(np.median(tallies.open[:, -1] + tallies.fixed[:, -1]))
        return tallies

    @property
    def flows(self) -> Flows:
        """The bugs that come and go by the horizon."""
        return Flows._make(float(getattr(self.paths, name)[:, -1].mean()) for name in Flows._fields)

    def open_at(self, times: ArrayLike) -> Array:
        """Count the open bugs on each path that is followed. Each path may have a row of times of its own."""
        return self.queue.follow(np.atleast_1d(times), flows=False).open[:, 0]

    def at_horizon(self, quantity: str = "open") -> Interval:
        """Give the 90% interval of a count of bugs at the horizon.

        Parameters
        ----------
        quantity : {"open", "waiting", "fixed", "deferred"}
            Which bugs to count.
        """
        if quantity not in QUANTITIES:
            raise InputError(f"There is no quantity {quantity!r}. Use {', '.join(QUANTITIES)}.")
        if self.is_exact:
            return Interval(*self.final_transient.quantiles(quantity)[-1].tolist())
        if quantity in ("fixed", "deferred"):
            return interval(getattr(self.paths, quantity)[:, -1])
        under_repair = (self.crews or 0) if quantity == "waiting" else 0
        return interval(np.maximum(self.paths.open[:, -1] - under_repair, 0))

    def open_band(self, level: float = LEVEL) -> Array:
        """Give the rows median, lower and upper of the open bugs, at `times`."""
        return self.outlook.quantiles("open", level).T if self.is_exact else band(self.paths.open, level)

    @property
    def typical_repair_time(self) -> Interval:
        """The median repair time, across the posterior."""
        return interval(self.queue.exits.median_times(CLEARING_DRAWS))

    # The Markov chain

    def _solver(self, scenario: Scenario) -> QueueSolver:
        return choose_solver(scenario, generator(self.failures.seed, "replicates"))

    @cached_property
    def _scenario(self) -> Scenario:
        return self.queue.scenario(
            self.horizon, ENDGAME_DRAWS if isinstance(self.exits, EndgamePaths) else self.most_draws
        )

    @cached_property
    def draws(self) -> int:
        """How many draws the chain solves, for the bands and for the decision alike; 0 if it cannot be solved."""
        solver = self._solver(self._scenario.without_fixed_now())
        values_each = _values_of_a_draw(self._scenario, self.times)
        kept = min(max(KEPT_VALUES // values_each, FEWEST_PATHS), MAX_VALUES // values_each)
        draws = min(solver.draws, kept) if solver.is_exact else 0
        return draws if draws >= ENOUGH_DRAWS or not self.crews else min(draws, BAND_DRAWS)

    @property
    def is_exact(self) -> bool:
        """Whether the counts and probabilities at one time come from the chain.

        In an endgame nearly all the spread lies between the draws, so more paths beat fewer exact draws.
        """
        if isinstance(self.exits, EndgamePaths) or not self.queue.inflow.is_markov:
            return False
        return self.draws >= (min(ENOUGH_DRAWS, self.most_draws) if self.crews else 1)

    def _scenario_at(self, times: Array) -> Scenario:
        """Give the draws up to the last time. Only the closed form can afford a step for each time."""
        return self.queue.scenario(times[-1] if self.crews else times, self.draws)

    def _transient(self, times: Array) -> TransientDistribution:
        scenario = self._scenario_at(times) if self.draws else self._scenario
        if not self.crews:  # the decision does not read these values, so a vast backlog's bands can have fewer
            kept = KEPT_VALUES // _values_of_a_draw(scenario, times)
            scenario = scenario.of_draws(slice(max(kept, BAND_DRAWS)))
        return self._solver(scenario).distribution(times)

    @cached_property
    def outlook(self) -> TransientDistribution:
        """L_n(t), E_n(t) and the bugs open, from now to the horizon."""
        return self._transient(self.times)

    @cached_property
    def final_transient(self) -> TransientDistribution:
        """A transient distribution that ends at the horizon. The chain passes every time, but closed forms need not."""
        return self.outlook if self.crews else self._transient(self.times[-1:])

    def at_most_open(self, times: Array, bound: int) -> Array | None:
        """Give the probability that at most `bound` bugs are open, by draw and time, if the chain can."""
        if not self.is_exact:
            return None
        if self.crews and self.fix_times is None and np.array_equal(times, self.times[-1:]):
            return self.outlook.at_most_open(bound)[:, -1:]
        scenario = self._scenario_at(times).without_fixed_now()
        if self.crews:
            too_many = np.median(scenario.expected_detections) + scenario.ages.size > MAX_BUGS
            if too_many or _values_of_a_draw(scenario, times) * self.draws > MAX_VALUES:
                return None
        solver = self._solver(scenario)
        return solver.at_most_open(times, bound) if solver.is_exact and solver.draws == self.draws else None

    def open_distribution(self, times: Array) -> Array:
        """Give the chain's probability of at most n open bugs, with a row for each time and a column for each n."""
        return (
            self._solver(self._scenario_at(times).without_fixed_now())
            .distribution(times)
            .distribution("open")
            .cumsum(1)
        )

    @cached_property
    def clearing(self) -> tuple[Array, Array]:
        """Times, and for each draw the probability by then that all but `all_but` of today's bugs have left."""
        soonest = min(self.horizon / 100, self.log.end / 400)
        times = np.append(0, np.geomspace(soonest, CLEARING_SPANS * self.log.end, 90))
        check_size(self.open_now)
        # Crews take the oldest bug first, so later detections do not hold these up.
        scenario = self.queue.scenario(times[-1], CLEARING_DRAWS, with_arrivals=False)
        return times, self._solver(scenario).at_most_open(times, self.all_but)

    @property
    def time_to_clear(self) -> Interval:
        """The time until today's bugs have left; infinite where that is over twenty times the observed period."""
        times, probabilities = self.clearing
        cleared = np.maximum.accumulate(probabilities.mean(0))
        return Interval(*np.interp(quantile_levels(), cleared, times, right=np.inf).tolist())


def _at_each(releases: Array, by_path: Array) -> Array:
    """Give a column for each time of release, where that time makes no difference."""
    return by_path[:, None].repeat(np.shape(releases)[-1], axis=1)


def _values_of_a_draw(scenario: Scenario, times: Array) -> int:
    return times.size * (scenario.largest_count + 1)
