"""The trend of the outlook: what it was in each of the last weeks, replayed from the log or read from saved results.

Its change is the Theil-Sen slope over the whole span, so that one odd week cannot decide it. It has a direction only if
most pairs of weeks agree with it, as Kendall's tau measures.
"""

import os
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import timedelta
from functools import partial
from itertools import combinations
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from bayes_srm.assessment.assess import assess
from bayes_srm.assessment.changes import criteria_earlier, end_on_clock_of
from bayes_srm.assessment.question import review_interval, tested_range
from bayes_srm.assessment.result import Assessment, load
from bayes_srm.domain.durations import end_of, has_whole_days
from bayes_srm.domain.log import FailureLog, iso_day
from bayes_srm.domain.matching import Match
from bayes_srm.errors import InputError
from bayes_srm.fitting.averaging import Progress
from bayes_srm.release.criteria import Criteria
from bayes_srm.utils.display import Shown, View
from bayes_srm.utils.files import PathLike
from bayes_srm.utils.jobs import Failed, Workers, run_jobs

if TYPE_CHECKING:
    import pandas as pd

Direction = Literal["better", "worse", "steady", "unclear"]
LEAST_TAU = 1 / 3  # two pairs in three agree
MOST_WEEKS = 104
# Chosen by hand: changes that simulation noise cannot explain. It can move a date to the next review.
LEAST_CHANGE = 0.05
LEAST_REVIEWS = 1.5
OUT_OF_SIGHT = 0.1  # a probability that stays below this cannot show a direction
# What these ask of the future, or say of today, did not hold at an earlier time.
OF_TODAY = frozenset(
    ["horizon", "planned_effort", "what_if", "open_bugs", "repair_time", "faults", "plan", "admit", "fix_dates"]
) | {"track_record"}


class Saved(NamedTuple):
    name: str  # of its file
    result: Assessment

    def mismatch(self, log: FailureLog) -> str | None:
        """Give a warning if this result is of another release than the log's."""
        then = self.result.log.bugs.release if self.result.log.bugs else None
        now = log.bugs.release if log.bugs else None
        if then is None or now is None or now.match_cell(then.name) == Match.YES == then.match_cell(now.name):
            return None
        return f"{self.name} is a result of release {then.name}, and not of {now.name}, so it is skipped."


def opened(saved: Iterable[Assessment | PathLike] | PathLike) -> list[Saved]:
    """Open some results. A folder stands for those in it."""
    results = []
    for place, each in enumerate([saved] if isinstance(saved, str | os.PathLike) else saved, 1):
        if isinstance(each, Assessment):
            results.append(Saved(f"Result {place}", each))
            continue
        paths = [os.fspath(each)]
        if os.path.isdir(each):
            paths = [os.path.join(each, name) for name in sorted(os.listdir(each)) if name.endswith(".nc")]
        results += [Saved(path, load(path)) for path in paths]
    return results


def direction_of(times: ArrayLike, values: ArrayLike, noise: float) -> Direction:
    """Say which way `values` move, where higher is better. A change of less than `noise` is none."""
    times = np.asarray(times, float)
    values = np.asarray(values, float)
    if np.ptp(values) < noise:
        return "steady"
    earlier, later = np.array(list(combinations(range(times.size), 2))).T
    slopes = (values[later] - values[earlier]) / (times[later] - times[earlier])
    slopes = slopes[slopes != 0]  # weeks at a floor or a ceiling say nothing of the direction
    change = np.median(slopes) * np.ptp(times)
    if abs(change) >= noise and abs(np.sign(slopes).mean()) >= LEAST_TAU:
        return "better" if change > 0 else "worse"
    return "steady" if np.ptp(values) < 2 * noise else "unclear"


class Week(NamedTuple):
    """The outlook as it stood in one week, by today's criteria and planned date."""

    time: float  # from today, so that a past week's is negative
    date: str | None  # that day
    open: int | None  # the bugs that were open
    is_met: bool  # whether the criteria were met, whatever was in doubt
    chance_met: float | None  # the chance that the criteria hold on today's planned date
    even_chance_time: float  # when the gate has passed with an even chance; infinite if out of sight
    even_chance_date: str | None  # its date
    likely_time: float  # the same with a chance of 85%
    likely_date: str | None  # its date
    converged: bool  # whether the sampler converged
    excess: float  # how many open bugs were over their limits
    ready_time: float  # when the criteria have the chance asked for; infinite if out of sight
    ready_date: str | None  # its date


class Asked(NamedTuple):
    """The setting `trend`. A saved result serves for its own week, which is then not replayed."""

    weeks: int = 0
    saved: Sequence[Saved] = ()


