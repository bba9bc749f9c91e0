"""What is asked of an assessment. All of it can change without fitting the growth models again."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date, timedelta
from numbers import Real
from typing import cast

from bayes_srm.domain.calendar import Clock
from bayes_srm.domain.durations import (
    day_meant,
    has_whole_days,
    length_ahead,
    parse_duration,
    signed_time_ahead,
    time_ahead,
)
from bayes_srm.domain.log import FailureLog, own_release
from bayes_srm.domain.releases import Plan, Release
from bayes_srm.doubts import checked_codes
from bayes_srm.errors import InputError
from bayes_srm.forecast.what_if import WhatIf, WhatIfs, listed_what_ifs
from bayes_srm.models.after_release import is_targeted
from bayes_srm.models.endgame.fit import is_driven_to_a_date
from bayes_srm.release.criteria import Criteria
from bayes_srm.release.deferrals import check_keys_exist
from bayes_srm.release.scopes import Scope

CALENDAR_HORIZONS = (1, 2, 7, 14, 30, 60, 90)
SHORTEST_HORIZON, SHORTEST_SEARCH = 30, 182  # days, of the defaults on a calendar
TESTED_DAYS, MAX_SPANS = 365, 1000


@dataclass(frozen=True)
class Question:
    horizon: float | str | None = None
    criteria: Criteria = field(default_factory=Criteria)
    planned_effort: float | None = None  # over the horizon, and at that rate afterwards
    what_if: WhatIfs = ()
    all_but: int = 0  # the backlog counts as cleared when so few of today's bugs are left
    faults: int | None = None  # still to come, in a renewal stream of detections
    accept: Sequence[str] = ()  # codes of the doubts that a person answers for
    plan: Mapping[str, float] | None = None  # of some covariates, in each interval from now on
    anonymous: bool = False  # whether to leave the bugs' titles and assignees out of all that is shown or saved
    endgame: bool = True  # whether a release that is driven to a date is expected to end as releases do
    admit: Sequence[str] = ()  # conditions, all of which a bug must meet to get in after a freeze
    fix_dates: Mapping[str, float | str | date] | None = None  # by the key of a bug, when its fix lands

    def planned(self, log: FailureLog) -> float | str | date | None:
        """Give the planned date as it was written: in the criteria, or else in the list of releases."""
        written = Criteria.of(self.criteria).planned
        listed = own_release(log) if written is None else None
        return listed.planned if listed and not listed.shipped else written

    @property
    def what_ifs(self) -> tuple[WhatIf, ...]:
        return listed_what_ifs(self.what_if)

    @property
    def asks_about_crews(self) -> bool:
        return any(change.crews for change in self.what_ifs)

    def criteria_under(self, change: WhatIf, log: FailureLog) -> Criteria:
        """Give the criteria as they were written, with the date and the deferrals of a what-if."""
        criteria = Criteria.of(self.criteria)
        criteria = replace(criteria, defer=(*criteria.defer, *change.defer))
        if change.planned is None:
            return criteria
        text = str(change.planned)
        if not text.startswith(("+", "-")):
            time_ahead(change.planned, log, "`what_if` planned")
            return replace(criteria, planned=change.planned)
        standing = self.planned(log)
        if standing is None:
            raise InputError(f"`what_if` planned={text} moves the planned date, but there is none. Give `planned`.")
        shift = parse_duration(text[1:], log.unit, "`what_if` planned") * (-1 if text[0] == "-" else 1)
        if has_whole_days(log):
            return replace(criteria, planned=self._planned_day(standing, log) + timedelta(days=round(shift)))
        return replace(criteria, planned=max(time_ahead(standing, log, "`planned`") + shift, 0))

    def check_keys(self, log: FailureLog) -> None:
        """Refuse to defer a bug that the tracker does not have."""
        keys = [*Criteria.of(self.criteria).defer, *(key for change in self.what_ifs for key in change.defer)]
        check_keys_exist(keys, log)

    @staticmethod
    def _planned_day(written: float | str | date, log: FailureLog) -> date:
        days = (log.working or Clock()).calendar_days(log.date(log.end), time_ahead(written, log, "`planned`"))
        return day_meant(written, log) or log.today + timedelta(days=int(days + 1e-6))

    def release(self, log: FailureLog, name: str) -> Release:
        """Give the log's own release, with the plan that this question weighs as its last."""
        release = own_release(log) or Release(name)
        written = self.planned(log)
        if written is None:
            return release
        day = self._planned_day(written, log)
        return release._replace(plans=(*release.plans, Plan(day, log.today)), firm=Criteria.of(self.criteria).firm)

    def settled(self, log: FailureLog) -> "Question":
        """Checked against `log`, with every default and duration turned into a number."""
        criteria = replace(Criteria.of(self.criteria), planned=self.planned(log)).in_unit(log)
        if is_targeted(log):  # its bugs after a release are real counts from the field
            criteria = replace(criteria, field_use=1.0)
        if self.horizon is not None:
            horizon = length_ahead(self.horizon, log, "`horizon`")
        elif criteria.planned and self.planned_effort is None:  # an effort is stated for the usual horizon
            horizon = cast(float, criteria.planned)
        else:
            horizon = _default_horizon(log)
        if criteria.firm and criteria.planned is None:
            raise InputError("`firm` says that the planned date will not move. Give that date as `planned`.")
        if criteria.planned is not None and not criteria.has_limits and not is_driven_to_a_date(log):
            raise InputError(
                "`planned` needs criteria to weigh: `max_failures` with `mission`, `max_intensity` or `max_open`."
            )
        every, planned = criteria.review_every or review_interval(log), cast(float, criteria.planned or 0)
        life = min(criteria.life_as_test, 4 * log.end)  # a long life pays for long testing
        usual_search = max(
            min(2 * log.end, tested_range(log)), horizon, float(every), life, _at_least(SHORTEST_SEARCH, log)
        )
        search = max(float(criteria.search or usual_search), planned)
        criteria = replace(criteria, search=search, review_every=every)
        lengths = {"planned": planned, "horizon": horizon, "review_every": float(every), "search": search}
        lengths |= {"mission": criteria.mission_as_test, "life": criteria.life_as_test}
        for name, length in lengths.items():
            if length > MAX_SPANS * log.end:
                raise InputError(
                    f"`{name}` {length:g} is over {MAX_SPANS} times the {log.end:g} {log.unit} observed. Shorten it."
                )
        if self.planned_effort is not None:
            if log.effort is None:
                raise InputError(
                    f"{log.source}: `planned_effort` needs past effort. Name it with `columns='effort=HEADER'`."
                )
            if not (isinstance(self.planned_effort, Real) and 0 < self.planned_effort < math.inf):
                raise InputError("`planned_effort` must be a number above zero. Without testing, no failure is found.")
        for limit in criteria.limits.values():  # so that a mistake in one is reported before any sampling
            limit.scope.match(log)
            limit.count(log)
        if self.plan is not None and not isinstance(self.plan, Mapping):
            raise InputError("`plan` gives a number for each covariate, by its name.")
        for name, value in (self.plan or {}).items():
            if name not in log.covariates or not (isinstance(value, Real) and math.isfinite(value)):
                known = ", ".join(map(repr, log.covariates)) or "none"
                raise InputError(f"`plan` {name}={value}: give a number for one of the `covariates`, here {known}.")
        if not all(isinstance(count, int) and count >= 0 for count in (self.all_but, self.faults or 0)):
            raise InputError("`all_but` and `faults` must be whole numbers, zero or more.")
        for change in self.what_ifs:
            change.in_unit(log)
            self.criteria_under(change, log).in_unit(log)
            if (change.planned is not None or change.defer) and not criteria.has_limits:
                raise InputError("`what_if` with a date or a deferral needs criteria to weigh, such as `max_open`.")
        settled = replace(self, horizon=horizon, criteria=criteria, accept=checked_codes(self.accept))
        return replace(settled, admit=self._admitted(log), fix_dates=self._fix_times(log))

    def _admitted(self, log: FailureLog) -> tuple[str, ...]:
        conditions = (self.admit,) if isinstance(self.admit, str) else tuple(map(str, self.admit or ()))
        if conditions and all(change.freeze is None for change in self.what_ifs):
            raise InputError("`admit` says which bugs still get in after a freeze. Add `what_if='freeze=WHEN'`.")
        if conditions and log.bugs is None:
            raise InputError(f"{log.source}: `admit` needs a tracker's export, with a row for each bug. Leave it out.")
        Scope(where=conditions).match(log)
        return conditions

    def _fix_times(self, log: FailureLog) -> dict[str, float]:
        if not isinstance(self.fix_dates or {}, Mapping):
            raise InputError("`fix_dates` gives a date or a duration for each bug, by its key.")
        if self.fix_dates and (log.bugs is None or log.bugs.closed is None):
            raise InputError(f"{log.source}: `fix_dates` needs a tracker's export with closing times. Leave it out.")
        return {str(key): signed_time_ahead(when, log, "`fix_dates`") for key, when in (self.fix_dates or {}).items()}


