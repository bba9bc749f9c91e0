from dataclasses import replace

import numpy as np
import pytest
from pytest import approx
from scipy import optimize, stats
from support import in_words, point_forecast

import bayes_srm as srm
from bayes_srm.assessment.trust import prior_decides
from bayes_srm.forecast.checks import check_poisson
from bayes_srm.inference.tape import nuts
from bayes_srm.release.deciding import decide
from bayes_srm.release.readiness import Readiness, candidate_times
from bayes_srm.release.sensitivity import rough_times

TOTAL, RATE = 500.0, 0.1
LEFT = TOTAL * np.exp(-RATE * 19)
QUICK = {"models": ["goel-okumoto"], "noise": "poisson", "seed": 1}


@pytest.fixture(scope="module")
def known(ohba):
    return point_forecast("goel-okumoto", ohba, rate=RATE, expected_failures=TOTAL - LEFT)


def test_the_cost_optimum_equals_the_closed_form(known, ohba):
    criteria = srm.Criteria(test_cost=5, fix_cost=1, field_cost=6, life=20, search=60)
    exact = np.log(LEFT * RATE * (6 * -np.expm1(-RATE * 20) - 1) / 5) / RATE
    curve = decide(known, criteria, with_reviews=False).cost
    assert (curve.best, *curve.optimum) == approx([exact] * 4, rel=1e-3)
    assert decide(known, replace(criteria, search=10), with_reviews=False).cost.best is None
    assert decide(known, replace(criteria, test_cost=500), with_reviews=False).cost.best == 0


def test_release_times_equal_the_closed_forms(known, ohba):
    def chance(time):
        return stats.poisson.cdf(3, LEFT * np.exp(-RATE * time) * -np.expm1(-RATE * 4))

    ready = decide(
        known, srm.Criteria(max_failures=3, mission=4, max_intensity=0.1, search=60, review_every=1), with_reviews=False
    ).readiness
    assert ready.earliest("max_failures") == approx(optimize.brentq(lambda t: chance(t) - 0.9, 0, 60), abs=1)
    assert ready.earliest("max_intensity") == approx(np.log(LEFT * RATE / 0.1) / RATE, abs=1.1)
    assert ready.earliest() >= ready.earliest("max_intensity")


def test_a_release_time_that_simulation_noise_could_move_is_called_rough(assessed):
    times = candidate_times(40)
    steep, flat = (
        Readiness(times, {"max_intensity": x}, x, 0.9, 3600) for x in 0.9 + np.outer([0.005, 0.001], times - 20)
    )
    assert steep.earliest_within_noise() == approx((18, 22)) and flat.earliest_within_noise() == approx((10, 30))
    for probabilities, rough in ((steep, False), (flat, True)):
        result = assessed.ask(criteria={"max_intensity": 1, "search": 40})
        vars(result)["decision"] = replace(result.decision, readiness=probabilities)
        assert (rough_times(result.decision) is not None) == rough
        assert ("is rough: 10 to 30 weeks" in in_words(result)) == rough


def test_no_criteria_no_verdict(assessed):
    assert (assessed.status, assessed.release.time) == ("no_criteria", None)
    assert assessed.bands("more_testing")["median"].iloc[[0, -1]].is_monotonic_decreasing


def test_each_kind_of_answer(assessed):
    statuses = [assessed.ask(criteria={"max_failures": k, "mission": 4}).status for k in (500, 0)]
    assert statuses == ["met_now", "not_within_horizon"]


def test_the_default_is_wider_than_poisson_and_says_why(assessed, ohba):
    papers = srm.assess(ohba, horizon=4, noise="poisson", seed=1)
    ours, theirs = assessed.release.new_failures, papers.release.new_failures
    assert ours.lower < theirs.lower and theirs.upper < ours.upper
    assert check_poisson(assessed.best_mle, 1).rejected and not assessed.doubts
    assert "poisson-rejected" in papers.doubt_codes
    assert (
        min(c.p_value for c in papers.forecast.predictive_checks)
        < 0.01
        < min(c.p_value for c in assessed.forecast.predictive_checks)
    )


def test_poisson_data_are_not_rejected():
    result = srm.assess(srm.simulate("goel-okumoto", 50, {"total_faults": 300, "rate": 0.04}, seed=1), **QUICK)
    assert not check_poisson(result.best_mle, result.seed).rejected


def test_weights_are_marginal_likelihoods(ohba):
    both = srm.compare(ohba, ["goel-okumoto", "delayed-s"], seed=1)
    assert np.log(both.weights[0] / both.weights[1]) == approx(both.bayes[0].log_evidence - both.bayes[1].log_evidence)
    assert both.summary()["aic"]["delayed-s"] == approx(222.375, abs=1e-3)


def test_faults_remaining_come_with_their_weight(assessed):
    remaining = assessed.remaining_faults()
    assert remaining.weight == approx(
        sum(w for fit, w in zip(assessed.fits, assessed.weights, strict=True) if fit.model.finite)
    )
    assert remaining.draws.size == approx(4000 * remaining.weight, abs=3)


def test_the_same_seed_gives_the_same_result_whatever_else_is_asked(assessed, ohba):
    again = srm.assess(ohba, seed=1)
    again.intensity(3)
    assert np.array_equal(again.new_failures(4), assessed.new_failures("28d"))


