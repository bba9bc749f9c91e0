"""What was read from a source. It imports nothing heavy, so that `inspect` is quick."""

import re
from collections import Counter
from collections.abc import Sequence
from datetime import date
from typing import TYPE_CHECKING, NamedTuple
from urllib.parse import urlsplit

from bayes_srm.cells.words import is_address
from bayes_srm.domain.log import FailureLog
from bayes_srm.domain.matching import Match
from bayes_srm.domain.read_report import ClassedValue, ColumnRole
from bayes_srm.domain.trend import SIGNIFICANT, is_slowing, laplace
from bayes_srm.errors import Spelling
from bayes_srm.utils.plain_data import record

if TYPE_CHECKING:
    from bayes_srm.evaluation.trends import Week

NOT_A_NAME = ("bugs", "issues", "export", "tracker", "failures", "data", "browse", "projects")


class Unclear(NamedTuple):
    """The bugs that the filters may have meant, where a cell is blank or nearly matches."""

    bugs: int  # how many there are
    open: int  # how many of them are open


class ListedRelease(NamedTuple):
    """A release that the tracker or a file lists."""

    name: str  # as the list spells it
    shipped: str | None  # the day on which it shipped
    planned: str | None  # the day for which it was last planned


@record
class Data:
    """What was read."""

    source: str  # the file or the address
    product: str  # a name for it, without a path
    release: str | None  # the release that was chosen
    kind: str  # what a row of the source is: failure `times`, `counts` or `bugs`
    noun: str  # what is counted: `failure`, `bug` or `issue`
    backlog_noun: str
    open_by_type: dict[str, int]  # the open issues of each type, where more than bugs are counted
    failures: int  # how many failures or bugs were seen
    end: float  # the length of the observation
    unit: str  # the unit of all times
    start_date: str | None  # when the observation starts
    end_date: str | None  # when it ends
    holidays: list[str] | None  # the days off; null unless only working days count
    intervals: int | None  # how many intervals the failures are counted in
    effort: float | None  # the total test effort
    open: int | None  # how many bugs are open
    filters: list[str]  # the options that chose the rows
    left_out: dict[str, int]  # how many rows were left out, for each reason
    unknown: Unclear  # the bugs that the filters may have meant
    columns: Sequence[ColumnRole]  # how each column was read
    values: Sequence[ClassedValue]  # how each type, status and resolution was read
    notes: list[str]  # how the source was understood
    releases: list[ListedRelease]  # the releases that were read


@record
class Trend:
    """Whether failures are slowing down, and with `--trend` whether the outlook is improving."""

    laplace: float | None  # the statistic of the Laplace test, which is negative if they slow down
    verdict: str  # the same in words
    direction: str | None = None  # of the outlook: `better`, `worse`, `steady` or `unclear`
    judged_by: str | None = None
    weeks: Sequence["Week"] = ()  # the outlook of each past week, and today's last


class Account(NamedTuple):
    """Whom a tracker took the reader for."""

    has_token: bool  # whether a token was sent
    name: str | None  # its owner, if the tracker says


@record
class Inspection:
    """What `inspect` says of a source."""

    data: Data  # what was read
    trend: Trend  # whether things are improving
    warnings: list[str]  # all that a reader should know
    account: Account | None = None  # as whom a tracker was read; only `inspect` gives this


class Fetched(NamedTuple):
    """What `fetch` says."""

    source: str  # the tracker's address
    issues: int  # how many were fetched
    file: str  # where they were written
    warnings: list[str]  # all that a reader should know


class Initialised(NamedTuple):
    """What `init` says."""

    file: str  # the settings file that was written
    warnings: list[str]  # all that a reader should know


def summarise_log(log: FailureLog, spell: Spelling = str) -> Inspection:
    return Inspection(data=data_of(log, spell), trend=trend_of_log(log), warnings=list(map(spell, log.warnings)))


def trend_of_log(log: FailureLog) -> Trend:
    statistic = laplace(log)
    return Trend(laplace=statistic, verdict=describe_trend(statistic, statistic is not None and is_slowing(log)))


def data_of(log: FailureLog, spell: Spelling = str) -> Data:
    start = log.date(0)
    end = log.date(log.end)
    return Data(
        source=log.source,
        product=product_name(log.source),
        release=log.bugs.release.name if log.bugs and log.bugs.release else None,
        kind=log.kind,
        noun=log.noun,
        backlog_noun=log.backlog_noun,
        open_by_type=_open_by_type(log),
        failures=log.failures,
        end=log.end,
        unit=log.unit,
        start_date=start.isoformat(timespec="seconds") if start else None,
        end_date=end.isoformat(timespec="seconds") if end else None,
        holidays=list(log.working.holidays or ()) if log.working else None,
        intervals=None if log.counts is None else log.counts.size,
        effort=None if log.effort is None else float(log.effort.sum()),
        open=log.open,
        filters=list(map(spell, log.filters or ())),
        left_out=log.left_out,
        unknown=_unknown(log),
        columns=log.columns,
        values=log.values,
        notes=list(map(spell, log.notes)),
        releases=[ListedRelease(x.name, _day(x.shipped), _day(x.planned)) for x in log.releases or ()],
    )


def _day(day: date | None) -> str | None:
    return day.isoformat() if day else None


def product_name(source: str) -> str:
    """Name a product by its address or its file, without the folders of this machine."""
    first = re.split(r", | and ", source)[0]
    if is_address(first):
        parts = [part for part in urlsplit(first).path.split("/") if part not in ("", "-", *NOT_A_NAME)]
        return "/".join(parts[-2:]) or urlsplit(first).hostname or first
    *folders, file = re.split(r"[/\\]", first)
    stem = (
        file.partition(".")[0] if re.search(r"\.[a-z]+\.(gz|bz2|xz|zip)$", file) else re.sub(r"\.[A-Za-z]+$", "", file)
    )
    has_folder = bool(folders) and folders[-1] not in ("", ".", "..")
    return folders[-1] if stem.lower() in NOT_A_NAME and has_folder else stem


def _open_by_type(log: FailureLog) -> dict[str, int]:
    headers = [column.header for column in log.columns if column.role == "type"]
    if log.noun != "issue" or log.bugs is None or not headers or headers[0] not in log.bugs.table.headers:
        return {}
    still_open = log.bugs.table.select(log.bugs.own & log.bugs.is_open)
    types = still_open.cells(still_open.headers.index(headers[0]))
    return dict(Counter(each or "(blank)" for each in types).most_common())


def _unknown(log: FailureLog) -> Unclear:
    if log.bugs is None:
        return Unclear(0, 0)
    unknown = log.bugs.is_bug & (log.bugs.selected == Match.UNKNOWN)
    return Unclear(int(unknown.sum()), int((unknown & log.bugs.is_open).sum()))


def describe_trend(statistic: float | None, slowing: bool = False) -> str:
    if statistic is None:
        return "too little data to show a trend"
    if slowing and statistic >= -SIGNIFICANT:
        return "failures are slowing down lately, though not over the whole log"
    if abs(statistic) < SIGNIFICANT:
        return "no clear trend"
    return "failures are slowing down" if statistic < 0 else "failures are speeding up"
