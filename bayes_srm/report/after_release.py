"""The bugs that come after the release: their JSON, and the same in words."""

from dataclasses import asdict
from typing import cast

from bayes_srm.assessment.result import Assessment
from bayes_srm.models.after_release import AfterReleaseFit
from bayes_srm.report.phrases import counted, found, length, spread
from bayes_srm.report.schema import AfterRelease, Assessed, as_range
from bayes_srm.report.verdict import Table, duration
from bayes_srm.utils.display import number
from bayes_srm.utils.intervals import interval

USUAL_PERIOD = 30.0  # days


def period_asked(result: Assessment) -> float:
    return cast(float, result.criteria.mission or result.criteria.life or USUAL_PERIOD)


def summarise_after_release(result: Assessment, fit: AfterReleaseFit) -> AfterRelease:
    period = period_asked(result)
    filings = fit.model.filings
    earlier = [
        {
            "name": release.name,
            "shipped": release.shipped.isoformat(),
            "before": int(filings.between(release.time - period, release.time - 1e-9)),
            "new_bugs": int(filings.between(release.time, release.time + period)),
            "is_complete": bool(release.time + period <= result.log.end),
        }
        for release in fit.model.earlier
    ]
    return {
        "period": period,
        "new_bugs": as_range(interval(result.after_release(period))),
        "is_used": result.rests_on_after_release,
        "earlier": earlier,
        "diagnostics": asdict(fit.posterior.diagnostics),
    }


def period_named(summary: Assessed) -> str:
    stated = [name for name in ("mission", "life") if name in summary["release"]["criteria"]]
    return duration(stated[0], summary) if stated else length(summary["after_release"]["period"], summary["data"])


def sentence(summary: Assessed) -> str:
    after = summary["after_release"]
    said = (
        f"In the {period_named(summary)} after it ships, expect {spread(after['new_bugs'])} new "
        f"{found(summary['data'])}, for any version."
    )
    counts = [release["new_bugs"] for release in after["earlier"] if release["is_complete"]]
    if not after["earlier"]:
        return f"{said} No earlier release like it has a date, so that rests on other projects' releases."
    if not counts:
        return said
    span = " to ".join(dict.fromkeys(map(number, [min(counts), max(counts)])))
    releases = counted(len(counts), "releases") if counts[1:] else "release"
    return f"{said} Your last {releases} like it had {span}."


def on_the_first_screen(summary: Assessed) -> list[str]:
    """Give the line where a limit or a cost depends on it."""
    is_used = "after_release" in summary and summary["after_release"]["is_used"]
    return [f"{sentence(summary)} A later date does not change this forecast."] if is_used else []


def table(summary: Assessed) -> Table:
    period = period_named(summary)
    rows = [
        [x["name"], x["shipped"], number(x["before"]), number(x["new_bugs"]) + ("" if x["is_complete"] else " so far")]
        for x in summary["after_release"]["earlier"]
    ]
    return ["Release", "Shipped", f"In the {period} before", f"In the {period} after"], rows
