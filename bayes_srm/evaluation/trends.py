"""The trend of the outlook: what it was in each of the last weeks, replayed from the log or read from saved results."""

import os
import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple, cast

import numpy as np

from bayes_srm.assessment.assess import assess
from bayes_srm.assessment.changes import criteria_earlier, end_on_clock_of
from bayes_srm.assessment.question import review_interval, tested_range
from bayes_srm.assessment.result import Assessment, load
from bayes_srm.domain.log import FailureLog, iso_day
from bayes_srm.errors import InferenceError, InputError
from bayes_srm.evaluation.executors import executor_for
from bayes_srm.fitting.averaging import Progress
from bayes_srm.release.criteria import Criteria
from bayes_srm.utils.display import Shown, View
from bayes_srm.utils.files import PathLike

if TYPE_CHECKING:
    import pandas as pd

MOST_WEEKS = 104
# What these ask of the future, or say of today, did not hold at an earlier time.
OF_TODAY = frozenset(
    ["horizon", "planned_effort", "what_if", "open_bugs", "repair_time", "faults", "plan", "admit", "fix_dates"]
)


class Week(NamedTuple):
    """Times count from the end of today's observation, so that of a past week is negative."""

    time: float
    date: str | None
    open: int | None
    is_met: bool  # by the counts and the forecast, whatever was in doubt
    chance_met: float | None  # of today's planned date
    even_chance_time: float  # of being ready; infinite where that was out of sight
    even_chance_date: str | None
    likely_time: float  # with a chance of 85%
    likely_date: str | None
    converged: bool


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

    def _view(self) -> View:
        return View("The outlook, week by week", self.weeks.set_index("time"), self.warnings)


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
        With `weeks`, a DataFrame, and `warnings`. `write_report` and `plot` take it.

    Examples
    --------
    >>> log = srm.read("example:tracker")
    >>> srm.trend(log, 1, criteria={"max_open": 12}, models=["constant"], seed=1).weeks["date"].tolist()
    ['2024-12-29', '2025-01-05']
    """
    if isinstance(source, FailureLog):
        check_weeks(weeks)
        return replayed_trend(assess(source, **settings), weeks, settings, progress)
    if settings:
        raise InputError(f"`{next(iter(settings))}` is for a log. Saved results keep their own settings: leave it out.")
    results = opened(source)
    if not results:
        raise InputError("A trend needs a log, or at least one saved result.")
    latest = max(results, key=lambda each: (str(each.log.date(each.log.end)), each.log.end))
    return saved_trend(latest, results, progress)


def check_weeks(weeks: object) -> None:
    if isinstance(weeks, bool) or not isinstance(weeks, int) or not 1 <= weeks <= MOST_WEEKS:
        raise InputError(f"`trend` {weeks!r}: give a number of weeks from 1 to {MOST_WEEKS}, or saved results.")


def asked_for(written: Any) -> int | list[Assessment] | None:
    """The setting `trend`: a number of weeks to replay, or the results in some files and folders."""
    listed = written if isinstance(written, list | tuple) else [] if written is None else [written]
    if not any(re.fullmatch(r"[-+]?\d+(?:\.\d+)?w?|True|False", str(each)) for each in listed):
        return opened(listed) if listed else None
    is_whole = len(listed) == 1 and str(listed[0]).removesuffix("w").isdecimal()
    weeks = int(str(listed[0]).removesuffix("w")) if is_whole else " ".join(map(str, listed))
    check_weeks(weeks)
    return cast(int, weeks)


def trend_of(
    today: Assessment,
    asked: int | list[Assessment] | None,
    settings: Mapping[str, Any],
    progress: Progress,
    in_parallel: bool = True,
) -> Trend | None:
    """The trend that `asked_for` stands for."""
    if isinstance(asked, int):
        return replayed_trend(today, asked, settings, progress, in_parallel)
    return None if asked is None else saved_trend(today, asked, progress)


def opened(saved: Iterable[Assessment | PathLike] | PathLike) -> list[Assessment]:
    """A folder stands for the results in it."""
    results = []
    for each in [saved] if isinstance(saved, str | os.PathLike) else saved:
        if isinstance(each, Assessment):
            results.append(each)
        elif os.path.isdir(each):
            results += [load(os.path.join(each, name)) for name in sorted(os.listdir(each)) if name.endswith(".nc")]
        else:
            results.append(load(each))
    return results


def replayed_trend(
    today: Assessment, weeks: int, settings: Mapping[str, Any], progress: Progress, in_parallel: bool = True
) -> Trend:
    """`settings` are the arguments with which `assess` gave `today`."""
    _check_criteria(today)
    log = today.log
    cuts = log.end - review_interval(log) * np.arange(1, weeks + 1)
    first = 0 if log.counts is None else log.times[0]
    # Counts may come less often than weekly, and then several cuts give one log.
    as_it_stood = [each for each in map(log.until, cuts[(cuts > 0) & (cuts >= first)]) if each.failures]
    earlier = {each.end: each for each in as_it_stood}
    jobs = [_replay_job(today, then, settings) for then in earlier.values()]
    warnings = _hindsight(today, cuts[-1])
    if len(as_it_stood) < weeks:
        warnings.append(f"The trend cannot go back {weeks} weeks, for there was nothing to count then.")
    rows = []
    with executor_for(None, None, len(jobs) if in_parallel else 1) as pool:
        waits = [pool.submit(job).result if pool else job for job in jobs]
        latest = _week(today, 0.0)
        for back, wait in enumerate(waits, 1):
            progress(f"Replaying week {back} of {len(jobs)}")
            try:
                rows.append(wait())
            except (InputError, InferenceError) as error:
                warnings.append(f"The trend lacks a week. {error}")
    return Trend([*rows[::-1], latest], list(dict.fromkeys(warnings)), log, today.criteria)


def _replay_job(today: Assessment, then: FailureLog, settings: Mapping[str, Any]) -> Callable[[], Week]:
    elapsed = today.log.end - then.end
    lasting = {name: value for name, value in settings.items() if name not in (*OF_TODAY, "log")}
    lasting |= {"criteria": criteria_earlier(today, elapsed), "seed": today.seed}
    return partial(_replayed_week, then, lasting, elapsed)


def _replayed_week(then: FailureLog, settings: Mapping[str, Any], elapsed: float) -> Week:
    return _week(assess(then, **settings), elapsed)


def saved_trend(today: Assessment, earlier: Iterable[Assessment], progress: Progress) -> Trend:
    """Of several results that end at one time, today's or else the last is taken."""
    _check_criteria(today)
    rows = {}
    warnings = []
    for place, result in enumerate(earlier, 1):
        progress(f"Asking saved result {place}")
        elapsed = today.log.end - end_on_clock_of(result.log, today.log)
        if elapsed <= 1e-9 * today.log.end:
            continue
        asked = result.ask(criteria=criteria_earlier(today, elapsed), endgame=today.asked.endgame)
        rows[elapsed] = _week(asked, elapsed)
        if None not in (result.log.filters, today.log.filters) and result.log.filters != today.log.filters:
            warnings = ["Some results of the trend were read with other filters, so they are not like for like."]
    if not rows:
        warnings.append("No saved result is older than today's, so there is no trend yet.")
    return Trend([*sorted(rows.values()), _week(today, 0.0)], warnings, today.log, today.criteria)


def _check_criteria(today: Assessment) -> None:
    if not today.criteria.has_limits:
        raise InputError("`trend` needs criteria to follow: `max_failures` with `mission`, or `max_open`.")


def _week(result: Assessment, elapsed: float) -> Week:
    """Only what a trend shows is worked out, which is a small part of a whole decision."""
    log = result.log
    decision = result.decision
    times = np.array([decision.ready_by(0.5), decision.ready_by(0.85)])
    even, likely = np.where(times > tested_range(log), np.inf, times).tolist()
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
    )


def _hindsight(today: Assessment, earliest: float) -> list[str]:
    """A warning, where the bugs that count are chosen by cells whose past values are not known."""
    bugs = today.log.bugs
    if bugs is None or not (bugs.filters or today.criteria.scopes):
        return []
    if bugs.history and (bugs.history.since is None or bugs.history.since <= earliest):
        return []
    return ["The trend gives each bug today's priority and version, so it cannot see a deferral. Give `changes`."]
