"""Convergence diagnostics: rank-normalised split R-hat, and the bulk and tail effective sample sizes (ESS).

R-hat is sqrt(pooled variance / within-chain variance) of the draws' normal scores, and of those of their distances
from the median. ESS is the number of draws over 1 + 2 * (the sum of their autocorrelations). The tail ESS is
that of whether a draw lies below the 5% or the 95% quantile, which are the ends of our intervals.

ArviZ has both, and the tests hold these to it. They are written here because importing arviz-stats takes 1.2 seconds,
which is a third of a whole warm run on `example:sys1`.

Vehtari, A., Gelman, A., Simpson, D., Carpenter, B. and Bürkner, P.-C. (2021). Rank-normalization, folding, and
localization: an improved R-hat for assessing convergence of MCMC. Bayesian Analysis 16(2), 667-718.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from bayes_srm.inference.density import MAX_DEPTH

# The first two are that paper's. The share of divergent draws was chosen by hand: so few cannot move a 90% interval.
MAX_RHAT, MIN_ESS, MAX_DIVERGING = 1.01, 400, 0.005


@dataclass(frozen=True)
class Diagnostics:
    """How well a sampler converged."""

    rhat: float  # the largest R-hat
    ess: float  # the smallest effective sample size
    divergences: int  # how many draws diverged
    draws: int  # how many draws there are
    # Results saved in formats 1 and 2 lack these.
    tail_ess: float | None = None  # the smallest effective sample size in the tails
    tree_depth_hits: int | None = None  # how many trajectories were cut short, which is slow but not wrong
    flaw: str | None = None  # what these figures cannot show, such as a mode that no chain visited

    @property
    def problem(self) -> str | None:
        if self.flaw:
            return self.flaw
        if not self.rhat < MAX_RHAT:
            return f"its chains disagree (R-hat {self.rhat:.3f})"
        if not self.ess >= MIN_ESS:
            return f"it has too few effective draws ({self.ess:.0f})"
        if self.tail_ess is not None and not self.tail_ess >= MIN_ESS:
            return f"it has too few effective draws in its tails ({self.tail_ess:.0f})"
        if self.divergences > MAX_DIVERGING * self.draws:
            return f"{self.divergences} of its {self.draws} draws diverged"
        return None

    @property
    def needs_only_more_draws(self) -> bool:
        fewest = min(self.ess, self.tail_ess or self.ess)
        nearly = self.rhat < 1.025 and fewest > MIN_ESS / 2 and self.divergences <= MAX_DIVERGING * self.draws
        return nearly and self.problem is not None


def diagnose(quantities: np.ndarray, diverging: np.ndarray, tree_depths: np.ndarray) -> Diagnostics:
    """The worst R-hat and ESS of `quantities`, whose axes are quantity, chain and draw."""
    half = quantities.shape[2] // 2
    split = np.concatenate([quantities[..., :half], quantities[..., -half:]], axis=1)
    bulk = _normal_scores(split)
    tails = _normal_scores(np.abs(split - np.median(split, axis=(1, 2), keepdims=True)))
    with np.errstate(all="ignore"):  # chains that never moved give NaN, which counts as a problem
        rhat = np.sqrt(np.max([np.divide(*_variances(scores)) for scores in (bulk, tails)]))
        below = (split <= ends for ends in np.quantile(quantities, [0.05, 0.95], axis=(1, 2), keepdims=True))
        tail_ess = float(np.min([_ess(each.astype(float)) for each in below]))
        hits = int((tree_depths >= MAX_DEPTH).sum())
        return Diagnostics(float(rhat), float(_ess(bulk).min()), int(diverging.sum()), diverging.size, tail_ess, hits)


def _normal_scores(draws: np.ndarray) -> np.ndarray:
    rows = draws.reshape(len(draws), -1)
    scores = np.empty(rows.shape)
    for row, out in zip(rows, scores, strict=True):
        _, place, ties = np.unique(row, return_inverse=True, return_counts=True)
        out[:] = ndtri((ties.cumsum() - (ties - 1) / 2 - 3 / 8) / (row.size + 1 / 4))[place]
    return scores.reshape(draws.shape)


def _variances(draws: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Give the variance over all chains, and within a chain."""
    within = draws.var(2, ddof=1).mean(1)
    return within * (1 - 1 / draws.shape[2]) + draws.mean(2).var(1, ddof=1), within


def _ess(draws: np.ndarray) -> np.ndarray:
    _, chains, length = draws.shape
    spectrum = np.fft.rfft(draws - draws.mean(2, keepdims=True), 2 * length)
    covariance = np.fft.irfft(np.abs(spectrum) ** 2)[..., : length // 2 * 2].mean(1) / length
    pooled, within = _variances(draws)
    correlation = 1 - (within[:, None] - covariance) / pooled[:, None]
    correlation[:, 0] = 1
    # Geyer's rule: sums of neighbours, for as long as they are positive and falling.
    pairs = np.minimum.accumulate(correlation[:, ::2] + correlation[:, 1::2], axis=1).clip(0)
    return chains * length / np.maximum(2 * pairs.sum(1) - 1, 1 / np.log10(chains * length))
