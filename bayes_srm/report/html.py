"""The report: one HTML page that needs no network."""

import io
import re
from importlib.resources import files

from jinja2 import Environment, FunctionLoader, StrictUndefined
from markupsafe import Markup, escape

from bayes_srm.assessment.result import Assessment
from bayes_srm.decisions.prequential import Prequential
from bayes_srm.files import PathLike, write_text
from bayes_srm.report import log_summary, phrases, verdict, wording
from bayes_srm.report.assessment_summary import summarise
from bayes_srm.report.plots import figure
from bayes_srm.report.schema import Assessed, Summary


def _inline_svg(result: Assessment | Prequential, name: str, description: str) -> Markup:
    import matplotlib

    buffer = io.StringIO()
    with matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": name, "font.size": 10.5}):
        figure(result, name).savefig(
            buffer, format="svg", metadata=dict.fromkeys(("Date", "Creator", "Format", "Type"))
        )
    drawing = buffer.getvalue()
    drawing = re.sub(r'<g id="[^"]*"', "<g", drawing[drawing.index("<svg") :])  # they would repeat between plots
    drawing = re.sub(r"<style.*?</style>", "", drawing, count=1, flags=re.DOTALL)
    return Markup(drawing.replace("<svg", f'<svg role="img" aria-label="{escape(description)}"', 1))


def _write(path: PathLike, template: str, result: Assessment | Prequential, **context: object) -> None:
    def shown(value: object) -> str:
        return value if isinstance(value, Markup) else phrases.printable(value)

    loader = FunctionLoader(lambda name: (files(__package__) / "templates" / name).read_text(encoding="utf-8"))
    pages = Environment(loader=loader, autoescape=True, undefined=StrictUndefined, finalize=shown, trim_blocks=True)
    helpers = {
        "wording": wording,
        "verdict": verdict,
        "phrases": phrases,
        "read": log_summary,
        "svg": lambda *about: _inline_svg(result, *about),
    }
    pages.globals.update(helpers)
    write_text(path, pages.get_template(template).render(**context))


def write_report(result: Assessment, path: PathLike) -> None:
    """Write the page to take into the release meeting: one HTML file that needs no network.

    Parameters
    ----------
    result : Assessment
        From `assess` or `load`.
    path : path
        An older file is replaced only when the new one is complete.

    Examples
    --------
    >>> srm.write_report(srm.assess(srm.read("example:ohba"), models=["constant"], seed=1), "report.html")
    >>> "Failures to come" in Path("report.html").read_text(encoding="utf-8")
    True
    """
    write_summary(result, summarise(result), path)


def write_summary(result: Assessment, summary: Assessed, path: PathLike) -> None:
    _write(path, "assessment.html", result, summary=summary, provenance=result.provenance)


def write_check_report(check: Prequential, summary: Summary, path: PathLike) -> None:
    _write(path, "check.html", check, summary=summary)
