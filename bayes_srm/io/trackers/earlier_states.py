"""Each bug's earlier states, which are found by undoing its changes one by one, from the last to the first."""

from collections import Counter, defaultdict
from dataclasses import dataclass, field, replace
from functools import cache
from typing import NamedTuple

import numpy as np

from bayes_srm.cells.date_text import DAY
from bayes_srm.cells.dates import moment_of
from bayes_srm.cells.table import Table
from bayes_srm.cells.words import is_undecided, listed_values, plain, quoted, some_of
from bayes_srm.domain.bugs import Bugs, Disposition, History
from bayes_srm.domain.durations import DURATION
from bayes_srm.domain.matching import Condition, Match
from bayes_srm.domain.releases import version_columns
from bayes_srm.domain.spelling import canonical
from bayes_srm.io.options import ReadOptions
from bayes_srm.io.roles import Roles
from bayes_srm.io.trackers.changes import Changes, rows_changed
from bayes_srm.io.trackers.describing import describing_columns
from bayes_srm.io.trackers.statuses import CLOSED, OPEN, UNKNOWN, state_named, states_as_told
from bayes_srm.io.trackers.triage import Triage, type_named

_DISMISSED_ON_CLOSING = (Disposition.DUPLICATE, Disposition.INVALID, Disposition.MOVED)


class State(NamedTuple):
    bug: int
    replaced: float
    cells: dict[int, str]  # of the columns that ever changed for this bug
    is_unsure: bool = False


def with_history(bugs: Bugs, changes: Changes, told: Table, roles: Roles, options: ReadOptions) -> Bugs:
    """Times are in seconds since 1970. What is learnt is added to the table `told`."""
    ids = _ids_of(changes, bugs, told, roles, options)
    by_bug = defaultdict(list)
    for place in np.flatnonzero(ids >= 0).tolist():
        by_bug[int(ids[place])].append(place)
    undoing = _Undoing(bugs, changes, roles)
    states = [state for bug in sorted(by_bug) for state in undoing.states_of(bug, by_bug[bug])]
    if undoing.contradictions:
        keys = bugs.keys(np.array(list(undoing.contradictions)))
        told.doubt("history contradicts", keys=some_of(keys), example=next(iter(undoing.contradictions.values())))
    if undoing.gaps:
        keys = bugs.keys(np.array(sorted(undoing.gaps)))
        told.notes.append(f"The history of {len(keys):,} bugs lacks a change: {some_of(keys, 5)}.")
    changed = told.listing(np.unique(changes.columns).tolist()) or "no column"
    told.notes.append(f"{(ids >= 0).sum():,} changes to {changed} were read from {changes.source}.")
    states += _before_dismissal(bugs, states)
    states.sort(key=lambda state: state[:2])
    history = _history(bugs, states, roles, options, frozenset(changes.columns.tolist()))
    return replace(bugs, history=history._replace(since=changes.since))


def _ids_of(changes: Changes, bugs: Bugs, told: Table, roles: Roles, options: ReadOptions) -> np.ndarray:
    """Give the bug of each change, or -1."""
    rows = np.flatnonzero(~np.isin(bugs.disposition, (Disposition.REPEATED, Disposition.UNREADABLE)))
    ids = rows_changed(changes, bugs.table, rows, roles)
    if ids.size and (ids < 0).all():
        raise told.problem(
            f"no bug has a key of {changes.source}, such as {quoted(changes.keys[0])}. Check that the two belong "
            "together, or name the column of keys with `columns='id=HEADER'`"
        )
    if (ids < 0).any():
        keys = list(dict.fromkeys(changes.keys[ids < 0]))
        told.warnings.append(f"{len(keys):,} issues of {changes.source} are not in the export: {some_of(keys, 5)}.")
        at_stake = _may_count(changes, ids < 0, bugs, roles, options)
        if at_stake:
            told.doubt("history without bugs", keys=some_of(at_stake))
    return ids


def _may_count(changes: Changes, missing: np.ndarray, bugs: Bugs, roles: Roles, options: ReadOptions) -> list[str]:
    """List the issues that only the changes know, but for those that are shown to be closed or not to count.

    An export is often filtered where the history is not. In a look back, a value that held at any time since may count.
    """
    since = _looked_back_to(options)
    values: dict[str, dict[int, list[str]]] = defaultdict(dict)
    for place in np.flatnonzero(missing).tolist():
        own, column = values[changes.keys[place]], int(changes.columns[place])
        held = own.get(column, [changes.before[place]]) if changes.times[place] > since else []
        own[column] = [*held, changes.after[place]]

    def is_ruled_out(column: int, cell: str) -> bool:
        if column == roles.first("status"):
            return state_named(cell) == CLOSED or plain(cell) in map(plain, options.closed_status)
        if column == roles.first("type") and type_named(cell) == "other work":
            return bool(options.types) and Condition("", "=", tuple(options.types)).match_cell(cell) == Match.NO
        conditions = [each for each in bugs.filters if each.relation == "=" and each.columns(bugs.table) == [column]]
        return any(each.match_cell(cell) == Match.NO for each in conditions)

    return [
        key
        for key, own in values.items()
        if not any(all(is_ruled_out(column, cell) for cell in cells) for column, cells in own.items())
    ]


