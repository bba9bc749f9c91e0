"""Whether an export, or a filter on it, has picked bugs by their fate, and so hides what the gate must see."""

import re
from collections.abc import Iterable

import numpy as np

from bayes_srm.cells.date_text import to_datetime
from bayes_srm.cells.table import Table
from bayes_srm.cells.words import is_undecided, quoted, some_of
from bayes_srm.domain.bugs import Bugs, Disposition
from bayes_srm.domain.matching import Condition, Match, all_of
from bayes_srm.io.roles import Roles
from bayes_srm.io.trackers.statuses import CLOSED, OPEN, is_category

# Trackers often fill these only when a bug is fixed.
_SET_BY_A_FIX = re.compile("fix(?:ed)?(?:in)?versions?|fixedin.*|(?:resolved|closed|fixed)by|integratedinbuild")
_MOST_CLOSED_HIDDEN = 0.25  # a filter that drops Won't Fix and the like stays below this share


def check_selection(table: Table, roles: Roles, bugs: Bugs, states: np.ndarray, dated: bool) -> None:
    """Raise a doubt where bugs were picked by their fate.

    `states` are OPEN, CLOSED or unknown for every row of the file: any open row shows that it holds open ones.
    """
    is_whole = bool(table.fetches) and all(fetch.is_whole_project for fetch in table.fetches)
    if (states == CLOSED).all() and not is_whole:
        table.doubt("all closed")
    elif (states == OPEN).all() and not is_whole:
        table.doubt("all open")
    chosen = bugs.selected == Match.YES
    for condition, match in bugs.filters.items():
        others = all_of((each for other, each in bugs.filters.items() if other != condition), bugs.size)
        hidden = bugs.is_bug & (others == Match.YES) & (match != Match.YES)
        hidden_open = hidden & bugs.is_open
        columns = condition.columns(table)
        facts: dict[str, str | float] = {"condition": quoted(str(condition))}
        if columns[0] in roles.all("opened"):
            _check_dates(table, bugs.opened[hidden], bugs.is_open[hidden], bugs.opened[chosen].max(), dated)
        elif fate_columns(table, roles).intersection(columns):
            if hidden_open.any():
                table.doubt("open filtered out", **facts, count=int(hidden_open.sum()))
            elif hidden.sum() > _MOST_CLOSED_HIDDEN * (hidden | chosen).sum():
                table.doubt("closed filtered out", **facts, count=int(hidden.sum()))
        elif all(_SET_BY_A_FIX.fullmatch(table.keys[i]) for i in columns) and not (chosen & bugs.is_open).any():
            undecided = int((hidden_open & (match == Match.UNKNOWN)).sum())
            if undecided:
                table.doubt("unfixed filtered out", **facts, count=undecided)


def fate_columns(table: Table, roles: Roles) -> set[int]:
    """Find the columns that say what became of a bug. A blank in one is no unknown: it says that the bug is open."""
    columns = {i for role in ("status", "resolution", "closed", "updated") for i in roles.all(role)}
    return columns | {
        i for i, key in enumerate(table.keys) if is_category(key) or key in ("isopen", "isclosed", "closed")
    }


def _check_dates(table: Table, opened: np.ndarray, is_open: np.ndarray, last_kept: float, dated: bool) -> None:
    if later := int((opened > last_kept).sum()):
        table.doubt("cut off", last=f"{to_datetime(last_kept):%Y-%m-%d}" if dated else f"{last_kept:g}", count=later)
    if older := int(((opened <= last_kept) & is_open).sum()):
        table.doubt("older filtered out", count=older)


def doubt_new_values(known_values: Iterable[str], bugs: Bugs, told: Table) -> None:
    """A type or a priority that the settings do not know may be one that they would have counted."""
    is_at_stake = (bugs.open_state != Match.NO) & np.isin(bugs.disposition, (Disposition.BUG, Disposition.OTHER_WORK))
    rows = np.flatnonzero(is_at_stake & (bugs.selected != Match.NO))
    for known in map(Condition.parse, known_values):
        columns = told.named(known.header, "`known_values`")
        cells = bugs.table.select(rows).joined_cells(columns)
        new = {cell for cell in set(cells) if not is_undecided(cell) and known.match_cell(cell) != Match.YES}
        if new:
            keys = some_of(bugs.keys(rows[[cell in new for cell in cells]]), 5)
            told.doubt("new value", values=some_of(sorted(new), 5), column=quoted(known.header), keys=keys)
