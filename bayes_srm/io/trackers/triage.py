"""What a tracker's words mean: which rows are bugs."""

import re
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from bayes_srm.cells.numbers import filled_sample, holds_numbers, spread_sample
from bayes_srm.cells.table import Table
from bayes_srm.cells.words import MISSING, plain, quoted, some_of, squashed
from bayes_srm.domain.bugs import Disposition
from bayes_srm.domain.matching import Condition, Match
from bayes_srm.errors import setting
from bayes_srm.io.filters import Filters, matching, meeting
from bayes_srm.io.lexicon import headers_for, words_for
from bayes_srm.io.options import TRACKER_ROLES, ReadOptions
from bayes_srm.io.roles import Roles, is_known_header
from bayes_srm.io.trackers.statuses import CLOSED, OPEN, is_category, means, state_named, truth

_BUG = re.compile(r"(?<!not a )(?<!not-a-)(?<!non-)(?<![a-z])(?:bug|defect)s?\b")
_FAULT = re.compile("bug|error|fault|failure|crash|regression|incident|problem|vulnerab")
_OTHER_WORK = re.compile(
    "(?:type|kind|[ct])?(?:(?:new)?feature(?:request)?|enhancement|improvement|(?:sub)?task|(?:user)?story|epic"
    "|question|support|documentation|docs|wish|test(?:case|plan|suite)?|productbacklogitem|requirement|chore"
    "|proposal|discussion|idea|spike)s?"
)
_WISH = re.compile("(?:type|kind)?(?:feature(?:request)?|enhancement|question)")
_PULL_REQUEST_URL = re.compile(r"/(?:pulls?|merge_requests)/\d+$")
_ISSUE_URL = re.compile(r"/(?:issues|work_items|pulls?|merge_requests)/\d+$")


def _is_set(cell: str) -> bool:
    return plain(cell) not in MISSING and truth(cell) >= 0 and cell not in ("{}", "[]")


def _labels(cell: str) -> list[str]:
    """The labels in "a, b" or "a; b", or in the objects that a flattened API response keeps."""
    return re.findall(r"""["']name["']: *["']([^"']*)""", cell) or re.split("[,;|]", cell)


def _labelled(test: Callable[[str], object]) -> Callable[[str], bool]:
    return lambda cell: any(test(squashed(label)) for label in _labels(cell))


def dismissal(cell: str) -> str | None:
    """Say whether a resolution or a status says "duplicate" or "invalid", as in "Closed (Duplicate)"."""
    word = squashed(cell)
    words = (word, re.sub("^(?:closed|resolved)(?:as)?", "", word))
    return next((meaning for meaning in ("duplicate", "invalid") for each in words if means(meaning, each)), None)


def type_named(cell: str) -> str | None:
    """Say whether a type is known as "bug" or as "other work"."""
    if _BUG.fullmatch(plain(cell)) or squashed(cell) in words_for("bug"):
        return "bug"
    return "other work" if _is_other_work(squashed(cell)) else None


