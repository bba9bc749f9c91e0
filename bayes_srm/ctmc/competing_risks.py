"""Bugs that leave a release by one of two competing risks: they are fixed, or they are deferred.

Each bug is a Markov chain with one transient state and two absorbing ones, whose rates are constant between known
times. Over a stretch of length d with the rates f and g, an open bug stays open with probability exp(-(f + g) d), and
the rest is shared out as f to g (the Aalen-Johansen product). The hazard has two atoms: a new bug may be closed as it
comes, and any bug may be swept out as the release ships. New bugs are Poisson, so their expected numbers are integrals
of that product over the time of arrival, which Gauss-Legendre quadrature gives.

Aalen, O. O. and Johansen, S. (1978). An empirical transition matrix for non-homogeneous Markov chains based on censored
observations. Scandinavian Journal of Statistics 5(3), 141-150.
"""

import math
from typing import NamedTuple

import numpy as np

from bayes_srm.ctmc.hazards import Rows, count_below
from bayes_srm.utils.jit import kernel, leaf_kernel
from bayes_srm.utils.random_streams import uniform

Array = np.ndarray
GAUSS_NODES = (1 + np.array([-1, 1]) / math.sqrt(3)) / 2


class CompetingRisks(NamedTuple):
    """The hazard of leaving a release, by time, stratum, age and cause."""

    edges: Array  # of the steps, by draw: from 0, which is now, to infinity
    rates: Array  # by draw, step and cause
    ratios: Array  # by draw, stratum, class of age and cause
    sweep_time: Array  # by draw: one of its edges, or infinity
    swept: Array  # the probability of leaving then, by draw, stratum and cause
    closed_on_entry: Array  # the probability of that, by draw
    age_ends: Array  # of the classes; the last is infinite
    strata: Array  # of each bug, by id
    shares: Array  # of each stratum among recent bugs

    def of_draws(self, rows: Rows) -> "CompetingRisks":
        by_draw = ("edges", "rates", "ratios", "sweep_time", "swept", "closed_on_entry")
        return self._replace(**{name: np.ascontiguousarray(getattr(self, name)[rows]) for name in by_draw})

    def with_edges(self, times: Array) -> "CompetingRisks":
        """Give the same hazard, with steps that also end at these times."""
        if not times.size:
            return self
        edges = np.sort(np.hstack([self.edges, np.tile(times, (len(self.edges), 1))]), axis=1)
        steps = (self.edges[:, None] <= edges[:, :-1, None]).sum(-1) - 1
        return self._replace(edges=edges, rates=np.take_along_axis(self.rates, steps[..., None], 1))

    def states(self, strata: Array, reported: Array, times: Array) -> Array:
        """The probabilities of being open and of being fixed. Axes: those two; draw; each of the `times`; bug.

        `strata` and `reported` have a row for each draw and a column for each bug. Today's were reported before 0.
        """
        bugs = np.arange(strata.shape[1])
        out = np.zeros((2, len(strata), bugs.size, times.size))
        _add_states(self, _writable(strata, np.int64), _writable(reported), np.ones(strata.shape), bugs, times, out)
        return out.swapaxes(2, 3)

    def states_of_open_bugs(self, ids: Array, ages: Array, times: Array) -> Array:
        """Give the `states` of today's bugs. The old ones of a stratum are all alike, and are worked out once."""
        pairs = np.column_stack([self.strata[ids], -np.minimum(ages, self.age_ends[-2])])
        kinds, places = np.unique(pairs, axis=0, return_inverse=True)
        strata, reported = (np.broadcast_to(column, (len(self.edges), len(kinds))) for column in kinds.T)
        return self.states(strata, reported, times)[..., places.ravel()]

    def new_bugs(self, edges: Array, arrivals: Array, times: Array) -> Array:
        """The new bugs expected to be open and to be fixed. Axes: those two; draw; each of the `times`.

        `arrivals` are those expected in each step between the `edges`, among which are all the `times`.
        """
        strata = np.flatnonzero(self.shares)
        nodes = (edges[:-1, None] + np.diff(edges)[:, None] * GAUSS_NODES).ravel()
        weights = arrivals.repeat(GAUSS_NODES.size, axis=1)[:, None] * self.shares[strata, None] / GAUSS_NODES.size
        weights = weights.reshape(len(arrivals), -1)
        reported = _writable(np.broadcast_to(np.tile(nodes, strata.size), weights.shape))
        of_nodes = _writable(np.broadcast_to(strata.repeat(nodes.size), weights.shape), np.int64)
        out = np.zeros((2, len(arrivals), 1, times.size))
        _add_states(self, of_nodes, reported, weights, np.zeros(weights.shape[1], np.int64), times, out)
        return out[:, :, 0]


