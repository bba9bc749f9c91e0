"""The spells in which bugs were open in a release, and how each ended: the endgame model's event history."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from datetime import datetime, time, timedelta
from enum import IntEnum
from functools import cached_property
from typing import NamedTuple

import numpy as np

from bayes_srm.domain.bugs import Bugs
from bayes_srm.domain.groups import distinct_rows
from bayes_srm.domain.log import FailureLog
from bayes_srm.domain.matching import Condition, Match
from bayes_srm.domain.onset import SHORTEST_FIT, find_onset
from bayes_srm.domain.priorities import severity_rank
from bayes_srm.domain.releases import MOST_RELEASES, Release
from bayes_srm.domain.spelling import numbers_in

# Ranks of severity below which a priority is like Blocker, and like Critical.
SEVERITY_ENDS = (0.1, 0.3)
FEWEST_TO_SHOW = 3  # bugs; a release with fewer shows no habit
MOST_LIMIT_EFFECTS = 3  # a bound on the cost of the fit
TRIAGE_DAYS = 14.0  # a bug that enters a release so soon after it was filed is new, and a later one is moved in


class Outcome(IntEnum):
    """How a spell ended. The first two are the competing risks, and index their rates."""

    CLOSED = 0
    DEFERRED = 1
    CENSORED = 2  # it is still open, or another spell follows at once because a cell changed


class Entry(IntEnum):
    """How a spell began."""

    NEW = 0
    MOVED_IN = 1  # or reopened
    CARRIED = 2  # its bug was already in this release, or an earlier release deferred it


class Spells(NamedTuple):
    """Stretches of time in which a bug was open in a release. Times are in days on the log's clock.

    A bug that was put into the release as it was closed has a spell of no length.
    """

    bug: np.ndarray
    entered: np.ndarray
    left: np.ndarray
    entry: np.ndarray
    outcome: np.ndarray
    age_zero: np.ndarray  # when its bug last arrived in the release or, if it was carried there, was filed
    stratum: np.ndarray

    def select(self, chosen: np.ndarray) -> "Spells":
        return Spells(*(values[chosen] for values in self))

    def open_at(self, times: np.ndarray, end: float) -> np.ndarray:
        """Count the bugs open at each time, up to the `end` of the observation."""
        left = np.where((self.outcome == Outcome.CENSORED) & (self.left >= end), np.inf, self.left)
        return np.searchsorted(np.sort(self.entered), times, "right") - np.searchsorted(np.sort(left), times, "right")


def shipping_time(release: Release, log: FailureLog) -> float:
    """Give the end of the day on which a release shipped, on the log's clock."""
    assert release.shipped is not None
    return min(log.time_of(datetime.combine(release.shipped + timedelta(days=1), time())), log.end)


