"""The infinite-server queue, M_t/PH/infinity, in closed form: every bug is worked on at once, so bugs are independent.

A bug of age a is still open after work w with probability S(a + w) / S(a), so the number of today's bugs that are left
is Poisson-binomial. The new bugs that are open at time t are Poisson, with the mean

    integral over s from 0 to t of rate(s) * S(work(t) - work(s))

and the rest of those found are fixed. The distribution of the total is the convolution. In an endgame the
survival is that of `competing_risks`, and bugs are deferred too.

Eick, S. G., Massey, W. A. and Whitt, W. (1993). The physics of the M_t/G/infinity queue. Operations Research 41(4),
731-742.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from bayes_srm.ctmc import poisson_binomial
from bayes_srm.ctmc.scenario import Scenario
from bayes_srm.ctmc.transient import CLOSED_FORM, TransientDistribution
from bayes_srm.utils.arrays import running_total
from bayes_srm.utils.jit import kernel
from bayes_srm.utils.threads import map_threads

Array = np.ndarray
# Chosen by hand: the first keeps a block of draws in a few megabytes, and the others the means within 0.01%.
VALUES_AT_ONCE, SURVIVAL_POINTS, PIECES = 500_000, 150, 16


def has_closed_form(scenario: Scenario) -> bool:
    """Say whether bugs are independent. They are not if they wait, or come from a renewal stream."""
    none_waits = scenario.crews is None or (
        scenario.crews >= scenario.ages.size and not scenario.detections.rates.any()
    )
    return none_waits and scenario.detections.inter_arrival is None


@dataclass(frozen=True)
class ClosedForm:
    scenario: Scenario
    is_exact = True

    @property
    def draws(self) -> int:
        return len(self.scenario)

    def _in_blocks(self, solve: Callable[[Scenario, slice], Array], values_each: int) -> list[Array]:
        size = int(np.clip(VALUES_AT_ONCE // max(values_each, 1), 1, 500))
        blocks = (slice(first, first + size) for first in range(0, self.draws, size))
        return map_threads(lambda rows: solve(self.scenario.of_draws(rows), rows), blocks)

    def distribution(self, times: Array, dtype: type = np.float32) -> TransientDistribution:
        bugs = self.scenario.ages.size
        counts = self.scenario.largest_count + 1
        values: Array = np.zeros((self.draws, times.size, 3 if self.scenario.risks else 2, counts), dtype)

        def sums(probabilities: Array) -> Array:
            rows = np.ascontiguousarray(probabilities).reshape(len(probabilities) * times.size, bugs)
            return poisson_binomial.bernoulli_sums(rows, bugs)

        def solve(part: Scenario, rows: slice) -> Array:
            survival, deferred = part.states(times)
            left = sums(survival)
            if deferred is None:
                of_today = [left, left[:, ::-1].copy()]
            else:
                of_today = [left, sums((1 - survival - deferred).clip(0)), sums(deferred)]
            trials = part.detections.faults.repeat(times.size)
            for state, (known, means) in enumerate(zip(of_today, new_bugs(part, times), strict=False)):
                found = poisson_binomial.count_distribution(known, means.ravel(), trials, counts)
                values[rows, :, state] = found.reshape(len(part), times.size, counts)
            return values[rows]

        self._in_blocks(solve, times.size * counts)
        return TransientDistribution(times, self.scenario.crews, values, 0.0, CLOSED_FORM)

    def at_most_open(self, times: Array, bound: int) -> Array:
        def solve(part: Scenario, rows: slice) -> Array:
            survival = part.states(times)[0]
            trials = part.detections.faults[:, None].astype(float)
            return poisson_binomial.at_most(bound, survival, new_bugs(part, times)[0], trials)

        return np.concatenate(self._in_blocks(solve, times.size * self.scenario.ages.size))

    def exit_probabilities(self, time: float) -> Array:
        """Two rows, over all the draws: that each of today's bugs is fixed by then, and that it is deferred."""

        def sums(part: Scenario, rows: slice) -> Array:
            survival, deferred = part.states(np.array([time]))
            deferred = np.zeros(survival.shape) if deferred is None else deferred
            return np.array([1 - survival - deferred, deferred]).sum((1, 2))

        return (np.sum(self._in_blocks(sums, self.scenario.ages.size), axis=0) / self.draws).clip(0, 1)


def new_bugs(scenario: Scenario, times: Array) -> Array:
    """The new bugs expected to be open, to be fixed and to be deferred. Axes: those; draw; the ascending `times`."""
    stream, edges = scenario.detections, np.union1d(scenario.edges, times)
    if not stream.rates.any():
        return np.zeros((3, len(scenario), times.size))
    if np.isfinite(stream.faults).any():  # their rate falls within a step
        edges = np.union1d(edges, np.linspace(scenario.edges[:-1], scenario.edges[1:], PIECES, endpoint=False))
    if scenario.risks:  # the youngest bugs leave much faster, so the quadrature must not straddle that age
        edges = np.union1d(edges, (times - scenario.risks.age_ends[0]).clip(0))
    step = np.searchsorted(scenario.edges, edges[1:]) - 1
    exposure = running_total(stream.rates[:, step] * np.diff(edges))
    found = np.ascontiguousarray(stream.expected(exposure.T).T)
    at = np.searchsorted(edges, times)
    if scenario.risks:
        still_open, fixed = scenario.risks.new_bugs(edges, np.diff(found), times)
        return np.array([still_open, fixed, (found[:, at] - still_open - fixed).clip(0)])
    work = scenario.work_by(edges)
    if scenario.hazards is None:
        shortest = min(-0.05 / scenario.repair.generators.min(), work.max() / 10)
        ages = np.append(0, np.geomspace(shortest, work.max(), SURVIVAL_POINTS))
        survival = np.exp(scenario.repair.log_survival(ages))
    else:
        ages, survival = scenario.hazards.ages, scenario.hazards.new_bugs_survival()
    survival = survival.clip(1e-300)
    # Between two ages the survival is taken to fall exponentially.
    falls = np.maximum(-np.diff(np.log(survival)), 1e-12)
    integral = running_total(survival[:, :-1] * -np.expm1(-falls) / falls * np.diff(ages))
    still_open = _still_open(ages, survival, falls / np.diff(ages), integral, work, found, at).clip(0, found[:, at])
    return np.array([still_open, found[:, at] - still_open, np.zeros(still_open.shape)])


@kernel
def _still_open(
    ages: Array, survival: Array, hazard: Array, integral: Array, work: Array, found: Array, at: Array
) -> Array:
    """The bugs of a step come evenly over its work, so their mean survival is a difference of the `integral` of S."""
    out = np.zeros((len(work), at.size))
    for draw in range(len(work)):
        for t in range(at.size):
            k, younger = 0, 0.0
            for step in range(at[t] - 1, -1, -1):
                age, width = work[draw, at[t]] - work[draw, step], work[draw, step + 1] - work[draw, step]
                while k < ages.size - 2 and ages[k + 1] < age:
                    k += 1
                fall = np.expm1(-hazard[draw, k] * (age - ages[k]))
                older = integral[draw, k] - survival[draw, k] * fall / hazard[draw, k]
                # Where work all but stands still, the difference would be rounding.
                mean = (older - younger) / width if width > 1e-7 * age else survival[draw, k] * (1 + fall)
                out[draw, t], younger = out[draw, t] + (found[draw, step + 1] - found[draw, step]) * mean, older
    return out
