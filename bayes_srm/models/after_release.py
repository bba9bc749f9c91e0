"""The bugs that are filed after a release, whichever version they are targeted at, as a hierarchical PyMC model.

The tracker's usual rate is a weighted mean of its rates over the last 30, 90 and 365 days. In window k after release
r, the count of new bugs is negative binomial with the mean

    usual rate * days in the window * exp(profile[k] + jump + shape[k] + scatter * e[r])

`profile` is how the rate moves after a release in other projects, and `jump` and `shape` are how this project differs
from them. `scatter` is how much its releases differ from each other. Their deviations e are a standard normal
autoregression, for a release is most like the one before it. `noise` is a window's own coefficient of variation.

Gelman, A. and Hill, J. (2007). Data Analysis Using Regression and Multilevel/Hierarchical Models, chapter 15.
"""

import json
from dataclasses import dataclass
from datetime import date, datetime, time
from functools import cache, cached_property
from importlib.resources import files
from types import ModuleType
from typing import NamedTuple

import numpy as np

from bayes_srm.domain.log import FailureLog
from bayes_srm.domain.matching import Match
from bayes_srm.domain.releases import FOUND_IN, NAME_NOT_SAVED, TARGETED_AT, is_feature_release, version_columns
from bayes_srm.inference.density import Sampling
from bayes_srm.inference.maths import Named, symbolic
from bayes_srm.inference.nuts import Posterior, sample
from bayes_srm.inference.problem import Problem
from bayes_srm.utils.pickling import WithoutCaches

Array = np.ndarray
WINDOW_EDGES = np.array([0.0, 7, 30, 90])  # days after a release; a forecast goes on at the rate of the last window
LOOKS_BACK = np.array([30.0, 90, 365])  # days
LEAD = 28.0  # days before an earlier release at which its usual rate is taken, as a forecast would have had to
SHORTEST_PAST = 90.0  # days that an earlier release needs before that
RELEASES_COMPARED = 6  # the latest
JUMP_FREEDOM = 4  # heavy tails, so that a project that is unlike the others is believed
UNSEEN = 1e-9  # the exposure of a window that has not begun


class AfterReleasePrior(NamedTuple):
    """What `benchmarks/priors/after_release_prior.py` learns from public projects."""

    weights: list[float]  # of `LOOKS_BACK`
    feature_profile: list[float]
    patch_profile: list[float]
    jump_scale: float
    shape_scale: float
    log_scatter: list[float]  # its mean and standard deviation
    log_noise: list[float]  # likewise
    persistence: float  # the correlation of one release's deviation with the next one's

    def profile(self, name: str) -> Array:
        return np.array(self.feature_profile if is_feature_release(name) else self.patch_profile)


@cache
def after_release_prior() -> AfterReleasePrior:
    return AfterReleasePrior(**json.loads((files(__package__) / "after_release.json").read_text()))


def is_targeted(log: FailureLog) -> bool:
    """Say whether the log is that of a version which bugs are targeted at, so that later ones go to the next."""
    release = log.bugs.release if log.bugs else None
    if release is None or log.bugs is None or log.origin is None:
        return False
    columns = set(release.kept_columns(log.bugs.table))
    if not columns or release.name == NAME_NOT_SAVED:
        return False
    if columns.intersection(version_columns(log.bugs.table, TARGETED_AT)):
        return True
    return log.releases is not None and columns.isdisjoint(version_columns(log.bugs.table, FOUND_IN))


class Filings(NamedTuple):
    """The times at which the tracker's bugs of all versions were filed, in ascending order."""

    times: Array
    start: float

    @classmethod
    def of(cls, log: FailureLog, least: Match = Match.YES) -> "Filings":
        """Take the bugs that meet the log's `where` at `least` so surely."""
        bugs = log.bugs
        assert bugs is not None
        times = bugs.opened[bugs.is_bug & (bugs.meets_where >= least)]
        return cls(times, 0.0 if bugs.is_truncated else float(times.min(initial=0)))

    def between(self, since: Array | float, until: Array | float) -> Array:
        return np.searchsorted(self.times, until, "right") - np.searchsorted(self.times, since)

    def recent_rates(self, moment: float) -> Array:
        """Give the rate in each of `LOOKS_BACK`. Half a bug is added, as by Jeffreys's prior."""
        lengths = np.minimum(LOOKS_BACK, max(moment - self.start, 1))
        return (self.between(moment - lengths, moment) + 0.5) / lengths


class EarlierRelease(NamedTuple):
    name: str
    shipped: date
    time: float  # the start of that day, on the log's clock


