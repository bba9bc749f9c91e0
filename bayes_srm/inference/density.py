"""All that sampling, optimising and evidence need of a model, whichever backend runs it."""

from dataclasses import dataclass
from typing import NamedTuple, Protocol, TypeVar

import numpy as np

from bayes_srm.errors import InferenceError, InputError

Draws = dict[str, np.ndarray]
BACKENDS = ("auto", "tape", "pymc")
POSTERIOR_DRAWS, MIN_DRAWS, MAX_DRAWS = 2000, 400, 200_000
CHAINS, MAX_CHAINS, SHORTEST_CHAIN = 4, 256, 100
# Chosen by hand: these models need a depth of about 3, so a deeper tree is a fit that is failing slowly.
MAX_DEPTH = 8
# By ArviZ's name, nutpie's.
SAMPLER_STATISTICS = {
    "lp": "logp",
    "diverging": "diverging",
    "energy": "energy",
    "tree_depth": "depth",
    "n_steps": "n_steps",
    "step_size": "step_size",
    "acceptance_rate": "mean_tree_accept",
}


@dataclass(frozen=True)
class Sampling:
    """What a user may choose. `draws` are shared between the chains."""

    draws: int = POSTERIOR_DRAWS
    chains: int = CHAINS
    backend: str = "auto"

    def __post_init__(self) -> None:
        for name, least, most in (("draws", MIN_DRAWS, MAX_DRAWS), ("chains", 1, MAX_CHAINS)):
            if not (isinstance(count := getattr(self, name), int | np.integer) and least <= count <= most):
                raise InputError(f"`{name}` {count}: ask for a whole number between {least} and {most:,}.")
        if self.backend not in BACKENDS:
            raise InputError(f"`backend` {self.backend}: use {', '.join(BACKENDS)}.")


class Settings(NamedTuple):
    """The settings of one run of NUTS, as nutpie names them."""

    draws: int
    tune: int
    target_accept: float
    chains: int = CHAINS
    low_rank: bool = False  # whether the tape's sampler adapts to the strongest correlations too


class Chains(NamedTuple):
    points: np.ndarray  # chain, draw, input
    statistics: Draws

    def followed_by(self, more: "Chains") -> "Chains":
        """Join two runs of equal length. R-hat and ESS split each chain in the middle, which is at the joint."""
        joined = {name: np.hstack([values, more.statistics[name]]) for name, values in self.statistics.items()}
        return Chains(np.concatenate([self.points, more.points], axis=1), joined)


class Term(Protocol):
    """A function of the free variables, flattened and on their unconstrained scale."""

    def value_and_gradient(self, point: np.ndarray) -> tuple[float, np.ndarray]: ...

    def at(self, points: np.ndarray) -> np.ndarray:
        """A value for each row."""


class LogDensity(Protocol):
    @property
    def size(self) -> int: ...

    @property
    def prior(self) -> Term:
        """The log prior, with the Jacobians of the transforms."""

    @property
    def likelihood(self) -> Term: ...

    @property
    def joint(self) -> Term: ...

    def variables(self, points: np.ndarray) -> Draws:
        """The model's named variables at `points`, whose last axis runs over the inputs."""

    def run_nuts(self, centre: np.ndarray, settings: Settings, seed: int, jitter: bool = True) -> Chains:
        """Chains that start at `centre` or, with `jitter`, within 1 of it on each axis."""


class BackendUnavailable(Exception):
    """A backend cannot run this model, or cannot run with the libraries installed."""


Trace_co = TypeVar("Trace_co", covariant=True)


class Sampler(Protocol[Trace_co]):
    def wait(self) -> Trace_co: ...

    def cancel(self) -> None: ...


def finished(sampler: Sampler[Trace_co]) -> Trace_co:
    try:
        return sampler.wait()
    except RuntimeError as error:
        raise InferenceError(f"The sampler could not run: {str(error).splitlines()[0]}") from error
    except KeyboardInterrupt:
        sampler.cancel()
        raise
