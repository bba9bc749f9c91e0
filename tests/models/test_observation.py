"""The noises' distributions, against their closed forms."""

import numpy as np
from pytest import approx
from scipy import stats

from bayes_srm.forecast.steps import count_before
from bayes_srm.inference.maths import NUMERIC, Named
from bayes_srm.inference.stratified import Stratified
from bayes_srm.models.distributions import NegativeBinomial
from bayes_srm.models.nhpp.observation import DiscountedGammaPoisson
from bayes_srm.models.repair.weekly_rate import NegativeBinomialMixture
from bayes_srm.utils.random_streams import keys

DRAWS = 40_000


def test_a_part_of_an_interval_has_its_bursts_but_shares_the_level():
    rng, distribution, part = np.random.default_rng(0), NegativeBinomial(np.full(DRAWS, 4.0), 2.0, 6.0), 0.3
    step = (each[:, None] for each in (keys(rng, DRAWS), distribution.draw(rng)[0], distribution.cluster_correlation))
    counts = count_before(*step, np.zeros((DRAWS, 1), int), np.full((DRAWS, 1), part))[:, 0]
    squares = (counts - 4 * part) ** 2
    assert squares.mean() == approx(4 * part * (1 + 2) + 4 * part**2 * 6, abs=4 * squares.std() / np.sqrt(DRAWS))


def test_the_level_follows_its_gamma_belief():
    levels = DiscountedGammaPoisson().level([np.full(DRAWS, 3.0), 5.0], Named(steadiness=0.5), np.random.default_rng(0))
    assert stats.kstest(levels, stats.gamma(3.5, scale=1 / 5.5).cdf).pvalue > 1e-4


def test_stratified_draws_fill_every_stratum_once():
    draws = Stratified(np.random.default_rng(0), 1).gamma(np.full((500, 1), 0.7), 3.0)
    assert sorted((500 * stats.gamma(0.7, scale=3).cdf(draws[:, 0])).astype(int)) == list(range(500))


def test_calm_and_bulk_weeks_are_one_distribution():
    counts, distribution = (
        np.arange(3000.0),
        NegativeBinomialMixture(NegativeBinomial(2.0, 0.5), NegativeBinomial(20.0, 9.0), 0.25),
    )
    probabilities = np.exp(distribution.logp(NUMERIC, counts))
    assert (probabilities.sum(), probabilities @ counts) == approx((1, 0.8 * 2 + 0.2 * 20))
