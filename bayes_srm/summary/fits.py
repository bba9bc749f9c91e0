"""The summaries of the commands that work on growth models: `fit`, `compare`, `check`, `allocate` and `simulate`."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from bayes_srm.domain.durations import positive_duration
from bayes_srm.domain.log import FailureLog
from bayes_srm.doubts import Doubt
from bayes_srm.errors import InputError, Spelling
from bayes_srm.evaluation.prequential import Prequential
from bayes_srm.fitting.bayes_fit import BayesFit
from bayes_srm.fitting.comparison import Comparison, Loo, Mtbfs, Predictions
from bayes_srm.fitting.goodness_of_fit import Outcome
from bayes_srm.fitting.results import Bounded, Fit
from bayes_srm.inference.diagnostics import Diagnostics
from bayes_srm.phasetype.distribution import PhaseType
from bayes_srm.release.allocation import Allocation, Share
from bayes_srm.summary.log import Inspection, summarise_log
from bayes_srm.utils.intervals import Interval, interval
from bayes_srm.utils.plain_data import inline, record

if TYPE_CHECKING:
    import pandas as pd


@record
class Estimates:
    """One growth model, as one method fitted it."""

    name: str  # the model's name
    method: str  # `bayes`, `mle` or `em`
    noise: str  # how counts were taken to scatter
    parameters: dict[str, float]  # the estimates, or the posterior medians
    log_likelihood: float  # at those
    aic: float  # Akaike's information criterion
    bic: float  # the Bayesian information criterion
    mse: float  # the mean squared error of the curve
    converged: bool  # false if the chains disagree, or the estimate is at infinity or on a boundary
    standard_errors: dict[str, float] | None = None  # by MLE or EM, those of the parameters
    intervals: dict[str, Interval] | None = None  # by Bayes, those of the parameters
    log_evidence: float | None = None  # by Bayes, the log marginal likelihood
    total_is_bounded: bool | None = None  # by Bayes, whether the data bound the total of faults
    diagnostics: Diagnostics | None = inline()
    distribution: PhaseType | None = inline()
    warnings: list[str]  # all that a reader should know


@record
class WeightedModel(Estimates):
    """A Bayesian fit among several."""

    weight: float  # its posterior probability among them
    mle: Estimates  # the same model by maximum likelihood


@record
class ComparedModel(WeightedModel):
    """A Bayesian fit in a comparison."""

    loo: Loo  # its leave-one-out cross-validation
    mtbf: Mtbfs  # its current MTBF
    new_failures: Predictions  # its forecast for the horizon


@record
class Compared(Inspection):
    """What `compare` says."""

    models: list[ComparedModel]  # the heaviest first
    horizon: float  # how far each predicts
    unit: str  # the unit of the horizon
    seed: int  # the seed that gives this result again
    notes: list[str]  # how this differs from `assess`


class System(NamedTuple):
    """One of several systems that were tested."""

    name: str  # as the log has it
    end: float  # how long it was observed
    failures: int  # how many it had


class Mtbf(NamedTuple):
    """The mean time between failures."""

    current: Bounded  # the inverse of the intensity
    cumulative: Bounded  # the time so far, over the failures expected in it


class Measures(NamedTuple):
    """The measures of reliability at one time."""

    time: float  # from the start of the observation
    mission: float | None  # the length of the mission
    unit: str  # of those times
    intensity: Bounded  # the failures for each unit of time
    mtbf: Bounded  # the current MTBF
    reliability: Bounded | None  # the probability of no failure in the mission


@record
class TimeToMtbf:
    """The further time of testing until a target MTBF."""

    target: float  # that MTBF
    time: Bounded = inline()


class Prediction(NamedTuple):
    """The failures that one fit expects."""

    horizon: float  # how far it looks
    unit: str  # the unit of the horizon
    new_failures: Interval  # by the posterior, or by a parametric bootstrap
    plug_in: Interval  # if the estimate were the truth


@record
class Fitted(Inspection):
    """What `fit` says."""

    fit: Estimates = inline()
    seed: int | None  # the seed that gives this result again
    systems: list[System]  # if the log has several
    terminated: str  # whether exact bounds take the test to have ended at a `time` or at a `failure`
    mtbf: Mtbf | None  # null if it needs a bootstrap, and no flag asks about it
    at: Measures | None  # at the time of `--at`, or else at the end
    time_to_mtbf: TimeToMtbf | None  # with `--target-mtbf`
    unbiased_exponent: Bounded | None  # of the power law, with its exact bounds
    goodness_of_fit: dict[str, Outcome] | None  # with `--test-fit`, each test by its name
    prediction: Prediction | None  # with `--horizon`
    notes: list[str]  # what the figures assume


@record
class Checked(Inspection):
    """What `check` says of a model's one-step-ahead forecasts."""

    model: str  # its name
    method: str  # how it was fitted
    first: int  # how many rows the first forecast knew
    log_likelihood: float  # the prequential log-likelihood, which is better if higher
    u: Sequence[float]  # each forecast's probability of a smaller outcome
    y: Sequence[float]  # the points of the y-plot
    u_distance: float  # the Kolmogorov distance of `u` from the uniform distribution
    y_distance: float  # that of `y`
    critical_distance: float  # the distance that right forecasts exceed one time in twenty
    findings: list[str]  # the same in words