def earlier_releases_like(name: str, log: FailureLog, filings: Filings) -> list[EarlierRelease]:
    """List the shipped releases of the same kind, feature or patch, the oldest first. One stands for each day."""
    by_day = {
        each.shipped: EarlierRelease(each.name, each.shipped, log.time_of(datetime.combine(each.shipped, time())))
        for each in log.releases or ()
        if each.shipped and each.name != name and is_feature_release(each.name) == is_feature_release(name)
    }
    return [by_day[day] for day in sorted(by_day) if by_day[day].time - LEAD - filings.start >= SHORTEST_PAST]


def windows_after(release: EarlierRelease, filings: Filings, end: float) -> tuple[Array, Array]:
    """Give the days of each window that have passed by `end`, and the bugs that were filed in them."""
    edges = np.minimum(release.time + WINDOW_EDGES, end)
    days = np.diff(edges)
    return days, np.where(days > 0, np.diff(np.searchsorted(filings.times, edges)), 0)


def mixing(persistence: float, releases: int) -> Array:
    """Give the matrix that turns independent standard normal variables into the deviations of successive releases."""
    lags = np.abs(np.subtract.outer(np.arange(releases), np.arange(releases)))
    return np.linalg.cholesky(persistence**lags)


def _define(pm: ModuleType, data: Named) -> None:
    jump = pm.StudentT("jump", JUMP_FREEDOM, mu=0, sigma=data.jump_scale_data)
    shape = pm.StudentT("shape", JUMP_FREEDOM, mu=0, sigma=data.shape_scale_data, dims="window")
    scatter = pm.LogNormal("scatter", data.log_scatter_data[0], data.log_scatter_data[1])
    noise = pm.LogNormal("noise", data.log_noise_data[0], data.log_noise_data[1])
    deviation = symbolic().dot(data.mixing_data, pm.Normal("innovation", 0, 1, dims="release"))
    mean = data.exposure_data * symbolic().exp(jump + shape + scatter * deviation[:, None])
    pm.NegativeBinomial("filed", mu=mean, alpha=noise**-2, observed=data.filed_data, dims=("release", "window"))


def after_release_problem(exposure: Array, filed: Array, prior: AfterReleasePrior) -> Problem:
    """Make the model. `exposure` is the mean of `filed` in a project and a release that are like the average."""
    missing = (RELEASES_COMPARED - len(filed), 0), (0, 0)  # so that one traced graph serves every project
    data = {"exposure": np.pad(exposure, missing).clip(UNSEEN), "filed": np.pad(filed, missing)}
    scales = ("jump_scale", "shape_scale", "log_scatter", "log_noise")
    data |= {name: np.array(getattr(prior, name)) for name in scales}
    data["mixing"] = mixing(prior.persistence, RELEASES_COMPARED)
    coords = {"release": np.arange(RELEASES_COMPARED), "window": WINDOW_EDGES[1:]}
    named = {f"{name}_data": values for name, values in data.items()}
    return Problem("after release", _define, named, coords, is_correlated=True)


@dataclass(frozen=True, eq=False)
class AfterReleaseModel(WithoutCaches):
    log: FailureLog
    prior: AfterReleasePrior

    @property
    def name(self) -> str:
        assert self.log.bugs is not None and self.log.bugs.release is not None
        release = self.log.bugs.release
        return release.listed_as(release.name) or release.name

    @cached_property
    def filings(self) -> Filings:
        return Filings.of(self.log)

    @cached_property
    def earlier(self) -> list[EarlierRelease]:
        return earlier_releases_like(self.name, self.log, self.filings)[-RELEASES_COMPARED:]

    def usual_rate(self, filings: Filings, moment: float) -> float:
        return float(filings.recent_rates(moment) @ self.prior.weights)

    @property
    def problem(self) -> Problem:
        exposure, filed = np.zeros((2, len(self.earlier), WINDOW_EDGES.size - 1))
        for row, release in enumerate(self.earlier):
            days, filed[row] = windows_after(release, self.filings, self.log.end)
            exposure[row] = days * self.usual_rate(self.filings, release.time - LEAD)
        return after_release_problem(exposure * np.exp(self.prior.profile(self.name)), filed, self.prior)

    def fit(self, rng: np.random.Generator, sampling: Sampling) -> "AfterReleaseFit":
        return AfterReleaseFit(self, sample(self.problem, rng, sampling))


class AfterReleaseFit(NamedTuple):
    model: AfterReleaseModel
    posterior: Posterior
