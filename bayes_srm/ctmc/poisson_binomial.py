"""The distribution of a count: independent Bernoulli variables, plus a Poisson or binomial variable.

It is worked out by direct convolution. Where only its distribution function at one point is wanted, and its variance is
large, the refined normal approximation serves. With x = (k + 1/2 - mean) / sd and skewness g, that is

    P(count <= k) = Phi(x) + g * (1 - x^2) * phi(x) / 6

Hong, Y. (2013). On computing the distribution function for the Poisson binomial distribution. Computational Statistics
and Data Analysis 59, 41-51.
"""

import math

import numpy as np
from scipy.special import ndtr

from bayes_srm.utils.jit import kernel

Array = np.ndarray
LARGE_VARIANCE = 50
APPROXIMATION_ERROR = 0.0005  # from that variance on, as the tests show
NEGLIGIBLE_PROBABILITY = 1e-15
AS_GOOD_AS_POISSON = 1e7  # trials


@kernel
def bernoulli_sums(probabilities: Array, most: int) -> Array:
    """Give, for each row of independent probabilities, the probabilities that 0 to `most` come true."""
    out = np.zeros((len(probabilities), most + 1))
    for row in range(len(probabilities)):
        counts, low, high = out[row], 0, 0
        counts[0] = 1
        for p in probabilities[row]:
            high, carried = min(high + 1, most), 0.0
            for n in range(low, high + 1):
                counts[n], carried = counts[n] * (1 - p) + carried, counts[n] * p
            while counts[low] < NEGLIGIBLE_PROBABILITY and low < high:
                counts[low], low = 0, low + 1
            while counts[high] < NEGLIGIBLE_PROBABILITY and low < high:
                counts[high], high = 0, high - 1
    return out


@kernel
def plus_count(known: Array, means: Array, trials: Array, counts: int) -> Array:
    """Convolve each row of `known` with a binomial of that mean, or with a Poisson where `trials` are endless.

    The result has the probabilities of 0 to `counts` - 1, and leaves out larger counts.
    """
    out = np.zeros((len(known), counts))
    for row in range(len(known)):
        mean, size, low, high = max(means[row], 1e-300), trials[row], 0, known.shape[1] - 1
        while low < high and known[row, low] == 0:
            low += 1
        while low < high and known[row, high] == 0:
            high -= 1
        share, reach = min(mean / max(size, 1.0), 1 - 1e-16), 8 * math.sqrt(mean) + 12
        for n in range(int(min(max(mean - reach, 0.0), counts)), int(min(mean + reach, size, counts - 1.0)) + 1):
            if size > AS_GOOD_AS_POISSON:
                log_p = n * math.log(mean) - mean
            else:
                log_p = math.lgamma(size + 1) - math.lgamma(size - n + 1) + n * math.log(share)
                log_p += (size - n) * math.log1p(-share)
            p = math.exp(log_p - math.lgamma(n + 1.0))
            for k in range(low, min(high + 1, counts - n)):
                out[row, n + k] += p * known[row, k]
    return out


def count_distribution(known: Array, means: Array, trials: Array, counts: int) -> Array:
    """Convolve as `plus_count` does, but let the last column hold that count or more."""
    found = plus_count(known, means, np.broadcast_to(trials, means.shape).astype(float), counts)
    found[:, -1] = np.maximum(1 - found[:, :-1].sum(1), 0)
    return found


def at_most(bound: int, probabilities: Array, means: Array, trials: Array) -> Array:
    """Give the probability that the count is at most `bound`.

    The Bernoulli variables lie along the last axis of `probabilities`.
    """
    share = means / np.maximum(trials, 1)
    first = probabilities.sum(-1)
    second = np.einsum("...i,...i", probabilities, probabilities)
    third = np.einsum("...i,...i,...i", probabilities, probabilities, probabilities)
    gap, variance = bound + 0.5 - first - means, np.maximum(first - second + means * (1 - share), 1e-12)
    skewness = (first - 3 * second + 2 * third + means * (1 - share) * (1 - 2 * share)) / variance**1.5
    x = (gap / np.sqrt(variance)).clip(-30, 30)
    found = ndtr(x) + skewness * (1 - x**2) * np.exp(-(x**2) / 2) / (6 * math.sqrt(2 * math.pi))
    exact = (variance < LARGE_VARIANCE) & (np.abs(gap) < 6 * np.sqrt(variance) + 6)
    if exact.any():
        known = bernoulli_sums(np.ascontiguousarray(probabilities[exact]), min(bound, probabilities.shape[-1]))
        found[exact] = plus_count(known, means[exact], np.broadcast_to(trials, means.shape)[exact], bound + 1).sum(1)
    return found.clip(0, 1)