def _writable(values: Array, dtype: type = float) -> Array:
    """Copy values into an array of the one type that the kernels are compiled for."""
    return np.array(values, dtype, order="C")


@kernel
def _add_states(
    risks: CompetingRisks, strata: Array, reported: Array, weights: Array, columns: Array, times: Array, out: Array
) -> None:
    """Add each bug's probabilities, times its weight, to its column of `out`."""
    for draw in range(len(strata)):
        edges, rates = risks.edges[draw], risks.rates[draw]
        for bug in range(strata.shape[1]):
            now = max(reported[draw, bug], 0.0)
            ratios = risks.ratios[draw, strata[draw, bug]]
            swept = risks.swept[draw, strata[draw, bug]]
            fixed = weights[draw, bug] * risks.closed_on_entry[draw] if now > 0 else 0.0
            still_open = weights[draw, bug] - fixed
            step, age = 0, 0
            for t in range(count_below(times, now), times.size):
                while now < times[t] and still_open > 1e-12:
                    while edges[step + 1] <= now:
                        step += 1
                    while reported[draw, bug] + risks.age_ends[age] <= now:
                        age += 1
                    until = min(times[t], edges[step + 1], reported[draw, bug] + risks.age_ends[age])
                    fixing = rates[step, 0] * ratios[age, 0]
                    leaving = fixing + rates[step, 1] * ratios[age, 1] + 1e-300
                    stays = still_open * math.exp(-leaving * (until - now))
                    fixed += (still_open - stays) * fixing / leaving
                    still_open, now = stays, until
                    if now == risks.sweep_time[draw]:
                        fixed += still_open * swept[0]
                        still_open *= max(1 - swept[0] - swept[1], 0.0)
                out[0, draw, columns[bug], t] += still_open
                out[1, draw, columns[bug], t] += fixed


@leaf_kernel
def draw_exit(risks: CompetingRisks, draw: int, stratum: int, reported: float, key: np.uint64) -> tuple[float, bool]:
    """Draw when one bug leaves, and whether it is deferred. Faster fixing never makes it leave later."""
    if reported > 0 and uniform(key, 2) < risks.closed_on_entry[draw]:
        return reported, False
    hazard_left = -math.log(uniform(key, 0))
    now = max(reported, 0.0)
    step, age = 0, 0
    while now < np.inf:
        while risks.edges[draw, step + 1] <= now:
            step += 1
        while reported + risks.age_ends[age] <= now:
            age += 1
        until = min(risks.edges[draw, step + 1], reported + risks.age_ends[age])
        deferring = risks.rates[draw, step, 1] * risks.ratios[draw, stratum, age, 1]
        leaving = risks.rates[draw, step, 0] * risks.ratios[draw, stratum, age, 0] + deferring + 1e-300
        if hazard_left < leaving * (until - now):
            return now + hazard_left / leaving, uniform(key, 1) * leaving < deferring
        hazard_left -= leaving * (until - now)
        now = until
        if now == risks.sweep_time[draw]:
            luck = uniform(key, 3)
            if luck < risks.swept[draw, stratum, 0] + risks.swept[draw, stratum, 1]:
                return now, luck >= risks.swept[draw, stratum, 0]
    return np.inf, False
