"""The table of bugs: every row of a tracker's export, with its cells and what became of it."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from enum import IntEnum
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from bayes_srm.cells.table import Table
from bayes_srm.domain.matching import Condition, Match, all_of
from bayes_srm.domain.releases import InRelease
from bayes_srm.domain.series import SLACK
from bayes_srm.utils.pickling import WithoutCaches


class Disposition(IntEnum):
    """What a row is. The numbers are in saved results."""

    BUG = 0
    UNREADABLE = 1
    REPEATED = 2  # a newer row has the same issue
    PULL_REQUEST = 3
    OTHER_WORK = 4
    MOVED = 5
    DUPLICATE = 6
    INVALID = 7


class Period(IntEnum):
    """The part of the observation in which a row was opened.

    A clock that stops on days off could not tell these apart by its times.
    """

    BEFORE = 0  # before the observation, and not known to be open at its start
    CARRIED = 1  # before it, and open at its start
    WITHIN = 2
    AFTER = 3


# What a change to a bug's cells can alter, beside the cells themselves and the filters that they meet.
STATE_ARRAYS = ("closed", "open_state", "disposition", "reasons", "is_presumed")


class History(NamedTuple):
    """The earlier states of the bugs. They are in the order of their bugs, and then of time."""

    states: "Bugs"  # a row for each
    ids: np.ndarray  # of the bug whose state it was
    replaced: np.ndarray  # when the next state took over
    is_unsure: np.ndarray  # the changes before and after it disagree about a cell
    columns: frozenset[int]  # those that have changes
    since: float | None = None  # where only the later changes are known

    @property
    def began(self) -> np.ndarray:
        is_first = np.diff(self.ids, prepend=-1) != 0
        return np.where(is_first, self.states.opened, np.roll(self.replaced, 1))

    def current_at(self, time: float) -> np.ndarray:
        """The places of the states that held then."""
        later = np.flatnonzero((self.replaced > time * SLACK) & (self.states.opened <= time * SLACK))
        return later[np.unique(self.ids[later], return_index=True)[1]]

    def select(self, chosen: np.ndarray) -> "History":
        arrays = self.ids[chosen], self.replaced[chosen], self.is_unsure[chosen]
        return History(self.states.select(chosen), *arrays, self.columns, self.since)

    def on_clock(self, convert: Callable[[np.ndarray], np.ndarray]) -> "History":
        since = None if self.since is None else float(convert(np.array(self.since)))
        return self._replace(states=self.states.on_clock(convert), replaced=convert(self.replaced), since=since)


@dataclass(frozen=True, eq=False, repr=False)
class Bugs(WithoutCaches):
    """No row is ever dropped or moved, so a row's number is its id, and every array about bugs is indexed by it.

    The oldest comes first. Times are on the log's clock, so those before its window are negative.
    """

    table: Table
    opened: np.ndarray  # NaN where the row cannot be read
    closed: np.ndarray | None  # NaN while open; None where the export has no closing times
    open_state: np.ndarray  # a `Match`: whether it is open; unknown where its cells disagree
    disposition: np.ndarray
    reasons: np.ndarray  # in words, for a disposition other than a bug, or for a state that is unknown
    is_presumed: np.ndarray  # the disposition is neither certain nor the user's own word
    period: np.ndarray
    filters: Mapping[Condition, np.ndarray] = field(default_factory=dict)  # the `Match` of `where` and `release`
    is_truncated: bool = False  # by `start`, so that what happened before time 0 is not to be learnt from
    descriptions: dict[str, np.ndarray] = field(default_factory=dict)  # the key, the title and the like
    changed: np.ndarray | None = None  # when each last changed; NaN where that is not known
    history: History | None = None  # where the tracker's changes were read

    @property
    def size(self) -> int:
        return self.opened.size

    @property
    def is_open(self) -> np.ndarray:
        return self.open_state == Match.YES

    @cached_property
    def is_bug(self) -> np.ndarray:
        """The tracker's real bugs so far, whether or not the filters choose them."""
        return (self.disposition == Disposition.BUG) & (self.period != Period.AFTER)

    @cached_property
    def selected(self) -> np.ndarray:
        """A `Match`: whether the filters choose the row."""
        return all_of(self.filters.values(), self.size)

    @cached_property
    def meets_where(self) -> np.ndarray:
        """A `Match`: whether the filters other than the release choose the row."""
        return all_of((match for each, match in self.filters.items() if not isinstance(each, InRelease)), self.size)

    @property
    def release(self) -> InRelease | None:
        return next((each for each in self.filters if isinstance(each, InRelease)), None)

    @cached_property
    def own(self) -> np.ndarray:
        """The log's own bugs: the chosen ones that were opened in its window, or were open at its start."""
        return self.is_bug & (self.selected == Match.YES) & (self.period != Period.BEFORE)

    @property
    def arrivals(self) -> np.ndarray:
        """The own bugs that count as failures."""
        return self.own & (self.period == Period.WITHIN)

    @cached_property
    def _matches(self) -> dict[Condition, np.ndarray]:
        return {}

    def match_alone(self, condition: Condition) -> np.ndarray:
        if condition not in self._matches:
            is_readable = self.disposition != Disposition.UNREADABLE
            found = np.full(self.size, Match.UNKNOWN, np.int8)
            found[is_readable] = condition.match(self.table.select(is_readable).silenced())
            self._matches[condition] = found
        return self._matches[condition]

    def match(self, conditions: Iterable[Condition] = ()) -> np.ndarray:
        """Say, for each row, whether it meets the filters of the log and all these conditions."""
        return all_of([self.selected, *map(self.match_alone, conditions)], self.size)

    def keys(self, ids: np.ndarray) -> list[str]:
        return self.descriptions["key"][ids].tolist()

    def on_clock(self, convert: Callable[[np.ndarray], np.ndarray]) -> "Bugs":
        closed = None if self.closed is None else convert(self.closed)
        changed = None if self.changed is None else convert(self.changed)
        history = self.history and self.history.on_clock(convert)
        return replace(self, opened=convert(self.opened), closed=closed, changed=changed, history=history)

    def select(self, chosen: np.ndarray) -> "Bugs":
        """A table of some rows, which have new ids in it and no history."""
        arrays = {name: getattr(self, name) for name in ("opened", "period", *STATE_ARRAYS)}
        rows: dict[str, Any] = {name: None if values is None else values[chosen] for name, values in arrays.items()}
        rows["filters"] = {condition: match[chosen] for condition, match in self.filters.items()}
        rows["descriptions"] = {name: texts[chosen] for name, texts in self.descriptions.items()}
        return Bugs(self.table.select(chosen), **rows)

    def rewound(self, cut: float) -> "Bugs":
        """The table with every change after `cut` undone. Later bugs and closings stay, for `until` to take out."""
        if self.history is None:
            return self
        places = self.history.current_at(cut)
        ids = self.history.ids[places]
        then = self.history.states.select(places)

        def undone(now: np.ndarray, earlier: np.ndarray) -> np.ndarray:
            values = now.copy()
            values[ids] = earlier
            return values

        names = [name for name in STATE_ARRAYS if getattr(self, name) is not None]
        rows: dict[str, Any] = {name: undone(getattr(self, name), getattr(then, name)) for name in names}
        rows["filters"] = {each: undone(match, then.filters[each]) for each, match in self.filters.items()}
        rows["descriptions"] = self.descriptions | {
            name: undone(self.descriptions[name], texts) for name, texts in then.descriptions.items()
        }
        if self.closed is not None:
            rows["period"] = np.where(self.opened < 0, _older_period(rows["closed"], 0), self.period).astype(np.int8)
        history = self.history.select(self.history.replaced <= cut * SLACK)
        return replace(self, table=self.table.with_rows_of(then.table, ids), history=history, **rows)

    def until(self, cut: float) -> "Bugs":
        """The table as it stood at `cut`. Without a history, only its openings and closings can be undone."""
        return self.rewound(cut)._without_events_after(cut)

    def _without_events_after(self, cut: float) -> "Bugs":

        def by_then(times: np.ndarray | None) -> np.ndarray | None:
            return None if times is None else np.where(times <= cut * SLACK, np.minimum(times, cut), np.nan)

        is_later = self.opened > cut * SLACK
        was_open = False if self.closed is None else self.closed > cut * SLACK
        return replace(
            self,
            opened=np.where(is_later, self.opened, np.minimum(self.opened, cut)),
            closed=by_then(self.closed),
            changed=by_then(self.changed),
            open_state=np.where(was_open, Match.YES, self.open_state).astype(np.int8),
            period=np.where(is_later, Period.AFTER, self.period).astype(np.int8),
        )

    def since(self, start: float) -> "Bugs":
        """The table on a clock that begins at `start`."""
        older = Period.BEFORE if self.closed is None else _older_period(self.closed, start)
        period = np.where(self.opened < start, older, self.period).astype(np.int8)
        return replace(self, period=period).on_clock(lambda times: times - start)

    def with_unknown_arrivals(self) -> "Bugs":
        """The table if the filters chose every bug of the window that they may have meant."""
        is_meant = (self.selected == Match.UNKNOWN) & (self.period == Period.WITHIN)
        filters = {each: np.where(is_meant, Match.YES, match) for each, match in self.filters.items()}
        return replace(self, filters=filters)


def _older_period(closed: np.ndarray, start: float) -> np.ndarray:
    """The `Period` that each bug has if it was opened before `start`."""
    return np.where(closed <= start, Period.BEFORE, Period.CARRIED)
