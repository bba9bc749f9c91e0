"""A phase-type posterior for durations, some of which have not ended yet."""

from collections.abc import Mapping
from dataclasses import dataclass
from types import ModuleType

import numpy as np

from bayes_srm.inference.canonical import canonical_chain, canonical_priors, few_phases_log_survival
from bayes_srm.inference.density import Draws, Sampling
from bayes_srm.inference.maths import Named, Operand, Tensor, symbolic
from bayes_srm.inference.posterior import Posterior, sample
from bayes_srm.inference.priors import Prior, lognormal
from bayes_srm.inference.problem import Problem
from bayes_srm.phasetype.batch import FEW_PHASES, PhaseBatch
from bayes_srm.phasetype.layout import Layout

BINS = 32


@dataclass(frozen=True)
class DurationModel:
    """Durations are counted in bins that widen geometrically, so cost does not grow with their number.

    The first bin holds all that is shorter than `resolution`, zeros included, and no phase is more than
    three times faster than that: it could not be seen, and would only make the queue's chain stiff.
    """

    phases: int
    scale: float  # a typical duration: the unit in which rates are sampled
    resolution: float

    @property
    def priors(self) -> dict[str, Prior]:
        return {"rate": lognormal(0.7, 1.5), **canonical_priors(self.phases, lognormal(5, 1.2))}

    def _chain(self, values: Mapping[str, Tensor], resolution: Operand) -> tuple[list[Operand], list[Tensor]]:
        initial, rates = canonical_chain(self.phases, values)
        return initial, [1 / (1 / rate + resolution / 3) for rate in rates]

    def batch(self, draws: Draws) -> PhaseBatch:
        initial, rates = self._chain(draws, self.resolution / self.scale)
        starts = np.column_stack(np.broadcast_arrays(*initial, rates[0])[:-1])
        return PhaseBatch(Layout.canonical(self.phases), starts, np.column_stack(rates) / self.scale)

    def edges(self, durations: np.ndarray) -> np.ndarray:
        return np.geomspace(self.resolution, max(durations.max() * (1 + 1e-9), 2 * self.resolution), BINS)

    def problem(self, durations: np.ndarray, censored: np.ndarray) -> Problem:
        edges = self.edges(durations)
        ended = np.bincount(np.searchsorted(edges, durations[~censored]), minlength=BINS)
        # A censored duration is shared between the edges around it, which interpolates its log survival.
        place = np.interp(durations[censored], np.append(0, edges), np.arange(BINS + 1))
        below = np.minimum(place.astype(int), BINS - 1)
        lasted = np.bincount(below, below + 1 - place, BINS + 1) + np.bincount(below + 1, place - below, BINS + 1)

        def define(pm: ModuleType, data: Named) -> None:
            xp = symbolic()
            values = {name: prior.variable(pm, name) for name, prior in self.priors.items()}
            chain = self._chain(values, data.edges[0])
            if self.phases <= FEW_PHASES:
                later = few_phases_log_survival(xp, *chain, data.edges)
            else:
                later = xp.phase_type(Layout.canonical(self.phases), *chain, data.edges)[0]
            earlier = xp.lagged(later)
            log_shares = earlier + xp.log1mexp(xp.minimum(later - earlier, -1e-300))
            pm.Potential("durations", data.ended * log_shares + data.lasted * later)

        data = {"edges": edges / self.scale, "ended": ended, "lasted": lasted[1:]}
        return Problem(f"durations in {self.phases} phases", define, data)


@dataclass(frozen=True, eq=False)
class DurationFit:
    model: DurationModel
    posterior: Posterior

    def draws(self, count: int, rng: np.random.Generator) -> PhaseBatch:
        return self.model.batch(self.posterior.spread(count, rng))


def fit_durations(
    model: DurationModel,
    durations: np.ndarray,
    censored: np.ndarray,
    rng: np.random.Generator,
    sampling: Sampling = Sampling(),
) -> DurationFit:
    def survival_curve(variables: Draws) -> list[np.ndarray]:
        batch = model.batch({name: values.ravel() for name, values in variables.items()})
        curve = batch.log_survival(model.edges(durations)[::6])
        return list(curve.T.reshape(-1, *variables["rate"].shape))

    return DurationFit(model, sample(model.problem(durations, censored), rng, sampling, survival_curve))


def mean_duration(durations: np.ndarray, censored: np.ndarray) -> float:
    """The exponential distribution's estimate, which allows for censoring."""
    return float(durations.sum() / (~censored).sum())
