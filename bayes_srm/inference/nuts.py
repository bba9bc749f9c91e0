"""Sampling a PyMC model by the No-U-Turn sampler (NUTS), with more careful settings each time that the diagnostics
fail.

Hoffman, M. D. and Gelman, A. (2014). The No-U-Turn sampler. Journal of Machine Learning Research 15, 1593-1623.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

import numpy as np

from bayes_srm.inference.bridge_sampling import log_evidence
from bayes_srm.inference.density import MAX_DRAWS, SHORTEST_CHAIN, Chains, Draws, Sampling, Settings
from bayes_srm.inference.diagnostics import Diagnostics, diagnose
from bayes_srm.inference.maths import Named
from bayes_srm.inference.mle import find_peaks, posterior_mode
from bayes_srm.inference.modes import DEEPEST, MAX_MISSED, missed_modes
from bayes_srm.inference.problem import Problem

if TYPE_CHECKING:
    import xarray as xr

# Each attempt's multiple of the draws asked for, its tuning steps and its target acceptance rate. Chosen
# by hand: the models are small and start at their mode, so the first attempt can be short.
ATTEMPTS = ((1, 150, 0.8), (2, 400, 0.92), (4, 1000, 0.98))
Axis = tuple[str, Sequence[object] | None]  # its dimension, and its coordinates unless those are 0, 1, 2 and so on
Labels = Mapping[str, Sequence[Axis]]


@dataclass(frozen=True, eq=False)
class Posterior:
    variables: Draws = field(repr=False)  # each with axes chain and draw, then its own
    statistics: Draws = field(repr=False)  # the sampler's
    diagnostics: Diagnostics
    log_evidence: float
    # These three serve the fit that made them, and are not saved.
    points: np.ndarray = field(default_factory=lambda: np.empty(0), repr=False)  # on the unconstrained scale
    log_likelihood: np.ndarray = field(default_factory=lambda: np.empty(0), repr=False)
    warnings: tuple[str, ...] = ()

    @property
    def shape(self) -> tuple[int, ...]:
        return self.statistics["diverging"].shape

    def pick(self, chosen: np.ndarray | slice) -> Draws:
        return {name: values.reshape(-1, *values.shape[2:])[chosen] for name, values in self.variables.items()}

    def order(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """Choose `count` draws in random order, none used again before all have been used."""
        return np.resize(rng.permutation(self.statistics["diverging"].size), count)

    def spread(self, count: int, rng: np.random.Generator) -> Draws:
        return self.pick(self.order(count, rng))

    def columns(self, count: int, rng: np.random.Generator) -> Named:
        """Give some draws as columns, as a state-space model takes them."""
        return Named(**{name: values[:, None] for name, values in self.spread(count, rng).items()})

    def dataset(self, arrays: Draws, labels: Labels | None = None) -> "xr.Dataset":
        """Put some arrays in ArviZ's schema. `labels` has the axes of some variables."""
        import xarray as xr

        dataset = xr.Dataset(coords=dict(zip(("chain", "draw"), map(np.arange, self.shape), strict=True)))
        for name, values in arrays.items():
            axes = (labels or {}).get(name) or [(f"{name}_dim_{axis}", None) for axis in range(values.ndim - 2)]
            own = {
                dim: range(size) if x is None else list(x)
                for (dim, x), size in zip(axes, values.shape[2:], strict=False)
            }
            dataset[name] = xr.DataArray(values, own, ("chain", "draw", *own))
        return dataset

    def groups(self, labels: Labels | None = None) -> dict[str, "xr.Dataset"]:
        return {"posterior": self.dataset(self.variables, labels), "sample_stats": self.dataset(self.statistics)}


def sample(
    problem: Problem,
    rng: np.random.Generator,
    sampling: Sampling = Sampling(),
    judged_on: Callable[[Draws], Sequence[np.ndarray]] | None = None,
    starts: int = 1,
) -> Posterior:
    """Sample a posterior with NUTS, and try again with more care if it does not converge.

    `judged_on` names what must converge, where the free variables themselves are only labels.

    With several `starts`, other modes are looked for, and one that the chains missed is a flaw of the posterior.
    """
    problem = problem.on(sampling.backend)
    density = problem.density

    def judged(points: np.ndarray) -> np.ndarray:
        return np.moveaxis(points, 2, 0) if judged_on is None else np.array(judged_on(density.variables(points)))

    def sampled(centre: np.ndarray, jitter: bool) -> tuple[Chains, Diagnostics, float]:
        chains, diagnostics = _until_converged(problem, centre, jitter, sampling, judged, rng)
        return chains, diagnostics, log_evidence(density.joint, chains.points, chains.statistics["lp"], rng)

    peaks = find_peaks(density, density.joint, starts) if starts > 1 else [posterior_mode(density)]
    chains, diagnostics, evidence = sampled(peaks[0].point, True)
    if starts > 1:
        if _strayed(chains, peaks[0].value):
            chains, diagnostics, evidence = sampled(peaks[0].point, False)
        missed = missed_modes(problem, chains, evidence, peaks, judged, rng)
        if missed.heaviest is not None:
            chains, diagnostics, evidence = sampled(missed.heaviest, False)
            missed = missed_modes(problem, chains, evidence, peaks, judged, rng)
        if missed.share > MAX_MISSED:
            flaw = f"its posterior has several modes, and the draws leave out about {missed.share:.0%} of it"
            diagnostics = replace(diagnostics, flaw=flaw)
    points, joint = chains.points, chains.statistics["lp"]
    log_prior = density.prior.at(points.reshape(-1, density.size)).reshape(joint.shape)
    variables = density.variables(points)
    return Posterior(variables, chains.statistics, diagnostics, evidence, points, joint - log_prior, problem.warnings)


def _strayed(chains: Chains, highest: float) -> bool:
    """Say whether a chain was caught by a mode far below the highest.

    In d dimensions draws lie about d / 2 under it.
    """
    lowest = chains.statistics["lp"].max(1).min()
    return bool(lowest < highest - DEEPEST / 2 - chains.points.shape[2] / 2)


def _until_converged(
    problem: Problem,
    centre: np.ndarray,
    jitter: bool,
    sampling: Sampling,
    judged: Callable[[np.ndarray], np.ndarray],
    rng: np.random.Generator,
) -> tuple[Chains, Diagnostics]:
    def run(settings: Settings) -> Chains:
        return problem.run_nuts(centre, settings, int(rng.integers(2**31)), jitter)

    def judge(chains: Chains) -> Diagnostics:
        return diagnose(judged(chains.points), chains.statistics["diverging"], chains.statistics["tree_depth"])

    for multiple, tune, target in ATTEMPTS:
        length = max(min(sampling.draws * multiple, MAX_DRAWS) // sampling.chains, SHORTEST_CHAIN)
        settings = Settings(length, tune, target, sampling.chains, problem.is_correlated)
        chains = run(settings)
        diagnostics = judge(chains)
        if diagnostics.needs_only_more_draws:
            chains = chains.followed_by(run(settings))
            diagnostics = judge(chains)
        if diagnostics.problem is None:
            break
    return chains, diagnostics
