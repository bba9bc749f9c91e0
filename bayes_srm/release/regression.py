"""The regression step of least-squares Monte Carlo: features of each path so far, and a ridge logistic regression on
them.

The features are principal components of exponentially discounted counts of failures.

Longstaff, F. A. and Schwartz, E. S. (2001). Valuing American options by simulation: a simple least-squares approach.
Review of Financial Studies 14(1), 113-147.
"""

import numpy as np
from scipy.special import expit

# Chosen by hand, to run from the last few reviews to all of them.
DISCOUNT_SHARES = (1 / 16, 1 / 4, 1, np.inf)  # as shares of the time passed


def regression_features(totals: np.ndarray, times: np.ndarray) -> np.ndarray:
    """Give the features of the failures by each of `times`, from 0 to now: a row for each path, and a first column of
    ones.

    The filters' states are sums that fade, so these come close to all that a review will know.
    """
    ages = times[-1] - (times[1:] + times[:-1]) / 2
    # The square root evens out Poisson noise, and the logarithm a level that multiplies.
    sums = np.diff(totals) @ np.exp(-(ages - ages[-1])[:, None] / (times[-1] * np.array(DISCOUNT_SHARES)))
    columns = np.hstack([np.sqrt(sums + 0.5), np.log(sums + 1 + sums.mean(0) / 4)])
    columns = np.clip(columns, *np.quantile(columns, [0.002, 0.998], axis=0))
    directions, sizes, _ = np.linalg.svd((columns - columns.mean(0)) / (columns.std(0) + 1e-9), full_matrices=False)
    kept = directions[:, sizes > max(0.03 * sizes[0], 1e-3)] * np.sqrt(len(columns))
    return np.column_stack([np.ones(len(columns)), kept])


def fitted_probabilities(features: np.ndarray, shares: np.ndarray, trials: int) -> np.ndarray:
    """Give a probability for every row, by logistic regression on the first ones, which succeeded in these `shares` of
    their `trials`.
    """
    known, slopes = features[: shares.size], np.zeros(features.shape[1])
    ridge = np.diag([1e-3, *np.full(slopes.size - 1, 0.1)]) / trials  # so that a perfect split has finite slopes
    for _ in range(30):
        probabilities = expit(known @ slopes)
        step = np.linalg.solve(
            (known.T * probabilities * (1 - probabilities)) @ known + ridge,
            known.T @ (shares - probabilities) - ridge @ slopes,
        )
        slopes += step / max(np.abs(step).max() / 2, 1)
        if np.abs(step).max() < 1e-3:
            break
    return expit(features @ slopes)
