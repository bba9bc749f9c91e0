"""Phase-type approximation of a density by local unimodal sampling (LUS), a random search.

It minimises the area between the two densities. Each step tries a uniform point in a box around the best one so far.
A better point takes its place, and a worse one shrinks the box.

For a sample of durations, some of which may be censored, the density to aim at is a kernel estimate.
The kernels are lognormal, so that none reaches below zero, with Silverman's bandwidth on the log scale. Each has the
mass that the Kaplan-Meier estimate gives its duration. They are drawn towards their centre, so that smoothing changes
neither the mean nor the variance of the logarithm. If the longest duration is censored, the mass beyond it gets the
exponential tail that has the same survival there, or LUS would be free to put it anywhere.

LUS is due to Pedersen, M. E. H. and Chipperfield, A. J. (2008). Local unimodal sampling. Hvass Laboratories technical
report HL0801. It is used for phase-type distributions in Brazenas, M. and Valakevicius, E. Software reliability
Markovian model based on phase-type distribution.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from bayes_srm.errors import InputError
from bayes_srm.phasetype.distribution import PhaseType
from bayes_srm.phasetype.em import FreeFamily
from bayes_srm.phasetype.layout import Layout
from bayes_srm.phasetype.matrix_exponential import transition_matrix, uniformise
from bayes_srm.utils.jit import kernel
from bayes_srm.utils.threads import map_threads

Array = np.ndarray
Problem = tuple[int, Array, Array, Array]  # phases, sources, targets, wanted density

MAX_POINTS, MAX_LUS_PHASES = 20_000, 10
# Chosen by hand, to reach the areas of that paper, which case_studies/repair_queue.py checks.
LUS_ROUNDS = ((32, 8), (12, 25), (4, 60))  # starts kept, and passes given to each
PATIENCE = 4  # failures for each parameter that halve the box
MAX_RATE_PER_STEP = 8.0  # a faster phase would hide between the grid's points
FEWEST_DISTINCT, MOST_KERNELS, TAIL_KERNELS = 5, 1000, 50


def midpoints(end: float, step: float) -> Array:
    if not (0 < step <= end / 2 < np.inf and end / step <= MAX_POINTS):
        raise InputError(f"`end` {end:g} with `step` {step:g}: choose them to give 2 to {MAX_POINTS:,} points.")
    return (np.arange(int(end / step + 1e-9)) + 0.5) * step


def area_between(distribution: PhaseType, density: Callable[[Array], Array], end: float, step: float) -> float:
    """The paper's objective: the area between two densities, by the midpoint rule."""
    grid = midpoints(end, step)
    return float(np.abs(distribution.pdf(grid) - density(grid)).sum() * step)


@kernel
def _errors(point: Array, problem: Problem) -> Array:
    """Fitted minus wanted density, with the step as the unit of time.

    `point` holds square roots of start weights and rates, so that the search can reach and leave zero.
    """
    phases, sources, targets, heights = problem
    squares, errors = np.empty(point.size), np.empty(heights.size)
    for i in range(point.size):
        squares[i] = point[i] ** 2
    fastest, exits, chain = uniformise(phases, squares[phases:], sources, targets)
    if fastest > MAX_RATE_PER_STEP:
        errors.fill(1.0)
        return errors
    half, whole = transition_matrix(chain, fastest / 2), np.zeros((phases, phases))
    states, total = np.zeros((heights.size + 1, phases)), squares[:phases].sum()
    for i in range(phases):
        for j in range(phases):
            states[0, j] += squares[i] / total * half[i, j]
            for k in range(phases):
                whole[i, j] += half[i, k] * half[k, j]
    for k in range(heights.size):
        error = -heights[k]
        for j in range(phases):
            error += states[k, j] * exits[j]
            reached = 0.0
            for i in range(phases):
                reached += states[k, i] * whole[i, j]
            states[k + 1, j] = reached
        errors[k] = error
    return errors


@kernel
def _sample_locally(point: Array, axes: Array, seed: int, problem: Problem) -> tuple[float, Array]:
    """LUS: try a uniform point in a box around the best so far, and shrink the box after each failure."""
    np.random.seed(seed)
    best, trial, scale, least = point.copy(), point.copy(), 1.0, math.inf
    while scale > 1e-3:
        area = 0.0
        for error in _errors(trial, problem):
            area += abs(error)
        if area < least:
            least, best, trial = area, trial, best
        else:
            scale *= 2 ** (-1 / (PATIENCE * point.size))
        for i in range(point.size):
            trial[i] = best[i]
        for axis in axes:
            reach = scale * (2 * np.random.random() - 1)
            for i in range(point.size):
                trial[i] += reach * axis[i]
    return least, best


