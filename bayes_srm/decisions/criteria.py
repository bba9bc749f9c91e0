"""What a team asks of a release."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from datetime import date
from numbers import Real
from typing import Any, NamedTuple

from bayes_srm.data.durations import parse_duration, time_ahead
from bayes_srm.data.log import FailureLog
from bayes_srm.doubts import Evidence
from bayes_srm.errors import InputError

DURATIONS = ("mission", "life", "search", "review_every")
GROUP_LIMITS = ("max_failures", "max_open")


class Limit(NamedTuple):
    kind: str  # "max_failures", "max_intensity" or "max_open"
    bound: float
    values: tuple[str, ...] = ()  # of the groups whose bugs it counts together; none for all bugs


def is_on_open_bugs(name: str) -> bool:
    return name.startswith("max_open")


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
        How far ahead to look for a release time; by default twice the span.
    review_every : duration, optional
        How often the gate will be run again; by default weekly on a calendar, and else about a twentieth of the span.
    planned : duration or date, optional
        A release date to weigh.
    field_use : float
        A unit of time in the field finds as much as so many units of testing. It scales `mission` and `life`.
    groups : sequence of mappings
        Limits for some groups of a log that was read with `by`. Each has `values`, whose bugs are counted together,
        and `max_failures`, `max_open` or both.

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

    def __post_init__(self) -> None:
        if not isinstance(self.groups, list | tuple):
            raise InputError("`groups` is a list. In a settings file, head each with [[criteria.groups]].")
        object.__setattr__(self, "groups", tuple(map(_checked_group, self.groups)))
        for name, value in (item for part in (vars(self), *self.groups) for item in part.items()):
            if value is None or name in (*DURATIONS, "planned", "groups", "values"):
                continue
            whole = name in GROUP_LIMITS
            is_number = isinstance(value, Real) and not isinstance(value, bool)
            if not (is_number and 0 <= float(value) < 1e100) or (whole and value % 1):
                raise InputError(f"`{name}` {value!r}: give a {'whole ' * whole}number, zero or more.")
        if not 1e-6 <= self.field_use <= 1000:
            raise InputError(f"`field_use` {self.field_use}: give a number above 0 and up to 1000, such as 0.2.")
        if not 0 < self.probability <= 0.999:
            raise InputError(f"`probability` {self.probability}: give a number above 0 and up to 0.999, such as 0.9.")
        if any(limit.kind == "max_failures" for limit in self.limits.values()) == (self.mission is None):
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
        """By a name such as "max_open", or "max_open: Blocker, Critical". Of two alike, the stricter holds."""
        found = dict[str, Limit]()
        for part in (vars(self), *self.groups):
            values = tuple(part.get("values", ()))
            for kind in ("max_failures", "max_intensity", "max_open"):
                if part.get(kind) is not None:
                    name, limit = f"{kind}: {', '.join(values)}" if values else kind, Limit(kind, part[kind], values)
                    found[name] = min(limit, found.get(name, limit))
        return found

    @property
    def open_limits(self) -> dict[str, Limit]:
        return {name: limit for name, limit in self.limits.items() if is_on_open_bugs(name)}

    @property
    def forecast_limits(self) -> dict[str, Limit]:
        return {name: limit for name, limit in self.limits.items() if not is_on_open_bugs(name)}

    @property
    def has_limits(self) -> bool:
        return bool(self.limits)

    @property
    def evidence(self) -> Evidence:
        """What the verdict for today rests on. The bugs open are a fact, and need no forecast."""
        if not self.has_limits:
            return Evidence.BOTH
        if not self.forecast_limits:
            return Evidence.OPEN_BUGS
        return Evidence.BOTH if self.open_limits else Evidence.FORECAST

    @property
    def mission_as_test(self) -> float:
        """The test time that finds as much as the mission does. This and the next need durations as numbers."""
        return float(self.mission or 0) * self.field_use

    @property
    def life_as_test(self) -> float:
        return float(self.life or 0) * self.field_use

    @property
    def has_costs(self) -> bool:
        return self.life is not None

    def in_unit(self, log: FailureLog) -> "Criteria":
        """With every duration, and the planned date, as a number."""
        given = {name: getattr(self, name) for name in DURATIONS if getattr(self, name) is not None}
        numbers: dict[str, Any] = {
            name: positive_duration(value, log.unit, f"`{name}`") for name, value in given.items()
        }
        planned = None if self.planned is None else time_ahead(self.planned, log, "`planned`")
        return replace(self, **numbers, planned=planned)


def _checked_group(written: object) -> dict[str, Any]:
    form = "Give each `values`, and `max_failures`, `max_open` or both"
    if not isinstance(written, Mapping):
        raise InputError(f"`groups`: {written!r} cannot be used. {form}.")
    if unknown := sorted(set(written) - {"values", *GROUP_LIMITS}):
        raise InputError(f"`groups`: {unknown[0]!r} is no setting of a group. {form}.")
    values = written.get("values", ())
    values = values if isinstance(values, list | tuple) else [values]
    if not values or all(written.get(kind) is None for kind in GROUP_LIMITS):
        raise InputError(f"`groups`: {dict(written)!r} limits nothing. {form}.")
    return {**written, "values": [str(value).strip() for value in values]}


def positive_duration(written: float | str, unit: str, option: str) -> float:
    if (length := parse_duration(written, unit, option)) <= 0:
        raise InputError(f"{option} must be above zero.")
    return length
