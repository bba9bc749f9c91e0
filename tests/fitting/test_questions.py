"""What a reliability engineer asks of a fit, against closed forms, simulations and published examples."""

import numpy as np
import pytest
from pytest import approx
from scipy import integrate, stats
from support import RELIASOFT, in_words

import bayes_srm as srm

LOG = srm.FailureLog(RELIASOFT, 620, unit="hours")
EXPONENT = 22 / np.log(620 / LOG.times).sum()
SELDOM = 1e-4  # the level of each test of a simulation


def power_law_log(rng, failures=30, exponent=0.6, end=100):
    return srm.FailureLog(np.sort(end * rng.random(failures) ** (1 / exponent)), end)


@pytest.fixture(scope="module")
def power_law():
    return srm.fit(LOG, "power-law", "mle")


@pytest.fixture(scope="module")
def gamma_posterior():
    """A constant rate whose posterior is Gamma(22, 620), as its exact quantiles in a random order."""
    rates = stats.gamma.ppf((np.arange(4000) + 0.5) / 4000, 22, scale=1 / 620)
    return srm.from_posterior(LOG, "constant", {"rate": np.random.default_rng(1).permutation(rates).reshape(4, -1)})


def test_the_published_lambda_unbiased_exponent_and_test_of_fit(power_law):
    """ReliaSoft's example gives lambda as 0.4239."""
    assert power_law.terminated == "failure" and power_law.parameters["crow_lambda"] == approx(0.4239, abs=5e-4)
    assert power_law.unbiased_exponent()[:3] == approx(
        EXPONENT * np.array([20, *stats.chi2.ppf([0.05, 0.95], 42) / 2]) / 22
    )
    test = power_law.goodness_of_fit().loc["cramer-von-mises"]
    transformed = (LOG.times[:-1] / 620) ** (EXPONENT * 20 / 22)
    assert test.statistic == approx(stats.cramervonmises(transformed, "uniform").statistic)


def test_the_user_can_say_how_the_test_ended(power_law):
    by_time = srm.fit(LOG, "power-law", "mle", terminated="time")
    assert by_time.terminated == "time" and by_time.unbiased_exponent().estimate == approx(EXPONENT * 21 / 22)
    assert by_time.mtbf(bounds="crow")["lower"].lt(power_law.mtbf(bounds="crow")["lower"]).all()
    with pytest.raises(srm.InputError, match="end at the last failure"):
        srm.fit(srm.FailureLog(RELIASOFT, 700), "power-law", "mle", terminated="failure")


@pytest.mark.parametrize(("terminated", "freedom"), [("time", 46), ("failure", 44)])
def test_a_constant_rate_has_the_chi_squared_bounds(terminated, freedom):
    found = srm.fit(LOG, "constant", "mle", terminated=terminated).at(5000, mission=10)
    mtbf = 2 * 620 / np.array([44, stats.chi2.ppf(0.95, freedom), stats.chi2.ppf(0.05, 44)])
    expected = [1 / mtbf[[0, 2, 1]], mtbf, np.exp(-10 / mtbf)]
    assert found.iloc[:, :3].to_numpy(float) == approx(np.array(expected)) and set(found["bounds"]) == {"chi-squared"}


def test_the_power_law_at_a_later_time_has_the_delta_methods_bounds(power_law):
    def mtbf(time, sign):
        """The logarithms of the count and of the exponent are independent, each with the variance 1 / n."""
        error = np.hypot(1, 1 + EXPONENT * np.log(time / 620)) / np.sqrt(22)
        return 620 / (22 * EXPONENT) * (time / 620) ** (1 - EXPONENT) * np.exp(sign * stats.norm.ppf(0.95) * error)

    assert power_law.mtbf(at="2000 hours").iloc[0, :3].tolist() == approx([mtbf(2000, x) for x in (0, -1, 1)], rel=1e-3)
    assert power_law.reliability(50, at=2000) == approx(
        np.exp(-22 * np.diff((np.array([2000, 2050]) / 620) ** EXPONENT))[0]
    )
    further = power_law.time_to_mtbf(80)
    assert [mtbf(620 + time, x) for time, x in zip(further[:3], (0, 1, -1), strict=True)] == approx([80] * 3, rel=1e-3)
    assert power_law.time_to_mtbf(10)[:3] == (0, 0, 0)


def test_a_posterior_answers_with_its_quantiles_and_its_mean(gamma_posterior):
    rates = stats.gamma.ppf([0.5, 0.05, 0.95], 22, scale=1 / 620)
    found = gamma_posterior.at(mission=30)
    assert found.loc["intensity"].iloc[:3].tolist() == approx(rates, rel=1e-3)
    assert found.loc["reliability"].iloc[:3].tolist() == approx(
        [(620 / 650) ** 22, *np.exp(-30 * rates[:0:-1])], rel=1e-3
    )
    assert gamma_posterior.time_to_mtbf(30)[:3] == (np.inf, 0, np.inf)


