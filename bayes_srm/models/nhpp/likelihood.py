"""The likelihood of failure times, for the package's own models and for the public distributions alike.

Each failure has one term: its density, given the failures before it. With intensity lambda and mean value m, that is

    log lambda(t_i) - (m(t_i) - m(t_i-1))

A system's last failure also takes the quiet time after it. Cross-validation that leaves out a term then leaves out a
gap, and so charges for every parameter, a system's own rate included.
"""

from types import ModuleType
from typing import NamedTuple

import numpy as np

from bayes_srm.inference.maths import Maths, Operand, Tensor


class Gaps(NamedTuple):
    """The marks of each system's first and last failure, as 1 or 0.

    Failures are in order of system and then of time.
    """

    is_first: Tensor
    is_last: Tensor

    @classmethod
    def of(cls, systems: np.ndarray) -> "Gaps":
        """Mark them, from the ascending number of each failure's system."""
        return cls(1.0 * (np.diff(systems, prepend=-1) > 0), 1.0 * (np.diff(systems, append=np.inf) > 0))


def nhpp_terms(
    xp: Maths, gaps: Gaps, log_intensity: Tensor, mean: Tensor, mean_at_start: Operand, mean_at_end: Operand
) -> Tensor:
    """Give each failure's term, from the mean value at its own time and at its system's start and end."""
    before = xp.where(gaps.is_first > 0, mean_at_start, xp.lagged(mean))
    after = xp.where(gaps.is_last > 0, mean_at_end, mean)
    return log_intensity - (after - before)


def jelinski_moranda_terms(
    xp: Maths, times: Tensor, ranks: Tensor, remaining: Tensor, rate: Tensor, end: Operand
) -> Tensor:
    """Give each failure's term. `ranks` count from 1, and `remaining` are the faults left after the last failure."""
    later = ranks[-1] - ranks
    hazard = (remaining + later + 1) * rate
    quiet = xp.where(later > 0, 0.0, remaining * rate * (end - times))
    return xp.log(hazard) - hazard * (times - xp.lagged(times)) - quiet


def observe_count(pm: ModuleType, name: str, expected: Tensor, observed: Tensor, dims: str | None = None) -> Tensor:
    """Add the number of failures for predictive checks. It adds nothing to the density of the times."""
    return pm.CustomDist(
        name,
        expected,
        dist=lambda mean, size: pm.Poisson.dist(mean, size=size),
        logp=lambda count, mean: 0.0 * count + 0.0 * mean,
        dtype="int64",
        observed=observed,
        dims=dims,
    )