def _descend(point: Array, passes: int, seed: int, problem: Problem) -> tuple[float, Array]:
    """Passes of LUS, each with its box turned to lie along the valley. An upright box stalls in it."""
    for number in range(passes):
        errors, sizes = _errors(point, problem), np.abs(point) + np.abs(point).mean() / 2
        slopes = np.array([_errors(point + nudge, problem) - errors for nudge in np.diag(sizes * 1e-6)]) * 1e6
        curvatures, directions = np.linalg.eigh(slopes @ slopes.T)
        misfit = errors @ errors + 1e-30
        lengths = np.sqrt(misfit / (np.abs(curvatures) + 4 * misfit))
        axes = np.ascontiguousarray(lengths[:, None] * directions.T * sizes)
        area, point = _sample_locally(point, axes, seed + number, problem)
    return area, point


def fit_by_lus(
    density: Callable[[Array], Array], phases: int, end: float, step: float, rng: np.random.Generator
) -> PhaseType:
    """Search the general form from many starts, giving more passes to the better ones."""
    if phases > MAX_LUS_PHASES:
        raise InputError(f"{phases} phases: LUS searches at most {MAX_LUS_PHASES}. Use `method='em'` for more.")
    grid, layout = midpoints(end, step), Layout.general(phases)
    heights = np.asarray(density(grid), float) * step
    if not (np.isfinite(heights).all() and heights.sum() > 0):
        raise InputError(f"The density has no usable mass between 0 and {end:g}. Change `end` or `step`.")
    problem, family = (phases, layout.sources, layout.targets, heights), FreeFamily(layout)
    points = [family.guess(heights @ grid / heights.sum() / step, rng) for _ in range(LUS_ROUNDS[0][0])]
    points = [np.sqrt(np.minimum(point, MAX_RATE_PER_STEP / 2)) for point in points]
    for kept, passes in LUS_ROUNDS:
        jobs = [(point, passes, int(rng.integers(2**30)), problem) for point in points[:kept]]
        results = sorted(map_threads(lambda job: _descend(*job), jobs), key=lambda result: result[0])
        points = [point for _, point in results]
    initial, rates = family.chain(points[0] ** 2)
    return PhaseType(initial, layout.generator(rates / step))


@dataclass(frozen=True, eq=False)
class KernelDensity:
    centres: np.ndarray  # on the log scale
    masses: np.ndarray
    bandwidth: float
    median: float  # of the durations that ended
    longest: float  # beyond which there is next to no mass

    @classmethod
    def of(cls, durations: np.ndarray, censored: np.ndarray) -> "KernelDensity":
        from scipy import stats

        if np.unique(durations[~censored]).size < FEWEST_DISTINCT:
            raise InputError(f"LUS needs at least {FEWEST_DISTINCT} different durations that ended. Use `method='em'`.")
        estimate = stats.ecdf(stats.CensoredData.right_censored(durations, censored)).cdf
        masses = np.diff(estimate.probabilities, prepend=0)
        logs = np.log(estimate.quantiles[masses > 0])
        masses = masses[masses > 0]
        beyond = 1 - masses.sum()
        if beyond > 1e-9:
            survivals = beyond * (np.arange(TAIL_KERNELS) + 0.5) / TAIL_KERNELS
            logs = np.append(logs, np.log(durations.max() * np.log(survivals) / np.log(beyond)))
            masses = np.append(masses, np.full(TAIL_KERNELS, beyond / TAIL_KERNELS))
        centre = np.average(logs, weights=masses)
        spread = np.sqrt(np.average((logs - centre) ** 2, weights=masses))
        share = 0.9 * (~censored).sum() ** -0.2
        centres = centre + (logs - centre) * np.sqrt(1 - share**2)
        if centres.size > MOST_KERNELS:
            masses, edges = np.histogram(centres, MOST_KERNELS, weights=masses)
            centres = (edges[1:] + edges[:-1]) / 2
        longest = np.exp(centres.max() + 2 * share * spread)
        return cls(centres, masses, float(share * spread), float(np.median(durations[~censored])), float(longest))

    def pdf(self, times: np.ndarray) -> np.ndarray:
        scores = (np.log(times)[:, None] - self.centres) / self.bandwidth
        return np.exp(-(scores**2) / 2) @ self.masses / (np.sqrt(2 * np.pi) * self.bandwidth * times)
