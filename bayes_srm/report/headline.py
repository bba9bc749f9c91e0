"""The answer that can be said aloud: one chance, and one date from the same curve."""

from bayes_srm.release.verdict import State
from bayes_srm.report.verdict import (
    OVER_A_YEAR,
    UNTESTED,
    against,
    every,
    is_untested,
    planned_day,
    ready_by,
    review_named,
    searched,
    wanted,
)
from bayes_srm.summary.phrases import date_named, day_named
from bayes_srm.summary.schema import Assessed

# The page's controls fill in the same sentences.
STATES = {
    State.READY: "{name} is ready to release.",
    State.SEEMS_READY: "{name} seems to meet the criteria, but the evidence is in doubt.",
    State.TOO_CLOSE: "{name} is too close to call.",
    State.NOT_READY: "{name} is not ready today.",
    State.OVERDUE: "{name} is not ready, and was planned for {day}.",
    State.ON_COURSE: "{name} is not ready yet, but on course: {chance} of being ready on {day}.",
    State.SEEMS_ON_COURSE: "{name} seems on course, but the evidence is in doubt: {chance} of being ready on {day}.",
    State.AT_RISK: "{name} is at risk: {chance} of being ready on {day}.",
    State.UNLIKELY: "{name} is unlikely to make it: {chance} of being ready on {day}.",
}
ENDINGS = {
    "reaches": "The chance reaches your {wanted} on {date}.",
    "unplanned": "The chance of being ready reaches your {wanted} on {date}.",
    "never": "No date within {search} has your {wanted}.",
    "earlier": "The chance has your {wanted} sooner, on {date}, and then falls.",
    "still": "There is {chance} that this still holds on {day}.",
}
# Those that differ where there is no release.
OF_A_BACKLOG = {
    "ready": "The backlog is within its limits today.",
    "seems_ready": "The backlog seems to be within its limits, but the evidence is in doubt.",
    "not_ready": "The backlog is over its limits today.",
    "unplanned": "The chance of being within them reaches your {wanted} on {date}.",
    "never": "At this pace, the chance of being within them does not reach your {wanted} in {search}.",
}
# The class of the page's style for each state, and the terminal's colour.
COLOURS = dict.fromkeys(State, "untrusted") | {
    **dict.fromkeys((State.READY, State.ON_COURSE), "pass"),
    **dict.fromkeys((State.OVERDUE, State.UNLIKELY, State.NOT_READY), "fail"),
    State.NO_CRITERIA: "",
}


def sentences(summary: Assessed) -> dict[str, str]:
    """Give the sentences that the first line is made of, by name. Without dates, a time takes no preposition."""
    found = {str(state): text for state, text in STATES.items()} | ENDINGS
    found |= OF_A_BACKLOG if summary.release.is_continuous else {}
    return found if summary.data.end_date else {name: x.replace(" on {", " {") for name, x in found.items()}


def subject(summary: Assessed) -> str:
    return summary.data.release or "The release"


def a_chance(percentage: str) -> str:
    """Turn "85%" into "an 85% chance", and "under 1%" into "under a 1% chance"."""
    *bound, figure = percentage.split()
    article = "an" if figure.startswith("8") or figure in ("11%", "18%") else "a"
    return " ".join([*bound, article, figure, "chance"])


def planned_day_named(summary: Assessed) -> str | None:
    """Name the planned date, even if it has gone by or is far off."""
    planned = summary.release.planned
    if planned is None:
        return None
    if planned.date:
        return date_named(planned.date, summary.data)
    return day_named(planned.time, summary.data, exactly=True) if planned.time else "now"


def headline(summary: Assessed) -> str:
    release = summary.release
    planned = release.planned
    words = {"name": subject(summary), "wanted": wanted(release), "search": searched(summary)}
    if planned:
        words["day"] = str(planned_day_named(summary))
        words["chance"] = a_chance(against(planned.chance_met, release))
    forms = sentences(summary)
    return " ".join([forms[release.state], *_ending(summary, forms, words)]).format_map(words)


def _ending(summary: Assessed, forms: dict[str, str], words: dict[str, str]) -> list[str]:
    """Choose the sentences that follow the state, and add their date to `words`."""
    release = summary.release
    planned = release.planned
    has_chance = bool(planned_day(summary) and planned and planned.time)
    if release.status == "met_now" or release.state == State.TOO_CLOSE:
        return [forms["still"]] if has_chance and release.status == "met_now" else []
    far = (
        [f"The planned date is {OVER_A_YEAR} away, {UNTESTED}."] if planned and planned.time and not has_chance else []
    )
    time = release.ready_time
    if time is not None and not is_untested(time, summary):
        words["date"] = review_named(time, summary, exactly=True)
        return [*far, forms["reaches" if has_chance else "unplanned"]]
    if has_chance and release.time and not is_untested(release.time, summary):
        words["date"] = day_named(release.time, summary.data, exactly=True)
        return [forms["earlier"]]
    return [*far, forms["never"]]


def on_checking_again(summary: Assessed) -> list[str]:
    """Say when the first review may pass, where no date can be fixed."""
    release = summary.release
    time = release.ready_time
    has_date = time is not None and not is_untested(time, summary)
    even = ready_by("50", summary)
    if has_date or planned_day(summary) or even is None:
        return []
    return [f"If you check {every(summary)}, and ship at the first pass, there is an even chance of that by {even}."]
