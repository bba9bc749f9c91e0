"""A change whose effect is asked about: to the fixing, to the intake of bugs, or to the plan."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from typing import Any, NamedTuple

import numpy as np

from bayes_srm.domain.durations import date_written, time_ahead
from bayes_srm.domain.log import FailureLog
from bayes_srm.errors import InputError
from bayes_srm.models.repair.crews import UNLIMITED, parse_crews

When = float | str | date
LARGEST_FACTOR = 100
SMALLEST_SPEED = 0.01
_CAPACITY = re.compile(r"(?P<share>[\d.]*\d)(?P<percent>%)?(?:[:@](?P<start>[^:]*?)(?:\.\.|:|/|to)(?P<end>[^:]+))?")
_FORMS = (
    "speed=1.3 (30% faster; 0.01 to 100), crews=3, freeze=14d, planned=2024-05-26, planned=+14d, defer=APP-1,APP-2 or "
    "capacity=0.5:2024-04-22..2024-05-05. A comma joins changes, as in speed=1.3,freeze=0d"
)


class Capacity(NamedTuple):
    """A share of the usual capacity for fixing, from one time until another. A date that ends it is included."""

    share: float
    start: Any = 0.0
    end: Any = None

    @classmethod
    def parse(cls, written: Any, start: Any, end: Any) -> "Capacity":
        if isinstance(written, list | tuple):
            share, start, end = written
        else:
            match = _CAPACITY.fullmatch(str(written))
            if match is None:
                raise ValueError(written)
            share = float(match["share"]) / (100 if match["percent"] else 1)
            start = match["start"] or start
            end = match["end"] or end
        if not 0 <= float(share) <= LARGEST_FACTOR:
            raise ValueError(written)
        return cls(float(share), _or_now(start or 0), end)

    def in_unit(self, log: FailureLog) -> "Capacity":
        """Give the same span as times from the end of the log."""
        start = time_ahead(self.start, log, "`what_if` capacity")
        if self.end is None:
            return Capacity(self.share, start, np.inf)
        end = time_ahead(self.end, log, "`what_if` capacity")
        if date_written(self.start):  # a date stands for the end of its day
            start = float(log.time_in(max((date_written(self.start) - log.today).days - 1, 0)))  # type: ignore[operator]
        if end <= start:
            raise InputError(
                f"`what_if` capacity: no time to come lies between {self.start} and {self.end}. Give the first day "
                "and then the last."
            )
        return Capacity(self.share, start, end)


@dataclass(frozen=True)
class WhatIf:
    crews: int | None = None
    speed: float = 1.0
    freeze: When | None = None  # bugs that are found after it go to the next release
    admit: tuple[str, ...] = ()  # conditions, all of which a bug must meet to get in after the freeze
    capacity: Capacity | None = None
    planned: When | None = None  # with a sign, it counts from the date that stands
    defer: tuple[str, ...] = ()

    @classmethod
    def of(cls, written: "WhatIf | Mapping[str, Any] | str") -> "WhatIf":
        """Read a mapping, or text such as "crews=3,speed=1.3"."""
        if isinstance(written, WhatIf):
            return written
        try:
            changes = _pairs(written) if isinstance(written, str) else dict(written)
            speed = float(changes.pop("speed", 1))
            crews = changes.pop("crews", None)
            freeze = _or_now(changes.pop("freeze", None))
            capacity = changes.pop("capacity", None)
            if capacity is not None:
                end = changes.pop("to", None) or changes.pop("until", None)
                capacity = Capacity.parse(capacity, changes.pop("from", None), end)
            planned = changes.pop("planned", None)
            defer = listed_keys(changes.pop("defer", ()))
            if changes or not SMALLEST_SPEED <= speed <= LARGEST_FACTOR or crews == UNLIMITED:
                raise ValueError(written)
        except (TypeError, ValueError):
            raise InputError(f"`what_if` {written}: write it like {_FORMS}.") from None
        return cls(parse_crews(crews), speed, freeze, (), capacity, planned, defer)

    def as_mapping(self) -> dict[str, Any]:
        """Give the changes in the form that `of` reads."""
        usual = vars(WhatIf())
        return {name: value for name, value in vars(self).items() if value != usual[name] and name != "admit"}

    def __str__(self) -> str:
        changes = self.as_mapping()
        if self.defer:
            changes["defer"] = ",".join(self.defer)
        if self.capacity:
            share, start, end = self.capacity
            changes["capacity"] = f"{share:g}" + (f":{start}..{end}" if end else f",from={start}" if start else "")
        texts = {name: f"{value:g}" if isinstance(value, float) else value for name, value in changes.items()}
        return ",".join(f"{name}={text}" for name, text in texts.items()) or "speed=1"

    def in_unit(self, log: FailureLog) -> "WhatIf":
        """Give the same change, with the freeze and the capacity as times from the end of the log."""
        freeze = None if self.freeze is None else time_ahead(self.freeze, log, "`what_if` freeze")
        return replace(self, freeze=freeze, capacity=self.capacity and self.capacity.in_unit(log))

    @property
    def changes_the_queue(self) -> bool:
        return replace(self, planned=None, defer=()) != WhatIf()

    @property
    def speed_changes(self) -> np.ndarray:
        """The times at which the speed of fixing changes."""
        times = np.array(self.capacity[1:] if self.capacity else (), float)
        return times[(times > 0) & np.isfinite(times)]

    def speeds(self, starts: np.ndarray) -> np.ndarray:
        """Give the speed of fixing in steps that start at these times, and hold none of `speed_changes`."""
        if self.capacity is None:
            return np.full(starts.shape, self.speed)
        share, start, end = self.capacity
        return self.speed * np.where((starts >= start) & (starts < end), share, 1)


WhatIfs = WhatIf | Mapping[str, Any] | str | Sequence[WhatIf | Mapping[str, Any] | str] | None


def listed_what_ifs(written: WhatIfs) -> tuple[WhatIf, ...]:
    """Read one change or several. A lone one that changes nothing is none."""
    if isinstance(written, list | tuple):
        return tuple(map(WhatIf.of, written))
    one = WhatIf.of(written or {})  # type: ignore[arg-type]
    return () if one == WhatIf() else (one,)


def listed_keys(written: Any) -> tuple[str, ...]:
    """Read the keys of bugs from a list, or from text with commas between them."""
    texts = written if isinstance(written, list | tuple | set) else [written]
    keys = (key.strip() for text in texts if text is not None for key in str(text).split(","))
    return tuple(dict.fromkeys(filter(None, keys)))


def _pairs(text: str) -> dict[str, Any]:
    """Split "speed=2,defer=A,B" into names and values. A comma starts a new change only before a name."""
    pairs: dict[str, Any] = {}
    for part in re.split(r",(?=[^,]*=)", text):
        name, value = (each.strip() for each in part.split("="))
        if not value or (name in pairs and name != "defer"):
            raise ValueError(text)
        pairs[name] = f"{pairs.get(name, '')},{value}" if name == "defer" else value.replace(" ", "")
    return pairs


def _or_now(when: Any) -> Any:
    return 0 if when in ("now", "today") else when
