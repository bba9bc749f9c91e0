"""A phase-type survival model for durations with right censoring, as a PyMC model.

The survival function is S(t) = α exp(T t) 1, in canonical form. Durations are grouped into bins of age, as in a life
table. If d_k end in bin k and s_k pass through it, its conditional survival q_k = S(t_k) / S(t_k-1) has the likelihood

    d_k * log(1 - q_k) + s_k * log(q_k)

A duration that is censored passes a fraction of its last bin.

Klein, J. P. and Moeschberger, M. L. (2003). Survival Analysis: Techniques for Censored and Truncated Data.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from types import ModuleType

import numpy as np

from bayes_srm.inference.density import Draws, Sampling
from bayes_srm.inference.maths import Maths, Named, Operand, Tensor, symbolic
from bayes_srm.inference.nuts import Posterior, sample
from bayes_srm.inference.observed import observe
from bayes_srm.inference.priors import lognormal
from bayes_srm.inference.problem import Coords, Definition, Problem
from bayes_srm.models.canonical_phase_type import canonical_chain, canonical_parameters, few_phases_log_survival
from bayes_srm.models.parameters import Parameter, declare_all
from bayes_srm.phasetype.batch import FEW_PHASES, PhaseBatch
from bayes_srm.phasetype.layout import Layout

# Chosen by hand: each bin is then about a third longer than the last, on a tracker of some years.
DURATION_BINS = 32


@dataclass(frozen=True)
class DurationModel:
    """Durations are counted in bins that widen geometrically, so cost does not grow with their number.

    The first bin holds all that is shorter than `resolution`, zeros included, and no phase is more than
    three times faster than that: it could not be seen, and would only make the queue's chain stiff.
    """

    phases: int
    scale: float  # a typical duration: the unit in which rates are sampled
    resolution: float
    long_tailed: bool = False  # as a bug's time open is: some are never fixed

    @property
    def parameters(self) -> list[Parameter]:
        if self.long_tailed:
            # Where no bug is old yet, this prior says that the hazard goes on falling: with four phases the slowest
            # is about ten times as long as the mean so far. Chosen by hand among three settings, by the burn-down of
            # single versions of Hadoop. docs/accuracy.md has the score on other projects.
            slowest = Parameter("rate", lognormal(0.8 / 2 ** (self.phases - 1), 1.2))
            return [slowest, *canonical_parameters(self.phases, lognormal(6, 1))]
        # Chosen by hand: the slowest phase is about as long as the mean, and each next one several times faster.
        return [Parameter("rate", lognormal(0.7, 1.5)), *canonical_parameters(self.phases, lognormal(5, 1.2))]

    def as_problem(self, name: str, define: Definition, data: Mapping[str, np.ndarray], coords: Coords) -> Problem:
        """A problem whose `define` calls `log_survival`. `name` says all else that its graph depends on."""
        priors = {key: value for each in self.parameters for key, value in each.prior.data(each.name).items()}
        return Problem(
            f"{name} in {self.phases} phases", define, {**data, **priors}, {"phase": range(1, self.phases), **coords}
        )

    def _chain(self, values: Mapping[str, Tensor], resolution: Operand) -> tuple[list[Operand], list[Tensor]]:
        initial, rates = canonical_chain(self.phases, values)
        return initial, [1 / (1 / rate + resolution / 3) for rate in rates]

    def batch(self, draws: Draws) -> PhaseBatch:
        initial, rates = self._chain(draws, self.resolution / self.scale)
        starts = np.column_stack(np.broadcast_arrays(*initial, rates[0])[:-1])
        return PhaseBatch(Layout.canonical(self.phases), starts, np.column_stack(rates) / self.scale)

    def edges(self, durations: np.ndarray) -> np.ndarray:
        return np.geomspace(self.resolution, max(durations.max() * (1 + 1e-9), 2 * self.resolution), DURATION_BINS)

    def log_survival(self, pm: ModuleType, data: Named) -> Tensor:
        """Add the parameters to the PyMC model, and give log S at `data.edges`, which are in units of `scale`."""
        xp = symbolic()
        edges = data.edges
        chain = self._chain(declare_all(pm, data, self.parameters), edges[0])
        if self.phases <= FEW_PHASES:
            return few_phases_log_survival(xp, *chain, edges)
        return xp.phase_type(Layout.canonical(self.phases), *chain, edges)[0]

    def survival_curves(self, variables: Draws, edges: np.ndarray) -> list[np.ndarray]:
        """Give the log survival function at some of the `edges`, by chain and draw.

        Many settings of the phases give one curve, so this must converge.
        """
        batch = self.batch({each.name: variables[each.name].ravel() for each in self.parameters})
        return list(batch.log_survival(edges[::6]).T.reshape(-1, *variables["rate"].shape))

    def problem(self, durations: np.ndarray, censored: np.ndarray) -> Problem:
        edges = self.edges(durations)
        ended, passed, last = np.zeros(DURATION_BINS), np.zeros(DURATION_BINS), np.searchsorted(edges, durations)
        for k, (start, stop) in enumerate(pairwise([0, *edges])):
            ended[k] = np.sum(~censored & (last == k))
            # A censored duration passes a part of its last bin, which interpolates its log survival.
            passed[k] = np.where(censored, ((durations - start) / (stop - start)).clip(0, 1), last > k).sum()

        def log_likelihood(xp: Maths, ended: Tensor, p: Named) -> Tensor:
            return ended * xp.log1mexp(p.log_passing) + (p.at_risk - ended) * p.log_passing

        def simulate(rng: np.random.Generator, size: int, p: Named) -> np.ndarray:
            return rng.binomial(np.rint(p.at_risk).astype(int), -np.expm1(p.log_passing))

        def define(pm: ModuleType, data: Named) -> None:
            xp = symbolic()
            log_survival = self.log_survival(pm, data)
            given = {
                "log_passing": xp.minimum(log_survival - xp.lagged(log_survival), -1e-300),
                "at_risk": data.at_risk,
            }
            observe(pm, "durations", data.ended, given, log_likelihood, simulate, "age")

        data = {"edges": edges / self.scale, "ended": ended, "at_risk": ended + passed}
        return self.as_problem("durations", define, data, {"age": edges})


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
    judged_on = partial(model.survival_curves, edges=model.edges(durations))
    return DurationFit(model, sample(model.problem(durations, censored), rng, sampling, judged_on))


def mean_duration(durations: np.ndarray, censored: np.ndarray) -> float:
    """The exponential distribution's estimate, which allows for censoring."""
    return float(durations.sum() / (~censored).sum())
