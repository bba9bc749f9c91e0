"""The probability of no failure in a stretch of time, by conditional Monte Carlo (Rao-Blackwellisation).

Counting the paths without a failure cannot tell 0.9998 from 1, so each path gives a probability instead. Under Poisson
noise that is exp(-mean). With bursts, the share of a step that falls in the stretch is Beta(c s, c (1 - s)), where s is
the expected share and c = 1 / cluster correlation - 1. The probability of no failure in it is then

    given the step's count k    B(c s, c (1 - s) + k) / B(c s, c (1 - s))
    given the step's mean m     1F1(c s; c; -m)
"""

import numpy as np
from scipy.special import betaln, hyp1f1

from bayes_srm.forecast.failures import FailurePaths, Window

# Chosen by hand.
RARE_FAILURE = 0.05  # below this probability few counts are above zero, and the means say more
FAINT_BURSTS = 1e-6  # a cluster correlation below this is as good as none


def probability_of_no_failure(paths: FailurePaths, start: np.ndarray, length: float) -> float:
    """Give that probability for so long from `start`, which is a column with one row or with one for each path."""
    if length <= 0:
        return 1.0
    window = paths.window(start, start + length)
    by_step = _given_counts(window)
    quiet = by_step.prod(1)
    is_rare = 1 - quiet.mean() < RARE_FAILURE
    for fit, draws, rows, _ in paths.components:
        own = Window(*(each[rows] for each in window))
        if not fit.model.is_cox_process:
            if not start.any():
                quiet[rows] = np.exp(-fit.model.hazard_ahead(draws, fit.log, length)[0])
        elif not own.cluster_correlation.any():
            quiet[rows] = np.exp(-(own.means * own.shares).sum(1))
        elif is_rare:
            # A step's mean depends on the counts before it, so sum over the step that holds the first failure.
            quiet_so_far = np.insert(by_step[rows].cumprod(1)[:, :-1], 0, 1, axis=1)
            quiet[rows] = 1 - (quiet_so_far * (1 - _given_means(own))).sum(1)
    return float(quiet.mean().clip(0, 1))


def _given_counts(window: Window) -> np.ndarray:
    quiet = (1 - window.shares) ** window.counts
    cells = _split_bursts(window) & (window.counts > 1)
    concentration = _concentration(window, cells)
    inside = concentration * window.shares[cells]
    outside = concentration * (1 - window.shares[cells])
    quiet[cells] = np.exp(betaln(inside, outside + window.counts[cells]) - betaln(inside, outside))
    return quiet


def _given_means(window: Window) -> np.ndarray:
    quiet = np.exp(-window.means * window.shares)
    cells = _split_bursts(window)
    concentration = _concentration(window, cells)
    quiet[cells] = hyp1f1(concentration * window.shares[cells], concentration, -window.means[cells])
    return quiet


def _split_bursts(window: Window) -> np.ndarray:
    return (window.cluster_correlation > FAINT_BURSTS) & (window.shares > 0) & (window.shares < 1)


def _concentration(window: Window, cells: np.ndarray) -> np.ndarray:
    return np.maximum(1 / window.cluster_correlation[cells] - 1, 1e-9)