def _calendar_day(log: FailureLog) -> float | None:
    """Give the length of a day in the log's unit, however young the project is.

    Only a timed run of a few hours has no calendar.
    """
    if has_whole_days(log):
        return 1.0
    return 1 / 7 if log.unit == "weeks" else None


def _at_least(days: float, log: FailureLog) -> float:
    return min(days * (_calendar_day(log) or 0), MAX_SPANS * log.end)


def tested_range(log: FailureLog) -> float:
    """Give how far ahead forecasts on a calendar have been scored against what came.

    Other clocks have no such bound.
    """
    if log.origin is None or not _calendar_day(log):
        return math.inf
    return time_ahead(f"{TESTED_DAYS}d", log, "")


def review_interval(log: FailureLog) -> float:
    return _at_least(7, log) or float(f"{log.end / 20:.1g}")


def _default_horizon(log: FailureLog) -> float:
    """A round number near a fifth of the observed period, and on a calendar at least a month."""
    fifth = log.end / 5
    if fifth < _at_least(SHORTEST_HORIZON, log):
        return float(round(_at_least(SHORTEST_HORIZON, log)) or fifth)
    return round_fifth(log.end, log.unit)


def round_fifth(period: float, unit: str) -> float:
    fifth = period / 5
    if unit == "days" and fifth >= 1:
        return float(min(CALENDAR_HORIZONS, key=lambda days: abs(math.log(days / fifth))))
    return float(f"{fifth:.1g}")
