"""How the groups share the new bugs.

Each bug falls in the group of an earlier one: of one that came about so many bugs before it, or of any. Or it falls in
any group at all, which lifts the rare ones. Short lags make bursts, and long ones a drift about the whole's shares.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

LAGS = np.array([2.0, 8, 32, 128, 512])  # means of geometric laws; a lag beyond the first bug picks any bug
ANY_BUG, ANY_GROUP = LAGS.size, LAGS.size + 1
FITTED, LONGEST = 1000, 4000  # bugs; lags
CONCENTRATION, WARM_UP, ROUNDS = 0.5, 100, 400


def chances_of_own_group(codes: np.ndarray, groups: int) -> np.ndarray:
    """For each of the last bugs but the first of all, the chance of its group under each way of choosing."""
    bugs = np.arange(max(codes.size - FITTED, 1), codes.size)
    order = np.argsort(codes, kind="stable")
    earlier_alike = np.empty(codes.size)
    earlier_alike[order] = np.arange(codes.size) - np.searchsorted(codes[order], codes[order])
    of_any = (earlier_alike[bugs] / bugs)[:, None]
    alike = sliding_window_view(np.append(np.full(LONGEST, -1), codes), LONGEST)[bugs] == codes[bugs, None]
    going_on = 1 - 1 / LAGS
    lagged = alike @ (going_on ** np.arange(LONGEST)[::-1, None] / LAGS)
    beyond = going_on ** np.minimum(bugs, LONGEST)[:, None]
    return np.hstack([lagged + beyond * of_any, of_any, np.full((bugs.size, 1), 1 / groups)])


def fit_shares(codes: np.ndarray, groups: int, rng: np.random.Generator) -> np.ndarray:
    """Posterior draws of the chance of each way of choosing, by Gibbs sampling under a Dirichlet prior."""
    fits, draws = chances_of_own_group(codes, groups), [np.full(ANY_GROUP + 1, 1 / (ANY_GROUP + 1))]
    for _ in range(WARM_UP + ROUNDS):
        running = (fits * draws[-1]).cumsum(1)
        ways = (running < rng.random((len(fits), 1)) * running[:, -1:]).sum(1)
        draws.append(rng.dirichlet(CONCENTRATION + np.bincount(ways, minlength=ANY_GROUP + 1)))
    return np.array(draws[-ROUNDS:])
