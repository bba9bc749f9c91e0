"""Draws that a user sampled: finding them in ArviZ's containers, and judging whether they converged."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bayes_srm.errors import InputError
from bayes_srm.inference.density import MAX_DRAWS, Draws
from bayes_srm.inference.diagnostics import Diagnostics, diagnose

FEWEST_GIVEN = 8  # in a chain, or it cannot be split and judged
# Chosen by hand. Variables that the answer does not use may mix less well, and only so many of each are looked at.
MAX_OTHER_RHAT, MOST_ELEMENTS = 1.05, 50


def holds_posterior(data: object) -> bool:
    """Say whether this is one of ArviZ's or xarray's containers, or a mapping of names to draws."""
    return hasattr(data, "posterior") or hasattr(data, "data_vars") or isinstance(data, Mapping)


@dataclass(frozen=True, eq=False)
class GivenDraws:
    """Each array has the axes chain and draw, and then its own."""

    chosen: Draws  # at the coordinates that were asked for
    whole: Draws
    statistics: Draws
    dims: Mapping[str, Sequence[str]]  # of each chosen variable's own axes, where they are named

    @classmethod
    def of(cls, data: Any, coords: Mapping[str, object] | None = None) -> "GivenDraws":
        posterior = getattr(data, "posterior", data)
        if hasattr(posterior, "data_vars") and len(posterior.data_vars):
            found = cls._of_dataset(posterior, getattr(data, "sample_stats", None), coords or {})
        elif isinstance(data, dict) and data and not coords:
            found = cls._of_arrays(data)
        else:
            raise InputError(
                "Give the result of `pm.sample`, which has a posterior group, or a dictionary of draws with the axes "
                "chain and draw. Only the first takes `coords`."
            )
        chains, length = found.shape
        if length < FEWEST_GIVEN or chains * length > MAX_DRAWS:
            raise InputError(f"Give at least {FEWEST_GIVEN} draws in each chain, and at most {MAX_DRAWS:,} in all.")
        return found

    @classmethod
    def _of_dataset(cls, posterior: Any, statistics: Any, coords: Mapping[str, object]) -> "GivenDraws":
        posterior = posterior.to_dataset() if hasattr(posterior, "to_dataset") else posterior
        if not {"chain", "draw"} <= set(posterior.dims):
            raise InputError("The posterior needs the dimensions chain and draw, as `pm.sample` gives them.")
        try:
            chosen = posterior.sel(coords)
        except (KeyError, ValueError, TypeError) as error:
            known = {dim: posterior[dim].values[:5].tolist() for dim in posterior.dims if dim not in ("chain", "draw")}
            raise InputError(f"`coords` {dict(coords)}: the posterior has only {known}.") from error
        if "chain" not in chosen.dims:
            chosen = chosen.expand_dims("chain")
        sampler = {} if statistics is None or {"chain", "draw"} & set(coords) else _arrays(statistics)
        dims = {name: [dim for dim in x.dims if dim not in ("chain", "draw")] for name, x in chosen.data_vars.items()}
        return cls(_arrays(chosen), _arrays(posterior), sampler, dims)

    @classmethod
    def _of_arrays(cls, data: Mapping[str, Any]) -> "GivenDraws":
        try:
            arrays = {name: np.atleast_2d(np.asarray(x, float)) for name, x in data.items()}
            shape = np.broadcast_shapes(*(x.shape[:2] for x in arrays.values()))
        except (ValueError, TypeError) as error:
            raise InputError("Give each parameter as many draws, as numbers with the axes chain and draw.") from error
        draws = {name: np.broadcast_to(x, (*shape, *x.shape[2:])).copy() for name, x in arrays.items()}
        return cls(draws, draws, {}, {})

    @property
    def shape(self) -> tuple[int, ...]:
        return next(iter(self.chosen.values())).shape[:2]

    @property
    def diverging(self) -> np.ndarray:
        found = self.statistics.get("diverging")
        return found.astype(bool) if found is not None and found.shape == self.shape else np.zeros(self.shape, bool)

    def diagnostics(self, used: Sequence[np.ndarray]) -> Diagnostics:
        """Judge convergence by the usual rules for the `used` quantities, and by a looser R-hat for every other
        variable.
        """
        varying = [x for x in used if np.ptp(x)]
        found = self._diagnosed(varying or used)
        if not varying:
            return replace(found, flaw="its draws are all alike, so it has no uncertainty")
        if self.shape[0] < 2:
            return replace(found, flaw="it has only one chain, so its convergence cannot be checked")
        for name, values in self.whole.items() if found.problem is None else ():
            elements = np.moveaxis(values.reshape(*values.shape[:2], -1)[..., :MOST_ELEMENTS], 2, 0)
            others = [x for x in elements if np.isfinite(x).all() and np.ptp(x)]
            rhat = self._diagnosed(others).rhat if others else 1.0
            if not rhat < MAX_OTHER_RHAT:
                return replace(found, flaw=f"its chains disagree on {name} (R-hat {rhat:.3f})")
        return found

    def _diagnosed(self, quantities: Sequence[np.ndarray]) -> Diagnostics:
        rng = np.random.default_rng(0)
        # A whole number may sit at its own tail quantile, where the tail ESS is undefined, so its ties are broken.
        untied = [x if (x % 1).any() or not np.ptp(x) else x + rng.random(x.shape) for x in quantities]
        found = diagnose(np.array(untied), self.diverging, np.zeros(1))
        return replace(found, tree_depth_hits=int(np.sum(self.statistics.get("reached_max_treedepth", 0))))


def _arrays(group: Any) -> Draws:
    return {
        str(name): values.transpose("chain", "draw", ...).to_numpy().astype(float)
        for name, values in group.data_vars.items()
        if {"chain", "draw"} <= set(values.dims) and values.dtype.kind in "biuf"
    }
