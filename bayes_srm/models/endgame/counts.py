"""The endgame's life tables: events and exposure by the time left until a release ships, and by kind of bug."""

from typing import NamedTuple

import numpy as np

from bayes_srm.domain.calendar import Clock
from bayes_srm.domain.log import FailureLog
from bayes_srm.models.endgame.spells import Entry, EventHistory, Outcome, Spells, shipping_time

DAYS_A_WEEK = 7.0
# In days from the moment of shipping, where each band but the last ends. They halve as the date nears.
BAND_ENDS = np.array([-224.0, -112, -56, -28, -14, -7, 0, 7, 28])
TIME_BANDS = BAND_ENDS.size + 1
LAST_BAND = int(np.searchsorted(BAND_ENDS, 0))  # before shipping
# Earlier releases are followed from two years before they shipped until half a year after.
BAND_EDGES = np.array([-728.0, *BAND_ENDS, 182])
SWEEP_DAYS = 2.0  # the bugs that leave in the last so many days are taken to leave as the release ships
AGE_ENDS = np.array([2.0, 14.0, 91.0])  # in days, of each class of a bug's age but the last
AGES = AGE_ENDS.size + 1
REFERENCE_AGE = 2  # the class of most bugs in a backlog, with which the others are compared
CAUSES = ("closed", "deferred")
USUAL_ARRIVALS = 112.0  # a release's own rate of arrivals is that of its last so many days
RECENT_WEEKS = 12  # of this release, which are evidence of its date and of its frailty


class Counts(NamedTuple):
    """Events in consecutive periods, which are the first axis. Exposure is in weeks of full capacity."""

    exits: np.ndarray  # then stratum, age class and cause
    exposure: np.ndarray  # then stratum and age class
    arrivals: np.ndarray
    weeks: np.ndarray  # in which bugs could arrive


def clock_of(log: FailureLog) -> Clock:
    """Give the clock of a team's work. A log in working days has its days off taken out already."""
    return Clock(has_year_end=log.working is None)


def count_events(events: EventHistory, spells: Spells, edges: np.ndarray) -> Counts:
    """Count the events between the ascending `edges`, as far as the observation and the history reach."""
    log = events.log
    strata = len(events.features)
    edges = edges.clip(events.known_since, log.end)
    periods = edges.size - 1

    def weeks_by(times: np.ndarray) -> np.ndarray:
        return clock_of(log).elapsed(log.origin, times) / DAYS_A_WEEK

    exposure = np.zeros((periods, strata, AGES))
    age_edges = spells.age_zero + np.array([-np.inf, *AGE_ENDS, np.inf])[:, None]
    period_edges = weeks_by(edges)[:, None]
    for age in range(AGES):
        entered = weeks_by(np.maximum(spells.entered, age_edges[age]))
        left = weeks_by(np.minimum(spells.left, age_edges[age + 1]))
        overlap = (np.minimum(left, period_edges[1:]) - np.maximum(entered, period_edges[:-1])).clip(0)
        exposure[..., age] = overlap @ (spells.stratum[:, None] == np.arange(strata))

    period = np.searchsorted(edges, spells.left) - 1
    was_open = spells.left > spells.entered
    ended = (spells.outcome != Outcome.CENSORED) & (period >= 0) & (period < periods) & was_open
    ages = np.searchsorted(AGE_ENDS, spells.left - spells.age_zero)
    exits = np.zeros((*exposure.shape, len(CAUSES)))
    np.add.at(exits, (period[ended], spells.stratum[ended], ages[ended], spells.outcome[ended]), 1)

    arrived = np.sort(spells.entered[spells.entry != Entry.CARRIED])
    arrivals = np.diff(np.searchsorted(arrived, edges, "right")).astype(float)
    weeks = np.diff(weeks_by(edges.clip(spells.entered.min(initial=log.end))))
    return Counts(exits, exposure, arrivals, weeks)


def count_sweep(events: EventHistory, spells: Spells, shipped: float) -> np.ndarray:
    """Count, by stratum, the bugs that were closed in a release's last days, those deferred, and those left open."""
    counts = np.zeros((len(events.features), len(Outcome)))
    start = max(shipped - SWEEP_DAYS, events.known_since)
    if start >= shipped:
        return counts
    was_open = (spells.left > spells.entered) & (spells.left > start) & (spells.entered <= shipped)
    stays = (spells.left > shipped) | ((spells.outcome == Outcome.CENSORED) & (spells.left >= events.log.end))
    is_counted = was_open & (stays | (spells.outcome != Outcome.CENSORED))
    outcome = np.where(stays, Outcome.CENSORED, spells.outcome)
    np.add.at(counts, (spells.stratum[is_counted], outcome[is_counted]), 1)
    return counts


class LifeTables(NamedTuple):
    """All the counts that the endgame model is fitted to."""

    # Of the earlier releases. The first axes are release and band.
    exits: np.ndarray
    exposure: np.ndarray
    arrivals: np.ndarray
    usual_arrivals: np.ndarray  # those that the release's own mean rate would have brought
    sweeps: np.ndarray  # by release, stratum and outcome
    # Of this release. The first axis is the week, and the latest comes last.
    recent_exits: np.ndarray
    recent_exposure: np.ndarray

    @classmethod
    def of(cls, events: EventHistory) -> "LifeTables":
        """Count a log's events. Without an earlier release, those tables have one row of zeros."""
        strata = len(events.features)
        releases = max(len(events.earlier), 1)
        shape = releases, TIME_BANDS
        recent = count_events(events, events.current, events.log.end + DAYS_A_WEEK * np.arange(-RECENT_WEEKS, 1))
        tables = cls(
            exits=np.zeros((*shape, strata, AGES, len(CAUSES))),
            exposure=np.zeros((*shape, strata, AGES)),
            arrivals=np.zeros(shape),
            usual_arrivals=np.zeros(shape),
            sweeps=np.zeros((releases, strata, len(Outcome))),
            recent_exits=recent.exits,
            recent_exposure=recent.exposure,
        )
        is_usual = (BAND_EDGES[:-1] >= -USUAL_ARRIVALS) & (BAND_EDGES[1:] <= 0)
        sweep = LAST_BAND + 1
        for row, (release, spells) in enumerate(events.earlier.items()):
            shipped = shipping_time(release, events.log)
            counts = count_events(events, spells, shipped + np.insert(BAND_EDGES, sweep, -SWEEP_DAYS))
            tables.exits[row] = np.delete(counts.exits, sweep, axis=0)
            tables.exposure[row] = np.delete(counts.exposure, sweep, axis=0)
            tables.sweeps[row] = count_sweep(events, spells, shipped)
            arrivals = np.delete(counts.arrivals, sweep)
            weeks = np.delete(counts.weeks, sweep)
            if arrivals[is_usual].any():
                tables.arrivals[row] = arrivals
                tables.usual_arrivals[row] = weeks * arrivals[is_usual].sum() / weeks[is_usual].sum()
        return tables
