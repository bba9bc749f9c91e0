"""The repair time with unlimited crews: a hierarchical proportional hazards model with a phase-type baseline.

It is fitted to every bug of the tracker, whatever the question selects. A bug of stratum s has, at age a, the hazard

    h(a) = h0(a) * exp(effect' x_s) * u[s, band(a)]

h0 is the hazard of a phase-type distribution in canonical form. x_s has an indicator for each filter, for each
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

import re
from collections.abc import Iterable, Sequence
from itertools import pairwise
from types import ModuleType
from typing import NamedTuple

import numpy as np

from bayes_srm.cells.words import header_key
from bayes_srm.domain.log import FailureLog
from bayes_srm.domain.matching import Condition, Match
from bayes_srm.domain.priorities import is_level
from bayes_srm.domain.releases import InRelease
from bayes_srm.inference.density import Draws, Sampling
from bayes_srm.inference.maths import Maths, Named, Tensor, symbolic
from bayes_srm.inference.nuts import sample
from bayes_srm.inference.observed import observe
from bayes_srm.inference.priors import lognormal
from bayes_srm.inference.problem import Problem
from bayes_srm.models.repair.durations import DURATION_BINS, DurationFit, DurationModel
from bayes_srm.models.repair.history import RepairHistory

BANDS = 4
BINS_IN_BAND = DURATION_BINS // BANDS
FRAILTY_PRECISION = lognormal(8, 0.7)  # chosen by hand: a stratum departs from its effects by about a third
# In the likelihood, to bound its cost. The smaller ones enter it as one, but keep their own frailties.
MOST_STRATA = 30
# The standard deviations of the effects' priors. Blockers are often fixed three times as fast as the rest, but one
# version is much like the next. Each of those two did best on Hadoop, of three tried. The last was chosen by hand.
PRIORITY_SCALE, RELEASE_SCALE, EFFECT_SCALE = 1.2, 0.25, 0.6
# To bound the cost of the fit. Beyond these, strata still have their own frailties.
MOST_EFFECTS, MOST_GROUP_EFFECTS = 6, 5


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
        """Count the fixes and the exposure. `strata` and `features` have a row for each bug."""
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
        """Give the table with all but the largest strata as one."""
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


def _log_likelihood(xp: Maths, fixes: Tensor, p: Named) -> Tensor:
    """Give the log likelihood of the fixes by stratum, band and bin: Poisson for one stratum, and else negative
    multinomial in each band.
    """
    by_age = (fixes.sum(0) * xp.log(p.bin_hazards)).sum()
    at_baseline = (p.exposure * p.bin_hazards).sum(-1)
    if not hasattr(p, "precision"):
        return by_age - at_baseline.sum()
    in_bands = fixes.sum(-1)
    frailty_terms = _log_frailty_term(xp, in_bands, xp.exp(p.log_ratios)[:, None] * at_baseline, p.precision)
    return by_age + (in_bands.sum(-1) * p.log_ratios).sum() + frailty_terms.sum()


def _simulate(rng: np.random.Generator, size: int, p: Named) -> np.ndarray:
    means = p.exposure * p.bin_hazards
    if hasattr(p, "precision"):
        frailties = rng.gamma(p.precision, 1 / p.precision, means.shape[:2])
        means = means * (np.exp(p.log_ratios)[:, None] * frailties)[..., None]
    return rng.poisson(means)


def repair_time_problem(model: DurationModel, table: LifeTable, scales: Sequence[float]) -> Problem:
    table = table.merged(MOST_STRATA)
    strata = len(table.fixes)
    effects = table.features.shape[1] if strata > 1 else 0
    shape = strata, BANDS, BINS_IN_BAND
    data = {"edges": table.edges / model.scale, "observed": table.fixes.reshape(shape)}
    data |= {"exposure": table.exposure.reshape(shape), "features": table.features, "scales": np.array(scales)}

    def define(pm: ModuleType, data: Named) -> None:
        xp = symbolic()
        log_survival = model.log_survival(pm, data)
        bin_hazards = xp.maximum(xp.lagged(log_survival) - log_survival, 1e-300).reshape((BANDS, BINS_IN_BAND))
        given = {"exposure": data.exposure, "bin_hazards": bin_hazards}
        if strata > 1:
            effect = pm.Normal("effect", 0, data.scales, dims="feature") if effects else data.scales
            given["log_ratios"] = xp.dot(data.features, effect)
            given["precision"] = FRAILTY_PRECISION.variable(pm, "frailty_precision")
        observe(pm, "fixes", data.observed, given, _log_likelihood, _simulate, ("stratum", "band", "bin"))

    coords = {
        name: range(size) for name, size in zip(("stratum", "band", "bin", "feature"), (*shape, effects), strict=True)
    }
    return model.as_problem(f"repair times with {effects} effects, {strata > 1}", define, data, coords)


def fit_repair_times(
    model: DurationModel, table: LifeTable, rng: np.random.Generator, sampling: Sampling, scales: Sequence[float] = ()
) -> DurationFit:
    def judged_on(variables: Draws) -> list[np.ndarray]:
        effects = list(np.moveaxis(variables["effect"], -1, 0)) if "effect" in variables else []
        precision = [variables["frailty_precision"]] if "frailty_precision" in variables else []
        return [*model.survival_curves(variables, table.edges), *effects, *precision]

    return DurationFit(model, sample(repair_time_problem(model, table, scales), rng, sampling, judged_on))


def draw_hazard_ratios(
    model: DurationModel, parameters: Draws, table: LifeTable, wanted: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """Draw what multiplies the baseline hazard.

    Axes: each draw of the `parameters`; each of the `wanted` strata; band.

    Where the fit had one stratum, as under a later question that names a limit, the precision comes from its prior.
    """
    bin_hazards = -np.diff(model.batch(parameters).log_survival(table.edges), prepend=0)
    draws, fixes, exposure = len(bin_hazards), table.fixes[wanted], table.exposure[wanted]
    precision = parameters.get("frailty_precision")
    if precision is None:
        precision = np.array([FRAILTY_PRECISION.draw(rng) for _ in range(draws)])
    effects = parameters.get("effect", np.zeros((draws, 0)))
    ratios = np.exp(effects @ table.features[wanted].T)
    out = np.empty((draws, wanted.size, BANDS), np.float32)
    for band in range(BANDS):
        cumulative_hazard = ratios * (bin_hazards[:, _bins_of(band)] @ exposure[:, _bins_of(band)].T)
        frailties = rng.gamma(precision[:, None] + fixes[:, _bins_of(band)].sum(1)) / (
            precision[:, None] + cumulative_hazard
        )
        out[..., band] = np.maximum(ratios * frailties, 1e-9)
    return out


class Effects(NamedTuple):
    features: np.ndarray  # x, with a row for each id
    scales: tuple[float, ...]  # the standard deviation of each effect's prior

    @property
    def key(self) -> tuple[bytes, tuple[float, ...]]:
        """Equal for equal effects."""
        return self.features.tobytes(), self.scales


def repair_effects(log: FailureLog, of_limits: Iterable[Condition]) -> Effects | None:
    """An effect for each filter, each condition of a limit, and the largest groups, wherever it was written.

    They cover every bug of the tracker, so that what holds of blockers is learnt from other releases' too.
    """
    bugs = log.bugs
    if bugs is None:
        return None
    conditions = list(of_limits)
    if log.groups:  # the largest of all is the reference
        largest = np.argsort(-log.groups.sizes(bugs.own), kind="stable")[1 : MOST_GROUP_EFFECTS + 1]
        conditions += [Condition(log.groups.header, "=", (log.groups.names[code],)) for code in largest]
    distinct = {}
    for condition, match in [*bugs.filters.items(), *((each, bugs.match_alone(each)) for each in conditions)]:
        feature = bugs.is_bug & (match == Match.YES)
        if 0 < feature.sum() < bugs.is_bug.sum():
            distinct[feature.tobytes()] = feature, _prior_scale(condition)
    kept = list(distinct.values())[:MOST_EFFECTS]
    features = np.array([feature for feature, _ in kept], bool).reshape(-1, bugs.size).T
    return Effects(features, tuple(scale for _, scale in kept))


def _prior_scale(condition: Condition) -> float:
    if isinstance(condition, InRelease):
        return RELEASE_SCALE
    is_priority = re.search("priorit|severit", header_key(condition.header)) or all(map(is_level, condition.values))
    return PRIORITY_SCALE if is_priority else EFFECT_SCALE