def _looked_back_to(options: ReadOptions) -> float:
    """Give the start of the day of `end`, in seconds since 1970. A duration may mean any time."""
    if options.end is None:
        return np.inf
    text = str(options.end).strip()
    return -np.inf if DURATION.fullmatch(text.lower()) else moment_of(text, "`end`", options.date_order)


@cache
def _items(cell: str) -> frozenset[str]:
    return frozenset(canonical(item) for item in listed_values(cell) if not is_undecided(item))


@dataclass
class _Undoing:
    bugs: Bugs
    changes: Changes
    roles: Roles
    contradictions: dict[int, str] = field(default_factory=dict)  # by id, in words
    gaps: set[int] = field(default_factory=set)  # ids

    def __post_init__(self) -> None:
        table = self.bugs.table
        self._cells = {i: table.joined_cells(_same_header(table, i)) for i in np.unique(self.changes.columns).tolist()}
        self._lists = {i for i, cells in self._cells.items() if any(len(_items(cell)) > 1 for cell in set(cells))}
        self._lists.update(self.roles.all("labels"))
        if self.changes.is_own:  # which may tell a move as an addition and a removal
            self._lists.update(version_columns(table))
        self._in_use = {i: frozenset().union(*map(_items, set(cells))) for i, cells in self._cells.items()}

    def states_of(self, bug: int, places: list[int]) -> list[State]:
        """The earliest comes first. `places` are those of its changes."""
        changes = self.changes
        cells = {column: self._cells[column][bug] for column in changes.columns[places].tolist()}
        states: list[State] = []
        undone: dict[int, int] = {}  # by column, the place in `states` at which a change to it was last undone
        seen = set()
        for place in reversed(places):
            change = changes.times[place], int(changes.columns[place]), changes.before[place], changes.after[place]
            time, column, before, after = change
            if change in seen and _items(cells[column]) != _items(after):  # overlapping exports repeat changes
                continue
            seen.add(change)
            if time < self.bugs.opened[bug] - DAY:
                self._contradict(bug, "it changed before it was opened")
            earlier = self._without(cells[column], before, after, column)
            if earlier is None and column in undone:
                self.gaps.add(bug)
                for later in range(undone[column], len(states)):
                    is_after = states[later].replaced > time
                    states[later] = states[later]._replace(
                        cells=states[later].cells | {column: after}, is_unsure=is_after
                    )
            elif earlier is None and self._is_explained(bug, column, after):
                self.gaps.add(bug)
            elif earlier is None:
                header = quoted(self.bugs.table.headers[column])
                self._contradict(bug, f"its {header} is {quoted(cells[column])}, but last became {quoted(after)}")
            cells = cells | {column: before if earlier is None else earlier}
            if states and states[-1].replaced == time:
                states.pop()
            undone[column] = len(states)
            states.append(State(bug, time, cells))
        return states[::-1]

    def _is_explained(self, bug: int, column: int, after: str) -> bool:
        """A tracker logs no change when a label or a milestone is renamed or deleted, and its rows are the truth."""
        if not self.changes.is_own or column in self.roles.all("status"):
            return False
        is_gone = column in self._lists and not _items(after) <= self._in_use[column]
        return is_gone or self.bugs.open_state[bug] == Match.NO

    def _contradict(self, bug: int, finding: str) -> None:
        self.contradictions.setdefault(bug, f"for {quoted(self.bugs.descriptions['key'][bug])}, {finding}")

    def _without(self, cell: str, before: str, after: str, column: int) -> str | None:
        """The cell before a change, or None if the change cannot have given it.

        A change to a list may hold only what was removed and what was added, as Jira's and GitHub's do.
        """
        if _items(cell) == _items(after):
            return before
        removed = _items(before) - _items(after)
        if column in self._lists and _items(after) <= _items(cell) and not removed & _items(cell):
            kept = [item for item in listed_values(cell) if canonical(item) not in _items(after)]
            return ", ".join(filter(None, [*kept, before]))
        # A history may say only "open" and "closed", where the export has the names of statuses.
        is_status = column in self.roles.all("status") and plain(after) in ("open", "opened", "closed")
        return before if is_status and state_named(after) == state_named(cell) else None


def _same_header(table: Table, column: int) -> list[int]:
    return [i for i, header in enumerate(table.headers) if header == table.headers[column]]


def _before_dismissal(bugs: Bugs, states: list[State]) -> list[State]:
    """A duplicate was a bug like any other until it was closed, so its closing is a change even if none is listed."""
    if bugs.closed is None:
        return []
    of_bug = defaultdict(list)
    for state in states:
        of_bug[state.bug].append(state)
    found = []
    for bug in np.flatnonzero(np.isin(bugs.disposition, _DISMISSED_ON_CLOSING) & (bugs.closed > bugs.opened)).tolist():
        time = float(bugs.closed[bug])
        following = next((state for state in of_bug[bug] if state.replaced >= time), State(bug, np.inf, {}))
        if following.replaced > time:
            found.append(following._replace(replaced=time))
    return found


