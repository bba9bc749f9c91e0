"""The check for modes of a posterior that its chains have missed. R-hat cannot see those.

A further chain starts at each peak that lies outside the draws. If it stays away from them, its region is a separate
mode, and bridge sampling weighs it against the one that was sampled.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from bayes_srm.inference.bridge_sampling import log_evidence
from bayes_srm.inference.density import Chains, Settings
from bayes_srm.inference.mle import Peak
from bayes_srm.inference.problem import Problem

# Chosen by hand. A peak lower by more than `DEEPEST` would have to be over 200 times as wide to hold `MAX_MISSED`.
DEEPEST, MAX_MISSED, MOST_MODES = 10.0, 0.01, 6
SCOUT = Settings(draws=400, tune=200, target_accept=0.9, chains=1)


class Missed(NamedTuple):
    share: float  # of the whole posterior
    heaviest: np.ndarray | None  # the peak of a mode that outweighs the sampled one


class _Region:
    """The smallest ellipsoid that has the shape of some draws' covariance, and holds them all."""

    def __init__(self, draws: np.ndarray) -> None:
        self._mean = draws.mean(0)
        self._scale = draws.std(0) + 1e-300
        correlation = np.atleast_2d(np.cov(((draws - self._mean) / self._scale).T))
        self._precision = np.linalg.inv(correlation + 1e-4 * np.eye(len(correlation)))
        self._radius = self._distances(draws).max()

    def _distances(self, points: np.ndarray) -> np.ndarray:
        offsets = (points - self._mean) / self._scale
        return ((offsets @ self._precision) * offsets).sum(1)

    def holds(self, points: np.ndarray) -> np.ndarray:
        return self._distances(points) <= self._radius


def missed_modes(
    problem: Problem,
    chains: Chains,
    evidence: float,
    peaks: Sequence[Peak],
    judged: Callable[[np.ndarray], np.ndarray],
    rng: np.random.Generator,
) -> Missed:
    """Look for modes that the chains have missed.

    `judged` maps points, by chain and draw, to the quantities that tell modes apart, on a first axis.
    """

    def rows(points: np.ndarray) -> np.ndarray:
        quantities = judged(points)
        return quantities.reshape(len(quantities), -1).T

    regions = [_Region(rows(chains.points))]
    evidences = [evidence]
    places: list[np.ndarray | None] = [None]
    scouts = 0
    for peak in peaks:
        if peak.value < peaks[0].value - DEEPEST or scouts == MOST_MODES:
            break
        if any(region.holds(rows(peak.point[None, None])).all() for region in regions):
            continue
        scouts += 1
        scout = problem.run_nuts(peak.point, SCOUT, int(rng.integers(2**31)), False)
        drawn = rows(scout.points)
        is_apart = ~np.any([region.holds(drawn) for region in regions], axis=0)
        if is_apart.mean() < 0.5:
            continue
        regions.append(_Region(drawn[is_apart]))
        heights = scout.statistics["lp"][:, is_apart]
        evidences.append(log_evidence(problem.density.joint, scout.points[:, is_apart], heights, rng))
        places.append(peak.point)
    shares = softmax(np.nan_to_num(evidences, nan=-np.inf))
    return Missed(float(1 - shares[0]), places[int(shares.argmax())])
