"""How to read a file, where the file itself does not settle it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from os import PathLike
from typing import Any

from bayes_srm.cells.units import DAYS_IN, UNIT_NAMED
from bayes_srm.domain.durations import unit_typed
from bayes_srm.errors import InputError, setting
from bayes_srm.options import LABEL, READING, TABLE_FILE, TEXTS, Option

SERIES_ROLES = ("time", "gap", "length", "count", "cumulative", "fixed", "effort", "indicator", "number", "date")
RUNNING = "cumulative-"  # before fixed or effort
TRACKER_ROLES = ("opened", "closed", "updated", "status", "resolution", "type", "labels", "id")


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
    options = {option.name: option for option in READING}
    for name in given:
        if name not in options:
            raise InputError(f"'{name}' is not a reading option. Choose from {', '.join(options)}.")
    return ReadOptions(**{name: _checked(options[name], value) for name, value in given.items() if value is not None})


def _checked(option: Option, value: Any) -> Any:
    name = option.name
    if name == "columns":
        return _checked_columns(value)
    if option.kind is TEXTS:
        return _texts(value, f"`{name}`", "HEADER=VALUE" if name in ("where", "known_values") else "names")
    if name == "fetch_history" and unit_typed(value) in DAYS_IN:
        return str(value)
    if option.choices:
        word = str(value).strip().lower().replace("_", "-")
        word = UNIT_NAMED.get(word, word)
        if word not in option.choices:
            raise InputError(f"`{name}`: {word!r} cannot be used. Give {' or '.join(option.choices)}.")
        return word
    is_frame = option.kind is TABLE_FILE and hasattr(value, "columns")
    if not (is_frame or isinstance(value, option.kind.types)):
        raise InputError(f"`{name}`: {value!r} cannot be used. Give {option.kind.in_words}.")
    return str(value) if option.kind is LABEL else value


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
