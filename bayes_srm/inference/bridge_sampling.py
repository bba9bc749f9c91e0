"""The marginal likelihood Z, by bridge sampling with a normal proposal g.

With l = (unnormalised posterior) / g, and equally many draws from each, the optimal bridge is the fixed point of

    Z = mean over g of [l / (l + Z)]  /  mean over the posterior of [1 / (l + Z)]

Meng, X.-L. and Wong, W. H. (1996). Simulating ratios of normalizing constants via a simple identity. Statistica Sinica
6, 831-860.
"""

import numpy as np
from scipy.special import logsumexp

from bayes_srm.inference.density import Term


def log_evidence(log_density: Term, points: np.ndarray, values: np.ndarray, rng: np.random.Generator) -> float:
    """Estimate the log marginal likelihood from posterior `points` (chain, draw, input) and the log density's `values`
    at them.
    """
    size, half = points.shape[2], points.shape[1] // 2
    # Fitting the proposal to the draws that it is bridged to would bias the estimate.
    fitting, bridged = points[:, :half].reshape(-1, size), points[:, half:].reshape(-1, size)
    mean = fitting.mean(0)
    factor = np.linalg.cholesky(np.atleast_2d(np.cov(fitting.T)) + 1e-12 * np.eye(size))
    constant = np.log(factor.diagonal()).sum() + size / 2 * np.log(2 * np.pi)
    fresh = rng.standard_normal(bridged.shape)
    at_fresh = np.nan_to_num(log_density.at(mean + fresh @ factor.T), nan=-np.inf, neginf=-np.inf)
    proposal_ratio = at_fresh + (fresh**2).sum(1) / 2 + constant
    whitened = np.linalg.solve(factor, (bridged - mean).T)
    posterior_ratio = values[:, half:].ravel() + (whitened**2).sum(0) / 2 + constant
    estimate = np.median(posterior_ratio)
    for _ in range(100):
        step = logsumexp(proposal_ratio - np.logaddexp(proposal_ratio, estimate))
        step -= logsumexp(estimate - np.logaddexp(posterior_ratio, estimate))
        estimate += step
        if not abs(step) > 1e-4:
            break
    return float(estimate)
