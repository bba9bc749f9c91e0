"""The one protocol of the queue's solvers, and the one choice among them.

Unlimited crews have a closed form, and limited crews a chain that is solved by uniformisation. Where that chain is too
large, each draw's distribution is estimated from repeated simulations of it.
"""

from typing import Protocol

import numpy as np

from bayes_srm.ctmc.limited_crews import WORK, Uniformisation
from bayes_srm.ctmc.scenario import Scenario
from bayes_srm.ctmc.simulation import Simulation
from bayes_srm.ctmc.transient import TransientDistribution
from bayes_srm.ctmc.unlimited_crews import ClosedForm, has_closed_form

FEWEST_DRAWS = 40  # chosen by hand: fewer give no credible band


class QueueSolver(Protocol):
    """A solver of the repair queue.

    It answers for the first `draws` of a scenario. They are in random order, so those are a fair sample.
    """

    @property
    def draws(self) -> int: ...

    @property
    def is_exact(self) -> bool: ...

    def distribution(self, times: np.ndarray, dtype: type = np.float32) -> TransientDistribution:
        """The distributions of the bugs open and of the bugs fixed, for each draw and each of the ascending `times`."""

    def at_most_open(self, times: np.ndarray, bound: int) -> np.ndarray:
        """The probability that at most `bound` bugs are open, for each draw and each of the ascending `times`."""


def choose_solver(scenario: Scenario, rng: np.random.Generator, budget: float = WORK) -> QueueSolver:
    """An exact solver wherever the `budget` of state updates pays for enough draws."""
    if has_closed_form(scenario):
        return ClosedForm(scenario)
    if scenario.crews and scenario.fix_times is None:
        chain = Uniformisation(scenario, scenario.crews, budget)
        if chain.draws >= min(FEWEST_DRAWS, len(scenario)):
            return chain
    return Simulation(scenario, rng)
