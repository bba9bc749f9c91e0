"""The chain of an endgame, against a matrix exponential, quadrature and its own simulation."""

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from scipy.integrate import quad
from scipy.linalg import expm
from support import assert_distributed_as

from bayes_srm import PhaseType
from bayes_srm.ctmc.competing_risks import CompetingRisks
from bayes_srm.ctmc.scenario import Detections, Scenario
from bayes_srm.ctmc.simulation import Counted, draw_arrivals, simulate_queue
from bayes_srm.ctmc.unlimited_crews import ClosedForm, new_bugs
from bayes_srm.phasetype.batch import PhaseBatch
from bayes_srm.utils.random_streams import keys

EDGES, AGE_ENDS, AGES = np.array([0, 5, 5, 12, 14, np.inf]), np.array([2, 14, np.inf]), np.array([30, 10, 0.5, 40])
SWEEP = 14.0


def risks_of(seed, draws=1):
    rng = np.random.default_rng(seed)
    rates, ratios = rng.gamma(1, 0.04, (1, 5, 2)), rng.lognormal(0, 0.5, (1, 2, 3, 2))
    atoms = np.array([SWEEP]), rng.dirichlet([1, 1, 1], (1, 2))[..., :2], np.array([0.2])
    by_draw = (each.repeat(draws, 0) for each in (EDGES[None], rates, ratios, *atoms))
    return CompetingRisks(*by_draw, AGE_ENDS, np.array([0, 1, 1, 0]), np.array([1.0, 0]))


def scenario_of(risks, fix_times=None):
    draws = len(risks.edges)
    stream = Detections(np.tile([1.0, 2.0, 0.5], (draws, 1)), np.full(draws, np.inf))
    repair = PhaseBatch.repeating(PhaseType.erlang(1, 1.0), draws)
    known = {"open_bugs": np.arange(4), "risks": risks, "fix_times": fix_times}
    return Scenario(np.array([0.0, 7, 14, 21]), stream, repair, np.ones((draws, 3)), None, AGES, **known)


def by_matrices(risks, stratum, reported, time):
    """Open, fixed and deferred."""
    cuts = np.unique(np.clip([*EDGES, *reported + AGE_ENDS, time], max(reported, 0), time))
    at_once = risks.closed_on_entry[0] * (reported > 0)
    state = np.array([1 - at_once, at_once, 0])
    for start, stop in zip(cuts[:-1], cuts[1:], strict=True):  # noqa: RUF007
        middle = (start + stop) / 2
        rates = risks.rates[0, np.searchsorted(EDGES, middle) - 1]
        rates = rates * risks.ratios[0, stratum, np.searchsorted(AGE_ENDS, middle - reported)]
        state = state @ expm(np.array([[-rates.sum(), *rates], [0, 0, 0], [0, 0, 0]]) * (stop - start))
        if stop == SWEEP:
            state = state + state[0] * np.array([-risks.swept[0, stratum].sum(), *risks.swept[0, stratum]])
    return state


@settings(max_examples=25, deadline=None, derandomize=True)
@given(seed=st.integers(0, 1000), reported=st.floats(-20, 15), later=st.floats(0.01, 30))
def test_a_bugs_state_is_the_product_of_matrix_exponentials(seed, reported, later):
    risks, time = risks_of(seed), max(reported, 0) + later
    found = risks.states(np.array([[1]]), np.array([[reported]]), np.array([time]))
    assert found.ravel() == approx(by_matrices(risks, 1, reported, time)[:2], abs=1e-9)


def test_new_bugs_are_the_integral_over_their_arrival():
    scenario = scenario_of(risks := risks_of(1))

    def expected(state):
        steps = ((1, 0, 7), (2, 7, 14), (0.5, 14, 21))
        return sum(
            rate * quad(lambda x: by_matrices(risks, 0, x, 21)[state], *ends, epsabs=1e-4)[0] for rate, *ends in steps
        )

    # Two nodes a week do not follow every kink: that costs a small part of one bug in 24.5.
    assert new_bugs(scenario, np.array([21.0])).ravel() == approx([expected(state) for state in range(3)], abs=0.1)


def test_the_simulation_has_the_margins_of_the_closed_form():
    times, rng, fix_times = np.array([6.0, 21]), np.random.default_rng(0), np.array([np.nan, 10, np.nan, np.nan])
    many = scenario_of(risks_of(2, 20_000), fix_times)
    tallies = simulate_queue(
        many, draw_arrivals(many, 1000, rng), keys(rng, len(many)), times, Counted.of(np.ones((4, 1), bool))
    )
    exact = ClosedForm(many.of_draws(slice(1))).distribution(times)
    for quantity in ("open", "fixed", "deferred"):
        for place in range(times.size):
            assert_distributed_as(getattr(tallies, quantity)[:, 0, place], exact.distribution(quantity)[place])
    assert (tallies.closed_by[:, 1] == 1).all()
