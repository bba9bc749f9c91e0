"""Exact confidence bounds for a constant failure rate and for the power law.

They depend on whether the test was terminated at a set time T or by its n-th failure. With a constant rate, the total
time over the MTBF is a gamma variable, which gives the usual chi-squared bounds. For the power law, let
w = sum log(T / t_i), and let M be n, or n - 1 if a failure ended the test. Then w times the exponent is Gamma(M), so
(M - 1) / w is unbiased. Crow's bounds on the current MTBF follow from

    a test that ends at a failure    estimate / MTBF is the product of Gamma(n - 1) and Gamma(n) variables, over n^2
    a test that ends at a set time   given w, P(n) is proportional to x^n / (n! (n - 1)!), where x = w T / MTBF

Crow, L. H. (1982). Confidence interval procedures for the Weibull process with applications to reliability growth.
Technometrics 24(1), 67-72.
"""

from collections.abc import Callable

import numpy as np
from scipy.optimize import brentq
from scipy.special import gammainc, gammaincinv, gammaln, softmax

from bayes_srm.domain.log import FailureLog
from bayes_srm.domain.series import SLACK
from bayes_srm.errors import InputError
from bayes_srm.models.base import untied
from bayes_srm.utils.intervals import quantile_levels

TERMINATIONS = ("time", "failure")


def ends_at_a_failure(log: FailureLog, stated: str | None = None) -> bool:
    """Say whether a failure ended the test of one system. Unless that is stated, it did if it came at the very end."""
    return stated != "time" and log.counts is None and log.failures > 0 and bool(log.times[-1] * SLACK >= log.end)


def check_termination(log: FailureLog, stated: str | None) -> None:
    if stated not in (None, *TERMINATIONS):
        raise InputError(f"`terminated` {stated}: say whether the test ended at a time or at a failure.")
    if stated == "failure" and not all(map(ends_at_a_failure, log.systems or [log])):
        raise InputError(
            f"{log.source}: `terminated='failure'` needs failure times that end at the last failure. Set `end` to that."
        )


def chi_squared_bounds(log: FailureLog, level: float, stated: str | None) -> np.ndarray:
    """Give the lower and the upper bound on a constant MTBF."""
    systems = log.systems or [log]
    by_time = not all(ends_at_a_failure(system, stated) for system in systems)
    _, low, high = quantile_levels(level)
    return sum(system.end for system in systems) / gammaincinv([log.failures + by_time, log.failures], [high, low])


def free_times(log: FailureLog, stated: str | None) -> list[np.ndarray]:
    """Give each system's failure times as shares of its end, without a failure that ended its test."""
    found = []
    for system in log.systems or [log]:
        shares = untied(system.times, system.end, only_zeros=True) / system.end
        found.append(np.minimum(shares[:-1] if ends_at_a_failure(system, stated) else shares, 1))
    return found


def unbiased_exponent(log: FailureLog, level: float, stated: str | None) -> np.ndarray | None:
    """Give the power law's unbiased exponent and its bounds. None for counts, or for too few failure times."""
    shares = np.concatenate(free_times(log, stated)) if log.counts is None else np.empty(0)
    if shares.size < 2 or shares.min() == 1:
        return None
    return np.append(shares.size - 1, gammaincinv(shares.size, quantile_levels(level)[1:])) / -np.log(shares).sum()


def crow_bounds(log: FailureLog, level: float, stated: str | None = None) -> np.ndarray:
    """Give the rows lower and upper, for the power law's current and cumulative MTBF."""
    n = log.failures
    if log.counts is not None or log.systems or n < 2:
        raise InputError("`bounds='crow'` needs at least two failure times of one system. Use `bounds='fisher'`.")
    _, low, high = quantile_levels(level)
    exposure = -log.end * np.log(free_times(log, stated)[0]).sum()
    if ends_at_a_failure(log, stated):
        first_factor = gammaincinv(n - 1, (np.arange(4000) + 0.5) / 4000)
        x = [_root(lambda x: gammainc(n, x / first_factor).mean(), share, n) for share in (high, low)]
    else:
        x = [_root(lambda x: _at_least(n + 1, x), high, n), _root(lambda x: _at_least(n, x), low, n)]
    return np.column_stack([exposure / np.array(x), chi_squared_bounds(log, level, stated)])


def _at_least(count: int, x: float) -> float:
    counts = np.arange(1, 4 * count + 200)
    return float(softmax(counts * np.log(x) - gammaln(counts + 1) - gammaln(counts))[count - 1 :].sum())


def _root(rising: Callable[[float], float], share: float, n: int) -> float:
    """Find the x, which is near n squared, at which a probability reaches `share`."""
    return float(n * n * np.exp(brentq(lambda shift: rising(n * n * np.exp(shift)) - share, -40, 10)))