@record
class Allocated(Inspection):
    """What `allocate` says."""

    allocation: list[Share]  # the split of the budget
    found: Interval  # the faults that it should find
    found_evenly: Interval  # those that an even split should find
    chance_beats_even: float  # the chance that it finds more than an even split
    converged: bool  # whether the sampler converged
    seed: int  # the seed that gives this result again


@record
class Simulated(Inspection):
    """What `simulate` says."""

    times: Sequence[float]  # of the failures, or the ends of the intervals
    counts: Sequence[float] | None  # the failures in each interval


class ListedModel(NamedTuple):
    """A growth model that the package has."""

    name: str  # as `--model` takes it
    formula: str  # its curve
    assumption: str  # what it assumes
    finite: bool  # whether its faults run out
    priors: dict[str, str]  # the default prior of each parameter


class Catalogue(NamedTuple):
    """What `models` says."""

    models: list[ListedModel]  # every growth model


class Asked(NamedTuple):
    """What a user asks of a fit. Durations are as they were written."""

    horizon: float | None = None
    bounds: str | None = None
    at: str | None = None
    mission: str | None = None
    target_mtbf: str | None = None
    test_fit: bool = False


def _estimates(fit: Fit, spell: Spelling, caveats: Sequence[str] = ()) -> Estimates:
    estimates = Estimates(
        name=fit.name,
        method=fit.method,
        noise=fit.model.noise_name,
        parameters=fit.parameters,
        log_likelihood=fit.log_likelihood,
        aic=fit.aic,
        bic=fit.bic,
        mse=fit.mse,
        converged=fit.converged,
        diagnostics=None,
        distribution=fit.distribution,
        warnings=list(map(spell, [*fit.warnings, *caveats])),
    )
    if not isinstance(fit, BayesFit):
        return replace(estimates, standard_errors=fit.standard_errors)
    diagnostics = fit.posterior.diagnostics
    return replace(
        estimates,
        diagnostics=replace(diagnostics, flaw=diagnostics.flaw and spell(diagnostics.flaw)),
        intervals=fit.intervals,
        log_evidence=fit.log_evidence,
        total_is_bounded=fit.total_is_bounded,
    )


def summarise_models(
    fits: Sequence[BayesFit], mle_fits: Sequence[Fit], weights: np.ndarray, spell: Spelling, caveats: Sequence[str] = ()
) -> list[WeightedModel]:
    return [
        WeightedModel(**vars(_estimates(fit, spell, caveats)), weight=weight, mle=_estimates(mle, spell, caveats))
        for fit, mle, weight in zip(fits, mle_fits, weights.tolist(), strict=True)
    ]


def summarise_fit(fit: Fit, log: FailureLog, asked: Asked, seed: int | None, spell: Spelling) -> Fitted:
    """Answer what was asked of one fit. A bootstrap is slow, so it runs only for a question."""
    unit = fit.log.unit
    mtbf = measures = time_to_mtbf = exponent = tests = None
    if any(asked._replace(test_fit=False)) or fit.kinds_of_bounds[0] != "bootstrap":
        time = fit.log.end if asked.at is None else positive_duration(asked.at, unit, "`at`")
        mission = None if asked.mission is None else positive_duration(asked.mission, unit, "`mission`")
        mtbf = Mtbf(**_bounded_rows(fit.mtbf(bounds=asked.bounds, at=time)))
        rows = _bounded_rows(fit.at(time, mission, bounds=asked.bounds))
        measures = Measures(time, mission, unit, rows["intensity"], rows["mtbf"], rows.get("reliability"))
    if asked.target_mtbf is not None:
        target = positive_duration(asked.target_mtbf, unit, "`target_mtbf`")
        time_to_mtbf = TimeToMtbf(target=target, time=fit.time_to_mtbf(target, bounds=asked.bounds))
    with suppress(InputError):  # only the power law on failure times has one
        exponent = fit.unbiased_exponent()
    notes = [fit.note_on_total] if fit.note_on_total else []
    if exponent or (asked.bounds or fit.kinds_of_bounds[0]) in ("crow", "chi-squared"):
        ending = {"time": "at a set time", "failure": "at its last failure"}[fit.terminated]
        notes.append(f"Exact bounds assume that the test ended {ending}. If not, say so with `terminated`.")
    if asked.test_fit:
        tests = {name: Outcome(*row) for name, *row in fit.goodness_of_fit().itertuples()}
    estimates = _estimates(fit, spell, log.warnings)
    return Fitted(
        **vars(replace(summarise_log(log, spell), warnings=estimates.warnings)),
        fit=estimates,
        seed=seed,
        systems=[System(each.source, each.end, each.failures) for each in fit.log.systems],
        terminated=fit.terminated,
        mtbf=mtbf,
        at=measures,
        time_to_mtbf=time_to_mtbf,
        unbiased_exponent=exponent,
        goodness_of_fit=tests,
        prediction=_prediction(fit, asked.horizon, seed or 0) if asked.horizon else None,
        notes=list(map(spell, notes)),
    )