def _history(bugs: Bugs, states: list[State], roles: Roles, options: ReadOptions, changed: frozenset[int]) -> History:
    ids = np.array([state.bug for state in states], int)
    replaced = np.array([state.replaced for state in states], float)
    table = _table_of(bugs.table, ids, states)
    then = replace(bugs.select(ids), table=table, descriptions={})
    history = History(then, ids, replaced, np.array([state.is_unsure for state in states], bool), changed)
    if bugs.closed is not None:
        then = _with_closings(history, bugs, states, roles, options)
    filters = {each: each.as_filter(table, then.is_open) for each in bugs.filters} if states else then.filters
    then = replace(then, filters=filters)
    if changed & {*roles.all("type"), *roles.all("labels"), *describing_columns(table, "priority")}:
        then = _sorted_by_type(then, bugs, roles, options)
    for name in {"priority", "assignee"} & bugs.descriptions.keys():
        then.descriptions[name] = np.array(table.cells(describing_columns(table, name)[0]), object)
    return history._replace(states=then)


def _table_of(now: Table, ids: np.ndarray, states: list[State]) -> Table:
    grid = now.grid[now.rows[ids]]
    columns = {column: _same_header(now, column) for column in {i for state in states for i in state.cells}}
    for row, state in enumerate(states):
        for column, cell in state.cells.items():
            for repeat in columns[column]:
                grid[row, repeat] = cell if repeat == column else ""
    return replace(now, grid=grid, rows=np.arange(ids.size), parts=[]).silenced()


def _with_closings(history: History, bugs: Bugs, states: list[State], roles: Roles, options: ReadOptions) -> Bugs:
    """Work out whether each state was open: by its status where that has a history, and else by the bug's
    closing time.
    """
    then = history.states
    assert then.closed is not None
    status = roles.first("status")
    has_history = np.array([status in state.cells for state in states], bool)
    # A status that is not known is not closed, whatever the closing time that the bug has today.
    is_closed_by_name = _states_named(then.table, bugs, roles, options) == CLOSED
    said = np.where(has_history, np.where(is_closed_by_name, CLOSED, OPEN), UNKNOWN)
    began = history.began
    was_closed = np.where(said == UNKNOWN, then.closed <= began, said == CLOSED)
    closed = np.where(said == OPEN, np.nan, then.closed)
    for row in np.flatnonzero(said == CLOSED).tolist():
        continues = row > 0 and history.ids[row - 1] == history.ids[row] and was_closed[row - 1]
        closed[row] = closed[row - 1] if continues else max(began[row], then.opened[row])
    was_bug = ~was_closed & np.isin(then.disposition, _DISMISSED_ON_CLOSING)
    # One that was closed while the state lasted is closed in it, and `Bugs.until` opens it again.
    is_closed = ~np.isnan(closed)
    open_state = np.where(has_history, np.where(is_closed, Match.NO, Match.YES), then.open_state)
    return replace(
        then,
        closed=closed,
        open_state=open_state.astype(np.int8),
        disposition=np.where(was_bug, Disposition.BUG, then.disposition).astype(np.int8),
        is_presumed=then.is_presumed & ~was_bug,
        reasons=np.where(was_bug, "", then.reasons),
    )


def _states_named(table: Table, bugs: Bugs, roles: Roles, options: ReadOptions) -> np.ndarray:
    """A status means what it means for most of the export's bugs, which have a category and a closing time too."""
    column = roles.first("status")
    if column is None:
        return np.full(len(table), UNKNOWN)
    votes: Counter[str] = Counter()
    for cell, state in zip(bugs.table.cells(column), bugs.open_state.tolist(), strict=True):
        votes[plain(cell)] += Match.UNKNOWN - state
    by_name = table.apply(column, lambda cell: np.sign(votes[plain(cell)]) or state_named(cell), int)
    told = states_as_told(table.silenced(), roles, options)
    return np.where(told == UNKNOWN, by_name, told)


def _sorted_by_type(then: Bugs, bugs: Bugs, roles: Roles, options: ReadOptions) -> Bugs:
    """Decide for each earlier state whether it was a bug.

    What is a task today may have been a bug then. The export's rows go with them, to show what the words mean.
    """
    if options.all_rows:
        return then
    grid = np.vstack([then.table.grid, bugs.table.grid[bugs.table.rows]])
    both = replace(then.table, grid=grid, rows=np.arange(len(grid))).silenced()
    triage = Triage(both, roles, np.append(then.open_state, np.full(bugs.size, Match.NO)))
    filters = {each: np.append(match, bugs.filters[each]) for each, match in then.filters.items()}
    triage.dismiss_other_work(options.types, filters)
    is_sorted_again = np.isin(then.disposition, (Disposition.BUG, Disposition.OTHER_WORK))
    names = ("disposition", "is_presumed", "reasons")
    found = {name: np.where(is_sorted_again, getattr(triage, name)[: then.size], getattr(then, name)) for name in names}
    return replace(then, **found)
