"""Signs that a file holds only a part of what the tracker has."""

import re
from dataclasses import dataclass, field
from typing import NamedTuple

from bayes_srm.data.tables.table import Table

Envelope = dict[str, object]
_TOTALS = ("total", "total_count", "totalCount", "total_matches", "issueCount", "@odata.count")
_NEXT = ("nextPageToken", "continuationToken", "nextLink", "@odata.nextLink", "nextPage", "next_page", "next")
_ALARMS = ("incomplete_results", "errors", "errorMessages", "faults")
_SOME_OF = re.compile(r"\d of (?:the )?(\d[\d, ]*) (?:matching )?(?:issues|bugs|results|rows|(?:work )?items)")


class _Limits(NamedTuple):
    headers: str  # any one of them gives the tracker away
    export: tuple[int, ...]
    reply: tuple[int, ...]


# The rows at which each stops unless it is asked for more. The last has no headers, and stands for any other.
_TRACKERS = {
    "GitLab": _Limits("iid createdatutc", (), (20, 100)),
    "Azure DevOps": _Limits("workitemtype areapath teamproject createddate", (20_000,), (200, 20_000)),
    "Redmine": _Limits("tracker createdon", (500,), (25, 100)),
    "Bugzilla": _Limits("bugid creationtime opendate cflastresolved", (500, 1000, 10_000), (500, 1000, 10_000)),
    "Jira": _Limits("issuekey resolutiondate key", (1000, 10_000), (50, 100, 1000, 5000)),
    "GitHub": _Limits("createdat", (30, 100, 1000), (30, 100, 1000)),
    "a tracker": _Limits("", (500, 1000, 10_000, 65_535, 1_048_575), (20, 25, 30, 50, 100, 200, 500, 1000, 10_000)),
}


@dataclass
class Paging:
    """What the envelopes of a JSON reply say about the rest of the result."""

    total: int = 0
    alarmed: bool = False
    more_after: list[bool | None] = field(default_factory=list)  # for each page; None where it does not say
    more_before: list[bool] = field(default_factory=list)

    def note(self, envelope: Envelope, is_page: bool) -> None:
        self.total = max([self.total, *(n for name in _TOTALS if isinstance(n := envelope.get(name), int))])
        self.alarmed |= any(map(envelope.get, _ALARMS))
        if not is_page:
            return
        says = envelope | (info if isinstance(info := envelope.get("pageInfo"), dict) else {})
        signs = [bool(says[name]) for name in (*_NEXT, "hasNextPage") if name in says]
        signs += [not says["isLast"]] if "isLast" in says else []
        self.more_after.append(any(signs) if signs else None)
        self.more_before.append(any(map(says.get, ("hasPreviousPage", "startAt", "offset"))))

    def judge(self, table: Table, distinct: int) -> None:
        if self.total > distinct:
            table.doubt("fewer than the total", count=distinct, total=self.total)
        elif self.alarmed:
            table.doubt("incomplete")
        elif self.total < distinct and self.more_after and (all(self.more_after) or all(self.more_before)):
            table.doubt("another page")
        else:
            table.is_complete = self.total == distinct or False in self.more_after


def check_whole(table: Table) -> None:
    """For a list of issues: a title or footer that owns up, or a row count at which its tracker stops."""
    if table.is_complete or any(doubt.code == "partial-export" for doubt in table.doubts):
        return
    around = " ".join([*table.preamble, *table.notes]).lower()
    stated = max((int(re.sub(r"\D", "", total)) for total in _SOME_OF.findall(around)), default=0)
    keys = set(table.keys)
    name, limits = next(item for item in _TRACKERS.items() if not item[1].headers or keys & {*item[1].headers.split()})
    if stated > len(table):
        table.doubt("fewer than the total", count=len(table), total=stated)
    elif re.search(r"(?:was|is|were|are) (?:limited to \d|truncated)", around):
        table.doubt("incomplete")
    elif len(table) in (limits.reply if table.is_reply else limits.export):
        table.doubt("row limit", count=len(table), tracker=name)
