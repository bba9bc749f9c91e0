"""The pace of fixing with unlimited crews, week by week: a drifting level, and now and then a bulk closure.

The settings come from benchmarks/learn_open_bugs.py, on the trackers that docs/credits.md lists.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from types import ModuleType
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from bayes_srm.backlog.repair.history import RepairHistory
from bayes_srm.growth.noise import NegativeBinomial, Poisson
from bayes_srm.inference.density import Sampling
from bayes_srm.inference.filters import Filter, Record, State
from bayes_srm.inference.maths import NUMERIC, Maths, Named, Operand, Tensor, symbolic
from bayes_srm.inference.posterior import Posterior, sample
from bayes_srm.inference.priors import lognormal
from bayes_srm.inference.problem import Problem
from bayes_srm.phasetype.batch import PhaseBatch

WEEKS_COMPARED, WEEKS_FITTED, WEEKS_SIMULATED = 104, 70, 200
YOUNGEST = 3 / 7  # weeks: counting the many quicker fixes would hide how uneven the rest are
USUAL = 0.7  # the speed in a week without a bulk closure, of the mean speed
TRUST = 0.8  # under 1, so that bulk closures cannot feed the level without end
BULK_SHAPE = 0.25
PRIORS = {
    "dispersion": lognormal(0.5, 1),
    "memory": lognormal(4, 1),
    "steadiness": lognormal(1, 1),
    "bulk_odds": lognormal(0.05, 1),
    "bulk_size": lognormal(4, 1),
}


class CalmOrBulk(NamedTuple):
    calm: NegativeBinomial
    bulk: NegativeBinomial
    odds: Tensor

    def log_chance(self, xp: Maths, seen: Tensor) -> Tensor:
        calm, bulk = self.calm.log_chance(xp, seen), self.bulk.log_chance(xp, seen) + xp.log(self.odds)
        return calm + xp.softplus(bulk - calm) - xp.log1p(self.odds)

    def draw(self, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        is_bulk = rng.random(self.odds.shape) * (1 + self.odds) < self.odds
        return NegativeBinomial(*(np.where(is_bulk, *pair) for pair in zip(self.bulk, self.calm, strict=True))).draw(
            rng
        )


class Fixes(Filter[CalmOrBulk]):
    """Times are in weeks, and the exposure is the fixes that the team's effort would bring at its mean speed."""

    def memories(self, p: Named) -> Sequence[Operand]:
        return [p.memory] * 2

    def lessons(self, xp: Maths, seen: Tensor, exposure: Tensor, width: Operand, p: Named) -> State:
        weight = xp.exp(-1 / p.memory) / (1 + p.dispersion)
        return [seen * weight, exposure * weight]

    def predict(self, xp: Maths, state: State, exposure: Tensor, width: Operand, p: Named) -> CalmOrBulk:
        ratio = exposure / (p.steadiness + state[1])
        calm = TRUST * ratio * (USUAL * p.steadiness + state[0]) + (1 - TRUST) * USUAL * exposure
        bulk = calm + p.bulk_size * exposure
        laws = NegativeBinomial(calm, p.dispersion, ratio), NegativeBinomial(bulk, p.dispersion, bulk / BULK_SHAPE)
        return CalmOrBulk(*laws, p.bulk_odds)


FIXES = Fixes()


def _record(seen: np.ndarray, due: np.ndarray, mean_due: float) -> Record:
    """A team does not work in proportion to its load: twice the load brings 1.4 times the fixes."""
    return Record(seen, np.sqrt(mean_due * due), np.arange(1.0, seen.size + 1))


@dataclass(frozen=True, eq=False)
class WeeklyPace:
    """Of the fixes `seen` in each week, against those `due` from the bugs then open at a steady pace."""

    posterior: Posterior
    seen: np.ndarray
    due: np.ndarray
    mean_due: float
    week: float

    @property
    def steady_chance(self) -> float:
        """From even odds, by the evidence for Poisson fixes against that for drift."""
        return float(
            expit(Poisson(np.log(self.due)).log_chance(NUMERIC, self.seen).sum() - self.posterior.log_evidence)
        )

    def speeds(self, edges: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
        """A row for each draw, over the steps between `edges`. After the weeks simulated, each keeps its mean."""
        p, load = self.posterior.columns(count, rng), max(self.due[-1], self.mean_due / 10)
        state = FIXES.state_after(_record(self.seen, self.due, self.mean_due), p)
        effort = np.full((1, WEEKS_SIMULATED), np.sqrt(self.mean_due * load))
        weekly = np.hstack([step.behind for step in FIXES.simulate(state, effort, np.ones(WEEKS_SIMULATED), p, rng)])
        widths = np.diff(edges) / self.week
        inside = np.diff((edges[:, None] / self.week - np.arange(WEEKS_SIMULATED)).clip(0, 1), axis=0)
        shares = inside + (widths - inside.sum(1)).clip(0)[:, None] / WEEKS_SIMULATED
        return np.where(rng.random((count, 1)) < self.steady_chance, 1.0, weekly @ shares.T / widths / load)


def weekly_problem(past: Record) -> Problem:
    def define(pm: ModuleType, data: Named) -> None:
        p = Named(**{name: prior.variable(pm, name) for name, prior in PRIORS.items()})
        pm.Potential("fixes", FIXES.log_likelihood(symbolic(), Record(data.seen, data.exposure, data.ends), p))

    return Problem("weekly pace of fixing", define, past._asdict())


def fit_weekly_pace(
    history: RepairHistory, week: float, repair: PhaseBatch, rng: np.random.Generator, sampling: Sampling
) -> WeeklyPace:
    edges = history.end - week * np.arange(min(WEEKS_COMPARED, int(history.end / week + 1e-9)), -1, -1)
    ages, youngest = history.time_open, YOUNGEST * week
    grid = np.append(0, np.geomspace(youngest / 10, ages.max() + week, 300))
    hazard = -np.median(repair.log_survival(grid), axis=0)
    reached = [np.interp(np.minimum(edge - history.opened, ages).clip(youngest), grid, hazard).sum() for edge in edges]
    seen, due = (
        np.histogram(history.closed[~history.is_open & (ages > youngest)], edges)[0],
        np.diff(reached).clip(1e-3),
    )
    due *= (seen.sum() + 1) / (due.sum() + 1)
    recent = seen[-WEEKS_FITTED:], due[-WEEKS_FITTED:], float(due.mean())
    return WeeklyPace(sample(weekly_problem(_record(*recent)), rng, sampling), *recent, week)
