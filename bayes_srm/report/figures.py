"""The few facts with which the report starts, as large figures."""

from typing import NamedTuple

from bayes_srm.release.verdict import State
from bayes_srm.report import endgame, phrases, verdict, wording
from bayes_srm.report.schema import Assessed
from bayes_srm.report.verdict import COLOURS
from bayes_srm.utils.display import number

STATE_CLASSES = {verdict.MET: "pass", verdict.NOT_MET: "fail", verdict.IN_DOUBT: "untrusted"}


class KeyFigure(NamedTuple):
    label: str
    figure: str
    remark: str
    state: str = ""  # a class of the page's style


def key_figures(summary: Assessed) -> list[KeyFigure]:
    found = _of_the_release(summary) if summary["gate"]["result"] else _of_the_forecast(summary)
    if "endgame" in summary and not summary["endgame"]["firm"]:
        median, lower, upper = endgame.ship_dates(summary)
        found.append(KeyFigure("Likely to ship around", median, f"90% sure of {lower} to {upper}."))
    return found


def _of_the_release(summary: Assessed) -> list[KeyFigure]:
    release, found = summary["release"], []
    if day := verdict.planned_day(summary):
        chance, asked = release["planned"]["chance_met"], release["criteria"]["probability"]
        state = COLOURS[State(release["state"])]
        found.append(
            KeyFigure(
                f"Chance that all criteria hold on {day}",
                verdict.against(chance, release),
                f"You ask for {100 * asked:g}%.",
                state,
            )
        )
    if release["status"] == "met_now":
        return found + _of_the_forecast(summary)
    commit = verdict.commit_day(summary)
    wanted = f"{100 * release['criteria']['probability']:g}%"
    remark = f"All criteria hold then with a chance of {wanted}." if commit else f"No date has a chance of {wanted}."
    found.append(KeyFigure("A date to commit to", commit or "None yet", remark))
    every = f"If you check {verdict.every(summary)}."
    for percentage, label in (("50", "Even chance of being ready by"), ("85", "85% chance of being ready by")):
        day = verdict.ready_by(percentage, summary)
        found.append(
            KeyFigure(label, day or "Not in sight", every if day else f"Not within {verdict.searched(summary)}.")
        )
    return found


def _of_the_forecast(summary: Assessed) -> list[KeyFigure]:
    horizon, ranges = verdict.duration("horizon", summary), {}
    if wording.has_tested_horizon(summary):
        ranges[f"New {phrases.found(summary['data'])} in {horizon}"] = summary["forecast"]["new_failures"]
        ranges |= {f"Open bugs after {horizon}": summary["backlog"]["open_at_horizon"]} if "backlog" in summary else {}
    return [
        KeyFigure(label, number(each["median"]), f"90% sure of {number(each['lower'])} to {number(each['upper'])}.")
        for label, each in ranges.items()
    ]
