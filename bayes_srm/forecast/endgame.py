"""Posterior predictive paths of an endgame: when the release ships, and the rates on the way there.

The fit gives each posterior draw a distribution of the days left. The planned date is one more observation of those
days, and Bayes's rule takes it in exactly, on their grid. So another plan needs no other fit. Each path is then a day
and a draw from their joint posterior, with this release's frailty carried on into the future.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import betaincinv

from bayes_srm.ctmc.competing_risks import CompetingRisks
from bayes_srm.ctmc.scenario import Detections, Scenario
from bayes_srm.domain.log import FailureLog
from bayes_srm.domain.releases import Release
from bayes_srm.domain.series import A_MOMENT
from bayes_srm.fitting.bayes import SPREADS
from bayes_srm.forecast.failures import FailurePaths
from bayes_srm.forecast.steps import PATHS, RECENT_BUGS
from bayes_srm.forecast.what_if import WhatIf
from bayes_srm.inference.density import Draws
from bayes_srm.inference.maths import NUMERIC
from bayes_srm.models.endgame.counts import (
    AGE_ENDS,
    BAND_ENDS,
    DAYS_A_WEEK,
    RECENT_WEEKS,
    SWEEP_DAYS,
    TIME_BANDS,
    clock_of,
)
from bayes_srm.models.endgame.fit import WEEK_OF_DAY, EndgameFit
from bayes_srm.models.endgame.rates import (
    BLOCK_WEEKS,
    DEGREES_OF_FREEDOM,
    autoregression,
    log_frailty,
    log_ratios,
    sweep_weights,
)
from bayes_srm.models.endgame.spells import Entry
from bayes_srm.models.endgame.time_left import DAYS_LEFT, Slips, plan_likelihood
from bayes_srm.phasetype.batch import PhaseBatch
from bayes_srm.phasetype.distribution import PhaseType
from bayes_srm.utils.pickling import WithoutCaches
from bayes_srm.utils.random_streams import keys
from bayes_srm.utils.randomness import generator

Array = np.ndarray
# The frailties are constant in each step. Steps are a week long at first, and the last is endless.
STEP_EDGES = DAYS_A_WEEK * np.r_[0:12, 12:28:2, 28:60:4, np.geomspace(60, 1e9, 8)]
YEAR_ENDS_WITHIN = 730.0  # days; a later one is lost in its step
FIRST_LATE_BAND = int(np.searchsorted(BAND_ENDS, -DAYS_A_WEEK * BLOCK_WEEKS, "right"))
LARGEST_ARRIVAL_FACTOR = 50.0  # on the rate of arrivals; without a bound, the prior's far tail would flood a path


class Drawn(NamedTuple):
    """The joint posterior, with a row for each path."""

    parameters: Draws
    day: Array  # its place in `DAYS_LEFT`
    effective_draws: float  # what the fit's draws are worth, given the plan


def draw_days(likelihood: Array, days_left: Array, rng: np.random.Generator) -> tuple[Array, Array, float]:
    """Draw each path's place in `DAYS_LEFT` and its draw of the fit, and say what the fit's draws are then worth.

    `likelihood` is each draw's posterior of the weeks left over their prior. `days_left` has the probabilities given
    the plan. A path keeps its quantiles whatever the plan, so that two plans differ by little more than they must.
    """
    likelihood = likelihood + 1e-300
    by_day = (days_left * likelihood.mean(0)[WEEK_OF_DAY]).cumsum()
    day = np.searchsorted(by_day, by_day[-1] * (rng.permutation(PATHS) + 0.5) / PATHS)
    levels = rng.random(PATHS)
    chosen = np.empty(PATHS, int)
    for week in np.unique(WEEK_OF_DAY[day]):
        paths = WEEK_OF_DAY[day] == week
        by_draw = likelihood[:, week].cumsum()
        chosen[paths] = np.searchsorted(by_draw, by_draw[-1] * levels[paths])
    weights = likelihood @ np.bincount(WEEK_OF_DAY, days_left)
    weights /= weights.sum()
    return day, chosen, float(1 / (weights @ weights))


@dataclass(frozen=True, eq=False)
class EndgamePaths(WithoutCaches):
    """How bugs leave a release, and how its date slows their coming. Times are in days from now, on the log's clock.

    With `is_held_still`, the time left stays what it is today, and the release never ships. That is today's pace.
    """

    fit: EndgameFit
    release: Release
    moved_in: FailurePaths | None
    seed: int
    is_held_still: bool = False

    crews = None
    stop_and_fix = False
    has_strata = True
    edges = STEP_EDGES

    @property
    def log(self) -> FailureLog:
        return self.fit.model.log

    @property
    def planned(self) -> float | None:
        """The calendar days until the planned date; negative if that has gone by."""
        return None if self.release.planned is None else float((self.release.planned - self.log.today).days)

    @property
    def is_firm(self) -> bool:
        return self.release.firm and self.planned is not None and self.planned >= 0

    @cached_property
    def slips(self) -> Slips:
        planned = DAYS_A_WEEK * BLOCK_WEEKS if self.planned is None else self.planned
        return Slips.of(self.log.releases or (), planned, self.fit.model.prior.times)

    def _days_left(self, spread: float = 1.0) -> Array:
        """Give the probability of each of `DAYS_LEFT`, given the plan but not the last weeks."""
        model = self.fit.model
        if self.is_firm:
            return (np.clip(self.planned or 0, DAYS_LEFT[0], DAYS_LEFT[-1]) == DAYS_LEFT).astype(float)
        probabilities = model.time_left.probabilities(spread)
        if self.planned is not None:
            probabilities = probabilities * plan_likelihood(self.planned, self.slips, model.prior.times, spread)
        return probabilities / probabilities.sum()

    @cached_property
    def _drawn(self) -> Drawn:
        likelihood = self.fit.weeks_left / self.fit.model.weeks_left
        day, chosen, effective_draws = draw_days(likelihood, self._days_left(), generator(self.seed, "endgame"))
        return Drawn(self.fit.posterior.pick(chosen), day, effective_draws)

    @property
    def effective_draws(self) -> float:
        return self._drawn.effective_draws

    @cached_property
    def time_left(self) -> Array:
        """The time until each path ships."""
        days = np.full(PATHS, self.planned) if self.is_firm else DAYS_LEFT[self._drawn.day]
        return np.maximum(self.log.time_in(days), A_MOMENT)

    def log_prior_ratios(self, shift: str) -> Array:
        """Give the log weights that make these paths those of "narrower" or "wider" priors.

        The priors are those that other teams give this one: of its date, its rates, its endgame and its sweep.
        """
        spread = SPREADS[shift]
        prior = self.fit.model.rate_prior
        parameters, day, _ = self._drawn
        scores = np.hstack(
            [
                parameters["level"] / prior.level_scale,
                (parameters["strength"] - 1) / prior.strength_scale,
                (parameters["sweep_log_odds"] - prior.sweep_log_odds) / prior.sweep_scale,
            ]
        )
        tails = np.log1p(scores**2 / DEGREES_OF_FREEDOM) - np.log1p((scores / spread) ** 2 / DEGREES_OF_FREEDOM)
        of_the_date = np.log(self._days_left(spread)[day] + 1e-300) - np.log(self._days_left()[day])
        return (DEGREES_OF_FREEDOM + 1) / 2 * tails.sum(1) + of_the_date

    def _bands(self, times: Array) -> Array:
        """Give the band of the time left that each path is in, at times which have a row for each."""
        elapsed = np.zeros(times.shape) if self.is_held_still else times
        return np.searchsorted(BAND_ENDS, elapsed - self.time_left[:, None], "right")

    @cached_property
    def arrival_factors(self) -> tuple[Array, Array] | None:
        """The time at which each band starts on each path, and its factor on the recent rate of arrivals.

        It is None at today's pace.
        """
        if self.is_held_still:
            return None
        factors = np.exp(self._drawn.parameters["log_rate"][..., 2])
        recent = np.tile(-DAYS_A_WEEK * (np.arange(BLOCK_WEEKS) + 0.5), (PATHS, 1))
        lately = np.take_along_axis(factors, self._bands(recent), 1).mean(1, keepdims=True)
        starts = np.insert(self.time_left[:, None] + BAND_ENDS, 0, 0, axis=1).clip(0)
        return starts, np.clip(factors / lately, 1e-9, LARGEST_ARRIVAL_FACTOR)

    def _frailties(self, steps: Array, bands: Array) -> Array:
        """Draw this release's frailty, by path, stretch of time and cause. Each stretch has a step and a band.

        A release that is slow early on is no slower at its end, for then it must catch up. So each late band has a
        frailty of its own, as an earlier release's has.
        """
        parameters = self._drawn.parameters
        persistence = self.fit.model.rate_prior.persistence
        rng = generator(self.seed, "frailties")
        weeks = np.diff(STEP_EDGES) / DAYS_A_WEEK
        middles = STEP_EDGES[:-1] / DAYS_A_WEEK + weeks / 2
        standard = autoregression(list(parameters["frailty_innovation"].swapaxes(0, 1)), persistence)[-1:]
        for gap in np.diff(middles, prepend=-BLOCK_WEEKS / 2):
            innovation = rng.standard_normal(standard[-1].shape)
            standard += autoregression([standard[-1], innovation], persistence ** (gap / BLOCK_WEEKS))[1:]
        variance = parameters["release_variance"][:, None, :2]
        lasting = np.exp(log_frailty(NUMERIC, np.stack(standard[1:], 1), variance))
        of_bands = rng.gamma(1 / variance, variance, (PATHS, TIME_BANDS, 2))
        weekly_variance = parameters["weekly_variance"][:, None, :2] / weeks[:, None]
        of_weeks = rng.gamma(1 / weekly_variance, weekly_variance)
        paths = np.arange(PATHS)[:, None]
        has_its_own = (bands >= FIRST_LATE_BAND) & (bands > self._bands(np.zeros((PATHS, 1))))
        return np.where(has_its_own[..., None], of_bands[paths, bands], lasting[paths, steps]) * of_weeks[paths, steps]

    def _swept(self) -> Array:
        """Draw the probability of leaving as the release ships, by path, stratum and cause."""
        model = self.fit.model
        parameters = self._drawn.parameters
        log_odds = (
            parameters["sweep_log_odds"][:, None] + model.events.features @ parameters["effect"][:, AGE_ENDS.size :]
        )
        concentration = parameters["sweep_concentration"][:, None]
        at_risk = np.array([1.0, model.expects_deferrals])
        weights = sweep_weights(NUMERIC, log_odds.clip(-30, 30), concentration, at_risk)
        closed, deferred, left_open = (np.maximum(each, 1e-6) for each in weights)
        # A team sweeps all its strata or none, so they share their quantiles.
        levels = generator(self.seed, "sweeps").random((2, PATHS, 1))
        leaves = betaincinv(closed + deferred, left_open, levels[0])
        share_deferred = betaincinv(deferred, closed, levels[1]) * model.expects_deferrals
        return np.stack([leaves * (1 - share_deferred), leaves * share_deferred], axis=-1)

    def _closed_on_entry(self) -> Array:
        """Draw the share of arrivals that are closed as they come, from its beta posterior for the last weeks."""
        spells = self.fit.model.events.current
        is_recent = (spells.entry != Entry.CARRIED) & (spells.entered > self.log.end - DAYS_A_WEEK * RECENT_WEEKS)
        at_once = (is_recent & (spells.left == spells.entered) & (spells.left < self.log.end)).sum()
        if not at_once:
            return np.zeros(PATHS)
        return generator(self.seed, "closed on entry").beta(at_once, is_recent.sum() - at_once + 1, PATHS)

    @cached_property
    def risks(self) -> CompetingRisks:
        model = self.fit.model
        parameters = self._drawn.parameters
        clock = clock_of(self.log)
        now = self.log.date(self.log.end)
        common = np.union1d(STEP_EDGES, clock.changes(now, YEAR_ENDS_WITHIN))
        own = (self.time_left[:, None] + np.append(BAND_ENDS, -SWEEP_DAYS)).clip(0)
        edges = np.sort(np.hstack([np.broadcast_to(common, (PATHS, common.size)), own]), axis=1)
        middles = (edges[:, 1:] + edges[:, :-1]) / 2
        edges[:, -1] = np.inf

        bands = self._bands(middles)
        rates = np.exp(parameters["log_rate"][..., :2])[np.arange(PATHS)[:, None], bands] / DAYS_A_WEEK
        rates *= self._frailties(np.searchsorted(STEP_EDGES, middles, "right") - 1, bands)
        rates *= np.where(middles < YEAR_ENDS_WITHIN, clock.capacity(now, middles), 1)[..., None]
        rates[..., 1] *= model.expects_deferrals
        sweep_time = np.full(PATHS, np.inf) if self.is_held_still else self.time_left
        rates[(middles > sweep_time[:, None] - SWEEP_DAYS) & (middles < sweep_time[:, None])] = 0

        assert self.log.bugs is not None
        strata = model.events.strata_today
        recent = strata[self.log.bugs.own][-RECENT_BUGS:]
        return CompetingRisks(
            edges=edges,
            rates=rates,
            ratios=np.exp(log_ratios(parameters["effect"], model.events.features)),
            sweep_time=sweep_time,
            swept=self._swept(),
            closed_on_entry=self._closed_on_entry(),
            age_ends=np.append(AGE_ENDS, np.inf),
            strata=strata,
            shares=np.bincount(recent, minlength=len(model.events.features)) / recent.size,
        )

    @cached_property
    def ages(self) -> Array:
        return self.fit.model.events.ages_today

    @cached_property
    def open_bugs(self) -> Array:
        """The id of each of today's bugs."""
        assert self.log.bugs is not None
        return np.flatnonzero(self.log.bugs.own & self.log.bugs.is_open)

    @cached_property
    def keys(self) -> Array:
        return keys(generator(self.seed, "queue"), PATHS)

    def prepare(self) -> None:
        """Draw everything now, so that the threads which share the work do not each draw it."""
        _ = self.risks, self.arrival_factors, self.keys, self.ages, self.open_bugs

    def scenario(self, edges: Array, rows: slice, what_if: WhatIf, stream: Detections) -> Scenario:
        """Give some draws between `edges`."""
        risks = self.risks.of_draws(rows).with_edges(what_if.speed_changes)
        rates = risks.rates.copy()
        rates[..., 0] *= what_if.speeds(risks.edges[:, :-1])
        risks = risks._replace(rates=rates)
        unused = PhaseBatch.repeating(PhaseType.erlang(1, 1.0), len(risks.edges))
        return Scenario(edges, stream, unused, stream.rates, None, self.ages, open_bugs=self.open_bugs, risks=risks)

    def median_times(self, draws: int) -> Array:
        """Give the median time until a bug that comes today is fixed or deferred, under each of the first draws."""
        risks = self.risks.of_draws(slice(draws))
        times = np.geomspace(0.01, DAYS_LEFT[-1], 300)
        strata = np.tile(np.arange(risks.shares.size), (draws, 1))
        survival = risks.states(strata, np.full(strata.shape, A_MOMENT), times)[0] @ risks.shares
        return np.append(times, np.inf)[(survival > 0.5).sum(1)]
