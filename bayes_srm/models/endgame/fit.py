"""The endgame of one release: whether a log has one, and its fit to the project's earlier releases."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import softmax

from bayes_srm.domain.log import FailureLog, own_release
from bayes_srm.domain.matching import Condition
from bayes_srm.domain.releases import TARGETED_AT, version_columns
from bayes_srm.inference.density import Draws, Sampling
from bayes_srm.inference.nuts import Posterior, sample
from bayes_srm.inference.problem import Problem
from bayes_srm.models.endgame.counts import DAYS_A_WEEK, LifeTables
from bayes_srm.models.endgame.prior import EndgamePrior, RatePrior
from bayes_srm.models.endgame.rates import WEEKS_LEFT, endgame_problem, weeks_left_log_likelihood
from bayes_srm.models.endgame.spells import EventHistory, Outcome, shipping_time
from bayes_srm.models.endgame.time_left import DAYS_LEFT, TimeLeft
from bayes_srm.utils.pickling import WithoutCaches

WEEK_OF_DAY = np.minimum(np.rint(DAYS_LEFT / DAYS_A_WEEK), WEEKS_LEFT[-1]).astype(int)  # for each of `DAYS_LEFT`


def is_driven_to_a_date(log: FailureLog) -> bool:
    """Say whether the log is that of a release still to ship. A version that bugs were found in is none."""
    release = log.bugs.release if log.bugs else None
    if release is None or log.bugs is None or log.bugs.closed is None or log.origin is None:
        return False
    dates = own_release(log)
    if dates and dates.shipped:
        return False
    is_a_target = bool(set(release.columns(log.bugs.table)) & set(version_columns(log.bugs.table, TARGETED_AT)))
    return is_a_target or log.releases is not None


@dataclass(frozen=True, eq=False)
class EndgameModel(WithoutCaches):
    log: FailureLog
    of_limits: Sequence[Condition]
    prior: EndgamePrior

    @cached_property
    def events(self) -> EventHistory:
        return EventHistory(self.log, self.of_limits)

    @property
    def name(self) -> str:
        assert self.log.bugs is not None and self.log.bugs.release is not None
        return self.log.bugs.release.name

    @cached_property
    def expects_deferrals(self) -> bool:
        """Whether deferrals are forecast. That needs a history, which shows some if it covers any release."""
        events = self.events
        if not events.knows_moves:
            return False
        seen = [spells for x, spells in events.earlier.items() if shipping_time(x, self.log) > events.known_since]
        return not seen or any((spells.outcome == Outcome.DEFERRED).any() for spells in seen)

    @property
    def rate_prior(self) -> RatePrior:
        return self.prior.rates if self.expects_deferrals else self.prior.rates.without_deferrals()

    @cached_property
    def time_left(self) -> TimeLeft:
        return TimeLeft.of(self.events, self.name, self.prior.times)

    @cached_property
    def weeks_left(self) -> np.ndarray:
        """The prior probability of each of `WEEKS_LEFT`."""
        return np.bincount(WEEK_OF_DAY, self.time_left.probabilities())

    @cached_property
    def problem(self) -> Problem:
        tables = LifeTables.of(self.events)
        return endgame_problem(tables, self.events.features, self.rate_prior, self.weeks_left, self.expects_deferrals)

    def weeks_left_posterior(self, draws: Draws) -> np.ndarray:
        """Give the probability of each of `WEEKS_LEFT` for each draw, before the planned date is known."""
        return softmax(weeks_left_log_likelihood(self.problem, draws) + np.log(self.weeks_left), axis=1)

    def fit(self, rng: np.random.Generator, sampling: Sampling) -> "EndgameFit":
        def judged_on(variables: Draws) -> list[np.ndarray]:
            """Give every parameter, and the mean of the weeks left, which are summed out."""
            shape = variables["level"].shape[:2]
            draws = {name: values.reshape(-1, *values.shape[2:]) for name, values in variables.items()}
            columns = [values.reshape(len(values), -1) for values in draws.values()]
            mean_weeks_left = self.weeks_left_posterior(draws) @ WEEKS_LEFT
            is_informed = np.ptp(mean_weeks_left) > 1e-9
            quantities = np.column_stack([*columns, *([mean_weeks_left] if is_informed else [])])
            return list(quantities.T.reshape(-1, *shape))

        return EndgameFit(self, sample(self.problem, rng, sampling, judged_on))


@dataclass(frozen=True, eq=False)
class EndgameFit(WithoutCaches):
    model: EndgameModel
    posterior: Posterior

    @cached_property
    def weeks_left(self) -> np.ndarray:
        """The posterior of `WEEKS_LEFT`, with a row for each draw."""
        return self.model.weeks_left_posterior(self.posterior.pick(slice(None)))
