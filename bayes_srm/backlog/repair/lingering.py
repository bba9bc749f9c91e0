"""The share of new bugs that linger drifts: a team that fixed most reports at once may stop doing so.

This is the drift filter again, for a share in place of a rate. Belief in the share is beta, each period's
bugs add to it, and what was learnt fades.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from types import ModuleType
from typing import NamedTuple

import numpy as np

from bayes_srm.backlog.repair.history import RepairHistory
from bayes_srm.backlog.repair.pace import ENDS, lingering_age
from bayes_srm.growth.noise import BINS, SHORTEST_MEMORY
from bayes_srm.inference.density import Sampling
from bayes_srm.inference.filters import Filter, Record, State
from bayes_srm.inference.maths import Maths, Named, Operand, Tensor, symbolic
from bayes_srm.inference.posterior import Posterior, sample
from bayes_srm.inference.priors import lognormal
from bayes_srm.inference.problem import Problem
from bayes_srm.phasetype.batch import PhaseBatch

PRIORS = {"dispersion": lognormal(0.3, 1.5), "memory": lognormal(0.1, 1.2), "steadiness": lognormal(10, 2)}


TILTS = np.linspace(-16, 16, 65)


def _usual_share(outcomes: np.ndarray) -> float:
    return float((outcomes[0].sum() + 0.5) / (outcomes.sum() + 1))


class BetaBinomial(NamedTuple):
    bugs: Tensor
    slow: Tensor
    quick: Tensor

    def log_chance(self, xp: Maths, seen: Tensor) -> Tensor:
        """But for the binomial coefficient."""

        def rising(start: Tensor, steps: Tensor) -> Tensor:
            return xp.where(steps > 0, xp.gammaln(start + steps) - xp.gammaln(start), 0.0)

        return (
            rising(self.slow, seen) + rising(self.quick, self.bugs - seen) - rising(self.slow + self.quick, self.bugs)
        )

    def draw(self, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        share = rng.beta(self.slow, self.quick)
        return rng.binomial(self.bugs.astype(np.int64), share), share


class ShareDrift(Filter[BetaBinomial]):
    """Its exposure is the bugs opened, of which those seen lingered. `p.usual` is their share over all time."""

    def memories(self, p: Named) -> Sequence[Operand]:
        return [p.memory + SHORTEST_MEMORY] * 2

    def lessons(self, xp: Maths, seen: Tensor, exposure: Tensor, width: Operand, p: Named) -> State:
        return [seen / (1 + p.dispersion), (exposure - seen) / (1 + p.dispersion)]

    def predict(self, xp: Maths, state: State, exposure: Tensor, width: Operand, p: Named) -> BetaBinomial:
        slow, quick = state[0] + p.usual * p.steadiness, state[1] + (1 - p.usual) * p.steadiness
        # Bursts widen a period's law, to about 1 + dispersion times the variance.
        loosened = 1 / (1 + p.dispersion * (slow + quick) / xp.maximum(exposure, 1))
        return BetaBinomial(exposure, slow * loosened, quick * loosened)


SHARE = ShareDrift()


@dataclass(frozen=True, eq=False)
class Lingering:
    posterior: Posterior
    outcomes: np.ndarray  # of the bugs opened in each period: a row of those that lingered, a row of the rest
    span: float

    def shares(self, edges: np.ndarray, speeds: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """For each draw and step, the share of new bugs that will linger."""
        p, widths = self.posterior.columns(len(speeds), rng), np.diff(edges) / self.span
        vars(p)["usual"] = _usual_share(self.outcomes)
        state = SHARE.state_after(Record(self.outcomes[0], self.outcomes.sum(0), ENDS), p)
        bugs = rng.poisson(np.minimum(self.outcomes[:, -BINS // 4 :].sum() * 4 * widths, 1e12), speeds.shape)
        shares = np.hstack([step.behind for step in SHARE.simulate(state, bugs, widths, p, rng)])
        # Both drifts follow one team's effort, so the paces that are slowest at first get the largest shares.
        soon = widths * (edges[:-1] < self.span / 10)
        return shares[np.argsort(-shares @ soon)][np.argsort(np.argsort(speeds @ soon))]

    def starts(self, repair: PhaseBatch, shares: np.ndarray) -> np.ndarray:
        """For each draw and step, the start vector tilted so that that share lingers, or as nearly as can be."""
        lasts = repair.lasting(np.array([lingering_age(self.span)]))

        def tilted(tilts: np.ndarray) -> np.ndarray:
            weights = repair.initial[:, None] * np.exp(tilts[..., None] * lasts)
            return weights / weights.sum(-1, keepdims=True)

        reached = (tilted(TILTS) * lasts).sum(-1)
        return tilted(np.array([np.interp(*row, TILTS) for row in zip(shares, reached, strict=True)]))


def fit_lingering(history: RepairHistory, rng: np.random.Generator, sampling: Sampling) -> Lingering:
    age = lingering_age(history.end)
    old_enough, lingered = history.opened <= history.end - age, history.time_open >= age
    # The periods are those in which each bug reached that age, so the last is complete.
    periods = np.append(0, ENDS) * history.end - age
    outcomes = np.array([np.histogram(history.opened[old_enough & kind], periods)[0] for kind in (lingered, ~lingered)])

    def define(pm: ModuleType, data: Named) -> None:
        p = Named(**{name: prior.variable(pm, name) for name, prior in PRIORS.items()}, usual=data.usual)
        pm.Potential("shares", SHARE.log_likelihood(symbolic(), Record(data.lingered, data.bugs, data.ends), p))

    data = {"lingered": outcomes[0], "bugs": outcomes.sum(0), "usual": _usual_share(outcomes), "ends": ENDS}
    return Lingering(sample(Problem("share that lingers", define, data), rng, sampling), outcomes, history.end)
