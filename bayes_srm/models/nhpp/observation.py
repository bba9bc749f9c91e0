"""Observation models: how the counts y_k scatter about the means mu_k that a growth curve gives for their intervals.

Users choose one as `noise`. Each is a `StateSpaceModel` whose exposure is log mu_k, and whose unit of time is the
observed period.

"poisson"          y_k ~ Poisson(mu_k), as in the papers.
"overdispersed"    y_k is negative binomial, with mean mu_k and variance (1 + dispersion) * mu_k.
"drift"            The discounted gamma-Poisson model. A latent level multiplies mu_k. Given the past it is
                   Gamma(steadiness + w * A, steadiness + w * B), where w = exp(-width / memory) is the discount factor,
                   and the sufficient statistics are updated by

                       A <- w * A + y_k / (1 + dispersion)        B <- w * B + mu_k / (1 + dispersion)

                   The level is integrated out, so y_k is negative binomial given the past.

`dispersion` is the overdispersion, `memory` the discount time, and `steadiness` the precision of the level's prior,
to which it reverts. That reversion and the overdispersion are added to the model of

Harvey, A. C. and Fernandes, C. (1989). Time series models for count or qualitative observations. Journal of Business
and Economic Statistics 7(4), 407-417.

West, M. and Harrison, J. (1997). Bayesian Forecasting and Dynamic Models, second edition.
"""

from collections.abc import Sequence

import numpy as np

from bayes_srm.domain.calendar import Clock
from bayes_srm.domain.log import FailureLog
from bayes_srm.errors import InputError
from bayes_srm.inference.maths import NUMERIC, Maths, Named, Operand, Tensor
from bayes_srm.inference.priors import lognormal
from bayes_srm.inference.state_space import State, StateSpaceModel
from bayes_srm.models.distributions import MAX_MEAN, Counts, NegativeBinomial, Poisson
from bayes_srm.models.parameters import Parameter

# Chosen by hand: enough to show a trend, and few enough that a fit takes a fraction of a second.
COUNT_BINS = 40
MIN_DISCOUNT_SHARE = 2 / COUNT_BINS  # added to `memory`: faster change looks like bursts, and forecasts worse

# Chosen by hand on the classic series that benchmarks/studies/forecast_accuracy.py scores, as are the next two.
DISPERSION = Parameter("dispersion", lognormal(0.4, 1.2))
MEMORY = Parameter("memory", lognormal(0.45, 1.6), time_power=1)
STEADINESS = Parameter("steadiness", lognormal(0.5, 0.8))


class PoissonObservation(StateSpaceModel[Counts]):
    name = "poisson"
    parameters: tuple[Parameter, ...] = ()

    @property
    def structure(self) -> object:
        """All that a graph depends on."""
        return self.name

    @property
    def clock(self) -> Clock:
        """The clock on which the model counts testing."""
        return Clock()

    def log_activity(self, edges: np.ndarray) -> np.ndarray:
        """Give what the calendar adds to the exposure between `edges`, which are in the log's unit."""
        return np.zeros(edges.size - 1)

    def binned(self, log: FailureLog) -> FailureLog:
        """The log as the likelihood sees it."""
        if self.parameters:
            return log.grouped(COUNT_BINS)
        return log if log.times.size else log.grouped(1)

    def predict(self, xp: Maths, state: State, exposure: Tensor, width: Operand, p: Named) -> Counts:
        return Poisson(exposure)

    def level(self, state: State, p: Named, rng: np.random.Generator) -> Operand:
        """A draw of what multiplies the curve."""
        return 1.0


class NegativeBinomialObservation(PoissonObservation):
    """Negative binomial counts, which users call "overdispersed"."""

    name = "overdispersed"
    parameters = (DISPERSION,)

    def predict(self, xp: Maths, state: State, exposure: Tensor, width: Operand, p: Named) -> Counts:
        return NegativeBinomial(xp.exp(exposure), p.dispersion)


class DiscountedGammaPoisson(PoissonObservation):
    """The discounted gamma-Poisson state-space model, which users call "drift"."""

    name = "drift"
    parameters = (DISPERSION, MEMORY, STEADINESS)

    def discount_times(self, p: Named) -> Sequence[Operand]:
        return [p.memory + MIN_DISCOUNT_SHARE] * 2

    def sufficient_statistics(self, xp: Maths, observed: Tensor, exposure: Tensor, width: Operand, p: Named) -> State:
        return [observed / (1 + p.dispersion), xp.exp(exposure) / (1 + p.dispersion)]

    def predict(self, xp: Maths, state: State, exposure: Tensor, width: Operand, p: Named) -> Counts:
        discount_factor = self.discount_factor(xp, width, p)
        ratio = xp.exp(exposure) / (p.steadiness + discount_factor * state[1])
        return NegativeBinomial(ratio * (p.steadiness + discount_factor * state[0]), p.dispersion, ratio)

    def discount_factor(self, xp: Maths, width: Operand, p: Named) -> Tensor:
        """Give how much of the state bears on an interval."""
        return xp.exp(-width / self.discount_times(p)[0])

    def level(self, state: State, p: Named, rng: np.random.Generator) -> Operand:
        return rng.gamma(p.steadiness + state[0]) / (p.steadiness + state[1])

    def smoothed_means(
        self,
        state: State,
        counts: np.ndarray,
        exposures: np.ndarray,
        widths: np.ndarray,
        p: Named,
        rng: np.random.Generator,
    ) -> np.ndarray:
        """The means behind `counts`, by forward filtering and backward sampling (West and Harrison, 1997).

        A simulated count moves the later levels, so the means that were drawn on the way forward will not do. Going
        back, each level is w times the next, plus a gamma variable that restores its filtered mean and variance. The
        counts then have the means and covariances of a Cox process with these means.
        """
        states, means = [state], np.empty(counts.shape, order="F")
        for k, width in enumerate(widths):
            states.append(self.updated(states[-1], counts[:, [k]], exposures[:, [k]], width, p))
        later = later_mean = later_variance = later_discount = np.zeros((1, 1))
        for k in reversed(range(widths.size)):
            count, exposure = counts[:, [k]], exposures[:, [k]]
            expected, discount = np.minimum(np.exp(exposure), MAX_MEAN), self.discount_factor(NUMERIC, widths[k], p)
            prior_shape, prior_rate = (p.steadiness + discount * total for total in states[k])
            shape, rate = prior_shape + count / (1 + p.dispersion), prior_rate + expected / (1 + p.dispersion)
            one_failure = self.sufficient_statistics(NUMERIC, np.ones(1), exposure, widths[k], p)[0]
            w = later_discount * one_failure * (1 + p.dispersion)
            mean = np.maximum(shape / rate - w * later_mean, 1e-9 * shape / rate)
            variance = np.maximum(shape / rate**2 - w**2 * later_variance, 1e-9 * shape / rate**2)
            level = w * later + rng.gamma(mean**2 / variance, variance / mean)
            means[:, [k]] = rng.gamma(level * expected / p.dispersion + count, p.dispersion / (1 + p.dispersion))
            later, later_discount = level, discount
            later_mean, later_variance = prior_shape / prior_rate, prior_shape / prior_rate**2
        return means


OBSERVATION_MODELS = {
    noise.name: noise for noise in (PoissonObservation(), NegativeBinomialObservation(), DiscountedGammaPoisson())
}


def observation_model_named(name: str) -> PoissonObservation:
    if name not in OBSERVATION_MODELS:
        raise InputError(f"There is no noise model {name!r}. Use {', '.join(OBSERVATION_MODELS)}.")
    return OBSERVATION_MODELS[name]
