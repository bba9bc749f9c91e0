"""The kinds of limit. Each can count itself today, give its probability at a date, and describe itself.

To add a kind, write a subclass here and list it in `KINDS_OF_LIMIT`. Then give `Criteria` a field of that name, and
`cli/options.py` a flag.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import ClassVar, NamedTuple

import numpy as np

from bayes_srm.cells.words import quoted, some_of
from bayes_srm.ctmc.simulation import Tallies
from bayes_srm.domain.log import FailureLog
from bayes_srm.domain.matching import Match
from bayes_srm.domain.series import SLACK
from bayes_srm.doubts import Doubt, Evidence
from bayes_srm.errors import InputError
from bayes_srm.forecast.forecast import Forecast
from bayes_srm.forecast.steps import PATHS
from bayes_srm.models.after_release import Filings, is_targeted
from bayes_srm.release.accounting import Standing, account
from bayes_srm.release.reweighting import Reforecast
from bayes_srm.release.scopes import Scope, undecided_cells
from bayes_srm.utils.display import number

KEYS_NAMED = 5
ANY_AGE = 1e9


class Count(NamedTuple):
    known: float
    unknown: int  # bugs that may count too


class Unsettled(NamedTuple):
    """Open issues that raise a doubt unless the limit has room for them."""

    kind: str  # of the doubt
    rows: np.ndarray
    room_needed: float
    only_at_zero: bool = False  # whether a bound above zero lays the doubt to rest


class Description(NamedTuple):
    subject: str  # such as "Open Blocker bugs"
    one: str  # what follows the number 1, such as "Blocker bug open"
    many: str


@dataclass(frozen=True, eq=False)
class PathsAt:
    """The predictive paths, if the release is after each of `times`. One simulation of the queue serves all limits."""

    forecast: Forecast
    times: np.ndarray
    mission: float = 0.0  # in time of testing
    scopes: Sequence[Scope] = ()  # of the limits on open bugs
    most_draws: int = PATHS
    has_ages: bool = False

    @cached_property
    def open_bugs(self) -> Tallies:
        selections = [self.forecast.members(scope) for scope in self.scopes]
        return self.forecast.as_usual.queue.follow(self.times, selections, self.most_draws, False, self.has_ages)


@dataclass(frozen=True)
class Limit(ABC):
    bound: float
    scope: Scope = field(default_factory=Scope)
    name: str | None = None  # that the user gave it
    deferred: tuple[str, ...] = ()  # the keys of open bugs that it leaves out

    kind: ClassVar[str]  # the name of its criterion
    label: ClassVar[str]  # in a plot's legend
    evidence: ClassVar[Evidence] = Evidence.FORECAST  # what today's verdict on it rests on
    counts_bugs: ClassVar[bool] = True  # so that its bound is a whole number, and each bug adds one to its value
    may_have_scope: ClassVar[bool] = True
    needs_mission: ClassVar[bool] = False
    is_duration: ClassVar[bool] = False  # so that its bound may be written like "14d"
    applies_every_day: ClassVar[bool] = False  # and not only on that of a release

    def count(self, log: FailureLog, stated_open: int | None = None) -> Count | None:
        """Today's value, where that is a fact. `stated_open` is the user's word for the number of open bugs."""
        return None

    def at_worst(self, log: FailureLog, count: Count) -> float:
        """Give today's value if the bugs that may count did count."""
        return count.known + count.unknown

    def excess(self, log: FailureLog, count: Count) -> float:
        """Count the open bugs that are too many today."""
        return max(count.known - self.bound, 0)

    def deadlines(self, log: FailureLog) -> np.ndarray | None:
        """Give, by id, the time from now at which each bug alone breaks it, if a bug has such a time."""
        return None

    def standings(self, log: FailureLog) -> np.ndarray:
        """The account of the rows under this limit."""
        return account(self.scope, log, self.deferred)

    def unsettled(self, log: FailureLog) -> list[Unsettled]:
        """The open issues that it does not count, though it may have to."""
        return []

    def doubts(self, log: FailureLog) -> list[Doubt]:
        """Reasons to distrust a count that is within the bound."""
        return []

    @abstractmethod
    def outcomes(self, at: PathsAt) -> np.ndarray:
        """Give what it bounds, with a row for each path and a column for each time.

        The queue may follow fewer paths.
        """

    def probabilities(self, at: PathsAt) -> np.ndarray | None:
        """The probability that it holds, given each draw and at each time, where that can be worked out exactly."""
        return None

    def reforecast(self, review: Reforecast) -> np.ndarray:
        """Draws of what it bounds, as a later review will forecast it. A fact needs no forecast then."""
        raise NotImplementedError

    def observed(self, log: FailureLog, time: float, mission: float) -> float | None:
        """Give what it would have bounded in a release at a past `time`, if the log can show that."""
        count = self.count(log.until(time))
        return count and count.known

    @abstractmethod
    def describe(self, log: FailureLog, mission: str) -> Description: ...

    def _noun(self, noun: str) -> str:
        return f"{' or '.join(self.scope.values)} {noun}".strip()

    def _with_conditions(self, noun: str) -> str:
        return " with ".join(filter(None, [self._noun(noun), " and ".join(self.scope.where)]))

    def _amounts(self, noun: str, when: str) -> tuple[str, str]:
        which = self.name or " and ".join(self.scope.where)
        rest = f"{when} ({which})" if which else when
        return f"{self._noun(noun)} {rest}", f"{self._noun(noun)}s {rest}"


