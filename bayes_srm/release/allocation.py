"""Optimal allocation of test effort: the split of a budget between covariates that finds the most faults.

It maximises the posterior mean of the faults expected in the next interval, under the proportional hazards model of
`models.nhpp.covariates`, by sequential quadratic programming on the simplex.
"""

import math
from dataclasses import dataclass
from numbers import Real
from typing import TYPE_CHECKING, NamedTuple, cast

import numpy as np
from scipy.optimize import minimize

from bayes_srm.domain.log import FailureLog
from bayes_srm.errors import InputError
from bayes_srm.fitting.bayes_fit import BayesFit
from bayes_srm.fitting.fit import PriorsLike, fit
from bayes_srm.fitting.results import require_failures
from bayes_srm.inference.maths import NUMERIC
from bayes_srm.models.catalogue import ModelLike
from bayes_srm.models.nhpp.covariates import CovariateModel
from bayes_srm.utils.display import Shown, View
from bayes_srm.utils.intervals import Interval, interval
from bayes_srm.utils.randomness import chosen_seed

if TYPE_CHECKING:
    import pandas as pd


class Share(NamedTuple):
    """One activity's share of a budget."""

    covariate: str  # the activity's column
    amount: float  # what to spend on it
    chance_best: float  # the chance that a unit of it finds more than a unit of any other
    most_seen: float  # the most that any past interval spent on it


@dataclass(frozen=True, eq=False, repr=False)
class Allocation(Shown):
    shares: list[Share]
    found: Interval  # the faults expected in the next interval, across the posterior
    found_evenly: Interval
    chance_beats_even: float
    converged: bool
    warnings: list[str]
    seed: int

    def summary(self) -> "pd.DataFrame":
        import pandas as pd

        return pd.DataFrame(self.shares).set_index("covariate")

    def _view(self) -> View:
        return View("The split that should find most", self.summary(), self.warnings)


def allocate(
    log: FailureLog,
    budget: float,
    model: ModelLike = "goel-okumoto",
    *,
    priors: PriorsLike = None,
    seed: int | None = None,
) -> Allocation:
    """Split the next interval's budget between the covariates, to find the most faults on average over the posterior.

    Parameters
    ----------
    log : FailureLog
        From `read`, with two or more `covariates` in one unit, such as the hours of each activity.
    budget : float
        In that unit, for one interval as long as the last.
    model : str, path or curve
        It is fitted with overdispersed noise.
    priors : mapping or path, optional
        As for `fit`.
    seed : int, optional
        The same seed gives the same result on one machine.

    Returns
    -------
    Allocation
        With `shares`, `found`, `found_evenly`, `chance_beats_even` and `warnings`.

    Examples
    --------
    >>> hours = {"reviews": [1, 4, 1, 5, 2, 4], "fuzzing": [3, 3, 1, 1, 4, 2]}
    >>> log = srm.FailureLog(range(1, 7), 6, counts=[9, 41, 7, 52, 8, 22], covariates=hours)
    >>> max(srm.allocate(log, 4, seed=1).shares, key=lambda share: share.amount).covariate
    'reviews'
    """
    require_failures(log)
    if len(log.covariates) < 2:
        raise InputError(f"{log.source}: a budget needs two or more activities to go to. Name them as `covariates`.")
    if not (isinstance(budget, Real) and 0 < budget < math.inf):
        raise InputError("`budget` must be a number above zero.")
    fitted = cast(BayesFit, fit(log, model, noise="overdispersed", priors=priors, seed=(seed := chosen_seed(seed))))
    finding = _NextInterval(fitted)
    count = len(log.covariates)
    even, whole = np.full(count, 1 / count), {"type": "eq", "fun": lambda split: split.sum() - 1}

    def loss(split: np.ndarray) -> float:
        return -math.log(finding.faults(split * budget).mean() + 1e-300)

    # The gain is convex in the budget until faults run short, so a corner may be best and the middle a trap.
    starts = [even, *np.eye(count)]
    ends = [minimize(loss, start, bounds=[(0, 1)] * count, constraints=whole).x.clip(0).round(4) for start in starts]
    amounts = min((split / split.sum() for split in [*starts, *ends] if split.any()), key=loss) * budget
    best = np.bincount(finding.slopes.argmax(1), minlength=count) / len(finding.slopes)
    seen = list(log.covariates.values())
    shares = [Share(*row) for row in zip(log.covariates, amounts.tolist(), best.tolist(), map(max, seen), strict=True)]
    warnings = [
        f"{share.amount:g} of {share.covariate!r} is outside the {min(past):g} to {max(past):g} seen in an interval, "
        "so its effect is a guess."
        for share, past in zip(shares, seen, strict=True)
        if not min(past) <= share.amount <= max(past)
    ]
    if not fitted.converged:
        warnings.append(f"Do not rely on this split: {fitted.posterior.diagnostics.problem}.")
    found, evenly = finding.faults(amounts), finding.faults(even * budget)
    beats = float(np.mean(found > evenly))
    return Allocation(shares, interval(found), interval(evenly), beats, fitted.converged, warnings, seed)


class _NextInterval:
    def __init__(self, fitted: BayesFit) -> None:
        model, log = cast(CovariateModel, fitted.model), fitted.log
        p, self._mean_value = model.to_scaled(fitted.posterior.pick(slice(None)), log.end), model.mean_value
        edges = 1 + np.array([0, np.diff(log.times, prepend=0)[-1]]) / log.end
        self._rise = np.diff(model.plain.mean_value.curve(NUMERIC, edges, p)[0])
        self._reached, self._means = model.mean_value.curve(NUMERIC, edges[:1], p)[0], model.design.means
        self._log_scale = np.log(p.expected_failures) - model.mean_value.log_normaliser(NUMERIC, p)
        self.slopes = np.hstack(model.design.effects(p)) / model.design.spreads

    def faults(self, amounts: np.ndarray) -> np.ndarray:
        factor = np.exp((self.slopes @ (amounts - self._means)).clip(-200, 200))[:, None]
        with np.errstate(all="ignore"):
            log_rise = self._mean_value.log_rise(NUMERIC, self._reached, self._reached + factor * self._rise)
        return np.exp(self._log_scale + log_rise)[:, 0]
