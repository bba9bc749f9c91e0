"""What holds at one time comes from each draw's exact distribution, and the simulated paths have its margins."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from scipy import stats
from support import assert_distributed_as

import bayes_srm as srm
from bayes_srm.ctmc import poisson_binomial, simulation, solvers
from bayes_srm.release.expected import chances_by_bound, numerical_error
from bayes_srm.release.readiness import Met, limits_met
from bayes_srm.summary.assessment import summarise

MAJOR, MINOR = ({"where": [f"Priority={name}"], "max_open": most} for name, most in (("Major", 7), ("Minor", 5)))
FAILURES, TIMES = {"max_failures": 5, "mission": 30}, np.array([10.0, 42, 120])


@pytest.fixture(scope="module")
def with_a_crew():
    return srm.assess(srm.read("example:tracker"), crews=1, models="constant", horizon=14, seed=1)


@given(st.integers(0, 2000), st.floats(0.01, 0.99), st.floats(0, 300), st.floats(-4, 4))
def test_the_distribution_function_of_a_count(bugs, share, mean, deviations):
    bound = max(int(bugs * share + mean + deviations * np.sqrt(bugs * share * (1 - share) + mean)), 0)
    known = np.arange(bugs + 1)
    exact = stats.binom.pmf(known, bugs, share) @ stats.poisson.cdf(bound - known, mean + 1e-300)
    ours = poisson_binomial.at_most(bound, np.full((1, bugs), share), np.array([mean]), np.array([np.inf]))
    is_approximate = bugs * share * (1 - share) + mean >= poisson_binomial.LARGE_VARIANCE
    assert ours[0] == approx(exact, abs=5e-4 if is_approximate else 1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["tracker", "with_a_crew"])
def test_the_decision_and_the_bands_share_their_draws(name, request):
    result = request.getfixturevalue(name).ask(criteria={"max_open": 13, "planned": 14, "search": 14}, horizon=14)
    by_the_bands = result.backlog.outlook.distribution("open")[-1]
    assert result.backlog.is_exact and result.release.planned.chance_met == approx(by_the_bands[:14].sum(), abs=5e-4)
    assert_distributed_as(result.backlog.paths.open[: result.backlog.draws, -1], by_the_bands)


def test_without_the_chain_there_is_no_answer(tracker, monkeypatch):
    monkeypatch.setattr(poisson_binomial, "plus_count", lambda *arguments: pytest.fail("the chain"))
    result = tracker.ask(criteria={"max_open": 12})
    for answer in (lambda: result.release.time, result.backlog.at_horizon):
        with pytest.raises(pytest.fail.Exception):
            answer()


@pytest.mark.parametrize(
    ("criteria", "simulated"),
    [
        ({"max_open": 12}, []),
        (FAILURES, []),
        ({"max_open": 12, "max_intensity": 0.12} | FAILURES, []),
        ({"groups": [MAJOR, MINOR]} | FAILURES, ["max_open: Priority=Major", "max_open: Priority=Minor"]),
        ({"max_open": 12, "groups": [MAJOR]}, ["max_open", "max_open: Priority=Major"]),
        (
            {"max_open": 12, "mission": 30, "groups": [{"where": ["Priority=Major"], "max_failures": 2}]},
            ["max_failures: Priority=Major"],
        ),
    ],
)
def test_the_paths_agree_with_the_exact_probabilities(tracker, criteria, simulated):
    result = tracker.ask(criteria=criteria)
    holds = np.all(list(limits_met(result.forecast, result.criteria, TIMES).values()), axis=0)
    assert Met.of(result.forecast, result.criteria, TIMES).joint() == approx(
        holds.mean(0), abs=4 * 0.5 / np.sqrt(len(holds))
    )
    assert list(result.release.readiness.simulated) == simulated


@pytest.mark.parametrize("name", ["tracker", "assessed"])
def test_the_failures_are_poisson_given_the_smoothed_means(name, request):
    """The means of the forward pass alone leave out a tenth or more of the variance."""
    paths = request.getfixturevalue(name).forecast.failures
    time, ratios = 12.3 * paths.edges[1], []
    for seed in range(8):
        redrawn = replace(paths, seed=seed, until=time)
        means = redrawn.latent_by(time)
        ratios.append((means.mean() + means.var()) / redrawn.by(time).var())
    assert np.mean(ratios) == approx(1, abs=5 * np.std(ratios, ddof=1) / np.sqrt(8))


@pytest.mark.slow
def test_a_chain_that_is_too_large_is_simulated_and_says_so(with_a_crew):
    summary = summarise(with_a_crew.ask(what_if="crews=50")).backlog
    assert (summary.solver, summary.what_if.solver) == ("uniformisation", "simulation")
    assert summary.what_if.open_at_horizon.median < summary.open_at_horizon.median


def test_the_simulated_bands_have_the_chains_mean(with_a_crew):
    scenario, times = with_a_crew.ask(what_if="crews=2").what_if.queue.scenario(14, 40), np.array([5.0, 14])
    exact, rough = (
        solvers.choose_solver(scenario, None).distribution(times),
        simulation.Simulation(scenario, np.random.default_rng(0)).distribution(times),
    )
    for quantity in ("open", "fixed"):
        gaps = exact.distribution(quantity).cumsum(1) - rough.distribution(quantity).cumsum(1)
        assert np.abs(gaps).max() < 2.23 / np.sqrt(40 * simulation.MOST_REPLICATES)


@pytest.mark.parametrize("bound", [6, 10, 13, 17])
def test_the_table_of_all_bounds_is_within_its_numerical_error_of_each_decision(tracker, bound):
    decision = tracker.ask(criteria={"max_open": bound}).decision
    times, chances = chances_by_bound(decision, 90, [])
    shared, in_table, in_curve = np.intersect1d(times, decision.readiness.times, return_indices=True)
    assert shared.size > 20
    assert chances[in_table, bound] == approx(decision.readiness.joint[in_curve], abs=numerical_error(chances))
