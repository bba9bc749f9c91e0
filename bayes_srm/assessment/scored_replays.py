"""A track record as a value: each replay beside what happened, their scores, and the sentence that sums them up."""

from collections.abc import Sequence
from dataclasses import fields, replace
from typing import Any, NamedTuple

import numpy as np
from scipy.special import bdtr

from bayes_srm.models.endgame.counts import DAYS_A_WEEK
from bayes_srm.utils.intervals import LEVEL, DateInterval, Interval
from bayes_srm.utils.plain_data import inline, record

# The sentence is about the first of these that has any replay.
LEADS_IN_WORDS = {4: "Four weeks out", 1: "One week out", 8: "Eight weeks out"}
UNLUCKY = 0.05  # honest ranges would hold so seldom with less than this probability


class Prediction(NamedTuple):
    """One forecaster's word on a release, and how it fared."""

    ships: Interval  # the days until it ships
    ship_dates: DateInterval  # the same as dates
    ships_held: bool  # whether that range held the real date
    open: Interval  # the bugs that are open at the end of the day on which it ships
    open_held: bool  # whether that range held the real count
    chance_met: float | None  # the chance that the criteria hold as it ships
    ships_error: float  # the CRPS of log(1 + days)
    open_error: float  # the CRPS of log(1 + count)

    @classmethod
    def of(cls, plain: dict[str, Any]) -> "Prediction":
        """Read a prediction from its plain data."""
        said = cls(*(plain[name] for name in cls._fields))
        return said._replace(
            ships=Interval(**plain["ships"]),
            ship_dates=DateInterval(**plain["ship_dates"]),
            open=Interval(**plain["open"]),
        )


@record
class ScoredReplay:
    """The forecast of an earlier release, beside what happened."""

    file: str  # the source
    name: str  # the release's name
    weeks_before: int  # how long before it shipped the forecast was made: 8, 4 or 1
    as_of: str  # that day
    open_then: int  # the bugs that were open then
    converged: bool  # whether the sampler converged
    shipped: str  # the day on which it really shipped
    open_when_shipped: int  # the bugs that were really open then
    criteria_held: bool | None  # whether the criteria really held; null if the log cannot show it
    ours: Prediction = inline()
    agile: Prediction  # what the Monte Carlo of the agile tools said

    @property
    def days_left(self) -> int:
        return round(DAYS_A_WEEK * self.weeks_before)

    @classmethod
    def of(cls, plain: dict[str, Any]) -> "ScoredReplay":
        """Read a replay from its plain data."""
        facts = {field.name: plain[field.name] for field in fields(cls) if field.type is not Prediction}
        return cls(**facts, ours=Prediction.of(plain), agile=Prediction.of(plain["agile"]))


class Score(NamedTuple):
    """How some replays fared."""

    cases: int  # how many there are
    ships_held: int  # how many ranges held the shipping date
    days_off: float  # the median miss of the likeliest date
    days_late: float  # the median of that date less the real one
    ships_error: float  # the date's error as a ratio to the agile tools', so that below 1 is better
    open_held: int  # how many ranges held the open bugs
    open_error: float  # that count's error, likewise
    agile_ships_held: int  # how many of the agile tools' ranges held the date
    agile_days_off: float  # their median miss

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
            ships_held=sum(row.ours.ships_held for row in rows),
            days_off=float(np.median(np.abs(misses[:, 0]))),
            days_late=float(np.median(misses[:, 0])),
            ships_error=ratio("ships_error"),
            open_held=sum(row.ours.open_held for row in rows),
            open_error=ratio("open_error"),
            agile_ships_held=sum(row.agile.ships_held for row in rows),
            agile_days_off=float(np.median(np.abs(misses[:, 1]))),
        )


@record
class ScopedScore:
    """The score of some of the replays."""

    file: str | None  # their source; null for all
    weeks_before: int | None  # how long before shipping they were made; null for all
    score: Score = inline()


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
    def all_scores(self) -> list[ScopedScore]:
        """The scores of each number of weeks before shipping, of all together, and of each of several files."""
        scores = [ScopedScore(file=None, weeks_before=weeks, score=score) for weeks, score in self.scores.items()]
        scores.append(ScopedScore(file=None, weeks_before=None, score=Score.of(self.rows)))
        files = dict.fromkeys(row.file for row in self.rows)
        for file in files if len(files) > 1 else ():
            own = [row for row in self.rows if row.file == file]
            scores.append(ScopedScore(file=file, weeks_before=None, score=Score.of(own)))
        return scores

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
            return replace(row, criteria_held=None, ours=ours, agile=agile)

        return self._replace(rows=list(map(stripped, self.rows)))


def _miss(score: Score) -> str:
    days = round(score.days_off)
    if not days:
        return "typically right"
    has_a_side = abs(score.days_late) >= 0.75 * score.days_off
    side = "off" if not has_a_side else "too late" if score.days_late > 0 else "too early"
    return f"typically {days} day{'s' * (days > 1)} {side}"