def test_new_questions_need_no_sampling(assessed, monkeypatch):
    monkeypatch.setattr(nuts, "run_nuts", None)
    assert np.median(assessed.ask(horizon=8).new_failures()) > np.median(assessed.new_failures())


def test_reweighting_equals_refitting_under_a_wider_prior(casre):
    """As a share below a bound, whose standard error is known, rather than as a quantile in a long tail."""
    seen = casre.until(3)
    wide = {"rate": {"lognormal": [1 / 3, 1.5 * 1.4]}, "expected_failures": {"lognormal": [60, 2.8]}}
    result, refit = srm.assess(seen, draws=16000, **QUICK), srm.fit(seen, priors=wide, draws=16000, seed=2)
    rates, weights = np.empty(4000), result.under_other_priors["wider"].weights
    for member in result.forecast.failures.components:
        rates[member.rows] = member.draws["rate"]
    for share in (0.1, 0.5, 0.9):
        below = rates < np.quantile(refit.posterior.variables["rate"], share)
        ours = ((weights * (below - share)) ** 2).sum() * (1 + 4000 / result.fits[0].posterior.diagnostics.ess)
        error = np.sqrt(ours + share * (1 - share) / refit.posterior.diagnostics.ess)
        assert weights @ below == approx(share, abs=4 * error)
    assert np.mean(rates < np.quantile(refit.posterior.variables["rate"], 0.1)) < 0.06  # so the weights did it


def test_the_prior_check_simulates_nothing_again(tracker, monkeypatch):
    result = tracker.ask(criteria={"max_open": 12, "max_failures": 8, "mission": 30})
    assert result.release.first_pass.median
    monkeypatch.setattr("bayes_srm.forecast.queue.simulate_queue", None)
    assert all(other.readiness.joint[-1] > 0 < other.first_pass.median for other in result.under_other_priors.values())


def test_the_summary_gives_the_time_of_least_cost(assessed):
    result = assessed.ask(criteria={"test_cost": 5, "field_cost": 3, "life": 50})
    assert result.summary()["median"]["release time of least cost"] == result.release.least_cost_time


def test_testing_less_never_makes_a_release_safer(ohba):
    criteria = {"max_failures": 25, "mission": 4, "max_intensity": 7, "test_cost": 5, "field_cost": 3, "life": 50}
    usual = srm.assess(replace(ohba, effort=np.full(19, 40.0)), horizon=4, criteria=criteria, **QUICK)
    little = usual.ask(planned_effort=1)
    for name, probabilities in usual.release.readiness.probabilities.items():
        assert little.release.readiness.probabilities[name][0] == probabilities[0] < 0.5
        assert little.release.readiness.probabilities[name][-1] < probabilities[-1]
    assert little.release.cost.expected[0] == usual.release.cost.expected[0]
    assert little.reliability(0.1) == usual.reliability(0.1)


def test_a_prior_that_decides_is_pointed_out(casre):
    criteria = {"max_failures": 20, "mission": 10}
    assert not prior_decides(srm.assess(casre, criteria=criteria, priors={"rate": [1e-5, 1.2e-5]}, **QUICK))
    early = srm.assess(casre.until(3), criteria={"max_failures": 60, "mission": 60, "search": 1}, **QUICK)
    probabilities = [decision.chance_now for decision in early.under_other_priors.values()]
    assert prior_decides(early.ask(criteria=replace(early.criteria, probability=np.mean(probabilities)))), probabilities


def test_planned_effort_sets_the_forecast(ohba):
    result = srm.assess(replace(ohba, effort=np.full(19, 40.0)), horizon=4, **QUICK)
    assert result.new_failures().mean() == approx(srm.assess(ohba, **QUICK).new_failures(4).mean(), rel=0.03)
    assert np.array_equal(result.ask(planned_effort=320).new_failures(), result.new_failures(8))


def test_one_failure_no_failure_and_a_speed_up():
    lone = srm.assess(srm.FailureLog([3], 10), seed=1)
    assert lone.trustworthy and "few-failures" in lone.doubt_codes and lone.release.new_failures.median <= 1
    with pytest.raises(srm.InputError, match="no failures"):
        srm.assess(srm.FailureLog([], 10))
    rising = srm.assess(
        srm.FailureLog(np.sqrt(np.arange(1, 101)), 10), horizon=2, criteria={"max_intensity": 1}, seed=1
    )
    assert rising.status == "no_sign_of_growth" and rising.release.new_failures.median > 20


def test_casres_one_step_forecasts(casre):
    """Bruderová's Table 2: the last value of -ln(PL), and u and y where they are legible."""
    check = srm.prequential(casre, "jelinski-moranda", first=16)
    assert -check.log_likelihood == approx(28.0601, abs=1e-3)
    assert check.u[[0, -2, -1]] == approx([0.297107, 0.637258, 0.639926], abs=1e-4)
    assert check.y[[0, -2]] == approx([0.0307522, 0.910901], abs=1e-4)
    assert check.u_distance == approx(stats.kstest(check.u, "uniform").statistic)


def test_one_step_forecasts_expose_a_wrong_model():
    log = srm.simulate("goel-okumoto", 30, {"total_faults": 2000, "rate": 0.1}, intervals=30, seed=1)
    right, wrong = (srm.prequential(log, model, seed=1) for model in ("goel-okumoto", "constant"))
    assert right.u_distance < right.critical_distance < wrong.u_distance
    assert right.log_likelihood > wrong.log_likelihood
