"""One date or time of day, as trackers and spreadsheets write it. Moments are seconds since 1970."""

import math
import re
from collections.abc import Iterable, Iterator
from datetime import date, datetime, timedelta
from functools import cache

from bayes_srm.cells.words import plain, squashed

Months = dict[str, int]
_LANGUAGES = (
    "de de_AT fr fr_CA es es_MX pt pt_PT it nl pl cs sk sl hr sr sr_Latn bs ru uk be bg mk sv da nb fi is et lv lt hu "
    "ro tr el ca eu gl ga cy sq id ms zh zh_Hant he ar"
)
# Java before version 9, on which many Jira servers ran, had these too.
_OLDER = {"de": {"mrz": 3, "sep": 9}, "es": {"sep": 9, "set": 9}, "fr": {"aou": 8}, "nl": {"maa": 3}}
_NAMES = "january february march april may june july august september october november december"
ENGLISH = {name: month for month, whole in enumerate(_NAMES.split(), 1) for name in (whole, whole[:3])} | {"sept": 9}
DAY = 86400.0
EPOCH = datetime(1970, 1, 1)
ORDERS = {"day-first": "dmy", "month-first": "mdy", "year-first": "ymd"}
NUMERIC_DAY = re.compile(r"\d\d?[-/.] ?\d\d?[-/.] ?(\d\d|\d{4})")
# The day, the clock and what follows it. It matches any text, and drops fractions of a second.
_MOMENT = re.compile(r"([^:]*(?=[Tt\s]\d\d?:\d\d)|.*).?(\d\d?:\d\d(?::\d\d)?|)(?:[.,]\d+)?(.*)", re.DOTALL)
_FILLER = re.compile(
    rf"(?:mon|tues?|wed(?:nes)?|thu(?:rs?)?|fri|sat(?:ur)?|sun)(?:day)?|st|nd|rd|th|of|at|de|r|г|[年月日]|{squashed('년')}|{squashed('월')}|{squashed('일')}"
)
# Hours ahead of UTC. Names that several zones share, such as IST, are left out; CST is North America's.
_ZONES = {"": 0, "z": 0, "utc": 0, "gmt": 0, "wet": 0, "west": 1, "bst": 1, "cet": 1, "cest": 2, "eet": 2}


@cache
def _languages() -> list[Months]:
    from babel import Locale  # loading every language takes a moment, which English dates never pay

    return [
        {
            squashed(name): month
            for forms in Locale.parse(code).months.values()
            for width in ("abbreviated", "wide")
            for month, name in forms[width].items()
        }
        | _OLDER.get(code[:2], {})
        for code in _LANGUAGES.split()
    ]


def readings_of(words: Iterable[str]) -> list[Months]:
    """The different ways in which the languages that know most of `words` read them."""
    wanted = set(words)
    if wanted <= ENGLISH.keys():
        return [ENGLISH]
    known = [{word: months[word] for word in wanted & months.keys()} for months in (ENGLISH, *_languages())]
    best = [months for months in known if len(months) == max(map(len, known))]
    # A spreadsheet may have rewritten some dates in English.
    return [ENGLISH | dict(items) for items in dict.fromkeys(tuple(sorted(months.items())) for months in best)]


@cache
def halves_of_day() -> dict[str, str]:
    """Give each language's AM and PM, as "a" and "p"."""
    from babel import Locale

    named = (Locale.parse(code).day_periods["format"]["abbreviated"] for code in [*_LANGUAGES.split(), "ja", "ko"])
    return {squashed(names[half]): half[0] for names in named for half in ("am", "pm")}


_ZONES |= {"eest": 3, "msk": 3, "jst": 9, "kst": 9, "aest": 10, "aedt": 11, "est": -5, "edt": -4}
_ZONES |= {"cst": -6, "cdt": -5, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7}
_SUFFIX = re.compile(r"(?:([ap])\.? ?m\.?)? *([a-z]*?) *(?:([-+])(\d\d?):?(\d\d)?)?(?: \(?[a-z]{3,4}\)?)??")