@pytest.mark.parametrize("method", ["mle", "bayes"])
@pytest.mark.parametrize(
    ("model", "noise"),
    [("weibull", "overdispersed"), ("jelinski-moranda", "poisson"), ("geometric", "poisson"), ("power-law", "drift")],
)
def test_reliability_and_intensity_agree_with_simulated_failures(model, noise, method, casre):
    fit = srm.fit(casre, model, method, noise=noise, seed=1)
    mission = casre.end / 10
    simulated = fit.predict(mission, plug_in=method == "mle", seed=1)
    assert fit.reliability(mission) == approx(np.mean(simulated == 0), abs=4 * np.sqrt(2 * 0.25 / 4000))
    if method == "mle" and noise != "drift" and model != "geometric":  # where the intensity is the mean one
        times = casre.end + np.linspace(0, mission, 9)
        assert integrate.simpson(fit.intensity(times), x=times) == approx(
            simulated.mean(), abs=4 * stats.sem(simulated)
        )
    later = fit.at(1.2 * casre.end, mission)
    assert (later["lower"] <= later["estimate"]).all() and (later["estimate"] <= later["upper"]).all()


@pytest.mark.filterwarnings("ignore:This fit")
@pytest.mark.parametrize("model", ["jelinski-moranda", "schick-wolverton"])
def test_with_no_fault_left_the_mtbf_is_infinite(model):
    fit = srm.fit(srm.FailureLog([1, 2, 4, 7, 12], 200), model, "mle")
    assert fit.mtbf().loc["current"].iloc[[0, 2]].tolist() == [np.inf, np.inf]
    assert "MTBF is infinite" in " ".join(fit.warnings) and fit.time_to_mtbf(1e12).estimate == 0


@pytest.mark.slow
@pytest.mark.parametrize("test", ["cramer-von-mises", "chi-squared", "common-exponent"])
def test_p_values_are_uniform_under_the_model_and_small_against_it(test):
    def p_value(logs):
        logs = [log.grouped(12) for log in logs] if test == "chi-squared" else logs
        return srm.fit(logs, "power-law", "mle", starts=1).goodness_of_fit().loc[test, "p_value"]

    rng = np.random.default_rng(1)
    scale = 10 if test == "chi-squared" else 1
    ends = (100, 60, 80)
    found = [p_value([power_law_log(rng, rng.poisson(scale * x**0.6), end=x) for x in ends]) for _ in range(150)]
    assert stats.kstest(found, "uniform").pvalue > SELDOM
    assert p_value([power_law_log(rng, 150, exponent) for exponent in (0.2, 3)]) < 0.01


@pytest.mark.slow
def test_any_curve_is_tested_by_a_bootstrap_and_a_posterior_at_its_mle():
    log = srm.simulate("delayed-s", 100, {"total_faults": 400, "rate": 0.08}, seed=1)
    right, wrong = (srm.fit(log, model, "mle").goodness_of_fit().iloc[0] for model in ("delayed-s", "goel-okumoto"))
    assert right.p_value > 1 / 201 and wrong.p_value == 1 / 201
    assert srm.fit(log, "goel-okumoto", seed=1).goodness_of_fit().iloc[0].statistic == approx(wrong.statistic, rel=1e-2)


def test_a_known_change_has_the_closed_form_estimates():
    """Conditional on their number, the times are a mixture whose likelihood separates in the two exponents."""
    log = srm.simulate(
        "piecewise-power-law:40", 100, {"expected_failures": 300, "exponent_1": 1.2, "exponent_2": 0.4}, seed=1
    )
    early, late = log.times[log.times <= 40], log.times[log.times > 40]
    first = early.size / np.log(40 / early).sum()
    second = late.size / (early.size * np.log(100 / 40) + np.log(100 / late).sum())
    found = srm.fit(log, "piecewise-power-law:40", "mle").parameters
    assert [found["exponent_1"], found["exponent_2"]] == approx([first, second], rel=1e-4)
    assert "says nothing of that phase" in " ".join(srm.fit(log, "piecewise-power-law:40,150", "mle").warnings)
    for written in ("90,40", "0", "auto,40", "soon"):
        with pytest.raises(srm.InputError, match="ascending times"):
            srm.fit(log, f"piecewise-power-law:{written}")


@pytest.mark.parametrize("method", ["mle", "bayes"])
def test_a_change_is_estimated(method):
    truth = {"expected_failures": 300, "exponent_1": 1.2, "exponent_2": 0.4, "change_1": 40}
    fit = srm.fit(srm.simulate("piecewise-power-law", 100, truth, seed=1), "piecewise-power-law", method, seed=1)
    errors = fit.standard_errors or {name: x.std() for name, x in fit.posterior.variables.items()}
    assert fit.converged and all(abs(fit.parameters[name] - value) < 4 * errors[name] for name, value in truth.items())


