"""The time steps of the posterior predictive paths, and where a step's failures fall within it.

Within a step the log intensity is linear. Overdispersed failures come in clusters, which are placed by a Pólya urn
(Blackwell and MacQueen, 1973), so that any part of a step has the variance of the negative binomial process.
"""

import numpy as np

from bayes_srm.models.nhpp.observation import COUNT_BINS
from bayes_srm.utils.jit import kernel, leaf_kernel
from bayes_srm.utils.random_streams import uniform

Array = np.ndarray
# All were chosen by hand. With 4,000 paths a probability has a standard error of at most 0.008.
PATHS = 4000
NEAR_REACH, FAR_REACH = 100, 1e6  # in observed periods; the second is as good as never
EVEN_STEPS, WIDENING = 60, 1.08
MOST_ATOMS = 16
RECENT_BUGS = 200  # whose shares of the strata serve the closed form of the queue
MOST_PLACES = 2048  # a step with more failures puts several at each place, which widens a part of it a little


def step_edges(observed_period: float, week: float | None = None) -> Array:
    """The steps are as wide as the bins of the fit at first, and then longer and longer."""
    if week is None:
        near = (
            np.append(np.arange(2 * COUNT_BINS) / COUNT_BINS, np.geomspace(2, NEAR_REACH, 50, endpoint=False))
            * observed_period
        )
    else:
        near = week * np.append(0, WIDENING ** (np.arange(400) - EVEN_STEPS).clip(0)).cumsum()
    return np.append(
        near[near < 0.99 * NEAR_REACH * observed_period], np.geomspace(NEAR_REACH, FAR_REACH, 15) * observed_period
    )


def edges_until(edges: Array, time: float) -> Array:
    """Whole steps, up to and including the one that holds `time`."""
    return edges[: max(int(np.searchsorted(edges, time)), 1) + 1]


def share_by(part: Array | float, log_trend: Array) -> Array:
    """The share of a step's failures expected in its first `part`, if their log rate changes by `log_trend`."""
    log_trend = _usable(log_trend)
    return np.minimum(np.expm1(log_trend * part) / np.expm1(log_trend), 1)


def part_holding(share: Array, log_trend: Array) -> Array:
    """The inverse of `share_by`."""
    log_trend = _usable(log_trend)
    return np.log1p(share * np.expm1(log_trend)) / log_trend


def _usable(log_trend: Array) -> Array:
    return np.where(np.abs(log_trend) < 1e-12, 1e-12, log_trend.clip(-700, 700))


@leaf_kernel
def _scatter(key: np.uint64, cluster_correlation: float, places: Array) -> None:
    """Place the failures of a step in time.

    Each failure joins an earlier one's burst or starts its own, by Pólya's urn, as under a gamma process.
    """
    fresh = max(1 / max(cluster_correlation, 1e-18) - 1, 1e-9)
    for j in range(places.size):
        pick = uniform(key, j) * (fresh + j)
        places[j] = places[int(pick)] if pick < j else (pick - j) / fresh


@kernel
def count_before(keys: Array, counts: Array, cluster_correlation: Array, steps: Array, shares: Array) -> Array:
    """Count the failures that lie within each of `shares` of the step that `steps` names. Rows are draws."""
    out = np.zeros(shares.shape, np.int64)
    scratch = np.empty(MOST_PLACES)
    for draw in range(len(shares)):
        for q in range(shares.shape[1]):
            step = steps[draw, q]
            places = scratch[: min(counts[draw, step], MOST_PLACES)]
            if q == 0 or step != steps[draw, q - 1]:
                _scatter(keys[draw, step], cluster_correlation[draw, step], places)
            each, extra = divmod(counts[draw, step], MOST_PLACES)
            total = 0
            for j in range(places.size):
                total += (each + (j < extra)) * (places[j] < shares[draw, q])
            out[draw, q] = total
    return out


@kernel
def places_of(keys: Array, counts: Array, cluster_correlation: Array, out: Array) -> None:
    """The same failures one by one, for steps laid end to end."""
    first = 0
    for i in range(counts.size):
        _scatter(keys[i], cluster_correlation[i], out[first : first + min(counts[i], MOST_PLACES)])
        for j in range(first + MOST_PLACES, first + counts[i]):
            out[j] = out[j - MOST_PLACES]
        first += counts[i]


@kernel
def latent_share(keys: Array, cluster_correlation: Array, steps: Array, shares: Array) -> Array:
    """Give the share of a step's latent mean that lies within each of `shares` of it. Rows are draws.

    Under the gamma process that is a Dirichlet process. A few atoms on an even background stand for it: they give any
    part its exact variance, and about its skewness.
    """
    out = np.empty(shares.shape)
    for draw in range(len(shares)):
        for q in range(shares.shape[1]):
            correlation = cluster_correlation[draw, steps[draw, q]]
            atoms = int(min(max(0.25 / correlation, 1.0), MOST_ATOMS))
            mass = np.sqrt(min(correlation, 1.0) / atoms)
            within = 0
            for atom in range(atoms):
                within += uniform(~keys[draw, steps[draw, q]], atom) < shares[draw, q]
            out[draw, q] = shares[draw, q] * (1 - atoms * mass) + mass * within
    return out
