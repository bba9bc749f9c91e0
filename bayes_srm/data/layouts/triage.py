"""What a tracker's words mean: which rows are bugs, and which of those are open."""

import re
from collections.abc import Callable

import numpy as np

from bayes_srm.data.layouts.roles import Roles
from bayes_srm.data.tables.numbers import filled_sample, spread_sample
from bayes_srm.data.tables.table import Table
from bayes_srm.data.tables.words import MISSING, plain, quoted, some_of, squashed
from bayes_srm.errors import setting

OPEN, UNKNOWN, CLOSED = -1, 0, 1

_DUPLICATE = "duplicated?|dupe?|duplikat|doublon|duplicad[ao]"
_INVALID = (
    "invalid|nota(?:bug|problem|defect|nissue)|notourbug|(?:cannot|cant|couldnot|unableto)repro(?:duce)?"
    "|notrepro(?:ducible)?|norepro|worksforme|(?:works|working)?as(?:designed|intended|expected)|bydesign"
    "|incomplete|rejected|removed|spam|abgewiesen|ungultig|rejetee?|rechazad[ao]"
)
_CLOSED = re.compile(
    f"(?:closed|resolved|verified).*|done|fixed|completed?|released|merged|wontfix|wontdo|cancell?ed|declined"
    f"|obsolete|abandoned|erledigt|geschlossen|fertig|gelost|fermee?|resolue?|terminee?|cerrad[ao]|resuelt[ao]"
    f"|(?:itens)?concluidos?|{_DUPLICATE}|{_INVALID}"
)
_OPEN = re.compile(
    "(?:re)?open(?:ed)?|new|todo|backlog|active|inprogress|doing|(?:un)?confirmed|assigned|patchavailable"
    "|proposed|approved|committed|feedback|triaged?|needinfo|blocked|onhold|inreview|selectedfordevelopment"
    "|unresolved|notfixed|indeterminate|offen|neu|inarbeit|inbearbeitung|ouverte?|nouveau|encours|abiert[ao]"
    "|afaire|commentaire|nuev[ao]|encurso|comentarios|(?:itens|tarefas)pendentes"
)
_BUG = re.compile(r"(?<!not a )(?<!not-a-)(?<!non-)(?<![a-z])(?:bug|defect|fehler|bogue|anomalie|defecto)s?\b")
_FAULT = re.compile("bug|error|fault|failure|crash|regression|incident|problem|vulnerab")
_OTHER_WORK = re.compile(
    "(?:type|kind|[ct])?(?:(?:new)?feature(?:request)?|enhancement|improvement|(?:sub)?task|(?:user)?story|epic"
    "|question|support|documentation|docs|wish|test(?:case|plan|suite)?|productbacklogitem|requirement|chore"
    "|proposal|discussion|idea|spike|aufgabe|evolution|assistance|(?:sous)?tache|(?:sub)?taref?a|historia"
    "|soporte)s?"
)
STATUS_CATEGORIES = ("statuscategory", "statecategory", "categoriedetat", "categoriadostatus")
_PULL_REQUEST_URL = re.compile(r"/(?:pulls?|merge_requests)/\d+$")
_ISSUE_URL = re.compile(r"/(?:issues|work_items|pulls?|merge_requests)/\d+$")
_LABEL_PREFIX = "(?:status|resolution|closed|type|kind|r)?"


def read_states(table: Table, roles: Roles) -> np.ndarray:
    """OPEN, CLOSED or UNKNOWN for each row. A tracker's own verdict outranks the name of a status."""
    states = np.full(len(table), UNKNOWN)
    verdicts: dict[str, Callable[[str], int]] = {
        **dict.fromkeys(STATUS_CATEGORIES, _state_named),
        "isopen": lambda cell: -_truth(cell),
        "isclosed": _truth,
    }
    keys = [] if "status" in roles.named else list(enumerate(table.keys))
    sources = [(i, verdicts[key]) for i, key in keys if key in verdicts]
    # Approved is work yet to be done in Azure DevOps, but may be finished work in Jira, which has resolutions.
    by_name = _state_unless_approved if "resolution" in table.keys else _state_named
    sources += [(i, by_name) for i in roles.all("status")[:1]]
    # gh exports `closed` as true or false.
    sources += [(i, _truth) for i, key in keys if key == "closed" and i not in roles.all("closed")]
    for column, verdict in sources:
        states = np.where(states == UNKNOWN, table.apply(column, verdict, int), states)
    return states


def _state_named(status: str) -> int:
    word = squashed(status)
    return CLOSED if _CLOSED.fullmatch(word) else OPEN if _OPEN.fullmatch(word) else UNKNOWN


def _state_unless_approved(status: str) -> int:
    return UNKNOWN if squashed(status) == "approved" else _state_named(status)


def _truth(cell: str) -> int:
    return {"true": 1, "yes": 1, "1": 1, "false": -1, "no": -1, "0": -1}.get(plain(cell), UNKNOWN)


def _is_set(cell: str) -> bool:
    return plain(cell) not in MISSING and _truth(cell) >= 0 and cell not in ("{}", "[]")


def _labels(cell: str) -> list[str]:
    """The labels in "a, b" or "a; b", or in the objects that a flattened API response keeps."""
    return re.findall(r"""["']name["']: *["']([^"']*)""", cell) or re.split("[,;|]", cell)


def _labelled(pattern: str | re.Pattern[str]) -> Callable[[str], bool]:
    return lambda cell: any(re.fullmatch(pattern, squashed(label)) for label in _labels(cell))


