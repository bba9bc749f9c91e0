"""The repair queue of the paper: a number of faults, found in a renewal process and fixed in turn.

The times between detections and the repair times are phase-type, which makes it a finite CTMC. Under stop-and-fix
the search halts until each fault is fixed, so the time to fix all is the sum of every detection and repair time.

Brazenas, M. and Valakevicius, E. Software reliability Markovian model based on phase-type distribution.
"""

from functools import cached_property
from numbers import Integral, Real
from typing import Any, NamedTuple
from warnings import warn

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from bayes_srm.ctmc.generator import build_moves
from bayes_srm.ctmc.scenario import Detections, Scenario
from bayes_srm.ctmc.solvers import QueueSolver, choose_solver
from bayes_srm.ctmc.sparse_generator import MAX_LISTED_STATES, ListedChain
from bayes_srm.ctmc.transient import MAX_VALUES, TransientDistribution
from bayes_srm.errors import InputError
from bayes_srm.fitting.bayes_fit import BayesFit
from bayes_srm.fitting.results import Fit
from bayes_srm.models.repair.approximation import as_phase_type
from bayes_srm.models.repair.crews import parse_crews
from bayes_srm.models.repair.duration_draws import are_distributions, duration_draws, is_sample
from bayes_srm.phasetype.batch import PhaseBatch
from bayes_srm.utils.randomness import generator

MAX_FAULTS, MAX_QUEUE_DRAWS = 2000, 10_000
QUEUE_DRAWS = 200  # chosen by hand: each is a chain to solve
ALIKE_DRAWS = 20  # those with about as many faults are solved together
MAX_WORK = 1e10  # state updates: a few minutes
TOO_LARGE = (
    f"The queue is too large to solve within {MAX_WORK:.0e} state updates and {MAX_VALUES:.0e} results. "
    "Use fewer faults, times, crews or phases."
)


class Completion(NamedTuple):
    """The time until every fault is found and fixed."""

    mode: float
    median: float
    mean: float
    lower: float
    upper: float
    times: np.ndarray
    density: np.ndarray

    def __repr__(self) -> str:
        times = (f"{name}={getattr(self, name):.4g}" for name in self._fields[:5])
        return f"Completion({', '.join(times)})"


