"""What a tracker's words mean for an issue's fate: whether it is open, and why it was closed."""

import re
from collections import Counter
from collections.abc import Callable

import numpy as np

from bayes_srm.cells.table import Table
from bayes_srm.cells.words import is_undecided, plain, quoted, some_of, squashed
from bayes_srm.io.lexicon import headers_for, is_of_redmine, words_for
from bayes_srm.io.options import ReadOptions
from bayes_srm.io.roles import Roles

OPEN, UNKNOWN, CLOSED = -1, 0, 1
# The many ways in which teams write it in English. Vendors' own words are in io/vocabulary.
_SPELLINGS = {
    "duplicate": "duplicated?|dupe?",
    "invalid": "invalid|nota(?:bug|problem|defect|nissue)|notourbug|(?:cannot|cant|couldnot|unableto)repro(?:duce)?"
    "|(?:notsolved)?notrepro(?:ducible)?|usererror|nofaultfound|norepro|worksforme|(?:works|working)?as(?:designed|intended|expected)|bydesign"
    "|incomplete|rejected|removed|spam",
    "closed": "(?:closed|resolved|verified)(?!.*fail).*|done|fixed|completed?|released|merged|wontfix|wontdo"
    "|cancell?ed|declined|obsolete|abandoned|fixreleased|opinion|expired",
    "open": "(?:re)?open(?:ed)?|new|todo|backlog|active|inprogress|doing|(?:un)?confirmed|assigned|patchavailable"
    "|proposed|approved|committed|feedback|triaged?|needinfo|blocked|onhold|inreview|selectedfordevelopment"
    "|fixcommitted|unresolved|notfixed|indeterminate",
}
_PLAINLY_OPEN = re.compile(".*reopen.*|open(?:ed)?|new|todo|inprogress")
FEWEST_TO_VOUCH = 5  # chosen by hand: rows of an unknown status, before their closing times show what it means


def means(meaning: str, word: str) -> bool:
    """Say whether a squashed word has that meaning in some tracker's language."""
    return word in words_for(meaning) or bool(re.fullmatch(_SPELLINGS[meaning], word))


def is_category(key: str) -> bool:
    return key in ("statuscategory", "statecategory") or key in headers_for("category")


def state_named(status: str) -> int:
    word = squashed(status)
    if "reopen" in word:
        return OPEN
    if any(means(meaning, word) for meaning in ("closed", "duplicate", "invalid")):
        return CLOSED
    return OPEN if means("open", word) else UNKNOWN


def _state_unless_approved(status: str) -> int:
    return UNKNOWN if squashed(status) == "approved" else state_named(status)


def truth(cell: str) -> int:
    return {"true": 1, "yes": 1, "1": 1, "false": -1, "no": -1, "0": -1}.get(plain(cell), UNKNOWN)


def read_states(table: Table, roles: Roles, options: ReadOptions, has_closing_time: np.ndarray) -> np.ndarray:
    """OPEN, CLOSED or UNKNOWN for each row: by the user's word, else the tracker's verdict, else the status's name."""
    states = states_as_told(table, roles, options)
    verdicts: dict[str, Callable[[str], int]] = {"isopen": lambda cell: -truth(cell), "isclosed": truth}
    keys = [] if "status" in roles.named else list(enumerate(table.keys))
    sources = [(i, verdicts.get(key, state_named)) for i, key in keys if key in verdicts or is_category(key)]
    for column, verdict in sources:
        states = np.where(states == UNKNOWN, table.apply(column, verdict, int), states)
    for column in roles.all("status")[:1]:
        states = np.where(states == UNKNOWN, _by_name(table, column, has_closing_time), states)
    # gh exports `closed` as true or false.
    for column in (i for i, key in keys if key == "closed" and i not in roles.all("closed")):
        states = np.where(states == UNKNOWN, table.apply(column, truth, int), states)
    return states


