"""A portfolio in plain words: each product's row, their order, and the table."""

import math
from collections import Counter
from collections.abc import Sequence

from bayes_srm.release.verdict import State
from bayes_srm.report import trends, verdict
from bayes_srm.report.phrases import counted
from bayes_srm.report.schema import Assessed, Project
from bayes_srm.utils.display import number

# The worst comes first. Each has the class of the page's style that colours it.
STATES = {
    "Failed": "fail",
    "Overdue": "fail",
    "Unlikely": "fail",
    "At risk": "untrusted",
    "Not ready": "fail",
    "In doubt": "untrusted",
    "No criteria": "",
    "On course": "",
    "Ready": "pass",
}
LABELS = {state: state.replace("_", " ").capitalize() for state in State} | dict.fromkeys(
    (State.TOO_CLOSE, State.SEEMS_ON_COURSE, State.SEEMS_READY), "In doubt"
)


def failed(name: str, file: str, error: str) -> Project:
    return {
        "name": name,
        "file": file,
        "verdict": "failed",
        "state": "Failed",
        "error": error,
        "source": None,
        "as_of": None,
        "open": None,
        "planned_date": None,
        "chance_met": None,
        "even_chance_time": None,
        "even_chance_date": None,
        "commit_date": None,
        "trustworthy": False,
        "doubt_codes": [],
        "warnings": [],
        "report": None,
        "words": {},
    }


def row(name: str, file: str, summary: Assessed) -> Project:
    release = summary["release"]
    planned = release.get("planned", {})
    even = release.get("ready_by", {}).get("50", {})
    day = verdict.planned_day(summary)
    is_waiting = summary["gate"]["result"] is not None and release["status"] != "met_now"
    return {
        "name": name,
        "file": file,
        "verdict": summary["gate"]["result"],
        "state": LABELS[State(release["state"])],
        "error": None,
        "source": summary["data"]["source"],
        "as_of": (summary["data"]["end_date"] or "")[:10] or None,
        "open": summary["data"]["open"],
        "planned_date": planned.get("date"),
        "chance_met": planned["chance_met"] if day else None,
        "even_chance_time": even.get("time"),
        "even_chance_date": even.get("date"),
        "commit_date": release["commit_date"],
        "trustworthy": summary["trustworthy"],
        "doubt_codes": summary["gate"]["doubt_codes"],
        "warnings": summary["warnings"],
        "report": None,
        "words": {
            "planned": planned.get("date") or day or "",
            "chance": verdict.against(planned["chance_met"], release) if day else "",
            "even": (verdict.ready_by("50", summary) and _dated(even["time"], even["date"], summary)) or "not in sight"
            if is_waiting
            else "",
            "commit": _commit(summary) if is_waiting else "",
            "trend": trends.direction(summary),
        },
    }


def _dated(time: float, date: str | None, summary: Assessed) -> str:
    """Products may be as of different years, so a date is written whole."""
    return date or verdict.review_named(time, summary)


def _commit(summary: Assessed) -> str:
    release = summary["release"]
    has_one = verdict.commit_day(summary)
    return _dated(release["commit_time"] or 0, release["commit_date"], summary) if has_one else "none yet"


def rank(project: Project) -> tuple[int, float, float]:
    """Within a state, the lower chance comes first, and then the later date."""
    chance = 1.0 if project["chance_met"] is None else project["chance_met"]
    return list(STATES).index(project["state"]), chance, -(project["even_chance_time"] or 0) or math.inf


def headline(projects: Sequence[Project]) -> str:
    counts = Counter(project["state"] for project in projects)
    states = ", ".join(f"{count} {state.lower()}" for state, count in counts.items())
    return f"{counted(len(projects), 'products')}: {states.replace('no criteria', 'without criteria')}."


def table(projects: Sequence[Project]) -> verdict.Table:
    """Only the columns in which some product has something."""
    phrases = {
        "Planned": "planned",
        "Its chance": "chance",
        "Even chance by": "even",
        "Commit to": "commit",
        "Trend": "trend",
    }
    columns = {
        "Product": [each["name"] for each in projects],
        "Open bugs": ["" if each["open"] is None else number(each["open"], 9) for each in projects],
        **{heading: [each["words"].get(key, "") for each in projects] for heading, key in phrases.items()},
        "As of": [each["as_of"] or "" for each in projects],
        "State": [each["state"] + " *" * _is_doubted(each) for each in projects],
    }
    shown = {heading: cells for heading, cells in columns.items() if any(cells)}
    return list(shown), [list(cells) for cells in zip(*shown.values(), strict=True)]


def _is_doubted(project: Project) -> bool:
    return bool(project["doubt_codes"]) or not (project["trustworthy"] or project["error"])


def remarks(projects: Sequence[Project]) -> list[str]:
    """Why a product failed, and what is in doubt."""
    lines = [f"{each['name']} failed. {each['error']}" for each in projects if each["error"]]
    for each in filter(_is_doubted, projects):
        codes = dict.fromkeys([*each["doubt_codes"], *([] if each["trustworthy"] else ["not-converged"])])
        lines.append(f"* {each['name']} has doubts: {', '.join(codes)}. Its own report explains them.")
    return lines
