"""The track record in words and tables, for the terminal and the page."""

from collections.abc import Sequence
from datetime import date

from bayes_srm.assessment.question import TESTED_DAYS
from bayes_srm.report.blocks import Block, Paragraph
from bayes_srm.report.phrases import MONTHS, counted, percent, spread
from bayes_srm.report.schema import Assessed, Summary
from bayes_srm.report.verdict import Table

KEY = (
    "A * marks a range that missed, which should happen 1 time in 10. The agile tools draw each week's throughput from "
    "the last twelve. Error is a ratio to theirs, so below 1 is better."
)


def blocks(summary: Assessed) -> list[Block]:
    record = summary.get("track_record")
    if record is None:
        return []
    sentence = record["sentence"]
    return [Paragraph(f"Track record: {sentence[0].lower()}{sentence[1:]}", "caution" if record["is_poor"] else "text")]


def _day(text: str) -> str:
    day = date.fromisoformat(text)
    return f"{day.day} {MONTHS[day.month - 1][:3]}"


def _ships(said: Summary) -> str:
    median, lower, upper = (
        "over a year" if said["ships"][end] >= TESTED_DAYS else _day(said["ship_dates"][end])
        for end in ("median", "lower", "upper")
    )
    dates = lower if lower == upper else f"{median} ({lower} to {upper})"
    return dates + ("" if said["ships_held"] else " *")


def _open(said: Summary) -> str:
    return spread(said["open"], digits=4) + ("" if said["open_held"] else " *")


def _chance(said: Summary) -> str:
    return "-" if said["chance_met"] is None else percent(said["chance_met"])


def tables(rows: Sequence[Summary]) -> dict[str, Table]:
    """Give a table for each thing that was forecast, by its title."""

    def of(outcome: str, cells: list[list[str]]) -> Table:
        named = [[row["name"], str(row["weeks_before"]), *rest] for row, rest in zip(rows, cells, strict=True)]
        return ["Release", "Weeks out", outcome, "Forecast", "Agile tools"], named

    found = {
        "When it shipped": of(
            "Shipped", [[f"{_day(x['shipped'])} {x['shipped'][:4]}", _ships(x), _ships(x["agile"])] for x in rows]
        ),
        "The bugs that were open as it shipped": of(
            "Open", [[f"{x['open_when_shipped']:,}", _open(x), _open(x["agile"])] for x in rows]
        ),
    }
    if any(row["chance_met"] is not None for row in rows):
        held = {True: "yes", False: "no", None: "not known"}
        found["The chance that the criteria held as it shipped"] = of(
            "Held", [[held[x["criteria_held"]], _chance(x), _chance(x["agile"])] for x in rows]
        )
    return found


def scores_table(scores: Sequence[Summary]) -> Table:
    rows = [
        [
            x.get("file") or (f"{counted(x['weeks_before'], 'weeks')} out" if x["weeks_before"] else "All"),
            f"{x['ships_held']} of {x['cases']}",
            f"{x['days_off']:.0f}",
            f"{x['ships_error']:.2f}",
            f"{x['open_held']} of {x['cases']}",
            f"{x['open_error']:.2f}",
        ]
        for x in scores
    ]
    return ["Replays", "Date held", "Days off", "Date's error", "Open bugs held", "Count's error"], rows