@dataclass(frozen=True, eq=False)
class EventHistory:
    """Every state of every bug of a log with a `release`, in the order of the bugs and then of time."""

    log: FailureLog
    of_limits: Sequence[Condition] = ()
    most_releases: int = MOST_RELEASES

    @property
    def _bugs(self) -> Bugs:
        assert self.log.bugs is not None
        return self.log.bugs

    @cached_property
    def _ids_and_order(self) -> tuple[np.ndarray, np.ndarray]:
        history = self._bugs.history
        ids = np.concatenate([*([history.ids] if history else []), np.arange(self._bugs.size)])
        order = np.argsort(ids, kind="stable")
        return ids[order], order

    def _of_states(self, values: Callable[[Bugs], np.ndarray]) -> np.ndarray:
        history = self._bugs.history
        tables = [*([history.states] if history and history.ids.size else []), self._bugs]
        return np.concatenate([values(table) for table in tables])[self._ids_and_order[1]]

    @cached_property
    def _is_first(self) -> np.ndarray:
        return np.diff(self._ids_and_order[0], prepend=-1) != 0

    @property
    def _is_last(self) -> np.ndarray:
        return np.roll(self._is_first, -1)

    @cached_property
    def _features(self) -> np.ndarray:
        """A column for each level of severity, and for each condition of a limit that those do not already settle."""
        columns = [self._of_states(_severities) == level for level in range(len(SEVERITY_ENDS))]
        is_bug = self._is_bug
        for condition in self.of_limits:
            meets = self._of_states(lambda bugs, each=condition: bugs.match_alone(each) == Match.YES)  # type: ignore[misc]
            counts = [np.unique(distinct_rows(x, is_bug.size)[is_bug]).size for x in (columns, [*columns, meets])]
            if counts[1] > counts[0] and len(columns) < len(SEVERITY_ENDS) + MOST_LIMIT_EFFECTS:
                columns.append(meets)
        return np.column_stack(columns)

    @cached_property
    def _strata(self) -> tuple[np.ndarray, np.ndarray]:
        features, strata = np.unique(self._features, axis=0, return_inverse=True)
        return features, strata.ravel()

    @property
    def features(self) -> np.ndarray:
        """A row for each stratum."""
        return self._strata[0]

    @property
    def strata_today(self) -> np.ndarray:
        """The stratum of each bug today, by id."""
        return self._strata[1][self._is_last]

    def has_strata_of(self, other: "EventHistory") -> bool:
        return np.array_equal(self._features, other._features)

    @property
    def known_since(self) -> float:
        """The time before which moves between releases are not known; minus infinity for a whole history."""
        history = self._bugs.history
        return -np.inf if history is None or history.since is None else history.since

    @property
    def knows_moves(self) -> bool:
        """Whether the history shows bugs moving between releases."""
        bugs = self._bugs
        assert bugs.release is not None
        return bugs.history is not None and not bugs.history.columns.isdisjoint(bugs.release.columns(bugs.table))

    @cached_property
    def _states(self) -> tuple[np.ndarray, Spells]:
        """Whether each state was open, and a spell for it as if every bug were new and none were ever deferred."""
        bugs = self._bugs
        ids, order = self._ids_and_order
        replaced = np.concatenate([*([bugs.history.replaced] if bugs.history else []), np.full(bugs.size, np.inf)])
        ended = replaced[order]
        opened = self._of_states(lambda each: each.opened)
        closed = self._of_states(lambda each: np.where(np.isnan(each.closed), np.inf, each.closed))  # type: ignore[arg-type]
        began = np.where(self._is_first, opened, np.maximum(np.roll(ended, 1), opened))
        is_open = self._is_bug & ((closed > began) | self._is_first)
        is_closed_next = ~self._is_last & ~np.roll(is_open, -1)
        is_closed = (np.isfinite(closed) & (closed <= ended)) | is_closed_next
        outcome = np.where(is_closed, Outcome.CLOSED, Outcome.CENSORED)
        left = np.minimum(np.minimum(ended, closed), self.log.end).clip(began)
        return is_open, Spells(ids, began, left, np.full(ids.size, Entry.NEW), outcome, opened, self._strata[1])

    @cached_property
    def _is_bug(self) -> np.ndarray:
        return self._of_states(lambda each: each.is_bug)

    @cached_property
    def _cells(self) -> tuple[np.ndarray, np.ndarray]:
        """The distinct cells of versions, and which each state has. One that `where` leaves out has an empty one."""
        release = self._bugs.release
        assert release is not None

        def chosen_cells(bugs: Bugs) -> np.ndarray:
            cells = np.array(bugs.table.joined_cells(release.columns(bugs.table)), object)
            return np.where(bugs.meets_where == Match.YES, cells, "")

        return np.unique(self._of_states(chosen_cells), return_inverse=True)

    @property
    def names(self) -> list[str]:
        """The names of all releases that are listed, or that some bug is in today."""
        release = self._bugs.release
        assert release is not None
        cells, places = self._cells
        in_use = [name for cell in cells[np.unique(places[self._is_last])] for name in release.releases_in(cell)]
        return list(dict.fromkeys([*release.listed, *in_use]))

    def _is_in(self, name: str) -> np.ndarray:
        """Mark the states that are in a release, whether open or closed."""
        assert self._bugs.release is not None
        if name not in self._marks:
            release = replace(self._bugs.release, values=(name,))
            cells, places = self._cells
            self._marks[name] = np.array([release.match_cell(x) == Match.YES for x in cells])[places] & self._is_bug
        return self._marks[name]

    @cached_property
    def _marks(self) -> dict[str, np.ndarray]:
        return {}

    def _of_state_before(self, marks: np.ndarray) -> np.ndarray:
        return np.roll(marks, 1) & ~self._is_first

    @cached_property
    def _shipped(self) -> dict[Release, np.ndarray]:
        """The latest releases that had bugs before they shipped, the oldest first, with the states in each."""
        found = []
        is_open, states = self._states
        shipped = [release for release in self.log.releases or () if release.shipped]
        for release in sorted(shipped, key=lambda each: str(each.shipped), reverse=True):
            inside = self._is_in(release.name)
            in_time = inside & is_open & (states.entered < shipping_time(release, self.log))
            if np.unique(states.bug[in_time]).size >= FEWEST_TO_SHOW:
                found.append((release, inside))
            if len(found) == self.most_releases:
                break
        return dict(found[::-1])

    def _spells(self, inside: np.ndarray, earlier: Sequence[np.ndarray]) -> Spells:
        """Make the spells of the states `inside` a release. `earlier` marks the states of the releases before it."""
        is_open, states = self._states
        is_open_inside = is_open & inside
        is_moved_out = (states.outcome == Outcome.CENSORED) & ~self._is_last & ~np.roll(is_open_inside, -1)
        outcome = np.where(is_moved_out, Outcome.DEFERRED, states.outcome)

        continues = self._of_state_before(is_open_inside)
        is_carried = self._of_state_before(is_open & np.any([inside, *earlier], axis=0))
        was_inside = self._of_state_before(inside)
        is_new = (states.entered - states.age_zero <= TRIAGE_DAYS) & ~was_inside
        entry = np.select([is_carried, is_new], [Entry.CARRIED, Entry.NEW], Entry.MOVED_IN)

        arrived = np.where(entry == Entry.CARRIED, states.age_zero, states.entered)
        last_arrival = np.maximum.accumulate(np.where(continues, 0, np.arange(inside.size)))
        is_closed_on_entry = inside & ~is_open & (entry == Entry.NEW)
        spells = states._replace(entry=entry, outcome=outcome, age_zero=arrived[last_arrival])
        return spells.select(is_open_inside | is_closed_on_entry)

    @cached_property
    def earlier(self) -> dict[Release, Spells]:
        """The spells of each earlier release, the oldest first."""
        marks = list(self._shipped.values())
        return {release: self._spells(marks[place], marks[:place]) for place, release in enumerate(self._shipped)}

    @cached_property
    def current(self) -> Spells:
        """The spells of the log's own release."""
        assert self._bugs.release is not None
        return self._spells(self._is_in(self._bugs.release.name), list(self._shipped.values()))

    @cached_property
    def _numbers_in_cells(self) -> list[list[tuple[int, ...]]]:
        """The numbers of the versions that each distinct cell names."""
        release = self._bugs.release
        assert release is not None
        return [list(filter(None, map(numbers_in, release.releases_in(cell)))) for cell in self._cells[0]]

    def open_by_version(self, name: str, times: np.ndarray) -> list[np.ndarray]:
        """Count the bugs open at each time in lower versions that are still to ship, in `name`, and in higher ones.

        A lower version is no longer to ship once it, or one between it and `name`, has shipped.
        """
        own = numbers_in(name)
        shipped = [(numbers_in(x.name), shipping_time(x, self.log)) for x in self.log.releases or () if x.shipped]

        def to_ship_until(version: tuple[int, ...]) -> float:
            return min((at for numbers, at in shipped if version <= numbers < own), default=np.inf)

        is_open, states = self._states
        cells, places = self._numbers_in_cells, self._cells[1]
        until = np.array([max((to_ship_until(x) for x in cell if x < own), default=-np.inf) for cell in cells])[places]
        lower = states._replace(left=np.minimum(states.left, until)).select(is_open & (until > states.entered))
        is_higher = np.array([bool(cell) and min(cell) > own for cell in cells], bool)[places]
        groups = lower, states.select(is_open & self._is_in(name)), states.select(is_open & is_higher)
        return [spells.open_at(times, self.log.end) for spells in groups]

    def moved_in(self) -> FailureLog | None:
        """Give the series of the bugs that were moved into the release or reopened; None if the history shows none.

        It covers the weeks in which the release had bugs.
        """
        log = self.log
        spells = [self.current, *self.earlier.values()]
        if not any((each.entry == Entry.MOVED_IN).any() for each in spells):
            return None
        start = min(max(self.new_bugs().onset, self.known_since, 0), log.end - SHORTEST_FIT)
        entered = self.current.entered[self.current.entry == Entry.MOVED_IN]
        times = np.sort(entered[entered >= start]).clip(max=log.end) - start
        calendar = {name: getattr(log, name) for name in ("unit", "working", "last_date", "source")}
        return FailureLog(times, log.end - start, origin=log.date(start), **calendar)

    @property
    def ages_today(self) -> np.ndarray:
        """The time since each of the log's open bugs arrived in the release."""
        age_zero = self._bugs.opened.copy()
        age_zero[self.current.bug] = self.current.age_zero  # a bug's last spell is assigned last
        return self.log.end - age_zero[self._bugs.own & self._bugs.is_open]

    def new_bugs(self) -> FailureLog:
        """Give the series of the release's new bugs, to which the growth models are fitted.

        The log's own series has hindsight: it has lost the bugs that were deferred, and gained those moved in.
        """
        log = self.log
        entered = self.current.entered[self.current.entry == Entry.NEW]
        times = np.sort(entered[(entered >= 0) & (entered <= log.end)])
        if self._bugs.history is None or not times.size:
            return log
        onset = 0.0
        if not self._bugs.is_truncated:
            onset = max(find_onset(times, log.end), min(times[0], log.end - SHORTEST_FIT))
        calendar = {name: getattr(log, name) for name in ("unit", "origin", "working", "last_date", "source")}
        return FailureLog(times, log.end, onset=onset, **calendar)


def _severities(bugs: Bugs) -> np.ndarray:
    """Rank each bug: 0 for a blocker, 1 for a critical bug, and 2 for any other. Bare numbers may count up or down."""
    cells, places = np.unique(bugs.descriptions.get("priority", np.full(bugs.size, "")), return_inverse=True)
    ranks = [1.0 if cell.strip().isdigit() else severity_rank(cell) for cell in cells]
    return np.searchsorted(SEVERITY_ENDS, ranks, "right")[places]
