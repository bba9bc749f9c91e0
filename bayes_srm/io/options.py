"""How to read a file, where the file itself does not settle it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from datetime import date
from numbers import Real
from os import PathLike
from typing import Any

from bayes_srm.cells.units import DAYS_IN, UNIT_NAMED
from bayes_srm.domain.durations import unit_typed
from bayes_srm.errors import InputError, setting

SERIES_ROLES = ("time", "gap", "length", "count", "cumulative", "fixed", "effort", "indicator", "number", "date")
RUNNING = "cumulative-"  # before fixed or effort
TRACKER_ROLES = ("opened", "closed", "updated", "status", "resolution", "type", "labels", "id")
CHOICES = {
    "values": ("gaps", "times", "counts"),
    "date_order": ("day-first", "month-first", "year-first"),
    "decimal": ("point", "comma"),
    "unit": tuple(DAYS_IN),
    "fetch_history": ("needed", "all", "none"),
}


@dataclass(frozen=True)
class ReadOptions:
    start: float | str | date | None = None  # a time, a duration such as 30d, or a date
    end: float | str | date | None = None  # likewise
    sheet: str | None = None
    all_rows: bool = False
    columns: Mapping[str, str] = field(default_factory=dict)  # ROLE=HEADER
    where: Sequence[str] = ()  # HEADER=VALUE
    blank_means_no: Sequence[str] = ()  # headers
    types: Sequence[str] = ()  # of the issues that count
    values: str | None = None  # gaps|times|counts
    date_order: str | None = None  # day-first|month-first|year-first
    decimal: str | None = None  # point|comma
    encoding: str | None = None
    unit: str | None = None
    by: str | None = None  # HEADER
    system: str | None = None  # HEADER
    release: str | None = None  # VALUE, or HEADER=VALUE
    elsewhere: Sequence[str] = ()  # versions that are not `release`
    known_values: Sequence[str] = ()  # HEADER=VALUE,VALUE: an open issue with another value is a doubt
    covariates: Sequence[str] = ()
    open_status: Sequence[str] = ()
    closed_status: Sequence[str] = ()
    skip_bad_rows: bool = False
    refresh: bool = False
    fetch_history: str = "needed"  # needed|all|none, or a duration that it must reach back
    working_days: bool = False
    holidays: str | PathLike[str] | Sequence[str | date] | None = None  # a file of dates, or the dates
    changes: Any = None  # a path or a DataFrame, or a list of them
    releases: Any = None  # likewise

    @property
    def filters(self) -> tuple[str, ...]:
        """All that decides which rows count, and whether they are open."""
        given = {name: getattr(self, name) for name in ("start", "all_rows", "release", "skip_bad_rows")}
        lists = {
            name: getattr(self, name) for name in ("where", "types", "blank_means_no", "open_status", "closed_status")
        }
        pairs = [
            *(pair for pair in given.items() if pair[1]),
            *((name, x) for name in lists for x in sorted(lists[name])),
        ]
        return tuple(setting(name, value if value is True else str(value)) for name, value in pairs)


def checked_options(given: Mapping[str, Any]) -> ReadOptions:
    """Options from the command line, TOML or Python. None stands for an option that was not given."""
    names = [option.name for option in fields(ReadOptions)]
    for name in given:
        if name not in names:
            raise InputError(f"'{name}' is not a reading option. Choose from {', '.join(names)}.")
    return ReadOptions(**{name: _checked(name, value) for name, value in given.items() if value is not None})


def _checked(name: str, value: Any) -> Any:
    if name == "columns":
        return _checked_columns(value)
    if name in ("where", "known_values"):
        return _texts(value, f"`{name}`", "HEADER=VALUE")
    if name in ("covariates", "types", "blank_means_no", "open_status", "closed_status", "elsewhere"):
        return _texts(value, f"`{name}`", "names")
    if name == "fetch_history" and unit_typed(value) in DAYS_IN:
        return str(value)
    if name in CHOICES:
        word = str(value).strip().lower().replace("_", "-")
        word = UNIT_NAMED.get(word, word)
        fits, wanted, value = word in CHOICES[name], " or ".join(CHOICES[name]), word
    elif name in ("all_rows", "skip_bad_rows", "working_days", "refresh"):
        fits, wanted = isinstance(value, bool), "true or false"
    elif name == "holidays":
        fits, wanted = isinstance(value, str | PathLike | list | tuple), "a file of dates, or a list of them"
    elif name in ("changes", "releases"):
        fits = isinstance(value, str | PathLike | list | tuple) or hasattr(value, "columns")
        wanted = "a file or a DataFrame"
    elif name in ("start", "end"):
        fits, wanted = isinstance(value, Real | str | date), "a number, a duration or a date"
    else:
        fits, wanted, value = isinstance(value, str | int | float), "a name", str(value)
    if not fits:
        raise InputError(f"`{name}`: {value!r} cannot be used. Give {wanted}.")
    return value


def _texts(value: Any, flag: str, form: str) -> tuple[str, ...]:
    texts = [value] if isinstance(value, str) else value
    if not isinstance(texts, list | tuple) or not all(isinstance(text, str) for text in texts):
        raise InputError(f"{flag}: {value!r} cannot be used. Give a list of {form}.")
    return tuple(texts)


def _checked_columns(value: Any) -> dict[str, str]:
    if not isinstance(value, Mapping):
        pairs = _texts(value, "`columns`", "ROLE=HEADER")
        if bare := [pair for pair in pairs if "=" not in pair]:
            raise InputError(f"`columns`: '{bare[0]}' has no =. Write ROLE=HEADER, such as opened=Created.")
        value = dict(pair.split("=", 1) for pair in pairs)
    columns = {}
    for role, header in value.items():
        role = str(role).strip().lower()
        if role not in (known := (*SERIES_ROLES, RUNNING + "fixed", RUNNING + "effort", *TRACKER_ROLES)):
            raise InputError(f"`columns`: '{role}' is not a role. Choose from {', '.join(known)}.")
        if not isinstance(header, str | int):
            raise InputError(f"`columns` {role}: {header!r} cannot be used. Give a header or a position.")
        columns[role] = str(header).strip()
    return columns
