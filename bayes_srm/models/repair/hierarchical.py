"""The repair time with unlimited crews: a hierarchical proportional hazards model with a phase-type baseline.

It is fitted to every bug of the tracker, whatever the question selects. A bug of stratum s has, at age a, the hazard

    h(a) = h0(a) * exp(effect' x_s) * u[s, band(a)]

h0 is the hazard of a phase-type distribution in canonical form. x_s has an indicator for the release, for each
condition that a limit names and for the largest groups, and each `effect` has a normal prior about 0. A
stratum is the bugs that share all those and their group. Its frailties u, one for each of four bands of age, are
Gamma(frailty_precision, frailty_precision), which pools them towards the tracker's hazard.

Ages are cut into bins, within which the hazard is taken as constant (the piecewise exponential model). An open bug is
right-censored, and one that is older than the observation is left-truncated. Evidence from t ago is weighted by
exp(-t / discount time). With D fixes and the cumulative hazard E in a stratum's band, integrating its frailty out gives
the negative binomial term

    exp(effect' x_s)^D * Gamma(precision + D) / Gamma(precision) * precision^precision / (precision + E)^(precision + D)

So NUTS samples only the baseline, the effects and the precision, and each frailty is then drawn exactly, from
Gamma(precision + D, precision + E). With one stratum there are neither effects nor frailties.

Friedman, M. (1982). Piecewise exponential models for survival data with covariates. Annals of Statistics 10(1),
101-113. Clayton, D. G. (1991). A Monte Carlo method for Bayesian inference in frailty models. Biometrics 47(2),
467-485.
"""

from collections.abc import Sequence
from itertools import pairwise
from types import ModuleType
from typing import NamedTuple

import numpy as np

from bayes_srm.inference.density import Draws, Sampling
from bayes_srm.inference.maths import Maths, Named, Tensor, symbolic
from bayes_srm.inference.nuts import sample
from bayes_srm.inference.priors import Prior, lognormal
from bayes_srm.inference.problem import Problem
from bayes_srm.models.repair.durations import DURATION_BINS, DurationFit, DurationModel
from bayes_srm.models.repair.history import RepairHistory

BANDS = 4
BINS_IN_BAND = DURATION_BINS // BANDS
# The standard deviations of the effects' priors. Blockers are often fixed three times as fast as the rest, but one
# version is much like the next. Each of those two did best on Hadoop, of three tried. The last was chosen by hand.
PRIORITY_SCALE, RELEASE_SCALE, EFFECT_SCALE = 1.2, 0.25, 0.6
FRAILTY_PRECISION = lognormal(8, 0.7)  # chosen by hand: a stratum departs from its effects by about a third
# In the likelihood, to bound its cost. The smaller ones enter it as one, but keep their own frailties.
MOST_STRATA = 30


class Effects(NamedTuple):
    features: np.ndarray  # x, with a row for each bug of the tracker
    scales: Sequence[float]  # the standard deviation of each effect's prior


class LifeTable(NamedTuple):
    """Discounted counts, with a row for each stratum."""

    edges: np.ndarray  # the age at which each bin ends
    fixes: np.ndarray  # in each bin
    exposure: np.ndarray  # in each bin, as the number of bugs that pass all of it
    features: np.ndarray  # x

    @classmethod
    def of(
        cls, history: RepairHistory, edges: np.ndarray, strata: np.ndarray, features: np.ndarray, discount_time: float
    ) -> "LifeTable":
        """`strata` and `features` have a row for each bug."""
        size, entry, ages, is_open = strata.max() + 1, history.entry_ages, history.time_open, history.is_open
        # A clock may be too coarse for the first bin, so a bug fixed there is at risk for half of it, as actuaries say.
        ages = np.where(~is_open & (ages <= edges[0]), (np.minimum(entry, edges[0]) + edges[0]) / 2, ages)
        last, (fixes, exposure) = np.searchsorted(edges, ages), np.zeros((2, size, edges.size))
        for k, (start, stop) in enumerate(pairwise([0, *edges])):
            entered, left = entry.clip(start, stop), ages.clip(start, stop)
            ago = (history.end - history.opened - (entered + left) / 2).clip(0)
            weights = np.exp(-ago / discount_time)
            fixes[:, k] = np.bincount(strata, weights * (~is_open & (last == k)), size)
            exposure[:, k] = np.bincount(strata, weights * (left - entered).clip(0), size) / (stop - start)
        of_strata = np.zeros((size, features.shape[1]))
        of_strata[strata] = features
        return cls(edges, fixes, exposure, of_strata)

    def merged(self, most: int) -> "LifeTable":
        """With all but the largest strata as one."""
        if len(self.fixes) <= most:
            return self
        sizes = self.exposure.sum(1) + 1e-12
        large, small = np.split(np.argsort(-sizes, kind="stable"), [most - 1])
        fixes, exposure = (np.vstack([counts[large], counts[small].sum(0)]) for counts in (self.fixes, self.exposure))
        features = np.vstack([self.features[large], np.average(self.features[small], 0, sizes[small])])
        return LifeTable(self.edges, fixes, exposure, features)


