"""What a team asks of a release."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from datetime import date
from numbers import Real
from typing import Any

import numpy as np

from bayes_srm.cells.words import some_of
from bayes_srm.domain.durations import positive_duration, time_ahead
from bayes_srm.domain.log import FailureLog
from bayes_srm.domain.matching import Condition, Match
from bayes_srm.doubts import Evidence
from bayes_srm.errors import InputError
from bayes_srm.forecast.forecast import Forecast
from bayes_srm.forecast.steps import PATHS
from bayes_srm.forecast.what_if import listed_keys
from bayes_srm.release.deferrals import check_deferrals, rows_named
from bayes_srm.release.limits import KINDS_OF_LIMIT, Limit, MtbfLimit, PathsAt
from bayes_srm.release.scopes import Scope

DURATIONS = ("mission", "life", "search", "review_every", "min_mtbf")
GROUP_LIMITS = tuple(kind for kind, limit in KINDS_OF_LIMIT.items() if limit.may_have_scope)
WHOLE_LIMITS = tuple(kind for kind, limit in KINDS_OF_LIMIT.items() if limit.counts_bugs)
DURATION_LIMITS = tuple(kind for kind, limit in KINDS_OF_LIMIT.items() if limit.is_duration)
GROUP_KEYS = ("name", "values", "where")
_NO_NUMBERS = (*DURATIONS, "planned", "firm", "groups", "defer", "bounds", *GROUP_KEYS)
# Tables and JSON objects that are keyed by a limit's name use these keys too.
RESERVED_NAMES = (*KINDS_OF_LIMIT, "min_mtbf", "joint", "mle", "time", "probability", "speed")


@dataclass(frozen=True)
class Criteria:
    """What a team asks of a release. Every limit that is given must hold at once.

    A duration is a number in the log's unit of time, or text such as "30d".

    Parameters
    ----------
    max_failures : int, optional
        In the `mission` that follows the release.
    mission : duration, optional
        How long that is.
    max_intensity : float, optional
        Failures for each unit of time, at the release.
    max_open : int, optional
        Bugs open at the release.
    probability : float
        How sure to be of all the limits.
    test_cost, fix_cost, field_cost : float, optional
        Of a unit of test time, of a failure in test, and of one in the `life` after the release.
    life : duration, optional
        How long failures in the field count.
    search : duration, optional
        How far ahead to look for a release time; by default twice the observed period.
    review_every : duration, optional
        How often the gate will be run again; by default weekly on a calendar, and else about a twentieth of the
        observed period.
    planned : duration or date, optional
        A release date to weigh.
    firm : bool
        Whether the planned date will not move, so that the release ships on it.
    field_use : float
        A unit of time in the field finds as much as so many units of testing. It scales `mission` and `life`.
    groups : sequence of mappings
        Limits on some of the bugs. Each has `max_failures`, `max_open` or `max_age`, and perhaps a `name`. It counts
        the bugs that meet all the conditions in its `where`, and that have one of its `values` in the column `by`.
    defer : sequence of str
        The keys of open bugs that are taken out of the release, so that no limit on open bugs counts them.
    bounds : mapping, optional
        By the name of a limit, a bound in place of its own.
    max_age : duration, optional
        The longest that any bug may have been open.
    min_mtbf : duration, optional
        The least current MTBF at the release, which is one over the intensity.

    Examples
    --------
    >>> srm.Criteria(max_failures=8, mission="30d", max_open=12).probability
    0.9
    """

    max_failures: int | None = None
    mission: float | str | None = None
    max_intensity: float | None = None
    max_open: int | None = None
    probability: float = 0.9
    test_cost: float | None = None
    fix_cost: float | None = None
    field_cost: float | None = None
    life: float | str | None = None
    search: float | str | None = None
    review_every: float | str | None = None
    planned: float | str | date | None = None
    field_use: float = 1.0
    groups: Sequence[Mapping[str, Any]] = ()
    firm: bool = False
    defer: Sequence[str] = ()
    bounds: Mapping[str, float] | None = None
    max_age: float | str | None = None
    min_mtbf: float | str | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.groups, list | tuple):
            raise InputError("`groups` is a list. In a settings file, head each with [[criteria.groups]].")
        object.__setattr__(self, "groups", tuple(map(_checked_group, self.groups)))
        object.__setattr__(self, "defer", listed_keys(self.defer))
        if not isinstance(self.bounds or {}, Mapping):
            raise InputError("`bounds` gives a number for each limit, by its name.")
        for name, value in (item for part in (vars(self), *self.groups) for item in part.items()):
            is_text = name in DURATION_LIMITS and isinstance(value, str)
            if value is not None and name not in _NO_NUMBERS and not is_text:
                _check_number(f"`{name}`", value, is_whole=name in WHOLE_LIMITS)
        if not isinstance(self.firm, bool):
            raise InputError(f"`firm` {self.firm!r}: give true or false, and the date as `planned`.")
        if not 1e-6 <= self.field_use <= 1000:
            raise InputError(f"`field_use` {self.field_use}: give a number above 0 and up to 1000, such as 0.2.")
        if not 0 < self.probability <= 0.999:
            raise InputError(f"`probability` {self.probability}: give a number above 0 and up to 0.999, such as 0.9.")
        if any(limit.needs_mission for limit in self.limits.values()) == (self.mission is None):
            raise InputError("`max_failures` and `mission` go together: at most so many failures in so long.")
        missing = [f"`{name}`" for name in ("test_cost", "field_cost", "life") if getattr(self, name) is None]
        if missing and (len(missing) < 3 or self.fix_cost is not None):
            raise InputError(f"The release time of least cost also needs {' and '.join(missing)}.")

    @classmethod
    def of(cls, written: "Criteria | Mapping[str, Any] | None") -> "Criteria":
        if isinstance(written, Criteria):
            return written
        known = [field.name for field in fields(cls)]
        if unknown := sorted(set(written or {}) - set(known)):
            raise InputError(f"There is no criterion {unknown[0]!r}. Use {', '.join(known)}.")
        return cls(**(written or {}))

    @property
    def limits(self) -> dict[str, Limit]:
        """The limits, by the user's name, or one such as "max_open: Blocker, Critical".

        Of two alike, the stricter holds.
        """
        found: dict[str, Limit] = {}
        for part in (vars(self), *self.groups):
            scope = Scope(tuple(part.get("values", ())), tuple(part.get("where", ())))
            kinds = [each for kind, each in KINDS_OF_LIMIT.items() if part.get(kind) is not None]
            for each in kinds:
                limit = each(part[each.kind], scope, part.get("name"), tuple(self.defer))
                name = f"{each.kind}: {scope}" if scope else each.kind
                if limit.name:
                    name = limit.name if each is kinds[-1] else f"{limit.name} ({each.label.lower()})"
                other = found.get(name, limit)
                is_alike = other is limit or (other.scope == scope and not (limit.name or other.name))
                if not is_alike or limit.name in RESERVED_NAMES:
                    raise InputError(f"`groups`: the name {name!r} is taken. Give each limit a name of its own.")
                # Durations can be compared only once they are numbers.
                are_numbers = isinstance(other.bound, Real) and isinstance(limit.bound, Real)
                found[name] = other if are_numbers and other.bound < limit.bound else limit
        if self.min_mtbf is not None:  # its bound is known only once it is a number
            is_number = isinstance(self.min_mtbf, Real) and self.min_mtbf
            found["min_mtbf"] = MtbfLimit(1 / float(self.min_mtbf) if is_number else np.inf)
        for name, bound in (self.bounds or {}).items():
            if name not in found:
                raise InputError(f"`bounds`: there is no limit {name!r}. There are {some_of(list(found)) or 'none'}.")
            _check_number(f"`bounds` {name}:", bound, is_whole=found[name].counts_bugs)
            found[name] = replace(found[name], bound=int(bound) if found[name].counts_bugs else bound)
        return found

    @property
    def open_limits(self) -> dict[str, Limit]:
        """The limits on the bugs that are open, whose value at a review is a fact."""
        return {name: limit for name, limit in self.limits.items() if limit.evidence == Evidence.OPEN_BUGS}

    @property
    def limits_on_counts(self) -> dict[str, Limit]:
        """The limits on the number of bugs that are open."""
        return {name: limit for name, limit in self.open_limits.items() if limit.counts_bugs}

    @property
    def daily_limits(self) -> dict[str, Limit]:
        """The limits that apply every day, and not only on that of a release."""
        return {name: limit for name, limit in self.limits.items() if limit.applies_every_day}

    @property
    def forecast_limits(self) -> dict[str, Limit]:
        return {name: limit for name, limit in self.limits.items() if limit.evidence == Evidence.FORECAST}

    @property
    def scopes(self) -> list[Scope]:
        return [limit.scope for limit in self.limits.values() if limit.scope]

    @property
    def blocking_scopes(self) -> list[Scope]:
        """The scopes of the bugs of which none may be open."""
        return [limit.scope for limit in self.limits_on_counts.values() if limit.scope and not limit.bound]

    def paths_at(self, forecast: Forecast, times: np.ndarray, most_draws: int = PATHS) -> PathsAt:
        scopes = [limit.scope for limit in self.open_limits.values()]
        has_ages = any(limit.is_duration for limit in self.limits.values())
        return PathsAt(forecast, times, self.mission_as_test, scopes, most_draws, has_ages)

    def conditions_on_open_bugs(self, log: FailureLog) -> list[Condition]:
        return [each for limit in self.open_limits.values() for each in limit.scope.conditions(log)]

    def counted_by(self, log: FailureLog) -> np.ndarray:
        """Give, for each bug, a row that says whether each limit on open bugs would count it."""
        assert log.bugs is not None
        columns = [limit.scope.match(log) == Match.YES for limit in self.open_limits.values()]
        return (np.array(columns, bool).reshape(-1, log.bugs.size) & ~rows_named(self.defer, log)).T

    @property
    def has_limits(self) -> bool:
        return bool(self.limits)

    @property
    def evidence(self) -> Evidence:
        """What the verdict for today rests on. The bugs open are a fact, and need no forecast."""
        if not self.has_limits:
            return Evidence.ALL
        if not self.forecast_limits:
            return Evidence.OPEN_BUGS
        return Evidence.BOTH if self.open_limits else Evidence.FORECAST

    @property
    def mission_as_test(self) -> float:
        """The test time that finds as much as the mission does, once durations are numbers."""
        return float(self.mission or 0) * self.field_use

    @property
    def life_as_test(self) -> float:
        return float(self.life or 0) * self.field_use

    @property
    def has_costs(self) -> bool:
        return self.life is not None

    def in_unit(self, log: FailureLog) -> "Criteria":
        """Give the criteria with every duration, and the planned date, as a number."""
        if self.defer:
            check_deferrals(self.defer, log)
        given = {name: getattr(self, name) for name in DURATIONS if getattr(self, name) is not None}
        numbers: dict[str, Any] = {
            name: positive_duration(value, log.unit, f"`{name}`") for name, value in given.items()
        }
        planned = None if self.planned is None else time_ahead(self.planned, log, "`planned`")
        groups = [group | _bounds_in_unit(group, log) for group in map(dict, self.groups)]
        return replace(self, **numbers, **_bounds_in_unit(vars(self), log), planned=planned, groups=groups)


def _bounds_in_unit(part: Mapping[str, Any], log: FailureLog) -> dict[str, Any]:
    written = [name for name in DURATION_LIMITS if part.get(name) is not None]
    return {name: positive_duration(part[name], log.unit, f"`{name}`") for name in written}


def _check_number(place: str, value: Any, is_whole: bool) -> None:
    is_number = isinstance(value, Real) and not isinstance(value, bool)
    if not (is_number and 0 <= float(value) < 1e100) or (is_whole and value % 1):
        raise InputError(f"{place} {value!r}: give a {'whole number' if is_whole else 'number'}, zero or more.")


def _checked_group(written: object) -> dict[str, Any]:
    form = "Give each `where` or `values`, and `max_failures`, `max_open` or `max_age`"
    if not isinstance(written, Mapping):
        raise InputError(f"`groups`: {written!r} cannot be used. {form}.")
    if unknown := sorted(set(written) - {*GROUP_KEYS, *GROUP_LIMITS}):
        raise InputError(f"`groups`: {unknown[0]!r} is no setting of a group. {form}.")
    checked = {key: value for key, value in written.items() if value is not None}
    for key in checked.keys() & {"values", "where"}:
        listed = checked[key] if isinstance(checked[key], list | tuple) else [checked[key]]
        checked[key] = [str(item).strip() for item in listed]
    if "name" in checked:
        checked["name"] = str(checked["name"]).strip()
    given = [checked[key] for key in GROUP_KEYS if key in checked]
    if not (given and all(given) and checked.keys() & set(GROUP_LIMITS)):
        raise InputError(f"`groups`: {dict(written)!r} limits nothing. {form}.")
    for condition in checked.get("where", ()):
        Condition.parse(condition)
    return checked
