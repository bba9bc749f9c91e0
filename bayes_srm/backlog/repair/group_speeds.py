"""How much faster or slower each group's bugs are fixed, at any age. Groups with few fixes lean on the whole."""

from typing import NamedTuple

import numpy as np
from scipy.special import gammaln, softmax

from bayes_srm.backlog.repair.history import RepairHistory
from bayes_srm.phasetype.batch import PhaseBatch

WEEKS = 104
LIKENESS = np.geomspace(0.5, 500, 40)  # the shape and rate of the speeds' gamma law: equally likely at first
WORTH = 0.5  # of one fix as evidence, since fixes come in bursts


class GroupSpeeds(NamedTuple):
    """Each speed multiplies the hazard of repair, which is tabulated in its cumulative form."""

    speeds: np.ndarray  # a row for each draw, and a column for each group
    ages: np.ndarray
    hazard: np.ndarray


def fit_group_speeds(
    history: RepairHistory, week: float, codes: np.ndarray, groups: int, repair: PhaseBatch, rng: np.random.Generator
) -> GroupSpeeds:
    """From the fixes of the last two years, against those due at the ages of each group's bugs. A row for each draw."""
    ages = np.append(0, np.geomspace(1e-6, 100, 400) * max(history.end, history.time_open.max()))
    hazard = np.maximum.accumulate(-np.median(repair[:50].log_survival(ages), axis=0)) + 1e-12 * np.arange(ages.size)
    since = max(history.end - WEEKS * week, 0)
    entered = np.minimum((since - history.opened).clip(0), history.time_open)
    due: np.ndarray = np.bincount(
        codes, np.interp(history.time_open, ages, hazard) - np.interp(entered, ages, hazard), groups
    )
    fixes = np.bincount(codes, history.closed >= since, groups)
    seen, due, k = WORTH * fixes, WORTH * due * (fixes.sum() + 1) / (due.sum() + 1), LIKENESS[:, None]
    evidence = (k * np.log(k) - gammaln(k) + gammaln(k + seen) - (k + seen) * np.log(k + due)).sum(1)
    likeness = rng.choice(LIKENESS, (len(repair), 1), p=softmax(evidence))
    return GroupSpeeds(np.maximum(rng.gamma(likeness + seen) / (likeness + due), 1e-9), ages, hazard)
