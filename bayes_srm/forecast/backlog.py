"""The backlog's answers: each is a mean over draws of the chain's transient distribution, wherever that can be solved.

Where it cannot be solved for enough draws to beat the simulated paths, counts are read off those.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from bayes_srm.ctmc.scenario import Scenario
from bayes_srm.ctmc.transient import (
    FEWEST_DRAWS,
    MAX_VALUES,
    QUANTITIES,
    TransientDistribution,
    affordable_draws,
    at_most_open,
    clearing_probabilities,
    largest_count,
    simulate_transient,
    solve_transient,
)
from bayes_srm.ctmc.unlimited_crews import at_most_open_given
from bayes_srm.errors import InputError
from bayes_srm.forecast.failures import MAX_ARRIVALS
from bayes_srm.forecast.predictive import FEWEST_PATHS, PredictivePaths, Queue
from bayes_srm.forecast.repairs import RepairPaths
from bayes_srm.forecast.steps import PATHS
from bayes_srm.models.repair.crews import MAX_BUGS, WhatIf, check_size
from bayes_srm.models.repair.model import Repair
from bayes_srm.utils.intervals import LEVEL, Interval, band, interval, quantile_levels
from bayes_srm.utils.pickling import WithoutCaches
from bayes_srm.utils.randomness import generator

# Chosen by hand: enough for a smooth plot, in about a second.
TRANSIENT_STEPS, CLEARING_DRAWS = 18, 200
# Chosen by hand. With crews, fewer exact draws than this are noisier than the simulated paths, and serve only
# the bands.
ENOUGH_DRAWS, BAND_DRAWS = 800, 200
KEPT_VALUES, SCOPED_VALUES = 25_000_000, 60_000_000  # of draws by times by bugs, which bound memory and time
CLEARING_SPANS = 20


def _values_of_a_draw(scenario: Scenario, times: np.ndarray) -> int:
    return times.size * (largest_count(scenario) + 1)


@dataclass(frozen=True, eq=False, repr=False)
class Backlog(WithoutCaches):
    """Times are counted from the end of the observation."""

    predictive: PredictivePaths
    repairs: RepairPaths
    horizon: float
    all_but: int = 0
    most_draws: int = PATHS

    def __repr__(self) -> str:
        return f"Backlog(open_now={self.open_now}, at_horizon={self.at_horizon()})"

    def _repr_html_(self) -> str:
        return self.outlook._repr_html_()

    @property
    def repair(self) -> Repair:
        return self.repairs.repair

    @property
    def what_if(self) -> WhatIf:
        return self.predictive.what_if

    @property
    def as_usual(self) -> "Backlog":
        """With covariates as in the past, as criteria are judged."""
        return self if self.predictive.unplanned is None else replace(self, predictive=self.predictive.as_usual)

    @property
    def open_now(self) -> int:
        return self.repair.ages.size

    @property
    def times(self) -> np.ndarray:
        return np.linspace(0, self.horizon, TRANSIENT_STEPS + 1)

    @cached_property
    def paths(self) -> Queue:
        queue = self.predictive.queue(self.times)
        check_size(np.median(queue.open[:, -1] + queue.fixed[:, -1]))
        return queue

    @cached_property
    def _scenario(self) -> Scenario:
        return self.predictive.scenario(self.horizon, self.most_draws)

    @cached_property
    def draws(self) -> int:
        """How many the chain solves, for the bands and for the decision alike."""
        values_each = _values_of_a_draw(self._scenario, self.times)
        kept = min(max(KEPT_VALUES // values_each, FEWEST_PATHS), MAX_VALUES // values_each)
        draws = min(affordable_draws(self._scenario), kept)
        return draws if draws >= ENOUGH_DRAWS or not self._scenario.crews else min(draws, BAND_DRAWS)

    @property
    def is_exact(self) -> bool:
        """Whether the counts and probabilities at one time come from the chain."""
        enough = min(ENOUGH_DRAWS, self.most_draws) if self._scenario.crews else FEWEST_DRAWS
        return self.predictive.is_markov and self.draws >= enough

    def at_horizon(self, quantity: str = "open") -> Interval:
        """The bugs "open", "waiting" or "fixed"."""
        if quantity not in QUANTITIES:
            raise InputError(f"There is no quantity {quantity!r}. Use {', '.join(QUANTITIES)}.")
        if self.is_exact:
            return Interval(*self.final_transient.quantiles(quantity)[-1].tolist())
        if quantity == "fixed":
            return interval(self.paths.fixed[:, -1])
        under_repair = (self.what_if.crews or self.repair.crews or 0) if quantity == "waiting" else 0
        return interval(np.maximum(self.paths.open[:, -1] - under_repair, 0))

    def open_band(self, level: float = LEVEL) -> np.ndarray:
        """Rows median, lower and upper, at `times`."""
        return self.outlook.quantiles("open", level).T if self.is_exact else band(self.paths.open, level)

    def _transient(self, times: np.ndarray) -> TransientDistribution:
        if self.draws < FEWEST_DRAWS:
            return simulate_transient(self._scenario, times, generator(self.repairs.seed, "replicates"))
        scenario = self._scenario_at(times)
        if not scenario.crews:  # the decision does not read these values, so a vast backlog's bands can have fewer
            kept = KEPT_VALUES // _values_of_a_draw(scenario, times)
            scenario = scenario.of_draws(slice(max(kept, BAND_DRAWS)))
        return solve_transient(scenario, times)

    def _scenario_at(self, times: np.ndarray) -> Scenario:
        """The closed form can have a step for each time. The chain would pay for each with a restart."""
        if not self._scenario.crews:
            return self.predictive.scenario(times, self.draws)
        return self.predictive.scenario(times[-1], self.draws)

    @cached_property
    def outlook(self) -> TransientDistribution:
        """L_n(t), E_n(t) and the bugs open, from now to the horizon."""
        return self._transient(self.times)

    @cached_property
    def final_transient(self) -> TransientDistribution:
        """One that ends at the horizon. Closed forms pay for each time, but the chain passes them all anyway."""
        return self.outlook if self.repair.crews else self._transient(self.times[-1:])

    def at_most_open(self, times: np.ndarray, bound: int, among: np.ndarray | None = None) -> np.ndarray | None:
        """The probability of that for each draw and time; None where the chain cannot give it.

        `among` marks the bugs of the log whose like to count.
        """
        if not self.is_exact:
            return None
        if among is not None:
            return self._at_most_open_among(times, bound, among)
        if self.repair.crews and np.array_equal(times, self.times[-1:]):
            return self.outlook.at_most_open(bound)[:, -1:]
        scenario = self._scenario_at(times)
        too_many = np.median(scenario.expected_detections) + scenario.ages.size > MAX_BUGS
        if scenario.crews and (too_many or affordable_draws(scenario) < self.draws):
            return None
        return at_most_open(scenario, times, bound)

    def _at_most_open_among(self, times: np.ndarray, bound: int, among: np.ndarray) -> np.ndarray | None:
        """Which bugs come depends on the whole path. Given those that do, their repairs have the closed form."""
        predictive = self.predictive
        if self.repairs.hazards is None or self.repairs.open_bugs is None:
            return None
        found = predictive.new_failures(times[-1:])[: self.draws]
        if found.sum() * max(among.mean() * times.size, 5) > SCOPED_VALUES or found.max() > MAX_ARRIVALS:
            return None
        scenario = predictive.scenario(times[-1], self.draws, with_detections=False)
        arrivals, like = predictive.arrivals_among(among, times[-1], self.draws)
        scenario = scenario.without(~among[scenario.open_bugs])
        return at_most_open_given(scenario, arrivals, self.repairs.hazards.strata[like], times, bound)

    @cached_property
    def clearing(self) -> tuple[np.ndarray, np.ndarray]:
        """Times, and for each draw the probability by then that all but `all_but` of today's bugs are fixed."""
        observed_period = self.repairs.observed_period
        times = np.append(
            0, np.geomspace(min(self.horizon / 100, observed_period / 400), CLEARING_SPANS * observed_period, 90)
        )
        scenario = self.predictive.scenario(times[-1], CLEARING_DRAWS, with_detections=False)
        return times, clearing_probabilities(scenario, times, self.all_but, generator(self.repairs.seed, "clearing"))

    @property
    def time_to_clear(self) -> Interval:
        """Infinite where it is over twenty times the observed period."""
        times, probabilities = self.clearing
        return Interval(
            *np.interp(quantile_levels(), np.maximum.accumulate(probabilities.mean(0)), times, right=np.inf).tolist()
        )

    @property
    def typical_repair_time(self) -> Interval:
        """The median repair time, across the posterior."""
        if self.repair.is_stalled:
            return Interval(np.inf, np.inf, np.inf)
        batch = self.repairs.times[:CLEARING_DRAWS]
        grid = np.geomspace(1e-5, 3, 200) * batch.means.max()
        return interval(np.array([np.interp(np.log(2), -curve, grid) for curve in batch.log_survival(grid)]))
