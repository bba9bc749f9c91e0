"""Classical tests of whether a growth model, with Poisson noise, fits its log.

Cramér-von Mises: given their number, the failure times are independent draws from m(t) / m(T). For the power law the
statistic takes the unbiased exponent, as Crow's does, and its distribution depends on nothing unknown. For any other
curve the p-value comes from a parametric bootstrap.

Chi-squared: Pearson's statistic on counts, with neighbouring intervals joined until each expects five failures.

Common exponent: the likelihood ratio test of one power-law exponent for all systems, with Bartlett's correction.

Crow, L. H. (1974). Reliability analysis for complex, repairable systems. In Reliability and Biometry, 379-410.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc

from bayes_srm.domain.log import FailureLog
from bayes_srm.fitting.bootstrap import Estimate
from bayes_srm.fitting.exact_bounds import free_times

FEWEST_EXPECTED = 5
FEWEST_TIMES = 3
# The p-value is then known to about 0.002 near 0.05. Beyond so many failures, its distribution no longer changes.
NULL_SAMPLES, MOST_SIMULATED = 10_000, 200


class Outcome(NamedTuple):
    """The outcome of a test of fit."""

    statistic: float  # its statistic
    p_value: float  # under 0.05, this speaks against the model
    degrees_of_freedom: float = np.nan  # of a chi-squared statistic


def of_constant_rate_or_power_law(log: FailureLog, stated: str | None, has_exponent: bool) -> Outcome | None:
    """Do the Cramér-von Mises test where its distribution is free of the parameters."""
    shares = np.concatenate(free_times(log, stated))
    if shares.size < FEWEST_TIMES or shares.min() == 1:
        return None

    def statistic(rows: np.ndarray) -> np.ndarray:
        exponent = (rows.shape[-1] - 1) / -np.log(rows).sum(-1, keepdims=True) if has_exponent else 1
        return _cramer_von_mises(rows**exponent)

    simulated = np.random.default_rng(0).random((NULL_SAMPLES, min(shares.size, MOST_SIMULATED)))
    return _among(float(statistic(shares)), statistic(simulated))


def by_bootstrap(
    estimate: Estimate, log: FailureLog, stated: str | None, refits: Iterable[tuple[FailureLog, Estimate]]
) -> Outcome | None:
    """Do the Cramér-von Mises test of any model. `refits` are simulated logs, each with its own estimate."""

    def statistic(fitted: Estimate, data: FailureLog, termination: str | None) -> float:
        shares = []
        for system, times in zip(data.systems or [data], free_times(data, termination), strict=True):
            heights = _expected_by(fitted, data, np.append(times, 1) * system.end)
            shares.append(heights[:-1] / heights[-1])
        return float(_cramer_von_mises(np.concatenate(shares)))

    if log.failures < FEWEST_TIMES:
        return None
    simulated = [statistic(fitted, data, "time") for data, fitted in refits]
    return _among(statistic(estimate, log, stated), np.array(simulated))


def chi_squared(estimate: Estimate, log: FailureLog, parameters: int) -> Outcome | None:
    """Do Pearson's test on counts. None where too few intervals are left."""
    cells = []
    for system in log.systems or [log]:
        assert system.counts is not None
        cells += _joined(system.counts, np.diff(_expected_by(estimate, log, system.times), prepend=0))
    observed, expected = np.array(cells).T
    freedom = len(cells) - parameters
    statistic = float(((observed - expected) ** 2 / expected).sum())
    return Outcome(statistic, float(chdtrc(freedom, statistic)), freedom) if freedom > 0 else None


def common_exponent(log: FailureLog, stated: str | None) -> Outcome | None:
    """Test whether the systems share the power law's exponent. None unless two of them have failure times."""
    systems = [shares for shares in free_times(log, stated) if (shares < 1).any()]
    if len(systems) < 2:
        return None
    counts = np.array([shares.size for shares in systems])
    exposures = np.array([-np.log(shares).sum() for shares in systems])
    total = counts.sum()
    log_ratio = counts @ np.log(counts / exposures) - total * np.log(total / exposures.sum())
    freedom = len(systems) - 1
    correction = 1 + ((1 / counts).sum() - 1 / total) / (6 * freedom)
    statistic = max(float(2 * log_ratio / correction), 0)
    return Outcome(statistic, float(chdtrc(freedom, statistic)), freedom)


def _cramer_von_mises(shares: np.ndarray) -> np.ndarray:
    count = shares.shape[-1]
    return 1 / (12 * count) + ((np.sort(shares) - (np.arange(count) + 0.5) / count) ** 2).sum(-1)


def _among(statistic: float, simulated: np.ndarray) -> Outcome:
    return Outcome(statistic, float((1 + (simulated >= statistic).sum()) / (1 + simulated.size)))


def _expected_by(estimate: Estimate, log: FailureLog, times: np.ndarray) -> np.ndarray:
    draw = estimate.model.given_log({name: np.array([value]) for name, value in estimate.values.items()}, log)
    return estimate.model.fitted(draw, log, times)[0]


def _joined(observed: np.ndarray, expected: np.ndarray) -> list[np.ndarray]:
    """Join neighbouring intervals until each expects enough. What is left at the end joins the last."""
    cells = [np.zeros(2)]
    for pair in np.column_stack([observed, expected]):
        if cells[-1][1] >= FEWEST_EXPECTED:
            cells.append(np.zeros(2))
        cells[-1] += pair
    if len(cells) > 1 and cells[-1][1] < FEWEST_EXPECTED:
        rest = cells.pop()
        cells[-1] += rest
    return cells
