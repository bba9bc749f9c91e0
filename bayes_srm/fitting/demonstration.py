"""The length of a reliability demonstration test at a constant failure rate, classical and Bayesian.

The test is passed with at most r failures. With G(p; a) the p-quantile of a standard gamma variable of shape a, the
time that shows an MTBF of at least M with probability p is

    classical                                  M * G(p; r + 1)
    with a Gamma(a, b) prior on the rate       M * G(p; a + r) - b

NIST/SEMATECH e-Handbook of Statistical Methods, section 8.3.1.5.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Integral, Real
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.optimize import brentq
from scipy.special import betainc, gammainc, gammaincinv, pdtr

from bayes_srm.domain.log import FailureLog
from bayes_srm.domain.systems import as_one_log
from bayes_srm.errors import InputError
from bayes_srm.inference.priors import as_plain_data, parse_prior
from bayes_srm.utils.display import Shown, View

if TYPE_CHECKING:
    import pandas as pd

JEFFREYS_SHAPE = 0.5


@dataclass(frozen=True, eq=False, repr=False)
class Demonstration(Shown):
    mtbf: float
    probability: float
    failures: int
    prior_shape: float
    prior_rate: float  # 0 for Jeffreys's prior, which is improper

    @property
    def classical_time(self) -> float:
        return float(self.mtbf * gammaincinv(self.failures + 1, self.probability))

    @property
    def bayesian_time(self) -> float:
        needed = self.mtbf * gammaincinv(self.prior_shape + self.failures, self.probability)
        return max(float(needed) - self.prior_rate, 0.0)

    @property
    def prior_probability(self) -> float:
        """The prior probability that the MTBF is at least the one to be shown."""
        return float(gammainc(self.prior_shape, self.prior_rate / self.mtbf)) if self.prior_rate else np.nan

    @property
    def plans(self) -> dict[str, dict[str, float]]:
        times = {"classical": self.classical_time, "bayesian": self.bayesian_time}
        return {name: self._plan(time) for name, time in times.items()}

    def _plan(self, time: float) -> dict[str, float]:
        """The consumer's risk is the probability of a pass at exactly `mtbf`. The chance to pass is under the prior."""
        by_prior = betainc(self.prior_shape, self.failures + 1, self.prior_rate / (self.prior_rate + time))
        return {
            "time": time,
            "consumer_risk": float(pdtr(self.failures, time / self.mtbf)),
            "chance_to_pass": float(by_prior) if self.prior_rate else np.nan,
        }

    @property
    def warnings(self) -> list[str]:
        if self.bayesian_time:
            return []
        return ["The prior alone gives that probability, so the Bayesian plan tests nothing. Check that it is earned."]

    def summary(self) -> "pd.DataFrame":
        import pandas as pd

        return pd.DataFrame.from_dict(self.plans, orient="index")

    def _view(self) -> View:
        title = f"To show an MTBF of {self.mtbf:g} at {self.probability:.4g}, with at most {self.failures} failures"
        return View(title, self.summary(), self.warnings)


def demonstration(
    mtbf: float, probability: float = 0.9, failures: int = 0, *, prior: Any = None, earlier: FailureLog | None = None
) -> Demonstration:
    """Plan a test that demonstrates a mean time between failures (MTBF), at a constant failure rate.

    Parameters
    ----------
    mtbf : float
        The least MTBF to be shown, in any unit of time.
    probability : float
        The confidence of the classical plan, and the posterior probability of the Bayesian one.
    failures : int
        The most failures with which the test is passed.
    prior : range or gamma distribution, optional
        A range that holds the MTBF with 90% probability, or a gamma distribution of the failure rate, such as
        ``{"gamma": [shape, rate]}``. By default it is Jeffreys's.
    earlier : FailureLog, optional
        An earlier test of the same system at the same failure rate, which updates that prior. If it records the
        test effort, that counts as its length, so give `mtbf` in the unit of effort.

    Returns
    -------
    Demonstration
        With `classical_time`, `bayesian_time`, `prior_probability` and `summary()`. Times are totals over all systems.

    Examples
    --------
    >>> plan = srm.demonstration(mtbf=500, probability=0.8, failures=2, prior={"gamma": [2.863, 1522.46]})
    >>> round(plan.classical_time), round(plan.bayesian_time)
    (2140, 1756)
    """
    if not (isinstance(mtbf, Real) and 0 < mtbf < 1e100):
        raise InputError(f"`mtbf` {mtbf}: give a positive length of time, as a number.")
    if not (isinstance(probability, Real) and 0 < probability < 1):
        raise InputError(f"`probability` {probability}: give a number between 0 and 1, such as 0.9.")
    if not (isinstance(failures, Integral) and 0 <= failures <= 10**9):
        raise InputError(f"`failures` {failures}: give a whole number, zero or more.")
    shape, rate = _gamma_prior(prior)
    if earlier is not None:
        log = as_one_log(earlier)
        shape += log.failures
        rate += sum(each.on_effort_clock().end for each in log.systems or [log])
    return Demonstration(float(mtbf), float(probability), int(failures), shape, rate)


def _gamma_prior(written: Any) -> tuple[float, float]:
    """The shape and the rate of the failure rate's distribution."""
    if written is None:
        return JEFFREYS_SHAPE, 0.0
    written = as_plain_data(written)
    prior = parse_prior(written, (0, np.inf), "`prior`")
    if isinstance(written, Mapping):
        if prior.family != "gamma":
            raise InputError("`prior`: give a gamma distribution of the failure rate, or a range of the MTBF.")
        return float(prior.a), float(prior.b)
    low, high = map(float, written)

    def excess_width(log_shape: float) -> float:
        ends = np.log(gammaincinv(np.exp(log_shape), [0.05, 0.95]))
        return float(ends[1] - ends[0] - np.log(high / low))

    if not (low > 0 and 1.001 < high / low < 1e12):
        raise InputError("`prior`: give a range of the MTBF above zero, such as 200 to 2000.")
    shape = float(np.exp(brentq(excess_width, -3, 20)))
    return shape, float(low * gammaincinv(shape, 0.95))
