"""The prior of D, the days left until a release ships, and the likelihood of its planned date.

A team either keeps a cadence or does not, and the intervals between its releases say which (Bayesian model averaging).
If it does, their logarithms are normal with a small variance, and D is what is left of the interval that is running.
If not, log D is normal. Its mean is a regression on two signs of a release's stage: the share of the open bugs that
are targeted at later versions, and whether an earlier version is still to ship. The intercept is the team's own, from
the weeks in which its earlier releases were being worked on, shrunk towards that of other projects.

A planned date is evidence about D. Plans slip as they did in the prior's projects, or as the team's own did when
they had about as much time left (the predictive distribution of a Dirichlet process).
"""

from collections.abc import Sequence
from datetime import date
from typing import NamedTuple

import numpy as np
from scipy.special import gammaln, softmax

from bayes_srm.domain.releases import MOST_RELEASES, Release, is_patch
from bayes_srm.domain.spelling import numbers_in
from bayes_srm.models.endgame.counts import BAND_EDGES, DAYS_A_WEEK
from bayes_srm.models.endgame.prior import TimePrior
from bayes_srm.models.endgame.spells import EventHistory, Outcome, shipping_time

Array = np.ndarray
DAYS_LEFT = np.arange(1.0, 3651)
# benchmarks/priors/endgame_constants.py shows how little each of these matters.
# A release is being worked on while so many of its bugs are open, and so many were closed in the last four weeks.
ACTIVE_OPEN = 5
ACTIVE_CLOSED = 2
# The standard deviations of a log interval with and without a cadence, and the degrees of freedom of those guesses.
REGULAR = 0.05
IRREGULAR = 0.7
CADENCE_FREEDOM = 3
LATEST_INTERVALS = 6
SHARE_REGULAR = 0.5 / 8  # of teams: none of the prior's seven keeps a cadence, and this is Jeffreys's estimate
SHARE_OFF_CADENCE = 0.03  # of a regular team's releases
SLIP_FREEDOM = 10
PRIOR_PLANS = 0.5  # the weight of other teams' plans beside the team's own: Jeffreys's half an observation
DAYS_OF_DOUBT = 2.0  # a plan is good to a weekend at best


class Cadence(NamedTuple):
    """The rhythm of a team's releases of one kind: feature releases, or patches."""

    intervals: Array  # in days, between the latest of them
    elapsed: float  # since the last
    ahead: int  # 1 if this release is the next of its kind

    @classmethod
    def of(cls, releases: Sequence[Release], name: str, versions: Sequence[str], today: date) -> "Cadence":
        """Find the cadence that bears on the release `name`. Some of the `versions` may have to ship before it."""
        alike = {x.name: x.shipped for x in releases if x.shipped and is_patch(x.name) == is_patch(name)}
        if not alike:
            return cls(np.zeros(0), 0.0, 1)
        days_ago = np.unique([(today - shipped).days for shipped in alike.values()])[::-1].astype(float)
        last = max(alike, key=alike.__getitem__)
        numbered = {numbers_in(version) for version in versions if is_patch(version) == is_patch(name)}
        between = {numbers for numbers in numbered if numbers_in(last) < numbers < numbers_in(name)}
        to_ship_first = between - set(map(numbers_in, alike))
        return cls(-np.diff(days_ago)[-LATEST_INTERVALS:], days_ago[-1], len(to_ship_first) + 1)

    @property
    def _squares(self) -> float:
        return float(np.var(np.log(self.intervals)) * self.intervals.size)

    @property
    def probability(self) -> float:
        """The probability that the team keeps a cadence. Each hypothesis has a scaled inverse chi-squared prior."""
        if self.intervals.size < 2:
            return 0.0
        scales = CADENCE_FREEDOM * np.array([REGULAR, IRREGULAR]) ** 2
        freedom = CADENCE_FREEDOM + self.intervals.size - 1
        evidence = CADENCE_FREEDOM / 2 * np.log(scales) - freedom / 2 * np.log(scales + self._squares)
        return float(softmax(evidence + np.log([SHARE_REGULAR, 1 - SHARE_REGULAR]))[0])

    def probabilities(self, spread: float = 1.0) -> Array:
        """Give the probability of each of `DAYS_LEFT` under the cadence. What is missing from 1 lies in the past."""
        count = self.intervals.size
        freedom = CADENCE_FREEDOM + count - 1
        squares = CADENCE_FREEDOM * (spread * REGULAR) ** 2 + self._squares
        variance = squares / freedom * (1 / self.ahead + 1 / count)
        interval = DAYS_LEFT + self.elapsed
        centre = np.log(self.intervals).mean() + np.log(self.ahead)
        return _student(np.log(interval), freedom, centre, np.sqrt(variance)) / interval