def _bins_of(band: int) -> slice:
    return slice(band * BINS_IN_BAND, (band + 1) * BINS_IN_BAND)


def band_ends(edges: np.ndarray) -> np.ndarray:
    """The age at which each band but the last ends."""
    return edges[BINS_IN_BAND - 1 : -1 : BINS_IN_BAND]


def _log_frailty_term(xp: Maths, fixes: Tensor, cumulative_hazard: Tensor, precision: Tensor) -> Tensor:
    rising = xp.gammaln(precision + fixes) - xp.gammaln(precision) - fixes * xp.log(precision)
    return rising - (precision + fixes) * xp.log1p(cumulative_hazard / precision)


def repair_time_problem(model: DurationModel, table: LifeTable, scales: Sequence[float]) -> Problem:
    table = table.merged(MOST_STRATA)
    features, has_strata = range(table.features.shape[1]), len(table.fixes) > 1
    data = {"edges": table.edges / model.scale, "fixes": table.fixes.sum(0)}
    if has_strata:
        data |= {f"feature_{j}": table.features[:, j] for j in features}
        data |= {f"scale_{j}": np.array(scales[j]) for j in features}
        data |= {f"exposure_{band}": table.exposure[:, _bins_of(band)] for band in range(BANDS)}
        data |= {f"fixes_{band}": table.fixes[:, _bins_of(band)].sum(1) for band in range(BANDS)}
    else:
        data["exposure"] = table.exposure[0]

    def define(pm: ModuleType, data: Named) -> None:
        xp = symbolic()
        log_survival = model.log_survival(pm, data.edges)
        bin_hazards = xp.maximum(xp.lagged(log_survival) - log_survival, 1e-300)
        pm.Potential("fixes_by_age", data.fixes * xp.log(bin_hazards))
        if not has_strata:
            pm.Potential("time_at_risk", -data.exposure * bin_hazards)
            return
        effects = [Prior("normal", 0, getattr(data, f"scale_{j}")).variable(pm, f"effect_{j}") for j in features]
        precision = FRAILTY_PRECISION.variable(pm, "frailty_precision")
        log_ratios = sum(effect * getattr(data, f"feature_{j}") for j, effect in enumerate(effects))
        ratios = xp.exp(log_ratios) if effects else 1.0
        for band in range(BANDS):
            fixes = getattr(data, f"fixes_{band}")
            cumulative_hazard = ratios * (getattr(data, f"exposure_{band}") * bin_hazards[_bins_of(band)]).sum(-1)
            pm.Potential(
                f"band_{band}", fixes * log_ratios + _log_frailty_term(xp, fixes, cumulative_hazard, precision)
            )

    return Problem(f"repair times in {model.phases} phases, {model.long_tailed}, {list(data)}", define, data)


def fit_repair_times(
    model: DurationModel, table: LifeTable, rng: np.random.Generator, sampling: Sampling, scales: Sequence[float] = ()
) -> DurationFit:
    def judged_on(variables: Draws) -> list[np.ndarray]:
        others = [values for name, values in variables.items() if name not in model.priors]
        return [*model.survival_curves(variables, table.edges), *others]

    return DurationFit(model, sample(repair_time_problem(model, table, scales), rng, sampling, judged_on))


def draw_hazard_ratios(
    model: DurationModel, parameters: Draws, table: LifeTable, wanted: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """What multiplies the baseline hazard. Axes: each draw of the `parameters`; each of the `wanted` strata; band.

    Where the fit had one stratum, as under a later question that names a limit, the precision comes from its prior.
    """
    bin_hazards = -np.diff(model.batch(parameters).log_survival(table.edges), prepend=0)
    draws, fixes, exposure = len(bin_hazards), table.fixes[wanted], table.exposure[wanted]
    precision = parameters.get("frailty_precision")
    if precision is None:
        precision = np.array([FRAILTY_PRECISION.draw(rng) for _ in range(draws)])
    effects = np.array([parameters[f"effect_{j}"] for j in range(table.features.shape[1])]).reshape(-1, draws)
    ratios = np.exp(effects.T @ table.features[wanted].T)
    out = np.empty((draws, wanted.size, BANDS), np.float32)
    for band in range(BANDS):
        cumulative_hazard = ratios * (bin_hazards[:, _bins_of(band)] @ exposure[:, _bins_of(band)].T)
        frailties = rng.gamma(precision[:, None] + fixes[:, _bins_of(band)].sum(1)) / (
            precision[:, None] + cumulative_hazard
        )
        out[..., band] = np.maximum(ratios * frailties, 1e-9)
    return out
