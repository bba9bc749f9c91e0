"""How much faster or slower each group's bugs are fixed, young and old. Groups with few fixes lean on the whole."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.special import gammaln, softmax

from bayes_srm.backlog.repair.history import RepairHistory
from bayes_srm.phasetype.batch import PhaseBatch

WEEKS = 208  # of fixes that count
AGE_BANDS = np.array([1, 4, 16])  # weeks at which one band ends
LIKENESS = np.geomspace(0.5, 500, 40)  # the shape and rate of the speeds' gamma law: equally likely at first


class GroupSpeeds(NamedTuple):
    """Each speed multiplies the hazard of repair, which is tabulated in its cumulative form."""

    speeds: np.ndarray  # axes: draw; group; band of age
    ages: np.ndarray
    hazard: np.ndarray
    band_ends: np.ndarray  # in that hazard


def _pooled(seen: np.ndarray, due: np.ndarray, about: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Draws of gamma multipliers of `about`, whose first axis runs over draws. Their spread is learnt too."""
    k, expected = LIKENESS[:, None], (due * about.mean(0)).ravel()
    terms = k * np.log(k) - gammaln(k) + gammaln(k + seen.ravel()) - (k + seen.ravel()) * np.log(k + expected)
    likeness = rng.choice(LIKENESS, (len(about), 1, 1), p=softmax(terms.sum(1)))
    return np.maximum(about * rng.gamma(likeness + seen) / (likeness + due * about), 1e-9)


def fit_group_speeds(
    history: RepairHistory, week: float, codes: np.ndarray, groups: int, repair: PhaseBatch, rng: np.random.Generator
) -> GroupSpeeds:
    """From recent fixes against those due at their ages. A band leans on its group, and a group on the whole."""
    ages = np.append(0, np.geomspace(1e-6, 100, 400) * max(history.end, history.time_open.max()))
    hazard = np.maximum.accumulate(-np.median(repair[:50].log_survival(ages), axis=0)) + 1e-12 * np.arange(ages.size)
    since, ends = max(history.end - WEEKS * week, 0), np.append(np.interp(AGE_BANDS * week, ages, hazard), np.inf)
    entered = np.minimum((since - history.opened).clip(0), history.time_open)
    first, last = (np.interp(x, ages, hazard) for x in (entered, history.time_open))
    fixed, band = history.closed >= since, np.searchsorted(ends, last)
    spans = list(enumerate(pairwise([0, *ends])))
    due = np.column_stack([np.bincount(codes, last.clip(*x) - first.clip(*x), groups) for _, x in spans])
    seen = np.column_stack([np.bincount(codes, fixed & (band == k), groups) for k, _ in spans])
    due *= (seen.sum(0) + 1) / (due.sum(0) + 1)  # the pace of all groups together is forecast elsewhere
    overall = _pooled(seen.sum(1, keepdims=True), due.sum(1, keepdims=True), np.ones((len(repair), groups, 1)), rng)
    return GroupSpeeds(_pooled(seen, due, overall, rng), ages, hazard, ends)
