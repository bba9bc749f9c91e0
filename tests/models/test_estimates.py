"""Maximum likelihood and EM against the papers, and posteriors against quadrature."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx
from scipy import stats
from scipy.special import gammaln, logsumexp
from support import PROCESSES

import bayes_srm as srm
from bayes_srm.inference import nuts as posterior
from bayes_srm.inference.density import Settings
from bayes_srm.inference.tape import nuts

SPEEDING_UP = srm.FailureLog(np.sqrt(np.arange(1, 41)), np.sqrt(40))


@pytest.mark.parametrize("method", ["mle", "em"])
@pytest.mark.parametrize("from_file", [False, True])
@pytest.mark.parametrize(
    ("model", "log_likelihood", "mse", "total", "rate", "size"),
    [
        ("goel-okumoto", -108.3801, 222.09, 513.147, 0.053653, 2),
        ("delayed-s", -109.1877, 188.85, 359.924, 0.212627, 2),
        ("model-a", -138.7299, 394.00, 340.303, 0.354469, 2),
        ("model-b", -102.1957, 130.59, 381.126, 0.169586, 3),
    ],
)
def test_inoue_and_yamadas_table(model, log_likelihood, mse, total, rate, size, from_file, method, ohba):
    fit = srm.fit(ohba, PROCESSES / f"{model}.toml" if from_file else model, method)
    assert fit.converged
    assert fit.log_likelihood == approx(log_likelihood, abs=1e-4)
    assert (fit.mse, fit.parameters["total_faults"], fit.parameters["rate"]) == approx((mse, total, rate), rel=2e-4)
    assert (fit.aic, fit.bic) == approx(
        (2 * size - 2 * log_likelihood, size * np.log(19) - 2 * log_likelihood), abs=1e-3
    )


@pytest.mark.parametrize(
    ("seen", "total", "rate"), [(31, 32.2675, 0.055694), (16, 19.7841, 0.124223), (20, 23.8278, 0.0932118)]
)
def test_casres_run(seen, total, rate, casre):
    fit = srm.fit(casre.until(casre.times[seen - 1]), "jelinski-moranda", "mle")
    assert (fit.parameters["total_faults"], fit.parameters["rate"]) == approx((total, rate), rel=1e-5)


def test_standard_errors_equal_the_closed_form(casre):
    fit = srm.fit(casre, "goel-okumoto", "mle")
    total, rate, n, end = fit.parameters["total_faults"], fit.parameters["rate"], casre.failures, casre.end
    cross = end * np.exp(-rate * end)
    information = [[n / total**2, cross], [cross, n / rate**2 - total * end * cross]]
    errors = [fit.standard_errors[name] for name in ("total_faults", "rate")]
    assert errors == approx(np.sqrt(np.diag(np.linalg.inv(information))), rel=1e-4)


def test_musas_parameters(casre):
    basic, logarithmic = (srm.fit(casre, name, "mle").parameters for name in ("musa-basic", "musa-okumoto"))
    assert basic["initial_intensity"] == approx(basic["total_faults"] * basic["rate"])
    assert np.log1p(logarithmic["initial_intensity"] * logarithmic["decay"] * casre.end) / logarithmic[
        "decay"
    ] == approx(31)


@pytest.mark.parametrize(
    ("model", "method"), [("goel-okumoto", "mle"), ("jelinski-moranda", "mle"), ("goel-okumoto", "em")]
)
def test_an_mle_at_infinity_is_said_plainly(model, method):
    fit = srm.fit(SPEEDING_UP, model, method)
    assert (fit.converged, fit.parameters["total_faults"], fit.standard_errors) == (False, np.inf, {})
    assert "at infinity" in fit.warnings[0]
    assert fit.log_likelihood == approx(40 * np.log(40 / SPEEDING_UP.end) - 40, abs=1e-3)


def test_an_mle_on_a_boundary_is_said_plainly():
    fit = srm.fit(srm.read("example:sys1"), "model-b", "mle")
    assert (fit.converged, fit.parameters["p"]) == (False, 0)
    assert "boundary" in fit.warnings[0]
    assert fit.parameters["total_faults"] == approx(141.9, abs=0.1)


@pytest.mark.parametrize("form", ["canonical", "general"])
def test_em_never_falls_and_reports_its_true_likelihood(form, casre):
    fit = srm.fit(casre, "phase-type:3", "em", form=form)
    total, detection = fit.parameters["total_faults"], fit.distribution
    assert len(fit.history) > 3 and np.all(np.diff(fit.history) >= 0)
    assert fit.log_likelihood == approx(
        np.log(total * detection.pdf(casre.times)).sum() - total * detection.cdf(casre.end)
    )
    assert fit.log_likelihood >= -38.9337  # pysrat's


def test_plain_em_steps_never_fall(ohba):
    from bayes_srm.fitting.em import observations
    from bayes_srm.phasetype.em import EmRun, FreeFamily
    from bayes_srm.phasetype.layout import Layout

    family = FreeFamily(Layout.general(3))
    point, values = family.guess(0.4, np.random.default_rng(0)), []
    for _ in range(200):
        value, point = EmRun(family, observations(ohba), point).step(point)
        values.append(value)
    assert np.diff(values).min() > -1e-10 and values[-1] > values[0] + 1


@pytest.mark.slow
def test_the_number_of_phases_is_chosen():
    log = srm.simulate("model-a", 10, {"total_faults": 3000, "rate": 1}, intervals=30, seed=1)
    assert srm.fit(log, "phase-type", "em", starts=2).name == "phase-type:3"


def assert_same_distribution(draws, grid, log_weights, ess):
    below = np.exp(log_weights - logsumexp(log_weights))[np.argsort(grid, axis=None)].cumsum()
    reached = np.searchsorted(np.sort(draws, axis=None), np.sort(grid, axis=None), "right") / draws.size
    assert np.abs(reached - below).max() < 2 / np.sqrt(ess)


def test_goel_okumoto_agrees_with_quadrature(casre):
    fit, end = srm.fit(casre, "goel-okumoto", draws=8000, seed=1), casre.end
    log_rate, log_scale = np.meshgrid(np.linspace(-5, 3, 700), np.linspace(2, 5, 700))
    rate = np.exp(log_rate) / end
    total = np.exp(log_scale) / -np.expm1(-rate * end)
    density = 31 * np.log(total * rate) - rate * casre.times.sum() - np.exp(log_scale)
    density += stats.norm.logpdf(log_rate, 0, 1.5) + stats.norm.logpdf(log_scale, np.log(60), 2)
    assert fit.log_evidence == approx(logsumexp(density) + np.log(8 * 3 / 699**2), abs=0.02)
    for name, grid in (("rate", rate), ("total_faults", total)):
        assert_same_distribution(
            fit.posterior.variables[name], grid.ravel(), density.ravel(), fit.posterior.diagnostics.ess
        )


def test_jelinski_moranda_agrees_with_a_sum_over_n(casre):
    priors = {"total_faults": {"gamma": [2, 0.04]}, "rate": {"lognormal": [0.05, 1]}}
    fit = srm.fit(casre, "jelinski-moranda", priors=priors, draws=8000, seed=1)
    total, log_rate = np.arange(31, 600)[:, None], np.linspace(-8, 0, 800)
    exposure = casre.times.sum() + (total - 31) * casre.end
    density = gammaln(total + 1) - gammaln(total - 30) + 31 * log_rate - np.exp(log_rate) * exposure
    density += stats.nbinom.logpmf(total, 2, 0.04 / 1.04) + stats.norm.logpdf(log_rate, np.log(0.05), 1)
    assert fit.log_evidence == approx(logsumexp(density) + np.log(8 / 799), abs=0.02)
    draws, ess = fit.posterior.variables["total_faults"], fit.posterior.diagnostics.ess
    assert_same_distribution(draws, total.ravel(), logsumexp(density, axis=1), ess)


def test_a_total_that_only_the_prior_bounds_is_flagged(ohba):
    assert "do not bound" in srm.fit(SPEEDING_UP, "goel-okumoto", seed=1).warnings[0]
    assert srm.fit(ohba, "delayed-s", seed=1).warnings == ()


def test_a_plain_range_holds_nine_tenths_of_the_prior(casre):
    from bayes_srm.models.catalogue import model_named
    from bayes_srm.models.parameters import Priors

    problem = model_named("weibull").problem(casre, Priors({"total_faults": [80, 300], "rate": [0.01, 0.1]}))
    chains = nuts.run_nuts(problem.density.prior, np.zeros(3), Settings(3000, 500, 0.9), seed=1)
    draws = problem.density.variables(chains.points)
    assert np.quantile(draws["total_faults"], [0.05, 0.95]) == approx([80, 300], rel=0.06)
    assert np.quantile(draws["rate"], [0.05, 0.95]) == approx([0.01, 0.1], rel=0.12)


def test_hard_limits_and_the_priors_file(ohba):
    limited = srm.fit(ohba, priors={"total_faults": {"uniform": [400, 450]}}, seed=1).posterior.variables[
        "total_faults"
    ]
    assert 400 < limited.min() < limited.max() < 450
    free, guided = (
        srm.fit(ohba, priors=priors, seed=1).intervals["total_faults"] for priors in (None, PROCESSES / "priors.toml")
    )
    assert guided.upper < free.upper


@pytest.mark.parametrize(
    ("priors", "message"),
    [
        ({"totl": [1, 2]}, "totl"),
        ({"rate": [2, 1]}, "ascend"),
        ({"rate": {"beta": [1, 1]}}, "unlike a beta"),
        ({"rate": 3}, "range such as"),
    ],
)
def test_bad_priors_are_explained(priors, message, ohba):
    with pytest.raises(srm.InputError, match=message):
        srm.fit(ohba, priors=priors)


def test_a_failing_fit_is_retried_more_carefully_and_then_flagged(ohba, monkeypatch):
    real, targets = nuts.run_nuts, []

    def disagreeing(tape, centre, settings, seed, jitter):
        targets.append(settings.target_accept)
        chains = real(tape, centre, settings, seed, jitter)
        return chains._replace(points=chains.points + np.arange(4)[:, None, None])

    monkeypatch.setattr(nuts, "run_nuts", disagreeing)
    fit = srm.fit(ohba, seed=1)
    assert targets == [target for *_, target in posterior.ATTEMPTS] == sorted(set(targets))
    assert not fit.converged and "chains disagree" in fit.warnings[0]


def test_a_week_without_testing_is_no_evidence(ohba):
    counts, effort = np.append(ohba.counts, [0, 0, 0]), np.append(np.ones(19), [0, 0, 0])
    idle = replace(ohba, times=np.arange(1, 23), end=22, counts=counts, effort=effort)
    assert srm.fit(idle, method="mle").parameters == approx(srm.fit(ohba, method="mle").parameters)