class TimeLeft(NamedTuple):
    """What a team's earlier releases say of this one's date."""

    prior: TimePrior
    log_mean: float  # without a cadence
    cadence: Cadence

    @classmethod
    def of(cls, events: EventHistory, name: str, prior: TimePrior) -> "TimeLeft":
        log = events.log
        total = prior.weeks * prior.log_mean
        weeks = prior.weeks
        for age, release in enumerate(reversed(events.earlier), 1):
            days_left = active_days_left(events, release)
            signs = signs_of_stage(events, release.name, shipping_time(release, log) - days_left, prior.later_share)
            total += prior.fading**age * (np.log(days_left) - signs @ prior.slopes).sum()
            weeks += prior.fading**age * days_left.size
        signs_today = signs_of_stage(events, name, np.array([log.end]), prior.later_share)[0]
        cadence = Cadence.of(log.releases or (), name, events.names, log.today)
        return cls(prior, total / weeks + signs_today @ prior.slopes, cadence)

    def probabilities(self, spread: float = 1.0) -> Array:
        """Give the probability of each of `DAYS_LEFT`. `spread` multiplies the prior's standard deviations."""
        middays = DAYS_LEFT - 0.5
        scores = (np.log(middays) - self.log_mean) / (spread * self.prior.log_deviation)
        found = softmax(-0.5 * scores**2 - np.log(middays))
        regular = self.cadence.probability * (1 - SHARE_OFF_CADENCE)
        if regular:
            found = (1 - regular) * found + regular * self.cadence.probabilities(spread)
        return found / found.sum()


def active_days_left(events: EventHistory, release: Release) -> Array:
    """Give the days that an earlier release had left, in each week in which it was being worked on."""
    spells = events.earlier[release]
    days_left = np.arange(DAYS_A_WEEK / 2, -2 * BAND_EDGES[0], DAYS_A_WEEK)
    times = shipping_time(release, events.log) - days_left
    closings = np.sort(spells.left[spells.outcome == Outcome.CLOSED])
    closed = np.searchsorted(closings, times) - np.searchsorted(closings, times - 4 * DAYS_A_WEEK)
    return days_left[(spells.open_at(times, events.log.end) >= ACTIVE_OPEN) & (closed >= ACTIVE_CLOSED)]


def signs_of_stage(events: EventHistory, name: str, times: Array, usual_share: float) -> Array:
    """Give the two covariates of a release's time left, with a row for each time.

    Where the history is not known, a deferred bug seems to have been in a later version all along, so the share of
    those is taken to be the usual one.
    """
    lower, own, higher = events.open_by_version(name, times)
    is_known = events.knows_moves & (times >= events.known_since) & bool(numbers_in(name))
    later_share = np.where(is_known, higher / np.maximum(own + higher, 1), usual_share)
    return np.column_stack([later_share - usual_share, lower > 0])


