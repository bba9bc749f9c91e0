"""Draws of a phase-type duration that come from the user, in any of the forms that they may take."""

from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from bayes_srm.errors import InputError
from bayes_srm.inference.diagnostics import Diagnostics
from bayes_srm.inference.given_draws import GivenDraws, holds_posterior
from bayes_srm.models.repair.approximation import Approximation, approximate
from bayes_srm.phasetype.batch import PhaseBatch
from bayes_srm.phasetype.distribution import PhaseType, check_chains
from bayes_srm.utils.randomness import generator

KEPT_DRAWS = 2000


@dataclass(frozen=True, eq=False)
class DurationDraws:
    batch: PhaseBatch
    diagnostics: Diagnostics | None = None  # where they came with their chains
    warnings: tuple[str, ...] = ()

    def draws(self, count: int, rng: np.random.Generator) -> PhaseBatch:
        return self.batch[np.resize(rng.permutation(len(self.batch)), count)]


def is_sample(given: Any) -> bool:
    """Say whether these are durations themselves."""
    if isinstance(given, list | tuple):
        return bool(given) and all(isinstance(each, Real) for each in given)
    return hasattr(given, "dtype") and np.ndim(given) > 0


def are_distributions(given: Any) -> bool:
    return isinstance(given, list | tuple) and all(isinstance(each, PhaseType) for each in given)


def duration_draws(given: Any, name: str, phases: int = 3, seed: int | None = None) -> DurationDraws | None:
    """Give draws of a distribution of durations.

    It is None if `given` is only one distribution, or a mean. Durations are fitted by Bayes.
    """
    try:
        if is_sample(given):
            given = approximate(given, phases, "bayes", seed=seed)
        if isinstance(given, Approximation):
            return _of_approximation(given)
        if are_distributions(given):
            return DurationDraws(_stacked(given))
        return _of_posterior(GivenDraws.of(given)) if holds_posterior(given) else None
    except InputError as error:
        raise InputError(f"`{name}`: {error}") from error


def _of_approximation(fitted: Approximation) -> DurationDraws:
    fit = fitted.posterior_fit
    if fit is None:
        return DurationDraws(_stacked([fitted.distribution]), None, fitted.warnings)
    return DurationDraws(fit.draws(KEPT_DRAWS, generator(0)), fit.posterior.diagnostics, fitted.warnings)


def _stacked(draws: Sequence[PhaseType]) -> PhaseBatch:
    if len({draw.phases for draw in draws}) != 1:
        raise InputError(
            "Give at least one draw of each distribution, all with the same number of phases. "
            "For a distribution for each fault, put each in a list of its own."
        )
    return PhaseBatch.of(np.array([draw.initial for draw in draws]), np.array([draw.generator for draw in draws]))


def _of_posterior(given: GivenDraws) -> DurationDraws:
    """Read the distributions of a user's posterior. Without `initial`, a duration starts in the first phase."""
    generators = given.chosen.get("generator")
    if generators is None or generators.ndim != 4:
        raise InputError(
            "the posterior needs one matrix named generator, and perhaps a vector named initial. Record them with "
            "`pm.Deterministic`, and choose one group of a hierarchical model with `sel`."
        )
    phases = generators.shape[-1]
    initial = given.chosen.get("initial", np.broadcast_to(np.eye(phases)[0], (*given.shape, phases)))
    if initial.shape != generators.shape[:3] or generators.shape[2] != phases:
        raise InputError("the posterior's generator must be square, with a row for each entry of initial.")
    chains = initial.reshape(-1, phases), generators.reshape(-1, phases, phases)
    check_chains(*chains)
    batch = PhaseBatch.of(*chains)
    # Many settings of the phases give one distribution, so it is the mean that must converge.
    diagnostics = GivenDraws(given.chosen, {}, given.statistics, {}).diagnostics([batch.means.reshape(given.shape)])
    warnings = (f"Do not rely on this posterior: {diagnostics.problem}.",) if diagnostics.problem else ()
    return DurationDraws(batch[generator(0).permutation(len(batch))[:KEPT_DRAWS]], diagnostics, warnings)
