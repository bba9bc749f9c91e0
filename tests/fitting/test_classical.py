"""What users of classical reliability growth tools expect, against published examples and closed forms."""

import numpy as np
import pytest
from pytest import approx
from scipy import optimize, stats
from support import RELIASOFT

import bayes_srm as srm
from bayes_srm.fitting.exact_bounds import crow_bounds

# MIL-HDBK-189's example of a test that ends at 3,000 hours.
HANDBOOK = [2.4, 24.9, 52.5, 53.4, 54.7, 57.2, 118.6, 140.2, 185.0, 207.6, 293.9, 322.3, 365.9, 366.8, 544.8, 616.8]
HANDBOOK += [627.5, 646.8, 664.0, 738.1, 764.7, 765.1, 779.6, 799.9, 852.9, 1116.3, 1161.1, 1257.1, 1276.3, 1308.9]
HANDBOOK += [1340.3, 1437.3, 1482.0, 1489.9, 1715.1, 1828.9, 1971.5, 2303.4, 2429.7, 2457.4, 2535.2, 2609.9, 2674.2]
HANDBOOK += [2704.8, 2849.6, 2923.5]
SYSTEMS = [srm.FailureLog([5, 40, 90], 200), srm.FailureLog([12, 33, 150], 300), srm.FailureLog([], 120)]


def test_the_published_estimates_and_fisher_bounds():
    handbook = srm.fit(srm.FailureLog(HANDBOOK, 3000), "power-law", "mle").parameters
    assert handbook["exponent"] == approx(0.616, abs=5e-4)
    assert handbook["expected_failures"] / 3000 ** handbook["exponent"] == approx(0.332, abs=2e-3)
    fit = srm.fit(srm.FailureLog(RELIASOFT, 620), "power-law", "mle")
    assert fit.parameters["exponent"] == approx(0.6142, abs=5e-5)
    assert fit.standard_errors["exponent"] ** 2 == approx(0.017105343, rel=5e-3)  # theirs is from rounded estimates
    current, cumulative = fit.mtbf()[["estimate", "lower", "upper"]].to_numpy()
    margins = np.array([0, -1, 1]) * stats.norm.ppf(0.95)
    assert 1 / current[0] == approx(0.0217906, rel=2e-4)
    assert current == approx(current[0] * np.exp(margins * np.sqrt(0.0000431393) / 0.0217906), rel=2e-3)
    assert cumulative == approx(620 / 22 * np.exp(margins / np.sqrt(22)))


@pytest.mark.parametrize("ends_at_a_failure", [True, False])
def test_crows_bounds_hold_nine_times_in_ten(ends_at_a_failure):
    """Where the number of failures is random it is whole, and the bounds can then only be cautious."""
    rng, held, runs = np.random.default_rng(1), [], 150
    for _ in range(runs):
        times = rng.exponential(size=12 if ends_at_a_failure else 80).cumsum() ** 2
        end = times[-1] if ends_at_a_failure else 400
        lower, upper = crow_bounds(srm.FailureLog(times[times <= end], end), 0.9)
        truth = np.array([2, 1]) * np.sqrt(end)
        held.append((lower < truth) & (truth < upper))
    assert np.mean(held, axis=0) == approx([0.9, 0.9], abs=4 * np.sqrt(0.09 / runs))


def test_a_log_without_failures_has_the_conjugate_posterior():
    for log in (srm.FailureLog([], 100), srm.FailureLog([50, 100], 100, [0, 0]), [srm.FailureLog([], 100)] * 2):
        fit = srm.fit(log, "constant", priors={"expected_failures": {"gamma": [2, 1]}}, seed=1)
        exact = stats.gamma(2, scale=1 / (1 + (2 if isinstance(log, list) else 1)))
        error = np.sqrt(0.05 * 0.95 / fit.posterior.diagnostics.tail_ess)
        assert exact.cdf(100 / fit.mtbf().loc["current", "lower"]) == approx(0.95, abs=4 * error)
        assert "No failure has been seen" in fit.warnings[0]
    for method, name in (("mle", "constant"), ("bayes", "geometric")):
        with pytest.raises(srm.InputError, match="holds no failures"):
            srm.fit(srm.FailureLog([], 100), name, method)


def test_a_log_without_failures_never_passes_unless_that_is_accepted():
    options = {"models": "constant", "noise": "poisson", "criteria": {"max_failures": 3, "mission": 10}, "seed": 1}
    result = srm.assess(srm.FailureLog([], 100), **options)
    assert (result.gate, result.doubt_codes) == ("untrusted", ["few-failures"])
    assert result.ask(accept=["few-failures"]).gate == "pass"


def test_cox_lewis_solves_its_likelihood_equation(casre):
    for log in (casre, srm.FailureLog(np.sqrt(np.arange(1, 50)), 7.5)):

        def score(trend, log=log):
            return log.times.mean() + 1 / trend + log.end / np.expm1(-trend * log.end)

        trend = srm.fit(log, "cox-lewis", "mle").parameters["trend"]
        assert trend == approx(optimize.brentq(score, -1, 1.1), rel=1e-5)


def test_a_curve_of_ones_own_without_a_total(ohba, tmp_path):
    curve = srm.curve("mine", lambda xp, t, rate: xp.log1p(rate * t), {"rate": [0.01, 1]}, finite=False)
    mine, built_in = (srm.fit(ohba, model, "mle") for model in (curve, "musa-okumoto"))
    assert mine.curve([5, 60]) == approx(built_in.curve([5, 60]), rel=1e-5) and "total_faults" not in mine.parameters
    result = srm.assess(ohba, models=curve, seed=1)
    result.save(tmp_path / "saved.nc")
    assert np.array_equal(srm.load(tmp_path / "saved.nc", curve).new_failures(), result.new_failures())
    with pytest.raises(srm.InputError, match="finite=False"):
        srm.curve("mine", lambda xp, t: t)


