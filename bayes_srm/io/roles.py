"""Which column plays which role: the headers that tools and people use, and the user's own choice."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field

from bayes_srm.cells.dates import holds_dates
from bayes_srm.cells.numbers import holds_numbers
from bayes_srm.cells.table import Table
from bayes_srm.cells.words import header_key, quoted
from bayes_srm.io.lexicon import headers_for
from bayes_srm.io.options import RUNNING, TRACKER_ROLES, ReadOptions

_THING = "(?:failure|fault|defect|bug|error|issue|incident)"
_HOW_MANY = "(?:numberof|noof|number|num|n)?"
_FOUND = "(?:found|detected|reported|observed|opened|created|new|discovered)"
_FIXED = "(?:fixed|fixes|resolved|closed|corrected|repaired|removed)"
_FAILURES = (
    f"{_HOW_MANY}(?:{_FOUND}?{_THING}s{_FOUND}?|{_FOUND}{_THING}?s?|crashes)(?:count|per(?:day|week|month))?"
    f"|{_THING}count|count"
)
_FIXES = f"{_HOW_MANY}(?:{_THING}s?)?{_FIXED}(?:{_THING}s?)?(?:count)?"
_RUNNING = "(?:cumulative|cumulated|accumulated|cumul|cum|runningtotal)"
_EFFORT = "(?:test|testing)?effort(?:hours)?|exposure|(?:test|testing)(?:hours|runs)"
_UNITS = "(?:seconds|minutes|hours|days|weeks)"
_WHEN = "(?:date|time|datetime|at|on|timestamp|utc|atutc|dt|ts)"


def _running(pattern: str) -> str:
    return f"{_RUNNING}(?:{pattern})?|(?:{pattern})(?:{_RUNNING}|todate|sofar)"


def _dated(words: str) -> str:
    return f"(?:{words})(?:on|at)?{_WHEN}?|(?:date|time)(?:of)?(?:{words})"


# Patterns of `header_key`, the most telling first.
_PATTERNS = {
    "number": [f"fn|{_THING}(?:number|no|num|index)|(?:interval|testinterval)(?:number|no)"],
    "gap": [
        "if|tbf|gaps?|interfailure(?:times?)?|interarrival(?:times?)?"
        f"|(?:times?|{_UNITS})(?:between{_THING}s?|since(?:the)?(?:last|previous)(?:{_THING})?)"
    ],
    "time": [
        f"ft|(?:{_RUNNING})?{_THING}times?|timeof{_THING}",
        "t|times?|timeofobservation|(?:test)?(?:day|week|month)(?:number|no)?|year|hour|(?:time)?interval"
        f"|period|sprint|iteration|intervalend|endtime|elapsed(?:time)?|ttf|timeto{_THING}|{_UNITS}"
        "|timeto(?:event|fors)",
        f"{_RUNNING}(?:execution|cpu|test|testing)?(?:time|{_UNITS})",
    ],
    "length": ["(?:interval|period|testinterval)(?:length|duration)|lengthofinterval|length"],
    "count": ["fc|kvec", f"{_FAILURES}|fault"],
    "cumulative": ["cfc", _running(f"{_FAILURES}|{_THING}")],
    "fixed": [_FIXES, f"{_RUNNING}(?:{_FIXES})|(?:{_FIXES})(?:{_RUNNING}|todate|sofar)"],
    "effort": [f"{_RUNNING}?(?:{_EFFORT})(?:{_RUNNING}|todate|sofar)?"],
    "indicator": ["indicator"],
    "date": [
        f"date|datetime|timestamp|datum|fecha|{_THING}date|testdate"
        "|(?:week|month|period)(?:of|start|starting|beginning|commencing|end|ending)(?:date)?"
    ],
    "opened": [
        _dated("created|creation|create"),
        _dated("opened|reported|submitted|filed|raised|logged") + f"|open{_WHEN}|report{_WHEN}|submit{_WHEN}",
        _dated("found|detected|detection|discovered|firstseen|firstoccurred"),
    ],
    # A bug is fixed when it is resolved; closing follows after verification.
    "closed": [
        _dated("resolved") + f"|resolution{_WHEN}|(?:cf)?lastresolved(?:date)?",
        _dated("fixed") + f"|fix{_WHEN}",
        _dated("closed|completed") + f"|(?:close|closing|closure|completion){_WHEN}",
        _dated("cancell?ed") + f"|cancell?ation{_WHEN}",
    ],
    "updated": [
        "statuscategorychanged?(?:date)?|statechangedate",
        _dated("(?:last)?(?:updated|changed|modified)") + "|lastchangetime|deltats|lastseen",
    ],
    "status": ["status|bugstatus|issuestatus", "state|issuestate"],
    "resolution": [
        "resolution",
        "statereason|(?:resolution|resolved|close|closed|closing|closure)(?:code|reason|type|category|name)",
        "reason",
    ],
    "type": [
        "issuetype(?:name)?|workitemtype|tracker",
        "type|bugtype|kind",
    ],
    "labels": ["labels?(?:names?)?|tags"],
    "id": [
        "issuekey|key",
        f"id|idreadable|(?:{_THING}|ticket|workitem)(?:id|number|no)",
        "iid|number",
    ],
}
_COMPILED = {role: [re.compile(pattern) for pattern in patterns] for role, patterns in _PATTERNS.items()}


def is_running_total(header: str) -> bool:
    return bool(re.search(f"^{_RUNNING}|(?:{_RUNNING}|todate|sofar)$", header_key(header)))


def is_known_header(header: str, options: ReadOptions) -> bool:
    key = header_key(header) if len(header) < 200 else ""
    named = {header_key(name) for name in options.columns.values() if not name.isdigit()}
    patterns = (pattern for ranked in _COMPILED.values() for pattern in ranked)
    if key in named or any(pattern.fullmatch(key) for pattern in patterns):
        return bool(key)
    return not key.isdigit() and any(key in headers_for(role) for role in TRACKER_ROLES)


@dataclass
class Roles:
    """The candidates for each role, best first."""

    table: Table
    named: dict[str, list[int]]  # by the user; an empty list switches a role off
    guessed: dict[str, list[int]]
    tied: set[str] = field(default_factory=set)  # roles whose two best candidates are equally good
    running: set[int] = field(default_factory=set)  # columns that the user says are running totals
    by_values: set[int] = field(default_factory=set)  # columns that got their role from their cells
    used: dict[int, str] = field(default_factory=dict)  # the role in which each column was read

    @classmethod
    def of(cls, table: Table, options: ReadOptions) -> "Roles":
        named = {
            role: table.named(header, f"`columns` {role}") if header else [] for role, header in options.columns.items()
        }
        # A closing time may well be the time of the last change.
        taken = {column for role, columns in named.items() if role != "updated" for column in columns}
        free = [(column, key) for column, key in enumerate(table.keys) if column not in taken]
        running = {role: named.pop(RUNNING + role) for role in ("fixed", "effort") if RUNNING + role in named}
        roles = cls(table, named | running, {}, running={i for columns in running.values() for i in columns})
        for role, patterns in _COMPILED.items():
            ranks = [found for p in patterns if (found := [i for i, key in free if p.fullmatch(key)])]
            # Of two translated headers the longer is the more telling, as "type of issue" is beside "type".
            ranks += [[i] for i, key in sorted(free, key=lambda x: -len(x[1])) if key in headers_for(role)]
            roles.guessed[role] = list(dict.fromkeys(column for found in ranks for column in found))
            if ranks and len(ranks[0]) > 1:
                roles.tied.add(role)
        return roles

    def all(self, role: str) -> list[int]:
        return self.named.get(role, self.guessed[role])

    def first(self, role: str) -> int | None:
        return next(iter(self.all(role)), None)

    def only(self, role: str) -> int | None:
        """The column for a role where a second, different one would leave the meaning in doubt."""
        columns = self.all(role)
        in_doubt = len(columns) > 1 and (role in self.tied or role in self.named)
        if in_doubt and self.table.cells(columns[0]) != self.table.cells(columns[1]):
            one, other = (f"{quoted(self.table.headers[i])} (column {i + 1})" for i in columns[:2])
            raise self.table.problem(
                f"both {one} and {other} could be the {role}. Choose with `columns='{role}=HEADER'`, or its position"
            )
        return self.first(role)

    def chosen(self, *roles: str) -> bool:
        """Say whether the user named a column for any of these roles."""
        return any(self.named.get(role) for role in roles)

    def has(self, *roles: str) -> bool:
        return any(self.all(role) for role in roles)

    def has_dated_openings(self, options: ReadOptions) -> bool:
        """Say whether the issues were opened on dates, and not at times that are plain numbers."""
        opening = self.all("opened")[0]
        return not holds_numbers(self.table, opening) or (not options.unit and holds_dates(self.table, opening, True))

    def assign(self, role: str, column: int) -> None:
        """Give a column this role and no other guessed one."""
        self.guessed = {name: [i for i in found if i != column] for name, found in self.guessed.items()}
        self.guessed[role] = [column]

    def forget(self, *roles: str) -> None:
        self.guessed.update({role: [] for role in roles})

    def describe(self, layout: str, roles: Iterable[str]) -> None:
        columns = {role: i for role in roles if (i := self.first(role)) is not None}
        self.used = {column: role for role, column in columns.items()}
        used = [f"{role}={self.table.headers[i]}" for role, i in columns.items()]
        self.table.notes.insert(0, f"Read as {layout}: {', '.join(used)}.")
