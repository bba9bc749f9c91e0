"""The result of the main job: its answers, how far to trust them, and its saved form."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self, cast

import numpy as np

from bayes_srm.assessment import trust
from bayes_srm.assessment.advice import Remedy, advice
from bayes_srm.assessment.changes import Changes, changes
from bayes_srm.assessment.fitted import FittedModels
from bayes_srm.assessment.groups import GroupForecast, group_forecasts
from bayes_srm.assessment.open_bugs import holding_order, open_bug_columns
from bayes_srm.assessment.question import tested_range
from bayes_srm.assessment.refitting import (
    asked_again,
    with_after_release_fitted,
    with_endgame_refitted,
    with_unknown_refitted,
)
from bayes_srm.assessment.scored_replays import TrackRecord
from bayes_srm.assessment.track_record import limits_in_words
from bayes_srm.domain.durations import day_meant, length_ahead, positive_duration, time_ahead
from bayes_srm.domain.trend import is_slowing
from bayes_srm.doubts import Doubt
from bayes_srm.errors import InputError
from bayes_srm.forecast.failures import Remaining
from bayes_srm.forecast.groups import Members
from bayes_srm.models.base import GrowthModel
from bayes_srm.release.criteria import Criteria
from bayes_srm.release.deciding import decide, with_advice
from bayes_srm.release.decision import Decision
from bayes_srm.release.verdict import State, state, verdict
from bayes_srm.utils.display import Shown, View, number
from bayes_srm.utils.files import PathLike
from bayes_srm.utils.intervals import Interval, interval

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr
    from arviz import InferenceData

Duration = float | str


@dataclass(frozen=True, eq=False, repr=False)
class Assessment(FittedModels, Shown):
    """What `assess` and `load` return. Every answer reads the same 4,000 simulated paths.

    Durations are in the log's unit, or written like "30d", and count from the end of the observation.

    Attributes
    ----------
    status, gate : str
        Whether and when the criteria are met, and the verdict for today.
    doubt_codes, warnings : list of str
        What holds up the gate, and all that a reader should know.
    release, mle_release, what_if_release
        Each has `first_pass`, `passes_by(time)`, `time`, `commit_time`, `chance_now`, `least_cost_time` and
        `new_failures`. For a release that is driven to a date, `release` also has `ships` and `ships_by(time)`.
    backlog, what_if
        Each has `open_now`, `at_horizon()`, `time_to_clear` and an `outlook`; or is None. Of several what-ifs, this
        and `what_if_release` are for the first.
    scenarios : list
        For each what-if: `what_if`, `chance_met`, and a `decision` whose `time` has the probability asked for.
    track_record
        If it was asked for: its `sentence`, its `rows`, and `scores` by the weeks before shipping.
    log, fits, mle_fits, weights, seed
        What the answers rest on.

    Examples
    --------
    >>> result = srm.assess(srm.read("example:ohba"), models=["musa-okumoto"], seed=1)
    >>> bool((result.new_failures("2w") <= result.new_failures("4w")).all())
    True
    """

    @cached_property
    def release(self) -> Decision:
        return with_advice(self.decision)

    @cached_property
    def what_if_release(self) -> Decision | None:
        return self.what_if_decision and with_advice(self.what_if_decision)

    @cached_property
    def advice(self) -> list[Remedy]:
        """What would help the planned date."""
        planned = self.release.planned
        is_in_sight = planned and planned.time <= tested_range(self.log)
        return advice(self, planned.needs) if planned and planned.needs and is_in_sight else []

    @cached_property
    def mle_release(self) -> Decision:
        return with_advice(decide(self.mle_forecast, self.criteria, self.planned_date))

    @property
    def track_record(self) -> TrackRecord | None:
        record = self.replayed
        has_other_limits = record and record.limits != limits_in_words(Criteria.of(self.question.criteria))
        return record.without_chances() if record and has_other_limits else record

    @property
    def is_continuous(self) -> bool:
        """Whether the question is about a tracker's backlog from day to day, and not about the date of a release."""
        criteria = self.criteria
        bugs = self.log.bugs
        if bugs is None or bugs.release or not self.knows_open_groups:
            return False
        asks_for_a_date = criteria.planned is not None or criteria.forecast_limits or criteria.has_costs
        return not asks_for_a_date and bool(criteria.daily_limits or not criteria.has_limits)

    @property
    def status(self) -> str:
        decision = self.decision
        if decision.readiness is None:
            return "no_criteria"
        if decision.time is not None:
            return "later" if decision.time else "met_now"
        only_backlog = all(decision.readiness.earliest(name) is not None for name in self.criteria.forecast_limits)
        return "not_within_horizon" if only_backlog or is_slowing(self.log) else "no_sign_of_growth"

    @property
    def state(self) -> State:
        return state(self.decision, self.gate, self.doubt_codes, self.trustworthy, tested_range(self.log))

    @property
    def horizon_date(self) -> date | None:
        """The day on which the horizon ends, where the log has dates."""
        is_planned = self.question.horizon is None and self.horizon == self.criteria.planned
        written = self.planned_date if is_planned else day_meant(self.question.horizon, self.log)
        moment = self.log.date(self.log.end + self.horizon)
        return written or (moment.date() if moment else None)

    @property
    def horizon_in_words(self) -> str:
        if self.log.working and self.horizon_date:
            return f"{(self.horizon_date - self.log.today).days} days"
        return f"{number(self.horizon, 4)} {self.log.unit}"

    def _from_now(self, written: Duration, name: str) -> float:
        return 0.0 if written == 0 else length_ahead(written, self.log, name)

    def new_failures(self, horizon: Duration | None = None, group: str | None = None) -> np.ndarray:
        """Draw the number of failures to come. Draw i is of the same path in every answer.

        Parameters
        ----------
        horizon : duration, optional
            How far to look; by default the assessment's own.
        group : str, optional
            A value of the column `by`, to count only its failures.
        """
        among = None
        if group is not None:
            if self.log.groups is None:
                raise InputError(f"{self.log.source}: has no groups. Read it with `by`.")
            among = Members(*[self.log.groups.named(group)] * 2)
        length = self.horizon if horizon is None else self._from_now(horizon, "`horizon`")
        return self.forecast.new_failures(length, among)[:, 0]

    def open_at(self, time: Duration | date) -> np.ndarray:
        """Draw the number of bugs that are open at a time, on the paths of `new_failures`.

        Where there are many bugs, only the first paths are followed, and there are fewer draws.

        Parameters
        ----------
        time : duration or date
            A duration counts from the end of the observation.
        """
        if self.backlog is None:
            raise InputError(
                f"{self.log.source}: has no backlog. Use a file with closing times, or give `repair_time`."
            )
        return self.backlog.open_at(time_ahead(time, self.log, "`time`"))[:, 0]

    def open_when_shipped(self) -> np.ndarray:
        """Draw the number of bugs that are open at the end of the day on which the release ships.

        The paths are those of `new_failures`. One that ships after more than a year is counted after a year.
        """
        if self.endgame is None:
            raise InputError(
                f"{self.log.source}: only an endgame says when a release ships. Read the tracker with a `release` that "
                "is still to ship, and leave out `endgame=False` and `crews`."
            )
        return self.forecast.open_at(np.minimum(self.endgame.time_left, tested_range(self.log))[:, None])[:, 0]

    def after_release(self, period: Duration = "30d") -> np.ndarray:
        """Draw the number of bugs that are filed after the release, whichever version they are targeted at.

        Parameters
        ----------
        period : duration
            How long after the release they count.
        """
        if self.forecast.after_release is None:
            raise InputError(
                f"{self.log.source}: is not the log of a version that bugs are targeted at. Read the tracker with "
                "such a `release`, or ask for `new_failures`."
            )
        return self.forecast.after_release.count(positive_duration(period, self.log.unit, "`period`"))

    def intensity(self, after: Duration = 0) -> np.ndarray:
        """Draw the failures for each unit of time.

        Parameters
        ----------
        after : duration
            How long from now.
        """
        return self.forecast.intensity(self._from_now(after, "`after`"))[:, 0]

    def reliability(self, mission: Duration, after: Duration = 0) -> float:
        """Give the probability of no failure in the field.

        Parameters
        ----------
        mission : duration
            How long the software is used.
        after : duration
            How long testing goes on first.
        """
        release = self._from_now(after, "`after`")
        use = positive_duration(mission, self.log.unit, "`mission`") * self.criteria.field_use if mission else 0.0
        return self.forecast.reliability(release, use)

    def time_to_next_failure(self) -> np.ndarray:
        """Draw the time until the next failure; infinite where none comes within a hundred observed periods."""
        return self.forecast.time_to_next_failure()

    def remaining_faults(self) -> Remaining:
        """Give `draws` of the faults left under the models in which they run out, and the `weight` of those models."""
        return self.forecast.failures.remaining()

    @property
    def total_is_bounded(self) -> bool:
        return bool(self.weights @ [fit.total_is_bounded for fit in self.fits] > 0.95)

    @property
    def trustworthy(self) -> bool:
        return trust.converged(self)

    @cached_property
    def _raised(self) -> list[Doubt]:
        return trust.doubts(self)

    @property
    def doubts(self) -> list[Doubt]:
        """The doubts that bear on the criteria, and that nobody has accepted."""
        return [d for d in self._raised if d.undermines(self.criteria.evidence) and d.code not in self.asked.accept]

    @property
    def doubt_codes(self) -> list[str]:
        return list(dict.fromkeys(doubt.code for doubt in self.doubts))

    @property
    def accepted(self) -> list[Doubt]:
        return [doubt for doubt in self._raised if doubt.code in self.asked.accept]

    @cached_property
    def warnings(self) -> list[str]:
        of_replays = self.replayed.warnings if self.replayed else []
        found = [*map(str, self._raised), *self.log.warnings, *self.notes, *trust.caveats(self), *of_replays]
        return list(dict.fromkeys(found))

    @property
    def gate(self) -> str:
        """The gate's verdict today: "pass" or "fail", but "untrusted" for a pass that is in doubt."""
        if not self.criteria.has_limits:
            return "fail"
        counts = [(count.known, self.criteria.limits[name].bound) for name, count in self.open_counts.items()]
        today = self.decision.today
        return verdict(counts, today.probability if today else 1.0, self.criteria.probability, self.doubt_codes)

    def ask(self, **changes: Any) -> Self:
        """Put another question to the same failure paths. The answer is the one that `assess` would have given.

        Where a limit on open bugs names other bugs than before, the repair times and the endgame are fitted again.

        Parameters
        ----------
        **changes
            Any of `horizon`, `criteria`, `planned_effort`, `what_if`, `all_but`, `faults`, `accept`, `plan`,
            `anonymous`, `endgame`, `admit` and `fix_dates`, as in `assess`.
        """
        return asked_again(self, **changes)

    @cached_property
    def groups(self) -> list[GroupForecast]:
        """The forecast of each group of a log that was read with `by`, the riskiest first."""
        return group_forecasts(self)

    def open_bugs(self, when: float | str | date | None = None) -> "pd.DataFrame":
        """List the bugs that are open today, with those that hold the release first.

        Parameters
        ----------
        when : duration or date, optional
            The time by which `chance_closed` applies. By default it is the planned date, or else the horizon.

        Returns
        -------
        pandas.DataFrame
            With `key`, `age`, `chance_closed` and `limits` (the names of those that count the bug), and whichever of
            `title`, `link`, `priority`, `assignee` and `days_since_change` the export has. In an endgame there is
            `chance_deferred` too. The index numbers the bugs from the oldest.

        Examples
        --------
        >>> srm.assess(srm.read("example:tracker"), seed=1).open_bugs("30d").columns.tolist()
        ['key', 'priority', 'age', 'chance_closed', 'limits']
        """
        import pandas as pd

        if not self.lists_open_bugs:
            raise InputError(f"{self.log.source}: does not say which bugs are open. Use an export with closing times.")
        time = None if when is None else time_ahead(when, self.log, "`when`")
        columns = self._bug_columns if time is None else open_bug_columns(self, time)
        return pd.DataFrame(columns).iloc[holding_order(self.release, self.open_counts, columns)]

    @cached_property
    def _bug_columns(self) -> dict[str, list[Any]]:
        return open_bug_columns(self, cast(float, self.criteria.planned or self.horizon))

    @property
    def open_bug_records(self) -> list[dict[str, Any]]:
        """The rows of `open_bugs()`. They need no pandas, which is slow to import."""
        columns = self._bug_columns
        order = holding_order(self.release, self.open_counts, columns)
        return [{name: values[row] for name, values in columns.items()} for row in order.tolist()]

    @property
    def trace(self) -> "xr.DataTree":
        """The trace of the heaviest model. Each of `fits` has its own."""
        return self.fits[0].trace

    def to_arviz(self) -> "xr.DataTree | InferenceData":
        """Give `trace`, as the installed ArviZ wants it."""
        return self.fits[0].to_arviz()

    def bands(self, name: str) -> "pd.DataFrame":
        """Give the numbers behind a plot.

        Parameters
        ----------
        name : str
            Such as "failures" or "open". docs/python.md lists them all.
        """
        from bayes_srm.assessment.bands import band_table

        if name not in self._band_tables:
            self._band_tables[name] = band_table(self, name)
        return self._band_tables[name].copy()

    @cached_property
    def _band_tables(self) -> dict[str, "pd.DataFrame"]:
        return {}

    def since(self, old: FittedModels) -> Changes:
        """Say what came since an earlier assessment, against what it forecast, and what has moved.

        Parameters
        ----------
        old : Assessment
            Of the same project.
        """
        if not isinstance(old, FittedModels):
            raise InputError("`since` takes an assessment. Open a saved one with bayes_srm.load first.")
        return changes(old, self)

    def save(self, path: PathLike) -> None:
        """Write draws, data and settings to one netCDF file, for `load`.

        Parameters
        ----------
        path : path
            An older file is replaced only when the new one is complete.
        """
        from bayes_srm.assessment.saving import save

        save(self, path)

    def summary(self) -> "pd.DataFrame":
        """The main forecasts, each with its 90% interval."""
        import pandas as pd

        ahead = self.horizon_in_words
        rows = {
            f"failures in the next {ahead}": self.decision.new_failures,
            "intensity now": interval(self.intensity()),
        }
        if self.backlog:
            rows[f"bugs open after {ahead}"] = self.backlog.at_horizon()
        if self.backlog and self.endgame and self.endgame.fit.model.expects_deferrals:
            rows[f"bugs fixed in {ahead}"] = self.backlog.at_horizon("fixed")
            rows[f"bugs deferred in {ahead}"] = self.backlog.at_horizon("deferred")
        if self.release.ships:
            rows["time until it ships"] = self.release.ships
        if first_pass := self.release.first_pass:
            rows["time until the gate first passes"] = first_pass
        if self.release.cost:
            best = self.release.least_cost_time
            rows["release time of least cost"] = Interval(np.inf if best is None else best, np.nan, np.nan)
            rows["best release time, with hindsight"] = self.release.cost.optimum
        return pd.DataFrame(list(rows.values()), index=list(rows))

    def _view(self) -> View:
        wait = (
            f"; a date fixed today would be after {number(time, 2)} {self.log.unit}"
            if (time := self.release.time)
            else ""
        )
        status = "seems met, but is in doubt" if self.status == "met_now" and self.doubts else self.status
        release = [f"Release: {status.replace('_', ' ')}{wait}."] if self.criteria.has_limits else []
        return View(f"Assessment of {self.log.source!r} (90% intervals)", self.summary(), release + self.warnings)


def load(path: PathLike, curves: Sequence[GrowthModel] | GrowthModel = ()) -> Assessment:
    """Open a saved assessment. Nothing in the file is run.

    Its draws are used as they are. A model that the package no longer has is fitted again from the file's data.

    Parameters
    ----------
    path : path
        Written by `Assessment.save`.
    curves : sequence, optional
        The curves of your own that it was made with.

    Returns
    -------
    Assessment
        With the same paths as when it was saved.

    Examples
    --------
    >>> srm.assess(srm.read("example:ohba"), models=["constant"], seed=1).save("result.nc")
    >>> srm.load("result.nc").ask(horizon="14d").horizon
    2.0
    """
    from bayes_srm.assessment.saving import restore

    restored = restore(Assessment, path, [curves] if isinstance(curves, GrowthModel) else curves)
    return with_unknown_refitted(with_after_release_fitted(with_endgame_refitted(restored)))