@dataclass(frozen=True, eq=False, repr=False)
class Trend(Shown):
    """The outlook week by week, with today's last. Every week is judged by today's criteria and planned date."""

    rows: list[Week]
    warnings: list[str]
    log: FailureLog  # today's, as are the criteria
    criteria: Criteria

    @property
    def weeks(self) -> "pd.DataFrame":
        import pandas as pd

        return pd.DataFrame(self.rows, columns=Week._fields)

    @property
    def judged_by(self) -> str:
        """The column of `weeks` that shows the direction best: the first that is in sight."""
        chances = [week.chance_met for week in self.rows if week.chance_met is not None]
        is_ahead = len(chances) == len(self.rows) and bool(self.criteria.planned)
        if is_ahead and max(chances) >= OUT_OF_SIGHT:
            return "chance_met"
        if any(week.excess for week in self.rows):
            return "excess"
        return "even_chance_time"

    @property
    def direction(self) -> Direction:
        """Whether the outlook is getting "better" or "worse", or is "steady" or "unclear"."""
        if len(self.rows) < 2:
            return "unclear"
        times = [week.time for week in self.rows]
        values = np.array([getattr(week, self.judged_by) for week in self.rows], float)
        if self.judged_by == "chance_met":
            return direction_of(times, values, LEAST_CHANGE)
        if self.judged_by == "excess":
            return direction_of(times, -values, max(np.sqrt(values.mean()), 1))
        if np.isinf(values).all():
            return "unclear"
        values[[week.is_met for week in self.rows]] = times[0]
        out_of_sight = float(self.criteria.search or 0)
        return direction_of(
            times, -values.clip(max=out_of_sight), LEAST_REVIEWS * float(self.criteria.review_every or 0)
        )

    def _view(self) -> View:
        return View(f"The outlook, week by week: {self.direction}", self.weeks.set_index("time"), self.warnings)


def trend(
    source: FailureLog | Iterable[Assessment | PathLike],
    weeks: int = 8,
    *,
    progress: Progress = lambda step: None,
    **settings: Any,
) -> Trend:
    """Show how the likely date, and the probability of the planned date, have moved from week to week.

    Parameters
    ----------
    source : FailureLog, or a sequence of assessments or paths
        A log is assessed as it stood in each week. Of saved results, the latest gives the criteria for all.
    weeks : int
        How many to replay, before today. On a log without a calendar, a week is a twentieth of its length.
    progress : callable, optional
        Is told of each step, in words.
    **settings
        For a log, they go to `assess`, and must hold `criteria`.

    Returns
    -------
    Trend
        With `weeks`, a DataFrame, `direction` and `warnings`. `write_report` and `plot` take it.

    Examples
    --------
    >>> log = srm.read("example:tracker")
    >>> srm.trend(log, 1, criteria={"max_open": 12}, models=["constant"], seed=1).weeks["date"].tolist()
    ['2024-12-29', '2025-01-05']
    """
    if isinstance(source, FailureLog):
        check_weeks(weeks)
        return trend_of(assess(source, **settings), Asked(weeks), settings, progress)
    if settings:
        raise InputError(f"`{next(iter(settings))}` is for a log. Saved results keep their own settings: leave it out.")
    results = opened(source)
    if not results:
        raise InputError("A trend needs a log, or at least one saved result.")
    latest = max((each.result for each in results), key=lambda each: (str(each.log.date(each.log.end)), each.log.end))
    return trend_of(latest, Asked(0, results), {}, progress)


def check_weeks(weeks: object) -> None:
    if isinstance(weeks, bool) or not isinstance(weeks, int) or not 1 <= weeks <= MOST_WEEKS:
        raise InputError(f"`trend` {weeks!r}: give a number of weeks from 1 to {MOST_WEEKS}, or saved results.")


def asked_for(written: Any) -> Asked | None:
    """Read the setting `trend`: a number of weeks to replay, the results in some files and folders, or both."""
    listed = written if isinstance(written, list | tuple) else [] if written is None else [written]
    numbers = [str(each) for each in listed if re.fullmatch(r"[-+]?\d+(?:\.\d+)?w?|True|False", str(each))]
    weeks = 0
    if numbers:
        is_whole = len(numbers) == 1 and numbers[0].removesuffix("w").isdecimal()
        check_weeks(int(numbers[0].removesuffix("w")) if is_whole else " ".join(numbers))
        weeks = int(numbers[0].removesuffix("w"))
    return Asked(weeks, opened([each for each in listed if str(each) not in numbers])) if listed else None


def trend_of(today: Assessment, asked: Asked, settings: Mapping[str, Any], progress: Progress) -> Trend:
    """Work out the trend up to `today`. `settings` are the arguments with which `assess` gave it."""
    _check_criteria(today)
    rows, warnings = _saved_weeks(today, asked.saved, progress)
    if asked.weeks:
        earlier, more = _logs_to_replay(today, asked.weeks, rows)
        warnings += more
        jobs = [_replay_job(today, then, settings) for then in earlier]
        for count, (_, week) in enumerate(run_jobs(enumerate(jobs), Workers(), len(jobs) > 1), 1):
            progress(f"Replayed week {count} of {len(jobs)}")
            if isinstance(week, Failed):
                warnings.append(f"The trend lacks a week. {week.message}")
            else:
                rows.append(week)
    elif not rows:
        warnings.append("No saved result of this release is older than today's, so there is no trend yet.")
    rows.sort(key=lambda week: week.time)
    return Trend([*rows, _week(today, 0.0)], list(dict.fromkeys(warnings)), today.log, today.criteria)


