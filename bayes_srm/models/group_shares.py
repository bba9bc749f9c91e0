"""How the groups share the new bugs: a mixture transition distribution model (Raftery, 1985).

Each new bug is like an earlier one, and falls in its group. The probability that bug n is in group g is

    q = sum_j w_j * sum_k Geometric(k | mean LAGS[j]) * [bug n - k is in g]  +  w_any * (share of g so far)

Short lags make bursts, and long ones make the shares drift. Additive smoothing then gives each of the G groups half a
bug more, as Jeffreys's prior does: (n * q + 1/2) / (n + G/2). So a rare group is never ruled out.

The mixture weights w have a Dirichlet(1/2) prior, put on a grid of their stick-breaking fractions. The posterior on
that grid is summed exactly, so nothing is sampled that could fail to converge.

Versions are different: one replaces another for good. Only the bugs since their last change point are then used. It is
found by binary segmentation, with the Bayes factor of two Dirichlet-multinomial segments against one.

Raftery, A. E. (1985). A model for high-order Markov chains. JRSS B 47(3), 528-539.
"""

from functools import cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.special import betainc, logsumexp, softmax

# Chosen by hand, to cover bursts of two bugs and drifts over a release. A lag beyond the first bug picks any bug.
LAGS = np.array([2.0, 8, 32, 128, 512])
ANY_BUG, ANY_GROUP = LAGS.size, LAGS.size + 1
# Chosen by hand, to bound the cost: the latest bugs that the likelihood takes, and the longest lag.
BUGS_FITTED, LONGEST_LAG = 1000, 4000
JEFFREYS = 0.5
STRONG_EVIDENCE = 20  # a Bayes factor, on the scale of Kass and Raftery (1995)
# By component, the fractions that it may take of the weight that is left; ANY_BUG takes the rest. The grid is finer
# where the data say more.
FRACTIONS = {
    0: (0.01, 0.05, 0.1, 0.16, 0.24, 0.35, 0.5, 0.8),
    1: (0.02, 0.1, 0.22, 0.4, 0.75),
    2: (0.04, 0.2, 0.45, 0.85),
    3: (0.07, 0.4, 0.9),
    4: (0.15, 0.85),
}


def _smoothing(bugs: np.ndarray | int, groups: int) -> np.ndarray | float:
    """The probability that the bug after so many falls in a group that is chosen evenly."""
    return JEFFREYS * groups / (bugs + JEFFREYS * groups)


def _earlier_alike(codes: np.ndarray) -> np.ndarray:
    """Count, for each bug, how many before it are of its group."""
    order = np.argsort(codes, kind="stable")
    counts = np.empty(codes.size)
    counts[order] = np.arange(codes.size) - np.searchsorted(codes[order], codes[order])
    return counts


def component_likelihoods(codes: np.ndarray, groups: int) -> np.ndarray:
    """Give, for each of the last bugs but the first of all, the probability of its group under each component."""
    bugs = np.arange(max(codes.size - BUGS_FITTED, 1), codes.size)
    of_any = (_earlier_alike(codes)[bugs] / bugs)[:, None]
    alike = sliding_window_view(np.append(np.full(LONGEST_LAG, -1), codes), LONGEST_LAG)[bugs] == codes[bugs, None]
    going_on = 1 - 1 / LAGS
    lagged = alike @ (going_on ** np.arange(LONGEST_LAG)[::-1, None] / LAGS)
    beyond = going_on ** np.minimum(bugs, LONGEST_LAG)[:, None]
    evenly = _smoothing(bugs[:, None], groups)
    return (1 - evenly) * np.hstack([lagged + beyond * of_any, of_any]) + evenly / groups


@cache
def prior_grid() -> tuple[np.ndarray, np.ndarray]:
    """A row of mixture weights for each point, and the log of the prior probability of the cell around it."""
    places = np.indices([len(fractions) for fractions in FRACTIONS.values()]).reshape(len(FRACTIONS), -1)
    weights, log_prior = np.zeros((places.shape[1], ANY_BUG + 1)), np.zeros(places.shape[1])
    for turn, (component, listed) in enumerate(FRACTIONS.items()):
        fractions, later_components = np.array(listed), len(FRACTIONS) - turn
        edges = np.concatenate([[0], (fractions[1:] + fractions[:-1]) / 2, [1]])
        log_prior += np.log(np.diff(betainc(JEFFREYS, JEFFREYS * later_components, edges)))[places[turn]]
        weights[:, component] = (1 - weights.sum(1)) * fractions[places[turn]]
    weights[:, ANY_BUG] = 1 - weights.sum(1)
    return weights, log_prior


def draw_mixture_weights(codes: np.ndarray, groups: int, count: int, rng: np.random.Generator) -> np.ndarray:
    """Independent draws from the posterior, given the group of each bug so far. ANY_GROUP has the smoothing."""
    (weights, log_prior), likelihoods = prior_grid(), component_likelihoods(codes, groups)
    posterior = softmax(log_prior + np.log(weights @ likelihoods.T).sum(1))
    evenly = _smoothing(codes.size, groups)
    return np.column_stack([(1 - evenly) * rng.choice(weights, count, p=posterior), np.full(count, evenly)])


def _log_evidence(codes: np.ndarray, groups: int) -> np.ndarray:
    """Give the log evidence of each leading part of `codes`, from the empty one to the whole.

    The shares of the groups are constant, and have Jeffreys's prior.
    """
    probabilities = (_earlier_alike(codes) + JEFFREYS) / (np.arange(codes.size) + JEFFREYS * groups)
    return np.append(0, np.log(probabilities).cumsum())


def last_change_point(codes: np.ndarray) -> int:
    """The place from which the shares of the `codes` show no further change; 0 if they never changed."""
    start = 0
    while codes.size - start > 1:
        rest = np.unique(codes[start:], return_inverse=True)[1]
        before = _log_evidence(rest, rest.max() + 1)
        split = (before + _log_evidence(rest[::-1], rest.max() + 1)[::-1])[1:-1]
        if logsumexp(split) - np.log(split.size) - before[-1] < np.log(STRONG_EVIDENCE):
            break
        start += 1 + int(split.argmax())
    return start