class FailureLimit(Limit):
    kind = "max_failures"
    label = "Failures"
    needs_mission = True

    def outcomes(self, at: PathsAt) -> np.ndarray:
        return at.forecast.before_and_after(at.times, at.mission, scope=self.scope)[1]

    def probabilities(self, at: PathsAt) -> np.ndarray | None:
        return None if self.scope else at.forecast.at_most_in_use(at.times, at.mission, int(self.bound))

    def reforecast(self, review: Reforecast) -> np.ndarray:
        return review.failures

    def observed(self, log: FailureLog, time: float, mission: float) -> float | None:
        """Testing stands in for use, at the average effort until then. Counts are spread over their intervals."""
        if log.bugs and is_targeted(log):
            is_counted = log.bugs.is_bug & (self.scope.match_in_any_version(log) == Match.YES)
            filed = Filings(log.bugs.opened[is_counted], 0).between(time * SLACK, time + mission)
            return int(filed) if time + mission <= log.end * SLACK else None
        clock = log.on_effort_clock()
        now = log.until(time).on_effort_clock().end
        until = now + mission * now / time
        if until > clock.end * SLACK:
            return None
        if self.scope and log.bugs:
            opened = log.bugs.opened[log.bugs.arrivals & (self.scope.match(log) == Match.YES)]
            return int(((opened > now * SLACK) & (opened <= until * SLACK)).sum())
        return round(float(clock.evenly(clock.failures_by, until) - clock.failures_by(now)))

    def describe(self, log: FailureLog, mission: str) -> Description:
        period = f"in the {mission} after release"
        what = self._with_conditions(f"{log.noun}s")
        subject = f"{self.name} (new {period})" if self.name else f"New {what} {period}"
        return Description(subject, *self._amounts(log.noun, f"in {mission}"))


class IntensityLimit(Limit):
    kind = "max_intensity"
    label = "Intensity"
    counts_bugs = False
    may_have_scope = False

    def outcomes(self, at: PathsAt) -> np.ndarray:
        return at.forecast.intensity_in_use(at.times)

    def probabilities(self, at: PathsAt) -> np.ndarray | None:
        return self.outcomes(at) <= self.bound

    def reforecast(self, review: Reforecast) -> np.ndarray:
        return review.intensity

    def describe(self, log: FailureLog, mission: str) -> Description:
        per = f"per {log.unit.removesuffix('s')}"
        noun = log.noun
        return Description(f"{noun}s {per}".capitalize(), f"{noun} {per}", f"{noun}s {per}")


class MtbfLimit(IntensityLimit):
    """A least MTBF. Every bound is an upper one, so it is kept as the intensity that it allows."""

    label = "MTBF"

    def describe(self, log: FailureLog, mission: str) -> Description:
        subject, *amounts = super().describe(log, mission)
        meaning = f" (an MTBF of {number(1 / self.bound if self.bound else np.inf, 4)} {log.unit})"
        return Description(subject + meaning, *(each + meaning for each in amounts))


class BacklogLimit(Limit):
    """A limit on the bugs that are open, whose value today is a fact."""

    evidence = Evidence.OPEN_BUGS

    @abstractmethod
    def value_of(self, rows: np.ndarray, log: FailureLog) -> float:
        """Give its value today, if it counted the rows that are marked."""

    def unsettled(self, log: FailureLog) -> list[Unsettled]:
        if log.bugs is None:
            return []
        standings = self.standings(log)
        counted = standings == Standing.COUNTED
        unclear = standings == Standing.UNCLEAR
        other_types = standings == Standing.OTHER_TYPE

        def room_for(rows: np.ndarray) -> float:
            return self.value_of(counted | rows, log) - self.value_of(counted, log)

        found = [
            Unsettled("unknown open bugs", unclear & log.bugs.is_bug, room_for(unclear)),
            Unsettled("presumed no bugs", unclear & ~log.bugs.is_bug, room_for(unclear)),
            # A limit above zero on all bugs is about bugs alone: the tasks of a tracker would always break it.
            Unsettled("other types", other_types, room_for(unclear | other_types), only_at_zero=not self.scope),
        ]
        return [each for each in found if each.rows.any()]

    def doubts(self, log: FailureLog) -> list[Doubt]:
        """Bugs that may count, where they would break a bound that the others meet."""
        unsettled = self.unsettled(log)
        room = self.bound - self.value_of(self.standings(log) == Standing.COUNTED, log) if unsettled else 0
        at_fault = {
            each.kind: self.at_fault(each.rows, log)
            for each in unsettled
            if 0 <= room < each.room_needed and not (each.only_at_zero and self.bound)
        }
        return [self._doubt(kind, rows, log) for kind, rows in at_fault.items() if rows.any()]

    def at_fault(self, rows: np.ndarray, log: FailureLog) -> np.ndarray:
        """Mark those of some rows that could help to break it."""
        return rows

    def _doubt(self, kind: str, rows: np.ndarray, log: FailureLog) -> Doubt:
        assert log.bugs is not None
        label = self.name or str(self.scope)
        facts: dict[str, str | float] = {
            "bound": self.bound,
            "which": (f" {log.unit}" if self.is_duration else "") + (f" on {quoted(label)}" if label else ""),
            "count": int(rows.sum()),
            "s": "s" if rows.sum() > 1 else "",
            "keys": some_of(log.bugs.keys(rows), KEYS_NAMED),
        }
        return Doubt(kind, facts | undecided_cells([self.scope], log, rows))