class RepairQueue:
    """Faults that are found in a renewal stream and fixed in turn.

    Parameters
    ----------
    faults : int, array or fit
        How many are still to be found: a number, draws of it, or a fit of a model in which they run out.
    detection, repair : distribution or draws
        The time between detections and the time to repair one, in one unit. A distribution is a `PhaseType`, a SciPy
        one, or text such as "weibull:0.8,0.6". Draws are the result of `approximate`, a list of `PhaseType`, or a
        posterior with `generator` and `initial`. Plain durations are fitted by Bayes. Any other list has one of these
        for each fault in turn, and its last serves the rest: ``["exponential:1", "exponential:2"]``, or
        ``[[first], [second]]`` for two `PhaseType` objects.
    open_bugs : int
        Those already found, whose repairs are still to begin.
    crews : int or "unlimited"
        How many repair at once.
    stop_and_fix : bool
        Whether the search halts while a fault is being fixed.
    phases : int
        Of an approximation, where one is needed.
    draws : int
        How many to take from a posterior. A list of `PhaseType` is used whole.
    seed : int, optional
        The same seed gives the same result on one machine.

    Examples
    --------
    >>> round(srm.RepairQueue(1, "exponential:2", "exponential:1").completion.mean, 2)
    3.0
    """

    def __init__(
        self,
        faults: int | ArrayLike | Fit,
        detection: Any,
        repair: Any,
        *,
        open_bugs: int = 0,
        crews: int | str = 1,
        stop_and_fix: bool = False,
        phases: int = 3,
        draws: int = QUEUE_DRAWS,
        seed: int | None = None,
    ) -> None:
        for name, count, least, most in (("open_bugs", open_bugs, 0, MAX_FAULTS), ("draws", draws, 1, MAX_QUEUE_DRAWS)):
            if not (isinstance(count, Integral) and least <= count <= most):
                raise InputError(f"`{name}` {count}: give a whole number between {least} and {most:,}.")
        self.open_bugs = int(open_bugs)
        self.stop_and_fix = stop_and_fix
        self.warnings: list[str] = []
        self.converged = True  # whether every posterior that it rests on did
        self.areas: dict[str, float | None] = {}  # between each distribution given and the one used
        self._seed = seed
        self._fault_draws = self._fault_counts(faults, draws)
        self.faults = int(self._fault_draws.max())
        total = max(self.faults + self.open_bugs, 1)
        self.crews = min(parse_crews(crews) or total, 1 if stop_and_fix else total)
        both = [self._by_fault(*named, phases, draws) for named in (("detection", detection), ("repair", repair))]
        self._draws = max(self._fault_draws.size, *(len(batch) for by_fault in both for batch in by_fault))
        self._fault_draws = np.resize(self._fault_draws, self._draws)
        self._detections, self._repairs = (
            [batch[np.arange(self._draws) % len(batch)] for batch in by_fault] for by_fault in both
        )
        self._changes_by_fault = max(map(len, both)) > 1
        if self._changes_by_fault and not self._can_be_listed:
            raise InputError("A distribution for each fault needs one number of `faults`, and no `open_bugs`.")
        self._moves = build_moves(self._detections[0], self._repairs[0], self.crews, stop_and_fix)

    def _fault_counts(self, given: Any, draws: int) -> np.ndarray:
        if isinstance(given, Fit):
            if not given.model.finite:
                raise InputError(f"`faults`: under {given.name} they never run out. Fit a model with a total.")
            self.warnings += [f"Faults: {warning}" for warning in given.warnings]
            self.converged = given.converged and not (isinstance(given, BayesFit) and given.misses_the_count)
            given = given.predict(np.inf, seed=self._seed)
        counts = np.ravel(given) if is_sample(given) or isinstance(given, Real | np.ndarray) else np.empty(0)
        if not (
            counts.size and counts.dtype.kind in "iuf" and (counts >= 0).all() and (counts == counts.round()).all()
        ):
            raise InputError("`faults`: give a whole number of zero or more, draws of one, or a fit.")
        if counts.size > draws:  # evenly spaced quantiles keep the shape of the distribution
            chosen = np.quantile(counts, (np.arange(draws) + 0.5) / draws, method="inverted_cdf")
            counts = generator(self._seed, "faults").permutation(chosen)
        if counts.size == 1 and not counts[0] + self.open_bugs >= 1:
            raise InputError(f"0 faults: give between 1 and {MAX_FAULTS:,}, or some `open_bugs`.")
        if counts.max() > MAX_FAULTS:
            hint = " If the data do not bound them, give their fit a prior on total_faults." * (counts.size > 1)
            raise InputError(f"{counts.max():,.0f} faults: give between 1 and {MAX_FAULTS:,}.{hint}")
        return counts.astype(int)

    def _by_fault(self, name: str, given: Any, phases: int, draws: int) -> list[PhaseBatch]:
        is_by_fault = isinstance(given, list | tuple) and not (are_distributions(given) or is_sample(given))
        listed = list(given) if is_by_fault else [given]
        if len(listed) > max(self.faults, 1):
            raise InputError(
                f"`{name}` is given {len(listed)} times for {self.faults} faults. Give at most one for each."
            )
        found = []
        for number, each in enumerate(listed, 1):
            label = f"{name} {number}" if listed[1:] else name
            drawn = duration_draws(each, name, phases, self._seed)
            if drawn is None:
                approximation = as_phase_type(each, phases, self._seed)
                self.areas[label] = approximation.area
                warnings = approximation.warnings
                found.append(PhaseBatch.repeating(approximation.distribution, 1))
            else:
                warnings = drawn.warnings
                self.converged &= not (drawn.diagnostics and drawn.diagnostics.problem)
                is_whole = are_distributions(each) or len(drawn.batch) == 1
                found.append(drawn.batch if is_whole else drawn.draws(draws, generator(self._seed, label)))
            self.warnings += [f"{label.title()}: {warning}" for warning in warnings]
        return found

    @property
    def _can_be_listed(self) -> bool:
        return not self.open_bugs and bool(self._fault_draws.min() == self.faults > 0)

    def __repr__(self) -> str:
        faults = f"{self.faults}" if self._fault_draws.min() == self.faults else f"up to {self.faults}"
        return f"<RepairQueue of {faults} faults, with {self.states:,} states>"

    @property
    def states(self) -> int:
        """The number of states of the largest draw's chain. With open bugs, a few of them may be out of reach."""
        if self._can_be_listed and (self._changes_by_fault or self.stop_and_fix):
            return self._listed.open.size
        if self.stop_and_fix:  # one bug is under repair while the next search waits in its first phase
            detecting, repairing = (each[0].layout.phases for each in (self._detections, self._repairs))
            before_the_last = self.faults * detecting + (self.faults + self.open_bugs - 1) * repairing * detecting
            return (before_the_last + repairing if self.faults else self.open_bugs * repairing) + 1
        return self._moves.states(self.faults, self.open_bugs)

    @cached_property
    def _listed(self) -> ListedChain:
        return ListedChain.of(self._detections, self._repairs, self.faults, self.crews, self.stop_and_fix)

    def generator(self, draw: int = 0) -> tuple[sparse.csr_array, np.ndarray, dict[str, np.ndarray]]:
        """The sparse generator, the start vector, and each state's faults `waiting` and `fixed`.

        Parameters
        ----------
        draw : int
            Which draw of the distributions, where there are several.
        """
        if not self._can_be_listed:
            raise InputError("An explicit generator needs one number of `faults`, and no `open_bugs`. Use at().")
        if self.states > MAX_LISTED_STATES:
            raise InputError(
                f"{self.states:,} states are too many for an explicit generator. Use the method at(), which needs none."
            )
        chain = self._listed
        labels = {"waiting": np.maximum(chain.open - self.crews, 0), "fixed": chain.fixed}
        return chain.generator(draw), chain.starts[draw], labels

    def _solver(self, until: float, rows: np.ndarray) -> QueueSolver:
        if self._changes_by_fault:
            if self._listed.work(until) > MAX_WORK:
                raise InputError(TOO_LARGE)
            return self._listed
        steady = np.ones((rows.size, 1))
        edges = np.array([0, max(until, 1e-300)])
        stream = Detections(steady, self._fault_draws[rows].astype(float), self._detections[0][rows])
        ages = np.zeros(self.open_bugs)
        repair = self._repairs[0][rows]
        scenario = Scenario(edges, stream, repair, steady, self.crews, ages, stop_and_fix=self.stop_and_fix)
        return choose_solver(scenario, generator(0), MAX_WORK)

    def _solved(self, times: np.ndarray, rows: np.ndarray) -> TransientDistribution:
        if not (times.size and 0 <= times[0] <= times[-1] < np.inf):
            raise InputError("`at`: give one or more finite times, zero or later.")
        solver = self._solver(times[-1], rows)
        counts = self._fault_draws[rows].max() + self.open_bugs + 1
        if not solver.is_exact or solver.draws * times.size * counts > MAX_VALUES:
            raise InputError(TOO_LARGE)
        return solver.distribution(times, float)

    def at(self, times: ArrayLike) -> TransientDistribution:
        """Solve the queue for L_n(t) and E_n(t), which the result calls `waiting` and `fixed`.

        Parameters
        ----------
        times : float or array
            From the start, in the unit of the distributions.
        """
        return self._solved(np.unique(np.asarray(times, float)), np.arange(self._draws))

    def chance_ready(self, times: ArrayLike, max_unfixed: int = 0) -> np.ndarray:
        """Give the probability that at most so many faults are unfixed, whether they have been found or not.

        Parameters
        ----------
        times : float or array
            From the start, in any order.
        max_unfixed : int
            The faults that a release may have.
        """
        if not (isinstance(max_unfixed, Integral) and max_unfixed >= 0):
            raise InputError(f"`max_unfixed` {max_unfixed}: give a whole number, zero or more.")
        when, place = np.unique(np.asarray(times, float).ravel(), return_inverse=True)
        groups = [np.arange(self._draws)]
        if self._fault_draws.min() < self.faults:
            groups = np.array_split(np.argsort(self._fault_draws), -(-self._draws // ALIKE_DRAWS))
        chances = []
        for rows in groups:
            fixed = self._solved(when, rows).values[:, :, 1]
            needed = self._fault_draws[rows[: len(fixed)]] + self.open_bugs - max_unfixed
            is_enough = np.arange(fixed.shape[2]) >= needed[:, None, None]
            solved = fixed.sum(2).mean(0)
            chances.append(rows.size * (fixed * is_enough).sum(2).mean(0) / solved)
        return (np.sum(chances, axis=0) / self._draws).clip(0, 1)[place].reshape(np.shape(times))[()]

    def release_time(self, probability: float = 0.9, max_unfixed: int = 0) -> float:
        """Give the earliest time at which `chance_ready` reaches a probability.

        Parameters
        ----------
        probability : float
            How sure to be.
        max_unfixed : int
            The faults that a release may have.
        """
        if not 0 < probability <= 0.9999:
            raise InputError(f"`probability` {probability}: give a number above 0 and at most 0.9999, such as 0.9.")
        if not self.converged:
            warn(f"This release time is in doubt. {' '.join(self.warnings)}", stacklevel=2)
        times, ready = self._coarsely(max_unfixed, probability)
        after = int(np.searchsorted(ready, probability))
        if not after:
            return 0.0
        times = np.linspace(times[after - 1], times[after], 100)
        return float(np.interp(probability, self.chance_ready(times, max_unfixed), times))

    def _coarsely(self, max_unfixed: int, probability: float) -> tuple[np.ndarray, np.ndarray]:
        """Times on a geometric grid that goes on until `chance_ready` reaches the probability, and that chance."""
        means = np.zeros(self._draws)
        for by_fault, counts in (
            (self._detections, self._fault_draws),
            (self._repairs, self._fault_draws + self.open_bugs),
        ):
            means += sum(batch.means for batch in by_fault[:-1]) + by_fault[-1].means * (counts - len(by_fault) + 1)
        one_by_one = np.quantile(means, probability) or self._repairs[0].means.mean()
        times = np.append(0, np.geomspace(one_by_one / 1000, one_by_one * 2, 40))
        ready = self.chance_ready(times, max_unfixed)
        while ready[-1] < probability:
            times *= 4
            ready = self.chance_ready(times, max_unfixed)
        return times, ready

    @cached_property
    def completion(self) -> Completion:
        """The time until the last fault is fixed, over all the draws. It is read off a fine grid."""
        coarse, done = self._coarsely(0, 1 - 1e-7)
        first = coarse[max(int(np.searchsorted(done, 1e-9)) - 1, 0)]
        nearly_all, last = coarse[np.searchsorted(done, [0.99, 1 - 1e-7]).clip(1)]
        bulk = np.linspace(first, nearly_all, 1000)
        times = np.union1d(bulk, np.geomspace(bulk[-1], last + bulk[1] - first, 200)[1:])
        done = self.chance_ready(times)
        density = np.gradient(done, times)
        median, lower, upper = np.interp([0.5, 0.05, 0.95], done, times).tolist()
        mean = first + np.trapezoid(1 - done, times)
        return Completion(float(times[density.argmax()]), median, float(mean), lower, upper, times, density)