class Triage:
    """Gives each row its disposition. The first that applies holds, and a row that none applies to is a bug."""

    def __init__(self, table: Table, roles: Roles, open_state: np.ndarray) -> None:
        self.table = table
        self.roles = roles
        self.open_state = open_state
        self.disposition = np.full(len(table), Disposition.BUG, np.int8)
        self.is_presumed = np.zeros(len(table), bool)
        self.reasons = np.full(len(table), "", object)
        self.unsorted = np.zeros(len(table), bool)  # nobody has marked it as a bug or as anything else

    def dismiss(self, what: Disposition, rows: np.ndarray, by: list[int], is_presumed: np.ndarray | bool) -> None:
        """Give some rows a disposition other than bug. `by` are the columns that say so."""
        rows = rows & (self.disposition == Disposition.BUG)
        self.disposition[rows] = what
        self.is_presumed |= rows & is_presumed
        self.note_cells(rows, by)

    def note_cells(self, rows: np.ndarray, columns: list[int]) -> None:
        """Nobody asks why a closed row does not count, so only the others get their cells as a reason."""
        for row in np.flatnonzero(rows & (self.open_state != Match.NO)).tolist():
            cells = ((self.table.headers[i], self.table.cell(row, i)) for i in dict.fromkeys(columns))
            self.reasons[row] = " and ".join(f"{quoted(header)} is {quoted(cell)}" for header, cell in cells if cell)

    def _columns(self, *keys: str) -> list[int]:
        return [column for column, key in enumerate(self.table.keys) if key in keys]

    def dismiss_pull_requests(self) -> None:
        table = self.table
        types = self.roles.all("type")
        addresses = [i for i in self._columns("url", "htmlurl", "weburl") if _holds_own_addresses(table, i)]
        named = table.any_of(types, lambda cell: squashed(cell) in ("pr", "pullrequest", "mergerequest"))
        self.dismiss(Disposition.PULL_REQUEST, named, types, False)
        self.dismiss(Disposition.PULL_REQUEST, table.any_of(addresses, _PULL_REQUEST_URL.search), addresses, False)
        # Outside GitHub's own replies, such a column may link to a bug's fix.
        flags = self._columns("pullrequest", "pullrequesturl", "ispullrequest", "ispr", "mergedat")
        is_a_flag = table.is_reply or bool(self._columns("ispullrequest", "ispr", "htmlurl", "nodeid"))
        flagged = table.any_of(flags, _is_set) & ~table.any_of(types, says_bug)
        self.dismiss(Disposition.PULL_REQUEST, flagged, flags, not is_a_flag)

    def dismiss_other_work(self, types: Sequence[str], filters: Filters) -> None:
        """Dismiss the rows that are other work.

        Until the user has named the `types` that count, that is only presumed.
        """
        table = self.table
        typed_in = self.roles.all("type")[:1]
        severities = self._columns("severity", "bugseverity", *headers_for("severity"))
        chosen = meeting(filters, table)
        other, unsorted = _sort_by_type(table, self.roles, severities)
        if types:
            other = _of_other_types(table, self.roles, types, other)
        picked = _picked(table, filters, typed_in)
        self.dismiss(
            Disposition.OTHER_WORK, other & ~picked, typed_in + self.roles.all("labels") + severities, not types
        )
        if not types and not (picked & chosen).any():
            _tell_of_types(table, self.roles, other & chosen, chosen)
        self.unsorted = unsorted & ~picked

    def dismiss_by_fate(self, states: np.ndarray, filters: Filters) -> None:
        """A row with an open status is a bug whatever else it says, for a reopened one keeps its old cells."""
        table = self.table
        may_be_open = self.open_state != Match.NO
        moved = self._columns("movedtoid")
        if moved and self._columns("id"):  # GitLab closes the issue, and opens a copy
            ids = set(filter(None, table.cells(self._columns("id")[0])))
            self.dismiss(
                Disposition.MOVED, table.any_of(moved, ids.__contains__) & (states != OPEN), moved, may_be_open
            )
        labels = self.roles.all("labels")
        outcomes = self.roles.all("resolution") + self.roles.all("status")[:1]
        originals = self._columns("dupeof", "dupid", "duplicateof", "closedasduplicateof")
        for what, links in ((Disposition.DUPLICATE, originals), (Disposition.INVALID, [])):
            meaning = what.name.lower()
            rows = table.any_of(links, _is_set) | table.any_of(labels, _labelled(partial(_label_means, meaning)))
            for column in outcomes:
                rows |= (table.apply(column, dismissal, object) == meaning) & ~_picked(table, filters, [column])
            self.dismiss(what, rows & (states != OPEN), outcomes + links + labels, may_be_open)


def _label_means(meaning: str, word: str) -> bool:
    return means(meaning, word) or means(meaning, re.sub("^(?:status|resolution|closed|type|kind|r)", "", word))


def _picked(table: Table, filters: Filters, columns: list[int]) -> np.ndarray:
    """The rows whose value in one of these columns the user has picked with `where`. It is not judged again."""
    is_named = any(each.relation == "=" and set(columns) & set(each.columns(table)) for each in filters)
    return (matching(filters, table) != Match.NO) & is_named


def _of_other_types(table: Table, roles: Roles, types: Sequence[str], by_default: np.ndarray) -> np.ndarray:
    """The rows that are none of `types`. Where a row has no type, its labels are asked."""
    names = tuple(name.strip() for text in types for name in text.split(","))
    wanted = Condition("", "=", names)
    typed_in = roles.all("type")[:1]
    naming = typed_in + roles.all("labels")

    def is_another_type(cell: str) -> bool:
        match = wanted.match_cell(cell)
        # Sub-task is near to Task, but is known as a type of its own.
        return match == Match.NO or (match == Match.UNKNOWN and type_named(cell) == "other work")

    cells = {cell for column in naming for cell in table.cells(column)}
    for name in names:
        if not type_named(name) and Match.YES not in map(Condition("", "=", (name,)).match_cell, cells):
            table.doubt("unmatched type", name=quoted(name), present=some_of(sorted(cells)))
    typed = table.any_of(typed_in, lambda cell: _is_set(cell) and squashed(cell) != "issue")
    named = table.any_of(naming, lambda cell: wanted.match_cell(cell, Match.NO) != Match.NO)
    return np.where(typed, table.any_of(typed_in, is_another_type), by_default & ~named)


def _holds_own_addresses(table: Table, column: int) -> bool:
    """Bugzilla's URL is not the bug's address but any related link, which may be a pull request."""
    sample = spread_sample(table, column)
    return 2 * sum(bool(_ISSUE_URL.search(cell)) for cell in sample) > len(sample)


