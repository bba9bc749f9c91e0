"""The release decision, as frozen values: whether the criteria hold today, and when they will."""

from dataclasses import dataclass
from datetime import date
from typing import NamedTuple

import numpy as np

from bayes_srm.domain.durations import time_ahead
from bayes_srm.domain.log import FailureLog
from bayes_srm.domain.series import SLACK
from bayes_srm.errors import InputError
from bayes_srm.forecast.forecast import Forecast
from bayes_srm.release.cost import CostCurve, Stopping
from bayes_srm.release.criteria import Criteria
from bayes_srm.release.first_passage import FORECAST_LIMITS, FirstPassage, Reviews
from bayes_srm.release.needs import Needs, Remedies
from bayes_srm.release.readiness import Met, Readiness
from bayes_srm.release.today import Today
from bayes_srm.utils.intervals import Interval, interval


class PlannedDate(NamedTuple):
    """How the planned date stands."""

    time: float  # 0 once it has come
    chance_met: float  # that the criteria hold then
    chance_passed: float  # that the gate has passed by then
    date: str | None  # on a calendar
    gone_by: bool  # before the day on which the data end; the probabilities are then that day's
    needs: Needs | None = None  # once advice has been asked for


@dataclass(frozen=True, eq=False, repr=False)
class Decision:
    """What a forecast says of some criteria.

    Every date comes from one of three curves over time: that the criteria hold (`readiness`), that the gate has passed
    (`passage`), and that the release has shipped (`ship_times`).
    """

    forecast: Forecast  # without the bugs that the criteria defer
    criteria: Criteria
    reviews: Reviews
    is_met_today: bool  # by the counts and the forecast, whatever is in doubt
    today: Today | None  # of the limits on failures and intensity
    new_failures: Interval
    met: Met | None
    readiness: Readiness | None
    cost: CostCurve | None
    passage: FirstPassage | None = None
    ship_times: np.ndarray | None = None  # of each path, where the release is driven to a date
    commit_time: float | None = None  # the first day by which it has shipped with the criteria met, as surely as asked
    planned: PlannedDate | None = None
    weights: np.ndarray | None = None  # of the paths, where they are unequal
    remedies: Remedies | None = None
    stopping: Stopping | None = None

    @property
    def log(self) -> FailureLog:
        return self.forecast.log

    @property
    def chance_now(self) -> float | None:
        return float(self.readiness.joint[0]) if self.readiness else None

    @property
    def time_weighed(self) -> float:
        """The planned date, or else the horizon."""
        return self.planned.time if self.planned and self.planned.time else self.forecast.horizon

    @property
    def chance_met(self) -> float | None:
        """The probability that the criteria hold at `time_weighed`."""
        return self.readiness.at(self.time_weighed) if self.readiness else None

    @property
    def ready_time(self) -> float | None:
        """The time at which the criteria have the probability asked for.

        Where the planned date lacks it, a later time is given.
        """
        if self.readiness and self.planned and self.planned.chance_met < self.criteria.probability:
            is_later = self.readiness.times > self.planned.time
            enough = self.readiness.times[is_later & (self.readiness.joint >= self.criteria.probability)]
            if self.time is not None and self.time < self.planned.time:
                return float(enough[0]) if enough.size else None
        return self.time

    @property
    def time(self) -> float | None:
        """The earliest release that meets the limits; None if there are none, or none is within the search."""
        return self.readiness.earliest() if self.readiness else None

    @property
    def least_cost_time(self) -> float | None:
        return self.cost.best if self.cost else None

    @property
    def held_back_by(self) -> str | None:
        """The name of the limit that is most often the last to be met."""
        if self.readiness is None or self.passage is None or self.time == 0:
            return None
        now = {name: self.readiness.probabilities[name][0] for name in self.criteria.forecast_limits}
        held = {name: share for name, share in self.passage.held_by.items() if now or name != FORECAST_LIMITS}
        most = max(held, key=held.__getitem__)
        return min(now, key=now.__getitem__) if most == FORECAST_LIMITS else most

    def __repr__(self) -> str:
        names = ("first_pass", "time", "chance_now", "least_cost_time", "new_failures")
        return f"Decision({', '.join(f'{name}={getattr(self, name)}' for name in names)})"

    @property
    def first_pass(self) -> Interval | None:
        """The time at which the gate will first pass, which is infinite beyond the search."""
        if self.passage is None:
            return None
        times = self.passage.times
        return interval(times, weights=None if self.weights is None else self.weights[: times.size])

    def ready_by(self, probability: float) -> float:
        """The review by which the gate will have passed with that probability; infinite beyond the search."""
        return float(np.quantile(self._passes, probability, method="inverted_cdf"))

    def passes_by(self, time: float | str | date) -> float:
        """Give the probability that the gate has passed by a time. Reviews end with the search.

        Parameters
        ----------
        time : duration or date
            A duration counts from the end of the observation.
        """
        return float(np.mean(self._passes <= time_ahead(time, self.log, "`time`") * SLACK))

    @property
    def ships(self) -> Interval | None:
        """The time at which the release will ship, whether or not it meets the criteria.

        It is None without an endgame.
        """
        return None if self.ship_times is None else interval(self.ship_times)

    def ships_by(self, time: float | str | date) -> float:
        """Give the probability that the release has shipped by a time, whether or not it meets the criteria.

        Parameters
        ----------
        time : duration or date
            A duration counts from the end of the observation.
        """
        if self.ship_times is None:
            raise InputError(
                f"{self.log.source}: only an endgame says when a release ships. Read the tracker with `release` and "
                "`releases`, and leave out `endgame=False` and `crews`."
            )
        return float(np.mean(self.ship_times <= time_ahead(time, self.log, "`time`") * SLACK))

    @property
    def _passes(self) -> np.ndarray:
        if self.passage is None:
            raise InputError("Without criteria there is no gate to pass. Give `criteria`.")
        return self.passage.times
