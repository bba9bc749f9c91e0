"""The track record in words and tables, for the terminal and the page."""

from collections.abc import Sequence
from datetime import date

from bayes_srm.assessment.question import TESTED_DAYS
from bayes_srm.assessment.scored_replays import Prediction, ScopedScore, ScoredReplay
from bayes_srm.report.blocks import Block, Paragraph
from bayes_srm.report.verdict import Table
from bayes_srm.summary.phrases import MONTHS, counted, percent, spread
from bayes_srm.summary.schema import Assessed

KEY = (
    "A * marks a range that missed, which should happen 1 time in 10. The agile tools draw each week's throughput from "
    "the last twelve. Error is a ratio to theirs, so below 1 is better."
)


def blocks(summary: Assessed) -> list[Block]:
    record = summary.track_record
    if record is None:
        return []
    sentence = record.sentence
    return [Paragraph(f"Track record: {sentence[0].lower()}{sentence[1:]}", "caution" if record.is_poor else "text")]


def _day(text: str) -> str:
    day = date.fromisoformat(text)
    return f"{day.day} {MONTHS[day.month - 1][:3]}"


def _ships(said: Prediction) -> str:
    median, lower, upper = (
        "over a year" if time >= TESTED_DAYS else _day(str(day))
        for time, day in zip(said.ships, said.ship_dates, strict=True)
    )
    dates = lower if lower == upper else f"{median} ({lower} to {upper})"
    return dates + ("" if said.ships_held else " *")


def _open(said: Prediction) -> str:
    return spread(said.open, digits=4) + ("" if said.open_held else " *")


def _chance(said: Prediction) -> str:
    return "-" if said.chance_met is None else percent(said.chance_met)


def tables(rows: Sequence[ScoredReplay]) -> dict[str, Table]:
    """Give a table for each thing that was forecast, by its title."""

    def of(outcome: str, cells: list[list[str]]) -> Table:
        named = [[row.name, str(row.weeks_before), *rest] for row, rest in zip(rows, cells, strict=True)]
        return ["Release", "Weeks out", outcome, "Forecast", "Agile tools"], named

    found = {
        "When it shipped": of(
            "Shipped", [[f"{_day(x.shipped)} {x.shipped[:4]}", _ships(x.ours), _ships(x.agile)] for x in rows]
        ),
        "The bugs that were open as it shipped": of(
            "Open", [[f"{x.open_when_shipped:,}", _open(x.ours), _open(x.agile)] for x in rows]
        ),
    }
    if any(row.ours.chance_met is not None for row in rows):
        held = {True: "yes", False: "no", None: "not known"}
        found["The chance that the criteria held as it shipped"] = of(
            "Held", [[held[x.criteria_held], _chance(x.ours), _chance(x.agile)] for x in rows]
        )
    return found


def scores_table(scores: Sequence[ScopedScore]) -> Table:
    rows = [
        [
            x.file or (f"{counted(x.weeks_before, 'weeks')} out" if x.weeks_before else "All"),
            f"{x.score.ships_held} of {x.score.cases}",
            f"{x.score.days_off:.0f}",
            f"{x.score.ships_error:.2f}",
            f"{x.score.open_held} of {x.score.cases}",
            f"{x.score.open_error:.2f}",
        ]
        for x in scores
    ]
    return ["Replays", "Date held", "Days off", "Date's error", "Open bugs held", "Count's error"], rows