def test_a_demonstration_counts_the_earlier_tests_effort():
    earlier = srm.FailureLog([100, 200, 300, 400], 400, counts=[1, 0, 1, 0], effort=[25] * 4)
    assert srm.demonstration(80, earlier=earlier).bayesian_time == approx(80 * stats.gamma.ppf(0.9, 2.5) - 100)


@pytest.mark.parametrize(("model", "unused"), [("goel-okumoto", "shape"), ("constant", "shape and total_faults")])
def test_a_posterior_of_another_curve_never_passes(model, unused, tmp_path):
    variables = srm.fit(LOG, "weibull", seed=1).posterior.variables
    draws = {name: variables[name] for name in ("total_faults", "rate", "shape")}
    assert not srm.from_posterior(LOG, "weibull", draws).doubts
    fit = srm.from_posterior(LOG, model, draws)
    assert f"has {unused}, which {model} does not use" in " ".join(fit.warnings)
    srm.assess(LOG, fits=[fit], criteria={"max_intensity": 99}, seed=1).save(tmp_path / "result.nc")
    assert srm.load(tmp_path / "result.nc").gate == "untrusted"
    named = srm.from_posterior(LOG, model, draws, var_names={name: name for name in draws})
    assert not named.unused_variables


@pytest.mark.parametrize(("model", "method"), [("power-law", "mle"), ("delayed-s", "em"), ("geometric", "bayes")])
def test_failure_times_and_durations_of_zero_are_told_of(model, method):
    assert "1 of the times were moved, by up to 1.5" in " ".join(
        srm.fit(srm.FailureLog([0, 5, 40, 43, 175], 300), model, method).warnings
    )
    assert "2 of the durations are zero" in " ".join(
        srm.approximate([0, 0, 1, 2, 3, 4, 6], 1, method.replace("mle", "lus")).warnings
    )


def test_compare_takes_fits_and_shows_their_mtbf(power_law, gamma_posterior):
    found = srm.compare(LOG, ["goel-okumoto"], fits=[power_law, gamma_posterior], seed=1)
    assert found.bayes[-1] is gamma_posterior and any(fit is power_law for fit in found.mle)
    assert np.isnan(found.weights[-1]) and np.nansum(found.weights) == approx(1)
    assert found.summary().loc[["power-law", "constant"], "mle_mtbf"].tolist() == approx(
        [620 / 22 / EXPONENT, 620 / 22]
    )
    with pytest.raises(srm.InputError, match="other data"):
        srm.compare(srm.FailureLog(RELIASOFT, 700), [power_law])
    for name, label in (("curves", "Failures so far"), ("mtbf", "Current MTBF (hours)")):
        assert srm.plot(found, name).get_ylabel() == label


def test_the_plots_show_the_log_and_the_fits_own_figures(power_law):
    assert srm.plot(LOG).lines[0].get_ydata()[-1] == 22
    times, mtbf = srm.plot(power_law, "mtbf").lines[0].get_data()
    assert mtbf == approx(1 / power_law.intensity(times))


def test_an_mtbf_as_a_criterion_is_a_limit_on_the_intensity(gamma_posterior, tmp_path):
    result = srm.assess(LOG, fits=[gamma_posterior], criteria={"min_mtbf": "1 day"}, seed=1)
    assert result.release.chance_now == approx(stats.gamma.cdf(1 / 24, 22, scale=1 / 620), abs=4 * 0.5 / np.sqrt(4000))
    result.save(tmp_path / "result.nc")
    assert "an MTBF of 24 hours" in in_words(srm.load(tmp_path / "result.nc"))


def test_the_command_line_asks_the_same(command, power_law, tmp_path):
    (tmp_path / "log.csv").write_text("FT (hours)\n" + "\n".join(map(str, RELIASOFT)))
    words = [
        "fit",
        "log.csv",
        "--model",
        "power-law",
        "--method",
        "mle",
        "--at",
        "2000",
        "--mission",
        "50",
        "--target-mtbf",
        "80",
        "--test-fit",
    ]
    found = command(*words, "--json").json
    assert found["mtbf"]["current"]["estimate"] == approx(1 / power_law.intensity(2000))
    assert found["at"]["reliability"]["estimate"] == approx(power_law.reliability(50, 2000))
    assert found["time_to_mtbf"]["estimate"] == approx(power_law.time_to_mtbf(80).estimate)
    assert found["goodness_of_fit"]["cramer-von-mises"]["p_value"] == power_law.goodness_of_fit()["p_value"].item()
    assert "the test ended at its last failure" in " ".join(command(*words).out.split())


def test_a_total_below_what_was_found_is_explained(command):
    done = command("assess", "example:sys1", "--details", "--seed", 1)
    assert "can be below the 136 found" in " ".join(done.out.split())


def test_compare_warns_where_the_counts_scatter_more_than_its_best_model_allows(ohba):
    assert "too sure" in " ".join(srm.compare(ohba, ["delayed-s"], seed=1).warnings)
    assert "too sure" not in " ".join(srm.compare(ohba, ["delayed-s"], noise="overdispersed", seed=1).warnings)
