"""The PyMC models are the one definition of each likelihood, and users can take them away."""

import warnings

import arviz as az
import numpy as np
import nutpie
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
from pytest import approx
from scipy import stats
from support import jira_export

import bayes_srm as srm
from bayes_srm.inference.diagnostics import diagnose
from bayes_srm.inference.mle import prior_mode
from bayes_srm.inference.problem import Problem
from bayes_srm.models.catalogue import MODELS, model_named
from bayes_srm.models.parameters import Priors
from bayes_srm.phasetype.layout import Layout
from bayes_srm.phasetype.matrix_exponential_op import log_curves

UNCOMPILED = pytensor.compile.Mode(linker="py", optimizer=None)
CASES = [(name, "poisson", "ohba" if i % 2 else "casre") for i, name in enumerate([*MODELS, "phase-type:3"])]
CASES += [("weibull", "overdispersed", "ohba"), ("log-logistic", "drift", "casre")]


@pytest.mark.parametrize(("name", "noise", "data"), CASES)
def test_the_tape_is_the_pymc_model(name, noise, data, request):
    model, log = model_named(name).with_noise(noise), request.getfixturevalue(data)
    # Traced on other data, so that nothing of those can have stuck to the graph.
    assert model.problem(log.until(log.times[8]), Priors({})).density.size
    problem = model.problem(log, Priors({}))
    theirs = problem.pymc_model()
    point = prior_mode(problem.density) + np.random.default_rng(0).normal(0, 0.3, problem.density.size)
    compiled = pytensor.function(theirs.value_vars, theirs.logp(), mode=UNCOMPILED)
    names = np.array(problem.density.graph.inputs)

    def logp(*values):
        return compiled(*(np.reshape(np.array(values)[names == x.name], [-1] * x.ndim) for x in theirs.value_vars))

    value, gradient = problem.density.joint.value_and_gradient(point)
    assert value == approx(logp(*point), rel=1e-9)
    # Central differences, whose own error is bounded by what they change when the step is doubled.
    fine, coarse = (
        np.array([(logp(*point + h) - logp(*point - h)) / (2 * step) for h in np.eye(point.size) * step])
        for step in (1e-4, 2e-4)
    )
    rounding = 1e-12 * abs(value) / 1e-4
    assert (np.abs(gradient - fine) <= np.abs(coarse - fine) + rounding + 1e-7 * np.abs(fine)).all()


@pytest.mark.slow
def test_a_user_can_sample_the_model_and_use_arviz(ohba):
    ours = srm.fit(ohba, "phase-type:1", seed=1)
    with ours.pymc_model:
        theirs = pm.sample(
            500,
            tune=300,
            chains=2,
            cores=1,
            random_seed=1,
            progressbar=False,
            nuts_sampler="pymc",
            compile_kwargs={"mode": "NUMBA"},
        )
    both = [each.posterior["total_faults"].to_numpy() for each in (theirs, ours.trace)]
    error = np.hypot(*(np.asarray(az.mcse(np.log(draws))).item() for draws in both))
    assert np.log(both[0]).mean() == approx(np.log(both[1]).mean(), abs=4 * error)
    assert az.summary(ours.to_arviz(), var_names=["total_faults"])["r_hat"].astype(float).item() < 1.02


@pytest.mark.parametrize(
    ("name", "noise", "data", "observed"),
    [
        ("goel-okumoto", "overdispersed", "ohba", "counts"),
        ("delayed-s", "poisson", "casre", "times"),
        ("schick-wolverton", "poisson", "casre", "times"),
    ],
)
def test_predictive_checks_run(name, noise, data, observed, request):
    fit = srm.fit(request.getfixturevalue(data), name, noise=noise, seed=1)
    with fit.pymc_model:
        options = {"random_seed": 1, "compile_kwargs": {"mode": "FAST_COMPILE"}}
        prior = pm.sample_prior_predictive(5, **options)
        posterior = pm.sample_posterior_predictive(fit.to_arviz().isel(draw=slice(20)), progressbar=False, **options)
    seen, replicated = fit.trace.observed_data[observed].to_numpy(), posterior.posterior_predictive[observed].to_numpy()
    assert prior.prior_predictive[observed].shape == (1, 5, seen.size)
    # Against the package's own simulator of the same posterior. The sums of times have no mean, so ranks are compared.
    own = fit.trace.posterior_predictive[observed].to_numpy()
    if name == "schick-wolverton":  # its own replicates are one step ahead, so only the first failure is comparable
        own, replicated = own[..., :1], replicated[..., :1]
    if name == "delayed-s":  # likewise, and PyMC's are unsorted
        own, replicated = own[..., :1], replicated.min(-1, keepdims=True)
    assert stats.ks_2samp(replicated.sum(-1).ravel(), own.sum(-1).ravel()).pvalue > 1e-4