def real_bugs(table: Table, roles: Roles, states: np.ndarray, picked: set[int]) -> np.ndarray:
    """The rows to keep. Columns whose values the user `picked` with `where` are not judged again."""

    def columns(*keys: str) -> list[int]:
        return [column for column, key in enumerate(table.keys) if key in keys]

    outcomes = [i for i in roles.all("resolution") + roles.all("status")[:1] if i not in picked]

    def dismissed_as(pattern: str) -> np.ndarray:
        # A bug that was reopened may still carry its old resolution.
        resolved = table.any_of(
            outcomes, lambda cell: re.fullmatch(f"(?:closed|resolved)?(?:{pattern})", squashed(cell))
        )
        labelled = table.any_of(roles.all("labels"), _labelled(f"{_LABEL_PREFIX}(?:{pattern})"))
        return (resolved | labelled) & (states != OPEN)

    kept = np.ones(len(table), bool)
    addresses = [i for i in columns("url", "htmlurl", "weburl") if _holds_own_addresses(table, i)]

    def leave_out(reason: str, rows: np.ndarray) -> None:
        table.count_left_out(reason, rows & kept)
        kept[rows] = False

    leave_out(
        "pull requests",
        table.any_of(columns("pullrequest", "pullrequesturl", "ispullrequest", "ispr", "mergedat"), _is_set)
        | table.any_of(addresses, _PULL_REQUEST_URL.search)
        | table.any_of(roles.all("type"), lambda cell: squashed(cell) in ("pr", "pullrequest", "mergerequest")),
    )
    other_work, unsorted = _sort_by_type(table, roles, picked, columns("severity", "bugseverity"))
    leave_out("not bugs", other_work)
    duplicates = table.any_of(columns("dupeof", "dupid", "duplicateof", "closedasduplicateof"), _is_set)
    leave_out("duplicates", dismissed_as(_DUPLICATE) | duplicates)
    leave_out("invalid reports", dismissed_as(_INVALID))
    _warn_of_unsorted(table, roles, unsorted, kept)
    if not roles.has("type") and "type" not in roles.named:
        _warn_of_unread_types(table, picked.union(roles.all("labels")))
    return kept


def _holds_own_addresses(table: Table, column: int) -> bool:
    """Bugzilla's URL is not the bug's address but any related link, which may be a pull request."""
    sample = spread_sample(table, column)
    return 2 * sum(bool(_ISSUE_URL.search(cell)) for cell in sample) > len(sample)


def _warn_of_unread_types(table: Table, understood: set[int]) -> None:
    """A column that sets bugs apart from other work, under a header in a language that is not known."""
    for column in sorted(set(range(len(table.headers))) - understood):
        values = list(dict.fromkeys(filled_sample(table, column)))
        if 1 < len(values) <= 20 and any(_BUG.fullmatch(plain(value)) for value in values):
            table.warnings.append(
                f"Rows are counted whatever their {quoted(table.headers[column])}, which holds {some_of(values, 5)}. "
                f"If that is the type of issue, give {table.option('type', column)}."
            )
            return


def _sort_by_type(table: Table, roles: Roles, picked: set[int], severities: list[int]) -> tuple[np.ndarray, np.ndarray]:
    """The rows that are other work, and those that nobody has marked as a bug or as anything else."""
    types, labels = roles.all("type")[:1], roles.all("labels")
    if picked.intersection(types):
        return np.zeros(len(table), bool), np.zeros(len(table), bool)
    # GitLab and Azure's Basic process call everything an issue.
    typed = table.any_of(types, lambda cell: _is_set(cell) and squashed(cell) != "issue")
    bug = table.any_of(types, _says_bug)
    if bug.any():
        other = typed & ~bug & ~table.any_of(types, _says_fault)
    else:  # the column may sort bugs into kinds, such as UI and Logic
        other = table.any_of(types, lambda cell: _OTHER_WORK.fullmatch(squashed(cell)))
        if other.any() and (unclear := typed & ~other & ~table.any_of(types, _says_fault)).any():
            table.warnings.append(
                f"No type is called Bug, so {some_of(table.select(unclear).cells(types[0]))} count as bugs. "
                "Choose the types with `where`."
            )
    if other.any():
        table.notes.append(f"Types that are not bugs: {some_of(table.select(other).cells(types[0]))}.")
    labelled_bug = table.any_of(labels, lambda cell: any(map(_says_bug, _labels(cell))))
    # Where bugs are not told apart by label, "test" or "docs" names the part that is at fault.
    wanted = _OTHER_WORK if labelled_bug.any() else "(?:type|kind)?(?:feature(?:request)?|enhancement|question)"
    other |= ~typed & ~labelled_bug & table.any_of(labels, _labelled(wanted))
    other |= ~typed & table.any_of(severities, lambda cell: squashed(cell) in ("enhancement", "feature"))
    return other, ~typed & ~labelled_bug & ~other & bool(types or labels)


def _says_bug(text: str) -> bool:
    return bool(_BUG.search(plain(text).replace("_", " ")))


def _says_fault(text: str) -> bool:
    return bool(_FAULT.search(plain(text)))


def _warn_of_unsorted(table: Table, roles: Roles, unsorted: np.ndarray, kept: np.ndarray) -> None:
    """The newest reports are the likeliest to be unsorted, so dropping them would feign growth."""
    if not (count := int((unsorted & kept).sum())):
        return
    remedy = "choose the bugs with `where`"
    for column in roles.all("type")[:1] + roles.all("labels"):
        names = (name.strip() for cell in dict.fromkeys(table.cells(column)) for name in _labels(cell))
        if name := min(filter(_says_bug, names), key=len, default=None):
            remedy = f"to count only marked bugs, give {setting('where', f'{table.headers[column]}={name}')}"
            break
    table.warnings.append(f"{count:,} issues are not marked as bugs or as anything else. They are counted; {remedy}.")
