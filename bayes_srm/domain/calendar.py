"""A log's unit of time and its dates, and the clock that gives each day a capacity for work."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from datetime import datetime, timedelta
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

_FIRST_DAY = datetime(1900, 1, 1)
_DAYS_TABULATED = 183_000  # about 500 years; any other day has an average capacity
STRETCH = 7 / 5  # five working days make a week
# Most western teams take days off then. benchmarks/priors/endgame_constants.py measures the capacity.
YEAR_END_START = "12-23"
YEAR_END_DAYS = 11
YEAR_END_CAPACITY = 0.5


@dataclass(frozen=True)
class Clock:
    """A clock that advances each day by that day's capacity for work.

    Its methods take the moment `since` which days are counted. Without that moment, all days are alike.
    """

    holidays: Sequence[str] | None = None  # ISO dates; with a list, even an empty one, weekends are days off too
    has_year_end: bool = False  # whether work slows from 23 December to 2 January
    effort: float = 1.0  # multiplies the capacity of every day

    def _table(self, since: datetime) -> tuple[np.ndarray, np.ndarray]:
        """Give the start of each day, and the work done by then. Both count from `since`."""
        days, work = _work_by_day(None if self.holidays is None else tuple(self.holidays), self.has_year_end)
        start = (since - _FIRST_DAY) / timedelta(days=1)
        days_since = days - start
        work_since = work - np.interp(start, days, work)
        # With a point at `since` itself, rounding cannot move it.
        place = int(np.searchsorted(days_since, 0))
        return np.insert(days_since, place, 0), np.insert(work_since, place, 0)

    def _is_even(self) -> bool:
        return self.holidays is None and not self.has_year_end

    def elapsed(self, since: datetime | None, days: ArrayLike) -> np.ndarray:
        """Give the work that is done in so many days."""
        days = np.asarray(days, float)
        if since is None or self._is_even():
            return self.effort * days
        return self.effort * np.asarray(np.interp(days, *self._table(since)))

    def calendar_days(self, since: datetime | None, elapsed: ArrayLike) -> np.ndarray:
        """Give the days that so much work takes. Work that ends before days off is put at the start of the next."""
        work = np.asarray(elapsed, float) / self.effort
        if since is None or self._is_even():
            return work
        days, work_by_day = self._table(since)
        margin = 0 if self.holidays is None else 1e-9
        return np.where(work == 0, 0, np.interp(work + margin, work_by_day, days))

    def capacity(self, since: datetime | None, days: ArrayLike) -> np.ndarray:
        """Give the capacity so many days on."""
        days = np.asarray(days, float)
        if since is None or self._is_even():
            return np.full(days.shape, self.effort)
        starts, work = self._table(since)
        day = np.searchsorted(starts, days, "right").clip(1, starts.size - 1)
        return self.effort * (work[day] - work[day - 1]) / (starts[day] - starts[day - 1])

    def changes(self, since: datetime | None, days: float) -> np.ndarray:
        """Give the times within so many days at which the capacity changes."""
        if since is None or self._is_even():
            return np.zeros(0)
        starts = self._table(since)[0]
        return starts[(starts > 0) & (starts < days)]


@lru_cache(maxsize=8)
def _work_by_day(holidays: tuple[str, ...] | None, has_year_end: bool) -> tuple[np.ndarray, np.ndarray]:
    """Give the days on which the capacity changes, and the work done by each."""
    dates = np.datetime64(_FIRST_DAY, "D") + np.arange(_DAYS_TABULATED)
    capacity = np.ones(dates.size)
    if holidays is not None:
        capacity *= STRETCH * np.is_busday(dates, holidays=list(holidays))
    if has_year_end:
        starts = np.array([f"{year}-{YEAR_END_START}" for year in range(1900, 2400)], "datetime64[D]")
        lulls = (starts - dates[0]).astype(int)[:, None] + np.arange(YEAR_END_DAYS)
        capacity[lulls] *= YEAR_END_CAPACITY
    work = np.append(0, capacity.cumsum())
    days = np.append(np.flatnonzero(np.diff(capacity, prepend=-1)), dates.size)
    endless = 1e150
    return np.r_[-endless, days, endless], np.r_[-endless, work[days], endless]


@dataclass(frozen=True, eq=False, repr=False)
class Calendar:
    unit: str = "time units"
    origin: datetime | None = None  # the date of time 0, without a zone; `unit` is then days
    _: KW_ONLY
    working: Clock | None = None  # the clock of the times, where it stops on days off

    def date(self, time: float) -> datetime | None:
        """The calendar date of `time`, where there are dates and the calendar reaches that far."""
        if self.origin is None:
            return None
        days = self.working.calendar_days(self.origin, time) if self.working else time
        try:
            return self.origin + timedelta(days=float(days))
        except (OverflowError, ValueError):
            return None

    def time_of(self, date: datetime) -> float:
        """The inverse of `date`; infinite without dates."""
        if self.origin is None:
            return np.inf
        days = (date - self.origin) / timedelta(days=1)
        return float(self.working.elapsed(self.origin, days)) if self.working else days
