"""Predictions, curves, priors, cross-validation and the search for modes."""

import arviz as az
import numpy as np
import pymc as pm
import pytest
from pytest import approx
from scipy import stats
from scipy.special import logsumexp

import bayes_srm as srm
from bayes_srm.fitting.bootstrap import RESAMPLES
from bayes_srm.inference.maths import NUMERIC
from bayes_srm.inference.priors import parse_prior

STEADY = srm.simulate("constant", 100, {"rate": 0.4}, seed=1)
GAMMA = {"expected_failures": {"gamma": [2, 0.1]}}


def test_a_bootstrap_adds_the_estimates_variance_to_the_plug_in():
    fit, n = srm.fit(STEADY, "constant", "mle"), STEADY.failures
    bootstrap, plug_in = (fit.predict(300, plug_in=x, seed=1) for x in (False, True))
    assert plug_in.var() == approx(3 * n, rel=4 * np.sqrt(2 / 4000))
    assert bootstrap.mean() == approx(3 * n, abs=4 * np.sqrt(9 * n / RESAMPLES + 3 * n / 4000))
    assert bootstrap.var() == approx(3 * n + 9 * n, rel=4 * np.sqrt(2 / RESAMPLES))


@pytest.mark.parametrize(
    ("name", "method", "noise", "data"),
    [
        ("jelinski-moranda", "mle", "poisson", "ohba"),
        ("geometric", "mle", "poisson", "casre"),
        ("delayed-s", "em", "poisson", "ohba"),
        ("goel-okumoto", "mle", "overdispersed", "ohba"),
        pytest.param("phase-type:2", "em", "poisson", "ohba", marks=pytest.mark.integration),
    ],
)
def test_every_kind_of_point_estimate_predicts_wider_than_its_plug_in(name, method, noise, data, request):
    log = request.getfixturevalue(data)
    fit = srm.fit(log, name, method, noise=noise)
    bootstrap, plug_in = (fit.predict(2 * log.end, plug_in=x, seed=1) for x in (False, True))
    assert bootstrap.var() > 1.3 * plug_in.var()
    rise = np.diff(fit.curve([log.end, 3 * log.end])).item()
    # Jelinski-Moranda's curve knows nothing of the failures seen, which its prediction does.
    assert plug_in.mean() == approx(rise, abs=4 * np.sqrt(2 * plug_in.var() / 4000) + (name == "jelinski-moranda"))


def test_a_latent_level_predicts_as_the_assessment_does():
    log = srm.read("example:tracker")
    fit = srm.fit(log, "constant", noise="drift", seed=1)
    assessed = srm.assess(log, fits=fit, backlog=False, seed=2).new_failures("63d")
    assert stats.ks_2samp(fit.predict("9w", seed=1), assessed).pvalue > 1e-4
    with pytest.raises(srm.InputError, match="never run out"):
        fit.predict(np.inf)


@pytest.mark.parametrize("name", ["weibull", "power-law", "jelinski-moranda", "geometric"])
def test_a_curve_takes_times_in_any_order_and_shape(name, casre):
    fit = srm.fit(casre, name, "mle")
    at = np.array([[40, 0, 90], [10, 40, 60.0]])
    ascending = dict(zip([0, 10, 40, 60, 90], fit.curve([0, 10, 40, 60, 90]), strict=True))
    assert fit.curve(at) == approx(np.vectorize(ascending.get)(at)) and fit.curve(10) == approx(ascending[10])
    assert ascending[0] == 0 and (np.diff(list(ascending.values())) > 0).all()
    with pytest.raises(srm.InputError, match="zero or later"):
        fit.curve([-1])


@pytest.mark.parametrize(
    ("name", "truth"),
    [
        ("weibull", {"total_faults": 200, "rate": 0.01, "shape": 0.7}),
        ("geometric", {"initial_intensity": 5, "decay": 0.015}),
    ],
)
def test_replicates_correspond_to_the_observed_failures(name, truth):
    data = srm.fit(srm.simulate(name, 150, truth, seed=1), name, seed=1).trace
    shares = (data["posterior_predictive"]["times"] <= data["observed_data"]["times"]).mean(("chain", "draw"))
    assert stats.kstest(shares, "uniform").pvalue > 1e-3


def test_loo_is_exact_cross_validation_beside_three_predictions():
    log = STEADY.grouped(10)
    result = srm.compare(log, ["constant"], priors=GAMMA, horizon=100, seed=1)
    exact = stats.nbinom.logpmf(log.counts, 2 + log.failures - log.counts, (0.1 + 0.9) / (0.1 + 1)).sum()
    row, checks = result.summary().iloc[0], result.bayes[0].posterior.diagnostics
    # The error of a sum of ten terms, each from importance weights whose log has a variance near p_loo / 10.
    assert row["elpd_loo"] == approx(exact, abs=4 * np.sqrt(10 * row["p_loo"] / checks.ess))
    assert row["pareto_k"] < 0.7 and not row["high_pareto_k"] and not result.warnings
    widths = {method: row[f"{method}_upper"] - row[f"{method}_lower"] for method in ("bayes", "bootstrap", "plug_in")}
    assert widths["plug_in"] < min(widths["bayes"], widths["bootstrap"])
    assert isinstance(az.loo(result.bayes[0].to_arviz()).se, float)


