"""The summaries of the commands that fit no growth model."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bayes_srm.models.renewal.fitting import RenewalFit
from bayes_srm.models.renewal.hypothesis_tests import renewal_power, renewal_tests
from bayes_srm.models.renewal.model import CURVES, AlternatingRenewal
from bayes_srm.phasetype.distribution import PhaseType
from bayes_srm.utils.intervals import Interval
from bayes_srm.utils.plain_data import inline, record


class Seeded(NamedTuple):
    """What `seeding` says."""

    mle: int | None  # the maximum likelihood estimate of the native faults; null if it is infinite
    native_faults: Interval  # the faults that nobody planted, found or not
    remaining: Interval  # those of them not yet found
    warnings: list[str]  # all that a reader should know


class DemonstrationPlan(NamedTuple):
    """One plan of a demonstration test."""

    time: float  # how long to test
    consumer_risk: float  # the probability of a pass if the MTBF is just the one to be shown
    chance_to_pass: float  # under the prior


class GammaPrior(NamedTuple):
    """The gamma prior of the failure rate."""

    shape: float  # its shape
    rate: float  # its rate, which is 0 for Jeffreys's prior


class Demonstrated(NamedTuple):
    """What `demonstrate` says."""

    mtbf: float  # the MTBF to be shown
    probability: float  # how sure to be of it
    failures: int  # the most with which the test is passed
    classical_time: float  # the classical time of testing
    bayesian_time: float  # the Bayesian one
    plans: dict[str, DemonstrationPlan]  # the `classical` and the `bayesian` plan
    prior_probability: float  # the chance that the MTBF is already high enough
    prior: GammaPrior  # of the failure rate
    warnings: list[str]  # all that a reader should know


class CompletionTime(NamedTuple):
    """The time until every fault is found and fixed."""

    mode: float  # the likeliest
    median: float  # its median
    mean: float  # its mean
    lower: float  # its 5% quantile
    upper: float  # its 95% quantile


class QueueRelease(NamedTuple):
    """When few enough faults are unfixed."""

    max_unfixed: int  # the most that are allowed, found or not
    probability: float  # how sure to be of that
    time: float  # the first time with that probability
    chance_at: float  # the probability at the time of `--at`


class Band(NamedTuple):
    """The 90% credible band of each probability in a list."""

    lower: list[float]  # their 5% quantiles
    upper: list[float]  # their 95% quantiles


class Queued(NamedTuple):
    """What `queue` says."""

    states: int  # how many the Markov chain has
    at: float  # the time that was asked about
    waiting: list[float]  # L_n: the probability that 0, 1, 2 and so on are waiting
    fixed: list[float]  # E_n: the probability that so many have been fixed
    bands: dict[str, Band]  # those of `waiting` and of `fixed`
    completion: CompletionTime  # when all are fixed
    release: QueueRelease  # when few enough are unfixed
    areas: dict[str, float | None]  # the error of each phase-type approximation
    lost_probability: float  # what the truncation of the chain dropped
    converged: bool  # whether the sampler converged
    warnings: list[str]  # all that a reader should know


@record
class Approximated:
    """What `approximate` says."""

    method: str  # `lus`, `em` or `bayes`
    distribution: PhaseType = inline()
    area: float | None  # between the two densities
    log_likelihood: float | None  # of a sample of durations
    mean: float  # the mean of the fitted distribution
    sd: float  # its standard deviation
    mean_interval: Interval | None  # by Bayes, the posterior of the mean
    warnings: list[str]  # all that a reader should know


@record
class RenewalCurves:
    """What `renewal` says of a system with given rates."""

    at: float  # the time that was asked about
    expected_cycles: float  # the mean number of cycles of working and repair by then
    renewal_density: float  # the rate at which cycles end then
    reliability: float  # the probability of no failure until then
    availability: float  # the probability that the system works then


class RenewalTest(NamedTuple):
    """A test of the given rates."""

    statistic: float  # its statistic
    p_value: float  # its p-value
    power: float  # its power, if the maximum likelihood estimate were the truth


@record
class RenewalFitted(RenewalCurves):
    """What `renewal` says. Without a file it has only the first five fields, which are otherwise medians."""

    cycles: int  # how many the file has
    intervals: dict[str, Interval]  # the posterior of each rate and each curve
    mle: dict[str, float]  # their maximum likelihood estimates
    mle_intervals: dict[str, Interval]  # the confidence intervals of the rates
    log_likelihood: float  # at those estimates
    tests: dict[str, RenewalTest] | None = None  # of the rates that were given
    assumptions: Sequence[str]  # what the fit assumes
    converged: bool  # whether the sampler converged
    warnings: list[str]  # all that a reader should know


def summarise_renewal(fit: RenewalFit, cycles: int, at: float) -> RenewalFitted:
    bands = fit.bands([at]).iloc[0]
    curves = {name: Interval(*bands[name][list(Interval._fields)]) for name in CURVES}
    return RenewalFitted(
        at=at,
        expected_cycles=curves["expected_cycles"].median,
        renewal_density=curves["renewal_density"].median,
        reliability=curves["reliability"].median,
        availability=curves["availability"].median,
        cycles=cycles,
        intervals=fit.intervals | curves,
        mle={name: getattr(fit.mle, name) for name in fit.intervals} | {name: bands[name, "mle"] for name in CURVES},
        mle_intervals=fit.confidence_intervals,
        log_likelihood=fit.log_likelihood,
        assumptions=fit.assumptions,
        converged=fit.converged,
        warnings=list(fit.warnings),
    )


def summarise_tests(
    null: AlternatingRenewal, fit: RenewalFit, cycles: np.ndarray, down: np.ndarray | None
) -> dict[str, RenewalTest]:
    return {
        name: RenewalTest(test.statistic, test.p_value, float(renewal_power(name, null, fit.mle, cycles.sum())))
        for name, test in renewal_tests(null, cycles, down).items()
    }
