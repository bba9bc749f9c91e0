"""Durations typed as 30, 30d or 6w."""

import math
import re
from datetime import date, datetime, timedelta

import numpy as np

from bayes_srm.cells.units import DAYS_IN, UNIT_NAMED
from bayes_srm.domain.log import FailureLog
from bayes_srm.errors import InputError

UNKNOWN_UNIT = "time units"
DURATION = re.compile(r"([+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:e[+-]?\d+)?) *([a-z]*)")


def unit_typed(value: object) -> str | None:
    match = DURATION.fullmatch(str(value).strip().lower())
    return UNIT_NAMED.get(match[2]) if match else None


def as_typed(value: object) -> tuple[float, str] | None:
    """The number and the unit of a duration that was given with one."""
    match, unit = DURATION.fullmatch(str(value).strip().lower()), unit_typed(value)
    return (float(match[1]), unit) if match and unit else None


def parse_duration(value: float | str, unit: str, option: str) -> float:
    """Convert a duration to `unit`. A bare number is in that unit already."""
    match = DURATION.fullmatch(str(value).strip().lower())
    if not match or (match[2] and match[2] not in UNIT_NAMED):
        raise InputError(
            f"{option}: '{value}' is not a duration. Give a number, alone or with s, min, h, d or w, such as 30 or 6w."
        )
    length = float(match[1])
    if match[2]:
        if unit not in DAYS_IN:
            raise InputError(
                f"{option}: '{value}' has a unit, but the log is in {unit}. "
                f"Give a plain number, or name the log's unit with `unit` ({', '.join(DAYS_IN)})."
            )
        length *= DAYS_IN[UNIT_NAMED[match[2]]] / DAYS_IN[unit]
    if not 0 <= length < math.inf:
        raise InputError(f"{option}: '{value}' is out of range. Give a finite duration, zero or more.")
    return length


def date_written(value: object) -> date | None:
    """Read a value as a date. It is None for a duration, or for what is not clear."""
    text = str(value).strip()
    try:
        return None if DURATION.fullmatch(text.lower()) else date.fromisoformat(text[:10])
    except ValueError:
        return None


def day_meant(value: object, log: FailureLog) -> date | None:
    """The day that a date, or a duration with a unit, names. A clock of working days cannot name every day."""
    typed = as_typed(value)
    today = log.date(log.end)
    if typed and today and log.working:
        return (today + timedelta(days=typed[0] * DAYS_IN[typed[1]])).date()
    return date_written(value)


def time_ahead(value: float | str | date, log: FailureLog, option: str) -> float:
    """Give the time from the end of `log` until a duration or a date. A date that has passed is 0."""
    text, today = str(value).strip(), log.date(log.end)
    if DURATION.fullmatch(text.lower()):
        length = parse_duration(text, log.unit, option)
        # A number is on the log's clock, but 30d is on the calendar, days off included.
        return float(log.working.elapsed(today, length)) if log.working and today and unit_typed(text) else length
    if today is None:
        raise InputError(
            f"{option}: '{text}' is not a duration, and the log has no dates. Give a number of {log.unit}."
        )
    if (day := date_written(text)) is None:
        raise InputError(f"{option}: '{text}' is not clear. Write a date like 2024-03-31, or a duration like 6w.")
    days = max((day - today.date()).days, 0)
    return float(log.working.elapsed(today, days) if log.working else days)


def signed_time_ahead(value: float | str | date, log: FailureLog, option: str) -> float:
    """Give the time until a duration or a date, which is below zero if the date has passed."""
    day = date_written(value)
    today = log.date(log.end)
    if day and today and day < today.date():
        return float((day - today.date()).days)
    return time_ahead(value, log, option)


def has_whole_days(log: FailureLog) -> bool:
    """Say whether a time to come is named by its date. A timed run of a few hours has no use for dates."""
    return log.date(log.end) is not None and (log.end >= 2 or log.kind == "bugs")


def up_to_whole_days(times: np.ndarray, log: FailureLog) -> np.ndarray:
    """The distinct whole days to which these times round up. Without a calendar, they keep two significant digits."""
    times = times[times > 0]
    today = log.date(log.end)
    if not has_whole_days(log):
        steps = 10.0 ** (np.floor(np.log10(times)) - 1)
        return np.unique((steps * np.ceil(times / steps - 1e-9)).round(12))
    days = np.ceil((log.working.calendar_days(today, times) if log.working else times) - 1e-9)
    return np.unique(log.working.elapsed(today, days) if log.working else days)


def length_ahead(written: float | str, log: FailureLog, option: str) -> float:
    """Give the time until a duration or a date, and require it to be above zero."""
    positive_duration(written, log.unit, option)
    length = time_ahead(written, log, option)
    if not length:
        raise InputError(f"{option}: '{written}' from now holds no working day. Look further ahead.")
    return length


def positive_duration(written: float | str, unit: str, option: str) -> float:
    if (length := parse_duration(written, unit, option)) <= 0:
        raise InputError(f"{option} must be above zero.")
    return length


def end_of(day: date) -> datetime:
    """Give the last second of a day, at which `end` stops."""
    return datetime(day.year, day.month, day.day, 23, 59, 59)
