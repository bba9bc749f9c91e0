"""The pace of a limited number of crews drifts, as that of finding does. It multiplies every repair rate."""

from dataclasses import dataclass
from types import ModuleType

import numpy as np
from scipy.special import expit

from bayes_srm.backlog.repair.history import RepairHistory
from bayes_srm.growth.noise import BINS, Drift, Noise
from bayes_srm.inference.density import Sampling
from bayes_srm.inference.filters import Record
from bayes_srm.inference.maths import NUMERIC, Named, symbolic
from bayes_srm.inference.posterior import Posterior, sample
from bayes_srm.inference.priors import lognormal
from bayes_srm.inference.problem import Problem

DRIFT = Drift()
ENDS = np.arange(1, BINS + 1) / BINS
# A steady pace is a model of its own, so these priors describe only a pace that does drift.
PRIORS = {"dispersion": lognormal(0.15, 1.5), "memory": lognormal(0.015, 1), "steadiness": lognormal(1, 1)}


@dataclass(frozen=True, eq=False)
class Pace:
    """Growth's drift model, for the fixes `seen` in each period against those `expected` at a steady pace."""

    posterior: Posterior
    seen: np.ndarray
    expected: np.ndarray
    span: float

    @property
    def _record(self) -> Record:
        return Record(self.seen, np.log(self.expected), ENDS)

    @property
    def steady_chance(self) -> float:
        """From even odds, by the evidence for Poisson fixes against that for drift."""
        steady = Noise().log_likelihood(NUMERIC, self._record, Named()).sum()
        return float(expit(steady - self.posterior.log_evidence))

    def speeds(self, edges: np.ndarray, count: int, with_bursts: bool, rng: np.random.Generator) -> np.ndarray:
        """A row for each draw, over the steps between `edges`."""
        p = self.posterior.columns(count, rng)
        widths = np.diff(edges) / self.span
        steady = np.tile(max(self.expected[-4:].mean(), self.expected.mean() / 10) * BINS * widths, (count, 1))
        steps = DRIFT.simulate(DRIFT.state_after(self._record, p), np.log(steady), widths, p, rng)
        drifting = np.hstack([step.behind if with_bursts else DRIFT.level(step.state, p, rng) for step in steps])
        drifting = drifting / steady if with_bursts else drifting
        return np.where(rng.random((count, 1)) < self.steady_chance, 1.0, drifting)


def fit_pace(history: RepairHistory, crews: int, rng: np.random.Generator, sampling: Sampling) -> Pace:
    edges = np.append(0, ENDS) * history.end
    seen, expected = np.histogram(history.fixes, edges)[0], np.diff(history.crew_time(crews, edges))
    expected = np.maximum(expected * max(seen.sum(), 1) / max(expected.sum(), 1e-300), 1e-3)

    def define(pm: ModuleType, data: Named) -> None:
        xp = symbolic()
        p = Named(**{name: prior.variable(pm, name) for name, prior in PRIORS.items()})
        pm.Potential("fixes", DRIFT.log_likelihood(xp, Record(data.seen, xp.log(data.expected), data.ends), p))

    problem = Problem("pace of fixing", define, {"seen": seen, "expected": expected, "ends": ENDS})
    return Pace(sample(problem, rng, sampling), seen, expected, history.end)
