"""Goodness of fit: Pearson's dispersion test of the Poisson assumption, and posterior predictive checks.

A posterior predictive p-value is the share of replicated logs whose test statistic is as extreme as the observed one.

Gelman, A., Meng, X.-L. and Stern, H. (1996). Posterior predictive assessment of model fitness via realized
discrepancies. Statistica Sinica 6, 733-807.
"""

from typing import NamedTuple

import numpy as np

from bayes_srm.fitting.results import Fit
from bayes_srm.forecast.failures import FailurePaths
from bayes_srm.models.nhpp.observation import COUNT_BINS
from bayes_srm.utils.randomness import generator

# Chosen by hand: five checks at 1% each seldom raise a false alarm.
REPLICATES, SURPRISING = 2000, 0.01
LATE_SHARE = "share in the last quarter"
TEST_STATISTICS = {
    "roughness": lambda counts: (np.diff(np.sqrt(counts + 3 / 8)) ** 2).mean(-1),
    "largest burst": lambda counts: counts.max(-1) / np.maximum(counts.sum(-1), 1),
    "quiet periods": lambda counts: (counts == 0).mean(-1),
    LATE_SHARE: lambda counts: counts[..., counts.shape[-1] * 3 // 4 :].sum(-1) / np.maximum(counts.sum(-1), 1),
}


class PredictiveCheck(NamedTuple):
    """A feature of the log, against logs simulated from the fit."""

    statistic: str  # the feature's name
    observed: float  # its value in the log
    p_value: float  # how often simulated logs are as extreme, on either side
    is_high: bool  # whether it lies above most of them


class PoissonCheck(NamedTuple):
    dispersion: float  # variance over mean, about the best-fitting curve: 1 under Poisson noise
    p_value: float

    @property
    def rejected(self) -> bool:
        return self.p_value < SURPRISING


def check_poisson(best: Fit, seed: int) -> PoissonCheck | None:
    """Pearson's statistic about the fitted curve, against multinomial draws. Fitting makes the test cautious."""
    grouped = best.log.grouped(int(np.clip(best.log.failures // 3, 2, COUNT_BINS)))
    freedom = grouped.times.size - best.free_parameters
    if freedom < 1 or grouped.counts is None or not grouped.failures:
        return None
    # A floor keeps one failure in a far tail from deciding the test.
    shares = np.maximum(np.diff(best.curve(grouped.times), prepend=0), 0.05)
    expected = shares / shares.sum() * grouped.failures
    replicated = generator(seed, "poisson").multinomial(grouped.failures, shares / shares.sum(), REPLICATES)
    pearson = ((np.vstack([grouped.counts, replicated]) - expected) ** 2 / expected).sum(1)
    return PoissonCheck(float(pearson[0] / freedom), float(np.mean(pearson >= pearson[0] * (1 - 1e-9))))


def predictive_checks(paths: FailurePaths) -> list[PredictiveCheck]:
    """Compare the log with whole logs replicated from the posterior."""
    seen, rng = paths.log.grouped(COUNT_BINS), generator(paths.seed, "replicates")
    if seen.times.size < 4 or seen.counts is None:
        return []
    replicated = np.vstack([fit.model.replicate(draws, seen.times, rng) for fit, draws, *_ in paths.components])
    checks = []
    for name, statistic in TEST_STATISTICS.items():
        observed, others = statistic(seen.counts), statistic(replicated)
        tail = min(np.mean(others >= observed), np.mean(others <= observed))
        checks.append(
            PredictiveCheck(name, float(observed), float(min(2 * tail, 1)), bool(observed > np.median(others)))
        )
    return checks
