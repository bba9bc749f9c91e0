"""A track record as a value: each replay beside what happened, their scores, and the sentence that sums them up."""

from collections.abc import Sequence
from datetime import date, timedelta
from typing import Any, NamedTuple

import numpy as np
from scipy.special import bdtr

from bayes_srm.models.endgame.counts import DAYS_A_WEEK
from bayes_srm.utils.intervals import LEVEL, Interval

# The sentence is about the first of these that has any replay.
LEADS_IN_WORDS = {4: "Four weeks out", 1: "One week out", 8: "Eight weeks out"}
UNLUCKY = 0.05  # honest ranges would hold so seldom with less than this probability


class Prediction(NamedTuple):
    """One forecaster's word on a release. Each error is the CRPS of log(1 + value)."""

    ships: Interval  # in days from then
    open: Interval  # at the end of the day on which it ships
    chance_met: float | None
    ships_error: float
    open_error: float


class ScoredReplay(NamedTuple):
    file: str
    name: str
    weeks_before: int
    shipped: str
    open_then: int
    open_when_shipped: int
    criteria_held: bool | None
    converged: bool
    ours: Prediction
    agile: Prediction

    @property
    def days_left(self) -> int:
        return round(DAYS_A_WEEK * self.weeks_before)

    def day_after(self, days: float) -> str:
        """Give the date that lies so many days after that of the forecast."""
        return (date.fromisoformat(self.shipped) + timedelta(days=days - self.days_left)).isoformat()

    def ships_held(self, said: Prediction) -> bool:
        return said.ships.lower <= self.days_left <= said.ships.upper

    def open_held(self, said: Prediction) -> bool:
        return said.open.lower <= self.open_when_shipped <= said.open.upper

    def record(self) -> dict[str, Any]:
        """Give the row of the JSON."""

        def described(said: Prediction) -> dict[str, Any]:
            return said._asdict() | {
                "ships": said.ships._asdict(),
                "ship_dates": {end: self.day_after(days) for end, days in said.ships._asdict().items()},
                "ships_held": self.ships_held(said),
                "open": said.open._asdict(),
                "open_held": self.open_held(said),
            }

        facts = {name: value for name, value in self._asdict().items() if name != "ours"}
        return facts | {"as_of": self.day_after(0), **described(self.ours), "agile": described(self.agile)}

    @classmethod
    def of(cls, record: dict[str, Any]) -> "ScoredReplay":
        """Read what `record` gave."""

        def prediction(part: dict[str, Any]) -> Prediction:
            rest = [part[name] for name in Prediction._fields[2:]]
            return Prediction(Interval(**part["ships"]), Interval(**part["open"]), *rest)

        facts = {name: record[name] for name in cls._fields[:-2]}
        return cls(**facts, ours=prediction(record), agile=prediction(record["agile"]))


class Score(NamedTuple):
    """How some replays fared. An error is a ratio to the agile tools', so below 1 is better."""

    cases: int
    ships_held: int
    days_off: float  # the median miss of the likeliest date
    days_late: float  # the median of that date less the real one
    ships_error: float
    open_held: int
    open_error: float
    agile_ships_held: int
    agile_days_off: float

    @property
    def held_too_seldom(self) -> bool:
        return bool(bdtr(self.ships_held, self.cases, LEVEL) < UNLUCKY)

    @classmethod
    def of(cls, rows: Sequence[ScoredReplay]) -> "Score":
        misses = np.array([[row.ours.ships.median, row.agile.ships.median] for row in rows])
        misses = misses - [[row.days_left] for row in rows]

        def ratio(name: str) -> float:
            ours, agile = (sum(getattr(getattr(row, who), name) for row in rows) for who in ("ours", "agile"))
            return ours / agile if agile else np.inf if ours else 1.0

        return cls(
            cases=len(rows),
            ships_held=sum(row.ships_held(row.ours) for row in rows),
            days_off=float(np.median(np.abs(misses[:, 0]))),
            days_late=float(np.median(misses[:, 0])),
            ships_error=ratio("ships_error"),
            open_held=sum(row.open_held(row.ours) for row in rows),
            open_error=ratio("open_error"),
            agile_ships_held=sum(row.ships_held(row.agile) for row in rows),
            agile_days_off=float(np.median(np.abs(misses[:, 1]))),
        )


class TrackRecord(NamedTuple):
    rows: list[ScoredReplay]  # the oldest release first
    warnings: list[str]
    seed: int
    limits: str  # those that the chances are of

    @property
    def scores(self) -> dict[int, Score]:
        """The scores for each number of weeks before shipping, the most first."""
        leads = sorted({row.weeks_before for row in self.rows}, reverse=True)
        return {weeks: Score.of([row for row in self.rows if row.weeks_before == weeks]) for weeks in leads}

    @property
    def _lead(self) -> int:
        return next(weeks for weeks in LEADS_IN_WORDS if weeks in self.scores)

    @property
    def faults(self) -> list[str]:
        """The ways in which the record is bad, if it is."""
        if not self.rows:
            return []
        score = self.scores[self._lead]
        found = {
            "the ranges were too narrow": score.held_too_seldom,
            "the miss was longer than the time left": score.days_off > DAYS_A_WEEK * self._lead,
            "the agile tools' Monte Carlo did better": score.ships_error > 1,
        }
        return [fault for fault, is_found in found.items() if is_found]

    @property
    def sentence(self) -> str:
        if not self.rows:
            return "No shipped release could be replayed."
        score = self.scores[self._lead]
        held = f"{score.ships_held} of {score.cases} range{'s' * (score.cases > 1)} for the shipping date held"
        said = f"{LEADS_IN_WORDS[self._lead]}, {held}, and the date given was {_miss(score)}."
        if self.faults:
            said += f" That is a poor record, for {' and '.join(self.faults)}. Do not rely on these dates."
        for weeks, other in self.scores.items():
            if weeks != self._lead and other.held_too_seldom:
                said += f" {LEADS_IN_WORDS[weeks]}, only {other.ships_held} of {other.cases} held."
        unconverged = sum(not row.converged for row in self.rows)
        return f"{said} The sampler did not converge in {unconverged} of the replays." if unconverged else said

    def without_chances(self) -> "TrackRecord":
        """Give the record for other criteria than it was made with."""

        def stripped(row: ScoredReplay) -> ScoredReplay:
            ours, agile = (said._replace(chance_met=None) for said in (row.ours, row.agile))
            return row._replace(criteria_held=None, ours=ours, agile=agile)

        return self._replace(rows=list(map(stripped, self.rows)))


def _miss(score: Score) -> str:
    days = round(score.days_off)
    if not days:
        return "typically right"
    has_a_side = abs(score.days_late) >= 0.75 * score.days_off
    side = "off" if not has_a_side else "too late" if score.days_late > 0 else "too early"
    return f"typically {days} day{'s' * (days > 1)} {side}"
