"""Signs that a file holds only a part of what the tracker has."""

import re
from datetime import datetime
from typing import NamedTuple

import numpy as np

from bayes_srm.cells.table import Envelope, Fetch, Table
from bayes_srm.cells.words import some_of, squashed

REPEATS = "repeated issues"
_IDS = ("id", "key", "url", "html_url", "number", "iid", "createdAt", "created_at")
_TOTALS = ("total", "total_count", "totalCount", "total_matches", "issueCount", "@odata.count")
# Names as `squashed` gives them.
_MORE = re.compile(
    "(?:has|is)?(?:more|next)(?:pages?|results|items|records|data)?(?:available)?"
    "|(?:odata)?next(?:page|records)?(?:token|link|url|uri|cursor|offset)|continuationtoken"
)
_LAST = re.compile("(?:is)?(?:last|final)(?:page)?|endofstream")
_PAGING = re.compile("pageinfo|paging|pagination|meta|(?:response)?metadata|links|pages?")
_ALARMS = ("incomplete_results", "errors", "errorMessages", "faults", "warnings", "warningMessages")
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


def envelope_of(node: dict[str, object], is_page: bool, around: dict[str, object]) -> Envelope:
    says = _flattened(around) | _flattened(node)
    signs = _signs_of_more(says)
    page = says.get("currentpage", says.get("page"))
    is_later = any(map(says.get, ("haspreviouspage", "startat", "offset"))) or (isinstance(page, int) and page > 1)
    return Envelope(
        max([0, *(n for name in _TOTALS if isinstance(n := node.get(name), int))]),
        any(map(node.get, _ALARMS)),
        any(signs) if signs and is_page else None,
        is_later if is_page else None,
        _fetch_of(node),
    )


def _flattened(node: dict[str, object]) -> dict[str, object]:
    """The fields of a reply and of its objects about paging."""
    says: dict[str, object] = {}
    for name, value in node.items():
        says[squashed(name)] = (
            {"true": True, "false": False}.get(value.lower(), value) if isinstance(value, str) else value
        )
        if isinstance(value, dict) and _PAGING.fullmatch(squashed(name)):
            says |= _flattened(value)
    return says


def _signs_of_more(says: dict[str, object]) -> list[bool]:
    """A flag overrules a cursor, which some servers send with the last page too."""
    flags = [value for name, value in says.items() if isinstance(value, bool) and _MORE.fullmatch(name)]
    flags += [not value for name, value in says.items() if isinstance(value, bool) and _LAST.fullmatch(name)]
    links = [bool(value) for name, value in says.items() if _MORE.fullmatch(name)]
    page = says.get("currentpage", says.get("page"))
    counts = [says.get(name) for name in ("totalpages", "pagecount", "lastpage", "pages")]
    numbered = [max(page, 1) < count for count in counts if isinstance(page, int) and isinstance(count, int)]
    return flags or links or numbered


def _fetch_of(node: dict[str, object]) -> Fetch | None:
    if not {"fetched_at", "whole_project"} <= node.keys():
        return None
    try:
        time = datetime.fromisoformat(str(node["fetched_at"])).timestamp()
    except ValueError:
        return None
    account, withheld = (None if node.get(name) is None else str(node[name]) for name in ("account", "withheld_token"))
    lists = (node.get(name) for name in ("server_warnings", "notices"))
    warnings, notices = (list(map(str, each)) if isinstance(each, list) else [] for each in lists)
    return Fetch(
        time, bool(node["whole_project"]), bool(node.get("ignored_filter")), account, withheld, warnings, notices
    )


def tell_of_fetches(table: Table) -> None:
    """Report what the snapshots of trackers say of how they were taken."""
    for fetch in (page.fetch for page in table.pages if page.fetch):
        if fetch.has_ignored_filter:
            table.warnings.append(
                "The filter in the address is not applied: the whole project was read. Choose bugs with `where`."
            )
        if fetch.withheld_token:
            table.doubt("token withheld", advice=fetch.withheld_token)
        if fetch.server_warnings:
            table.doubt("server warns", warnings=some_of(fetch.server_warnings, 3))
        table.warnings += fetch.notices


def check_last_page(table: Table) -> None:
    """Raise a doubt where a series says that more pages follow. Its number of rows says nothing."""
    pages = [each for each in table.pages if each.more_before is not None]
    if pages and all(each.more_after for each in pages):
        table.doubt("another page")


def check_whole(table: Table) -> None:
    """Raise a doubt where a list of issues may be cut short.

    The signs are a reply, title or footer that owns up, or a row count at which its tracker stops.
    """
    if any(doubt.code == "partial-export" for doubt in table.doubts):
        return
    around = " ".join([*table.preamble, *table.notes]).lower()
    stated = [int(re.sub(r"\D", "", total)) for total in _SOME_OF.findall(around)]
    total, keys = max([0, *stated, *(each.total for each in table.pages)]), set(table.keys)
    pages = [each for each in table.pages if each.more_before is not None]
    ids = [table.cells(table.headers.index(name)) for name in _IDS if name in table.headers and table.pages]
    distinct = len(set(zip(*ids, strict=True))) if ids else len(table) - table.left_out.get(REPEATS, 0)
    name, limits = next(item for item in _TRACKERS.items() if not item[1].headers or keys & {*item[1].headers.split()})
    stops = limits.reply if table.is_reply else limits.export
    # Of several files the last falls short of the limit, unless more should follow.
    sizes = np.diff(table.part_starts, append=len(table)).tolist() if table.parts else [len(table)]
    if total > distinct:
        table.doubt("fewer than the total", count=distinct, total=total)
    elif any(x.alarmed for x in table.pages) or re.search(r"(?:was|is|were|are) (?:limited to \d|truncated)", around):
        table.doubt("incomplete")
    elif total == distinct:
        return
    elif pages and (all(x.more_after for x in pages) or all(x.more_before for x in pages)):
        table.doubt("another page")
    elif any(x.more_after is False for x in pages):
        return
    elif all(size in stops for size in sizes):
        table.doubt("row limit", count=sizes[0], tracker=name)
    elif distinct in stops and not len(table) % distinct:  # the same page again and again
        table.doubt("row limit", count=distinct, tracker=name)
