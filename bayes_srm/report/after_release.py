"""The bugs that come after the release, in words."""

from bayes_srm.report.verdict import Table, duration
from bayes_srm.summary.phrases import counted, found, length, spread
from bayes_srm.summary.schema import Assessed
from bayes_srm.utils.display import number


def period_named(summary: Assessed) -> str:
    assert summary.after_release is not None
    stated = [name for name in ("mission", "life") if name in summary.release.criteria]
    return duration(stated[0], summary) if stated else length(summary.after_release.period, summary.data)


def sentence(summary: Assessed) -> str:
    after = summary.after_release
    assert after is not None
    said = (
        f"In the {period_named(summary)} after it ships, expect {spread(after.new_bugs)} new "
        f"{found(summary.data)}, for any version."
    )
    counts = [release.new_bugs for release in after.earlier if release.is_complete]
    if not after.earlier:
        return f"{said} No earlier release like it has a date, so that rests on other projects' releases."
    if not counts:
        return said
    span = " to ".join(dict.fromkeys(map(number, [min(counts), max(counts)])))
    releases = counted(len(counts), "releases") if counts[1:] else "release"
    return f"{said} Your last {releases} like it had {span}."


def on_the_first_screen(summary: Assessed) -> list[str]:
    """Give the line where a limit or a cost depends on it."""
    is_used = summary.after_release and summary.after_release.is_used
    return [f"{sentence(summary)} A later date does not change this forecast."] if is_used else []


def table(summary: Assessed) -> Table:
    assert summary.after_release is not None
    period = period_named(summary)
    rows = [
        [x.name, x.shipped, number(x.before), number(x.new_bugs) + ("" if x.is_complete else " so far")]
        for x in summary.after_release.earlier
    ]
    return ["Release", "Shipped", f"In the {period} before", f"In the {period} after"], rows
