"""The paper's queue, learnt from 60 gaps and 60 repairs: how often a 90% credible band holds the true probability.

The queues are simulated, with two phases of each kind, and are not drawn from the model's prior.

    python benchmarks/studies/queue_bands.py [QUEUES]
"""

import sys

import numpy as np
from loky import get_reusable_executor

import bayes_srm as srm


def coverage(number):
    """Of L_n(t) and of E_n(t), at four times, over the n whose true probability is above 1%."""
    rng, held = np.random.default_rng(number), []
    truths = [srm.PhaseType.canonical(rng.dirichlet([1, 1]), np.cumprod(rng.lognormal([0, 1], 0.4))) for _ in range(2)]
    fits = [srm.approximate(truth.rvs(60, rng), 2, "bayes", seed=2 * number + i) for i, truth in enumerate(truths)]
    draws = [fit.draws(400, 2 * number + i) for i, fit in enumerate(fits)]
    times = np.array([2, 5, 8, 12]) * max(truth.mean() for truth in truths)
    true, learnt = srm.RepairQueue(10, *truths).at(times), srm.RepairQueue(10, *draws).at(times)
    for quantity in ("waiting", "fixed"):
        probabilities, (_, lower, upper, _) = true.distribution(quantity), learnt.band_values(quantity)
        held.append(((lower <= probabilities) & (probabilities <= upper))[probabilities > 0.01].mean())
    return held


if __name__ == "__main__":
    queues = int(sys.argv[1]) if sys.argv[1:] else 400
    shares = np.array(list(get_reusable_executor().map(coverage, range(queues), chunksize=10)))
    for symbol, each in zip(("L_n(t)", "E_n(t)"), shares.T, strict=True):
        print(f"{symbol}: {each.mean():.1%} held, with a standard error of {each.std() / np.sqrt(queues):.1%}")
