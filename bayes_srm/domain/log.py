"""The failure log: what every reader produces and every model consumes."""

from dataclasses import KW_ONLY, dataclass, replace
from datetime import date as calendar_date
from datetime import datetime
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bayes_srm.domain.bugs import Bugs, Period
from bayes_srm.domain.calendar import Calendar, Clock
from bayes_srm.domain.groups import Groups
from bayes_srm.domain.onset import find_onset
from bayes_srm.domain.read_report import ReadReport
from bayes_srm.domain.releases import Release
from bayes_srm.domain.series import SLACK, FailureSeries
from bayes_srm.domain.spelling import canonical
from bayes_srm.errors import InputError

SHORTEST_CALENDAR = 28  # days
MAX_SPREAD = 5_000_000


@dataclass(frozen=True, eq=False, repr=False)
class FailureLog(ReadReport, Calendar, FailureSeries):
    """Failures observed from time 0 to `end`. `read` makes one from a file.

    Parameters
    ----------
    times : array
        Ascending: failure times, the opening times of bugs or, with `counts`, the ends of consecutive intervals.
    end : float
        Of the observation, in the same unit.
    counts, fixed, effort : array, optional
        Failures, fixes and test effort in each interval.
    closed : array, optional
        When each bug was closed; NaN while it is open.
    unit : str
        Of the times. With "seconds" to "weeks", durations may be written like "30d".
    origin : datetime, optional
        The date of time 0. The unit is then days.
    source, notes, left_out, warnings, end_in_doubt, doubts, carried, groups, covariates, history, bugs, columns, values
        What the reader learnt.
    filters, working, last_date, releases, is_fetched, account, is_look_back
        How it was told to read.
    systems
        Of a log that pools several systems, the log of each. Its own series is then their sum by age.
    onset
        Set by the reader for a `release`: `assess` fits its growth curves to what came from then on.

    Examples
    --------
    >>> srm.FailureLog([1, 2, 3], end=3, counts=[9, 5, 2]).until(2).failures
    14
    """

    _: KW_ONLY
    bugs: Bugs | None = None  # of a tracker, whose series and groups `with_bugs` derives from them
    groups: Groups | None = None
    history: tuple["FailureLog", ...] = ()  # earlier releases, the oldest first
    releases: tuple[Release, ...] | None = None  # the team's list, as far as it was known at `end`
    last_date: datetime | None = None  # of `end`, for a clock of working days cannot tell a Saturday from a Sunday
    systems: tuple["FailureLog", ...] = ()

    def __post_init__(self) -> None:
        super().__post_init__()
        problem = self._problem()
        if problem:
            raise InputError(f"{self.source}: {problem}.")

    def __repr__(self) -> str:
        still_open = "" if self.open is None else f" ({self.open:,} open)"
        return f"<FailureLog of {self.source!r}: {self.failures:,} failures{still_open} in {self.end:g} {self.unit}>"

    @property
    def day(self) -> float | None:
        """The length of a day in the log's unit, where the log follows the calendar for long enough to show its weeks.

        Days without dates may be working days, and hours may be a processor's.
        """
        length = 1.0 if self.origin is not None else 1 / 7 if self.unit == "weeks" else None
        return length if length and self.end * SLACK >= SHORTEST_CALENDAR * length else None

    @property
    def noun(self) -> str:
        """What the log counts. Every view of it uses this one word."""
        has_other_work = any(value.read_as == "other work" and value.counted for value in self.values)
        return "failure" if self.kind != "bugs" else "issue" if has_other_work else "bug"

    @property
    def backlog_noun(self) -> str:
        """What is open until it is fixed."""
        return "issue" if self.noun == "issue" else "bug"

    @property
    def week(self) -> float:
        """The length of a week, or a twentieth of the observed period, where that is shorter or there is no
        calendar.
        """
        return min(7 * (self.day or np.inf), self.end / 20)

    def spread(self, tally: np.ndarray | None) -> np.ndarray:
        """Times that spread each interval's `tally` evenly over it."""
        counts = np.asarray(tally, int)
        if counts.sum() > MAX_SPREAD:
            raise InputError(
                f"{self.source}: over {MAX_SPREAD:,} are too many to follow one by one. Use `backlog=False`."
            )
        behind = (counts.cumsum().repeat(counts) - np.arange(counts.sum()) - 0.5) / counts.repeat(counts)
        return self.times.repeat(counts) - behind * np.diff(self.times, prepend=0).repeat(counts)

    def date(self, time: float) -> datetime | None:
        return self.last_date if time == self.end and self.last_date else super().date(time)

    @property
    def today(self) -> calendar_date:
        """The day on which a dated log ends."""
        moment = self.date(self.end)
        assert moment is not None
        return moment.date()

    def time_in(self, days: ArrayLike) -> np.ndarray:
        """Give the time on the log's clock that so many calendar days from its end take."""
        return (self.working or Clock()).elapsed(self.date(self.end), days)

    def with_bugs(self, bugs: Bugs, by: str | None = None, **changes: Any) -> "FailureLog":
        """The log whose series and groups are those of this table."""
        closed = None
        carried = None
        if bugs.closed is not None:
            closed = bugs.closed[bugs.arrivals]
            is_carried = bugs.own & (bugs.period == Period.CARRIED)
            carried = np.column_stack([bugs.opened, bugs.closed])[is_carried] if is_carried.any() else None
        by = self.groups.header if self.groups else by
        groups = Groups.of(bugs, by) if by else None
        times = bugs.opened[bugs.arrivals]
        return replace(self, times=times, closed=closed, carried=carried, groups=groups, bugs=bugs, **changes)

    def until(self, cut: float) -> "FailureLog":
        """The log as it stood at `cut`: later closings are undone, and an unfinished interval is dropped.

        Parameters
        ----------
        cut : float
            A time in the log's unit.
        """
        self.require_one_system()
        seen = self.times <= cut * SLACK
        kept: dict[str, Any] = {name: values[seen] for name, values in self.arrays.items()}
        if self.counts is not None:
            cut = kept["times"][-1] if seen.any() else 0.0
        onset = self.onset if self.onset < cut else 0.0
        if self.onset and self.counts is None:  # as it would have been found then
            onset = find_onset(kept["times"], cut)
        last_date = self.last_date if cut == self.end else None
        history = known_by(self.history, self.date(cut))
        then: dict[str, Any] = {"end": cut, "onset": onset, "last_date": last_date, "history": history}
        if self.bugs:
            releases = listed_by(self.releases, self.date(cut)) if cut < self.end else self.releases
            return self.with_bugs(self.bugs.until(cut), releases=releases, **then)
        for name, closings in (("closed", kept.get("closed")), ("carried", self.carried)):
            kept[name] = None if closings is None else np.where(closings <= cut * SLACK, closings, np.nan)
        covariates = {name: values[seen] for name, values in self.covariates.items()}
        return replace(self, covariates=covariates, **kept, **then)

    def as_of(self, cut: float) -> "FailureLog":
        """Give the log that would have been read at `cut`. Unlike that of `until`, its clock may start elsewhere.

        Other bugs may have been in the release then, and a log starts with the first of its own.
        """
        if self.bugs is None or self.bugs.history is None or self.bugs.is_truncated:
            return self.until(cut)
        bugs = self.bugs.until(cut)
        bugs = replace(bugs, period=np.where(bugs.period == Period.AFTER, Period.AFTER, Period.WITHIN).astype(np.int8))
        if not bugs.own.any() or bugs.opened[bugs.own].min() >= cut:
            return self.until(cut)
        zero = float(bugs.opened[bugs.own].min())
        bugs = bugs.since(zero)
        onset = find_onset(bugs.opened[bugs.arrivals], cut - zero) if bugs.release else 0.0
        return self.until(cut).with_bugs(bugs, end=cut - zero, origin=self.date(zero), onset=onset)

    def require_one_system(self) -> None:
        if self.systems:
            raise InputError(
                f"{self.source}: holds {len(self.systems)} systems, which only `fit` and `compare` take together. "
                "Choose one with `where`, in place of `system`."
            )

    def since_onset(self) -> "FailureLog":
        """The arrivals without the stragglers, on a clock that starts at the onset."""
        if not self.onset:
            return self
        later = self.times >= self.onset if self.counts is None else self.times > self.onset * SLACK
        return FailureLog(
            self.times[later] - self.onset,
            self.end - self.onset,
            None if self.counts is None else self.counts[later],
            unit=self.unit,
            origin=self.date(self.onset),
            source=self.source,
            working=self.working,
            last_date=self.last_date,
        )

    def grouped(self, bins: int) -> "FailureLog":
        """Counts in at most `bins` intervals of about equal length. Recorded intervals are never split."""
        few = self.counts is not None and self.times.size <= bins
        return self.regrouped(self.times if few else self.end * np.arange(1, bins + 1) / bins)

    def regrouped(self, edges: np.ndarray) -> "FailureLog":
        """Counts in intervals that end at `edges`, or at the nearest recorded ends."""
        if self.counts is not None:
            edges = self.times[np.unique(np.rint(np.interp(edges, self.times, np.arange(self.times.size))).astype(int))]
        counts = np.diff(self.failures_by(edges), prepend=0)
        totals = {name: (x * np.diff(self.times, prepend=0)).cumsum() for name, x in self.covariates.items()}
        means = {
            name: np.diff(np.interp(edges, self.times, x), prepend=0) / np.diff(edges, prepend=0)
            for name, x in totals.items()
        }
        dropped: dict[str, Any] = dict.fromkeys(("closed", "fixed", "effort", "carried", "groups", "bugs"))
        return replace(self, times=edges, counts=counts, covariates=means, **dropped)

    def on_effort_clock(self) -> "FailureLog":
        """The same counts against effort spent. An interval without effort joins the next that has some."""
        if self.effort is None:
            return self
        worked = self.effort > 0
        if not worked.any():
            raise InputError(f"{self.source}: the effort column holds only zeros. Name another column.")
        found = self.failures_by(self.times[worked])
        found[-1] = self.failures
        clock = self.effort.cumsum()[worked]
        return FailureLog(clock, clock[-1], np.diff(found, prepend=0), unit="effort units", source=self.source)


