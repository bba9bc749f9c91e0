"""A fit by Bayes, with its posterior."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from bayes_srm.doubts import Doubt
from bayes_srm.errors import InputError
from bayes_srm.fitting.bootstrap import Sample
from bayes_srm.fitting.results import Fit
from bayes_srm.inference.density import Draws
from bayes_srm.inference.nuts import Posterior
from bayes_srm.models.distributions import MAX_MEAN
from bayes_srm.models.parameters import Priors
from bayes_srm.utils.display import View
from bayes_srm.utils.intervals import Interval, interval

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr
    from arviz import InferenceData
    from pymc import Model

MAX_POINTWISE = 50_000_000


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class BayesFit(Fit):
    """A fit by Bayes. Its `parameters` are posterior medians, and `log_likelihood` is the highest among the draws."""

    posterior: Posterior
    priors: Priors
    prior_shifts: dict[str, np.ndarray]  # for each draw, the log ratio of a narrower or wider prior to this one
    total_is_bounded: bool  # by the data, rather than by the prior alone
    refuted_priors: tuple[str, ...] = ()
    is_own: bool = False  # sampled by the user, so that its priors and its evidence are not known
    misses_the_count: bool = False  # a user's posterior cannot have given as many failures as the log has, or as few
    unused_variables: tuple[str, ...] = ()  # of a user's posterior, those that belong to another model

    @property
    def doubts(self) -> list[Doubt]:
        """List the reasons to distrust a user's posterior."""
        found = []
        if self.misses_the_count:
            found.append(Doubt("posterior misses the count", {"model": self.name, "count": self.log.failures}))
        if self.unused_variables:
            names = " and ".join(self.unused_variables)
            found.append(Doubt("posterior of another model", {"model": self.name, "names": names}))
        return found

    @property
    def log_evidence(self) -> float:
        return self.posterior.log_evidence

    @property
    def intervals(self) -> dict[str, Interval]:
        return {name: interval(self.posterior.variables[name]) for name in self.parameters}

    @cached_property
    def pymc_model(self) -> "Model":
        if self.is_own:
            raise InputError("This fit came from `from_posterior`, so its PyMC model is the one that you wrote.")
        return self.model.problem(self.log, self.priors).pymc_model()

    @cached_property
    def trace(self) -> "xr.DataTree":
        """The posterior in ArviZ's schema.

        Beyond `MAX_POINTWISE` numbers it has no likelihoods or replicates of single points.
        """
        import xarray as xr

        problem = self.model.problem(self.log, self.priors)
        data = problem.data
        posterior = self.posterior
        name = "counts" if "observed_counts" in data else "times"
        seen = np.asarray(data[f"observed_{name}"])
        dims = {x.element_of.name: x.element_of.dim for x in self.model.parameters if x.element_of}
        dims[name] = "interval" if name == "counts" else "failure"
        labels = {variable: [(dim, list(problem.coords[dim]))] for variable, dim in dims.items()}
        observed = xr.Dataset({name: (dims[name], seen)}, dict(labels[name]))
        groups = posterior.groups(labels) | {"observed_data": observed}
        if name == "counts":  # ArviZ tells counts from measurements by their type
            groups["observed_data"] = groups["observed_data"].astype(int)
        if seen.size * np.prod(posterior.shape) <= MAX_POINTWISE:
            with np.errstate(all="ignore"):
                points = self.model.points(posterior.pick(slice(None)), self.log, np.random.default_rng(0))
            for group, values in zip(("log_likelihood", "posterior_predictive"), points, strict=True):
                groups[group] = posterior.dataset({name: values.reshape(*posterior.shape, -1)}, labels)
        if "observed_failures" in data and not self.log.systems:
            expected = np.minimum(posterior.variables["expected_failures"], MAX_MEAN)
            # ArviZ 1 cannot plot an observation without an axis.
            groups["observed_data"]["failures"] = "failures_dim_0", np.atleast_1d(data["observed_failures"])
            groups.get("posterior_predictive", xr.Dataset())["failures"] = (
                ("chain", "draw", "failures_dim_0"),
                np.random.default_rng(0).poisson(expected)[..., None],
            )
        return xr.DataTree.from_dict(groups)

    def to_arviz(self) -> "xr.DataTree | InferenceData":
        """Give `trace` as the installed ArviZ and PyMC want it: before ArviZ 1, an `InferenceData`."""
        import arviz as az

        return az.from_datatree(self.trace) if az.__version__.startswith("0.") else self.trace

    def order(self, count: int, rng: np.random.Generator) -> np.ndarray:
        return self.posterior.order(count, rng)

    def pick(self, chosen: np.ndarray) -> Draws:
        return self.posterior.pick(chosen)

    def samples(self, count: int, rng: np.random.Generator) -> list[Sample]:
        return [Sample(self.model, self.draws(count, rng))]

    @property
    def kinds_of_bounds(self) -> list[str]:
        return ["credible"]

    @property
    def _lowest_total(self) -> float:
        return self.intervals["total_faults"].lower if "total_faults" in self.parameters else np.inf

    def summary(self) -> "pd.DataFrame":
        import pandas as pd

        return pd.DataFrame(list(self.intervals.values()), index=list(self.intervals))

    def _view(self) -> View:
        checks = self.posterior.diagnostics
        state = (
            f"{'converged' if self.converged else 'did not converge'}, with R-hat {checks.rhat:.3f} and ESS "
            f"{checks.ess:.0f}"
        )
        source = "from your posterior" if self.is_own else "by NUTS"
        return View(f"{self.name} {source} (90% intervals): {state}", self.summary(), super()._view()[2])