def test_several_systems_have_the_sum_of_their_likelihoods():
    fit = srm.fit(SYSTEMS, "power-law", "mle")
    shape, ends, times = fit.parameters["exponent"], np.array([200, 300, 120]), np.array([5, 40, 90, 12, 33, 150])
    scale = 6 / (ends**shape).sum()
    assert 1 / shape == approx(np.average(np.log(ends), weights=ends**shape) - np.log(times).mean(), rel=1e-5)
    assert fit.log_likelihood == approx(np.log(scale * shape * times ** (shape - 1)).sum() - 6)
    ahead = scale * ((ends + 500) ** shape - ends**shape).sum()
    assert fit.predict(500, plug_in=True, seed=1).mean() == approx(ahead, abs=4 * np.sqrt(ahead / 4000))
    grouped = [log.grouped(bins) for log, bins in zip(SYSTEMS, (3, 4, 1), strict=True)]
    fit = srm.fit(grouped, "power-law", "mle")
    means = np.concatenate([np.diff(fit.curve(np.append(0, log.times))) for log in grouped])
    assert fit.log_likelihood == approx(stats.poisson.logpmf(np.concatenate([x.counts for x in grouped]), means).sum())


def test_a_posterior_of_several_systems_forecasts_any_one_of_them():
    fit = srm.fit(SYSTEMS, "power-law", seed=1)
    assert fit.trace["log_likelihood"]["times"].sum("failure").to_numpy() == approx(fit.posterior.log_likelihood)
    result = srm.assess(SYSTEMS[0], fits=fit, seed=1)
    assert result.fits[0].curve([100, 400]) == approx(fit.curve([100, 400]))
    for call, message in (
        (lambda: srm.assess(SYSTEMS), "holds 3 systems"),
        (lambda: srm.fit(SYSTEMS, "geometric"), "follows one system"),
        (lambda: srm.fit(SYSTEMS, noise="drift"), "Poisson noise"),
        (lambda: srm.fit(SYSTEMS, method="em"), "only one system"),
        (lambda: srm.fit([SYSTEMS[0], SYSTEMS[1].grouped(2)]), "Give all as counts"),
        (lambda: srm.fit([]), "list with the log of each"),
    ):
        with pytest.raises(srm.InputError, match=message):
            call()


@pytest.mark.parametrize(
    "text",
    [
        "System,Time,Event\nA,5,1\nA,40,1\nA,90,1\nA,200,0\nB,12,1\nB,33,1\nB,150,1\nB,300,0\nC,120,0",
        "System,Time,Status\nA,5,0\nB,12,0\nB,33,0\nA,40,0\nA,90,0\nC,120,1\nB,150,0\nA,200,1\nB,300,1",
        "System,Event,Time to Event\nA,S,0\nA,F,5\nA,F,40\nA,F,90\nA,E,200\nB,S,0\nB,F,12\nB,F,33\nB,F,150\nB,E,300\n"
        "C,S,0\nC,E,120",
        "System,Hours,End time\nA,5,200\nB,12,300\nB,33,300\nA,40,200\nA,90,200\nB,150,300",
    ],
)
def test_each_system_is_read_with_its_own_end(text, command, tmp_path):
    (tmp_path / "systems.csv").write_text(text)
    log = srm.read(tmp_path / "systems.csv", system="System")
    found = [(each.times.tolist(), each.end) for each in log.systems]
    assert found == [(each.times.tolist(), each.end) for each in SYSTEMS[: 2 + ("C," in text)]] and not log.warnings
    flags = "--system System --where System=A,B --model constant --method mle --json"
    done = command("fit", "systems.csv", *flags.split())
    assert done.json["mtbf"]["cumulative"]["estimate"] == approx(500 / 6) and not done.json["warnings"]


def test_a_demonstration_has_the_probabilities_that_it_states(command):
    plan = srm.demonstration(500, 0.8, 2, prior=[250, 1500])
    prior = stats.gamma(plan.prior_shape, scale=1 / plan.prior_rate)
    assert 1 / prior.ppf([0.95, 0.05]) == approx([250, 1500]) and plan.prior_probability == approx(prior.cdf(1 / 500))
    assert stats.gamma.cdf(1 / 500, plan.prior_shape + 2, scale=1 / (plan.prior_rate + plan.bayesian_time)) == approx(
        0.8
    )
    assert plan.plans["classical"]["consumer_risk"] == approx(0.2)
    passes = prior.expect(lambda rate: stats.poisson.cdf(2, rate * plan.bayesian_time), ub=0.05)
    assert plan.plans["bayesian"]["chance_to_pass"] == approx(passes)
    done = command("demonstrate", "--mtbf", 500, "--probability", 0.8, "--failures", 2, "--prior", 250, 1500, "--json")
    assert done.json["bayesian_time"] == plan.bayesian_time
    after_a_long_test = srm.demonstration(100, earlier=srm.FailureLog([], 1000))
    assert after_a_long_test.bayesian_time == 0 and after_a_long_test.warnings
    for flags in (["--mtbf", 0], ["--mtbf", 5, "--probability", 90], ["--mtbf", 5, "--prior", 9, 3]):
        assert command("demonstrate", *flags).code == 2
