"""The Laplace trend test: do failures come earlier in the observation than a constant rate would put them?

For n failures at t_i in the period T, the statistic sqrt(12 n) * (mean(t_i) / T - 1/2) is about standard normal.

Lyu, M. R., editor (1996). Handbook of Software Reliability Engineering, chapter 10.
"""

from collections.abc import Sequence

import numpy as np

from bayes_srm.domain.log import FailureLog
from bayes_srm.domain.series import SLACK

SIGNIFICANT = 1.96  # two-sided, at 5%
PERIODS = 40  # fine enough that grouping hardly changes the test of the second half


def laplace(log: FailureLog) -> float | None:
    """Standard normal under a constant rate, negative under growth; None where the log cannot tell."""
    if log.systems:
        return _combined(log.systems)
    log = log.since_onset()
    if log.counts is None:
        # A failure that ends the observation is not free to fall anywhere in it.
        stopped_by_failure = log.times.size > 0 and log.times[-1] * SLACK >= log.end
        times = log.times[:-1] if stopped_by_failure else log.times
        return float((np.mean(times / log.end) - 0.5) * np.sqrt(12 * times.size)) if times.size else None
    if log.effort is not None:
        return laplace(log.on_effort_clock()) if log.effort.any() else None
    ends = log.times / log.end
    shares = np.diff(ends, prepend=0.0)
    offsets = ends - shares / 2 - 0.5
    variance = log.counts.sum() * (shares @ offsets**2)
    return float(log.counts @ offsets / np.sqrt(variance)) if ends.size > 1 and variance > 0 else None


def _combined(systems: Sequence[FailureLog]) -> float | None:
    """Combine the Laplace statistics of several systems.

    Each system is tested within its own period, and weighted by the root of its count (Stouffer's method).
    """
    known = [(statistic, each.failures) for each in systems for statistic in [laplace(each)] if statistic is not None]
    if not known:
        return None
    statistics, counts = np.transpose(known)
    return float(statistics @ np.sqrt(counts / counts.sum()))


def is_slowing(log: FailureLog) -> bool:
    """Say whether failures are slowing down, by a one-sided test of the whole log or of its second half, where a slow
    start can hide nothing.
    """
    grouped = log.since_onset().on_effort_clock().grouped(PERIODS)
    half = grouped.times.size // 2
    statistics = [laplace(log)]
    if half and not log.systems and grouped.counts is not None:
        ends = grouped.times[half:] - grouped.times[half - 1]
        statistics.append(laplace(FailureLog(ends, ends[-1], grouped.counts[half:])))
    return any((statistic or 0) < -SIGNIFICANT for statistic in statistics)
