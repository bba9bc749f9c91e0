"""What was read, as JSON and as sentences. Kept apart so that `inspect` imports nothing heavy."""

import re
from collections import Counter
from datetime import date
from urllib.parse import urlsplit

from bayes_srm.cells.words import is_address
from bayes_srm.domain.log import FailureLog
from bayes_srm.domain.matching import Match
from bayes_srm.domain.trend import SIGNIFICANT, is_slowing, laplace
from bayes_srm.report.phrases import counted, found, length, shortened
from bayes_srm.report.schema import Data, Inspection
from bayes_srm.utils.display import number

NOT_A_NAME = ("bugs", "issues", "export", "tracker", "failures", "data", "browse", "projects")


def summarise_log(log: FailureLog) -> Inspection:
    start, end, statistic = log.date(0), log.date(log.end), laplace(log)
    verdict = describe_trend(statistic, statistic is not None and is_slowing(log))
    data: Data = {
        "source": log.source,
        "product": product_name(log.source),
        "release": log.bugs.release.name if log.bugs and log.bugs.release else None,
        "kind": log.kind,
        "noun": log.noun,
        "backlog_noun": log.backlog_noun,
        "open_by_type": _open_by_type(log),
        "failures": log.failures,
        "end": log.end,
        "unit": log.unit,
        "start_date": start.isoformat(timespec="seconds") if start else None,
        "end_date": end.isoformat(timespec="seconds") if end else None,
        "holidays": list(log.working.holidays or ()) if log.working else None,
        "intervals": None if log.counts is None else log.counts.size,
        "effort": None if log.effort is None else float(log.effort.sum()),
        "open": log.open,
        "filters": list(log.filters or ()),
        "left_out": log.left_out,
        "unknown": _unknown(log),
        "columns": [column._asdict() for column in log.columns],
        "values": [value._asdict() for value in log.values],
        "notes": list(log.notes),
        "releases": [
            {"name": x.name, "shipped": _day(x.shipped), "planned": _day(x.planned)} for x in log.releases or ()
        ],
    }
    return {"data": data, "trend": {"laplace": statistic, "verdict": verdict}, "warnings": list(log.warnings)}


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


def _unknown(log: FailureLog) -> dict[str, int]:
    if log.bugs is None:
        return {"bugs": 0, "open": 0}
    unknown = log.bugs.is_bug & (log.bugs.selected == Match.UNKNOWN)
    return {"bugs": int(unknown.sum()), "open": int((unknown & log.bugs.is_open).sum())}


def describe_trend(statistic: float | None, slowing: bool = False) -> str:
    if statistic is None:
        return "too little data to show a trend"
    if slowing and statistic >= -SIGNIFICANT:
        return "failures are slowing down lately, though not over the whole log"
    if abs(statistic) < SIGNIFICANT:
        return "no clear trend"
    return "failures are slowing down" if statistic < 0 else "failures are speeding up"


def window(data: Data) -> str:
    what = counted(data["failures"], found(data))
    what += "" if data["open"] is None else f" ({data['open']:,} open)"
    what += "" if data["intervals"] is None else f" in {counted(data['intervals'], 'intervals')}"
    what += "" if data["effort"] is None else f" with {number(data['effort'], 4)} units of effort"
    span = f"{number(data['end'], 4)} {data['unit']}"
    if data["start_date"] and data["end_date"]:
        span = span if data["holidays"] is None else length(data["end"], data)
        return f"{what}, observed from {data['start_date'][:10]} to {data['end_date'][:10]} ({span})."
    return f"{what}, observed from 0 to {span}."


def chosen_by(data: Data) -> str:
    """Name the filters, to follow the source, or its count of bugs."""
    return f" ({shortened(data['filters'])})" if data["filters"] else ""


def left_out(data: Data) -> list[str]:
    reasons = ", ".join(f"{reason}: {rows:,}" for reason, rows in data["left_out"].items())
    lines, unknown = [f"Rows left out: {reasons}."] if reasons else [], data["unknown"]
    if unknown["bugs"]:
        lines.append(
            f"Counted apart, as a blank or unclear cell does not say whether they belong: "
            f"{counted(unknown['bugs'], 'bugs')}, {unknown['open']:,} of them open."
        )
    return lines


def read_as(summary: Inspection) -> list[str]:
    """Whom the tracker took us for."""
    if "account" not in summary:
        return []
    if not summary["account"]["has_token"]:
        return ["Read as an anonymous visitor, who sees only the public issues."]
    name = summary["account"]["name"]
    return [f"Read as {name}, who may not see every issue." if name else "Read with a token whose owner is not known."]


def trend(summary: Inspection) -> str:
    statistic = summary["trend"]["laplace"]
    verdict = summary["trend"]["verdict"].replace("failures", found(summary["data"]))
    return f"Trend: {verdict}" + ("." if statistic is None else f" (Laplace {statistic:+.2f}).")