def test_the_ops_gradient_in_all_its_inputs():
    def curves(initial, rates, times):
        return pt.stack(log_curves(Layout.general(2), initial, rates, times))

    point = [np.array([0.3, 0.7]), np.array([1.0, 0.5, 40.0, 2.0]), np.array([0.1, 2.0, 7.0])]
    pytensor.gradient.verify_grad(curves, point, rng=np.random.default_rng(0), mode=UNCOMPILED)


@pytest.mark.integration
def test_a_users_censored_model_runs_under_nutpie_without_python():
    whole = np.random.default_rng(0).gamma(2, 1 / 3, 300)
    seen, censored = np.minimum(whole, 1), whole > 1
    with pm.Model() as model:
        rate = pm.LogNormal("rate", 0, 2)
        generator = rate * np.array([[-1.0, 1.0], [0.0, -1.0]])
        srm.phase_type_variable("y", np.array([1.0, 0.0]), generator, censored=censored, observed=seen)
    with warnings.catch_warnings():
        warnings.filterwarnings("error", message=".*object mode.*")
        trace = nutpie.sample(nutpie.compile_pymc_model(model), draws=500, chains=4, seed=1, progress_bar=False)
    grid = np.linspace(2, 4.5, 500)[:, None]
    terms = np.where(censored, stats.gamma.logsf(seen, 2, scale=1 / grid), stats.gamma.logpdf(seen, 2, scale=1 / grid))
    weights = np.exp(terms.sum(1) - terms.sum(1).max()) * stats.lognorm(2).pdf(grid[:, 0])
    rates = trace.posterior["rate"].to_numpy()
    assert rates.mean() == approx(np.average(grid[:, 0], weights=weights), abs=4 * np.asarray(az.mcse(rates)).item())
    assert np.mean(pm.draw(model["y"], random_seed=1, mode="FAST_COMPILE") > 0) == 1


@pytest.mark.parametrize("shift", [0, 0.5])
def test_diagnostics_equal_arviz(shift):
    noise = np.random.default_rng(0).standard_t(3, (4, 1003))
    chains = noise[:, 3:] + noise[:, 2:-1] + noise[:, 1:-2] + shift * np.arange(4)[:, None]
    ours = diagnose(chains[None], np.zeros(chains.shape, bool), np.arange(1, 10))
    assert ours.rhat == approx(float(az.rhat(chains)), abs=1e-6)
    assert ours.ess == approx(float(az.ess(chains)), rel=0.03)
    assert (
        ours.tail_ess == approx(float(az.ess(chains, method="tail", prob=(0.05, 0.95))), rel=0.03)
        and ours.tree_depth_hits == 2
    )
    assert (ours.problem is None) == (shift == 0)


@pytest.mark.slow
def test_every_likelihood_is_an_observed_variable_with_dims(monkeypatch):
    problems = []
    usual = Problem.run_nuts
    monkeypatch.setattr(Problem, "run_nuts", lambda self, *rest: problems.append(self) or usual(self, *rest))
    table = jira_export().assign(Version=np.repeat(["1.0", "2.0", "3.0"], 100))
    srm.assess(srm.read(table, release="3.0", by="Priority"), models="phase-type:2", draws=400, seed=1)
    srm.assess(srm.read(table), models="geometric", noise="poisson", crews=2, draws=400, seed=1)
    srm.fit(srm.FailureLog([1, 2, 3], 3, [5, 9, 2], covariates={"a": [1, 3, 1], "b": [2, 2, 1]}), draws=400, seed=1)
    models = {problem.structure: problem.pymc_model() for problem in problems if not problem.fallbacks}
    assert len(models) == len({problem.structure for problem in problems}) == 9
    for model in models.values():
        assert model.observed_RVs and not model.potentials
        assert all(x.name in model.named_vars_to_dims for x in model.basic_RVs if x.ndim)
        drawn = pm.draw(model.observed_RVs[-1], random_seed=1, mode=UNCOMPILED)
        assert drawn.shape == tuple(
            len(model.coords[dim]) for dim in model.named_vars_to_dims[model.observed_RVs[-1].name]
        )
    assert list(models.values())[-1].coords["covariate"] == ("a", "b")