def _by_name(table: Table, column: int, has_closing_time: np.ndarray) -> np.ndarray:
    """Some names mean open in one tracker and closed in another."""
    # Approved is work yet to be done in Azure DevOps, but may be finished work in Jira, which has resolutions.
    states = table.apply(column, _state_unless_approved if "resolution" in table.keys else state_named, int)
    # Incomplete waits for the reporter in Launchpad, and is a way of closing in YouTrack.
    incomplete = table.apply(column, lambda cell: squashed(cell).startswith("incomplete"))
    states[incomplete] = np.where(has_closing_time[incomplete], CLOSED, OPEN)
    # Redmine's Resolved is open, unless its administrator made it close an issue. Then each has a closing time.
    if is_of_redmine(table.keys):
        resolved = table.apply(column, lambda cell: squashed(cell) in words_for("resolved"))
        states[resolved] = CLOSED if has_closing_time[resolved].all() else OPEN
    return states


def may_be_open(
    table: Table, roles: Roles, options: ReadOptions, states: np.ndarray, has_closing_time: np.ndarray
) -> np.ndarray:
    """The rows that seem closed, but whose cells do not make that sure. A reopened bug keeps its closing time."""
    column = roles.first("status")
    if column is None:
        return np.zeros(len(table), bool)
    resolved = table.any_of(roles.all("resolution"), lambda cell: not is_undecided(cell) and state_named(cell) != OPEN)
    is_blank = table.apply(column, is_undecided)
    blank_is_no = column in table.blank_means_no or is_blank.all()
    vouched = np.where(is_blank, blank_is_no, _always_dated(table, column, states, has_closing_time))
    unnamed = (states == UNKNOWN) & ~resolved & ~vouched
    others = [] if "status" in roles.named else [i for i, key in enumerate(table.keys) if is_category(key)]
    says_open = table.any_of([*roles.all("status"), *others], lambda cell: _PLAINLY_OPEN.fullmatch(squashed(cell)))
    says_open |= table.any_of(roles.all("resolution"), lambda cell: "reopen" in squashed(cell))
    # A tester who rejects a fix sends the bug back.
    rejected = table.apply(column, lambda cell: squashed(cell) == "rejected") & ~resolved & ~has_closing_time
    contradicted = says_open | (rejected & has_closing_time.any())
    return unnamed | ((states == CLOSED) & contradicted & (states_as_told(table.silenced(), roles, options) == UNKNOWN))


def _always_dated(table: Table, column: int, states: np.ndarray, has_closing_time: np.ndarray) -> np.ndarray:
    """The rows of a status that often occurs and always has a closing time, where open bugs seldom have one."""
    if 2 * (has_closing_time & (states == OPEN)).sum() > (states == OPEN).sum():
        return np.zeros(len(table), bool)
    rows = Counter(table.cells(column))
    dated = Counter(table.select(has_closing_time).cells(column))
    return table.apply(column, lambda cell: dated[cell] == rows[cell] >= FEWEST_TO_VOUCH)


def states_as_told(table: Table, roles: Roles, options: ReadOptions) -> np.ndarray:
    told, states = {OPEN: options.open_status, CLOSED: options.closed_status}, np.full(len(table), UNKNOWN)
    if not any(told.values()):
        return states
    if (column := roles.first("status")) is None:
        raise table.problem("has no column of statuses to read as open or closed. Give `columns='status=HEADER'`")
    present = set(map(plain, set(table.cells(column))))
    for state, names in told.items():
        for name in (part for text in names for part in ([text] if plain(text) in present else text.split(","))):
            rows = table.apply(column, lambda cell, name=name: plain(cell) == plain(name))  # type: ignore[misc]
            if (states[rows] == -state).any():
                raise table.problem(f"{quoted(name)} is given as both `open_status` and `closed_status`. Choose one")
            if not rows.any():
                table.doubt("unmatched status", name=quoted(name.strip()), present=some_of(table.cells(column)))
            states[rows] = state
    return states


def tell_statuses(table: Table, roles: Roles, states: np.ndarray) -> None:
    if (column := roles.first("status")) is not None:
        named = {"open": OPEN, "closed": CLOSED, "by their closing date": UNKNOWN}
        read = {name: table.select(states == state) for name, state in named.items()}
        parts = [f"{name}, {some_of(rows.cells(column), 30)}" for name, rows in read.items() if len(rows)]
        table.notes.append(f"Statuses read as: {'; '.join(parts)}.")