class AgeLimit(BacklogLimit):
    """A limit on the age of the oldest open bug, since it was filed."""

    kind = "max_age"
    label = "Age"
    counts_bugs = False
    is_duration = True
    applies_every_day = True

    @staticmethod
    def _ages(log: FailureLog) -> np.ndarray:
        """A row that cannot be read may be of any age."""
        if log.bugs is None or log.bugs.closed is None:
            raise InputError(f"{log.source}: `max_age` needs a tracker's export, with opening and closing times.")
        return np.nan_to_num(log.end - log.bugs.opened, nan=ANY_AGE)

    def value_of(self, rows: np.ndarray, log: FailureLog) -> float:
        return float(self._ages(log)[rows].max(initial=0))

    def count(self, log: FailureLog, stated_open: int | None = None) -> Count | None:
        if stated_open is not None:
            raise InputError(f"{log.source}: bugs stated by `open_bugs` have no ages to limit. Drop that option.")
        standings = self.standings(log)
        return Count(self.value_of(standings == Standing.COUNTED, log), int((standings == Standing.UNCLEAR).sum()))

    def at_worst(self, log: FailureLog, count: Count) -> float:
        return self.value_of(np.isin(self.standings(log), [Standing.COUNTED, Standing.UNCLEAR]), log)

    def excess(self, log: FailureLog, count: Count) -> float:
        return int((self.deadlines(log) < 0).sum())

    def deadlines(self, log: FailureLog) -> np.ndarray:
        return np.where(self.standings(log) == Standing.COUNTED, self.bound - self._ages(log), np.inf)

    def at_fault(self, rows: np.ndarray, log: FailureLog) -> np.ndarray:
        return rows & (self._ages(log) > self.bound)

    def outcomes(self, at: PathsAt) -> np.ndarray:
        return at.open_bugs.oldest[:, at.scopes.index(self.scope)]

    def describe(self, log: FailureLog, mission: str) -> Description:
        noun = log.backlog_noun
        oldest = f"{self.name}: the oldest" if self.name else f"Oldest open {self._with_conditions(noun)}"
        which = self._amounts(noun, "")[0].replace("  ", " ").strip()
        amounts = (f"{unit} open for any {which}" for unit in (log.unit.removesuffix("s"), log.unit))
        return Description(f"{oldest}, in {log.unit}", *amounts)


class OpenLimit(BacklogLimit):
    kind = "max_open"
    label = "Open bugs"

    def value_of(self, rows: np.ndarray, log: FailureLog) -> float:
        return int(rows.sum())

    def count(self, log: FailureLog, stated_open: int | None = None) -> Count | None:
        standings = self.standings(log)
        known = int((standings == Standing.COUNTED).sum()) if log.bugs and log.has_repairs else log.open
        known = known if stated_open is None else stated_open
        return None if known is None else Count(known, int((standings == Standing.UNCLEAR).sum()))

    def outcomes(self, at: PathsAt) -> np.ndarray:
        return at.open_bugs.open[:, at.scopes.index(self.scope)]

    def probabilities(self, at: PathsAt) -> np.ndarray | None:
        return None if self.scope else at.forecast.as_usual.at_most_open(at.times, int(self.bound))

    def describe(self, log: FailureLog, mission: str) -> Description:
        noun = log.backlog_noun
        subject = f"{self.name} (open)" if self.name else f"Open {self._with_conditions(f'{noun}s')}"
        return Description(subject, *self._amounts(noun, "open"))


# Where a group has several limits, the last takes its name alone.
KINDS_OF_LIMIT: dict[str, type[Limit]] = {x.kind: x for x in (FailureLimit, IntensityLimit, AgeLimit, OpenLimit)}
