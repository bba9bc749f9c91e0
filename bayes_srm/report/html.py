"""The report: one HTML page that needs no network."""

from importlib.resources import files
from pathlib import Path
from typing import Any
from urllib.parse import quote

from jinja2 import Environment, FunctionLoader, StrictUndefined
from markupsafe import Markup

from bayes_srm.assessment.result import Assessment
from bayes_srm.errors import InputError
from bayes_srm.evaluation.prequential import Prequential
from bayes_srm.evaluation.trends import Trend
from bayes_srm.report import (
    after_release,
    backlog,
    changes,
    endgame,
    headline,
    open_bugs,
    portfolio,
    reading,
    track_record,
    trends,
    verdict,
    wording,
)
from bayes_srm.report.answer import Room, answer, footer
from bayes_srm.report.assessment_plots import scoped_limit
from bayes_srm.report.charts import inline_svg
from bayes_srm.report.controls import controls
from bayes_srm.report.plots import plot
from bayes_srm.report.style import new_axes
from bayes_srm.summary import phrases
from bayes_srm.summary.assessment import summarise
from bayes_srm.summary.fits import Checked
from bayes_srm.summary.portfolio import Project
from bayes_srm.summary.schema import Assessed
from bayes_srm.utils.files import PathLike, write_text


def _as_text(value: object) -> str:
    return value if isinstance(value, Markup) else phrases.anchored(phrases.printable(value))


def _in_own_direction(text: str) -> Markup:
    """A cell that is all the user's text runs the way that its script does."""
    return Markup("<bdi>{}</bdi>").format(phrases.printable(text))


def _page(template: str, **context: object) -> str:
    def drawn(result: Any, name: str, description: str) -> Markup:
        return inline_svg(plot(result, name, new_axes()), name, description)

    loader = FunctionLoader(lambda name: (files(__package__) / "templates" / name).read_text(encoding="utf-8"))
    pages = Environment(loader=loader, autoescape=True, undefined=StrictUndefined, finalize=_as_text, trim_blocks=True)
    pages.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    pages.filters["bdi"] = _in_own_direction
    modules = [after_release, backlog, changes, endgame, headline, reading, open_bugs, phrases, portfolio]
    modules += [track_record, trends, verdict, wording]
    helpers: dict[str, Any] = {module.__name__.rpartition(".")[2]: module for module in modules}
    helpers |= {"svg": drawn}
    pages.globals.update(helpers | context)
    return pages.get_template(template).render()


def write_report(result: Assessment, path: PathLike, trend: Trend | None = None) -> None:
    """Write the page to take into the release meeting: one HTML file that needs no network.

    Parameters
    ----------
    result : Assessment
        From `assess` or `load`.
    path : path
        An older file is replaced only when the new one is complete.
    trend : Trend, optional
        From `trend`, for the same log and criteria.

    Examples
    --------
    >>> srm.write_report(srm.assess(srm.read("example:ohba"), models=["constant"], seed=1), "report.html")
    >>> "Failures to come" in Path("report.html").read_text(encoding="utf-8")
    True
    """
    if trend is not None and not (isinstance(trend, Trend) and trend.log.end == result.log.end):
        raise InputError("`trend` must end where this result does. Give what bayes_srm.trend gave for the same log.")
    if trend is not None and trend.criteria != result.criteria:
        raise InputError("`trend` follows other criteria than this result. Give both the same.")
    write_text(path, assessment_page(result, summarise(result, trend=trend), trend))


def assessment_page(result: Assessment, summary: Assessed, trend: Trend | None, link_back: str | None = None) -> str:
    limit = scoped_limit(result)
    scoped = next((name for name, each in result.criteria.limits.items() if each == limit), None)
    return _page(
        "assessment.html",
        result=result,
        trend=trend,
        summary=summary,
        title=" ".join(filter(None, [summary.data.product, summary.data.release])) + ": release assessment",
        link_back=link_back,
        answer=answer(summary, Room(keys=3)),
        footer=footer(summary),
        provenance=result.provenance,
        diagnostics={model.name: model.diagnostics for model in summary.models} | result.backlog_diagnostics,
        controls=controls(result, summary),
        band_draws=result.backlog and len(result.backlog.outlook.values),
        scoped_limit=scoped and summary.release.limits[scoped].words.subject,
        numbers=result.open_bugs().index if result.lists_open_bugs else (),
    )


def write_check_report(check: Prequential, summary: Checked, path: PathLike) -> None:
    write_text(path, _page("check.html", result=check, summary=summary))


def write_portfolio(projects: list[Project], path: PathLike) -> None:
    """Write the portfolio's page. Its links are relative, so that the page and its folder can be moved together."""
    folder = Path(path).parent
    links = [each.report and quote(Path(each.report).relative_to(folder).as_posix()) for each in projects]
    write_text(path, _page("portfolio.html", projects=projects, links=links))
