"""A portfolio in plain words: each product's row, their order, and the table."""

import math
from collections import Counter
from collections.abc import Sequence

from bayes_srm.release.verdict import State
from bayes_srm.report import headline as answer
from bayes_srm.report import verdict
from bayes_srm.summary.phrases import counted
from bayes_srm.summary.portfolio import Project
from bayes_srm.summary.schema import Assessed
from bayes_srm.utils.display import number

# The worst comes first. Each has the class of the page's style that colours it.
ROW_CLASSES = {
    "Failed": "fail",
    "Overdue": "fail",
    "Unlikely": "fail",
    "Not ready": "fail",
    "At risk": "untrusted",
    "In doubt": "untrusted",
    "No criteria": "",
    "On course": "",
    "Ready": "pass",
}
BY_CHANCE = ("Unlikely", "Not ready", "At risk")  # these are ranked together
STATE_NAMES = {state: state.replace("_", " ").capitalize() for state in State} | dict.fromkeys(
    (State.TOO_CLOSE, State.SEEMS_ON_COURSE, State.SEEMS_READY), "In doubt"
)


def row(name: str, file: str, summary: Assessed) -> Project:
    release = summary.release
    gate = summary.gate
    planned_date = release.planned.date if release.planned else None
    even_time, even_date = release.ready_by.get("50", (None, None))
    day = verdict.planned_day(summary)
    chance = release.planned.chance_met if day and release.planned else None
    is_waiting = gate.result is not None and release.status != "met_now"
    cells = {
        "planned": planned_date or day or "",
        "chance": "" if chance is None else verdict.against(chance, release),
        "ready": _dated(release.ready_time, release.ready_date, summary) if is_waiting else "",
        "even": _dated(even_time, even_date, summary) if is_waiting else "",
        "commit": _dated(release.commit_time, release.commit_date, summary) if is_waiting else "",
        "trend": summary.trend.direction or "",
    }
    return Project(
        name=name,
        file=file,
        verdict=gate.result,
        state=STATE_NAMES[State(release.state)],
        source=summary.data.source,
        as_of=(summary.data.end_date or "")[:10] or None,
        open=summary.data.open,
        planned_date=planned_date,
        chance_met=chance,
        even_chance_time=even_time,
        even_chance_date=even_date,
        commit_date=release.commit_date,
        ready_date=release.ready_date,
        answer=answer.headline(summary) if gate.result else None,
        order=_order(summary) if is_waiting else [],
        trustworthy=summary.trustworthy,
        doubt_codes=gate.doubt_codes,
        doubts=[doubt.finding for doubt in gate.standing],
        warnings=summary.warnings,
        words=cells,
    )


def _dated(time: float | None, date: str | None, summary: Assessed) -> str:
    """Name a time. Products may be as of different years, so a date is written whole."""
    if time is None or math.isinf(time) or verdict.is_untested(time, summary):
        return "not in sight"
    return date or verdict.review_named(time, summary)


def _order(summary: Assessed) -> list[float]:
    """Give the chance in whole points, and then the smallest ratio of a limit to its count."""
    release = summary.release
    ratios = [(x.bound + 1) / (x.now + 1) for x in release.limits.values() if x.now is not None]
    return [round(100 * (release.chance_met or 0)), min(ratios, default=1.0)]


def rank(project: Project) -> tuple[int, list[float]]:
    """The lower chance comes first. Without a planned date it is the chance at the horizon."""
    state = BY_CHANCE[0] if project.state in BY_CHANCE else project.state
    return list(ROW_CLASSES).index(state), list(project.order)


def headline(projects: Sequence[Project]) -> str:
    counts = Counter(project.state for project in projects)
    states = ", ".join(f"{count} {state.lower()}" for state, count in counts.items())
    return f"{counted(len(projects), 'products')}: {states.replace('no criteria', 'without criteria')}."


def table(projects: Sequence[Project]) -> verdict.Table:
    """Make the portfolio's table, with only the columns in which some product has something."""
    phrases = {
        "Planned": "planned",
        "Its chance": "chance",
        "Reaches your chance": "ready",
        "Trend": "trend",
    }
    columns = {
        "Product": [each.name for each in projects],
        "Open bugs": ["" if each.open is None else number(each.open, 9) for each in projects],
        **{heading: [each.words.get(key, "") for each in projects] for heading, key in phrases.items()},
        "As of": [each.as_of or "" for each in projects],
        "State": [each.state + " *" * _is_doubted(each) for each in projects],
    }
    shown = {heading: cells for heading, cells in columns.items() if any(cells)}
    return list(shown), [list(cells) for cells in zip(*shown.values(), strict=True)]


def _is_doubted(project: Project) -> bool:
    return bool(project.doubt_codes) or not (project.trustworthy or project.error)


def remarks(projects: Sequence[Project]) -> list[str]:
    """Why a product failed, and what is in doubt."""
    lines = [f"{each.name} failed. {each.error}" for each in projects if each.error]
    for each in filter(_is_doubted, projects):
        findings = each.doubts or ["The sampler did not converge."]
        lines.append(f"* {each.name} is in doubt. {' '.join(findings)}")
    return lines
