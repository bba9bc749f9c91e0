"""What was read, in sentences."""

from bayes_srm.summary.log import Data, Inspection
from bayes_srm.summary.phrases import counted, found, length, shortened
from bayes_srm.utils.display import number


def window(data: Data) -> str:
    what = counted(data.failures, found(data))
    what += "" if data.open is None else f" ({data.open:,} open)"
    what += "" if data.intervals is None else f" in {counted(data.intervals, 'intervals')}"
    what += "" if data.effort is None else f" with {number(data.effort, 4)} units of effort"
    span = f"{number(data.end, 4)} {data.unit}"
    if data.start_date and data.end_date:
        span = span if data.holidays is None else length(data.end, data)
        return f"{what}, observed from {data.start_date[:10]} to {data.end_date[:10]} ({span})."
    return f"{what}, observed from 0 to {span}."


def chosen_by(data: Data) -> str:
    """Name the filters, to follow the source, or its count of bugs."""
    return f" ({shortened(data.filters)})" if data.filters else ""


def left_out(data: Data) -> list[str]:
    reasons = ", ".join(f"{reason}: {rows:,}" for reason, rows in data.left_out.items())
    lines, unknown = [f"Rows left out: {reasons}."] if reasons else [], data.unknown
    if unknown.bugs:
        lines.append(
            f"Counted apart, as a blank or unclear cell does not say whether they belong: "
            f"{counted(unknown.bugs, 'bugs')}, {unknown.open:,} of them open."
        )
    return lines


def read_as(summary: Inspection) -> list[str]:
    """Whom the tracker took us for."""
    if not summary.account:
        return []
    if not summary.account.has_token:
        return ["Read as an anonymous visitor, who sees only the public issues."]
    name = summary.account.name
    return [f"Read as {name}, who may not see every issue." if name else "Read with a token whose owner is not known."]


def trend(summary: Inspection) -> str:
    statistic = summary.trend.laplace
    verdict = summary.trend.verdict.replace("failures", found(summary.data))
    return f"Trend: {verdict}" + ("." if statistic is None else f" (Laplace {statistic:+.2f}).")
