"""The mean value function G of a non-homogeneous Poisson process, up to scale.

It is given by a cumulative hazard H. Where the faults can run out, G = 1 - exp(-H) is the distribution function of one
fault's detection time. Where they cannot, G = H.

Musa, J. D., Iannino, A. and Okumoto, K. (1987). Software Reliability: Measurement, Prediction, Application.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from bayes_srm.inference.maths import NUMERIC, Maths, Named, Operand, Pair, Tensor
from bayes_srm.models.nhpp.stages import Stages
from bayes_srm.models.parameters import Parameter
from bayes_srm.phasetype.layout import Layout

Curve = Callable[[Maths, Tensor, Named], Pair]
INVERSION_GRID = np.concatenate([[0], np.geomspace(1e-30, 0.01, 2000, endpoint=False), np.linspace(0.01, 1, 2000)])


@dataclass(frozen=True)
class MeanValueFunction:
    """A growth curve, up to scale.

    `curve(xp, u, p)` gives a cumulative hazard H and the log of its slope, at time u > 0 in observed periods.

    Expected failures grow as 1 - exp(-H) if `finite`, and as H itself if not. Working with H keeps the
    digits of both tails. `derived(p)` names further quantities, from parameters in the user's unit and
    `p.multiplier`, which turns the curve into failures.
    """

    name: str
    formula: str
    assumption: str
    parameters: tuple[Parameter, ...]
    curve: Curve
    finite: bool = True
    derived: Callable[[Named], Mapping[str, Operand]] = lambda p: {}
    stages: Stages | Layout | None = None  # the same curve as a chain of phases, where it is one: EM needs it
    averaged: bool = False  # whether `assess` averages it, with equal prior weight, without the state-space model
    drift_weight: float = 0.0  # its prior weight in the default forecast
    token: str | None = None  # of a user's curve, unique to it
    known_changes: tuple[float, ...] = ()  # the times, in the user's unit, at which a phase of testing ends
    has_many_peaks: bool = False  # whether its likelihood may, so that it needs a thorough search

    def log_rise(self, xp: Maths, earlier: Operand, later: Tensor) -> Tensor:
        """The log of the curve's rise between two values of H."""
        rise = xp.maximum(later - earlier, 1e-300)
        return xp.log1mexp(-rise) - earlier if self.finite else xp.log(rise)

    def log_normaliser(self, xp: Maths, p: Named) -> Tensor:
        """The log of the curve at the end of the observation."""
        return self.log_rise(xp, 0.0, self.curve(xp, np.ones(1), p)[0])

    def log_slope(self, xp: Maths, u: Tensor, p: Named) -> Tensor:
        hazard, log_slope = self.curve(xp, u, p)
        return log_slope - hazard if self.finite else log_slope

    def log_time_density(self, xp: Maths, times: Tensor, p: Named, log_normaliser: Tensor) -> Tensor:
        """The density of one failure's time in the user's unit, given that it comes within the observation."""
        return self.log_slope(xp, times / p.observed_period, p) - (log_normaliser + xp.log(p.observed_period))

    def log_shares(self, edges: np.ndarray, p: Named) -> np.ndarray:
        """The log of the curve's rise between consecutive `edges`, over its normaliser: a row for each draw."""
        with np.errstate(all="ignore"):
            hazard = np.where(edges > 0, self.curve(NUMERIC, np.maximum(edges, 1e-300), p)[0], 0)
            return _in_range(
                self.log_rise(NUMERIC, hazard[..., :-1], hazard[..., 1:]) - self.log_normaliser(NUMERIC, p)
            )

    def log_slopes(self, u: np.ndarray, p: Named) -> np.ndarray:
        with np.errstate(all="ignore"):
            return _in_range(self.log_slope(NUMERIC, u, p) - self.log_normaliser(NUMERIC, p))

    def shares(self, edges: np.ndarray, p: Named) -> np.ndarray:
        return np.exp(self.log_shares(edges, p))

    def times_at(self, shares: np.ndarray, p: Named) -> np.ndarray:
        """Find when, within the observed period, one draw's curve reaches these shares of its normaliser."""
        return np.interp(shares, np.append(0, self.shares(INVERSION_GRID, p)[0].cumsum()), INVERSION_GRID)


def _in_range(logs: np.ndarray) -> np.ndarray:
    """A curve that has long since levelled off gives NaN, which is a rise of nothing."""
    return np.atleast_2d(np.fmin(np.fmax(logs, -700), 230))
