"""The endgame's prior, which `benchmarks/priors/endgame_prior.py` learns from public projects."""

import json
from functools import cache
from importlib.resources import files
from typing import Any, NamedTuple

import numpy as np

from bayes_srm.models.endgame.counts import CAUSES

PROCESSES = (*CAUSES, "arrived")


class RatePrior(NamedTuple):
    """The prior of the model in `rates`, whose names it has. Rates are weekly, for a bug of the reference age."""

    log_rate: np.ndarray  # by band and process
    log_rate_scale: np.ndarray
    level_scale: np.ndarray  # by process
    strength_scale: np.ndarray
    effect: np.ndarray  # by feature and cause: each other class of age, and then each level of severity
    effect_scale: np.ndarray
    log_variance: np.ndarray  # of a release's frailty and then of a week's, by process
    variance_scale: np.ndarray
    sweep_log_odds: np.ndarray  # by cause
    sweep_scale: np.ndarray
    sweep_concentration: np.ndarray  # the mean and the standard deviation of its logarithm
    persistence: np.ndarray  # by cause, the correlation of a release's log frailty from one block of weeks to the next

    def with_effects(self, count: int) -> "RatePrior":
        """Add effects for the conditions of limits. They are centred on zero, and as uncertain as a severity's."""
        more = (0, count - len(self.effect)), (0, 0)
        return self._replace(effect=np.pad(self.effect, more), effect_scale=np.pad(self.effect_scale, more, "edge"))

    def without_deferrals(self) -> "RatePrior":
        """Give the prior for data that show no deferral: the bugs that are left in a release all seem closed in it."""
        log_rate = self.log_rate.copy()
        log_rate[:, 0] = np.logaddexp(log_rate[:, 0], log_rate[:, 1])
        sweep_log_odds = np.array([np.logaddexp(*self.sweep_log_odds), self.sweep_log_odds[1]])
        return self._replace(log_rate=log_rate, sweep_log_odds=sweep_log_odds)


class TimePrior(NamedTuple):
    """The prior of the model in `time_left`. Times are in days."""

    log_mean: float  # of the time left of a release that is being worked on
    log_deviation: float
    later_share: float  # the usual share of the open bugs that are targeted at later versions
    slopes: tuple[float, ...]  # of the log time left, on that share and on an earlier version's being still to ship
    weeks: float  # the weight of this prior, in weeks of a team's own releases
    fading: float  # the weight of each of those releases, as a share of the next one's
    slip: tuple[float, ...]  # log(real / planned time left), on log(real): intercept, slope and standard deviation


class EndgamePrior(NamedTuple):
    rates: RatePrior
    times: TimePrior

    @classmethod
    def of(cls, record: dict[str, Any]) -> "EndgamePrior":
        rates = RatePrior(**{name: np.array(values) for name, values in record["rates"].items()})
        return cls(rates, TimePrior(**record["times"]))


@cache
def learnt_prior() -> EndgamePrior:
    return EndgamePrior.of(json.loads((files(__package__) / "prior.json").read_text()))