def _cuts(log: FailureLog, weeks: int) -> np.ndarray:
    """Give the time at which each earlier week ends. On a calendar it ends with a day, as it would with `end`."""
    if not has_whole_days(log) or log.counts is not None:
        return log.end - review_interval(log) * np.arange(1, weeks + 1)
    return np.array([log.time_of(end_of(log.today - timedelta(weeks=back))) for back in range(1, weeks + 1)])


def _logs_to_replay(
    today: Assessment, weeks: int, known: list[Week]
) -> tuple[list[tuple[float, FailureLog]], list[str]]:
    """Give how long ago each week was that is not `known`, with its log, and warnings."""
    log = today.log
    cuts = _cuts(log, weeks)
    half_a_week = review_interval(log) / 2
    wanted = [cut for cut in cuts if all(abs(log.end + week.time - cut) > half_a_week for week in known)]
    first = 0 if log.counts is None else log.times[0]
    # Counts may come less often than weekly, and then several cuts give one log.
    ends = [log.until(cut).end for cut in wanted if cut > 0 and cut >= first]
    as_it_stood = {end: log.as_of(end) for end in ends}
    warnings = _hindsight(today, wanted[-1]) if wanted else []
    if sum(as_it_stood[end].failures > 0 for end in ends) < len(wanted):
        warnings.append(f"The trend cannot go back {weeks} weeks, for there was nothing to count then.")
    return [(log.end - end, then) for end, then in as_it_stood.items() if then.failures], warnings


def _replay_job(
    today: Assessment, earlier: tuple[float, FailureLog], settings: Mapping[str, Any]
) -> Callable[[], Week]:
    elapsed, then = earlier
    lasting = {name: value for name, value in settings.items() if name not in (*OF_TODAY, "log")}
    lasting |= {"criteria": criteria_earlier(today, elapsed), "seed": today.seed}
    return partial(_replayed_week, then, lasting, elapsed)


def _replayed_week(then: FailureLog, settings: Mapping[str, Any], elapsed: float) -> Week:
    return _week(assess(then, **settings), elapsed)


def _saved_weeks(today: Assessment, earlier: Iterable[Saved], progress: Progress) -> tuple[list[Week], list[str]]:
    """Read the weeks of a trend from saved results.

    Of several results that end at one time, today's or else the last is taken.
    """
    rows = {}
    warnings = []
    for saved in earlier:
        progress(f"Asking {saved.name}")
        mismatch = saved.mismatch(today.log)
        if mismatch:
            warnings.append(mismatch)
            continue
        result = saved.result
        elapsed = today.log.end - end_on_clock_of(result.log, today.log)
        if elapsed <= 1e-9 * today.log.end:
            continue
        criteria = criteria_earlier(today, elapsed)
        rows[elapsed] = _week(result.ask(criteria=criteria, endgame=today.asked.endgame, what_if=(), admit=()), elapsed)
        if None not in (result.log.filters, today.log.filters) and result.log.filters != today.log.filters:
            warnings.append("Some results of the trend were read with other filters, so they are not like for like.")
    return list(rows.values()), warnings


def _check_criteria(today: Assessment) -> None:
    if not today.criteria.has_limits:
        raise InputError("`trend` needs criteria to follow: `max_failures` with `mission`, or `max_open`.")


def _week(result: Assessment, elapsed: float) -> Week:
    """Work out one week of a trend. That is a small part of a whole decision."""
    log = result.log
    decision = result.decision
    ready_time = np.inf if decision.ready_time is None else decision.ready_time
    times = np.array([decision.ready_by(0.5), decision.ready_by(0.85), ready_time])
    even, likely, ready = np.where(times > tested_range(log), np.inf, times).tolist()
    return Week(
        time=0.0 - elapsed,
        date=iso_day(log, log.end),
        open=log.open,
        is_met=decision.is_met_today,
        chance_met=decision.planned and decision.planned.chance_met,
        even_chance_time=even - elapsed,
        even_chance_date=iso_day(log, log.end + even),
        likely_time=likely - elapsed,
        likely_date=iso_day(log, log.end + likely),
        converged=result.trustworthy,
        excess=sum(result.criteria.limits[name].excess(log, count) for name, count in result.open_counts.items()),
        ready_time=ready - elapsed,
        ready_date=iso_day(log, log.end + ready),
    )


def _hindsight(today: Assessment, earliest: float) -> list[str]:
    """A warning, where the bugs that count are chosen by cells whose past values are not known."""
    bugs = today.log.bugs
    if bugs is None or not (bugs.filters or today.criteria.scopes):
        return []
    if bugs.history and (bugs.history.since is None or bugs.history.since <= earliest):
        return []
    return ["The trend gives each bug today's priority and version, so it cannot see a deferral. Give `changes`."]
