"""What was read, as JSON and as sentences. Kept apart so that `inspect` imports nothing heavy."""

from textwrap import shorten

from bayes_srm.domain.log import FailureLog
from bayes_srm.domain.matching import Match
from bayes_srm.domain.trend import SIGNIFICANT, is_slowing, laplace
from bayes_srm.report.phrases import counted, found, length
from bayes_srm.report.schema import Data, Inspection
from bayes_srm.utils.display import number


def summarise_log(log: FailureLog) -> Inspection:
    start, end, statistic = log.date(0), log.date(log.end), laplace(log)
    verdict = describe_trend(statistic, statistic is not None and is_slowing(log))
    data: Data = {
        "source": log.source,
        "kind": log.kind,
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
    }
    return {"data": data, "trend": {"laplace": statistic, "verdict": verdict}, "warnings": list(log.warnings)}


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
    """To follow the source, or its count of bugs."""
    return f" ({shorten(', '.join(data['filters']), 80, placeholder=' ...')})" if data["filters"] else ""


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
