"""Observed vectors with their own likelihood and simulator, so that PyMC's predictive checks work."""

from collections.abc import Callable, Mapping
from types import ModuleType

import numpy as np

from bayes_srm.inference.maths import Maths, Named, Tensor, symbolic


def observe(
    pm: ModuleType,
    name: str,
    observed: Tensor,
    given: Mapping[str, Tensor],
    log_likelihood: Callable[[Maths, Tensor, Named], Tensor],
    simulate: Callable[[np.random.Generator, int, Named], np.ndarray],
) -> Tensor:
    """`log_likelihood(xp, values, p)` gives a term for each value, and `simulate(rng, size, p)` the values.

    `p` holds the `given` variables: scalars, or vectors as long as `observed`.
    """
    is_scalar = [variable.ndim == 0 for variable in given.values()]

    def unpadded(arguments: tuple[Tensor, ...]) -> Named:
        # PyMC gives scalars an axis, to broadcast against the values.
        values = [x[0] if scalar and x.ndim else x for x, scalar in zip(arguments, is_scalar, strict=True)]
        return Named(**dict(zip(given, values, strict=True)))

    def logp(values: Tensor, *arguments: Tensor) -> Tensor:
        return log_likelihood(symbolic(), values, unpadded(arguments))

    def random(*arguments: np.ndarray, rng: np.random.Generator, size: tuple[int, ...]) -> np.ndarray:
        with np.errstate(all="ignore"):
            return np.asarray(simulate(rng, int(size[0]), unpadded(arguments)), float)

    return pm.CustomDist(name, *given.values(), logp=logp, random=random, observed=observed, shape=observed.shape)
