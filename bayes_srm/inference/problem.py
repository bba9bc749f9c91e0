"""A PyMC model with its data, and the choice of the backend that runs it."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from types import ModuleType
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from bayes_srm.errors import InputError
from bayes_srm.inference.density import BackendUnavailable, Chains, LogDensity, Settings
from bayes_srm.inference.maths import Named
from bayes_srm.inference.tape.cache import graph_for
from bayes_srm.inference.tape.density import TapeDensity
from bayes_srm.utils.pickling import HoldsFunctions

if TYPE_CHECKING:
    from pymc import Model

Coords = Mapping[str, Sequence[object] | np.ndarray]
Definition = Callable[[ModuleType, Named], None]


@dataclass(frozen=True, eq=False)
class Problem(HoldsFunctions):
    """A PyMC model with its data.

    `define(pm, data)` adds the variables to a PyMC model, given `data` as tensors.

    Problems with equal `structure` share one graph, so only their data and the lengths of those may differ.
    """

    structure: str
    define: Definition
    data: Mapping[str, ArrayLike]
    coords: Coords = field(default_factory=dict)
    is_ours: bool = True  # a user's code can change between runs, so its graph is not kept on disk
    backend: str = "auto"
    is_correlated: bool = False  # whether its posterior has a ridge, which a diagonal mass matrix cannot follow
    fallbacks: list[str] = field(default_factory=list, init=False)  # why the tape could not serve, once that is known

    def on(self, backend: str) -> "Problem":
        return self if backend == self.backend else replace(self, backend=backend)

    def pymc_model(self, swappable: bool = False) -> "Model":
        """Users get the data as constants: PyMC's posterior predictive redraws any prior that reads `pm.Data`."""
        import pymc as pm
        import pytensor.tensor as pt

        with pm.Model(coords=self.coords) as model:
            arrays = {name: np.asarray(value, float) for name, value in self.data.items()}
            data = {
                name: pm.Data(name, x) if swappable else pt.constant(x, dtype="float64") for name, x in arrays.items()
            }
            self.define(pm, Named(**data))
        return model

    @cached_property
    def density(self) -> LogDensity:
        if self.backend != "pymc":
            try:
                graph = graph_for(self.structure, lambda: self.pymc_model(True), self.is_ours)
                return TapeDensity(graph, {f"{dim} length": len(x) for dim, x in self.coords.items()} | {**self.data})
            except BackendUnavailable as error:
                if self.backend == "tape":
                    raise InputError(f"`backend='tape'` cannot run this model: {error}. Leave it out.") from error
                self.fallbacks.append(str(error))
        return self._in_pymc

    @property
    def warnings(self) -> tuple[str, ...]:
        slower = "This run left the fast path for PyMC's own, which takes longer and gives the same answers: {}."
        return tuple(map(slower.format, self.fallbacks[:1]))

    @property
    def runs_without_pymc(self) -> bool:
        """Whether it runs on the tape, and so is safe in a thread. Asking traces the model, if that is still to do."""
        if self.backend == "pymc" or not isinstance(self.density, TapeDensity):
            return False
        from bayes_srm.inference.tape.nuts import TESTED_NUTPIE, installed_nutpie

        return installed_nutpie() in TESTED_NUTPIE

    @cached_property
    def _in_pymc(self) -> LogDensity:
        from bayes_srm.inference.pymc_density import PyMCDensity

        return PyMCDensity(self.pymc_model())

    def run_nuts(self, centre: np.ndarray, settings: Settings, seed: int, jitter: bool = True) -> Chains:
        try:
            return self.density.run_nuts(centre, settings, seed, jitter)
        except BackendUnavailable as error:  # both backends use PyMC's unconstrained scale, so they can share the work
            self.fallbacks.append(str(error))
            return self._in_pymc.run_nuts(centre, settings, seed, jitter)
