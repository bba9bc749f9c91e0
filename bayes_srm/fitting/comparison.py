"""Each model by Bayes and by maximum likelihood, side by side.

Leave-one-out cross-validation is by Pareto-smoothed importance sampling (PSIS-LOO), through ArviZ.

Vehtari, A., Gelman, A. and Gabry, J. (2017). Practical Bayesian model evaluation using leave-one-out cross-validation
and WAIC. Statistics and Computing 27(5), 1413-1432.
"""

import warnings
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from bayes_srm.domain.durations import length_ahead
from bayes_srm.domain.systems import Logs, as_one_log, have_the_same_failures
from bayes_srm.errors import InputError
from bayes_srm.fitting.averaging import GrowthOptions, Models, Progress, fit_growth, heaviest_first, posterior_weights
from bayes_srm.fitting.bayes import fit_by_bayes
from bayes_srm.fitting.bayes_fit import BayesFit
from bayes_srm.fitting.fit import PriorsLike
from bayes_srm.fitting.mle import fit_by_mle
from bayes_srm.fitting.results import Bounded, Fit, require_failures
from bayes_srm.inference.density import CHAINS, POSTERIOR_DRAWS, Sampling
from bayes_srm.models.catalogue import ModelLike, averaged_models, model_named
from bayes_srm.models.nhpp.model import NhppModel
from bayes_srm.models.parameters import Priors
from bayes_srm.utils.display import Shown, View
from bayes_srm.utils.intervals import Interval, interval
from bayes_srm.utils.randomness import chosen_seed, generator

if TYPE_CHECKING:
    import pandas as pd

MOST_EFFECTIVE = 3  # chosen by hand: times as many effective parameters as real ones


class Loo(NamedTuple):
    """Leave-one-out cross-validation by Pareto-smoothed importance sampling."""

    elpd_loo: float = np.nan  # the expected log predictive density: higher is better
    loo_se: float = np.nan  # its standard error
    p_loo: float = np.nan  # the effective number of parameters
    pareto_k: float = np.nan  # the largest Pareto k
    high_pareto_k: int = 0  # at how many points importance sampling is unreliable


def loo(fit: BayesFit) -> Loo:
    """Cross-validate a fit.

    The result is NaN where there is one point or too many, and for a model of gaps on counts, whose points are others.
    """
    import arviz as az

    if fit.log.times.size < 2 or (fit.log.counts is not None and not isinstance(fit.model, NhppModel)):
        return Loo()
    data = replace(fit).to_arviz()  # of a copy, so that the fit does not keep these large arrays
    if not hasattr(data, "log_likelihood"):
        return Loo()
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")  # `high_pareto_k` says the same
        found = az.loo(data, pointwise=True)
    elpd, parameters = (found.elpd_loo, found.p_loo) if az.__version__.startswith("0.") else (found.elpd, found.p)
    shapes = np.asarray(found.pareto_k)
    return Loo(float(elpd), float(found.se), float(parameters), float(shapes.max()), int((shapes > found.good_k).sum()))


class Predictions(NamedTuple):
    """The new failures that one model expects, by three methods."""

    bayes: Interval  # by the posterior
    bootstrap: Interval  # by a bootstrap of the maximum likelihood estimate
    plug_in: Interval  # if that estimate were the truth


class Mtbfs(NamedTuple):
    """One model's current MTBF, by two methods."""

    bayes: Bounded  # by the posterior
    mle: Bounded  # by maximum likelihood


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(Shown):
    bayes: tuple[BayesFit, ...]  # the heaviest first
    mle: tuple[Fit, ...]
    weights: np.ndarray  # from marginal likelihoods, with equal prior weights; NaN for a user's own posterior
    seed: int
    horizon: float

    @cached_property
    def loo(self) -> tuple[Loo, ...]:
        return tuple(map(loo, self.bayes))

    @cached_property
    def predictions(self) -> tuple[Predictions, ...]:
        def predicted(fit: Fit, plug_in: bool = False) -> Interval:
            return interval(fit.predict(self.horizon, plug_in=plug_in, seed=self.seed))

        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)  # the same table says which fits are in doubt
            pairs = zip(self.bayes, self.mle, strict=True)
            return tuple(Predictions(predicted(bayes), predicted(mle), predicted(mle, True)) for bayes, mle in pairs)

    @cached_property
    def mtbf(self) -> tuple[Mtbfs, ...]:
        """Each model's current MTBF."""

        def current(fit: Fit) -> Bounded:
            return Bounded(*fit.mtbf().loc["current"])

        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)
            return tuple(Mtbfs(current(bayes), current(mle)) for bayes, mle in zip(self.bayes, self.mle, strict=True))

    @property
    def warnings(self) -> list[str]:
        pairs = zip(self.bayes, self.loo, strict=True)
        unreliable = [f"{fit.name} ({found.high_pareto_k})" for fit, found in pairs if found.high_pareto_k]
        message = f"LOO is unreliable where a point has a high Pareto k. Such points: {', '.join(unreliable)}."
        flawed = [fit for fit in self.bayes if fit.posterior.diagnostics.flaw]
        flaws = [f"Do not rely on {fit.name}: {fit.posterior.diagnostics.flaw}." for fit in flawed]
        own = [fit for fit in self.bayes if fit.is_own]
        doubts = [str(doubt) for fit in own for doubt in fit.doubts]
        no_weight = "A posterior of your own has no marginal likelihood, and so no weight. Compare it by LOO."
        return flaws + doubts + [no_weight] * bool(own) + [message] * bool(unreliable) + self._misfit

    @property
    def _misfit(self) -> list[str]:
        """Warn if even the best model has far more effective parameters than real ones, which a right one has not."""
        best = self.bayes[0]
        effective = self.loo[0].p_loo
        if not effective > MOST_EFFECTIVE * best.free_parameters:
            return []
        return [
            f"The data scatter more than even {best.name} allows: LOO counts {effective:.0f} effective parameters, "
            f"where it has {best.free_parameters}. These intervals and weights are then too sure. Try `noise='drift'`."
        ]

    def summary(self) -> "pd.DataFrame":
        import pandas as pd

        rows = {
            bayes.name: {
                "weight": weight,
                "log_evidence": bayes.log_evidence,
                **found._asdict(),
                "bayes_total": bayes.parameters.get("total_faults"),
                "bayes_converged": bayes.converged,
                "mle_total": mle.parameters.get("total_faults"),
                "mle_converged": mle.converged,
                **{name: getattr(mle, name) for name in ("log_likelihood", "aic", "bic", "mse")},
                "bayes_mtbf": mtbf.bayes.estimate,
                "mle_mtbf": mtbf.mle.estimate,
                **{
                    f"{method}_{end}": value
                    for method, limits in predicted._asdict().items()
                    for end, value in limits._asdict().items()
                },
            }
            for bayes, mle, weight, found, predicted, mtbf in zip(
                self.bayes, self.mle, self.weights, self.loo, self.predictions, self.mtbf, strict=True
            )
        }
        return pd.DataFrame.from_dict(rows, orient="index")

    def _view(self) -> View:
        ahead = f"{self.horizon:g} {self.bayes[0].log.unit}"
        title = f"Bayes beside maximum likelihood, with 90% intervals of the failures in the next {ahead}"
        return View(title, self.summary().T, self.warnings)