def doubt_unread_columns(table: Table, roles: Roles, understood: set[int]) -> None:
    """A column that looks like the type or the status, under a header that is not known."""
    understood = understood | {i for role in TRACKER_ROLES for i in roles.all(role)}
    few = {
        column: values
        for column in sorted(set(range(len(table.headers))) - understood)
        if 1 < len(values := list(dict.fromkeys(filled_sample(table, column)))) <= 20
        and not is_category(table.keys[column])
        and not holds_numbers(table, column)
    }
    signs: dict[str, Callable[[list[str]], bool]] = {
        "type": lambda values: "bug" in map(type_named, values),
        "status": lambda values: {OPEN, CLOSED} <= set(map(state_named, values)),
    }
    # Where not even the header of the opening time is known, the words below the others say nothing either.
    foreign = not any(is_known_header(header, ReadOptions()) for header in table.headers)
    for role, looks_so in signs.items():
        found = [column for column, values in few.items() if looks_so(values)]
        found += [
            i
            for i in few
            if foreign and role == "type" and 3 * len(few[i]) <= len(table) and not table.keys[i].isascii()
        ]
        if found and not roles.has(role) and role not in roles.named:
            header, held = quoted(table.headers[found[0]]), some_of(few[found[0]], 5)
            choices = {"named": table.option(role, found[0]), "off": setting("columns", f"{role}=")}
            table.doubt("unread column", header=header, values=held, role=role, **choices)


def _is_other_work(word: str) -> bool:
    return word in words_for("other_work") or bool(_OTHER_WORK.fullmatch(word))


def _sort_by_type(table: Table, roles: Roles, severities: list[int]) -> tuple[np.ndarray, np.ndarray]:
    """The rows that are other work, and those that nobody has marked as a bug or as anything else."""
    types = roles.all("type")[:1]
    labels = roles.all("labels")
    # GitLab and Azure's Basic process call everything an issue.
    bug = table.any_of(types, says_bug)
    is_impediment = bug.any() and any(table.keys[i] == "workitemtype" for i in types)  # in its Agile process
    typed = table.any_of(types, lambda cell: _is_set(cell) and (is_impediment or squashed(cell) != "issue"))
    if bug.any():
        other = typed & ~bug & ~table.any_of(types, _says_fault)
    else:  # the column may sort bugs into kinds, such as UI and Logic
        other = table.any_of(types, lambda cell: _is_other_work(squashed(cell)))
    labelled_bug = table.any_of(labels, lambda cell: any(map(says_bug, _labels(cell))))
    # Where bugs are not told apart by label, "test" or "docs" names the part that is at fault.
    wanted = _OTHER_WORK if labelled_bug.any() else _WISH
    other |= ~typed & ~labelled_bug & table.any_of(labels, _labelled(wanted.fullmatch))
    other |= ~typed & table.any_of(
        severities, lambda cell: squashed(cell) in {"enhancement", "feature", *words_for("other_work")}
    )
    return other, ~typed & ~labelled_bug & ~other & bool(types or labels)


def _tell_of_types(table: Table, roles: Roles, other: np.ndarray, chosen: np.ndarray) -> None:
    column = roles.first("type")
    if column is None:
        return
    typed = table.apply(column, lambda cell: _is_set(cell) and squashed(cell) != "issue")
    if not (other & typed).any():
        return
    table.notes.append(f"Types that are not bugs: {some_of(table.select(other & typed).cells(column))}.")
    unclear = chosen & typed & ~other & ~table.apply(column, _says_fault)
    if unclear.any() and not table.apply(column, says_bug).any():
        names = some_of(table.select(unclear).cells(column))
        table.warnings.append(f"No type is called Bug, so {names} count as bugs. Choose with `types`.")


def says_bug(text: str) -> bool:
    """Error is the Spanish for a bug, but in English only one kind of them, so it counts as a fault."""
    return bool(_BUG.search(plain(text).replace("_", " "))) or (
        squashed(text) in words_for("bug") and not _says_fault(text)
    )


def _says_fault(text: str) -> bool:
    return bool(_FAULT.search(plain(text)))


def warn_of_unsorted(table: Table, roles: Roles, unsorted: np.ndarray) -> None:
    """The newest reports are the likeliest to be unsorted, so dropping them would feign growth."""
    if not unsorted.any():
        return
    remedy = "choose the bugs with `where`"
    for column in roles.all("type")[:1] + roles.all("labels"):
        names = (name.strip() for cell in dict.fromkeys(table.cells(column)) for name in _labels(cell))
        if name := min(filter(says_bug, names), key=len, default=None):
            remedy = f"to count only marked bugs, give {setting('where', f'{table.headers[column]}={name}')}"
            break
    table.warnings.append(
        f"{unsorted.sum():,} issues are not marked as bugs or as anything else. They are counted; {remedy}."
    )
