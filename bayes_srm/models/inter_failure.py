"""Inter-failure time models, in which the hazard h_i(t) depends on the number i of failures so far and the time since.

With x_i the time from failure i to the next and H_i the cumulative hazard, the log-likelihood is the sum of
log h_i(x_i) - H_i(x_i), less H_n of the time since the last failure.

geometric             h_i = initial_intensity * exp(-decay * i)
schick-wolverton      h_i = initial_slope * (1 - i / total_faults) * t
littlewood-verrall    h_i = shape / (t + shape * (first_gap + gap_growth * i))

The priors were chosen by hand, to cover logs of ten to a thousand failures.

Lyu, M. R., editor (1996). Handbook of Software Reliability Engineering, chapter 3.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from types import ModuleType

import numpy as np
from scipy.special import gammaln

from bayes_srm.domain.log import FailureLog
from bayes_srm.domain.series import SLACK
from bayes_srm.inference.density import Draws
from bayes_srm.inference.maths import NUMERIC, Maths, Named, Operand, Pair, Tensor
from bayes_srm.inference.observed import observe
from bayes_srm.inference.priors import lognormal
from bayes_srm.inference.problem import Problem
from bayes_srm.models.base import GrowthModel, Paths, Points, check_simulated_size, check_terms, moved_times, untied
from bayes_srm.models.distributions import exponential_below
from bayes_srm.models.parameters import Parameter, Priors

MAX_FUTURE_FAILURES = 20_000  # a draw's failures are simulated one by one, and no further than this
PATHS_OF_A_CURVE = 4000


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class InterFailureModel(GrowthModel):
    """A model of the times between failures.

    `hazard(xp, i, t, p)` gives the cumulative hazard and the hazard at time t after the i-th failure.

    `inverse_hazard(i, h, p)` is the time at which the cumulative hazard reaches h. All times are in observed periods.
    """

    hazard: Callable[[Maths, Operand, Operand, Named], Pair]
    inverse_hazard: Callable[[Operand, Tensor, Named], Tensor]

    def caveats(self, log: FailureLog) -> list[str]:
        spread = f"{self.name} needs failure times, so each interval's failures were spread evenly over it."
        return moved_times(log.times, self._times(log)) if log.counts is None else [spread]

    def _times(self, log: FailureLog) -> np.ndarray:
        return untied(log.times, log.end) if log.counts is None else log.spread(log.counts)

    def problem(self, log: FailureLog, priors: Priors, for_mle: bool = False) -> Problem:
        check_terms(log.failures, log)
        applied = self.applied(priors, log.end)

        def define(pm: ModuleType, data: Named) -> None:
            given = {p.name: _declare(pm, p, data) for p in applied}
            given |= {"observed_period": data.observed_period, "ranks": data.ranks, "grouping": data.grouping}
            observe(pm, "times", data.observed_times, given, self._log_likelihood, self._first_times, "failure")

        data = {"observed_times": self._times(log), "ranks": np.arange(log.failures), "grouping": _grouping(log)}
        fewest = log.failures - (0 if for_mle else 1)  # a total of 9.5 is nine faults and a half-hidden one
        coords = {"failure": np.arange(log.failures) + 1}
        return self._problem(None, applied, define, coords, observed_period=log.end, fewest=fewest, **data)

    def _log_likelihood(self, xp: Maths, times: Tensor, p: Named) -> Tensor:
        u = times / p.observed_period
        cumulative_hazard, hazard = self.hazard(xp, p.ranks, u - xp.lagged(u), p)
        quiet = self.hazard(xp, p.ranks[-1] + 1, xp.maximum(1 - u[-1], 0), p)[0]
        # The last term also takes the quiet time after it, and the constant that turns times into counts.
        closing = xp.where(p.ranks >= p.ranks[-1], 1.0, 0.0) * (quiet - p.grouping)
        return xp.log(hazard / p.observed_period) - cumulative_hazard - closing

    def _first_times(self, rng: np.random.Generator, size: int, p: Named) -> np.ndarray:
        with np.errstate(all="ignore"):
            return (
                np.ravel(self.inverse_hazard(np.arange(size), rng.exponential(size=size), p)).cumsum()
                * p.observed_period
            )

    def simulate(self, values: Mapping[str, float], end: float, rng: np.random.Generator) -> np.ndarray:
        p, size, seed = self.to_scaled(values, end), 256, rng.integers(2**63)
        while (times := self._first_times(np.random.default_rng(seed), size, p))[-1] <= end:
            check_simulated_size(size)
            size *= 4
        return times[times <= end]

    def fitted(self, draws: Draws, log: FailureLog, times: np.ndarray) -> np.ndarray:
        p, past = self.to_scaled(draws, log.end), np.append(0, self._times(log)) / log.end
        whole = self.hazard(NUMERIC, np.arange(log.failures), np.diff(past), p)[0].cumsum(1)
        seen = np.searchsorted(past, times / log.end, "right") - 1
        since = np.minimum(times / log.end, 1) - past[seen]
        heights = np.insert(whole, 0, 0, axis=1)[:, seen] + self.hazard(NUMERIC, seen, since, p)[0]
        is_later = times > log.end * SLACK
        if is_later.any():
            heights[:, is_later] += self._expected_ahead(draws, log, times[is_later])
        return heights

    def hazard_at(self, draws: Draws, log: FailureLog, times: np.ndarray) -> np.ndarray:
        """Give the hazard at some times within the log, given the failures until then: a row for each draw."""
        past = np.append(0, self._times(log))
        seen = np.searchsorted(past, times, "right") - 1
        return self.hazard(NUMERIC, seen, (times - past[seen]) / log.end, self.to_scaled(draws, log.end))[1] / log.end

    def _expected_ahead(self, draws: Draws, log: FailureLog, times: np.ndarray) -> np.ndarray:
        """Give the failures expected by some later times, by simulation, as there is no closed form."""
        later, place = np.unique(times, return_inverse=True)
        count = len(next(iter(draws.values())))
        each = max(PATHS_OF_A_CURVE // count, 20)
        repeated = {name: values.repeat(each, axis=0) for name, values in draws.items()}
        paths = self.simulate_ahead(repeated, log, np.append(log.end, later), np.random.default_rng(0))
        return paths.counts.cumsum(1).reshape(count, each, -1).mean(1)[:, place]

    def next_inter_failure_hazard(self, draws: Draws, log: FailureLog, gap: float) -> tuple[np.ndarray, np.ndarray]:
        cumulative_hazard, hazard = self.hazard(NUMERIC, log.failures, gap / log.end, self.to_scaled(draws, log.end))
        return cumulative_hazard[:, 0], hazard[:, 0] / log.end

    def hazard_ahead(self, draws: Draws, log: FailureLog, time: float) -> tuple[np.ndarray, np.ndarray]:
        waited = max(log.end - self._times(log)[-1], 0)
        spent, hazard = self.next_inter_failure_hazard(draws, log, waited + time)
        return spent - self.next_inter_failure_hazard(draws, log, waited)[0], hazard

    def given_log(self, draws: Draws, log: FailureLog) -> Draws:
        return draws | {"total_faults": np.maximum(draws["total_faults"], log.failures)} if self.finite else draws

    def remaining(self, draws: Draws, log: FailureLog, ever: np.ndarray) -> np.ndarray:
        return np.ceil(draws["total_faults"]) - log.failures

    def stream(self, draws: Draws, edges: np.ndarray, means: np.ndarray, counts: np.ndarray) -> Pair:
        """No Poisson mean lies behind these counts. So each draw's own number comes, when the draws' do on average."""
        to_come = 1 - 0.999 * np.append(0, counts.sum(0).cumsum()) / max(counts.sum(), 1)
        return np.tile(-np.diff(np.log(to_come)) / np.diff(edges), (len(counts), 1)), counts.sum(1).astype(float)

    def points(self, draws: Draws, log: FailureLog, rng: np.random.Generator) -> Points:
        p, times = self.to_scaled(draws, log.end), self._times(log)
        p.ranks, p.grouping = np.arange(times.size), _grouping(log)
        terms = self._log_likelihood(NUMERIC, times, p)
        previous = NUMERIC.lagged(times)
        left = self.hazard(NUMERIC, p.ranks, 1 - previous / log.end, p)[0]
        gaps = self.inverse_hazard(p.ranks, exponential_below(left, terms.shape, rng), p)
        return Points(terms, previous + gaps * log.end)

    def simulate_ahead(self, draws: Draws, log: FailureLog, edges: np.ndarray, rng: np.random.Generator) -> Paths:
        p, u = self.to_scaled(draws, log.end), edges / log.end
        size, seen, previous = len(next(iter(draws.values()))), log.failures, self._times(log)[-1] / log.end
        counts, latest = np.zeros((size, u.size + 1), int), np.full((size, u.size + 1), previous)
        now, rows = np.full((size, 1), previous), np.arange(size)
        waited = self.hazard(NUMERIC, seen, max(1 - previous, 0), p)[0]
        with np.errstate(all="ignore"):
            for i in range(seen, seen + MAX_FUTURE_FAILURES):
                now = now + self.inverse_hazard(i, rng.exponential(size=now.shape) + (waited if i == seen else 0), p)
                step = np.searchsorted(u, now[:, 0]).clip(1)
                counts[rows, step] += 1
                latest[rows, step] = now[:, 0]
                if (step == u.size).all():
                    break
            since = u - np.maximum.accumulate(latest[:, :-1], axis=1)
            intensity = self.hazard(NUMERIC, seen + counts[:, :-1].cumsum(1), since, p)[1] / log.end
        steps = counts[:, 1:-1]
        return Paths(steps, steps.astype(float), intensity, np.zeros(steps.shape), np.zeros(steps.shape))


def _grouping(log: FailureLog) -> float:
    """Give the term that leads from the density of evenly spread times to the probability of the counts."""
    if log.counts is None:
        return 0.0
    return float((log.counts * np.log(np.diff(log.times, prepend=0)) - gammaln(log.counts + 1)).sum())


def _declare(pm: ModuleType, parameter: Parameter, data: Named) -> Tensor:
    if parameter.name != "total_faults":
        return parameter.declare(pm, data)
    # Sampled as its excess over the faults seen, below which the likelihood is zero.
    return parameter.prior.reading(data, parameter.name).variable_above(pm, parameter.name, data.fewest)


def _geometric_rate(xp: Maths, i: Operand, p: Named) -> Tensor:
    return p.initial_intensity * xp.exp(-p.decay * i)


def _hazard_slope(xp: Maths, i: Operand, p: Named) -> Tensor:
    return p.initial_slope * xp.maximum(1 - i / p.total_faults, 0)


def _pareto_scale(i: Operand, p: Named) -> Tensor:
    return p.shape * (p.first_gap + p.gap_growth * i)


INTER_FAILURE_MODELS = [
    InterFailureModel(
        name="geometric",
        formula="hazard D exp(−θi) after i failures",
        assumption="Each fix removes the same share of the hazard (Moranda).",
        finite=False,
        parameters=(Parameter("initial_intensity", lognormal(100, 2), -1), Parameter("decay", lognormal(0.02, 1.5))),
        hazard=lambda xp, i, t, p: (_geometric_rate(xp, i, p) * t, _geometric_rate(xp, i, p) + 0 * t),
        inverse_hazard=lambda i, h, p: h / _geometric_rate(NUMERIC, i, p),
    ),
    InterFailureModel(
        name="schick-wolverton",
        formula="hazard s(1 − i/N)t at time t after the i-th failure",
        assumption="A fixed number of faults, and a hazard that grows with the time since the last failure.",
        finite=True,
        parameters=(Parameter("total_faults", lognormal(100, 2)), Parameter("initial_slope", lognormal(5000, 3), -2)),
        hazard=lambda xp, i, t, p: (_hazard_slope(xp, i, p) * t * t / 2, _hazard_slope(xp, i, p) * t),
        inverse_hazard=lambda i, h, p: np.sqrt(2 * h / _hazard_slope(NUMERIC, i, p)),
    ),
    InterFailureModel(
        name="littlewood-verrall",
        formula="hazard k / (t + k(a + bi)) at time t after the i-th failure",
        assumption="A fix may fail or do harm: each gap has its own random rate, which tends to fall.",
        finite=False,
        parameters=(
            Parameter("first_gap", lognormal(0.01, 2), 1),
            Parameter("gap_growth", lognormal(0.0002, 2.5), 1),
            Parameter("shape", lognormal(4, 1)),
        ),
        hazard=lambda xp, i, t, p: (p.shape * xp.log1p(t / _pareto_scale(i, p)), p.shape / (t + _pareto_scale(i, p))),
        inverse_hazard=lambda i, h, p: _pareto_scale(i, p) * np.expm1(h / p.shape),
    ),
]
