"""A fitted growth model, and the questions that it answers."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtri

from bayes_srm.domain.durations import positive_duration
from bayes_srm.domain.log import FailureLog
from bayes_srm.domain.series import SLACK
from bayes_srm.domain.systems import as_one_log, mean_cumulative
from bayes_srm.errors import InputError
from bayes_srm.fitting import goodness_of_fit as tests
from bayes_srm.fitting import measures
from bayes_srm.fitting.bootstrap import Estimate, Refit, Sample, bootstrap, climbing_again, refits
from bayes_srm.fitting.exact_bounds import chi_squared_bounds, crow_bounds, ends_at_a_failure, unbiased_exponent
from bayes_srm.fitting.measures import PREDICTIVE_DRAWS, checked_horizon, new_failures
from bayes_srm.inference.density import Draws
from bayes_srm.inference.mle import NUDGE_ERRORS, Optimum
from bayes_srm.models.base import GrowthModel
from bayes_srm.models.parameters import is_reported
from bayes_srm.phasetype.distribution import PhaseType
from bayes_srm.utils.display import Shown, View
from bayes_srm.utils.intervals import LEVEL, band, quantile_levels
from bayes_srm.utils.randomness import generator

if TYPE_CHECKING:
    import pandas as pd

MAX_MSE_POINTS = 5000
_MEASURES = ["intensity", "mtbf"]
Duration = float | str
Measure = Callable[[GrowthModel, Draws, FailureLog], np.ndarray]  # a row for each draw, and a column for each quantity


class Bounded(NamedTuple):
    """An estimate with its 90% bounds."""

    estimate: float  # the estimate, or the posterior median
    lower: float  # the lower bound
    upper: float  # the upper bound
    bounds: str  # the name of their method


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Fit(Shown):
    """A point estimate, by maximum likelihood or EM. `log` is on the effort clock if the data had effort."""

    model: GrowthModel
    log: FailureLog
    method: str
    values: dict[str, float]  # finite even where the optimum is not, so that the limiting curve can be drawn
    log_likelihood: float
    free_parameters: int
    converged: bool
    warnings: tuple[str, ...] = ()
    standard_errors: dict[str, float] = field(default_factory=dict)
    runaways: dict[str, str] = field(default_factory=dict)
    history: tuple[float, ...] = ()  # EM's log-likelihood after each round
    distribution: PhaseType | None = None  # EM's detection time
    optimum: Optimum | None = None  # it is not saved
    refit: Refit | None = None  # for the bootstrap, where `model` has no parameters to climb by
    stated_termination: str | None = None  # "time" or "failure", if the user has said how the test ended

    @property
    def name(self) -> str:
        return self.model.name

    @property
    def parameters(self) -> dict[str, float]:
        """An estimate that runs away is infinity or zero, and one that the data leave open is NaN."""
        limits = {"infinity": np.inf, "zero": 0.0, "undetermined": np.nan}
        reported = {name: value for name, value in self.values.items() if is_reported(name)}
        for name in reported.keys() & self.runaways.keys():
            reported[name] = float(np.copysign(limits[self.runaways[name]], reported[name]))
        return reported

    @property
    def aic(self) -> float:
        return 2 * self.free_parameters - 2 * self.log_likelihood

    @property
    def bic(self) -> float:
        """The Bayesian information criterion, with the rows of the log (failures, or intervals) as the sample size."""
        return float(self.free_parameters * np.log(max(self.log.times.size, 1)) - 2 * self.log_likelihood)

    @cached_property
    def mse(self) -> float:
        """The mean squared error between observed and fitted cumulative failures, at each row of the log."""
        if not self.log.times.size:
            return np.nan
        rows = np.unique(np.linspace(0, self.log.times.size - 1, MAX_MSE_POINTS).round().astype(int))
        return float(np.mean((self.curve(self.log.times[rows]) - mean_cumulative(self.log)[rows]) ** 2))

    def curve(self, times: ArrayLike) -> np.ndarray:
        """Give the fitted cumulative failures of one system. For a posterior this is their median.

        Parameters
        ----------
        times : float or array
            From the start of the observation, in any order.
        """
        at = _checked_times(times)
        draws = self.draws(400 if self.method == "bayes" else 1, np.random.default_rng(0))
        return np.median(self.model.fitted(draws, self.log, at.ravel()), axis=0).reshape(at.shape)[()]

    def predict(self, horizon: float | str, *, plug_in: bool = False, seed: int | None = None) -> np.ndarray:
        """Draw the number of failures to come, with the uncertainty of the parameters.

        That comes from the posterior or, for MLE and EM, from a parametric bootstrap.

        Parameters
        ----------
        horizon : duration
            From the end of the observation, on the clock of the fit: a number, or text such as "30d". With
            ``np.inf`` these are all the faults not yet found. Several systems each run for so long.
        plug_in : bool
            Whether to take the point estimate as the truth, which makes the spread too narrow.
        seed : int, optional
            The same seed gives the same result on one machine.

        Returns
        -------
        numpy.ndarray
            4,000 counts.
        """
        length = checked_horizon(horizon, self.model, self.log)
        rng = generator(seed, "predict")
        self._warn_if_in_doubt()
        samples = [self._point_estimate(PREDICTIVE_DRAWS)] if plug_in else self.samples(PREDICTIVE_DRAWS, rng)
        return rng.permutation(np.concatenate([new_failures(*each, self.log, length, rng) for each in samples]))

    def intensity(self, times: ArrayLike) -> np.ndarray:
        """Give the failures of one system for each unit of time. For a posterior this is their median.

        Parameters
        ----------
        times : float or array
            From the start of the observation, before its end or after it. `at` gives bounds too.
        """
        at = _checked_times(times)
        self._warn_if_in_doubt()
        return self._estimate(partial(measures.intensity, times=at.ravel())).reshape(at.shape)[()]

    def reliability(self, mission: Duration, at: Duration | None = None) -> float:
        """Give the probability that one system has no failure in a mission. For a posterior this is its mean.

        Parameters
        ----------
        mission : duration
            Its length, on the clock of the fit.
        at : duration, optional
            When it begins, from the start of the observation; by default at its end. `at` gives bounds too.
        """
        self._warn_if_in_doubt()
        return float(self._estimate(self._reliability(mission, at), np.mean)[0])

    def mtbf(self, level: float = LEVEL, bounds: str | None = None, *, at: Duration | None = None) -> "pd.DataFrame":
        """Give the current and the cumulative mean time between failures.

        Parameters
        ----------
        level : float
            Of the two-sided bounds.
        bounds : {"fisher", "chi-squared", "crow", "bootstrap"}, optional
            For MLE and EM. The chi-squared bounds are exact for a constant rate, and its default. Otherwise the default
            is Fisher's, or the bootstrap's where there are no standard errors. Crow's are exact for the power law, at
            the end of the observation. A posterior has credible bounds.
        at : duration, optional
            From the start of the observation; by default its end.

        Returns
        -------
        pandas.DataFrame
            With the rows "current" and "cumulative", and the columns `estimate`, `lower`, `upper` and `bounds`.
        """
        time = self._time(at)
        bounds = self._chosen_bounds(bounds, time)

        def both(model: GrowthModel, draws: Draws, log: FailureLog) -> np.ndarray:
            current = 1 / measures.intensity(model, draws, log, np.array([time]))
            return np.column_stack([current, measures.cumulative_mtbf(model, draws, log, time)])

        self._warn_if_in_doubt()
        if bounds == "crow":
            rows = np.vstack([self._estimate(both), crow_bounds(self.log, level, self.stated_termination)])
        else:
            rows = self._with_bounds(both, level, bounds)
        if self.model.noise_name == "drift" and time <= self.log.end * SLACK:  # it is simply the one observed
            rows[1:, 1] = np.nan
        return _table(rows, ["current", "cumulative"], bounds)

    def at(
        self,
        time: Duration | None = None,
        mission: Duration | None = None,
        level: float = LEVEL,
        bounds: str | None = None,
    ) -> "pd.DataFrame":
        """Give the intensity, the current MTBF and the reliability at some time, each with its bounds.

        Parameters
        ----------
        time : duration, optional
            From the start of the observation; by default its end.
        mission : duration, optional
            The length of the mission whose reliability is wanted.
        level, bounds
            As in `mtbf`.

        Returns
        -------
        pandas.DataFrame
            With the rows "intensity", "mtbf" and, given a mission, "reliability". Its columns are those of `mtbf`.
        """
        current = self.mtbf(level, bounds, at=time).loc["current"]
        estimate, lower, upper, kind = current
        with np.errstate(divide="ignore"):
            table = _table(np.column_stack([1 / np.array([estimate, upper, lower]), current[:3]]), _MEASURES, kind)
        if mission is not None:
            kind = self._chosen_bounds(None if kind == "crow" else kind, self._time(time))
            measure = self._reliability(mission, time)
            # Its negative logarithm is positive and without limit, as Fisher's bounds need.
            exposure = self._with_bounds(lambda *given: -np.log(measure(*given)), level, kind)[:, 0]
            table.loc["reliability"] = [self.reliability(mission, time), *np.exp(-exposure[:0:-1]), kind]
        return table

    def time_to_mtbf(self, target: Duration, level: float = LEVEL, bounds: str | None = None) -> Bounded:
        """Give the further time of testing until the current MTBF first reaches a target.

        Parameters
        ----------
        target : duration
            The MTBF to be reached.
        level, bounds
            As in `mtbf`. The time's bounds are those at which the MTBF's own bounds reach the target.

        Returns
        -------
        Bounded
            With `estimate`, `lower`, `upper` and `bounds`. A time is 0 if the target is met now, and infinity if it is
            never reached.
        """
        wanted = 1 / positive_duration(target, self.log.unit, "`target_mtbf`")
        end = self.log.end
        is_simulated = measures.needs_simulation(self.model, self.log, np.inf)
        further = np.geomspace(1e-3, 30, 60) if is_simulated else np.geomspace(1e-4, 1e6, 600)
        times = end * (1 + np.append(0, further))
        bounds = self._chosen_bounds(None if bounds == "crow" else bounds, times[-1])
        self._warn_if_in_doubt()
        curves = self.intensity_bounds(times, level, bounds)
        estimate, lower, upper = (_first_time_below(wanted, times, curve) - end for curve in curves)
        return Bounded(estimate, lower, upper, bounds)

    def unbiased_exponent(self, level: float = LEVEL) -> Bounded:
        """Give the unbiased estimate of the power law's exponent, with its exact confidence bounds.

        Parameters
        ----------
        level : float
            Of the two-sided bounds.
        """
        found = unbiased_exponent(self.log, level, self.stated_termination) if self._is("power-law") else None
        if found is None:
            raise InputError(
                "An unbiased exponent needs power-law with Poisson noise, and three failure times or more."
            )
        estimate, lower, upper = found.tolist()
        return Bounded(estimate, lower, upper, "chi-squared")

    def goodness_of_fit(self) -> "pd.DataFrame":
        """Test whether the model fits its log. A posterior's model is tested at its maximum likelihood estimate.

        Returns
        -------
        pandas.DataFrame
            With the columns `statistic`, `p_value` and `degrees_of_freedom`. A p-value under 0.05 speaks against the
            model. The rows are those that the log allows: "cramer-von-mises" for failure times, "chi-squared" for
            counts, and "common-exponent" for the power law on several systems.
        """
        import pandas as pd

        if self.model.noise_name != "poisson":
            raise InputError("The tests of fit assume Poisson noise. Fit the model with `noise='poisson'`.")
        log, stated = self.log, self.stated_termination
        found = {}
        if log.counts is not None:
            found["chi-squared"] = tests.chi_squared(self._best, log, self.free_parameters)
        elif self._is("power-law") or self._is("constant"):
            found["cramer-von-mises"] = tests.of_constant_rate_or_power_law(log, stated, self._is("power-law"))
        else:
            found["cramer-von-mises"] = tests.by_bootstrap(
                self._best, log, stated, refits(self._best, log, self._refit)
            )
        if log.counts is None and self._is("power-law"):
            found["common-exponent"] = tests.common_exponent(log, stated)
        rows = {name: outcome for name, outcome in found.items() if outcome}
        return pd.DataFrame(list(rows.values()), list(rows), tests.Outcome._fields)

    @property
    def terminated(self) -> str:
        """Whether exact bounds and tests take the test to have ended at a "time" or at a "failure"."""
        systems = self.log.systems or [self.log]
        return "failure" if all(ends_at_a_failure(each, self.stated_termination) for each in systems) else "time"

    @property
    def kinds_of_bounds(self) -> list[str]:
        """List those that it offers, the default first."""
        has_errors = self.optimum and self.optimum.interior and self.model.noise_name != "drift"
        offered = {"chi-squared": self._is("constant"), "fisher": has_errors, "bootstrap": True}
        return [name for name, is_offered in (offered | {"crow": self._is("power-law")}).items() if is_offered]

    def intensity_bounds(self, times: np.ndarray, level: float = LEVEL, bounds: str | None = None) -> np.ndarray:
        """Give the rows estimate, lower and upper of the intensity at some ascending times."""
        return self._with_bounds(
            partial(measures.intensity, times=times), level, self._chosen_bounds(bounds, times[-1])
        )

    def _with_bounds(self, measure: Measure, level: float, bounds: str) -> np.ndarray:
        """Give the rows estimate, lower and upper of some positive quantities."""
        estimate = self._estimate(measure)
        with np.errstate(all="ignore"):
            if bounds == "chi-squared":
                systems = self.log.systems or [self.log]
                failures = max(each.end for each in systems) / chi_squared_bounds(self.log, level, self.terminated)
                limits = np.sort(measure(self.model, {"expected_failures": failures}, self.log), axis=0)
            elif bounds == "fisher":  # the delta method, on the logarithm
                assert self.optimum is not None
                forward, back = np.split(np.log(measure(self.model, self.optimum.nudged, self.log)), 2)
                error = np.nan_to_num(np.linalg.norm(forward - back, axis=0)) / (2 * NUDGE_ERRORS)
                limits = estimate * np.exp(np.outer(ndtri(quantile_levels(level)[1:]), error))
            else:
                samples = self.samples(PREDICTIVE_DRAWS, generator(0, "bounds"))
                limits = band(np.vstack([measure(*each, self.log) for each in samples]), level)[1:]
        return np.array([estimate, np.fmin(limits[0], estimate), np.fmax(limits[1], estimate)])

    def _estimate(self, measure: Measure, average: Callable[..., np.ndarray] = np.median) -> np.ndarray:
        if self.method == "bayes":
            (sample,) = self.samples(PREDICTIVE_DRAWS, generator(0, "bounds"))
        else:
            sample = self._point_estimate(400 if measures.needs_simulation(self.model, self.log, np.inf) else 1)
        with np.errstate(all="ignore"):
            return average(measure(*sample, self.log), axis=0)

    def _is(self, curve: str) -> bool:
        """Say whether it is a built-in curve as the classical results take it."""
        is_plain = not (self.model.token or self.log.covariates) and self.model.noise_name == "poisson"
        return is_plain and self.name == curve

    def _time(self, written: Duration | None) -> float:
        return self.log.end if written is None else positive_duration(written, self.log.unit, "`at`")

    def _reliability(self, mission: Duration, at: Duration | None) -> Measure:
        length = positive_duration(mission, self.log.unit, "`mission`")
        start = 0.0 if at == 0 else self._time(at)
        return lambda model, draws, log: measures.reliability(model, draws, log, start, length)[:, None]

    def _chosen_bounds(self, bounds: str | None, time: float) -> str:
        offered = self.kinds_of_bounds
        if measures.needs_simulation(self.model, self.log, time):
            offered = [each for each in offered if each != "fisher"]
        if not np.isclose(time, self.log.end):
            offered = [each for each in offered if each != "crow"]
        if bounds not in (None, *offered):
            raise InputError(
                f"`bounds` {bounds}: at that time, this fit of {self.name} has only {' and '.join(offered)}."
            )
        return bounds or offered[0]

    def _warn_if_in_doubt(self) -> None:
        """An array has no place for a caveat. An MLE at infinity still has a limiting curve, which is sound."""
        if not self.converged and not self.runaways:
            warnings.warn(f"This fit of {self.name} is in doubt. {' '.join(self.warnings)}", stacklevel=3)

    def _point_estimate(self, count: int) -> Sample:
        return Sample(self.model, Fit.pick(self, np.zeros(count, int)))

    @property
    def _refit(self) -> Refit:
        is_inside = self.optimum and self.optimum.interior
        return self.refit or climbing_again(self.model, self.optimum.point if self.optimum and is_inside else None)

    @cached_property
    def _best(self) -> Estimate:
        """The maximum likelihood estimate."""
        return self._refit(self.log, generator(0)) if self.method == "bayes" else Estimate(self.model, self.values)

    @cached_property
    def _bootstrap(self) -> list[Sample]:
        return bootstrap(self._best, self.log, self._refit)

    def samples(self, count: int, rng: np.random.Generator) -> list[Sample]:
        """Give at least `count` draws that carry the uncertainty of the parameters."""
        estimates = sum(len(next(iter(each.draws.values()))) for each in self._bootstrap)
        repeats = -(-count // estimates)
        return [Sample(model, {k: x.repeat(repeats) for k, x in draws.items()}) for model, draws in self._bootstrap]

    def draws(self, count: int, rng: np.random.Generator) -> Draws:
        return self.pick(self.order(count, rng))

    def order(self, count: int, rng: np.random.Generator) -> np.ndarray:
        return np.zeros(count, int)

    def pick(self, chosen: np.ndarray) -> Draws:
        return {name: np.full(chosen.size, value) for name, value in self.values.items()}

    @property
    def note_on_total(self) -> str | None:
        """Explain a `total_faults` that is, or may be, below the failures that were found."""
        found = self.log.failures / max(len(self.log.systems), 1)
        if not self._lowest_total < found * (1 - 1e-6):
            return None
        return (
            f"total_faults is the scale of the curve, about which the counts scatter, so it can be below the "
            f"{found:,.0f} that were found. The real total is those, plus the faults not yet found."
        )

    @property
    def _lowest_total(self) -> float:
        return self.parameters.get("total_faults", np.inf)

    def summary(self) -> "pd.DataFrame":
        import pandas as pd

        return pd.DataFrame({"estimate": self.parameters, "standard_error": self.standard_errors})

    def _view(self) -> View:
        return View(
            f"{self.name} by {self.method}", self.summary(), [*self.warnings, *filter(None, [self.note_on_total])]
        )


def _checked_times(times: ArrayLike) -> np.ndarray:
    at = np.asarray(times, float)
    if not (np.isfinite(at) & (at >= 0)).all():
        raise InputError("A curve needs finite times, zero or later.")
    return at


def _table(rows: np.ndarray, names: list[str], bounds: str) -> "pd.DataFrame":
    import pandas as pd

    return pd.DataFrame(rows.T.astype(float), names, Bounded._fields[:3]).assign(bounds=bounds)


def _first_time_below(wanted: float, times: np.ndarray, intensities: np.ndarray) -> float:
    """Find when an intensity first falls to the one wanted. Between two times it is taken as a power of the time."""
    is_below = intensities <= wanted
    if not is_below.any() or is_below[0]:
        return float(times[0]) if is_below[0] else np.inf
    around = np.argmax(is_below) - np.array([0, 1])
    log_intensities = np.log(intensities[around].clip(1e-300))
    return float(np.exp(np.interp(np.log(wanted), log_intensities, np.log(times[around]))))


def require_failures(log: FailureLog, remedy: str = "For a posterior, use `fit` with `method='bayes'`.") -> None:
    log = as_one_log(log)
    if not log.failures:
        watched = sum(each.end for each in log.systems) or log.end
        raise InputError(
            f"{log.source}: holds no failures, so there is no growth to estimate. After {watched:g} {log.unit} "
            f"without one, the rate is below {3 / watched:.3g} for each with 95% confidence. {remedy} If there were "
            "failures, check `start`, `end` and the filters."
        )