def test_the_command_line_shows_them_and_warns_of_an_outlier(command, tmp_path):
    (tmp_path / "burst.csv").write_text("T,FC\n1,2\n2,3\n3,1\n4,90\n5,2\n")
    done = command("compare", "burst.csv", "--model", "constant", "--horizon", 2, "--seed", 1, "--json")
    (model,) = done.json["models"]
    assert model["loo"]["high_pareto_k"] and "Pareto k" in done.json["warnings"][0]
    assert list(model["new_failures"]) == ["bayes", "bootstrap", "plug_in"] and done.json["horizon"] == 2


def test_the_prior_predictive_of_a_gamma_prior_is_negative_binomial():
    prior = srm.prior_predictive(STEADY, "constant", priors={"expected_failures": pm.Gamma.dist(2, 0.1)}, seed=1)
    exact = stats.nbinom(2, 0.1 / 1.1)
    assert prior.failures[:, -1].mean() == approx(exact.mean(), abs=4 * exact.std() / np.sqrt(1000))
    by_total = srm.prior_predictive(1e4, priors={"total_faults": [99.9, 100.1], "rate": [1, 2]}, seed=1)
    assert by_total.failures[:, -1].mean() == approx(100, abs=4 * np.sqrt(100 / 1000))


@pytest.mark.parametrize(
    ("theirs", "same"),
    [
        (lambda: pm.LogNormal.dist(3, 0.5), stats.lognorm(0.5, scale=np.exp(3))),
        (lambda: pm.Gamma.dist(mu=40, sigma=20), stats.gamma(4, scale=10)),
        (lambda: pm.Exponential.dist(0.1), stats.expon(scale=10)),
        (lambda: pm.Uniform.dist(5, 90), stats.uniform(5, 85)),
        (lambda: pm.HalfCauchy.dist(30), stats.halfcauchy(scale=30)),
        (lambda: pm.Weibull.dist(2, 40), stats.weibull_min(2, scale=40)),
        (lambda: pm.TruncatedNormal.dist(30, 10, lower=20), stats.truncnorm(-1, np.inf, 30, 10)),
    ],
)
def test_a_pymc_prior_is_the_same_as_scipys(theirs, same):
    at = same.ppf([0.01, 0.3, 0.5, 0.9, 0.999])
    assert parse_prior(theirs(), (0, np.inf), "prior").survival(at) == approx(same.sf(at), abs=0.002)


def test_a_pymc_prior_gives_the_posterior_of_quadrature_and_is_saved(tmp_path):
    priors = {"expected_failures": pm.HalfNormal.dist(20)}
    srm.assess(STEADY, models="constant", noise="poisson", priors=priors, seed=1).save(tmp_path / "saved.nc")
    fit = srm.load(tmp_path / "saved.nc").fits[0]
    grid = np.linspace(1, 120, 2000)
    weights = stats.halfnorm(scale=20).pdf(grid) * stats.poisson.pmf(STEADY.failures, grid)
    draws = fit.posterior.variables["expected_failures"]
    error = draws.std() / np.sqrt(fit.posterior.diagnostics.ess)
    assert draws.mean() == approx(np.average(grid, weights=weights), abs=4 * error)
    assert fit.pymc_model.free_RVs


@pytest.mark.parametrize(
    "prior", [lambda: pm.Poisson.dist(4), lambda: pm.HalfNormal.dist(pm.Exponential.dist(1)), pm.HalfFlat.dist]
)
def test_an_unusable_pymc_prior_is_refused(prior):
    with pytest.raises(srm.InputError, match="one continuous number"):
        srm.fit(STEADY, priors={"rate": prior()})


def burst_at(xp, t, centre):
    """A steady rate, and as many failures again in a short burst."""
    return t / 1000 + 0.5 * (xp.sigmoid((t - centre) / 8) - xp.sigmoid(-centre / 8))


@pytest.mark.parametrize(("second", "is_flagged"), [(0, False), (20, True)])
def test_the_highest_mode_is_found_and_a_rival_is_a_doubt(second, is_flagged):
    counts = np.full(50, 2)
    counts[[9, 28]] += [20, second]
    log = srm.FailureLog(np.arange(1, 51) * 20, 1000, counts)
    curve = srm.curve("burst", burst_at, {"centre": stats.norm(390, 200)}, finite=False)
    priors = {"expected_failures": {"gamma": [100, 1]}}
    result = srm.assess(log, models=curve, noise="poisson", priors=priors, criteria={"max_intensity": 9}, seed=1)
    fit, by_mle = result.fits[0], srm.fit(log, curve, "mle")
    assert fit.converged == by_mle.converged == ("not-converged" not in result.doubt_codes) == (not is_flagged)
    if is_flagged:
        assert "another peak" in by_mle.warnings[0] and result.gate == "untrusted"
        return
    centres = np.arange(0, 1000, 0.25)[:, None]
    heights = np.column_stack([0 * centres, burst_at(NUMERIC, log.times, centres)])
    terms = stats.multinomial.logpmf(counts, counts.sum(), np.diff(heights) / heights[:, -1:])
    by_quadrature = logsumexp(terms + stats.norm(390, 200).logpdf(centres[:, 0])) + np.log(0.25)
    evidence = by_quadrature + stats.nbinom.logpmf(counts.sum(), 100, 0.5)
    assert fit.log_evidence == approx(evidence, abs=4 / np.sqrt(fit.posterior.diagnostics.ess))
    assert by_mle.parameters["centre"] == approx(centres[terms.argmax(), 0], abs=0.25)
