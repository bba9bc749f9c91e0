"""Numbers, times and intervals as people read them."""

import math
import re
import unicodedata
from collections.abc import Sequence
from datetime import datetime, timedelta
from textwrap import shorten
from typing import TYPE_CHECKING

from bayes_srm.domain.calendar import STRETCH, Clock
from bayes_srm.models.repair.crews import UNLIMITED
from bayes_srm.summary.log import Data
from bayes_srm.utils.display import number
from bayes_srm.utils.intervals import Interval

if TYPE_CHECKING:
    from bayes_srm.forecast.forecast import Flows

MONTHS = "January February March April May June July August September October November December".split()  # noqa: SIM905
HALF_A_YEAR = 183  # days
_CONTROLS = ("Cc", "Cf", "Cs", "Zl", "Zp")
# Persian, the scripts of India and emoji are spelt with the two joiners.
_PART_OF_WRITING = "\n\u200c\u200d"
# Editors put these into ordinary text: a soft hyphen, a space of no width, and the three marks of direction.
_UNSEEN = dict.fromkeys(map(ord, "\u00ad\u200b\u200e\u200f\u061c"))
_RIGHT_TO_LEFT = "\u0590-\u08ff\ufb1d-\ufdff\ufe70-\ufefc"
_RIGHT_TO_LEFT_RUN = re.compile(f"[{_RIGHT_TO_LEFT}](?:[0-9 .\u200c\u200d-]{{0,20}}[{_RIGHT_TO_LEFT}])*")


def printable(text: object) -> str:
    """Users' text, without the control characters that would command a terminal or reorder a line."""
    return "".join(
        ascii(c)[1:-1] if unicodedata.category(c) in _CONTROLS and c not in _PART_OF_WRITING else c
        for c in str(text).translate(_UNSEEN)
    )


def anchored(text: str) -> str:
    """Put a left-to-right mark after each run of right-to-left text, which would else pull in the next figure."""
    return _RIGHT_TO_LEFT_RUN.sub("\\g<0>\u200e", text)


def inert(text: str) -> str:
    """Text in which a CI system finds no command. GitHub's start a line with two colons, and others have ##name[."""
    return re.sub(r"(?m)^[^\S\n]*:(?=:)|#(?=#\w*\[)", r"\g<0>\\", text)


def percent(chance: float, threshold: float | None = None) -> str:
    """Never 0% or 100%, for simulation cannot show either; and never as much as a `threshold` that it is below."""
    whole = round(100 * chance)
    if threshold is not None and chance < threshold:
        whole = min(whole, math.ceil(100 * threshold - 1e-9) - 1)
    return "under 1%" if whole < 1 else "over 99%" if whole > 99 else f"{whole}%"


def found(data: Data) -> str:
    """Name what the log counts, in the plural."""
    return f"{data.noun}s"


def spread(interval: Interval, beyond: str = "no limit", digits: int = 2) -> str:
    median, lower, upper = (beyond if end == math.inf else number(end, digits) for end in interval)
    return f"{median} ({lower} to {upper})"


def counted(count: float, noun: str) -> str:
    return f"{number(count, 4)} {noun.removesuffix('s') if count == 1 else noun}"


def in_working_days(time: float, data: Data) -> float:
    """A length of time in the `unit` that is shown. The clock's own day is a seventh of a working week."""
    return time if data.holidays is None else time / STRETCH


def unit(data: Data) -> str:
    return data.unit if data.holidays is None else "working days"


def _rounded(time: float, digits: int = 3) -> float:
    return float(f"{time:.{digits}g}") if time < 100 else round(time)


def length(time: float, data: Data) -> str:
    """A length of time that may lie anywhere."""
    return counted(_rounded(in_working_days(time, data)), unit(data))


def on_the_calendar(time: float, data: Data) -> float:
    """A time from now, with the days off that it passes."""
    if data.holidays is None or not data.end_date or math.isinf(time):
        return time
    return float(Clock(data.holidays).calendar_days(datetime.fromisoformat(data.end_date), time))


def from_now(time: float, data: Data, digits: int = 3) -> str:
    return counted(_rounded(on_the_calendar(time, data), digits), data.unit)


def date_after(time: float | None, data: Data) -> str | None:
    if time is None or not data.end_date:
        return None
    try:
        return (datetime.fromisoformat(data.end_date) + timedelta(days=on_the_calendar(time, data))).date().isoformat()
    except OverflowError:
        return None


def after(time: float, data: Data) -> str:
    if time == 0:
        return "now"
    date = date_after(time, data)
    return f"after {from_now(time, data, 2)}" + (f" ({date})" if date else "")


def day_named(time: float, data: Data, exactly: bool = False) -> str:
    """A forecast date, with no more digits than hold: one that is over half a year off is good only to its month."""
    if (date := date_after(time, data)) is None or (data.end < 2 and data.kind != "bugs"):
        return f"{from_now(time, data, 3 if exactly else 2)} from now"
    day = datetime.fromisoformat(date)
    return f"{MONTHS[day.month - 1]} {day.year}" if time > HALF_A_YEAR and not exactly else date_named(date, data)


def date_named(date: str, data: Data) -> str:
    day = datetime.fromisoformat(date)
    month = MONTHS[day.month - 1]
    today = datetime.fromisoformat(data.end_date or date)
    is_clear = day.year == today.year or abs((day - today).days) < HALF_A_YEAR
    return f"{day.day} {month}" + ("" if is_clear else f" {day.year}")


def today_named(data: Data) -> str | None:
    """Name the day on which the data end, with its year."""
    if not data.end_date:
        return None
    return f"{date_named(data.end_date, data)} {data.end_date[:4]}"


def listed(parts: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(parts[:-1]), parts[-1]]))


def some_keys(keys: Sequence[str], most: int = 5) -> str:
    """List the first keys, and count the rest."""
    if len(keys) <= most:
        return listed(keys)
    return listed([*keys[: most - 1], f"{len(keys) - most + 1:,} more"])


def crews_named(count: int | None) -> str:
    return "one crew" if count == 1 else f"{count or UNLIMITED} crews"


def rounded_to_balance(open_now: int, mean_flows: "Flows") -> dict[str, int]:
    """Round the mean flows of bugs so that they still add up, by the method of largest remainders."""
    flows = mean_flows._asdict()
    signs = {"new": 1, "moved_in": 1, "fixed": -1, "deferred": -1}
    rounded = {name: round(mean) for name, mean in flows.items()}
    excess = open_now + sum(sign * rounded[name] for name, sign in signs.items()) - rounded["open"]
    step = 1 if excess > 0 else -1
    most_rounded = sorted(signs, key=lambda name: step * signs[name] * (flows[name] - rounded[name]))
    for name in most_rounded[: abs(excess)]:
        rounded[name] -= step * signs[name]
    return rounded


def shortened(filters: Sequence[str]) -> str:
    return shorten(", ".join(filters), 80, placeholder=" ...")