def _bounded_rows(table: "pd.DataFrame") -> dict[str, Bounded]:
    return {name: Bounded(*row) for name, *row in table.itertuples()}


def _prediction(fit: Fit, horizon: float, seed: int) -> Prediction:
    new_failures = interval(fit.predict(horizon, seed=seed))
    plug_in = interval(fit.predict(horizon, plug_in=True, seed=seed))
    return Prediction(horizon, fit.log.unit, new_failures, plug_in)


def _inspection(log: FailureLog, warnings: Sequence[str], spell: Spelling) -> Inspection:
    return replace(summarise_log(log, spell), warnings=list(map(spell, warnings)))


def summarise_comparison(result: Comparison, log: FailureLog, spell: Spelling) -> Compared:
    weighted = summarise_models(result.bayes, result.mle, result.weights, spell)
    models = [
        ComparedModel(**vars(model), loo=loo, mtbf=mtbf, new_failures=predictions)
        for model, loo, predictions, mtbf in zip(weighted, result.loo, result.predictions, result.mtbf, strict=True)
    ]
    first = result.bayes[0]
    note = (
        f"These weights say which curve best explains the past, under {first.model.noise_name} noise. `assess` is "
        "built to forecast, so by default it lets the rate drift and averages other curves. To make it use the "
        f"first model here, give it `models={first.name!r}` `noise={first.model.noise_name!r}`."
    )
    caveats = dict.fromkeys(caveat for fit in result.bayes for caveat in fit.model.caveats(fit.log))
    refuted = dict.fromkeys(name for fit in result.bayes for name in fit.refuted_priors)
    doubts = [str(Doubt("prior refuted", {"parameter": name})) for name in refuted]
    return Compared(
        **vars(_inspection(log, [*log.warnings, *result.warnings, *caveats, *doubts], spell)),
        models=models,
        horizon=result.horizon,
        unit=first.log.unit,
        seed=result.seed,
        notes=[spell(note)],
    )


def summarise_allocation(split: Allocation, log: FailureLog, spell: Spelling) -> Allocated:
    return Allocated(
        **vars(_inspection(log, [*split.warnings, *log.warnings], spell)),
        allocation=split.shares,
        found=split.found,
        found_evenly=split.found_evenly,
        chance_beats_even=split.chance_beats_even,
        converged=split.converged,
        seed=split.seed,
    )


def summarise_prequential(check: Prequential, log: FailureLog, spell: Spelling) -> Checked:
    warnings = list(log.warnings)
    if check.doubtful_fits:
        warnings.append(
            f"{check.doubtful_fits} of the refits did not converge, or had an MLE at infinity or on a boundary."
        )
    return Checked(
        **vars(_inspection(log, warnings, spell)),
        model=check.model,
        method=check.method,
        first=check.first,
        log_likelihood=check.log_likelihood,
        u=check.u.tolist(),
        y=check.y.tolist(),
        u_distance=check.u_distance,
        y_distance=check.y_distance,
        critical_distance=check.critical_distance,
        findings=_findings(check),
    )


def _findings(check: Prequential) -> list[str]:
    findings = [
        f"{check.model} by {check.method}: prequential log-likelihood {check.log_likelihood:.4f} over "
        f"{check.u.size} forecasts; higher is better."
    ]
    # A large u is a longer gap than forecast, or a larger count.
    leaning = "pessimistic" if (check.u.mean() > 0.5) != check.of_counts else "optimistic"
    tests = (
        ("u", check.u_distance, f"the forecasts are off, and {leaning} on average", "no clear bias"),
        ("y", check.y_distance, "the model misses a trend", "no clear missed trend"),
    )
    for plot, distance, bad, good in tests:
        verdict = bad if distance > check.critical_distance else good
        findings.append(
            f"{plot}-plot: KS distance {distance:.3f} against {check.critical_distance:.3f} at 5%, so {verdict}."
        )
    return findings