class Slips(NamedTuple):
    """The days by which a team's own plans slipped, scaled to the time that today's plan has left."""

    days: Array
    weights: Array  # those of one release add up to at most 1
    releases: int  # that count for at least half

    @classmethod
    def of(cls, releases: Sequence[Release], planned: float, prior: TimePrior) -> "Slips":
        """Find the slips that bear on a plan with `planned` days left."""
        shipped = sorted((x for x in releases if x.shipped and x.plans), key=lambda each: str(each.shipped))
        found = [_dated_slips(release, planned, prior) for release in shipped[-MOST_RELEASES:]]
        found = [each for each in found if each.size]
        # A last due date may have been edited on the eve of shipping, so it can show only that plans slip more.
        missed = [
            (x.shipped - x.planned).days for x in shipped if x.shipped and x.planned and not x.plans[-1].planned_on
        ]
        intercept, slope, _ = prior.slip
        usual = np.exp((np.log(max(planned, DAYS_A_WEEK)) + intercept) / (1 - slope)) - max(planned, 0)
        if missed and np.median(missed[-MOST_RELEASES:]) > usual:
            found += [np.array([[days, 1.0]]) for days in missed[-MOST_RELEASES:]]
        days, weights = np.vstack([np.zeros((0, 2)), *found]).T
        return cls(days, weights, sum(bool(each[:, 1].sum() >= 0.5) for each in found))


def _dated_slips(release: Release, planned: float, prior: TimePrior) -> Array:
    """Give a row of the scaled slip and its weight for each of a shipped release's dated plans.

    A plan stood until the next. It counts fully if it once had `planned` days left, and less the further it was from
    that, on the scale of a plan's own error.
    """
    assert release.shipped is not None
    stood = [(due, since) for due, since in release.plans if since and since < release.shipped]
    ends = [*(since for _, since in stood[1:]), release.shipped]
    rows = []
    for (due, since), until in zip(stood, ends, strict=False):
        nearest = np.clip(planned, (due - until).days, (due - since).days)
        ratio = (max(planned, 0) + DAYS_A_WEEK) / (max(nearest, 0) + DAYS_A_WEEK)
        weight = np.exp(-0.5 * (np.log(ratio) / prior.slip[2]) ** 2)
        rows.append(((release.shipped - due).days * ratio, weight))
    slips = np.array(rows).reshape(-1, 2)
    if rows:
        slips[:, 1] *= slips[:, 1].max() / slips[:, 1].sum()
    return slips


def plan_likelihood(planned: float, slips: Slips, prior: TimePrior, spread: float = 1.0) -> Array:
    """Give the likelihood of a plan with `planned` days left, for each of `DAYS_LEFT`. An overdue one has under 1."""
    intercept, slope, deviation = prior.slip
    if planned >= 1:
        centre = np.log(DAYS_LEFT) * (1 - slope) - intercept
        usual = _student(np.log(planned), SLIP_FREEDOM, centre, spread * deviation) / planned
    else:  # the prior's projects had no plan that was overdue
        usual = np.full(DAYS_LEFT.size, np.exp(-prior.log_mean))
    count = slips.weights.sum()
    if count < 1e-6:
        return usual
    mean = slips.weights @ slips.days / count
    variance = slips.weights @ (slips.days - mean) ** 2 / count
    doubt = spread * (DAYS_OF_DOUBT + deviation * abs(mean))
    scale = np.sqrt((variance + doubt**2 / count) * (1 + 1 / count))
    return PRIOR_PLANS * usual + count * _student(DAYS_LEFT - planned, count + 1, mean, scale)


def _student(values: Array | float, freedom: float, centre: Array | float, scale: float) -> Array:
    """Give the density of Student's t. Importing scipy.stats for it would take most of a second."""
    constant = gammaln((freedom + 1) / 2) - gammaln(freedom / 2) - np.log(freedom * np.pi) / 2
    return np.exp(constant - (freedom + 1) / 2 * np.log1p(((values - centre) / scale) ** 2 / freedom)) / scale
