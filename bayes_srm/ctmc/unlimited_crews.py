"""The infinite-server queue, M_t/PH/infinity, in closed form: every bug is worked on at once, so bugs are independent.

A bug of age a is still open after work w with probability S(a + w) / S(a), so the number of today's bugs that are left
is Poisson-binomial. The new bugs that are open at time t are Poisson, with the mean

    integral over s from 0 to t of rate(s) * S(work(t) - work(s))

and the rest of those found are fixed. The distribution of the total is the convolution.

Eick, S. G., Massey, W. A. and Whitt, W. (1993). The physics of the M_t/G/infinity queue. Operations Research 41(4),
731-742.
"""

from collections.abc import Callable

import numpy as np

from bayes_srm.ctmc import poisson_binomial
from bayes_srm.ctmc.scenario import Scenario
from bayes_srm.ctmc.simulation import Arrivals
from bayes_srm.utils.arrays import running_total
from bayes_srm.utils.jit import kernel
from bayes_srm.utils.threads import map_threads

Array = np.ndarray
# Chosen by hand: the first keeps a block of draws in a few megabytes, and the others the means within 0.01%.
VALUES_AT_ONCE, SURVIVAL_POINTS, PIECES = 500_000, 150, 16


def has_closed_form(scenario: Scenario) -> bool:
    """A renewal stream's bugs are not independent, and a start vector that drifts gives them no one survival curve."""
    return scenario.crews is None and scenario.detections.inter_arrival is None and scenario.starts is None


def _in_blocks(solve: Callable[[slice], Array], draws: int, values_each: int) -> list[Array]:
    size = int(np.clip(VALUES_AT_ONCE // max(values_each, 1), 1, 500))
    return map_threads(solve, (slice(first, first + size) for first in range(0, draws, size)))


def solve(scenario: Scenario, times: Array, out: Array) -> None:
    """Fill `out`, whose axes are draw; time; open or fixed; count. The last count stands for that many or more."""
    bugs, counts = scenario.ages.size, out.shape[-1]

    def solve_block(rows: slice) -> Array:
        part, block = scenario.of_draws(rows), out[rows]
        survival = np.ascontiguousarray(part.survival(times)).reshape(len(part) * times.size, bugs)
        left, trials = poisson_binomial.bernoulli_sums(survival, bugs), part.detections.faults.repeat(times.size)
        for row, (known, means) in enumerate(zip((left, left[:, ::-1].copy()), new_bugs(part, times), strict=True)):
            found = poisson_binomial.plus_count(known, means.ravel(), trials.astype(float), counts)
            found[:, -1] = np.maximum(1 - found[:, :-1].sum(1), 0)
            block[:, :, row] = found.reshape(len(part), times.size, counts)
        return block

    _in_blocks(solve_block, len(scenario), times.size * counts)


def at_most_open(scenario: Scenario, times: Array, bound: int) -> Array:
    """For each draw and time, the probability that at most `bound` bugs are open."""

    def solve_block(rows: slice) -> Array:
        part = scenario.of_draws(rows)
        means, trials = new_bugs(part, times)[0], part.detections.faults[:, None].astype(float)
        return poisson_binomial.at_most(bound, part.survival(times), means, trials)

    return np.concatenate(_in_blocks(solve_block, len(scenario), times.size * scenario.ages.size))


def at_most_open_given(scenario: Scenario, arrivals: Arrivals, strata: Array, times: Array, bound: int) -> Array:
    """The same, given when each draw's new bugs come and their `strata`. It needs the scenario's `hazards`."""
    counts = np.diff(arrivals.bounds)

    def solve_block(rows: slice) -> Array:
        part = scenario.of_draws(rows)
        assert part.hazards is not None
        came = np.arange(counts[rows].max()) < counts[rows, None]
        own = slice(arrivals.bounds[:-1][rows][0], arrivals.bounds[1:][rows][-1])
        when, kinds = np.full(came.shape, np.inf), np.zeros(came.shape, int)
        when[came], kinds[came] = arrivals.times[own], strata[own]
        at_edges = part.work_by(part.edges)
        ready = np.array([np.interp(row, part.edges, work) for row, work in zip(when, at_edges, strict=True)])
        new = part.hazards.survival(kinds, np.zeros(came.shape), ready, part.work_by(times) * (1 + 1e-12))
        probabilities = np.concatenate([part.survival(times), new * (when[:, None] <= times[:, None])], axis=-1)
        return poisson_binomial.at_most(bound, probabilities, np.zeros(probabilities.shape[:2]), np.zeros(1))

    values_each = times.size * int(scenario.ages.size + counts.mean())
    return np.concatenate(_in_blocks(solve_block, len(scenario), values_each))


def closing_probabilities(scenario: Scenario, time: float) -> Array:
    """That each of today's bugs is fixed by then, over all the draws."""
    times = np.array([time])
    sums = _in_blocks(
        lambda rows: scenario.of_draws(rows).survival(times)[:, 0].sum(0), len(scenario), scenario.ages.size
    )
    return 1 - np.sum(sums, axis=0) / len(scenario)


def new_bugs(scenario: Scenario, times: Array) -> tuple[Array, Array]:
    """The new bugs expected to be open, and to be fixed, for each draw and each of the ascending `times`."""
    stream, edges = scenario.detections, np.union1d(scenario.edges, times)
    if not stream.rates.any():
        return np.zeros((len(scenario), times.size)), np.zeros((len(scenario), times.size))
    if np.isfinite(stream.faults).any():  # their rate falls within a step
        edges = np.union1d(edges, np.linspace(scenario.edges[:-1], scenario.edges[1:], PIECES, endpoint=False))
    step = np.searchsorted(scenario.edges, edges[1:]) - 1
    exposure = running_total(stream.rates[:, step] * np.diff(edges))
    found, work, at = (
        np.ascontiguousarray(stream.expected(exposure.T).T),
        scenario.work_by(edges),
        np.searchsorted(edges, times),
    )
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
    return still_open, found[:, at] - still_open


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