def compare(
    log: Logs,
    models: Models | Sequence[ModelLike | Fit] = None,
    *,
    fits: Sequence[Fit] = (),
    horizon: float | str | None = None,
    noise: str = "poisson",
    priors: PriorsLike = None,
    draws: int = POSTERIOR_DRAWS,
    chains: int = CHAINS,
    backend: str = "auto",
    seed: int | None = None,
    progress: Progress = lambda step: None,
) -> Comparison:
    """Fit several models by Bayes and by maximum likelihood, side by side.

    Parameters
    ----------
    log : FailureLog, or a list of them
        As in `fit`.
    models : sequence, optional
        Names, process files or curves; by default nine common ones, unless there are `fits`.
    fits : sequence of Fit
        Fits of this log to set beside them, from `fit` or `from_posterior`. They may also be listed in `models`.
    horizon : duration, optional
        How far each model predicts, on the clock of the fits; by default a fifth of the observed period.
    noise : {"poisson", "overdispersed", "drift"}
        How counts scatter around the curve.
    priors : mapping or path, optional
        By parameter name, in your own units: a range that holds 90%, ``{family: [a, b]}`` or a SciPy or PyMC
        distribution. Or a TOML file of them.
    draws, chains : int
        The posterior draws of each growth model, and the chains that share them.
    backend : {"auto", "tape", "pymc"}
        What runs the models. The tape compiles nothing; PyMC takes any model.
    seed : int, optional
        The same seed gives the same result on one machine.
    progress : callable, optional
        Is told of each step, in words.

    Returns
    -------
    Comparison
        With `bayes`, `mle`, `weights`, `loo`, `predictions`, `mtbf` and `summary()`, the heaviest model first.

    Examples
    --------
    >>> srm.compare(srm.read("example:ohba"), ["model-a", "model-b"], seed=1).bayes[0].name
    'model-b'
    """
    log = as_one_log(log)
    require_failures(log)
    clock = log.on_effort_clock()
    length = clock.end / 5 if horizon is None else length_ahead(horizon, clock, "`horizon`")
    seed = chosen_seed(seed)
    sampling = Sampling(draws, chains, backend)
    listed = [*_as_list(models), *_as_list(fits)] or list(averaged_models("poisson", log))
    names = [each for each in listed if not isinstance(each, Fit)]
    given = [each for each in listed if isinstance(each, Fit)]
    if not all(have_the_same_failures(fit.log, clock) for fit in given):
        raise InputError(f"`fits`: one was fitted to other data than {log.source}. Fit each to this log.")
    posteriors = list(
        fit_growth(log, GrowthOptions(names, noise, Priors.of(priors), sampling), seed, progress)[0] if names else ()
    )
    posteriors += [fit for fit in given if isinstance(fit, BayesFit)]
    estimates = {fit.name: fit for fit in given if not isinstance(fit, BayesFit)}
    for name in estimates.keys() - {fit.name for fit in posteriors}:
        model = estimates[name].model if not estimates[name].refit else model_named(name)
        posteriors.append(fit_by_bayes(model, clock, Priors.of(priors), generator(seed, name), sampling))
    ranked, weights = heaviest_first(posteriors, _weights(posteriors))
    by_mle = tuple(_estimate_beside(fit, estimates, backend) for fit in ranked)
    return Comparison(ranked, by_mle, weights, seed, length)


def _as_list(given: Any) -> list[Any]:
    if given is None:
        return []
    return [given] if isinstance(given, str) or not isinstance(given, Iterable) else list(given)


def _weights(fits: list[BayesFit]) -> np.ndarray:
    is_ours = np.array([not fit.is_own for fit in fits])
    weights = np.full(len(fits), np.nan)
    if is_ours.any():
        weights[is_ours] = posterior_weights([fit for fit in fits if not fit.is_own], [1] * is_ours.sum())
    return weights


def _estimate_beside(fit: BayesFit, given: dict[str, Fit], backend: str) -> Fit:
    found = given.get(fit.name)
    is_alike = found is not None and found.model.noise_name == fit.model.noise_name
    return found if found and is_alike else fit_by_mle(fit.model, fit.log, backend=backend)