def iso_day(log: FailureLog, time: float) -> str | None:
    """The day of a time on the log's clock, as in 2024-03-31. None without a calendar, or if the time is infinite."""
    moment = log.date(time) if np.isfinite(time) else None
    return moment.date().isoformat() if moment else None


def own_release(log: FailureLog) -> Release | None:
    """Find the log's own release in the list of releases."""
    release = log.bugs.release if log.bugs else None
    name = release.listed_as(release.name) if release else None
    return next((each for each in log.releases or () if each.name == name), None)


def shipped_history(log: FailureLog) -> list[FailureLog]:
    """Give the earlier releases, without the versions that the list of releases does not show to have shipped."""
    if not log.releases or not (log.bugs and log.bugs.release):
        return list(log.history)
    shipped = {canonical(release.name) for release in log.releases if release.shipped}
    return [earlier for earlier in log.history if canonical(earlier.source) in shipped]


def known_by(releases: tuple[FailureLog, ...], date: datetime | None) -> tuple[FailureLog, ...]:
    """Cut each dated release to what it had shown by `date`."""
    known = []
    for log in releases:
        age = np.inf if date is None else log.time_of(date)
        if age > (0 if log.counts is None else log.times[0] / SLACK):
            known.append(log if age >= log.end else log.until(age))
    return tuple(known)


def listed_by(releases: tuple[Release, ...] | None, moment: datetime | None) -> tuple[Release, ...] | None:
    """Give the list of releases as it was known at that moment."""
    if releases is None or moment is None:
        return releases
    return tuple(release.as_of(moment.date()) for release in releases)