def to_datetime(moment: float) -> datetime:
    return EPOCH + timedelta(seconds=float(moment))


def split_moments(cells: Iterable[str]) -> Iterator[tuple[str, str, str]]:
    """The day, the clock and the suffix of each cell, with no Python call for each."""
    return map(re.Match.groups, map(_MOMENT.match, cells))  # type: ignore[arg-type]  # it always matches


def split_moment(cell: str) -> tuple[str, str, str]:
    return next(split_moments([cell]))


def month_words(text: str) -> list[str]:
    return [word for word in re.findall(r"[^\W\d]+", plain(text)) if not _FILLER.fullmatch(word)]


def day_start(text: str, order: str, months: Months | None = None) -> float:
    """Find when the day, week or month begins; NaN if the text is none. `order` settles 01/02/03."""
    text = plain(text).rstrip(",")
    try:
        if re.fullmatch(r"[\d.,]+", text) and not NUMERIC_DAY.fullmatch(text) and text.count(".") < 2:
            return _from_number(float(text.replace(",", ".")))
        day = _calendar_day(text, order, months)
    except (ValueError, KeyError, OverflowError):
        return math.nan
    return (day - EPOCH.date()).days * DAY if 1900 < day.year < 2200 else math.nan


def _from_number(number: float) -> float:
    if 20_000 <= number < 80_000:  # a spreadsheet's serial day, 1954 to 2119
        return round((number - 25569) * DAY)
    if 19_500_101 <= number < 21_000_000 and number.is_integer():
        return (datetime.strptime(f"{number:.0f}", "%Y%m%d") - EPOCH).total_seconds()
    for ticks in (1, 1e3, 1e6):  # Unix time, in seconds, milliseconds or microseconds
        if 5e8 <= number / ticks < 4e9:
            return number / ticks
    return math.nan


def _calendar_day(text: str, order: str, months: Months | None) -> date:
    if week := re.fullmatch(r"(\d{4})[- ]?w(\d\d?)", text):
        return date.fromisocalendar(int(week[1]), int(week[2]), 1)
    numbers = re.findall(r"\d+", text)
    words = month_words(text)
    if len(words) > 1 or not numbers or (len(numbers) == 1 and len(numbers[0]) != 4):
        raise ValueError(text)
    if len(numbers) + len(words) == 2:  # a month: 2024-03, 03/2024 or Mar 2024
        numbers.sort(key=len, reverse=True)
        if len(numbers[0]) != 4:
            raise ValueError(text)
        numbers.append("1")
    layout = "ymd" if len(numbers[0]) == 4 else ORDERS[order]
    if words:
        layout = "ydm" if layout == "ymd" else "dym"
        numbers.append(str((months or readings_of(words)[0])[words[0]]))
    parts = dict(zip(layout, numbers, strict=True))
    year = int(parts["y"])
    if len(parts["y"]) == 2:
        year += 1900 if year >= 69 else 2000
    return date(year, int(parts["m"]), int(parts["d"]))


def clock_seconds(text: str) -> float:
    hours, minutes, seconds = [*map(int, text.split(":")), 0][:3] if text else (0, 0, 0)
    return 3600 * hours + 60 * minutes + seconds if hours <= 24 and minutes < 60 and seconds <= 60 else math.nan


def half_and_zone(suffix: str) -> tuple[float, float]:
    """Seconds that AM or PM adds to a 12-hour clock (NaN for neither), and the zone's lead on UTC."""
    match = _SUFFIX.fullmatch(plain(suffix))
    if not match or match[2] not in _ZONES:
        translated = halves_of_day().get(squashed(suffix))
        if translated is None:
            return math.nan, math.nan
        return DAY / 2 if translated == "p" else 0, 0
    half, name, sign, hours, minutes = match.groups()
    lead = int(f"{sign}1") * (3600 * int(hours) + 60 * int(minutes or 0)) if sign else 3600 * _ZONES[name]
    return {"a": 0, "p": DAY / 2}.get(half, math.nan), lead
